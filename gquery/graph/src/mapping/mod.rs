//! Which primitives stand for what in the graph. Every loader, language and export goes by this.
//!
//! | In the graph | Primitive |
//! |---|---|
//! | IRI | a node whose value is the IRI, with the valuetype `url` |
//! | blank node | a node without a value |
//! | language | a node named [`LANGUAGE`], whose value is the tag |
//! | predicate | the node of its IRI, or a type of exactly that name |
//! | triple | a link: left is the subject, typeguid the predicate, right the object, scope the graph |
//! | literal | the link's value. Its right is then the language or the datatype, if any |
//! | property of an edge | a triple whose subject is the first version of the edge's link |
//! | label | a triple of [`LABEL_PREDICATE`], whose object is the label's IRI |
//! | bookkeeping | a node whose name starts with [`BOOKKEEPING`], a link that gives a type name, or a [`MARK`] |
//!
//! The templates can write primitives that are none of these. Those are *stray*: no query of the
//! graph sees them, and exports count them.

mod labels;
mod reader;
mod triples;

use gindex::{Id, Linkage, Primitive, Snapshot, Timestamp, Versions};

use gquery_primitives::types::Namespaces;

pub use self::labels::{LABEL_PREDICATE, MARK, has_label, is_in_property_graph};
pub(crate) use self::labels::{facts_at, links_of};
pub use self::reader::{Literal, Reader};
pub use self::triples::{Fact, Triple};
use crate::value::Annotation;

/// What the names of all bookkeeping nodes start with.
pub const BOOKKEEPING: &[u8] = b"graphd:";
/// The valuetype of a primitive without a value.
pub(crate) const NULL: u8 = 1;
/// The valuetype of a literal.
pub(crate) const STRING: u8 = 2;
/// The valuetype of the node of an IRI.
pub const URL: u8 = 7;
/// The name of the nodes that stand for languages.
pub const LANGUAGE: &[u8] = b"graphd:language";
/// The name of the nodes that record which files have been loaded.
pub const LOADED_FILE: &[u8] = b"graphd:loaded-file";
/// The name of the nodes that say which properties hold the ids of imported nodes.
pub const ID_SPACE: &[u8] = b"graphd:id-space";

/// The property of an edge that leads to its name in RDF 1.2, where that matters.
pub const REIFIER: &str = "urn:graphd:reifier";

/// What a node can stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// An IRI.
    Iri,
    /// A language tag, in lower case.
    Language,
    /// The IRI of a predicate, which may also be the name of a type.
    Predicate,
    /// The name of a bookkeeping node without a value.
    Bookkeeping,
}

impl Term {
    /// What a node with this valuetype stands for, if it has a value. `name` is asked only if need be.
    #[inline]
    pub fn of<'n>(valuetype: u8, name: impl FnOnce() -> Option<&'n [u8]>) -> Option<Self> {
        match valuetype {
            URL => Some(Self::Iri),
            _ => (name() == Some(LANGUAGE)).then_some(Self::Language),
        }
    }

    /// The node that stands for `text`.
    pub fn find(self, snapshot: &Snapshot, text: &str) -> Option<Id> {
        match self {
            Self::Iri => iri_node(snapshot, text.as_bytes()),
            Self::Language => language_node(snapshot, text.as_bytes()),
            Self::Predicate => predicate_node(snapshot, text.as_bytes()),
            Self::Bookkeeping => crate::schema::stored::named(snapshot, text.as_bytes()),
        }
    }
}

/// The IRI or the language that `node` stands for, if any.
#[inline]
pub fn term(snapshot: &Snapshot, node: Id) -> Option<(Term, &[u8])> {
    let record = snapshot.record(node);
    let is_node = record
        .link(Linkage::Left)
        .or(record.link(Linkage::Right))
        .is_none();
    let term = Term::of(record.valuetype(), || snapshot.name(node)).filter(|_| is_node)?;
    Some((term, snapshot.value(node)?))
}

/// What a literal's `right`, which stands for `term`, says about it.
#[inline]
pub(crate) fn annotation(right: Option<Id>, term: Option<(Term, &[u8])>) -> Annotation<'_> {
    match (right, term) {
        (Some(language), Some((Term::Language, _))) => Annotation::Language(language),
        (_, Some((_, iri))) => Annotation::Datatype(iri),
        _ => Annotation::Plain,
    }
}

/// A node for `iri`.
pub(crate) fn new_iri(iri: &[u8], timestamp: Timestamp) -> Primitive<'_> {
    Primitive {
        value: Some(iri),
        valuetype: URL,
        ..Primitive::node(timestamp)
    }
}

/// A node for the language `tag`, which is in lower case.
pub(crate) fn new_language(tag: &[u8], timestamp: Timestamp) -> Primitive<'_> {
    Primitive {
        name: Some(LANGUAGE),
        value: Some(tag),
        valuetype: STRING,
        ..Primitive::node(timestamp)
    }
}

/// The node that stands for `iri`.
pub fn iri_node(snapshot: &Snapshot, iri: &[u8]) -> Option<Id> {
    node_like(snapshot, &new_iri(iri, Timestamp::MIN))
}

/// The node that stands for the language `tag`, which is in lower case.
pub fn language_node(snapshot: &Snapshot, tag: &[u8]) -> Option<Id> {
    node_like(snapshot, &new_language(tag, Timestamp::MIN))
}

/// The typeguid of the predicate `iri`: the type of exactly that name, or else the IRI's node.
pub fn predicate_node(snapshot: &Snapshot, iri: &[u8]) -> Option<Id> {
    let named = Namespaces::find(snapshot).and_then(|namespaces| {
        let id = namespaces.type_named(snapshot, iri)?;
        (namespaces.name_of(snapshot, id) == Some(iri)).then_some(id)
    });
    named.or_else(|| iri_node(snapshot, iri))
}

/// The current bookkeeping nodes of this `name`, the oldest first.
pub fn records(snapshot: &Snapshot, name: &[u8]) -> Vec<Id> {
    let ids = snapshot.index(Versions::Current).names_like(name);
    let is_record = |&id: &Id| snapshot.name(id) == Some(name) && snapshot.is_current(id);
    ids.iter().filter(is_record).collect()
}

fn node_like(snapshot: &Snapshot, node: &Primitive) -> Option<Id> {
    let candidates = snapshot.index(Versions::Current).values_like(node.value?);
    candidates.iter().find(|&id| {
        let found = snapshot.primitive(id);
        (found.value, found.valuetype) == (node.value, node.valuetype)
            && (node.name.is_none() || found.name == node.name)
            && found.link(Linkage::Left).is_none()
            && found.link(Linkage::Right).is_none()
            && snapshot.is_current(id)
    })
}
