//! The matches of a conjunction within a given set.

use gindex::{Id, IdSet};

use super::{Budget, Paused, Search, Trail};
use crate::read::plan::{ConjunctionId, Plan};

/// A few ids are simply checked. Many get a search, with its sieves and its race.
pub(in crate::read) enum Scan<'a> {
    Few {
        conjunction: ConjunctionId,
        set: IdSet<'a>,
        start: Id,
        trail: Trail<'a>,
    },
    Many(Box<Search<'a>>),
}

impl<'a> Scan<'a> {
    /// Ascends from `start`. The caller will stop after `wanted` matches.
    pub(in crate::read) fn new(
        conjunction: ConjunctionId,
        set: IdSet<'a>,
        start: Id,
        wanted: u64,
    ) -> Self {
        if set.len() <= IdSet::BATCH {
            return Self::Few {
                conjunction,
                set,
                start,
                trail: Trail::default(),
            };
        }
        let search = Search::new(conjunction)
            .within(set)
            .going(false, start.checked_sub(1));
        Self::Many(Box::new(search.wanting(wanted)))
    }

    /// The next match. After the last, and ever after, `None`.
    #[inline]
    pub(in crate::read) fn next(
        &mut self,
        plan: &mut Plan<'a>,
        budget: Budget,
    ) -> Result<Option<Id>, Paused> {
        let (conjunction, set, start, trail) = match self {
            Self::Few {
                conjunction,
                set,
                start,
                trail,
            } => (*conjunction, set, start, trail),
            Self::Many(search) => return search.next(plan, budget),
        };
        for id in set.iter_from(*start) {
            plan.work.index_entries_read += 1;
            let matches = plan.check(conjunction, id, trail, budget)?;
            *start = id + 1;
            if matches {
                return Ok(Some(id));
            }
            plan.work.pause_at(budget)?;
        }
        Ok(None)
    }
}
