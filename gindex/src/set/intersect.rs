//! Which of a few ascending ids are in a sorted array.

use crate::Id;

/// Beyond this many array entries for each probe, skipping beats scanning.
const GALLOP_RATIO: usize = 64;

/// Bit `n` of the result tells whether `probes[n]` is in `ids`. Both ascend; at most 64 probes.
pub(super) fn members(ids: &[Id], probes: &[Id]) -> u64 {
    let (Some(&first), Some(&last)) = (probes.first(), probes.last()) else {
        return 0;
    };
    let ids = &ids[ids.partition_point(|&id| id < first)..];
    let beyond = ids.get(probes.len() * GALLOP_RATIO);
    if beyond.is_none_or(|&id| id > last) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2, as was just detected.
            return unsafe { scan_avx2(ids, probes) };
        }
    }
    gallop(ids, probes)
}

fn gallop(mut ids: &[Id], probes: &[Id]) -> u64 {
    let mut hits = 0;
    for (n, &probe) in probes.iter().enumerate() {
        let mut reach = 1;
        while ids.get(reach).is_some_and(|&id| id < probe) {
            reach *= 2;
        }
        let window = &ids[reach / 2..ids.len().min(reach)];
        ids = &ids[reach / 2 + window.partition_point(|&id| id < probe)..];
        hits |= u64::from(ids.first() == Some(&probe)) << n;
    }
    hits
}

/// Skips to the block of 16 that could hold each probe, and compares all of it at once.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn scan_avx2(ids: &[Id], probes: &[Id]) -> u64 {
    use std::arch::x86_64::{
        __m256i, _mm256_cmpeq_epi32, _mm256_or_si256, _mm256_set1_epi32, _mm256_testz_si256,
    };
    let (mut blocks, rest) = ids.as_chunks::<16>();
    let mut hits = 0;
    for (n, &probe) in probes.iter().enumerate() {
        while blocks.first().is_some_and(|block| block[15] < probe) {
            blocks = &blocks[1..];
        }
        let Some(&block) = blocks.first() else {
            return hits | gallop(rest, &probes[n..]) << n;
        };
        let [low, high]: [__m256i; 2] = bytemuck::cast(block);
        let wanted = _mm256_set1_epi32(probe as i32);
        let equal = _mm256_or_si256(
            _mm256_cmpeq_epi32(low, wanted),
            _mm256_cmpeq_epi32(high, wanted),
        );
        hits |= u64::from(_mm256_testz_si256(equal, equal) == 0) << n;
    }
    hits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_method_agrees_with_a_scan() {
        for seed in 0..2000 {
            let mut random = fastrand::Rng::with_seed(seed);
            // Near the top too, where a signed comparison would go wrong.
            let base = [0, (1 << 31) - 500, Id::MAX - 20_000][random.usize(..3)];
            let span = 1 << random.u32(4..15);
            let mut draw = |most: usize| {
                let len = random.usize(..=most);
                let mut ids: Vec<Id> = (0..len).map(|_| base + random.u32(..span)).collect();
                ids.sort_unstable();
                ids.dedup();
                ids
            };
            let (ids, probes) = (draw(3000), draw(if seed % 2 == 0 { 64 } else { 4 }));
            let plain = probes
                .iter()
                .rfold(0, |hits, id| hits << 1 | u64::from(ids.contains(id)));
            assert_eq!(members(&ids, &probes), plain, "seed {seed}");
            assert_eq!(gallop(&ids, &probes), plain, "seed {seed}");
        }
    }
}
