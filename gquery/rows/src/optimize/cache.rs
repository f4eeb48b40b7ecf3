//! Remembers, by a query's text, the choices that were costly to make.
//!
//! Ordering by counts takes about a microsecond, and must see each run's parameters and state. What
//! is worth keeping is the outcome of a [race](super::race). It holds until a count has moved.

use std::hash::BuildHasher;

use foldhash::HashMap;
use parking_lot::Mutex;

/// The most races that are remembered. Beyond that, all are forgotten and run again as needed.
const ENTRIES_MAX: usize = 4096;
/// A race is run again once the reckoned cost of an entrant has changed by this factor.
const COST_DRIFT_MAX: f64 = 2.0;

/// The choices of the queries of one database. A wrong entry costs time, and never an answer.
#[derive(Debug, Default)]
pub struct PlanCache {
    races: Mutex<HashMap<CacheKey, Race>>,
    hasher: std::hash::RandomState,
}

/// A hash of a query's text, and of which of its races is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CacheKey(u64);

#[derive(Debug)]
struct Race {
    costs: Vec<f64>,
    winner: usize,
}

impl PlanCache {
    pub(crate) fn key(&self, text: &str, race: u32) -> CacheKey {
        CacheKey(self.hasher.hash_one((text, race)))
    }

    /// The winner, if entrants of about these `costs` have raced before.
    pub(super) fn winner(&self, key: CacheKey, costs: &[f64]) -> Option<usize> {
        let races = self.races.lock();
        let race = races
            .get(&key)
            .filter(|race| race.costs.len() == costs.len())?;
        let is_close =
            |(&then, &now): (&f64, &f64)| then.max(now) <= COST_DRIFT_MAX * then.min(now);
        race.costs
            .iter()
            .zip(costs)
            .all(is_close)
            .then_some(race.winner)
    }

    pub(super) fn remember(&self, key: CacheKey, costs: Vec<f64>, winner: usize) {
        let mut races = self.races.lock();
        if races.len() >= ENTRIES_MAX {
            races.clear();
        }
        races.insert(key, Race { costs, winner });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outcome_holds_for_its_text_until_a_count_moves() {
        let cache = PlanCache::default();
        let key = cache.key("a query", 0);
        cache.remember(key, vec![100.0, 300.0], 1);
        assert_eq!(cache.winner(key, &[150.0, 200.0]), Some(1));
        assert_eq!(cache.winner(key, &[100.0, 700.0]), None);
        assert_eq!(cache.winner(key, &[100.0]), None);
        assert_eq!(cache.winner(cache.key("a query", 1), &[100.0, 300.0]), None);
        assert_eq!(cache.winner(cache.key("another", 0), &[100.0, 300.0]), None);
    }
}
