//! Loads RDF files: N-Triples, N-Quads, Turtle and TriG, plain or gzipped.
//!
//! One thread unpacks and parses while the caller's maps statements to primitives and appends them.
//! A file is one commit, so it is kept whole or not at all. Memory grows with the number of nodes
//! and triples in the file, by some 20 bytes for each, and not with the length of its text.

mod blocks;
mod decode;
mod error;
mod graph;
mod ledger;
mod seen;
mod source;
mod syntax;

use std::path::Path;

use gindex::{Snapshot, Writer};

pub use error::Error;
use error::Result;
use graph::Graph;
use source::Source;

/// How far a load has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The bytes read of the file as it is stored, so before any unpacking.
    pub bytes_read: u64,
    /// The size of the file, or 0 if it is a pipe.
    pub bytes_total: u64,
    /// The triples read.
    pub triples: u64,
}

/// What became of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Its triples are in the database.
    Loaded {
        /// The triples in the file, repeated ones included.
        triples: u64,
        /// Those that the database lacked.
        added: u64,
    },
    /// The same text was loaded before, so nothing was written.
    Skipped,
}

/// Adds the triples of the file at `path` that the database lacks, and commits them.
///
/// Whatever `writer` has appended so far is committed first. After an error, nothing of the file is
/// kept. `progress` is called on this thread, at least once for each megabyte of triples.
pub fn load(
    writer: &mut Writer,
    path: &Path,
    mut progress: impl FnMut(Progress),
) -> Result<Outcome, Error> {
    let mut load = || {
        writer.commit()?;
        let before = writer.store().snapshot();
        let outcome = append(writer, &before, path, &mut progress);
        match outcome {
            Ok(Outcome::Loaded { .. }) => writer.commit()?,
            Ok(Outcome::Skipped) | Err(_) => writer.roll_back(before.horizon()),
        }
        outcome
    };
    load().map_err(|failure| Error::new(path, failure))
}

fn append(
    writer: &mut Writer,
    before: &Snapshot,
    path: &Path,
    progress: &mut dyn FnMut(Progress),
) -> Result<Outcome> {
    let source = Source::open(path)?;
    if source
        .stored_hash
        .is_some_and(|hash| ledger::contains(before, hash))
    {
        return Ok(Outcome::Skipped);
    }

    let mut graph = Graph::new(writer, before)?;
    let (mut triples, mut added) = (0, 0);
    let text_hash = source.read(|batch, bytes_read| {
        triples += batch.statements.len() as u64;
        added += graph.add(&batch)?;
        progress(Progress {
            bytes_read,
            bytes_total: source.stored_bytes,
            triples,
        });
        Ok(())
    })?;
    // The same text, packed or encoded in another way, would double its blank nodes.
    if ledger::contains(before, text_hash) {
        return Ok(Outcome::Skipped);
    }
    before.check()?;

    let entry = ledger::Entry {
        path,
        text_hash,
        stored_hash: source.stored_hash,
    };
    entry.append(writer, before.horizon())?;
    Ok(Outcome::Loaded { triples, added })
}
