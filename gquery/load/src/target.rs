//! Where files are loaded to.

use std::io;
use std::path::Path;

use gindex::{Id, Writer};

use super::digest::Digest;
use super::error::{Error, Result};
use super::feed::{Feed, Source};
use super::graph;
use super::input::Input;
use super::ledger::{self, Entry, Heading};
use super::remote::Remote;
use super::{Event, Options, Outcome, TypeTable, load};

/// Nearly the heaviest index segment. Lighter steps would have their segments built twice, the
/// second time by a merge.
const STEP_WEIGHT: u64 = 30_000_000;

/// A database that files are loaded to: in this process, or behind a server.
pub struct Target<'a>(Box<dyn Destination + 'a>);

impl<'a> Target<'a> {
    /// The database of `writer`. Whatever that has appended is committed with the first step.
    pub fn writer(writer: &'a mut Writer) -> Self {
        Self(Box::new(Local(writer)))
    }

    /// The database of a server that takes requests of up to `request_bytes_max`.
    ///
    /// `exchange` sends its argument as the string of a `load` request, and returns that of the reply.
    pub fn server(
        exchange: impl FnMut(&[u8]) -> io::Result<Vec<u8>> + 'a,
        request_bytes_max: usize,
    ) -> Self {
        Self(Box::new(Remote::new(Box::new(exchange), request_bytes_max)))
    }

    /// Stores the declarations of `types`, where they differ from those that the database has.
    pub fn declare(&mut self, types: &TypeTable) -> Result<(), Error> {
        (self.0.declare(types)).map_err(|failure| Error::new(types.path(), failure))
    }

    /// Adds the triples of the file at `path` that the database lacks. `-` is standard input.
    ///
    /// `observer` is called on this thread, and its error ends the load.
    pub fn load(
        &mut self,
        path: &Path,
        options: &Options,
        mut observer: impl FnMut(Event) -> io::Result<()>,
    ) -> Result<Outcome, Error> {
        let mut kept = 0;
        let outcome = Input::open(path).map_err(Into::into).and_then(|input| {
            let source = Source {
                path,
                input: &input,
                options,
            };
            load::run(&mut *self.0, source, &mut observer, &mut kept)
        });
        outcome.map_err(|failure| Error::new(path, failure).after(kept))
    }
}

/// What one step leaves to the next.
pub(crate) struct Load {
    pub(crate) heading: Heading,
    /// The id of each of the file's blank nodes so far, by its number.
    pub(crate) blank_nodes: Vec<Id>,
    pub(crate) step_triples_max: usize,
    /// The triples that the database lacked.
    pub(crate) added: u64,
}

pub(crate) trait Destination {
    fn declare(&mut self, types: &TypeTable) -> Result<()>;

    /// See [`ledger::find`].
    fn find(&mut self, key: Digest) -> Result<Vec<Entry>>;

    /// See [`ledger::blank_nodes`].
    fn blank_nodes(&mut self, entry: Id) -> Result<Vec<Id>>;

    /// Takes statements from `feed` and commits them, all or none.
    fn step(&mut self, feed: &mut Feed, load: &mut Load) -> Result<Entry>;
}

struct Local<'a>(&'a mut Writer);

impl Destination for Local<'_> {
    fn declare(&mut self, types: &TypeTable) -> Result<()> {
        types.append(self.0)?;
        Ok(self.0.commit()?)
    }

    fn find(&mut self, key: Digest) -> Result<Vec<Entry>> {
        Ok(ledger::find(self.0.snapshot()?, key)?)
    }

    fn blank_nodes(&mut self, entry: Id) -> Result<Vec<Id>> {
        Ok(ledger::blank_nodes(self.0.snapshot()?, entry)?)
    }

    fn step(&mut self, feed: &mut Feed, load: &mut Load) -> Result<Entry> {
        let mut room = load.step_triples_max;
        let (entry, added) = graph::step(self.0, &load.heading, &mut load.blank_nodes, |graph| {
            while room > 0 && graph.weight() < STEP_WEIGHT {
                let Some((batch, statements)) = feed.peek(room)? else {
                    return Ok((feed.mark(0), true));
                };
                graph.add(batch, statements)?;
                let count = statements.len();
                feed.advance(count);
                room -= count;
            }
            Result::<_>::Ok((feed.mark(0), false))
        })?;
        self.0.commit()?;
        load.added += added;
        Ok(entry)
    }
}
