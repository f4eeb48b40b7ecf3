//! Parameters and rows as JSON, which is how the expected ones are written.

use gquery_cypher::Cell;
use gquery_graph::Value;
use serde_json::Value as Json;

use super::Rows;

pub(super) fn value(json: &Json) -> Value<'static> {
    match json {
        Json::String(text) => Value::Text(text.clone().into_bytes().into()),
        Json::Array(items) => Value::List(items.iter().map(value).collect()),
        _ => json.as_i64().map_or(Value::Null, Value::Int),
    }
}

pub(super) fn json(cell: &Cell) -> Json {
    match cell {
        Cell::Scalar(Value::Null) => Json::Null,
        Cell::Scalar(Value::Bool(truth)) => (*truth).into(),
        Cell::Scalar(Value::Int(integer)) => (*integer).into(),
        Cell::Scalar(Value::Float(float)) => (*float).into(),
        Cell::Scalar(text @ Value::Text(_)) => text.spelling().into(),
        Cell::List(items) => items.iter().map(json).collect(),
        other => format!("{other:?}").into(),
    }
}

/// `rows`, with a fixed order wherever `query` leaves the order open.
pub(super) fn canonical(query: &str, mut rows: Rows) -> Rows {
    let unordered_lists: &[usize] = match query {
        "ic1" => &[11, 12],
        "ic12" => &[3],
        _ => &[],
    };
    for row in &mut rows {
        for &column in unordered_lists {
            if let Some(Json::Array(items)) = row.get_mut(column) {
                items.sort_by_key(Json::to_string);
            }
        }
    }
    if query == "ic14" {
        for equal_weights in rows.chunk_by_mut(|a, b| a.last() == b.last()) {
            equal_weights.sort_by_key(|row| row[0].to_string());
        }
    }
    rows
}
