//! `--verify` and `--salvage`, which work on a database that no server has open.

use std::io;
use std::path::Path;
use std::thread;

use gindex::{Id, Options, Snapshot, Store, Writer};

use super::say;
use crate::{Error, Result};

/// Adds what to do next to an error that means damage.
pub(super) fn with_advice(error: Error, folder: &Path) -> Error {
    match error {
        Error::Database(damage) if damage.is_damage() => Error::Damaged {
            damage,
            folder: folder.into(),
        },
        other => other,
    }
}

/// Checks every checksum, the chain of hashes, and that each index finds each primitive.
pub(super) fn verify(folder: &Path) -> Result<()> {
    let mut options = Options::default();
    options.create = false;
    let writer = Writer::open(folder, options)?;
    let store = writer.store();
    store.snapshot().scrub_log()?;
    if store.snapshot().scrub_indexes().is_err() {
        writer.await_merges();
        store.snapshot().scrub_indexes()?;
    }
    if let Some((id, faults)) = first_fault(&store) {
        let guid = store.snapshot().guid(id);
        return Err(Error::Config(match faults.contains(&"hash") {
            true => format!("the history's hash is wrong at {guid}; --salvage computes it anew"),
            false => format!(
                "these indexes miss {guid}: {}; delete the files index-*, and they are rebuilt",
                faults.join(" ")
            ),
        }));
    }
    let snapshot = store.snapshot();
    let hash = snapshot
        .history_hash()
        .map(|byte| format!("{byte:02x}"))
        .concat();
    let (folder, count) = (folder.display(), snapshot.horizon());
    say(
        io::stdout(),
        &format!("{folder} is sound: {count} primitives, history-hash {hash}"),
    );
    Ok(())
}

fn first_fault(store: &Store) -> Option<(Id, Vec<&'static str>)> {
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let search = |snapshot: Snapshot, first: Id| {
        let ids = (first..snapshot.horizon()).step_by(threads);
        ids.map(|id| (id, snapshot.verify(id)))
            .find(|(_, faults)| !faults.is_empty())
    };
    thread::scope(|scope| {
        let start = |first| scope.spawn(move || search(store.snapshot(), first));
        let searches: Vec<_> = (0..threads as Id).map(start).collect();
        let found = searches.into_iter().map(|search| search.join());
        found
            .filter_map(|found| found.expect("verifying does not panic"))
            .min()
    })
}

pub(super) fn salvage(folder: &Path, target: &Path) -> Result<()> {
    let salvaged = gindex::salvage(folder, target, Options::default())?;
    let (count, target) = (salvaged.horizon, target.display());
    let report = match salvaged.damage {
        None => format!("{target} has all {count} primitives; nothing was lost"),
        Some(damage) => {
            format!("{target} has the first {count} primitives; the rest is lost, as {damage}")
        }
    };
    say(io::stdout(), &report);
    Ok(())
}
