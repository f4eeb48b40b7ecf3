//! `toInteger` and its kin. Each `OrNull` and `List` function gives null where the plain one fails.

use std::borrow::Cow;

use gquery_graph::Value;
use gquery_graph::geometry::Point;
use gquery_primitives::Result;

use super::{Builtin, Context, Types as T, described, items, string};
use crate::status::Mistake;

const SIMPLE: T = T::ANY.without(
    T::NULL
        .or(T::ENTITY)
        .or(T::MAP)
        .or(T::LIST)
        .or(T::PATH)
        .or(T::BYTES),
);

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("toBoolean", 1..=1, [T::BOOLEAN.or(T::STRING).or(T::INTEGER)] -> T::BOOLEAN, |it, _| Ok(to_boolean(&it[0]))),
    builtin!("toBooleanOrNull", 1..=1, [T::ANY] -> T::BOOLEAN, |it, _| Ok(to_boolean(&it[0]))),
    builtin!("toBooleanList", 1..=1, [T::LIST] -> T::LIST, |it, _| Ok(each(&it[0], to_boolean))),
    builtin!("toInteger", 1..=1, [T::BOOLEAN.or(T::STRING).or(T::NUMBER)] -> T::INTEGER, to_integer_or_fail),
    builtin!("toIntegerOrNull", 1..=1, [T::ANY] -> T::INTEGER, |it, _| Ok(to_integer(&it[0]))),
    builtin!("toIntegerList", 1..=1, [T::LIST] -> T::LIST, |it, _| Ok(each(&it[0], to_integer))),
    builtin!("toFloat", 1..=1, [T::STRING.or(T::NUMBER)] -> T::FLOAT, |it, _| Ok(to_float(&it[0]))),
    builtin!("toFloatOrNull", 1..=1, [T::ANY] -> T::FLOAT, |it, _| Ok(to_float(&it[0]))),
    builtin!("toFloatList", 1..=1, [T::LIST] -> T::LIST, |it, _| Ok(each(&it[0], to_float))),
    builtin!("toString", 1..=1, [SIMPLE] -> T::STRING, |it, _| Ok(to_string(&it[0]))),
    builtin!("toStringOrNull", 1..=1, [T::ANY] -> T::STRING, |it, _| Ok(to_string(&it[0]))),
    builtin!("toStringList", 1..=1, [T::LIST] -> T::LIST, |it, _| Ok(each(&it[0], to_string))),
];

fn each(list: &Value, convert: fn(&Value) -> Value<'static>) -> Value<'static> {
    Value::List(items(list).iter().map(convert).collect())
}

fn to_boolean(value: &Value) -> Value<'static> {
    match (value, value.text().map(<[u8]>::trim_ascii)) {
        (&Value::Bool(truth), _) => Value::Bool(truth),
        (&Value::Int(number), _) => Value::Bool(number != 0),
        (_, Some(text)) if text.eq_ignore_ascii_case(b"true") => Value::Bool(true),
        (_, Some(text)) if text.eq_ignore_ascii_case(b"false") => Value::Bool(false),
        _ => Value::Null,
    }
}

fn to_integer(value: &Value) -> Value<'static> {
    let exact = match value {
        Value::Int(number) => Some(*number),
        Value::Bool(truth) => Some((*truth).into()),
        Value::Text(_) | Value::Tagged(..) => value.spelling().trim().parse().ok(),
        _ => None,
    };
    let truncated = || {
        let number = to_float(value).to_float()?;
        // The float nearest to `i64::MIN` also stands for numbers below it.
        (number.abs() < i64::MAX as f64).then_some(number as i64)
    };
    exact.or_else(truncated).map_or(Value::Null, Value::Int)
}

fn to_integer_or_fail<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    let (value, integer) = (&arguments[0], to_integer(&arguments[0]));
    if integer.is_null() && to_float(value).to_float().is_some_and(f64::is_finite) {
        let message = format!(
            "toInteger() of {} overflows an integer of 64 bits",
            described(value)
        );
        return Err(Mistake::Arithmetic.error(message));
    }
    Ok(integer)
}

fn to_float(value: &Value) -> Value<'static> {
    let parsed = || {
        let text = str::from_utf8(value.text()?).ok()?.trim();
        // Rust would also take `inf` and `nan`, in any case.
        let is_number = text.contains(|it: char| it.is_ascii_digit())
            || matches!(text.trim_start_matches(['+', '-']), "NaN" | "Infinity");
        text.parse().ok().filter(|_| is_number)
    };
    value
        .to_float()
        .or_else(parsed)
        .map_or(Value::Null, Value::Float)
}

fn to_string(value: &Value) -> Value<'static> {
    to_text(value).map_or(Value::Null, string)
}

/// What `toString` gives, if it takes `value`.
pub(super) fn to_text<'v>(value: &'v Value) -> Option<Cow<'v, str>> {
    Some(match value {
        Value::Float(_) | Value::Decimal(_) | Value::BigInt(_) => {
            float_text(value.to_float()?).into()
        }
        Value::Time(time) if !time.form().has_clock() => time.short_iso().into(),
        // Only a sign lets a year of over four digits be read again.
        Value::Time(time) if time.date().year() > 9999 => format!("+{}", time.lexical()).into(),
        Value::Time(time) => time.lexical().into(),
        Value::Duration(duration) => duration.to_string().into(),
        Value::Point(point) => point_text(*point).into(),
        _ if SIMPLE.contains(T::of(value)) => value.spelling(),
        _ => return None,
    })
}

/// As Java prints it: always with a point, and with an exponent outside 0.001 to 10,000,000.
fn float_text(number: f64) -> String {
    if number.is_infinite() {
        return if number < 0.0 {
            "-Infinity"
        } else {
            "Infinity"
        }
        .into();
    } else if number == 0.0 || number.is_nan() || (1e-3..1e7).contains(&number.abs()) {
        return format!("{number:?}");
    }
    let text = format!("{number:E}");
    if text.contains('.') {
        text
    } else {
        text.replace('E', ".0E")
    }
}

fn point_text(point: Point) -> String {
    let (x, y, crs) = (
        float_text(point.x()),
        float_text(point.y()),
        point.crs().name(),
    );
    let z = point
        .z()
        .map_or(String::new(), |z| format!(", z: {}", float_text(z)));
    format!("point({{x: {x}, y: {y}{z}, crs: '{crs}'}})")
}
