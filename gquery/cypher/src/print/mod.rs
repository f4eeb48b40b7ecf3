//! Results as clients see them: in Cypher's own notation, in JSON, and as cells that a port encodes.

mod json;
mod literal;
mod report;

use std::borrow::Cow;

use gquery_graph::Value;

pub use self::json::JsonReply;

/// A scalar as plain text. Bytes that are not UTF-8 are replaced.
pub fn text_of<'v>(value: &'v Value) -> Cow<'v, str> {
    match value {
        Value::Text(text) | Value::Tagged(text, _) => String::from_utf8_lossy(text),
        Value::Time(time) => time.short_iso().into(),
        Value::Duration(duration) => duration.to_string().into(),
        _ => value.spelling(),
    }
}
