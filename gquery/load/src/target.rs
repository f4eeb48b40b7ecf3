//! Where files are loaded to.

use std::io;
use std::path::Path;

use gindex::{Id, Writer};
use gquery_graph::mapping::Term;
use gquery_primitives::Meter;

use super::batch::Batch;
use super::csv::{self, Import};
use super::digest::Digest;
use super::error::{Error, Result};
use super::feed::Feed;
use super::graph::{self, Report};
use super::id_space::{IdSpace, Page};
use super::ledger::{self, Entry, Heading};
use super::load::Loader;
use super::remote::Remote;
use super::{Event, Options, Outcome, TypeTable, rdf, replace};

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

    /// Adds the triples of the RDF file at `path` that the database lacks. `-` is standard input.
    ///
    /// `observer` is called on this thread, and its error ends the load.
    pub fn load(
        &mut self,
        path: &Path,
        options: &Options,
        mut observer: impl FnMut(Event) -> io::Result<()>,
    ) -> Result<Outcome, Error> {
        Loader::run(&mut *self.0, path, &mut observer, |loader| {
            rdf::load(loader, path, options)
        })
    }

    /// Adds the nodes and relationships of some CSV files, which load as one file does.
    pub fn import(
        &mut self,
        import: &Import,
        mut observer: impl FnMut(Event) -> io::Result<()>,
    ) -> Result<Outcome, Error> {
        let path = import.files().next().map_or("-".as_ref(), |it| &**it);
        Loader::run(&mut *self.0, path, &mut observer, |loader| {
            csv::load(loader, import)
        })
    }
}

/// What one step leaves to the next.
pub(crate) struct Load {
    pub(crate) heading: Heading,
    /// The id of each of the file's blank nodes so far, by its number.
    pub(crate) blank_nodes: Vec<Id>,
    pub(crate) step_triples_max: usize,
}

pub(crate) trait Destination {
    fn declare(&mut self, types: &TypeTable) -> Result<()>;

    /// See [`ledger::find`].
    fn find(&mut self, key: Digest) -> Result<Vec<Entry>>;

    /// See [`ledger::blank_nodes`].
    fn blank_nodes(&mut self, entry: Id) -> Result<Vec<Id>>;

    /// See [`IdSpace::all`].
    fn id_spaces(&mut self) -> Result<Vec<IdSpace>>;

    /// See [`IdSpace::page`].
    fn ids(&mut self, space: &IdSpace, start: Id) -> Result<Page>;

    /// The nodes of some IRIs.
    fn nodes(&mut self, iris: Vec<String>) -> Result<Vec<Option<Id>>>;

    /// Takes all statements from `feed`, and commits what [`replace::run`] makes of them.
    fn replace(
        &mut self,
        feed: &mut Feed,
        heading: Option<Heading>,
        graph: Option<String>,
    ) -> Result<Report>;

    /// Takes statements from `feed` and commits them, all or none.
    fn step(&mut self, feed: &mut Feed, load: &mut Load) -> Result<(Entry, Report)>;
}

struct Local<'a>(&'a mut Writer);

impl Destination for Local<'_> {
    fn declare(&mut self, types: &TypeTable) -> Result<()> {
        types.append(self.0, &mut Meter::unlimited())?;
        Ok(self.0.commit()?)
    }

    fn find(&mut self, key: Digest) -> Result<Vec<Entry>> {
        Ok(ledger::find(self.0.snapshot()?, key)?)
    }

    fn blank_nodes(&mut self, entry: Id) -> Result<Vec<Id>> {
        Ok(ledger::blank_nodes(self.0.snapshot()?, entry)?)
    }

    fn id_spaces(&mut self) -> Result<Vec<IdSpace>> {
        Ok(IdSpace::all(self.0.snapshot()?))
    }

    fn ids(&mut self, space: &IdSpace, start: Id) -> Result<Page> {
        Ok(space.page(self.0.snapshot()?, start, &mut Meter::unlimited())?)
    }

    fn nodes(&mut self, iris: Vec<String>) -> Result<Vec<Option<Id>>> {
        let snapshot = self.0.snapshot()?;
        Ok(iris
            .iter()
            .map(|iri| Term::Iri.find(snapshot, iri))
            .collect())
    }

    fn replace(
        &mut self,
        feed: &mut Feed,
        heading: Option<Heading>,
        graph: Option<String>,
    ) -> Result<Report> {
        let mut batches = Vec::new();
        while let Some((batch, statements)) = feed.peek(usize::MAX)? {
            let (text, statements) = (batch.text.clone(), statements.to_vec());
            feed.advance(statements.len());
            batches.push(Batch {
                text,
                statements,
                ..Batch::default()
            });
        }
        let (file, meter) = (
            (heading.as_ref(), feed.ending(true)),
            &mut Meter::unlimited(),
        );
        let report = replace::run(self.0, graph.as_deref(), file, &batches, meter)?;
        self.0.commit()?;
        Ok(report)
    }

    fn step(&mut self, feed: &mut Feed, load: &mut Load) -> Result<(Entry, Report)> {
        let (mut room, meter) = (load.step_triples_max, &mut Meter::unlimited());
        let (heading, blank_nodes) = (&load.heading, &mut load.blank_nodes);
        let stepped = graph::step(self.0, heading, blank_nodes, meter, |graph, _| {
            while room > 0 && graph.weight() < STEP_WEIGHT {
                let Some((batch, statements)) = feed.peek(room)? else {
                    return Ok(feed.ending(true));
                };
                graph.add(batch, statements)?;
                let count = statements.len();
                feed.advance(count);
                room = room.saturating_sub(count);
            }
            Result::<_>::Ok(feed.ending(false))
        })?;
        self.0.commit()?;
        Ok(stepped)
    }
}
