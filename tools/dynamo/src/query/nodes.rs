//! A node's uid, its key and its IRI, each from the others.
//!
//! Most keys are made from the uid. A node with a UUID of its own has its uid in the annex.

use gindex::Id;
use gquery_graph::{NO_NODE, Source};

use super::cache::{Known, Origin, all};
use super::roots::string_key;
use super::source::Round;
use crate::layout::keys::{HEAD, UID, XID, annex};
use crate::layout::{Type, Uuid};
use crate::table::{Attr, BINARIES, NUMBERS, Read, STRINGS, Span, lock};

impl<'c> Round<'c> {
    /// The key of a node that this round has given out.
    pub(super) fn uuid(&self, node: Id) -> Option<Uuid> {
        let own = lock(&self.uuids).get(&node).copied();
        (node != NO_NODE && self.fact(node).is_none())
            .then(|| own.unwrap_or_else(|| Uuid::of_uid(node)))
    }

    /// Gives out `uid` for the node that has this key.
    pub(super) fn identify(&self, node: Uuid, uid: Id) -> Id {
        if node.uid().is_none() {
            lock(&self.uuids).insert(uid, node);
        }
        uid
    }

    /// `None` if the node is only just being written.
    pub(super) fn uid(&self, node: Uuid) -> Known<Option<Id>> {
        if let Some(uid) = node.uid() {
            return Ok(Some(uid));
        }
        let stored = self.cache.item(annex(&node.key(HEAD)))?;
        Ok(stored.and_then(|it| Some(self.identify(node, it.number("N")?))))
    }

    /// While the uid is pending, an unused one stands in, so that the same round fetches what is
    /// read of the node. That run is discarded anyway.
    pub(super) fn provisional_uid(&self, node: Uuid) -> Option<Id> {
        self.uid(node).unwrap_or_else(|_| {
            let unused = self.horizon.checked_add(lock(&self.uuids).len() as Id)?;
            Some(self.identify(node, unused))
        })
    }

    pub(super) fn iri(&self, node: Uuid) -> Known<Option<&'c str>> {
        if node.uid().is_none() {
            return self.cache.iri(node).map(Some);
        }
        let head = self.cache.item(node.key(HEAD))?;
        Ok(head.and_then(|it| it.text("S").or(it.text("SX"))))
    }

    pub(super) fn type_of(&self, node: Uuid) -> Known<Option<&'c Type>> {
        let head = self.cache.item(node.key(HEAD))?;
        let short_name = head.and_then(|it| it.text("Ty"));
        Ok((self.catalog.types.iter()).find(|it| Some(&*it.short_name) == short_name))
    }

    /// Whether a node that has not been deleted has this uid.
    pub(super) fn has_node(&self, uid: Id) -> Known<bool> {
        if let Some(head) = self.cache.naming_item(Uuid::of_uid(uid).key(HEAD))? {
            return Ok(head.get("Ix").is_some());
        }
        let read = Read::Index(&NUMBERS, UID.into(), Span::only(Attr::integer(uid)));
        let entries = self.cache.naming_entries(read)?;
        // The others are the values of a predicate that is named `uid`.
        let of_annex = entries.iter().find(|it| it.typed.is_none());
        Ok(of_annex.map(|it| self.identify(it.node, uid)).is_some())
    }

    /// The node that has this IRI.
    pub(super) fn named(&self, iri: &str) -> Known<Option<Id>> {
        if let Some(node) = Uuid::of_iri(iri.as_bytes()) {
            let stored = self.cache.naming_item(annex(&node.key(HEAD)))?;
            let current = stored.filter(|it| it.get("P").is_some());
            return Ok(current.and_then(|it| Some(self.identify(node, it.number("N")?))));
        } else if let Some(key) = string_key(iri) {
            let read = Read::Index(&STRINGS, XID.into(), Span::only(key));
            let entries = self.cache.naming_entries(read)?;
            let heads = entries.iter().filter(|it| it.origin == Origin::Head);
            return Ok(heads.filter_map(|it| it.node.uid()).min());
        }
        let read = Read::Index(&BINARIES, XID.into(), Span::default());
        let marked = self.cache.naming_entries(read)?.iter().map(|entry| {
            let head = self.cache.naming_item(entry.node.key(HEAD))?;
            let has_iri = head.is_some_and(|it| it.text("SX") == Some(iri));
            Ok(entry.node.uid().filter(|_| has_iri))
        });
        Ok(all(marked)?.into_iter().flatten().min())
    }
}
