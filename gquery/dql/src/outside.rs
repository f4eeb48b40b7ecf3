//! What a copy of the graph in another store needs, to answer as this one does.
//!
//! These items serve `gdynamo`, and change with it.

use gindex::{Horizon, Snapshot};

use super::Json;
pub use super::query::Test;
use super::request::{malformed, moment};
use gquery_graph::Value;
use gquery_graph::moment::AsOf;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;

/// Prints a literal of this kind as a query does.
pub fn print_literal(kind: Kind, text: &[u8], json: &mut Json) {
    super::query::print_value(&Value::parse(kind, text), json);
}

/// The past state of `snapshot` that a time or one of its own datelines stands for.
pub fn horizon_as_of(snapshot: &Snapshot, when: &str) -> Result<Horizon> {
    let wrong = |cause| malformed(format!("{} {cause}", quoted(when)));
    let moment = moment(when.trim().trim_matches('"'))
        .ok_or_else(|| wrong("is no dateline, and no UTC time such as 2031-05-17T09:30"))?;
    match (moment.horizon(snapshot), moment) {
        (Some(Horizon::MAX), AsOf::WritesWithin(_)) => {
            Err(wrong("is a dateline of another database"))
        }
        (Some(horizon), _) if horizon <= snapshot.horizon() => Ok(horizon),
        _ => Err(wrong("lies in the future")),
    }
}
