//! Indexes for one past state that is read much.
//!
//! A read that ends in the midst of a segment passes over the later links and the old versions in
//! it, and cannot count a set by its size. Once reads of one horizon have cost a fair share of
//! indexing the segment up to there, that is done, and they go as reads of the present do.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;

use parking_lot::Mutex;

use super::segment::{self, Segment};
use crate::store::State;
use crate::{Horizon, Id, Tuning};

/// The steps that reads must spend for each unit of weight. Indexing it takes about four times that.
const STEPS_PER_WEIGHT: u64 = 16;
/// Indexes that no read has used for this long are dropped.
const UNUSED_TIME_MAX: Duration = Duration::from_secs(60);

/// What the states of one history share about its past.
#[derive(Debug, Default)]
pub(crate) struct Past {
    /// Adjacent, from id 0 to that state's horizon.
    segments: ArcSwapOption<Vec<Arc<Segment>>>,
    demand: Mutex<Demand>,
}

#[derive(Debug, Default)]
struct Demand {
    horizon: Horizon,
    /// The steps of reads at that horizon, less those at others.
    lead: u64,
    last_use: Option<Instant>,
}

impl Past {
    /// The segments that end at `horizon`, if that state has its own.
    pub(crate) fn segments_at(&self, horizon: Horizon) -> Option<Arc<Vec<Arc<Segment>>>> {
        let segments = self.segments.load_full()?;
        (segments.last()?.ids().end == horizon).then(|| {
            self.demand.lock().last_use = Some(Instant::now());
            segments
        })
    }

    /// Notes the cost of a read that ended at `horizon`, within `segment`.
    pub(crate) fn charge(&self, segment: &Segment, horizon: Horizon, steps: u64) {
        let ids = segment.ids();
        // A little overhang costs little, unless it keeps the tables of the present from use.
        if segment.layout.has_current == 0 && 16 * ((ids.end - horizon) as usize) < ids.len() {
            return;
        }
        let mut demand = self.demand.lock();
        if demand.horizon == horizon {
            // Capped, or a state that is too heavy to be indexed would keep others waiting for ever.
            let price_max = STEPS_PER_WEIGHT * segment.weight();
            demand.lead = demand.lead.saturating_add(steps).min(price_max);
        } else if demand.lead < steps {
            (demand.horizon, demand.lead) = (horizon, steps - demand.lead);
        } else {
            demand.lead -= steps;
        }
    }

    /// The part of a segment of `present` for whose indexes reads have paid.
    pub(super) fn due(&self, present: &State, tuning: &Tuning) -> Option<Range<Id>> {
        let Demand { horizon, lead, .. } = *self.demand.lock();
        let mut all = present.segments.iter().map(|segment| segment.ids());
        let cut = all.find(|ids| ids.start < horizon && horizon < ids.end)?;
        let ids = cut.start..horizon;
        let weight = segment::weigh(&present.log, ids.clone()).ok()?;
        (weight <= tuning.past_weight_max && lead >= STEPS_PER_WEIGHT * weight).then_some(ids)
    }

    /// Settles what was [due](Self::due): with its segment, unless that could not be built.
    pub(super) fn supply(&self, present: &State, last: Option<Segment>) {
        let segments = last.map(|last| {
            let start = last.ids().start;
            let earlier = (present.segments.iter()).take_while(|it| it.ids().end <= start);
            Arc::new(earlier.cloned().chain([Arc::new(last)]).collect())
        });
        self.segments.store(segments);
        *self.demand.lock() = Demand {
            last_use: Some(Instant::now()),
            ..Demand::default()
        };
    }

    /// Drops indexes that are not used, or that hold on to a damaged segment.
    pub(super) fn tidy(&self) {
        let is_damaged = |all: &Vec<Arc<Segment>>| all.iter().any(|it| it.damage().is_some());
        let last_use = self.demand.lock().last_use;
        if last_use.is_some_and(|time| time.elapsed() > UNUSED_TIME_MAX)
            || self.segments.load().as_deref().is_some_and(is_damaged)
        {
            self.segments.store(None);
        }
    }
}
