//! Equality, comparison and order. `None` stands for null: the answer is unknown.

use std::cmp::Ordering;

use gquery_graph::Value;
use gquery_graph::value::{Time, Zone};
use gquery_primitives::Result;

use super::{Types, mismatch};

/// `value` as a condition.
#[inline]
pub(crate) fn truth(value: &Value) -> Result<Option<bool>> {
    match *value {
        Value::Bool(truth) => Ok(Some(truth)),
        Value::Null => Ok(None),
        _ => Err(mismatch("a condition", Types::BOOLEAN, value)),
    }
}

/// The place of the type of `value` in `ORDER BY`, which is below 16.
#[inline]
pub(crate) fn rank(value: &Value) -> u8 {
    match Types::of(value) {
        Types::MAP => 0,
        Types::NODE => 1,
        Types::RELATIONSHIP => 2,
        Types::LIST | Types::BYTES => 3,
        Types::PATH => 4,
        Types::POINT => 5,
        Types::DATETIME => 6,
        Types::LOCAL_DATETIME => 7,
        Types::DATE => 8,
        Types::TIME => 9,
        Types::LOCAL_TIME => 10,
        Types::DURATION => 11,
        Types::STRING => 12,
        Types::BOOLEAN => 13,
        Types::INTEGER | Types::FLOAT => 14,
        _ => 15,
    }
}

/// `a = b`.
#[inline]
pub(super) fn equal(a: &Value, b: &Value) -> Option<bool> {
    match (a, b) {
        (Value::Null, _) | (_, Value::Null) => None,
        (Value::Time(a), Value::Time(b)) => Some(order_times(*a, *b) == Some(Ordering::Equal)),
        (Value::List(a), Value::List(b)) if a.len() == b.len() => all_equal(a.iter().zip(&**b)),
        (Value::Map(a), Value::Map(b)) if a.iter().map(|it| &it.0).eq(b.iter().map(|it| &it.0)) => {
            all_equal(a.iter().zip(&**b).map(|(a, b)| (&a.1, &b.1)))
        }
        (Value::List(_) | Value::Map(_), _) => Some(false),
        _ => Some(a.compare(b) == Some(Ordering::Equal)),
    }
}

/// One unequal pair settles it, even beside an unknown one.
fn all_equal<'v>(pairs: impl Iterator<Item = (&'v Value<'v>, &'v Value<'v>)>) -> Option<bool> {
    any(pairs.map(|(a, b)| equal(a, b).map(|is_equal| !is_equal))).map(|differs| !differs)
}

/// `OR` over `truths`.
pub(super) fn any(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut otherwise = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return truth,
            Some(false) => {}
            None => otherwise = None,
        }
    }
    otherwise
}

/// Whether `a` compares with `b` in a way that `holds`.
#[inline]
pub(super) fn compare(a: &Value, b: &Value, holds: fn(Ordering) -> bool) -> Option<bool> {
    match (a, b) {
        (Value::List(a), Value::List(b)) => {
            match a.iter().zip(&**b).find(|(a, b)| equal(a, b) != Some(true)) {
                Some((a, b)) => compare(a, b, holds),
                None => Some(holds(a.len().cmp(&b.len()))),
            }
        }
        (Value::Time(a), Value::Time(b)) => order_times(*a, *b).map(holds),
        // These have no order, so that only `<=` and `>=` between equal ones are known.
        (Value::Map(_) | Value::Duration(_) | Value::Point(_), _) => {
            (equal(a, b)? && holds(Ordering::Equal)).then_some(true)
        }
        _ => a.compare(b).map(holds).or_else(|| {
            // Two numbers that do not compare: one is NaN.
            Types::NUMBER
                .contains(Types::of(a) | Types::of(b))
                .then_some(false)
        }),
    }
}

/// Only times of one type compare. At one instant they go from west to east, and then by their zones' names.
fn order_times(a: Time, b: Time) -> Option<Ordering> {
    let zone = |time: Time| (time.offset_seconds(), time.zone().and_then(Zone::name));
    (a.form() == b.form()).then(|| match a.form().is_zoned() {
        true => (a.instant().cmp(&b.instant())).then_with(|| zone(a).cmp(&zone(b))),
        false => (a.local_seconds(), a.instant().1).cmp(&(b.local_seconds(), b.instant().1)),
    })
}
