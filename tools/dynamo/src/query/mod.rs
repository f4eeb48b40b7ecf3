//! `gdynamo query`: DQL or Cypher, from the table alone.
//!
//! The table is a [`source`] for the server's own engine, and one that answers in rounds. A query runs
//! against a [`cache`] that notes each item it lacks, those are fetched together, and it runs again,
//! until nothing is lacking. That takes a round or two for each level of the query, however many
//! nodes and branches the level has.
//!
//! The indexes give the [`roots`], and the [`nodes`] that a query names. From there on, the keys of
//! all [`values`] and [`edges`] follow from the catalog's [`predicates`], and many are spared by the
//! [`copies`] that a parent keeps. What the table does not hold is among the [`refusals`].

mod cache;
mod copies;
mod edges;
mod links;
mod nodes;
mod predicates;
mod refusals;
mod relation;
mod roots;
mod source;
mod values;

use std::sync::Mutex;

use anyhow::{Result, anyhow, ensure};
use gquery::Meter;
use gquery::cypher::{self, Environment, JsonReply, Statement};
use gquery::dql::Json;
use gquery::dql::syntax::{Parameters, Query};
use gquery_primitives::Limits;
use gquery_rows::{Engine, Options};
use gtools::common::is_cypher;
use serde_json::json;

use self::cache::Cache;
use self::predicates::Predicates;
use self::source::Round;
use crate::layout::Catalog;
use crate::state::State;
use crate::table::{Table, lock};

/// For the rows of one run and its reply, beside the cache.
const MEMORY_BYTES_MAX: u64 = 2 << 30;
/// About a minute's work for one run. Paths multiply, and need not add anything to the reply.
const STEPS_MAX: u64 = 10_000_000_000;

/// The whole reply, to a query in either language.
pub(crate) fn answer(
    table: &Table,
    text: &str,
    parameters: &Parameters,
    is_consistent: bool,
) -> Result<Vec<u8>> {
    if is_cypher(text.trim_start().as_bytes()) {
        return answer_cypher(table, text, parameters, is_consistent);
    }
    let query = Query::parse(text, parameters).map_err(refusal)?;
    let check =
        |catalog: &Catalog, predicates: &Predicates| refusals::check(&query, catalog, predicates);
    in_rounds(table, is_consistent, check, |round, meter, out| {
        let (engine, json) = (Engine::new(&round, Options::default()), &mut Json::new(out));
        gquery_dql::answer(
            &engine,
            &query,
            false,
            meter,
            json.raw(r#"{"data":"#),
            || {},
        )
        .map(drop)
    })
}

fn answer_cypher(
    table: &Table,
    text: &str,
    parameters: &Parameters,
    is_consistent: bool,
) -> Result<Vec<u8>> {
    // A value that is not JSON is a string.
    let typed = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| json!(text));
    let parameters = parameters
        .iter()
        .map(|(name, text)| (name.clone(), typed(text)));
    let body = json!({"statement": text, "parameters": serde_json::Map::from_iter(parameters)});
    let parameters = cypher::Query::parse(body.to_string().as_bytes())
        .map_err(refusal)?
        .parameters;
    let environment = Environment::default();
    let statement = Statement::parse(text, &environment).map_err(refusal)?;
    ensure!(
        !statement.writes(),
        "a table only answers reads; write to the server"
    );
    in_rounds(
        table,
        is_consistent,
        |_, _| Ok(()),
        |mut round, meter, out| {
            round.links = Some(Mutex::default());
            let mut reply = JsonReply::start(&statement, out);
            let summary = statement.read(&round, &parameters, &environment, meter, &mut reply)?;
            reply.finish(&summary, None);
            // The extensions go inside its braces.
            out.pop();
            Ok(())
        },
    )
}

/// Calls `run` until it lacks nothing. It prints an object up to its last entry, the extensions.
fn in_rounds(
    table: &Table,
    is_consistent: bool,
    check: impl FnOnce(&Catalog, &Predicates) -> Result<()>,
    run: impl Fn(Round, &mut Meter, &mut Vec<u8>) -> gquery::Result<()>,
) -> Result<Vec<u8>> {
    let state = State::require(table)?;
    let horizon = state.reached.position.horizon;
    ensure!(
        horizon > 0 || state.step.is_none(),
        "the first copy to the table {} is not finished",
        table.name.text
    );
    let catalog = Catalog::of_rows(&state.type_rows(table)?.0)?;
    let predicates = Predicates::new(&catalog, &state.settings);
    check(&catalog, &predicates)?;

    let (mut cache, mut out) = (Cache::new(table, is_consistent), Vec::new());
    loop {
        out.clear();
        let limits = Limits {
            memory_bytes_max: MEMORY_BYTES_MAX,
            steps_max: STEPS_MAX,
            ..Limits::default()
        };
        let round = Round::new(&catalog, &predicates, &cache, horizon);
        let outcome = run(round, &mut Meter::limited(limits, None), &mut out);
        // A run that has lacked something may also have failed for that reason.
        if !cache.fetch_wanted()? {
            outcome.map_err(refusal)?;
            out.push(b',');
            let (usage, json) = (*lock(&table.connection.usage), &mut Json::new(&mut out));
            json.raw(r#""extensions":{"dynamodb":{"calls":"#)
                .integer(usage.calls as i64);
            json.key("read_units").float(usage.read_units);
            json.key("horizon").integer(horizon.into()).end("}}}");
            return Ok(out);
        }
    }
}

/// In the server's words.
fn refusal(error: gquery::Error) -> anyhow::Error {
    anyhow!("{}", error.message())
}
