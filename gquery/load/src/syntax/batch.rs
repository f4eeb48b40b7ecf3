//! Parsed statements, in a form that costs no allocation each.

use std::ops::Range;

use oxrdf::vocab::xsd;
use oxrdf::{GraphName, NamedOrBlankNode, Quad};

use crate::Options;
use crate::error::{Failure, Result};

/// Bytes of a batch's text.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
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
pub(crate) enum Kind {
    Iri,
    Language,
    Blank,
    /// A blank node of an earlier step. No parser makes one.
    Stored,
}

/// Something that becomes a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub(crate) kind: Kind,
    pub(crate) span: Span,
    /// Which blank node it is, once they have been numbered, or the id of a stored one.
    pub(crate) number: u32,
}

impl Term {
    #[inline]
    pub(crate) fn new(kind: Kind, span: Span) -> Self {
        let number = 0;
        Self { kind, span, number }
    }
}

/// A triple, in the shape of the link that it becomes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Statement {
    pub(crate) subject: Term,
    pub(crate) predicate: Span,
    /// The object, or a literal's language or datatype.
    pub(crate) right: Option<Term>,
    /// The lexical form, if the object is a literal.
    pub(crate) literal: Option<Span>,
    pub(crate) graph: Option<Term>,
}

impl Statement {
    /// Its subject, right and graph.
    #[inline]
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        (std::iter::once(&self.subject).chain(&self.right)).chain(&self.graph)
    }

    #[inline]
    pub(crate) fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        (std::iter::once(&mut self.subject).chain(&mut self.right)).chain(&mut self.graph)
    }
}

#[derive(Default)]
pub(crate) struct Batch {
    pub(super) text: Vec<u8>,
    pub(crate) statements: Vec<Statement>,
    /// The lines that were left out, and why.
    pub(crate) rejections: Vec<(Vec<u8>, Failure)>,
}

impl Batch {
    /// Where a parser that copies its text starts another batch.
    const FULL_BYTES: usize = 1 << 20;
    const REJECTIONS_MAX: usize = 16;

    pub(super) fn is_full(&self) -> bool {
        self.text.len() >= Self::FULL_BYTES
            || self.statements.len() * size_of::<Statement>() >= Self::FULL_BYTES
            || self.rejections.len() >= Self::REJECTIONS_MAX
    }

    /// Fails for the bad lines `text`, or notes them if errors are to be skipped.
    pub(super) fn reject(&mut self, options: &Options, text: &[u8], why: Failure) -> Result<()> {
        if !options.skip_errors {
            return Err(why);
        }
        self.rejections.push((text.trim_ascii_end().into(), why));
        Ok(())
    }

    #[inline]
    pub(crate) fn bytes(&self, span: Span) -> &[u8] {
        &self.text[span.start as usize..span.end as usize]
    }

    /// Adds a statement that `oxttl` parsed, dropping `iri_mark` from the IRIs that start with it.
    pub(super) fn push_quad(&mut self, quad: &Quad, iri_mark: &str) {
        let mut term = |kind, text: &str| {
            let text = match kind {
                Kind::Iri => text.strip_prefix(iri_mark).unwrap_or(text),
                _ => text,
            };
            Term::new(kind, self.push_text(text))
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

    pub(crate) fn push_text(&mut self, text: impl AsRef<[u8]>) -> Span {
        let start = self.text.len();
        self.text.extend_from_slice(text.as_ref());
        (start..self.text.len()).into()
    }
}
