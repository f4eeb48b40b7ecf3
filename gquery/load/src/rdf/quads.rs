//! From the quads of the `oxrdf` parsers to statements.

use std::borrow::Cow;

use gquery_graph::Value;
use gquery_graph::mapping::REIFIER;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad};
use xxhash_rust::xxh3::xxh3_128;

use crate::batch::{Batch, Kind, Role, Statement, Term};

pub(super) const REIFIES: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#reifies";

/// Gives an IRI as it is in the file, where the parser was given something else.
pub(super) trait Restore: Fn(&str) -> Cow<str> + Copy {}

impl<F: Fn(&str) -> Cow<str> + Copy> Restore for F {}

/// For a parser that was given the file itself.
pub(super) fn unchanged(iri: &str) -> Cow<'_, str> {
    iri.into()
}

/// The reifier of a `<< s p o >>` that names none. RDF-star files repeat that for each property, so
/// it is the same for the same triple.
pub(super) fn reifier_of(triple: &Quad) -> NamedOrBlankNode {
    BlankNode::new_from_unique_id(xxh3_128(triple.to_string().as_bytes())).into()
}

impl Batch {
    pub(super) fn push_quad(&mut self, quad: &Quad, restore: impl Restore) {
        let subject = self.resource(quad.subject.as_ref(), restore);
        let predicate = self.resource((&quad.predicate).into(), restore).span;
        let graph = match &quad.graph_name {
            GraphName::NamedNode(iri) => Some(self.resource(iri.into(), restore)),
            GraphName::BlankNode(blank) => Some(self.resource(blank.into(), restore)),
            GraphName::DefaultGraph => None,
        };
        let (right, literal) = match &quad.object {
            oxrdf::Term::NamedNode(iri) => (Some(self.resource(iri.into(), restore)), None),
            oxrdf::Term::BlankNode(blank) => (Some(self.resource(blank.into(), restore)), None),
            oxrdf::Term::Literal(literal) => {
                let right = match (literal.language(), literal.datatype()) {
                    (Some(tag), _) => Some(self.push_language(tag)),
                    (None, xsd::STRING) => None,
                    (None, datatype) => Some(self.resource(datatype.into(), restore)),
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

    /// Says that `reifier` reifies `triple`, in the two statements that `reifiers` expects.
    pub(super) fn push_reification(
        &mut self,
        reifier: &NamedOrBlankNode,
        triple: &Quad,
        restore: impl Restore,
    ) {
        let first = self.statements.len();
        self.push_quad(triple, restore);
        self.statements[first].role = Role::Reified(0);
        let (predicate, reifier) = (
            self.push_text(REIFIER),
            self.resource(reifier.as_ref(), restore),
        );
        self.statements
            .push(Statement::property(predicate, Some(reifier), None));
    }

    /// Gives the last triple a property, unless `value` cannot be stored.
    pub(super) fn push_property(&mut self, key: &str, value: &Value) {
        if let Some((text, datatype)) = value.to_literal() {
            let right = datatype.map(|iri| Term::new(Kind::Iri, self.push_text(iri)));
            let (key, text) = (self.push_text(key), self.push_text(text));
            self.statements
                .push(Statement::property(key, right, Some(text)));
        }
    }

    pub(super) fn push_language(&mut self, tag: &str) -> Term {
        let start = self.text.len();
        let span = self.push_text(tag);
        self.text[start..].make_ascii_lowercase();
        Term::new(Kind::Language, span)
    }

    #[inline]
    fn resource(&mut self, node: NamedOrBlankNodeRef, restore: impl Restore) -> Term {
        match node {
            NamedOrBlankNodeRef::NamedNode(iri) => {
                Term::new(Kind::Iri, self.push_text(&*restore(iri.as_str())))
            }
            NamedOrBlankNodeRef::BlankNode(blank) => {
                Term::new(Kind::Blank, self.push_text(blank.as_str()))
            }
        }
    }
}
