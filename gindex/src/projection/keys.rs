//! The keys of an adjacency list: a set of ids that tells the *rank* of each, its place among them.

use std::ops::Range;

use super::array::{Array, with_bit_instructions};
use crate::Id;

/// The rank of an id that is no key.
pub(super) const ABSENT: u32 = u32::MAX;
/// A bitmap is used while it has no more bits than this for each key. It is then at most a little
/// larger than a list, and finds a rank with one miss of the cache instead of two.
const BITS_PER_KEY_MAX: usize = 64;

/// Dense keys are a bitmap, and sparse ones a sorted list. Keys with neither are `0..len`.
///
/// Either way the ids from `first` on are cut into buckets of `1 << shift`, and `ranks` has the
/// number of keys before each bucket, and at its end the number of all.
#[derive(Debug, Default)]
pub(super) struct Keys {
    pub(super) len: u32,
    pub(super) first: Id,
    pub(super) shift: u32,
    pub(super) ranks: Array<u32>,
    /// A word for each bucket.
    pub(super) bits: Array<u64>,
    pub(super) list: Array<Id>,
}

impl Keys {
    pub(super) fn consecutive(len: usize) -> Self {
        Self {
            len: len as u32,
            ..Self::default()
        }
    }

    /// The distinct ones among `ids`.
    pub(super) fn of(ids: &[Id]) -> Self {
        let (Some(&min), Some(&max)) = (ids.iter().min(), ids.iter().max()) else {
            return Self::default();
        };
        let (first, span) = (min & !63, (max - (min & !63)) as usize + 1);
        if span > BITS_PER_KEY_MAX * ids.len() {
            let mut list = ids.to_vec();
            list.sort_unstable();
            list.dedup();
            return Self::sparse(list);
        }
        let mut bits = vec![0u64; span.div_ceil(64)];
        for &id in ids {
            bits[(id - first) as usize / 64] |= 1 << (id % 64);
        }
        let ranks = running_sums(bits.iter().map(|word| word.count_ones()));
        let dense = Self {
            len: ranks[bits.len()],
            first,
            shift: 6,
            ranks: ranks.into(),
            bits: bits.into(),
            list: Array::default(),
        };
        if span <= BITS_PER_KEY_MAX * dense.len as usize {
            return dense;
        }
        let mut list = Vec::new();
        dense.push_keys(0..dense.len as usize, &mut list);
        Self::sparse(list)
    }

    fn sparse(list: Vec<Id>) -> Self {
        let (first, last) = (list[0], list[list.len() - 1]);
        // About two keys to a bucket.
        let width = 2 * u64::from(last - first) / list.len() as u64;
        let shift = width.max(1).ilog2().min(31);
        let mut sizes = vec![0; ((last - first) >> shift) as usize + 1];
        (list.iter()).for_each(|id| sizes[((id - first) >> shift) as usize] += 1);
        Self {
            len: list.len() as u32,
            first,
            shift,
            ranks: running_sums(sizes.into_iter()).into(),
            bits: Array::default(),
            list: list.into(),
        }
    }

    /// Writes the rank of each of `ids`, or [`ABSENT`]. No lookup waits for another, so their
    /// misses of the cache overlap.
    #[inline]
    pub(super) fn ranks_of(&self, ids: &[Id], out: &mut [u32]) {
        let (ranks, bits, list) = (&*self.ranks, &*self.bits, &*self.list);
        let bucket = |id: Id| (id.wrapping_sub(self.first) >> self.shift) as usize;
        if !bits.is_empty() {
            with_bit_instructions(
                #[inline(always)]
                || {
                    for (&id, out) in ids.iter().zip(out) {
                        let at = id.wrapping_sub(self.first) as usize / 64;
                        let word = bits.get(at).copied().unwrap_or(0);
                        let before = (word & ((1 << (id % 64)) - 1)).count_ones();
                        let rank = ranks.get(at).copied().unwrap_or(0) + before;
                        *out = if word >> (id % 64) & 1 == 1 {
                            rank
                        } else {
                            ABSENT
                        };
                    }
                },
            );
        } else if !list.is_empty() {
            for (&id, out) in ids.iter().zip(out) {
                *out = match ranks.get(bucket(id)..) {
                    Some(&[start, end, ..]) => (list[start as usize..end as usize])
                        .binary_search(&id)
                        .map_or(ABSENT, |place| start + place as u32),
                    _ => ABSENT,
                };
            }
        } else {
            for (&id, out) in ids.iter().zip(out) {
                *out = if id < self.len { id } else { ABSENT };
            }
        }
    }

    #[inline]
    pub(super) fn rank_of(&self, id: Id) -> Option<usize> {
        let mut rank = [ABSENT];
        self.ranks_of(&[id], &mut rank);
        (rank[0] != ABSENT).then_some(rank[0] as usize)
    }

    /// The ranks of the keys from the first of `ids` to the last, if those are many and ascend strictly.
    pub(super) fn ranks_within(&self, ids: &[Id]) -> Option<Range<usize>> {
        let (&first, &last) = ids.first().zip(ids.last()).filter(|_| ids.len() >= 64)?;
        let ascend = |ids: &[Id]| ids.windows(2).fold(true, |all, it| all & (it[0] < it[1]));
        (ascend(&ids[..8]) && ascend(ids) && last < Id::MAX)
            .then(|| self.count_below(first)..self.count_below(last + 1))
    }

    /// The number of keys below `id`.
    pub(super) fn count_below(&self, id: Id) -> usize {
        if self.ranks.is_empty() {
            return id.min(self.len) as usize;
        } else if self.bits.is_empty() {
            return self.list.partition_point(|&key| key < id);
        }
        let Some(offset) = id.checked_sub(self.first) else {
            return 0;
        };
        let at = offset as usize / 64;
        self.bits.get(at).map_or(self.len, |word| {
            self.ranks[at] + (word & ((1 << (id % 64)) - 1)).count_ones()
        }) as usize
    }

    /// Appends the keys that have these ranks.
    pub(super) fn push_keys(&self, ranks: Range<usize>, out: &mut Vec<Id>) {
        if ranks.is_empty() {
            return;
        } else if self.ranks.is_empty() {
            return out.extend(ranks.start as Id..ranks.end as Id);
        } else if self.bits.is_empty() {
            return out.extend_from_slice(&self.list[ranks]);
        }
        let bits = &*self.bits;
        let mut at = self
            .ranks
            .partition_point(|&rank| rank as usize <= ranks.start)
            - 1;
        let mut word = bits[at];
        (self.ranks[at] as usize..ranks.start).for_each(|_| word &= word - 1);
        with_bit_instructions(
            #[inline(always)]
            || {
                out.extend(ranks.map(|_| {
                    while word == 0 {
                        at += 1;
                        word = bits[at];
                    }
                    let id = self.first + 64 * at as Id + word.trailing_zeros();
                    word &= word - 1;
                    id
                }))
            },
        );
    }
}

/// 0, and then the sum after each of `sizes`.
pub(super) fn running_sums(sizes: impl ExactSizeIterator<Item = u32>) -> Vec<u32> {
    let (mut sums, mut sum) = (Vec::with_capacity(sizes.len() + 1), 0);
    sums.push(0);
    sums.extend(sizes.map(|size| {
        sum += size;
        sum
    }));
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_agrees_with_a_sorted_list() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..400 {
            let width = [3, 200, 5_000, 1 << 20, 1 << 31][round % 5];
            let start = [0, 77, Id::MAX - width][round % 3];
            let ids = Vec::from_iter((0..rng.usize(..150)).map(|_| start + rng.u32(..width)));
            let (keys, mut sorted) = (Keys::of(&ids), ids.clone());
            sorted.sort_unstable();
            sorted.dedup();
            let near = ids.iter().flat_map(|id| [id.wrapping_sub(1), *id, id + 1]);
            for probe in near.chain([0, Id::MAX]) {
                assert_eq!(keys.rank_of(probe), sorted.binary_search(&probe).ok());
                assert_eq!(
                    keys.count_below(probe),
                    sorted.partition_point(|&id| id < probe)
                );
            }
            let (from, mut listed) = (rng.usize(..=sorted.len()), Vec::new());
            keys.push_keys(from..sorted.len(), &mut listed);
            assert_eq!(listed, sorted[from..]);
        }
    }
}
