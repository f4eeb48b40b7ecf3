//! Groups ids by a key.

use crate::index::sink::Sink;
use crate::index::table::{Table, TableBuilder, bucket_starts};
use crate::{Id, Result};

/// Below this, a comparison sort beats setting up buckets.
const BUCKETED_PAIRS_MIN: usize = 256;

/// Keys with ids, the key in the upper half. The ids of each key must be pushed in ascending order.
#[derive(Default)]
pub(super) struct Pairs(Vec<u64>);

fn key(pair: u64) -> u32 {
    (pair >> 32) as u32
}

impl Pairs {
    /// Room that is never written costs no memory.
    pub(super) fn with_capacity(pairs: usize) -> Self {
        Self(Vec::with_capacity(pairs))
    }

    #[inline]
    pub(super) fn push(&mut self, key: u32, id: Id) {
        self.0.push(u64::from(key) << 32 | u64::from(id));
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = u32> {
        self.0.iter().map(|&pair| key(pair))
    }

    pub(super) fn rename_keys(&mut self, rename: impl Fn(u32) -> u32) {
        for pair in &mut self.0 {
            *pair = u64::from(rename(key(*pair))) << 32 | *pair & u64::from(u32::MAX);
        }
    }

    /// Visits the keys in ascending order, each with its ids.
    pub(super) fn for_each_key(self, mut visit: impl FnMut(u32, &[Id])) {
        let mut ids = Vec::new();
        for group in self.sorted().chunk_by(|&a, &b| key(a) == key(b)) {
            ids.clear();
            ids.extend(group.iter().map(|&pair| pair as Id));
            visit(key(group[0]), &ids);
        }
    }

    pub(super) fn into_table(self, base: Id, sink: &Sink) -> Result<Table> {
        let mut table = TableBuilder::new(base);
        self.for_each_key(|key, ids| {
            table.push(key, ids);
        });
        table.finish(sink)
    }

    /// One stable pass by the leading bits of the keys, which for dense keys are all of them.
    fn sorted(mut self) -> Vec<u64> {
        if self.0.len() < BUCKETED_PAIRS_MIN || self.0.is_sorted() {
            self.0.sort_unstable();
            return self.0;
        }
        let (least, greatest) = self.keys().fold((u32::MAX, 0), |(least, greatest), key| {
            (least.min(key), greatest.max(key))
        });
        let span = greatest - least;
        let shift = (u32::BITS - span.leading_zeros()).saturating_sub(self.0.len().ilog2() + 2);
        let bucket = |key: u32| (key - least) >> shift;
        let mut next = bucket_starts(self.keys().map(bucket), span >> shift);
        let mut sorted = vec![0; self.0.len()];
        for &pair in &self.0 {
            let slot = &mut next[bucket(key(pair)) as usize];
            sorted[*slot as usize] = pair;
            *slot += 1;
        }
        if shift > 0 {
            let buckets = sorted.chunk_by_mut(|&a, &b| bucket(key(a)) == bucket(key(b)));
            buckets.for_each(<[u64]>::sort_unstable);
        }
        sorted
    }
}
