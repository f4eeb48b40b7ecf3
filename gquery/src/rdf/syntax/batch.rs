//! Parsed statements, in a form that costs no allocation each.

use std::ops::Range;

use oxrdf::vocab::xsd;
use oxrdf::{GraphName, NamedOrBlankNode, Quad};

/// Bytes of a batch's text.
#[derive(Clone, Copy, Debug)]
pub(in crate::rdf) struct Span {
    start: u32,
    end: u32,
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        Self {
            start: range.start as u32,
            end: range.end as u32,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::rdf) enum Kind {
    Iri,
    Blank,
    Language,
}

/// Something that becomes a node.
#[derive(Clone, Copy, Debug)]
pub(in crate::rdf) struct Term {
    pub(in crate::rdf) kind: Kind,
    pub(in crate::rdf) span: Span,
}

/// A triple, in the shape of the link that it becomes.
#[derive(Clone, Copy, Debug)]
pub(in crate::rdf) struct Statement {
    pub(in crate::rdf) subject: Term,
    pub(in crate::rdf) predicate: Span,
    /// The object, or a literal's language or datatype.
    pub(in crate::rdf) right: Option<Term>,
    /// The lexical form, if the object is a literal.
    pub(in crate::rdf) literal: Option<Span>,
    pub(in crate::rdf) graph: Option<Term>,
}

#[derive(Default)]
pub(in crate::rdf) struct Batch {
    pub(super) text: Vec<u8>,
    pub(in crate::rdf) statements: Vec<Statement>,
}

impl Batch {
    pub(in crate::rdf) fn bytes(&self, span: Span) -> &[u8] {
        &self.text[span.start as usize..span.end as usize]
    }

    /// Adds a statement that `oxttl` parsed, dropping `iri_mark` from the IRIs that start with it.
    pub(super) fn push_quad(&mut self, quad: &Quad, iri_mark: &str) {
        let mut term = |kind, text: &str| {
            let text = match kind {
                Kind::Iri => text.strip_prefix(iri_mark).unwrap_or(text),
                Kind::Blank | Kind::Language => text,
            };
            Term {
                kind,
                span: self.push_text(text),
            }
        };
        let subject = match &quad.subject {
            NamedOrBlankNode::NamedNode(iri) => term(Kind::Iri, iri.as_str()),
            NamedOrBlankNode::BlankNode(blank) => term(Kind::Blank, blank.as_str()),
        };
        let predicate = term(Kind::Iri, quad.predicate.as_str()).span;
        let graph = match &quad.graph_name {
            GraphName::NamedNode(iri) => Some(term(Kind::Iri, iri.as_str())),
            GraphName::BlankNode(blank) => Some(term(Kind::Blank, blank.as_str())),
            GraphName::DefaultGraph => None,
        };
        let (right, literal) = match &quad.object {
            oxrdf::Term::NamedNode(iri) => (Some(term(Kind::Iri, iri.as_str())), None),
            oxrdf::Term::BlankNode(blank) => (Some(term(Kind::Blank, blank.as_str())), None),
            oxrdf::Term::Literal(literal) => {
                let right = match (literal.language(), literal.datatype()) {
                    (Some(language), _) => Some(term(Kind::Language, language)),
                    (None, xsd::STRING) => None,
                    (None, datatype) => Some(term(Kind::Iri, datatype.as_str())),
                };
                (right, Some(self.push_text(literal.value())))
            }
        };
        self.statements.push(Statement {
            subject,
            predicate,
            right,
            literal,
            graph,
        });
    }

    fn push_text(&mut self, text: &str) -> Span {
        let start = self.text.len();
        self.text.extend_from_slice(text.as_bytes());
        (start..self.text.len()).into()
    }
}
