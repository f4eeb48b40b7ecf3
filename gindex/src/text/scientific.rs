//! The numbers of the `number` comparator: whole strings, with exponents of any length.

use std::cmp::Ordering;

use super::decimal::{
    Decimal, KEY_INFINITY, KEY_MINUS_INFINITY, long_scale_key, scale_key, trim_start,
};

/// The longest exponent to which any scale can be added in an `i128`.
const SHORT_EXPONENT_DIGITS_MAX: usize = 30;

/// Whether [`Comparator::Number`](super::Comparator::Number) takes all of `text` for a number.
pub fn is_number(text: &[u8]) -> bool {
    Scientific::parse(text).is_some()
}

pub(super) enum Scientific<'a> {
    Infinite { negative: bool },
    Finite(Decimal<'a>, Exponent<'a>),
}

#[derive(Default)]
pub(super) struct Exponent<'a> {
    negative: bool,
    /// Without leading zeros.
    digits: &'a [u8],
}

impl<'a> Scientific<'a> {
    pub(super) fn parse(text: &'a [u8]) -> Option<Self> {
        let (negative, text) = split_sign(text);
        if text.eq_ignore_ascii_case(b"inf") {
            return Some(Self::Infinite { negative });
        }
        let (whole, rest) = split_digits(text);
        let (fraction, rest) = rest
            .strip_prefix(b".")
            .map_or((&[][..], rest), split_digits);
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let exponent = match rest {
            [] => Exponent::default(),
            [b'e' | b'E', rest @ ..] => Exponent::parse(rest)?,
            _ => return None,
        };
        Some(Self::Finite(
            Decimal::new(negative, whole, fraction),
            exponent,
        ))
    }

    pub(super) fn compare(&self, other: &Self) -> Ordering {
        if let (Self::Finite(a, a_exponent), Self::Finite(b, b_exponent)) = (self, other)
            && let Some(a_scale) = a_exponent.plus(a.scale())
            && let Some(b_scale) = b_exponent.plus(b.scale())
        {
            let by_size = || {
                a_scale
                    .cmp(&b_scale)
                    .then_with(|| a.significand().cmp(b.significand()))
            };
            return a.sign().cmp(&b.sign()).then_with(|| match a.sign() {
                Ordering::Less => by_size().reverse(),
                Ordering::Equal => Ordering::Equal,
                Ordering::Greater => by_size(),
            });
        }
        // Infinities and astronomical exponents are rare enough to allocate.
        let (mut a, mut b) = (Vec::new(), Vec::new());
        self.sort_key(&mut a);
        other.sort_key(&mut b);
        a.cmp(&b)
    }

    pub(super) fn sort_key(&self, out: &mut Vec<u8>) {
        match self {
            Self::Infinite { negative: true } => out.push(KEY_MINUS_INFINITY),
            Self::Infinite { negative: false } => out.push(KEY_INFINITY),
            Self::Finite(decimal, exponent) => {
                decimal.scaled_sort_key(out, |out| exponent.sum_key(decimal.scale(), out));
            }
        }
    }
}

impl<'a> Exponent<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let (negative, text) = split_sign(text);
        let (digits, rest) = split_digits(text);
        (!digits.is_empty() && rest.is_empty()).then(|| Self {
            negative,
            digits: trim_start(digits),
        })
    }

    /// Its sum with `scale`, unless it is too long.
    fn plus(&self, scale: i64) -> Option<i128> {
        (self.digits.len() <= SHORT_EXPONENT_DIGITS_MAX).then(|| {
            let size = self
                .digits
                .iter()
                .fold(0, |size, digit| size * 10 + i128::from(digit - b'0'));
            i128::from(scale) + if self.negative { -size } else { size }
        })
    }

    /// Appends the key of its sum with `scale`.
    fn sum_key(&self, scale: i64, out: &mut Vec<u8>) {
        if let Some(sum) = self.plus(scale) {
            return scale_key(sum, out);
        }
        // Long addition. The exponent dwarfs the scale, so the sum keeps its sign.
        let mut digits = [b"0", self.digits].concat();
        let mut carry = if self.negative { -scale } else { scale };
        for digit in digits.iter_mut().rev() {
            let sum = carry + i64::from(*digit - b'0');
            *digit = b'0' + sum.rem_euclid(10) as u8;
            carry = sum.div_euclid(10);
        }
        long_scale_key(self.negative, trim_start(&digits), out);
    }
}

/// Whether `text` starts with a minus, and what follows any sign.
fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'+' | b'-'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}
