//! What the structures of all predicates cost, in time and on disk.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use gindex::Linkage;
use gquery::Database;
use gquery_graph::{Local, Selector, Source, mapping};
use gquery_primitives::Meter;
use serde::Serialize;

use crate::target::bytes_under;

#[derive(Serialize)]
pub(crate) struct Structures {
    predicates: usize,
    seconds: f64,
    /// Of the whole folder.
    bytes: u64,
}

impl Structures {
    /// Builds those that are missing, as a scan of each predicate would.
    pub(crate) fn build(database: &mut Database, directory: &Path) -> Result<Self> {
        let snapshot = database.writer_mut().store().snapshot();
        let mut predicates = BTreeSet::new();
        predicates.extend(
            (0..snapshot.horizon()).filter_map(|id| snapshot.record(id).link(Linkage::Type)),
        );
        predicates.retain(|&id| mapping::term(&snapshot, id).is_some());

        let (source, meter) = (Local::new(&snapshot), &mut Meter::unlimited());
        let started = Instant::now();
        for &predicate in &predicates {
            let relation = source.relation(Selector::edges(predicate), meter)?;
            relation.prepare(snapshot.horizon().into(), meter)?;
            ensure!(
                relation.statistics().is_exact,
                "predicate {predicate} has no structures"
            );
        }
        Ok(Self {
            predicates: predicates.len(),
            seconds: started.elapsed().as_secs_f64(),
            bytes: bytes_under(directory)?,
        })
    }
}

impl fmt::Display for Structures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "built the structures of {} predicates in {:.3} s; the folder has {} bytes",
            self.predicates, self.seconds, self.bytes
        )
    }
}
