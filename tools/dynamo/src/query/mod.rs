//! `gdynamo query`: DQL, from the table alone.
//!
//! The indexes give the [`roots`]. From there on, the key of every item follows from the catalog.
//! So the reply is [printed](print) against a [`cache`] that notes each item it lacks, those are
//! fetched together, and it is printed again, until nothing is lacking. That takes a round or two
//! for each level of the query, however many nodes the level has.

mod cache;
mod edges;
mod nodes;
mod plan;
mod print;
mod roots;

use anyhow::{Result, anyhow, ensure};
use gquery::dql::Json;
use gquery::dql::syntax::{Parameters, Query};

use self::cache::Cache;
use self::nodes::Reader;
use self::plan::Planner;
use crate::layout::Catalog;
use crate::state::State;
use crate::table::{Table, lock};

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
    let mut planner = Planner {
        catalog: &catalog,
        settings: &state.settings,
        cache: Cache::new(table, is_consistent),
    };
    let blocks = query.blocks.iter().map(|block| planner.block(block));
    let blocks = blocks.collect::<Result<Vec<_>>>()?;
    let roots = blocks.iter().map(|block| planner.candidates(block));
    let roots = roots.collect::<Result<Vec<_>>>()?;

    let (mut cache, mut out) = (planner.cache, Vec::new());
    loop {
        out.clear();
        let json = &mut Json::new(&mut out);
        let reader = Reader::new(&catalog, &cache);
        print::blocks(&reader, blocks.iter().zip(&roots), json.raw(r#"{"data":"#))?;
        if !cache.fetch_wanted()? {
            let usage = *lock(&table.connection.usage);
            json.raw(r#""extensions":{"dynamodb":{"calls":"#)
                .integer(usage.calls as i64);
            json.key("read_units").float(usage.read_units);
            json.key("horizon").integer(horizon.into()).end("}}}");
            return Ok(out);
        }
    }
}

/// In the server's words.
pub(crate) fn refusal(error: gquery::Error) -> anyhow::Error {
    anyhow!("{}", error.message())
}
