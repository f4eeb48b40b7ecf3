//! Loads files: RDF in its syntaxes, and CSV.
//!
//! One thread unpacks and parses. The caller's takes the statements to a [`Target`] in *steps*, each
//! of them one commit, and most files are a single step. With each step the database notes a digest
//! of the statements so far, by which a later load knows the file and continues after them.
//!
//! A step is appended by the same code in this process and in a server, and needs nothing from the
//! steps before it but the ids of their blank nodes.

mod batch;
pub mod csv;
mod digest;
mod error;
mod feed;
mod graph;
mod id_space;
mod input;
mod ledger;
mod load;
mod options;
mod rdf;
mod rejects;
mod remote;
mod replace;
mod seen;
mod target;
mod type_table;

use std::path::Path;

use gindex::Writer;

pub use error::Error;
pub use options::{Encoding, Format, Options};
pub use rejects::Rejects;
pub use remote::Message;
pub use target::Target;
pub use type_table::TypeTable;

/// How far a load has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The bytes read of the file as it is stored, so before any unpacking.
    pub bytes_read: u64,
    /// The size of the file, or 0 if it is a pipe.
    pub bytes_total: u64,
    /// The triples read. In CSV, each label, property and relationship is one.
    pub triples: u64,
    /// The nodes read from CSV.
    pub nodes: u64,
    /// The relationships read from CSV.
    pub relationships: u64,
}

/// What happens during a load.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// It has got further. This comes at least once for each megabyte of triples.
    Progress(Progress),
    /// It continues an earlier load, which kept this many triples.
    Resumed(u64),
    /// It has left out these lines for this reason, as [`Options::skip_errors`] allows.
    Rejected(&'a [u8], Error),
    /// It has deleted so many triples, as [`Options::replace`] asks.
    Removed(u64),
    /// The user should know this, which is no error.
    Remark(&'a str),
    /// The file named nodes by Dgraph's uids. These are some, each with the uid that its node has here.
    Renumbered(&'a [(u64, u64)]),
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
    /// The same triples were loaded before, so nothing was written.
    Skipped,
}

/// [`Target::load`] into `writer`, with the default options.
pub fn load(
    writer: &mut Writer,
    path: &Path,
    mut progress: impl FnMut(Progress),
) -> Result<Outcome, Error> {
    Target::writer(writer).load(path, &Options::default(), |event| {
        if let Event::Progress(reached) = event {
            progress(reached);
        }
        Ok(())
    })
}
