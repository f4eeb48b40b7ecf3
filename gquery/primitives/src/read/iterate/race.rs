//! The race between streaming a conjunction and gathering one of its conditions.
//!
//! Nobody is declared the winner. Before each turn, each side has a *floor*, which follows from
//! exact set sizes, and a *projection*, which follows from what its turns have cost so far. The turn
//! goes to the better projection. As skewed data makes projections lie, neither side may get far
//! ahead of the other in steps spent, unless the other's floor proves that it would cost more.

use crate::read::plan::{ConditionId, ConjunctionId, Plan, Racer, Stats};

/// A shorter turn would go on deciding.
pub(in crate::read) const TURN_STEPS_MIN: u64 = 64;
/// A challenger with the better projection may spend this many steps for each of the incumbent's.
/// The incumbent's share is wasted again at every level of a template, so it is small.
const CHALLENGER_LEAD: u64 = 32;
/// The same for an incumbent with the better projection.
const INCUMBENT_LEAD: u64 = 8;
/// A stream that has spent this many steps looks for costly checks at every depth below it.
const DEEP_STEPS_MIN: u64 = 1024;

/// The steps that something will take from now on.
#[derive(Clone, Copy, Debug)]
pub(in crate::read) struct Prospect {
    /// At the least.
    pub(in crate::read) floor: u64,
    /// Probably.
    pub(in crate::read) projection: u64,
}

impl Prospect {
    /// Whether a challenger that has spent `spent` gets the next turn from an incumbent.
    pub(in crate::read) fn overtakes(
        self,
        spent: u64,
        incumbent: Self,
        incumbent_spent: u64,
    ) -> bool {
        if self.floor >= incumbent.projection {
            false
        } else if self.projection < incumbent.projection {
            spent
                <= (CHALLENGER_LEAD * incumbent_spent + TURN_STEPS_MIN)
                    .saturating_add(incumbent.floor)
        } else {
            (INCUMBENT_LEAD * spent).saturating_add(self.floor) < incumbent_spent
        }
    }
}

/// How a search's streaming has gone.
#[derive(Debug)]
pub(super) struct Progress {
    pub(super) wanted: u64,
    pub(super) found: u64,
    /// The steps until the race is looked at again.
    pub(super) turn_left: u64,
    /// All the rest is since the producer was chosen.
    pub(super) drawn: u64,
    /// Of those, the ones that passed the sieves.
    pub(super) passed: u64,
    spent: u64,
    /// The candidates done and the steps spent, at the last two times that the former had doubled.
    marks: [(u64, u64); 2],
    found_before: u64,
    candidates: u64,
    /// The guess at one check that stands until some have been measured.
    check_steps: u64,
}

impl Default for Progress {
    fn default() -> Self {
        Self {
            wanted: u64::MAX,
            found: 0,
            turn_left: 0,
            drawn: 0,
            passed: 0,
            spent: 0,
            marks: [(0, 0); 2],
            found_before: 0,
            candidates: 0,
            check_steps: 0,
        }
    }
}

impl Progress {
    pub(super) fn restart(&mut self, candidates: u64, check_steps: u64) {
        *self = Self {
            wanted: self.wanted,
            found: self.found,
            found_before: self.found,
            candidates,
            check_steps,
            ..Self::default()
        };
    }

    #[inline]
    pub(super) fn spend(&mut self, steps: u64, waiting: u32) {
        self.spent += steps;
        let done = self.drawn - u64::from(waiting);
        if done > 2 * self.marks[1].0 {
            self.marks = [self.marks[1], (done, self.spent)];
        }
        self.turn_left = self.turn_left.saturating_sub(steps);
    }

    #[inline]
    pub(super) fn batch_len(&self) -> usize {
        self.wanted
            .saturating_add(2 * self.drawn)
            .clamp(4, gindex::IdSet::BATCH as u64) as usize
    }

    /// What the matches to come will cost a caller that has spent `steps` on those so far.
    pub(super) fn to_follow(&self, steps: u64) -> u64 {
        let per_match = steps as f64 / self.found.max(1) as f64;
        let match_rate = (self.found - self.found_before) as f64 / self.drawn.max(1) as f64;
        (per_match * match_rate * self.candidates.saturating_sub(self.drawn) as f64) as u64
    }

    /// Of streaming to the end, or until enough is found. `waiting` are drawn but not checked.
    pub(super) fn prospect(&self, waiting: u32) -> Prospect {
        let done = self.drawn.saturating_sub(waiting.into());
        let left = self.candidates.saturating_sub(done);
        let missing = self.wanted.saturating_sub(self.found).max(1);
        let spent = (self.spent + self.check_steps + 1) as f64;
        // Half of what the candidates that pass the sieves would cost if no check went deeper.
        let checked =
            (self.passed * self.check_steps) as f64 * left as f64 / (2 * self.drawn + 1) as f64;
        // Hubs tend to be old, and so to come first. The later candidates tell more about the rest.
        let (done_then, spent_then) = self.marks[0];
        let to_the_end = (spent - spent_then as f64) * left as f64 / (done - done_then + 1) as f64;
        let to_enough = spent * missing as f64 / (self.found - self.found_before + 1) as f64;
        Prospect {
            floor: (left / 4 + checked as u64).min(missing.saturating_mul(self.check_steps + 1)),
            projection: to_the_end.min(to_enough) as u64,
        }
    }
}

/// Some steps for a condition to gather in.
pub(super) struct Turn {
    pub(super) conjunction: ConjunctionId,
    pub(super) condition: ConditionId,
    pub(super) steps: u64,
}

impl Racer<'_> {
    fn prospect(&self) -> Prospect {
        Prospect {
            floor: self.floor,
            projection: self.projection,
        }
    }
}

impl Plan<'_> {
    /// Who gathers next. If nobody does, the turn is the stream's.
    pub(super) fn next_racer(
        &mut self,
        conjunction: ConjunctionId,
        progress: &mut Progress,
        waiting: u32,
    ) -> Option<Turn> {
        let (streamed, gathered) = (
            self[conjunction].streamed_steps,
            self[conjunction].gathered_steps,
        );
        let mut stream = progress.prospect(waiting);
        // A subtemplate is searched once for each parent, and what is gathered serves all that
        // follow. The best guess at those is that they cost as much as the ones before.
        stream.projection = stream.projection.saturating_add(streamed - progress.spent);
        let own = self
            .conditions_of(conjunction)
            .filter_map(|(id, condition)| {
                let (prospect, spent) = (
                    condition.racer.as_ref()?.prospect(),
                    condition.stats.gather_steps,
                );
                // One that has spent much is the likelier to be wrong about itself.
                let handicap = prospect
                    .projection
                    .min(INCUMBENT_LEAD * spent + prospect.floor)
                    .saturating_add(spent / INCUMBENT_LEAD);
                prospect
                    .overtakes(gathered, stream, streamed)
                    .then_some((handicap, id))
            });
        let chosen = own
            .min_by_key(|&(handicap, _)| handicap)
            .map(|(_, condition)| (conjunction, condition));
        let deep = || (streamed >= DEEP_STEPS_MIN).then(|| self.deep_racer(conjunction, stream))?;
        let Some((conjunction, condition)) = chosen.or_else(deep) else {
            progress.turn_left = TURN_STEPS_MIN.max(streamed / 4);
            return None;
        };
        Some(Turn {
            conjunction,
            condition,
            steps: TURN_STEPS_MIN.max(self[condition].stats.gather_steps / 4),
        })
    }

    /// A condition further down that would cost less to gather than the stream's checks of it will.
    /// It cannot replace the stream, so it is given no benefit of the doubt.
    fn deep_racer(
        &mut self,
        conjunction: ConjunctionId,
        stream: Prospect,
    ) -> Option<(ConjunctionId, ConditionId)> {
        let below = conjunction.0 + 1..self[conjunction].descendants_end;
        self.work.steps += below.len() as u64;
        let streamed = self[conjunction].streamed_steps;
        let future = stream.projection as f64 / streamed as f64;
        let savings = below.map(ConjunctionId).flat_map(|below| {
            self.conditions_of(below)
                .filter_map(move |(id, condition)| {
                    let Stats {
                        check_steps,
                        gather_steps,
                        ..
                    } = condition.stats;
                    // The rest of its checks were made for the searches of gatherers.
                    let check_steps = check_steps.min(streamed);
                    let saving = (check_steps as f64 * future) as u64;
                    let projection = condition.racer.as_ref()?.projection;
                    let gain = saving.checked_sub(projection.saturating_add(projection / 2))?;
                    (gain > 0 && gather_steps <= 4 * check_steps).then_some((gain, (below, id)))
                })
        });
        savings
            .max_by_key(|&(gain, _)| gain)
            .map(|(_, racer)| racer)
    }

    /// The better of `stream` and of what the conjunction's racers promise. What one of those
    /// gathers has yet to be streamed, which is taken to cost a quarter more.
    pub(super) fn best_prospect(&self, conjunction: ConjunctionId, stream: Prospect) -> Prospect {
        let producing = self
            .conditions_of(conjunction)
            .filter(|(_, condition)| condition.may_narrow());
        producing
            .filter_map(|(_, condition)| condition.racer.as_ref())
            .fold(stream, |best, racer| Prospect {
                floor: best.floor.min(racer.floor),
                projection: best
                    .projection
                    .min(racer.projection.saturating_add(racer.projection / 4)),
            })
    }
}
