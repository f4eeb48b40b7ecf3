//! One node for a type name or an IRI that two databases have each made for themselves.
//!
//! A database that takes in another's primitives stores an [`alias`] in place of one whose twin it
//! has already. An alias is a tombstone, so reads pass over it, but its GUID leads to the twin.

use gindex::{Guid, Id, Linkage, Primitive, Snapshot, Versions};

use crate::types::Namespaces;

const ALIAS_NAME: &[u8] = b"graphd:alias";
const LANGUAGE_NAME: &[u8] = b"graphd:language";
const URL_VALUETYPE: u8 = 7;

/// What to store for `incoming`, which must carry its GUID, so that it stands for `twin`.
pub fn alias(incoming: &Primitive, twin: Id) -> Primitive<'static> {
    Primitive {
        foreign_guid: incoming.foreign_guid,
        links: [None, None, None, Some(twin)],
        name: Some(ALIAS_NAME),
        live: false,
        txstart: incoming.txstart,
        ..Primitive::node(incoming.timestamp)
    }
}

/// What `id` stands for: itself, unless it is an alias.
pub fn meaning(snapshot: &Snapshot, id: Id) -> Id {
    let record = snapshot.record(id);
    let is_alias = !record.live()
        && snapshot.name(id) == Some(ALIAS_NAME)
        && snapshot.primitive(id).foreign_guid.is_some();
    let twin = record.link(Linkage::Scope).filter(|_| is_alias);
    twin.unwrap_or(id)
}

/// The primitive that a request means by `guid`.
pub(crate) fn resolve(snapshot: &Snapshot, guid: Guid) -> Option<Id> {
    let id = snapshot.id_of(guid)?;
    let is_own = guid.database_id() == snapshot.database_id();
    Some(if is_own { id } else { meaning(snapshot, id) })
}

/// Finds twins among the primitives that a database has written itself.
#[derive(Debug)]
pub struct Twins {
    snapshot: Snapshot,
    namespaces: Option<Namespaces>,
}

impl Twins {
    /// Looks for them in `snapshot`.
    pub fn new(snapshot: Snapshot) -> Self {
        Self {
            namespaces: Namespaces::find(&snapshot),
            snapshot,
        }
    }

    /// Where it looks.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The twin of `incoming`, whose linkages are ids of this database already.
    pub fn of(&self, incoming: &Primitive) -> Option<Id> {
        let twin = if !incoming.live || incoming.previous.is_some() {
            None
        } else if !is_node(incoming) {
            self.namespaces.filter(|it| it.is_key(incoming.links))?;
            self.first_like(incoming, |own| own.links[..3] == incoming.links[..3])
        } else if incoming.value.is_none() {
            self.namespaces?.node_named(incoming.name?)
        } else if incoming.valuetype == URL_VALUETYPE || incoming.name == Some(LANGUAGE_NAME) {
            let is_same = |own: &Primitive| {
                is_node(own)
                    && (own.name, own.value) == (incoming.name, incoming.value)
                    && own.valuetype == incoming.valuetype
            };
            self.first_like(incoming, is_same)
                .or_else(|| self.predicate(incoming))
        } else {
            None
        };
        twin.filter(|&id| self.is_own(id))
    }

    /// The twin of the node that `link` points at, if `link` gives that node a type name.
    pub fn named_by(&self, link: &Primitive) -> Option<Id> {
        let namespaces = self.namespaces.filter(|it| it.is_key(link.links))?;
        let twin = namespaces.type_named(&self.snapshot, link.value?);
        twin.filter(|&id| self.is_own(id))
    }

    /// The type that was written under exactly the name of this IRI.
    fn predicate(&self, iri: &Primitive) -> Option<Id> {
        let namespaces = self.namespaces.filter(|_| iri.name.is_none())?;
        let id = namespaces.type_named(&self.snapshot, iri.value?)?;
        (namespaces.name_of(&self.snapshot, id) == iri.value).then_some(id)
    }

    fn first_like(&self, incoming: &Primitive, accept: impl Fn(&Primitive) -> bool) -> Option<Id> {
        let value = incoming.value?;
        let candidates = self.snapshot.index(Versions::Current).values_like(value);
        candidates.iter().find(|&id| {
            let own = self.snapshot.primitive(id);
            own.foreign_guid.is_none()
                && own.value.is_some_and(|own| own.eq_ignore_ascii_case(value))
                && accept(&own)
                && self.snapshot.is_current(id)
        })
    }

    fn is_own(&self, id: Id) -> bool {
        self.snapshot.primitive(id).foreign_guid.is_none()
    }
}

fn is_node(primitive: &Primitive) -> bool {
    primitive.link(Linkage::Left).is_none() && primitive.link(Linkage::Right).is_none()
}
