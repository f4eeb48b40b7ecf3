//! Functions of any value, and the signatures of those that need the graph.

use gquery_graph::Value;

use super::compare::equal;
use super::{Builtin, Types as T, items, string};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("nullIf", 2..=2, [T::ANY, T::ANY] -> T::ANY, |it, _| Ok(null_if(&it[0], &it[1]))),
    builtin!("valueType", 1..=1, [T::ANY] -> T::STRING, |it, _| Ok(string(type_name(&[&it[0]])))),
    builtin!("randomUUID", 0..=0, [] -> T::STRING, |_, _| Ok(string(uuid::Uuid::new_v4().to_string()))).volatile(),
    builtin!("coalesce", 1..=usize::MAX, [T::ANY] -> T::ANY),
    builtin!("exists", 1..=1, [T::ANY] -> T::BOOLEAN),
    builtin!("id", 1..=1, [T::ENTITY] -> T::INTEGER),
    builtin!("elementId", 1..=1, [T::ENTITY] -> T::STRING),
    builtin!("labels", 1..=1, [T::NODE] -> T::LIST),
    builtin!("type", 1..=1, [T::RELATIONSHIP] -> T::STRING),
    builtin!("keys", 1..=1, [T::ENTITY.or(T::MAP)] -> T::LIST),
    builtin!("properties", 1..=1, [T::ENTITY.or(T::MAP)] -> T::MAP),
    builtin!("startNode", 1..=1, [T::RELATIONSHIP] -> T::NODE),
    builtin!("endNode", 1..=1, [T::RELATIONSHIP] -> T::NODE),
    builtin!("iri", 1..=1, [T::NODE] -> T::STRING),
    builtin!("node", 1..=1, [T::STRING] -> T::NODE),
    builtin!("graphd.search", 2..=2, [T::STRING, T::STRING] -> T::BOOLEAN),
];

fn null_if<'a>(value: &Value<'a>, other: &Value) -> Value<'a> {
    match equal(value, other) {
        Some(true) => Value::Null,
        _ => value.clone(),
    }
}

/// The narrowest type that holds all of `values`, as in `LIST<STRING | INTEGER> NOT NULL`.
fn type_name(values: &[&Value]) -> String {
    let types = values.iter().fold(T::NONE, |all, value| all | T::of(value));
    let suffix = if types.contains(T::NULL) {
        ""
    } else {
        " NOT NULL"
    };
    let name = |one: T| match one {
        T::LIST => {
            let inner = Vec::from_iter(values.iter().flat_map(|value| items(value)));
            format!("LIST<{}>{suffix}", type_name(&inner))
        }
        _ => format!("{one}{suffix}"),
    };
    match types.without(T::NULL) {
        T::NONE => types.to_string(),
        others => Vec::from_iter(others.each().map(name)).join(" | "),
    }
}
