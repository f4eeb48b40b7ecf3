//! The parts of a value: `value.key`, `value[key]` and `list[from..to]`.

use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_primitives::diagnostic::excerpt;

use super::{Types, mismatch, points, temporal};
use crate::status::Mistake;

/// `value.key`, for anything but a node or a relationship.
pub(crate) fn member<'a>(value: &Value<'a>, key: &str) -> Result<Value<'a>> {
    let shown = || excerpt(key.as_bytes());
    let field = match value {
        Value::Null | Value::Map(_) => return Ok(value.entry(key).cloned().unwrap_or_default()),
        Value::Time(time) => temporal::time_member(*time, &key.to_ascii_lowercase()),
        Value::Duration(duration) => {
            temporal::duration_member(*duration, &key.to_ascii_lowercase())
        }
        Value::Point(point) => points::member(*point, &key.to_ascii_lowercase()),
        _ => {
            let what = format_args!("what has the property {}", shown());
            return Err(mismatch(what, Types::MAP | Types::ENTITY, value));
        }
    };
    match field {
        Some(Value::BigInt(_)) => {
            Err(Mistake::Arithmetic.error(format!("{} overflows an integer of 64 bits", shown())))
        }
        Some(field) => Ok(field),
        None => Err(Mistake::Argument.error(format!(
            "This {} has no field {}",
            Types::of(value),
            shown()
        ))),
    }
}

/// `container[key]`, likewise. A negative index counts from the end.
pub(crate) fn index<'a>(container: &Value<'a>, key: &Value) -> Result<Value<'a>> {
    match (container, key) {
        (Value::Null, _) | (_, Value::Null) => Ok(Value::Null),
        (Value::List(items), &Value::Int(index)) => {
            let place = usize::try_from(from_start(index, items.len())).ok();
            Ok(place
                .and_then(|place| items.get(place))
                .cloned()
                .unwrap_or_default())
        }
        (Value::List(_), _) => Err(mismatch("the index of a list", Types::INTEGER, key)),
        (_, Value::Text(_) | Value::Tagged(..)) => member(container, &key.spelling()),
        (Value::Map(_), _) => Err(mismatch("the key of a map", Types::STRING, key)),
        _ => Err(mismatch(
            "what is indexed",
            Types::LIST | Types::MAP,
            container,
        )),
    }
}

/// `list[from..to]`.
pub(crate) fn slice<'a>(
    list: &Value<'a>,
    from: Option<&Value>,
    to: Option<&Value>,
) -> Result<Value<'a>> {
    if list.is_null() || from.is_some_and(Value::is_null) || to.is_some_and(Value::is_null) {
        return Ok(Value::Null);
    }
    let Value::List(items) = list else {
        return Err(mismatch("what is sliced", Types::LIST, list));
    };
    let place = |bound: Option<&Value>, otherwise: usize| match bound {
        None => Ok(otherwise),
        Some(&Value::Int(index)) => {
            Ok(from_start(index, items.len()).clamp(0, items.len() as i64) as usize)
        }
        Some(other) => Err(mismatch("the bound of a slice", Types::INTEGER, other)),
    };
    let taken = items.get(place(from, 0)?..place(to, items.len())?);
    Ok(Value::List(taken.unwrap_or_default().into()))
}

fn from_start(index: i64, len: usize) -> i64 {
    if index < 0 { index + len as i64 } else { index }
}
