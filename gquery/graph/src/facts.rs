//! A batch of facts, as a source hands it over.

use gindex::Id;

use crate::Column;

/// A batch of facts, as columns. Each column is empty or has `len` rows.
#[derive(Clone, Debug, Default)]
pub struct Facts<'a> {
    /// The number of rows.
    pub len: usize,
    /// The node at the near end; from [`Relation::expand`](crate::Relation::expand), its place among
    /// the nodes asked for.
    pub near: Vec<u32>,
    /// The node or value at the far end.
    pub far: Column<'a>,
    /// The link that states the fact.
    pub links: Vec<Id>,
    /// Where a row stands for several facts: how many.
    pub counts: Vec<u32>,
}

impl Facts<'_> {
    /// These of its rows, in this order.
    pub fn take(&self, rows: &[u32]) -> Self {
        let take = |column: &[u32]| match column {
            [] => Vec::new(),
            _ => rows.iter().map(|&row| column[row as usize]).collect(),
        };
        Self {
            len: rows.len(),
            near: take(&self.near),
            far: if self.far.is_empty() {
                Column::Absent
            } else {
                self.far.take(rows)
            },
            links: take(&self.links),
            counts: take(&self.counts),
        }
    }

    /// Keeps these of its rows, which ascend.
    pub fn retain(&mut self, rows: &[u32]) {
        if rows.len() < self.len {
            *self = self.take(rows);
        }
    }

    /// These of its rows.
    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        let slice = |column: &[u32]| column.get(rows.clone()).unwrap_or_default().to_vec();
        Self {
            len: rows.len(),
            near: slice(&self.near),
            far: if self.far.is_empty() {
                Column::Absent
            } else {
                self.far.slice(rows.clone())
            },
            links: slice(&self.links),
            counts: slice(&self.counts),
        }
    }

    /// Adds the rows of `other`, which has the same columns, at the end.
    pub fn append(&mut self, other: Self) {
        self.len += other.len;
        self.near.extend(other.near);
        self.far.append(other.far);
        self.links.extend(other.links);
        self.counts.extend(other.counts);
    }

    /// The rows of both, which ascend by [`Self::near`], in that order. Its own come first in a tie.
    pub fn merged(mut self, other: Self) -> Self {
        self.append(other);
        self.sorted_by_key(|facts, row| facts.near[row])
    }

    pub(crate) fn sort_by_near_and_link(&mut self) {
        *self =
            std::mem::take(self).sorted_by_key(|facts, row| (facts.near[row], facts.links[row]));
    }

    pub(crate) fn sorted_by_key<K: Ord>(self, key: impl Fn(&Self, usize) -> K) -> Self {
        if (0..self.len).is_sorted_by_key(|row| key(&self, row)) {
            return self;
        }
        let mut rows = Vec::from_iter(0..self.len as u32);
        rows.sort_by_key(|&row| key(&self, row as usize));
        self.take(&rows)
    }
}
