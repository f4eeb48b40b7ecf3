//! What a selection has found.

use std::borrow::Cow;

use gindex::Id;
use smallvec::{SmallVec, smallvec};

use super::group::Group;
use crate::graph::Property;
use crate::syntax::Selection;
use crate::value::Value;

/// A selection, on all the nodes that reach it.
pub(super) struct Table<'a> {
    /// They ascend, and their places are the rows. A table that needs no rows leaves this empty.
    pub(super) nodes: Vec<Id>,
    pub(super) columns: Vec<Column<'a>>,
}

pub(super) struct Column<'a> {
    /// The place of its field. An expansion has many columns.
    pub(super) place: usize,
    pub(super) key: Cow<'a, str>,
    pub(super) variable: Option<&'a str>,
    /// For an expansion: whether each row has the predicate.
    pub(super) applies: Option<Vec<bool>>,
    pub(super) cells: Cells<'a>,
}

pub(super) enum Cells<'a> {
    Uid,
    Xid,
    /// It belongs to the list, and not to its nodes.
    CountUid,
    /// Literals are read when they are printed.
    Literals(Property),
    /// With `or_literals`, those are shown where there is no edge.
    Edges {
        property: Property,
        edges: Edges<'a>,
        or_literals: bool,
    },
    Values(Vec<Option<Value<'a>>>),
}

pub(super) struct Edges<'a> {
    pub(super) lists: Lists,
    pub(super) below: Below<'a>,
}

/// What is shown of the nodes that edges lead to.
pub(super) enum Below<'a> {
    Nothing,
    Table(usize),
    /// The groups of each list.
    Groups(&'a Selection<'a>, Vec<Vec<Group<'a>>>),
}

/// A list of nodes for each row, or the one list of a root.
#[derive(Default)]
pub(super) struct Lists {
    pub(super) ids: Vec<Id>,
    ends: SmallVec<[usize; 2]>,
}

impl Lists {
    pub(super) fn one(ids: Vec<Id>) -> Self {
        let ends = smallvec![ids.len()];
        Self { ids, ends }
    }

    pub(super) fn with_capacity(rows: usize) -> Self {
        Self {
            ids: Vec::with_capacity(rows.max(16)),
            ends: SmallVec::with_capacity(rows),
        }
    }

    /// Makes a list of the ids that have been pushed since the last, ascending and each once.
    #[inline]
    pub(super) fn end_list(&mut self) {
        let start = self.ends.last().copied().unwrap_or(0);
        if !self.ids[start..].is_sorted_by(|a, b| a < b) {
            let mut list = self.ids.split_off(start);
            list.sort_unstable();
            list.dedup();
            self.ids.append(&mut list);
        }
        self.ends.push(self.ids.len());
    }

    #[inline]
    pub(super) fn get(&self, row: usize) -> &[Id] {
        &self.ids[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[Id]> {
        (0..self.ends.len()).map(|row| self.get(row))
    }

    /// Lets `choose` reorder each list, and keeps the part that it returns.
    pub(super) fn rewrite(&mut self, mut choose: impl FnMut(&mut [Id]) -> std::ops::Range<usize>) {
        let (mut start, mut kept) = (0, 0);
        for end in &mut self.ends {
            let part = choose(&mut self.ids[start..*end]);
            self.ids
                .copy_within(start + part.start..start + part.end, kept);
            kept += part.len();
            start = std::mem::replace(end, kept);
        }
        self.ids.truncate(kept);
    }

    pub(super) fn retain(&mut self, keeps: impl Fn(Id) -> bool) {
        self.rewrite(|list| {
            let mut kept = 0;
            for at in 0..list.len() {
                list[kept] = list[at];
                kept += usize::from(keeps(list[at]));
            }
            0..kept
        });
    }
}

impl Table<'_> {
    /// The row of a node that has reached it.
    #[inline]
    pub(super) fn row(&self, node: Id) -> usize {
        self.nodes.partition_point(|&other| other < node)
    }
}

#[inline]
pub(super) fn contains(ascending: &[Id], id: Id) -> bool {
    ascending.binary_search(&id).is_ok()
}
