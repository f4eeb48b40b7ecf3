//! `gdynamo query`: DQL, from the table alone.
//!
//! The table is a [`source`] for the server's own DQL, and one that answers in rounds. A query runs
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
mod nodes;
mod predicates;
mod refusals;
mod relation;
mod roots;
mod source;
mod values;

use anyhow::{Result, anyhow, ensure};
use gquery::Meter;
use gquery::dql::Json;
use gquery::dql::syntax::{Parameters, Query};
use gquery_primitives::Limits;
use gquery_rows::{Engine, Options};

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

/// The whole reply.
pub(crate) fn answer(
    table: &Table,
    text: &str,
    parameters: &Parameters,
    is_consistent: bool,
) -> Result<Vec<u8>> {
    let query = Query::parse(text, parameters).map_err(refusal)?;
    let state = State::require(table)?;
    let horizon = state.reached.position.horizon;
    ensure!(
        horizon > 0 || state.step.is_none(),
        "the first copy to the table {} is not finished",
        table.name.text
    );
    let catalog = Catalog::of_rows(&state.type_rows(table)?.0)?;
    let predicates = Predicates::new(&catalog, &state.settings);
    refusals::check(&query, &catalog, &predicates)?;

    let (mut cache, mut out) = (Cache::new(table, is_consistent), Vec::new());
    loop {
        out.clear();
        let json = &mut Json::new(&mut out);
        let round = Round::new(&catalog, &predicates, &cache, horizon);
        let outcome = run(&round, &query, json.raw(r#"{"data":"#));
        // A run that has lacked something may also have failed for that reason.
        if !cache.fetch_wanted()? {
            outcome.map_err(refusal)?;
            let usage = *lock(&table.connection.usage);
            json.raw(r#""extensions":{"dynamodb":{"calls":"#)
                .integer(usage.calls as i64);
            json.key("read_units").float(usage.read_units);
            json.key("horizon").integer(horizon.into()).end("}}}");
            return Ok(out);
        }
    }
}

fn run(round: &Round, query: &Query, json: &mut Json) -> gquery::Result<()> {
    let limits = Limits {
        memory_bytes_max: MEMORY_BYTES_MAX,
        steps_max: STEPS_MAX,
        ..Limits::default()
    };
    let (engine, mut meter) = (
        Engine::new(round, Options::default()),
        Meter::limited(limits, None),
    );
    gquery_dql::answer(&engine, query, false, &mut meter, json, || {}).map(drop)
}

/// In the server's words.
fn refusal(error: gquery::Error) -> anyhow::Error {
    anyhow!("{}", error.message())
}
