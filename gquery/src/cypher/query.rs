//! A statement as a client sends it.

use serde_json::Value as Json;

use super::{Parameters, Value};
use crate::{Error, Label, Result};

/// What an item of JSON may take in a tree, and then as a parameter. An object takes five times that.
const TREE_BYTES_PER_ITEM: usize = 160;

/// A statement, and what goes with it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// The statement.
    pub text: String,
    /// The values of its `$names`.
    pub parameters: Parameters,
    /// The datelines that the database must reach first.
    pub bookmarks: Vec<String>,
    /// Whether it is refused if it writes.
    pub is_read_only: bool,
    /// Whether a reply in JSON has each value as a string in Cypher's notation.
    pub as_literals: bool,
}

fn invalid(message: String) -> Error {
    Error::new(Label::Syntax, message).with_code("Neo.ClientError.Request.Invalid")
}

impl Query {
    /// A statement without parameters.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            ..Self::default()
        }
    }

    /// Reads a bare statement, or an object as Neo4j's Query API takes it: `statement`, and perhaps
    /// `parameters`, `bookmarks`, `accessMode`, and our own `literals`.
    pub fn parse(body: &[u8]) -> Result<Self> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        let body = str::from_utf8(body).map_err(|cause| {
            invalid(format!(
                "byte {} of the request is not UTF-8",
                cause.valid_up_to()
            ))
        })?;
        if !body.trim_start().starts_with('{') {
            return Ok(Self::new(body));
        }
        let entries: serde_json::Map<_, _> = serde_json::from_str(body)
            .map_err(|cause| invalid(format!("the request is not JSON: {cause}")))?;
        if !entries.contains_key("statement") {
            return Err(invalid("the request lacks the key `statement`".into()));
        }
        let mut query = Self::default();
        for (key, value) in entries {
            query
                .set(&key, value)
                .map_err(|expected| invalid(format!("`{key}` must be {expected}")))?;
        }
        Ok(query)
    }

    /// About the most memory that [`Self::parse`] takes for `body`.
    pub fn tree_bytes(body: &[u8]) -> usize {
        let items = body.iter().filter(|byte| b",[{".contains(byte)).count();
        let objects = body.iter().filter(|&&byte| byte == b'{').count();
        2 * body.len() + (items + 4 * objects) * TREE_BYTES_PER_ITEM
    }

    /// Fails with what was expected. Unknown keys are passed over.
    fn set(&mut self, key: &str, value: Json) -> Result<(), &'static str> {
        match (key, value) {
            ("statement", Json::String(text)) => self.text = text,
            ("statement", _) => return Err("a string"),
            (_, Json::Null) => {}
            ("parameters", Json::Object(entries)) => {
                self.parameters = entries
                    .into_iter()
                    .map(|(key, it)| (key, parameter(it)))
                    .collect();
            }
            ("parameters", _) => return Err("an object"),
            ("bookmarks", list) => {
                self.bookmarks = serde_json::from_value(list).map_err(|_| "a list of strings")?;
            }
            ("accessMode", Json::String(mode)) if mode.eq_ignore_ascii_case("read") => {
                self.is_read_only = true
            }
            ("accessMode", Json::String(mode)) if mode.eq_ignore_ascii_case("write") => {}
            ("accessMode", _) => return Err("READ or WRITE"),
            ("literals", truth) => self.as_literals = truth.as_bool().ok_or("true or false")?,
            ("impersonatedUser", _) => return Err("left out: a token has a role, and no user"),
            _ => {}
        }
        Ok(())
    }
}

fn parameter(json: Json) -> Value<'static> {
    match json {
        Json::Null => Value::Null,
        Json::Bool(truth) => Value::Bool(truth),
        Json::Number(number) => match number.as_i64() {
            Some(integer) => Value::Int(integer),
            None => number.as_f64().map_or(Value::Null, Value::Float),
        },
        Json::String(text) => Value::Text(text.into_bytes().into()),
        Json::Array(items) => Value::List(items.into_iter().map(parameter).collect()),
        Json::Object(entries) => Value::map(
            entries
                .into_iter()
                .map(|(key, it)| (key.into(), parameter(it))),
        ),
    }
}
