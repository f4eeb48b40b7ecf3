//! Chooses the rows of a template that are shown, and counts its matches, doing no more of either
//! than its result needs.

use std::ops::Range;

use gindex::{Id, IdSet};

use super::iterate::{Scan, Search};
use super::plan::{ConjunctionId, TemplateId};
use super::reader::Reader;
use super::shape::Shapes;
use super::sort;
use crate::Result;
use crate::tree::Connection;

/// What a result shows of a template's matches.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Needs {
    /// The rows, from the start of the page.
    pub(super) rows: u64,
    /// The count matters up to this.
    pub(super) count: u64,
    /// Whether it must be known if another page follows.
    pub(super) cursor: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Page {
    /// Its rows, in [`Reader::rows`]. The caller pops them.
    pub(super) rows: Range<usize>,
    /// Exact below [`Needs::count`].
    pub(super) count: u64,
    /// The last row that was shown or skipped.
    pub(super) last: Option<Id>,
    pub(super) has_more: bool,
}

/// A template under one parent, or the root.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) template: TemplateId,
    pub(super) parent: Option<Id>,
}

impl<'a> Reader<'a, '_, '_> {
    pub(super) fn page(&mut self, shapes: &Shapes<'a>, place: Place, needs: Needs) -> Result<Page> {
        let planned = &self.plan[place.template];
        let (start, paging) = (planned.source.page.start, &shapes[place.template]);
        let after = paging.cursor.and_then(|cursor| cursor.after);
        let shown = if needs.rows > 0 || needs.cursor {
            start.saturating_add(needs.rows)
        } else {
            0
        };
        let wanted = shown.saturating_add(needs.cursor.into());
        // The count of the root cannot have changed since its first page.
        let carried = paging
            .cursor
            .filter(|_| place.parent.is_none())
            .map(|cursor| u64::from(cursor.count));
        let count_needed = if carried.is_some() { 0 } else { needs.count };

        let base = self.rows.len();
        let (mut passed, mut page) = (
            0,
            Page {
                last: after,
                ..Page::default()
            },
        );
        let mut take = |reader: &mut Self, id| {
            if passed < shown {
                page.last = Some(id);
                reader.rows.extend((passed >= start).then_some(id));
            }
            passed += 1;
        };
        let mut total = None;
        if let (Some(Connection::ToChild(_)), None) = (planned.connection, after) {
            let child = self.only_child(place)?;
            child.into_iter().for_each(|id| take(self, id));
            total = Some(child.is_some().into());
        } else if let Some(descending) = paging
            .sort
            .id_direction()
            .or((wanted == 0).then_some(false))
        {
            let counts_along = after.is_none() && count_needed > 0;
            let mut scan = self.scan(
                place,
                descending,
                after,
                if counts_along {
                    wanted.max(count_needed)
                } else {
                    wanted
                },
            );
            let mut found = 0;
            while found < wanted
                && let Some(id) = self.drive(|plan, budget| scan.next(plan, budget))?
            {
                take(self, id);
                found += 1;
            }
            if counts_along {
                self.drive(|plan, budget| scan.count(plan, budget, &mut found, count_needed))?;
                total = Some(found);
            }
        } else {
            let sorted = sort::first_rows(self, shapes, place, after, wanted)?;
            sorted.rows.into_iter().for_each(|id| take(self, id));
            total = sorted.total;
        }
        page.count = match carried.or(total) {
            Some(count) => count,
            None => self.count(place, count_needed)?,
        };
        Ok(Page {
            rows: base..self.rows.len(),
            has_more: passed > shown,
            ..page
        })
    }

    fn count(&mut self, place: Place, enough: u64) -> Result<u64> {
        let mut total = 0;
        if enough > 0 {
            let mut scan = self.scan(place, false, None, enough);
            self.drive(|plan, budget| scan.count(plan, budget, &mut total, enough))?;
        }
        Ok(total)
    }

    /// What the parent points at, if that matches.
    fn only_child(&mut self, place: Place) -> Result<Option<Id>> {
        let planned = &self.plan[place.template];
        // The parent matches, so a child that it cannot do without needs no second check.
        if let (Some(Connection::ToChild(linkage)), Some(parent), 1..) =
            (planned.connection, place.parent, planned.source.count.min)
        {
            self.plan.work.read_primitive();
            return Ok(self.plan.snapshot.record(parent).link(linkage));
        }
        let mut scan = self.scan(place, false, None, 1);
        self.drive(|plan, budget| scan.next(plan, budget))
    }

    /// The primitives that are connected to the parent. For the root there is no such limit.
    pub(super) fn connected(&mut self, place: Place) -> Option<IdSet<'a>> {
        let planned = &self.plan[place.template];
        Some(match (planned.connection?, place.parent?) {
            (Connection::ToParent(linkage), parent) => {
                self.plan.links_of(parent, linkage, planned.conjunction)
            }
            (Connection::ToChild(linkage), parent) => {
                let child = self.plan.snapshot.record(parent).link(linkage);
                child
                    .map(|id| IdSet::from_range(id..id + 1))
                    .unwrap_or_default()
            }
        })
    }

    /// The matches at `place` by id, beyond `after`.
    #[inline]
    pub(super) fn scan(
        &mut self,
        place: Place,
        descending: bool,
        after: Option<Id>,
        wanted: u64,
    ) -> Scan<'a> {
        let conjunction = self.plan[place.template].conjunction;
        match self.connected(place) {
            Some(set) if set.len() <= IdSet::BATCH && !descending => {
                Scan::new(conjunction, set, after.map_or(0, |id| id + 1), wanted)
            }
            connected => Scan::Many(Box::new(
                self.search(place, conjunction, connected)
                    .going(descending, after)
                    .wanting(wanted),
            )),
        }
    }

    pub(super) fn search(
        &mut self,
        place: Place,
        conjunction: ConjunctionId,
        connected: Option<IdSet<'a>>,
    ) -> Search<'a> {
        match (
            self.plan[place.template].connection,
            place.parent,
            connected,
        ) {
            (Some(Connection::ToParent(linkage)), Some(parent), Some(set))
                if set.len() > IdSet::BATCH =>
            {
                self.plan.search_links(parent, linkage, conjunction)
            }
            (.., Some(set)) => Search::new(conjunction).within(set),
            (.., None) => Search::new(conjunction),
        }
    }
}
