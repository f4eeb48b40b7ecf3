//! The nodes that stand for IRIs, languages and predicates.

use gindex::{Id, Linkage, Primitive, Snapshot, Timestamp, Versions};

use crate::types::Namespaces;

// The valuetypes that the mapping uses.
pub(crate) const NULL: u8 = 1;
pub(crate) const STRING: u8 = 2;
pub(crate) const URL: u8 = 7;
/// The name of the nodes that stand for languages.
pub(crate) const LANGUAGE: &[u8] = b"graphd:language";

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
pub(crate) fn iri_node(snapshot: &Snapshot, iri: &[u8]) -> Option<Id> {
    node_like(snapshot, &new_iri(iri, Timestamp::MIN))
}

/// The node that stands for the language `tag`, which is in lower case.
pub(crate) fn language_node(snapshot: &Snapshot, tag: &[u8]) -> Option<Id> {
    node_like(snapshot, &new_language(tag, Timestamp::MIN))
}

/// The typeguid of the predicate `iri`: the type of exactly that name, or else the IRI's node.
pub(crate) fn predicate_node(snapshot: &Snapshot, iri: &[u8]) -> Option<Id> {
    let named = Namespaces::find(snapshot).and_then(|namespaces| {
        let id = namespaces.type_named(snapshot, iri)?;
        (namespaces.name_of(snapshot, id) == Some(iri)).then_some(id)
    });
    named.or_else(|| iri_node(snapshot, iri))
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
