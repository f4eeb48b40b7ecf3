//! A list as one literal: a JSON array. Strings, integers, finite floats, truth values and lists are
//! JSON's own. Any other item is its literal as JSON-LD writes one: `{"@type": IRI, "@value": text}`.

use serde_json::{Value as Json, json};

use super::{Annotation, Value, datatype};
use crate::schema::Kind;

/// How deep lists may lie within lists. The reader of JSON takes twice as many.
const DEPTH_MAX: usize = 64;

pub(super) fn write(items: &[Value]) -> Option<String> {
    Some(array(items, DEPTH_MAX)?.to_string())
}

fn array(items: &[Value], depth_left: usize) -> Option<Json> {
    let depth_left = depth_left.checked_sub(1)?;
    let item = |item: &Value| match item {
        Value::Int(number) => Some(json!(number)),
        Value::Float(number) if number.is_finite() => Some(json!(number)),
        Value::Bool(truth) => Some(json!(truth)),
        Value::List(items) => array(items, depth_left),
        _ => {
            let (text, datatype) = item.to_literal()?;
            let text = str::from_utf8(&text).ok()?;
            Some(datatype.map_or_else(|| json!(text), |iri| json!({"@type": iri, "@value": text})))
        }
    };
    items.iter().map(item).collect()
}

pub(super) fn read(text: &[u8]) -> Option<Value<'static>> {
    item(serde_json::from_slice(text).ok().filter(Json::is_array)?)
}

fn item(json: Json) -> Option<Value<'static>> {
    Some(match json {
        Json::Null => return None,
        Json::Bool(truth) => Value::Bool(truth),
        Json::Number(number) => {
            (number.as_i64().map(Value::Int)).or(number.as_f64().map(Value::Float))?
        }
        Json::String(text) => Value::Text(text.into_bytes().into()),
        Json::Array(items) => Value::List(items.into_iter().map(item).collect::<Option<_>>()?),
        Json::Object(literal) => {
            let iri = literal
                .get("@type")?
                .as_str()
                .filter(|&iri| iri != datatype::LIST)?;
            let text = literal.get("@value")?.as_str()?.as_bytes();
            Value::read(text, Annotation::Datatype(iri.as_bytes()), Kind::Default).into_owned()
        }
    })
}
