//! The changes of an open transaction, indexed for its own reads.

use std::collections::BTreeSet;

use foldhash::HashMap;
use gindex::{Id, Linkage};
use roaring::RoaringBitmap;

use super::changes::{FIRST_PROVISIONAL, Link, New};
use super::delta::Delta;
use super::{Changes, Identity};
use crate::Direction;
use crate::mapping::{Fact, Term, Triple, annotation};
use crate::schema::Kind;
use crate::triples::Links;
use crate::value::Value;

/// What a transaction has written, until it commits. Taking a statement in costs what that
/// statement changes, however much is there already.
#[derive(Clone, Default)]
pub struct Overlay {
    /// Those of all its statements.
    changes: Changes,
    pub(super) statements: u64,
    /// By predicate, and by whether they are about properties of edges.
    pub(super) deltas: HashMap<(Id, bool), Delta>,
    /// The stored links that it removes.
    removed: RoaringBitmap,
    /// The links that it has added, and then removed.
    withdrawn: HashMap<Id, Fact>,
    /// The subject and the predicate of each link that it has added.
    slots: BTreeSet<(Id, Id)>,
    /// The nodes that it has made, or written about.
    nodes: RoaringBitmap,
}

impl Overlay {
    /// All that the transaction has changed, to be committed.
    pub fn changes(&self) -> &Changes {
        &self.changes
    }

    /// Lets each of these new nodes and edges have the id of an empty node that has been appended
    /// for it. An edge's link will be that node's next version.
    pub fn assign(&mut self, reserved: impl IntoIterator<Item = (Id, Id)>) {
        self.changes.reserved.extend(reserved);
    }

    /// Whether `changes` were edited on top of it as it is now, and no statement has come between.
    pub fn is_followed_by(&self, changes: &Changes) -> bool {
        changes.statement == self.statements && changes.first_id() == self.changes.next_id()
    }

    /// Takes in the changes that [follow](Self::is_followed_by) it.
    pub fn apply(&mut self, next: Changes) {
        assert!(
            self.is_followed_by(&next),
            "the changes were edited on another overlay"
        );
        let (ids, all) = (next.first_id()..next.next_id(), &mut self.changes);
        all.horizon = next.horizon;
        all.new.extend(next.new);
        all.properties |= next.properties;
        all.relied_on |= next.relied_on;
        all.claims.extend(next.claims);
        all.conditions.extend(next.conditions);
        all.terms.extend(next.terms, |id| id);
        all.predicates.extend(next.predicates);
        all.bytes += next.bytes;
        self.statements += 1;
        next.removed.into_iter().for_each(|fact| self.remove(fact));
        ids.for_each(|id| self.index(id));
    }

    fn index(&mut self, id: Id) {
        match &self.changes.new[(id - FIRST_PROVISIONAL) as usize] {
            New::BlankNode | New::Term(..) => drop(self.nodes.insert(id)),
            New::TypeName(..) | New::Vacant => {}
            New::Link(link) => {
                self.slots.insert((link.subject, link.predicate));
                self.nodes.insert(link.subject);
                self.nodes.extend(link.triple().target());
                let is_property = self.changes.properties.contains(id);
                let delta = self
                    .deltas
                    .entry((link.predicate, is_property))
                    .or_default();
                delta.set_added(id, link, &self.changes, true);
            }
        }
    }

    fn remove(&mut self, fact: Fact) {
        let is_property = self.changes.properties.contains(fact.link);
        let delta = self
            .deltas
            .entry((fact.predicate, is_property))
            .or_default();
        self.nodes.insert(fact.subject);
        self.nodes.extend(fact.target);
        if let Some(link) = self.changes.link(fact.link) {
            delta.set_added(fact.link, link, &self.changes, false);
            self.changes.new[(fact.link - FIRST_PROVISIONAL) as usize] = New::Vacant;
            self.withdrawn.insert(fact.link, fact);
        } else {
            delta.remove_stored(fact);
            self.removed.insert(fact.link);
            self.changes.removed.push(fact);
        }
    }

    /// The node of an IRI, a language or a predicate that it mentions.
    pub(super) fn node(&self, term: Term, text: &str) -> Option<Id> {
        self.changes.terms.node(term, text)
    }

    /// The IRI or the language of a node that it mentions.
    pub(super) fn term(&self, node: Id) -> Option<(Term, &[u8])> {
        self.changes.terms.text(node)
    }

    /// The nodes that it has made, or written about.
    pub(super) fn nodes(&self) -> &RoaringBitmap {
        &self.nodes
    }

    pub(super) fn removes_any(&self) -> bool {
        !self.removed.is_empty()
    }

    /// Whether it removes this stored link.
    #[inline]
    pub(super) fn removes(&self, link: Id) -> bool {
        self.removed.contains(link)
    }

    /// The links of `predicate` that it adds at `node`. With `like`, hardly any with another object.
    pub(super) fn added_at(
        &self,
        direction: Direction,
        node: Id,
        predicate: Id,
        like: Option<&Identity>,
    ) -> impl Iterator<Item = (Id, Triple<'_>)> + use<'_> {
        let links = [false, true].map(|of_edges| {
            let delta = self.deltas.get(&(predicate, of_edges));
            delta.map(|it| it.added_at(direction, node, like))
        });
        (links.into_iter().flatten().flatten())
            .filter_map(|id| Some((id, self.changes.link(id)?.triple())))
    }

    /// The predicates of the links that it has added at `subject`, even if it has removed them since.
    pub(super) fn predicates_at(&self, subject: Id) -> impl Iterator<Item = Id> {
        let slots = self.slots.range((subject, 0)..=(subject, Id::MAX));
        slots.map(|&(_, predicate)| predicate)
    }

    /// The `wanted` links that it adds and perhaps others, ascending.
    pub(super) fn added_links(&self, wanted: Links) -> Vec<Id> {
        let mut links = match wanted {
            Links::At(Linkage::Left, node) => {
                Vec::from_iter(self.added_facts_of(node).map(|it| it.link))
            }
            Links::At(Linkage::Right, node) => (self.deltas.values())
                .flat_map(|it| it.added_at(Direction::Backward, node, None))
                .collect(),
            Links::At(Linkage::Type, node) => (self
                .deltas
                .get(&(node, false))
                .iter()
                .flat_map(|it| &it.added))
            .collect(),
            _ => self.changes.links().map(|(link, _)| link).collect(),
        };
        links.sort_unstable();
        links
    }

    pub(super) fn added_fact(&self, link: Id) -> Option<Fact> {
        let triple = self.changes.link(link)?.triple();
        Some(Fact {
            link,
            subject: triple.subject,
            predicate: triple.predicate,
            target: triple.target(),
        })
    }

    /// The same, even if it has removed the link since.
    pub(super) fn once_added_fact(&self, link: Id) -> Option<Fact> {
        (self.added_fact(link)).or_else(|| self.withdrawn.get(&link).copied())
    }

    pub(super) fn added_facts_of(&self, subject: Id) -> impl Iterator<Item = Fact> {
        let added = move |predicate| self.added_at(Direction::Forward, subject, predicate, None);
        let links = self.predicates_at(subject).flat_map(added);
        links.filter_map(|(link, _)| self.added_fact(link))
    }
}

impl Changes {
    fn term_of(&self, link: &Link) -> Option<(Term, &[u8])> {
        self.terms.text(link.right?)
    }

    /// The object of one of its links, with a literal [read](Value::read) as `reading`.
    pub(super) fn object<'a>(&'a self, link: &'a Link, reading: Kind) -> Value<'a> {
        match &link.literal {
            Some(text) => Value::read(text, annotation(link.right, self.term_of(link)), reading),
            None => link.right.map_or(Value::Null, Value::Node),
        }
    }

    /// The same, with a literal as a [term](Value::term).
    pub(super) fn object_as_term<'a>(&'a self, link: &'a Link) -> Value<'a> {
        match &link.literal {
            Some(text) => Value::term(text, annotation(link.right, self.term_of(link)), link.right),
            None => self.object(link, Kind::Default),
        }
    }

    pub(super) fn identity(&self, link: &Link) -> Identity {
        let declared = self
            .predicates
            .get(&link.predicate)
            .and_then(|it| it.declared);
        Identity::of(link.triple(), self.term_of(link), declared)
    }
}
