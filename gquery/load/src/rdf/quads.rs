//! From the quads of the `oxrdf` parsers to statements.

use std::borrow::Cow;

use oxrdf::vocab::xsd;
use oxrdf::{GraphName, NamedOrBlankNode, Quad};

use crate::batch::{Batch, Kind, Role, Statement, Term};

impl Batch {
    /// Adds a statement that `oxttl` parsed, with each IRI as `restore` gives it.
    pub(super) fn push_quad(&mut self, quad: &Quad, restore: impl Fn(&str) -> Cow<str>) {
        let mut term = |kind, text: &str| {
            let text = match kind {
                Kind::Iri => restore(text),
                _ => text.into(),
            };
            Term::new(kind, self.push_text(&*text))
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
            role: Role::Triple,
        });
    }
}
