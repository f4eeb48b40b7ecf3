//! What history costs: reads of the past, and reads of a present in which every fact has a past.

use std::time::Duration;

use anyhow::{Result, ensure};
use gindex::{Guid, Horizon, Id, Linkage, Primitive};
use gquery::Database;

use crate::timing::Timing;
use crate::workload::Shape;

const VERSIONS: usize = 10;
const ROUNDS: u32 = 25;

/// Takes two databases with one graph. Every state that is read holds that graph, so every reply
/// must stay the same.
pub(crate) fn measure(
    mut databases: [Database; 2],
    shapes: &[Shape],
    time: Duration,
) -> Result<()> {
    let loaded = databases[0].writer_mut().horizon();
    add_versions(&mut databases[1])?;
    let half_way = loaded.midpoint(databases[1].writer_mut().horizon());
    println!(
        "\nshape                 plain µs   asof  {VERSIONS} versions  asof before them  asof among them"
    );
    for shape in shapes {
        // A horizon inside a segment is the general case, and the slower one.
        let cases = [
            (0, shape.clone()),
            (0, as_of(shape, &mut databases[0], loaded - 1)),
            (1, shape.clone()),
            (1, as_of(shape, &mut databases[1], loaded)),
            (1, as_of(shape, &mut databases[1], half_way)),
        ];
        // They take turns, so that a change in the machine's speed hits them all.
        let mut best = [f64::INFINITY; 5];
        for _ in 0..ROUNDS {
            for ((database, shape), best) in cases.iter().zip(&mut best) {
                let timing = Timing::measure(&mut databases[*database], shape, time / ROUNDS)?;
                ensure!(timing.wrong == 0, "{} replies were wrong", timing.wrong);
                *best = best.min(timing.median());
            }
        }
        let [_, cut, versioned, before, among] = best.map(|time| time / best[0]);
        println!(
            "{:<20} {:>9.1} {cut:>6.2} {versioned:>12.2} {before:>17.2} {among:>16.2}",
            shape.name, best[0]
        );
    }
    Ok(())
}

fn as_of(shape: &Shape, database: &mut Database, horizon: Horizon) -> Shape {
    let dateline = Guid::new(database.writer_mut().database_id(), horizon.into());
    let mut shape = shape.clone();
    for step in &mut shape.steps {
        step.request = step
            .request
            .replacen("read", &format!("read asof=\"{dateline}\""), 1);
    }
    shape
}

/// Replaces every link by an equal one, again and again, with a commit after each round.
fn add_versions(database: &mut Database) -> Result<()> {
    let writer = database.writer_mut();
    let loaded = writer.store().snapshot();
    let is_link = |&id: &Id| loaded.record(id).link(Linkage::Left).is_some();
    let mut newest: Vec<(Id, Id)> = (0..loaded.horizon())
        .filter(is_link)
        .map(|id| (id, id))
        .collect();
    for _ in 1..VERSIONS {
        for (original, newest) in &mut newest {
            let (previous, timestamp) = (Some(*newest), writer.tick());
            *newest = writer.append(&Primitive {
                previous,
                timestamp,
                ..loaded.primitive(*original)
            })?;
        }
        writer.commit()?;
    }
    writer.await_merges();
    Ok(loaded.check()?)
}
