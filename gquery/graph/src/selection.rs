//! Finds the rows that pass a test, without a branch, since filters are hard to predict.

/// So many rows are tested together, which compilers turn into vector instructions.
const LANES: usize = 8;

/// For each byte: the places of its set bits, and their number.
static SET_BITS: [([u32; LANES], u8); 1 << LANES] = {
    let (mut table, mut at) = ([([0; LANES], 0); 1 << LANES], 0);
    while at < table.len() * LANES {
        let (byte, bit) = (at / LANES, at % LANES);
        let (places, count) = &mut table[byte];
        if byte >> bit & 1 == 1 {
            places[*count as usize] = bit as u32;
            *count += 1;
        }
        at += 1;
    }
    table
};

/// The places of the `items` that pass `test`, which sees them in order.
#[inline]
pub fn rows_where<T>(items: &[T], mut test: impl FnMut(&T) -> bool) -> Vec<u32> {
    let (mut rows, mut len) = (vec![0; items.len()], 0);
    let (chunks, rest) = items.as_chunks::<LANES>();
    for (at, chunk) in chunks.iter().enumerate() {
        let passed = (0..LANES).fold(0, |mask, lane| mask | u8::from(test(&chunk[lane])) << lane);
        let (places, count) = &SET_BITS[usize::from(passed)];
        rows[len..len + LANES].copy_from_slice(&places.map(|place| (at * LANES) as u32 + place));
        len += usize::from(*count);
    }
    for (row, item) in (chunks.len() * LANES..).zip(rest) {
        rows[len] = row as u32;
        len += usize::from(test(item));
    }
    rows.truncate(len);
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_plain_filter() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in 0..300 {
            let (items, bound) = (Vec::from_iter((0..len).map(|_| rng.u8(..8))), rng.u8(..=8));
            let plain = Vec::from_iter((0..len).filter(|&row| items[row as usize] < bound));
            assert_eq!(rows_where(&items, |&item| item < bound), plain);
        }
    }
}
