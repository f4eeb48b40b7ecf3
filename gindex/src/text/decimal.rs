//! Exact decimal numbers of any length, borrowed from their text.

use std::cmp::Ordering;

/// The first byte of a number's sort key. Keys of other things start above [`KEY_ABOVE_NUMBERS`].
pub(super) const KEY_MINUS_INFINITY: u8 = 1;
const KEY_NEGATIVE: u8 = 2;
const KEY_ZERO: u8 = 3;
const KEY_POSITIVE: u8 = 4;
pub(super) const KEY_INFINITY: u8 = 5;
pub(super) const KEY_ABOVE_NUMBERS: u8 = 6;

/// A number without an exponent, in the one form that its value has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Decimal<'a> {
    /// Never set for zero.
    pub(super) negative: bool,
    /// The digits before the point, without leading zeros.
    pub(super) whole: &'a [u8],
    /// The digits after the point, without trailing zeros.
    pub(super) fraction: &'a [u8],
}

impl<'a> Decimal<'a> {
    pub(super) fn new(negative: bool, whole: &'a [u8], fraction: &'a [u8]) -> Self {
        let (whole, fraction) = (trim_start(whole), trim_end(fraction));
        Self {
            negative: negative && !(whole.is_empty() && fraction.is_empty()),
            whole,
            fraction,
        }
    }

    /// How it compares with zero.
    pub(super) fn sign(&self) -> Ordering {
        if self.negative {
            Ordering::Less
        } else {
            (self.whole.len() + self.fraction.len()).cmp(&0)
        }
    }

    /// The power of ten by which `0.` and its [`significand`](Self::significand) make its size.
    pub(super) fn scale(&self) -> i64 {
        if self.whole.is_empty() {
            trim_start(self.fraction).len() as i64 - self.fraction.len() as i64
        } else {
            self.whole.len() as i64
        }
    }

    /// Its digits, from the first that is not zero to the last.
    pub(super) fn significand(&self) -> impl Iterator<Item = u8> + use<'a> {
        let (head, tail) = match (self.whole, self.fraction) {
            ([], fraction) => (self.whole, trim_start(fraction)),
            (whole, []) => (trim_end(whole), self.fraction),
            both => both,
        };
        head.iter().chain(tail).copied()
    }

    pub(super) fn compare(&self, other: &Self) -> Ordering {
        let by_size = (self.whole.len(), self.whole, self.fraction).cmp(&(
            other.whole.len(),
            other.whole,
            other.fraction,
        ));
        match (self.negative, other.negative) {
            (false, false) => by_size,
            (true, true) => by_size.reverse(),
            (a, b) => b.cmp(&a),
        }
    }

    /// Appends a key that is no prefix of another number's.
    pub(super) fn sort_key(&self, out: &mut Vec<u8>) {
        self.scaled_sort_key(out, |out| scale_key(self.scale().into(), out));
    }

    /// The same, for its significand at the scale whose key `scale` appends.
    pub(super) fn scaled_sort_key(&self, out: &mut Vec<u8>, scale: impl FnOnce(&mut Vec<u8>)) {
        out.push(match self.sign() {
            Ordering::Less => KEY_NEGATIVE,
            Ordering::Equal => return out.push(KEY_ZERO),
            Ordering::Greater => KEY_POSITIVE,
        });
        let start = out.len();
        scale(out);
        out.extend(self.significand());
        out.push(0);
        if self.negative {
            invert(&mut out[start..]);
        }
    }
}

/// Appends the key of a power of ten: one byte for the usual ones.
pub(super) fn scale_key(scale: i128, out: &mut Vec<u8>) {
    if scale.abs() < 127 {
        out.push((128 + scale) as u8);
    } else {
        long_scale_key(scale < 0, scale.unsigned_abs().to_string().as_bytes(), out);
    }
}

/// Appends the key of a power of ten that takes more than a byte, given without leading zeros.
pub(super) fn long_scale_key(negative: bool, digits: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.push(u8::MAX);
    out.extend((digits.len() as u64).to_be_bytes());
    out.extend(digits);
    if negative {
        invert(&mut out[start..]);
    }
}

/// Reverses the order of keys of which none is a prefix of another.
fn invert(key: &mut [u8]) {
    key.iter_mut().for_each(|byte| *byte = !*byte);
}

/// `digits` without leading zeros.
pub(super) fn trim_start(mut digits: &[u8]) -> &[u8] {
    while let [b'0', rest @ ..] = digits {
        digits = rest;
    }
    digits
}

fn trim_end(mut digits: &[u8]) -> &[u8] {
    while let [rest @ .., b'0'] = digits {
        digits = rest;
    }
    digits
}
