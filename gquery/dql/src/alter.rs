//! The body of `/alter`: a schema, or a drop in JSON.

use gquery_graph::schema::{Alteration, Schema};
use gquery_primitives::Result;
use serde::Deserialize;

use super::request::{malformed, parse_json};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Operation {
    schema: Option<String>,
    drop_all: bool,
    drop_attr: Option<String>,
    drop_op: Option<String>,
    drop_value: Option<String>,
}

pub(crate) fn parse(body: &str) -> Result<Alteration> {
    if !body.trim_start().starts_with('{') {
        return Schema::parse(body).map(Alteration::Declare);
    }
    let Operation {
        schema,
        drop_all,
        drop_attr,
        drop_op,
        drop_value,
    } = parse_json(body)?;
    Ok(
        match (schema, drop_all, drop_attr, drop_op.as_deref(), drop_value) {
            (Some(text), false, None, None, None) => Alteration::Declare(Schema::parse(&text)?),
            (None, true, None, None, None) | (None, false, None, Some("ALL"), None) => {
                Alteration::DropAll
            }
            (None, false, None, Some("DATA"), None) => Alteration::DropData,
            (None, false, Some(name), None, None)
            | (None, false, None, Some("ATTR"), Some(name)) => Alteration::DropPredicate(name),
            (None, false, None, Some("TYPE"), Some(name)) => Alteration::DropType(name),
            _ => {
                let known = "`schema`, `drop_all`, `drop_attr`, and `drop_op` (ALL, DATA, or ATTR or TYPE with `drop_value`)";
                return Err(malformed(format!("give one of {known}")));
            }
        },
    )
}
