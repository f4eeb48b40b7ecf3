//! What history costs: reads of the past, and reads of a present in which every fact has a past.

use std::time::Duration;

use anyhow::{Result, ensure};
use gindex::{Guid, Horizon, Id, Linkage, Primitive};
use gquery::Database;

use crate::timing::Timing;
use crate::workload::Shape;

const VERSIONS: usize = 10;

/// The state at the start is the same graph throughout, so every reply must stay the same.
pub(crate) fn measure(database: &mut Database, shapes: &[Shape], time: Duration) -> Result<()> {
    let loaded = database.writer_mut().horizon();
    let past: Vec<_> = shapes
        .iter()
        .map(|shape| as_of(shape, database, loaded))
        .collect();
    let plain = medians(database, shapes, time)?;
    // A horizon inside a segment is the general case, and the slower one.
    let cut: Vec<_> = shapes
        .iter()
        .map(|shape| as_of(shape, database, loaded - 1))
        .collect();
    let cut = medians(database, &cut, time)?;
    add_versions(database)?;
    let (versioned, past) = (
        medians(database, shapes, time)?,
        medians(database, &past, time)?,
    );

    println!("\nshape                 plain µs   asof  {VERSIONS} versions  asof among them");
    for (at, (shape, plain)) in shapes.iter().zip(plain).enumerate() {
        let [cut, versioned, past] = [&cut, &versioned, &past].map(|times| times[at] / plain);
        println!(
            "{:<20} {plain:>9.1} {cut:>6.2} {versioned:>12.2} {past:>16.2}",
            shape.name
        );
    }
    Ok(())
}

fn medians(database: &mut Database, shapes: &[Shape], time: Duration) -> Result<Vec<f64>> {
    let median = |shape| {
        let timing = Timing::measure(database, shape, time)?;
        ensure!(timing.wrong == 0, "{} replies were wrong", timing.wrong);
        Ok(timing.median())
    };
    shapes.iter().map(median).collect()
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
