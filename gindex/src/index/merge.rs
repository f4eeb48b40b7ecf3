//! Which segments to merge next. This is policy alone: it touches no file and starts no thread.

use std::ops::Range;
use std::sync::Arc;

use super::Segment;
use crate::Tuning;

/// Some neighbouring segments, by their places in the list, to be replaced by one.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Merge {
    pub(super) places: Range<usize>,
    pub(super) to_disk: bool,
}

/// The next merge of segments in memory. They go to disk when they have grown enough, or when a
/// file has come behind them; `may_write` is false while the disk is failing.
pub(super) fn in_tail(
    segments: &[Arc<Segment>],
    tuning: &Tuning,
    idle: bool,
    may_write: bool,
) -> Option<Merge> {
    runs(segments, false).find_map(|mut places| {
        let is_last = places.end == segments.len();
        // The writer merges the smallest ones itself, and would void this work.
        while is_last
            && !idle
            && places.end > places.start
            && segments[places.end - 1].weight() < tuning.inline_weight
        {
            places.end -= 1;
        }
        let weights = weights(&segments[places.clone()]);
        let total: u64 = weights.iter().sum();
        let to_disk = may_write && (!is_last || total >= tuning.checkpoint_weight);
        if (to_disk || idle && places.len() > 1)
            && !places.is_empty()
            && total <= tuning.segment_weight_max
        {
            return Some(Merge { places, to_disk });
        }
        let run = balanced_run(&weights, tuning.segment_weight_max)?;
        Some(Merge {
            places: places.start + run.start..places.start + run.end,
            to_disk,
        })
    })
}

/// The next merge of files. A damaged one is rebuilt first.
pub(super) fn on_disk(segments: &[Arc<Segment>], tuning: &Tuning) -> Option<Merge> {
    let damaged = segments
        .iter()
        .position(|segment| segment.on_disk() && segment.damage().is_some());
    let places = damaged
        .map(|place| place..place + 1)
        .or_else(|| stale_run(segments, tuning))
        .or_else(|| {
            runs(segments, true).find_map(|places| {
                let run = balanced_run(
                    &weights(&segments[places.clone()]),
                    tuning.segment_weight_max,
                )?;
                Some(places.start + run.start..places.start + run.end)
            })
        })?;
    Some(Merge {
        places,
        to_disk: true,
    })
}

/// A file that supersedes much of earlier ones, together with those. Merged, they leave the old
/// versions out of their tables of the present. Each such version pays for a bounded share of that.
fn stale_run(segments: &[Arc<Segment>], tuning: &Tuning) -> Option<Range<usize>> {
    const WEIGHT_PER_STALE_MAX: u64 = 16;
    (0..segments.len()).rev().find_map(|last| {
        let layout = &segments[last].layout;
        let first = segments.partition_point(|segment| segment.ids().end <= layout.retired.key_min);
        let run = segments
            .get(first..=last)
            .filter(|run| run.iter().all(|segment| segment.on_disk()))?;
        let total: u64 = weights(run).iter().sum();
        let limit = tuning
            .segment_weight_max
            .min(WEIGHT_PER_STALE_MAX * layout.earlier_retired);
        (total <= limit).then_some(first..last + 1)
    })
}

/// The stretches of segments that are all on disk, or all in memory.
fn runs(segments: &[Arc<Segment>], on_disk: bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    segments
        .chunk_by(|a, b| a.on_disk() == b.on_disk())
        .filter_map(move |run| {
            end += run.len();
            (run[0].on_disk() == on_disk).then_some(end - run.len()..end)
        })
}

fn weights(segments: &[Arc<Segment>]) -> Vec<u64> {
    segments.iter().map(|segment| segment.weight()).collect()
}

/// The longest run within `total_max` of which no segment is more than two thirds.
///
/// Each merge so makes a primitive's segment half as large again, which bounds both how often it
/// is indexed and how many segments there are by a logarithm.
fn balanced_run(weights: &[u64], total_max: u64) -> Option<Range<usize>> {
    let longest_from = |start: usize| {
        let (mut total, mut largest, mut longest) = (0, 0, None);
        for (end, &weight) in weights.iter().enumerate().skip(start) {
            (total, largest) = (total + weight, largest.max(weight));
            if total > total_max {
                break;
            }
            if 3 * largest <= 2 * total {
                longest = Some(start..end + 1);
            }
        }
        longest
    };
    (0..weights.len())
        .filter_map(longest_from)
        .max_by_key(Range::len)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_segment_is_not_rebuilt_for_a_small_one() {
        assert_eq!(balanced_run(&[1000, 10], u64::MAX), None);
        assert_eq!(balanced_run(&[10, 1000, 10, 10], u64::MAX), Some(2..4));
        assert_eq!(balanced_run(&[1000, 400, 100], u64::MAX), Some(0..3));
        assert_eq!(balanced_run(&[1000, 1000], 1999), None);
    }

    #[test]
    fn steady_growth_keeps_segments_and_rework_logarithmic() {
        let (mut weights, mut rework) = (Vec::new(), 0);
        for _ in 0..4096 {
            weights.push(1);
            while let Some(run) = balanced_run(&weights, u64::MAX) {
                let total: u64 = weights[run.clone()].iter().sum();
                weights.splice(run, [total]);
                rework += total;
            }
            assert!(weights.len() <= 12, "{weights:?}");
        }
        assert!(rework <= 4096 * 12, "{rework}");
    }
}
