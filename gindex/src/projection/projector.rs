//! Decides when a projection is made, and from what.
//!
//! This is the problem of renting or buying skis. A read without a projection pays *rent*, in the
//! facts that it reads from the log. Making one has a *price* in the same unit. It is made once the
//! rent reaches the price, or at once for a read that would alone pay a good part of it. So a lookup
//! never waits for a large predicate to be laid out, and a scan never goes without.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::catalog::{Catalog, Kept, Shelf};
use super::layer::Part;
use super::patch::Difference;
use super::{OF_PROPERTIES, Projection, Typing, Uniformity};
use crate::{Horizon, Id, Linkage, Snapshot, Versions};

/// Looking through this many records for changes costs about as much as laying out one fact.
const RECORDS_PER_FACT: u64 = 16;
/// Checking a file costs about this many times less than building it.
const FILE_DISCOUNT: u64 = 64;
/// Every read follows this many new primitives without asking whether it pays.
const FREE_GAP_MAX: Horizon = 256;
/// A read waits for a projection if its own rent is at least this part of the price.
const WAITING_SHARE: u64 = 8;
/// A projection is laid out afresh when this part of it has changed, or this many facts have.
const DRIFT_SHARE: usize = 64;
const DRIFT_FACTS_MAX: usize = 1 << 17;

/// A reader's way to the projection of one predicate, in the state of one snapshot.
#[derive(Clone)]
pub struct Projector<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) predicate: Id,
    pub(super) typing: &'static dyn Typing,
    pub(super) of_properties: bool,
    pub(super) catalog: &'a Catalog,
    pub(super) shelf: Arc<Shelf>,
}

impl Snapshot {
    /// The way to the projection of `predicate`. There is none to a state that is not committed, nor
    /// while too many other predicates are in use.
    pub fn projector(&self, predicate: Id, typing: &'static dyn Typing) -> Option<Projector<'_>> {
        let catalog = self.projections()?;
        Some(Projector {
            snapshot: self,
            predicate,
            typing,
            of_properties: false,
            shelf: catalog.shelf(predicate)?,
            catalog,
        })
    }
}

impl Projector<'_> {
    /// The way to the predicate's [properties](Snapshot::is_property), or to its other facts.
    pub fn of_properties(self, of_properties: bool) -> Self {
        Self {
            of_properties,
            ..self
        }
    }

    /// Tells its projections from the others of the predicate.
    pub(super) fn variant(&self) -> u32 {
        self.typing.id() | if self.of_properties { OF_PROPERTIES } else { 0 }
    }

    /// The projection, if it exists or takes only microseconds to bring up to date.
    pub fn at_hand(&self) -> Option<Arc<Projection>> {
        match self.nearest()? {
            (kept, 0) => Some(kept.projection),
            (kept, ..=FREE_GAP_MAX) => self.patch(&kept, usize::MAX),
            _ => None,
        }
    }

    /// Notes that the caller is about to read `rows` facts without the projection, and gives it if
    /// that now pays. While a large one is being made for this call, `wait` is called every
    /// millisecond; its error ends the wait, but not the work.
    pub fn demand<E>(
        &self,
        rows: u64,
        wait: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<Option<Arc<Projection>>, E> {
        let rent = self
            .shelf
            .rent
            .fetch_add(rows, Relaxed)
            .saturating_add(rows);
        let offer = rent.max(rows.saturating_mul(WAITING_SHARE));
        if offer < self.shelf.price.load(Relaxed) {
            return Ok(None);
        }
        // A job that is under way may be for another state, from which this one is then cheap.
        for _ in 0..2 {
            let Some((_, tuning)) = self.catalog.queue.lock().home.clone() else {
                break;
            };
            let price = self.price();
            self.shelf.price.store(price, Relaxed);
            if price == 0 {
                break;
            } else if offer < price
                || self.links() > tuning.projection_links_max
                || self.catalog.memory.bytes() > tuning.projection_memory_bytes_max
            {
                return Ok(None);
            }
            self.shelf.rent.store(0, Relaxed);
            if price < tuning.projection_inline_links && !self.has_unopened_file() {
                let made = self.patch_if_cheaper();
                if made.is_some() || self.links() < tuning.projection_inline_links {
                    return Ok(made.or_else(|| self.keep(self.build())));
                }
            }
            self.enqueue(false);
            if rows.saturating_mul(WAITING_SHARE) < price {
                return Ok(None);
            }
            self.await_jobs(wait)?;
        }
        Ok(self.at_hand())
    }

    /// About the number of the predicate's facts.
    pub(super) fn links(&self) -> u64 {
        let index = self.snapshot.index(Versions::Current);
        index.links(Linkage::Type, self.predicate).len() as u64
    }

    fn price(&self) -> u64 {
        let discount = if self.has_unopened_file() {
            FILE_DISCOUNT
        } else {
            1
        };
        let afresh = (self.links() / discount).max(1);
        let patch = |(_, gap): (Kept, Horizon)| u64::from(gap).div_ceil(RECORDS_PER_FACT);
        self.nearest()
            .map_or(afresh, |nearest| patch(nearest).min(afresh))
    }

    fn has_unopened_file(&self) -> bool {
        self.catalog
            .unopened
            .lock()
            .contains(&(self.predicate, self.variant()))
    }

    /// The projection whose state is nearest, and how many primitives lie between the two.
    pub(super) fn nearest(&self) -> Option<(Kept, Horizon)> {
        let (horizon, typing) = (self.snapshot.horizon(), self.variant());
        let gap = |kept: &Kept| kept.closest_to(horizon).abs_diff(horizon);
        // A snapshot that is older than a projection cannot read the links that it names.
        let log_end = self.snapshot.log().horizon();
        let is_readable =
            |kept: &Kept| kept.projection.reach.max(kept.closest_to(horizon)) <= log_end;
        let mut all = self.shelf.kept.lock();
        let usable = all
            .iter_mut()
            .filter(|kept| kept.typing == typing && is_readable(kept));
        let nearest = usable.min_by_key(|kept| gap(kept))?;
        nearest.last_use = self.catalog.seconds.load(Relaxed);
        Some((nearest.clone(), gap(nearest)))
    }

    /// Derives it from the nearest one, unless laying it out afresh is better.
    pub(super) fn patch_if_cheaper(&self) -> Option<Arc<Projection>> {
        let ((kept, gap), links) = (self.nearest()?, self.links());
        if u64::from(gap) / RECORDS_PER_FACT > links {
            return None;
        }
        self.patch(
            &kept,
            (FREE_GAP_MAX as usize).max(2 * drift_max(links as usize)),
        )
    }

    fn patch(&self, from: &Kept, changes_max: usize) -> Option<Arc<Projection>> {
        let (snapshot, horizon) = (self.snapshot, self.snapshot.horizon());
        let mut difference =
            Difference::between(from.closest_to(horizon), snapshot, self.predicate);
        difference.narrow(self.of_properties, snapshot);
        if difference.spares(&from.projection) {
            let (start, end) = from.horizons.clone().into_inner();
            let horizons = start.min(horizon)..=end.max(horizon);
            snapshot.check().ok()?;
            self.shelf.keep(Kept {
                horizons,
                ..from.clone()
            });
            return Some(from.projection.clone());
        } else if difference.len() > changes_max {
            return None;
        }
        let memory = &self.catalog.memory;
        self.keep(
            from.projection
                .patched(difference, snapshot, self.typing, memory),
        )
    }

    pub(super) fn build(&self) -> Projection {
        let part = Part::of_predicate(
            self.snapshot,
            self.predicate,
            self.of_properties,
            self.typing,
        );
        let ends_are_current = part.ends_are_current(self.snapshot);
        let uniformity = Uniformity::of(&part, self.snapshot);
        let part = self.catalog.memory.charge(part);
        Projection::of_part(part, ends_are_current, uniformity, self.snapshot.horizon())
    }

    /// Shares `projection` with later readers, unless damage to the log may have shaped it.
    pub(super) fn keep(&self, projection: Projection) -> Option<Arc<Projection>> {
        self.snapshot.check().ok()?;
        let (projection, horizon) = (Arc::new(projection), self.snapshot.horizon());
        let is_latest = self.shelf.keep(Kept {
            typing: self.variant(),
            horizons: horizon..=horizon,
            projection: projection.clone(),
            last_use: self.catalog.seconds.load(Relaxed),
        });
        self.shelf.price.store(0, Relaxed);
        if is_latest && projection.drift() > drift_max(projection.layers[0].part.len()) {
            self.enqueue(true);
        }
        Some(projection)
    }
}

fn drift_max(facts: usize) -> usize {
    (facts / DRIFT_SHARE).clamp(64, DRIFT_FACTS_MAX)
}

impl Kept {
    /// Of the states that it describes, the one nearest to `horizon`.
    fn closest_to(&self, horizon: Horizon) -> Horizon {
        horizon.clamp(*self.horizons.start(), *self.horizons.end())
    }
}
