//! Follows the index of the first key, and checks what it meets until the page is full.

use gindex::{Id, IdSet};

use super::best::Best;
use super::groups::Groups;
use super::{Holder, KEY_STEPS};
use crate::Result;
use crate::read::iterate::{Prospect, Scan, Trail};
use crate::read::page::Selection;
use crate::read::plan::{Candidates, ConjunctionId, has_type};
use crate::read::reader::Reader;
use crate::read::shape::Shapes;

/// What it costs to find the next group.
const GROUP_STEPS: u64 = 20;
/// What it costs to pass over a primitive that is no candidate. An index has the values of all
/// types, and so long stretches of those.
const TRIM_STEPS: u64 = 3;

pub(super) struct Walk<'a> {
    groups: Groups<'a>,
    /// Of the rows, and of the members of the groups. They differ if the key has a holder.
    conjunction: ConjunctionId,
    members: ConjunctionId,
    holder: Option<Holder>,
    connected: Option<Candidates<'a>>,
    group: Option<Scan<'a>>,
    /// A link of the holder, and the row at it, while that row is being checked.
    pending: Option<(Id, Id)>,
    trail: Trail<'a>,
    /// Whether the last group was small and had no match, as in a stretch of other types.
    is_astray: bool,
    trimmed: u64,
    /// What it takes to sieve a first group of nulls, which tells nothing of the cost of a row.
    null_steps: u64,
    pub(super) best: Best<'a>,
}

/// How a turn has ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Turn {
    Paused,
    Finished,
    /// The page reaches the rows that have no link with a key.
    GaveUp,
}

impl<'a> Walk<'a> {
    /// `None` if the matches are few, or no index leads to the first of them.
    pub(super) fn new(
        reader: &mut Reader<'a, '_, '_>,
        shapes: &Shapes<'a>,
        selection: Selection,
        connected: Option<Candidates<'a>>,
    ) -> Result<Option<Self>> {
        let template = selection.place.template;
        let (conjunction, sort) = (reader.plan[template].conjunction, &shapes[template].sort);
        let candidates = connected.as_ref().map_or(u64::MAX, Candidates::len);
        if candidates.min(reader.plan.estimate(conjunction)) <= IdSet::BATCH as u64 {
            return Ok(None);
        }
        let (mut members, mut after) = (conjunction, selection.after);
        if let Some(holder) = sort.holder {
            members = reader.plan[holder.template].conjunction;
            if let Some(row) = after {
                after = holder.link_at(reader, shapes, row)?;
            }
            let starts_among_nulls =
                sort.keys[0].descending || selection.after.is_some() && after.is_none();
            if starts_among_nulls && !holder.is_at_every_row {
                return Ok(None);
            }
        }
        let Some(groups) = Groups::new(&reader.plan, members, sort, after) else {
            return Ok(None);
        };
        Ok(Some(Self {
            null_steps: u64::from(groups.is_at_absent()) * reader.plan.estimate(members),
            groups,
            conjunction,
            members,
            holder: sort.holder,
            connected,
            group: None,
            pending: None,
            trail: Trail::default(),
            is_astray: false,
            trimmed: 0,
            best: Best::new(reader, shapes, selection)?,
        }))
    }

    pub(super) fn prospect(&self, spent: u64) -> Prospect {
        let missing = self.best.missing().max(1).min(self.groups.len() + 1);
        let for_missing =
            |so_far: u64| missing.saturating_mul(so_far / (self.best.accepted() + 1) + 1);
        let checking = for_missing(
            spent.saturating_sub(TRIM_STEPS * self.trimmed + self.null_steps) + GROUP_STEPS,
        );
        // However long the stretch that it is in, it ends with the index.
        let to_trim = for_missing(self.trimmed).min(self.groups.len().saturating_sub(self.trimmed));
        Prospect {
            floor: missing,
            projection: checking
                .saturating_add(TRIM_STEPS * to_trim + self.null_steps.saturating_sub(spent)),
        }
    }

    /// Runs until the plan has done `until` steps.
    pub(super) fn run(
        &mut self,
        reader: &mut Reader<'a, '_, '_>,
        shapes: &Shapes<'a>,
        until: u64,
    ) -> Result<Turn> {
        // Where ties are in the order of their ids, a group can be entered and left in its middle.
        let by_id = self.groups.ties_ascend();
        loop {
            if !self.offer_pending(reader, shapes, until)? {
                return Ok(Turn::Paused);
            }
            let Some(group) = &mut self.group else {
                if self.best.missing() == 0 {
                    return Ok(Turn::Finished);
                } else if self.is_astray && !self.trim(reader, until)? {
                    return Ok(Turn::Paused);
                }
                let Some((set, start)) = self.groups.next() else {
                    let has_met_all = self.holder.is_none_or(|holder| holder.is_at_every_row);
                    return Ok(if has_met_all {
                        Turn::Finished
                    } else {
                        Turn::GaveUp
                    });
                };
                reader.spend(GROUP_STEPS)?;
                let wanted = if by_id { self.best.missing() } else { u64::MAX };
                self.is_astray = set.len() <= IdSet::BATCH;
                self.group = Some(Scan::new(self.members, set, start, wanted));
                continue;
            };
            let next = reader.drive_until(until, |plan, budget| group.next(plan, budget))?;
            self.is_astray &= next.flatten().is_none();
            match next {
                None => return Ok(Turn::Paused),
                Some(None) => self.group = None,
                Some(Some(link)) if let Some(holder) = self.holder => {
                    let row = reader.plan.snapshot.record(link).link(holder.linkage);
                    self.pending = Some(link).zip(row.filter(|&row| self.is_connected(row)));
                }
                Some(Some(id)) if !self.is_connected(id) => {}
                Some(Some(id)) if by_id => {
                    self.best.push(reader, id);
                    self.group.take_if(|_| self.best.missing() == 0);
                }
                Some(Some(id)) => self.best.offer(reader, shapes, id)?,
            }
        }
    }

    /// Goes on to the next candidate, and tells whether that was done within the turn.
    fn trim(&mut self, reader: &mut Reader, until: u64) -> Result<bool> {
        while reader.plan.work.steps < until {
            let (snapshot, type_id) = (reader.plan.snapshot, reader.plan[self.members].type_id);
            let producer = reader.plan.producer(self.members);
            let trimmed = self.groups.trim(|id| {
                has_type(snapshot, id, type_id)
                    && producer.is_none_or(|(_, candidates)| candidates.admits(id))
            }) as u64;
            if trimmed == 0 {
                return Ok(true);
            }
            self.trimmed += trimmed;
            reader.plan.work.index_entries_read += trimmed;
            reader.plan.work.primitives_read += type_id.map_or(0, |_| trimmed);
            reader.spend(TRIM_STEPS * trimmed)?;
        }
        Ok(false)
    }

    /// Tells whether that was done within the turn.
    fn offer_pending(
        &mut self,
        reader: &mut Reader<'a, '_, '_>,
        shapes: &Shapes<'a>,
        until: u64,
    ) -> Result<bool> {
        let Some(((link, row), holder)) = self.pending.zip(self.holder) else {
            return Ok(true);
        };
        let Some(matches) = reader.drive_until(until, |plan, budget| {
            plan.check(self.conjunction, row, &mut self.trail, budget)
        })?
        else {
            return Ok(false);
        };
        self.pending = None;
        self.trail.clear(&mut reader.plan.work);
        // A row is met at each of its links, and belongs where the first of them is.
        if matches && holder.link_at(reader, shapes, row)? == Some(link) {
            reader.spend(KEY_STEPS)?;
            self.best.offer(reader, shapes, row)?;
        }
        Ok(true)
    }

    fn is_connected(&self, row: Id) -> bool {
        self.connected.as_ref().is_none_or(|set| set.admits(row))
    }
}
