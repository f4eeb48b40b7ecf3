//! What a transaction has written, until it commits.
//!
//! Its new nodes are in the log already, bare and beyond its snapshot. Only its links wait here.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use gindex::Id;

use super::graph::Fact;
pub(crate) use gquery_graph::mapping::Term;
use gquery_graph::schema::{Arity, Kind};

/// The object of a triple.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Object {
    /// The node, or a literal's language or datatype.
    pub(crate) right: Option<Id>,
    pub(crate) text: Option<Box<[u8]>>,
}

impl Object {
    pub(crate) fn fact(&self) -> Fact<'_> {
        Fact {
            link: None,
            other: self.right,
            text: self.text.as_deref(),
        }
    }

    /// About the memory that it takes, with all that is kept about it.
    pub(crate) fn bytes(&self) -> usize {
        320 + 2 * self.text.as_ref().map_or(0, |text| text.len())
    }
}

/// What has been written to one predicate of one node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Slot {
    pub(crate) added: Vec<Object>,
    /// Whether any other change to the slot conflicts.
    pub(crate) claims_all: bool,
    /// If not, a change to one of these does.
    pub(crate) claimed: HashSet<Object>,
}

/// How a predicate was declared when it was written.
#[derive(Clone, Debug)]
pub(crate) struct Written {
    pub(crate) name: Box<str>,
    pub(crate) declared: Option<(Kind, Arity)>,
    pub(crate) sample: Option<Object>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Overlay {
    /// By subject and predicate.
    pub(crate) slots: BTreeMap<(Id, Id), Slot>,
    /// The object, predicate and subject of each added edge.
    pub(crate) incoming: BTreeSet<(Id, Id, Id)>,
    /// Links of the snapshot.
    pub(crate) removed: BTreeSet<Id>,
    /// Links of the snapshot that stand for what it sets, and so must still be there at its commit.
    pub(crate) kept: BTreeSet<Id>,
    /// The nodes at both ends of all that has changed.
    pub(crate) touched: BTreeSet<Id>,
    pub(crate) predicates: HashMap<Id, Written>,
    /// The IRIs, languages and predicates that it has met, since the snapshot may lack them.
    nodes: HashMap<(Term, Box<str>), Id>,
    terms: HashMap<Id, (Term, Box<str>)>,
    pub(crate) bytes: usize,
}

impl Overlay {
    pub(crate) fn learn(&mut self, term: Term, text: &str, node: Id) {
        if self.nodes.insert((term, text.into()), node).is_none() {
            self.bytes += 128 + 2 * text.len();
            self.terms.insert(node, (term, text.into()));
        }
    }

    pub(crate) fn node(&self, term: Term, text: &str) -> Option<Id> {
        self.nodes.get(&(term, text.into())).copied()
    }

    pub(crate) fn term(&self, node: Id) -> Option<(Term, &[u8])> {
        let (term, text) = self.terms.get(&node)?;
        Some((*term, text.as_bytes()))
    }

    pub(crate) fn touches(&self, node: Id) -> bool {
        self.touched.contains(&node)
    }

    pub(crate) fn removes(&self, link: Id) -> bool {
        self.removed.contains(&link)
    }

    /// The first object that was given to `predicate`.
    pub(crate) fn sample(&self, predicate: Id) -> Option<Fact<'_>> {
        Some(self.predicates.get(&predicate)?.sample.as_ref()?.fact())
    }

    pub(crate) fn facts<'a>(
        &'a self,
        node: Id,
        predicate: Id,
        reverse: bool,
        visit: &mut dyn FnMut(Fact<'a>),
    ) {
        if reverse {
            let edges = self
                .incoming
                .range((node, predicate, 0)..=(node, predicate, Id::MAX));
            edges.for_each(|&(.., subject)| {
                visit(Fact {
                    link: None,
                    other: Some(subject),
                    text: None,
                })
            });
        } else if let Some(slot) = self.slots.get(&(node, predicate)) {
            slot.added.iter().map(Object::fact).for_each(visit);
        }
    }

    pub(crate) fn predicates_at(&self, node: Id) -> impl Iterator<Item = Id> {
        let slots = self.slots.range((node, 0)..=(node, Id::MAX));
        slots.map(|(&(_, predicate), _)| predicate)
    }
}
