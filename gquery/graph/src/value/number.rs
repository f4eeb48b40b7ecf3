//! Numbers: integers and decimals of any size, and floats, in one exact order.
//!
//! Large integers and decimals stay the digits that they were written as. They compare in linear
//! time, and become [`BigDecimal`]s only for arithmetic.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use bigdecimal::{BigDecimal, RoundingMode, Zero};
use gindex::text::Comparator;

use super::{Family, Value};

/// Arithmetic takes quadratic time, so longer numbers only compare.
const DIGITS_MAX: usize = 4096;
/// From here on, floats are whole and lie more than 1 apart.
const DENSE_FLOATS_END: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// An operation on two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `*`
    Multiply,
    /// `/`. Integers divide to an integer, toward zero.
    Divide,
    /// `%`, with the sign of the dividend.
    Remainder,
}

impl Value<'_> {
    /// The nearest float, if it is a number.
    #[inline]
    pub fn to_float(&self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(*number as f64),
            Self::Float(number) => Some(*number),
            Self::BigInt(digits) | Self::Decimal(digits) => digits.parse().ok(),
            _ => None,
        }
    }

    /// The result of `operation`: a float if either side is one, and otherwise exact, whatever its
    /// size. `None` unless both are numbers, for an exact division by zero, and beyond 4,096 digits.
    pub fn calculate(&self, operation: Operation, other: &Value) -> Option<Value<'static>> {
        if let (Self::Int(a), Value::Int(b)) = (self, other)
            && let Some(result) = operation.on_integers(*a, *b)
        {
            return Some(Value::Int(result));
        } else if matches!(self, Self::Float(_)) || matches!(other, Value::Float(_)) {
            let result = operation.on_floats(self.to_float()?, other.to_float()?);
            return Some(Value::Float(result));
        }
        let (mut a, b) = (exact(self)?, exact(other)?);
        let has_point = matches!(self, Self::Decimal(_)) || matches!(other, Value::Decimal(_));
        if operation == Operation::Divide && !has_point && !b.is_zero() {
            // A long quotient would be rounded to the nearest, and not toward zero.
            a -= &a % &b;
        }
        let result = operation.on_decimals(a, b)?;
        if has_point {
            let mut digits = result.to_plain_string();
            digits.push_str(if digits.contains('.') { "" } else { ".0" });
            return Some(Value::Decimal(digits.into()));
        }
        let whole = result.with_scale_round(0, RoundingMode::Down);
        Some(integer(&whole.to_plain_string())?.into_owned())
    }
}

impl From<i128> for Value<'_> {
    fn from(number: i128) -> Self {
        i64::try_from(number).map_or_else(|_| Self::BigInt(number.to_string().into()), Self::Int)
    }
}

impl Operation {
    fn on_integers(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => a.checked_div(b),
            Self::Remainder => a.checked_rem(b),
        }
    }

    fn on_floats(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Remainder => a % b,
        }
    }

    fn on_decimals(self, a: BigDecimal, b: BigDecimal) -> Option<BigDecimal> {
        Some(match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            _ if b.is_zero() => return None,
            Self::Divide => a / b,
            Self::Remainder => a % b,
        })
    }
}

fn exact(value: &Value) -> Option<BigDecimal> {
    match value {
        Value::Int(number) => Some((*number).into()),
        Value::BigInt(digits) | Value::Decimal(digits) if digits.len() <= DIGITS_MAX => {
            trimmed(digits).parse().ok()
        }
        _ => None,
    }
}

/// Reads digits with perhaps a sign.
pub(super) fn integer(text: &str) -> Option<Value<'_>> {
    let big = || (is_decimal(text) && !text.contains('.')).then(|| Value::BigInt(text.into()));
    text.parse().ok().map(Value::Int).or_else(big)
}

/// Whether `text` is digits with perhaps a sign and a point.
pub(super) fn is_decimal(text: &str) -> bool {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
    digits.peek().is_some() && digits.all(|digit| digit.is_ascii_digit())
}

/// Reads a finite float, or one of the other three as XML Schema spells them.
pub(super) fn float(text: &str) -> Option<f64> {
    match text {
        "INF" | "+INF" => Some(f64::INFINITY),
        "-INF" => Some(f64::NEG_INFINITY),
        "NaN" => Some(f64::NAN),
        _ => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

pub(super) fn float_spelling(number: f64) -> String {
    match number {
        f64::INFINITY => "INF".into(),
        f64::NEG_INFINITY => "-INF".into(),
        _ => number.to_string(),
    }
}

/// Decimal digits as JSON takes them: without a plus, and with no more zeros than a point needs.
pub(super) fn trimmed(digits: &str) -> String {
    let unsigned = digits.trim_start_matches(['+', '-']);
    let is_negative = digits.starts_with('-') && unsigned.contains(|it| !matches!(it, '0' | '.'));
    let sign = if is_negative { "-" } else { "" };
    fn or_zero(digits: &str) -> &str {
        if digits.is_empty() { "0" } else { digits }
    }
    match unsigned.split_once('.') {
        Some((whole, fraction)) => {
            let (whole, fraction) = (
                whole.trim_start_matches('0'),
                fraction.trim_end_matches('0'),
            );
            format!("{sign}{}.{}", or_zero(whole), or_zero(fraction))
        }
        None => format!("{sign}{}", or_zero(unsigned.trim_start_matches('0'))),
    }
}

/// Compares numbers of any two forms. Their floats settle it unless they are equal.
pub(super) fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    let (float_a, float_b) = (a.to_float()?, b.to_float()?);
    let is_small = |value: &Value| {
        matches!(value, Value::Int(_) | Value::Float(_)) && float_a.abs() < DENSE_FLOATS_END
    };
    match float_a.partial_cmp(&float_b)? {
        Ordering::Equal if !is_small(a) || !is_small(b) => {
            Some(Comparator::Number.compare(digits(a).as_bytes(), digits(b).as_bytes()))
        }
        ordering => Some(ordering),
    }
}

/// The decimal that a number stands for. For a small float that is its shortest spelling, so that
/// the float 0.1 equals the decimal 0.1; a large one is the whole number that it exactly is.
fn digits<'v>(number: &'v Value) -> Cow<'v, str> {
    match number {
        Value::BigInt(digits) | Value::Decimal(digits) => Cow::from(&**digits),
        Value::Float(float) if float.abs() >= DENSE_FLOATS_END => format!("{float:.0}").into(),
        _ => number.spelling(),
    }
}

/// The bits of a float, made to ascend with it.
#[inline]
pub(crate) fn order_prefix(number: f64) -> u64 {
    // Adding zero turns -0 into 0.
    match (number + 0.0).to_bits() {
        _ if number.is_nan() => 0,
        bits if bits >> 63 == 1 => !bits,
        bits => bits | 1 << 63,
    }
}

/// Equal numbers have one float. Many large ones share theirs, so those hash their digits.
pub(super) fn hash(number: &Value, state: &mut impl Hasher) {
    debug_assert_eq!(number.family(), Family::Number);
    let float = number.to_float().unwrap_or_default();
    if float.abs() < DENSE_FLOATS_END {
        order_prefix(float).hash(state);
    } else {
        let digits = trimmed(&digits(number));
        digits.strip_suffix(".0").unwrap_or(&digits).hash(state);
    }
}
