//! What a selection has found.

use std::borrow::Cow;
use std::ops::Range;

use gindex::Id;
use gquery_graph::Column;
use smallvec::{SmallVec, smallvec};

use super::facets::FacetColumn;
use super::group::Groups;
use super::literals::Fetched;
use super::property::Property;
use crate::syntax::Field;

/// A selection, on all the nodes that reach it.
pub(super) struct Table<'a> {
    /// They ascend, and their places are the rows. A table of nothing but literals leaves this
    /// empty, and has a row for each place in the lists that lead to it.
    pub(super) nodes: Vec<Id>,
    pub(super) fields: Vec<TableField<'a>>,
    /// Whether a field shows groups, whose key another field may have too.
    pub(super) has_groups: bool,
}

pub(super) struct TableField<'a> {
    /// The place of its field in the selection. An expansion makes many of one.
    pub(super) place: usize,
    pub(super) key: Cow<'a, str>,
    pub(super) written: &'a Field<'a>,
    /// For an expansion: whether each row has the predicate.
    pub(super) applies: Option<Vec<bool>>,
    pub(super) cells: Cells<'a>,
}

// Nearly every field is a predicate, so a box would save nothing.
#[allow(clippy::large_enum_variant)]
pub(super) enum Cells<'a> {
    Uid,
    Xid,
    /// It belongs to the list, and not to its nodes.
    CountUid,
    /// The literals are shown where there is no edge.
    Predicate {
        property: Property,
        edges: Option<Edges<'a>>,
        literals: Fetched<'a>,
    },
    Values(Column<'a>),
}

pub(super) struct Edges<'a> {
    pub(super) lists: Lists,
    pub(super) below: Below<'a>,
    /// They have a row for each place in the lists.
    pub(super) facets: Vec<FacetColumn<'a>>,
}

impl<'a> Edges<'a> {
    pub(super) fn new(lists: Lists, below: Below<'a>) -> Self {
        Self {
            lists,
            below,
            facets: Vec::new(),
        }
    }
}

/// What is shown of the nodes that edges lead to.
pub(super) enum Below<'a> {
    Nothing,
    Table(usize),
    Groups(Box<Groups<'a>>),
}

/// A list of nodes for each row, or the one list of a root.
#[derive(Default)]
pub(super) struct Lists {
    pub(super) ids: Vec<Id>,
    /// The link that leads to each, where facets are needed.
    pub(super) links: Vec<Id>,
    ends: Ends,
    /// Whether their pages have been cut.
    pub(super) is_paged: bool,
}

/// Where the items of each row end, in a column of the items of all.
#[derive(Default)]
pub(super) struct Ends(SmallVec<[u32; 4]>);

impl Ends {
    /// For so many rows, given the row of each item. Those must ascend.
    pub(super) fn of(owners: &[u32], rows: usize) -> Self {
        debug_assert!(owners.is_sorted());
        let mut ends = smallvec![0; rows];
        (owners.iter().zip(1..)).for_each(|(&owner, end)| ends[owner as usize] = end);
        (1..rows).for_each(|row| ends[row] = Ord::max(ends[row], ends[row - 1]));
        Self(ends)
    }

    /// The places of the items of `row`. One beyond the last has none.
    #[inline]
    pub(super) fn span(&self, row: usize) -> Range<usize> {
        let start = || {
            row.checked_sub(1)
                .map_or(0, |before| self.0[before] as usize)
        };
        self.0.get(row).map_or(0..0, |&end| start()..end as usize)
    }
}

impl Lists {
    pub(super) fn new(ids: Vec<Id>, ends: Ends) -> Self {
        Self {
            ids,
            links: Vec::new(),
            ends,
            is_paged: false,
        }
    }

    pub(super) fn one(ids: Vec<Id>) -> Self {
        let ends = Ends(smallvec![ids.len() as u32]);
        Self::new(ids, ends)
    }

    pub(super) fn len(&self) -> usize {
        self.ends.0.len()
    }

    #[inline]
    pub(super) fn span(&self, row: usize) -> Range<usize> {
        self.ends.span(row)
    }

    #[inline]
    pub(super) fn get(&self, row: usize) -> &[Id] {
        &self.ids[self.span(row)]
    }

    /// For each of its ids, the row whose list has it.
    pub(super) fn owners(&self) -> Vec<u32> {
        let mut owners = Vec::with_capacity(self.ids.len());
        (self.ends.0.iter().zip(0..)).for_each(|(&end, row)| owners.resize(end as usize, row));
        owners
    }

    /// Keeps of each list the part that `choose` returns.
    pub(super) fn cut(&mut self, mut choose: impl FnMut(&[Id]) -> Range<usize>) {
        let (mut start, mut kept) = (0, 0);
        for end in &mut self.ends.0 {
            let part = choose(&self.ids[start..*end as usize]);
            for column in [&mut self.ids, &mut self.links]
                .into_iter()
                .filter(|it| !it.is_empty())
            {
                column.copy_within(start + part.start..start + part.end, kept);
            }
            kept += part.len();
            start = std::mem::replace(end, kept as u32) as usize;
        }
        self.ids.truncate(kept);
        self.links.truncate(kept);
    }

    /// `keeps` is given a row, and a node of its list.
    pub(super) fn retain(&mut self, keeps: impl Fn(usize, Id) -> bool) {
        let (mut start, mut kept) = (0, 0);
        for (row, end) in self.ends.0.iter_mut().enumerate() {
            for at in start..*end as usize {
                self.ids[kept] = self.ids[at];
                if let Some(&link) = self.links.get(at) {
                    self.links[kept] = link;
                }
                kept += usize::from(keeps(row, self.ids[at]));
            }
            start = std::mem::replace(end, kept as u32) as usize;
        }
        self.ids.truncate(kept);
        self.links.truncate(kept);
    }
}

impl Table<'_> {
    /// The row of a node that has reached it from this place in the lists.
    #[inline]
    pub(super) fn row(&self, node: Id, place: usize) -> usize {
        match self.nodes.get(place) {
            _ if self.nodes.is_empty() => place,
            Some(&there) if there == node => place,
            _ => self.nodes.partition_point(|&other| other < node),
        }
    }
}
