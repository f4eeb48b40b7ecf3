//! Dgraph's notation for the properties of a triple, which both files and mutations use.

use gquery_primitives::Result;

use crate::Value;
use crate::scanner::{Scanner, quoted};
use crate::schema::Kind;
use crate::value::Time;

/// Keys with their values.
pub type Facets = Vec<(String, Value<'static>)>;

/// Takes `(key=value, ...)`. A key without a value has the empty text.
pub fn parse(scanner: &mut Scanner) -> Result<Facets> {
    let mut facets = Vec::new();
    scanner.expect(b'(')?;
    while !scanner.take(b')') {
        let key = scanner.name("the name of a facet")?.into_owned();
        let value = match (scanner.take(b'='), scanner.peek()) {
            (false, _) | (true, Some(b',' | b')')) => text(""),
            (true, Some(b'"')) => text(&scanner.string()?),
            (true, _) => bare_value(scanner)?,
        };
        facets.push((key, value));
        scanner.take(b',');
    }
    Ok(facets)
}

fn bare_value(scanner: &mut Scanner) -> Result<Value<'static>> {
    let offset = scanner.offset();
    let word = scanner.take_while(|byte| !b",)".contains(&byte) && !byte.is_ascii_whitespace());
    let values =
        [Kind::Int, Kind::Bool, Kind::DateTime].map(|kind| Value::parse(kind, word.as_bytes()));
    match values.into_iter().find(|value| value.text().is_none()) {
        Some(value) => Ok(value.into_owned()),
        None => Err(scanner.error_at(
            offset,
            format_args!("the facet {} needs quotes", quoted(word)),
        )),
    }
}

/// In JSON, a facet is a time if it starts with a whole date.
pub fn of_json_string(string: &str) -> Value<'static> {
    let is_dated = matches!(string.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..]);
    let time = Time::parse(string.as_bytes()).filter(|_| is_dated);
    time.map_or_else(|| text(string), Value::Time)
}

fn text(text: &str) -> Value<'static> {
    Value::Text(text.as_bytes().to_vec().into())
}
