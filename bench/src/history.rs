//! What history costs: reads of the past, and reads of a present in which every fact has a past.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use gindex::{Guid, Horizon, Id, Linkage, Options, Primitive, Tuning};
use gquery::Database;

use crate::timing::Timing;
use crate::workload::Shape;

const VERSIONS: usize = 10;
const ROUNDS: u32 = 25;
/// A graph can be too large for its past to be indexed.
const READING_TIME_MAX: Duration = Duration::from_secs(20);

/// A name, which of the two databases is read, and as of when.
type Case = (&'static str, usize, Option<Horizon>);

/// Takes the folders of two databases with one graph. Every state that is read holds that graph, so
/// every reply must stay the same.
pub(crate) fn measure(folders: [&Path; 2], shapes: &[Shape], time: Duration) -> Result<()> {
    let open = |folder, past_weight_max| {
        let mut options = Options::default();
        options.tuning.past_weight_max = past_weight_max;
        Database::open(folder, options)
    };
    let mut databases = [open(folders[0], 0)?, open(folders[1], 0)?];
    let loaded = databases[0].writer_mut().horizon();
    add_versions(&mut databases[1])?;
    let half_way = loaded.midpoint(databases[1].writer_mut().horizon());
    // A horizon inside a segment is the general case, and the slower one.
    let cases = [
        ("asof", 0, Some(loaded - 1)),
        ("versions", 1, None),
        ("before", 1, Some(loaded)),
        ("among", 1, Some(half_way)),
    ];
    println!(
        "\nWith asof just before the present; with {VERSIONS} versions; with asof before those, and among them:"
    );
    compare(&mut databases, &cases, shapes, time)?;

    let [plain, versioned] = databases;
    versioned.close()?;
    let mut databases = [plain, open(folders[1], Tuning::default().past_weight_max)?];
    for case @ (name, _, horizon) in &cases[2..] {
        let (start, versioned) = (Instant::now(), &mut databases[1]);
        let past = Vec::from_iter(shapes.iter().map(|shape| as_of(shape, versioned, *horizon)));
        for shape in past.iter().cycle() {
            let mut snapshot = versioned.writer_mut().store().snapshot();
            snapshot.rewind(horizon.unwrap_or(Horizon::MAX));
            if snapshot.overhang().is_empty() || start.elapsed() > READING_TIME_MAX {
                break;
            }
            Timing::measure(versioned, shape, Duration::ZERO)?;
        }
        println!(
            "\nWith asof {name} them, once {:.1?} of reading have earned it indexes:",
            start.elapsed()
        );
        compare(&mut databases, &[*case], shapes, time)?;
    }
    Ok(())
}

/// Prints the time of each case, over that of the first database's present.
fn compare(
    databases: &mut [Database; 2],
    cases: &[Case],
    shapes: &[Shape],
    time: Duration,
) -> Result<()> {
    print!("shape                 plain µs");
    cases.iter().for_each(|(name, ..)| print!("{name:>10}"));
    for shape in shapes {
        let all = [("plain", 0, None)].iter().chain(cases);
        let mut timed = Vec::from_iter(all.map(|&(_, at, horizon)| {
            (at, as_of(shape, &mut databases[at], horizon), f64::INFINITY)
        }));
        // They take turns, so that a change in the machine's speed hits them all.
        for _ in 0..ROUNDS {
            for (at, shape, best) in &mut timed {
                let timing = Timing::measure(&mut databases[*at], shape, time / ROUNDS)?;
                ensure!(timing.wrong == 0, "{} replies were wrong", timing.wrong);
                *best = best.min(timing.median());
            }
        }
        let plain = timed[0].2;
        print!("\n{:<20} {plain:>9.1}", shape.name);
        timed[1..]
            .iter()
            .for_each(|(.., best)| print!("{:>10.2}", best / plain));
    }
    println!();
    Ok(())
}

fn as_of(shape: &Shape, database: &mut Database, horizon: Option<Horizon>) -> Shape {
    let Some(horizon) = horizon else {
        return shape.clone();
    };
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
