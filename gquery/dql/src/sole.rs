//! The links by which a root found its nodes, where a node has no other of that predicate.
//!
//! Most queries go on to show or sort by it, and so need not search each node's links again.

use gindex::{Id, IdSet, Linkage, Snapshot, Versions};
use smallvec::SmallVec;

use super::property::Property;

#[derive(Default)]
pub(crate) struct SoleLinks {
    predicate: Option<Id>,
    /// Nodes, ascending, and their links.
    pairs: Vec<(Id, Id)>,
    /// Nodes are mostly asked for in order.
    next: usize,
}

impl SoleLinks {
    /// Those of `pairs` that the sizes of the indexes prove to be alone.
    pub(crate) fn among(snapshot: &Snapshot, mut pairs: Vec<(Id, Id)>) -> Self {
        let predicate = pairs
            .first()
            .and_then(|&(_, link)| snapshot.record(link).link(Linkage::Type));
        let (Some(id), true) = (predicate, snapshot.overhang().is_empty()) else {
            return Self::default();
        };
        let index = snapshot.index(Versions::Current);
        let subjects = index
            .endpoints(Linkage::Left, predicate)
            .filter(|set| !set.is_empty());
        let subjects: SmallVec<[IdSet; 4]> = subjects.collect();
        // With as many subjects as links, no node has two in one segment.
        if subjects.iter().map(IdSet::len).sum::<usize>() != index.links(Linkage::Type, id).len() {
            return Self::default();
        } else if subjects.len() > 1 {
            pairs
                .retain(|&(node, _)| subjects.iter().filter(|set| set.contains(node)).count() == 1);
        }
        Self {
            predicate,
            pairs,
            next: 0,
        }
    }

    #[inline]
    pub(crate) fn of(&mut self, node: Id, property: &Property) -> Option<Id> {
        if self.predicate != property.id || property.reverse {
            return None;
        }
        let place = match self.pairs.get(self.next) {
            Some(&(next, _)) if next == node => self.next,
            _ => self
                .pairs
                .binary_search_by_key(&node, |&(node, _)| node)
                .ok()?,
        };
        self.next = place + 1;
        Some(self.pairs[place].1)
    }
}
