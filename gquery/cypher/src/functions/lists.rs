//! Functions of lists and paths.

use gindex::Id;
use gquery_graph::Value;
use gquery_primitives::Result;

use super::{Builtin, Context, Types as T, integer, items, string};
use crate::status::Mistake;

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("head", 1..=1, [T::LIST] -> T::ANY, |it, _| Ok(items(&it[0]).first().cloned().unwrap_or_default())),
    builtin!("last", 1..=1, [T::LIST] -> T::ANY, |it, _| Ok(items(&it[0]).last().cloned().unwrap_or_default())),
    builtin!("tail", 1..=1, [T::LIST] -> T::LIST, |it, _| Ok(Value::List(items(&it[0]).iter().skip(1).cloned().collect()))),
    builtin!("range", 2..=3, [T::INTEGER, T::INTEGER, T::INTEGER] -> T::LIST, range),
    builtin!("reverse", 1..=1, [T::LIST.or(T::STRING)] -> T::LIST.or(T::STRING), |it, _| Ok(reverse(&it[0]))),
    builtin!("size", 1..=1, [T::LIST.or(T::STRING).or(T::BYTES)] -> T::INTEGER, |it, _| Ok(Value::Int(size(&it[0])))),
    builtin!("isEmpty", 1..=1, [T::LIST.or(T::STRING).or(T::MAP)] -> T::BOOLEAN, |it, _| Ok(Value::Bool(size(&it[0]) == 0))),
    builtin!("length", 1..=1, [T::PATH] -> T::INTEGER, |it, _| Ok(Value::Int(ids(&it[0]).len() as i64 / 2))),
    builtin!("nodes", 1..=1, [T::PATH] -> T::LIST, |it, _| Ok(every_other(&it[0], 0, Value::Node))),
    builtin!("relationships", 1..=1, [T::PATH] -> T::LIST, |it, _| Ok(every_other(&it[0], 1, Value::Link))),
];

fn range<'a>(arguments: &[Value<'a>], context: &Context) -> Result<Value<'a>> {
    let argument = |place: usize| i128::from(arguments.get(place).map_or(1, integer));
    let (start, end, step) = (argument(0), argument(1), argument(2));
    if step == 0 {
        return Err(Mistake::Argument.error("The step of range() cannot be 0"));
    }
    let len = usize::try_from(((end - start + step) / step).max(0)).unwrap_or(usize::MAX);
    context.allow("range()", len.saturating_mul(size_of::<Value>()))?;
    let item = |place: usize| Value::Int((start + step * place as i128) as i64);
    Ok(Value::List((0..len).map(item).collect()))
}

fn reverse<'a>(value: &Value<'a>) -> Value<'a> {
    match value {
        Value::List(items) => Value::List(items.iter().rev().cloned().collect()),
        _ => string(String::from_iter(value.spelling().chars().rev())),
    }
}

/// The number of its items, entries, bytes or characters.
pub(super) fn size(value: &Value) -> i64 {
    (match value {
        Value::List(items) => items.len(),
        Value::Map(entries) => entries.len(),
        Value::Bytes(bytes) => bytes.len(),
        _ => value.spelling().chars().count(),
    }) as i64
}

fn ids<'v>(path: &'v Value) -> &'v [Id] {
    match path {
        Value::Path(ids) => ids,
        _ => &[],
    }
}

fn every_other<'a>(path: &Value, first: usize, value: fn(Id) -> Value<'a>) -> Value<'a> {
    Value::List(
        ids(path)
            .iter()
            .copied()
            .skip(first)
            .step_by(2)
            .map(value)
            .collect(),
    )
}
