//! One file's way into a database: is it there already, in part, or not at all?

use std::path::Path;

use super::batch::Kind;
use super::digest::Digest;
use super::error::{Error, Failure, Result};
use super::feed::{Feed, Observer, Source};
use super::input::Input;
use super::ledger::{Entry, Heading};
use super::target::{Destination, Load};
use super::{Event, Outcome};

/// What the loaders of all syntaxes share.
pub(crate) struct Loader<'a> {
    pub(crate) destination: &'a mut dyn Destination,
    pub(crate) observer: &'a mut Observer<'a>,
    /// The digest of the file's bytes, if they can be read ahead.
    stored: Option<Digest>,
    /// The number of its triples that are committed.
    kept: u64,
}

impl<'a> Loader<'a> {
    /// Lets `load` use a loader. An error that names no other file is about `path`.
    pub(crate) fn run(
        destination: &'a mut dyn Destination,
        path: &Path,
        observer: &'a mut Observer<'a>,
        load: impl FnOnce(&mut Self) -> Result<Outcome>,
    ) -> Result<Outcome, Error> {
        let mut loader = Self {
            destination,
            observer,
            stored: None,
            kept: 0,
        };
        load(&mut loader).map_err(|failure| Error::new(path, failure).after(loader.kept))
    }

    /// Whether these very bytes were loaded before, with the options that `signature` stands for.
    pub(crate) fn has_loaded(&mut self, inputs: &[Input], signature: &str) -> Result<bool> {
        self.stored = Input::digest(inputs, signature)?;
        let entries = self.stored.map(|stored| self.destination.find(stored));
        Ok(entries.transpose()?.is_some_and(|it| !it.is_empty()))
    }

    pub(crate) fn load(&mut self, source: Source) -> Result<Outcome> {
        let Some((first, likes)) = recognise(self.destination, source)? else {
            // Its every line may have been rejected, and nobody has heard of that yet.
            source.feed(self.observer, |feed| feed.peek(1).map(drop))?;
            let (triples, added) = (0, 0);
            return Ok(Outcome::Loaded { triples, added });
        };
        let previous = match likes.is_empty() {
            true => None,
            false => source.feed(&mut without_rejections(self.observer), |feed| {
                compare(feed, &likes)
            })?,
        };
        let mut blank_nodes = Vec::new();
        if let Some(previous) = previous {
            if previous.is_finished {
                return Ok(Outcome::Skipped);
            }
            self.kept = previous.reached.triples;
            (self.observer)(Event::Resumed(self.kept))?;
            blank_nodes = self.destination.blank_nodes(previous.id)?;
        }
        let load = Load {
            heading: Heading {
                previous,
                newest_seen: likes.iter().map(|entry| entry.id).max(),
                ..Heading::new(source.path, first, self.stored)
            },
            blank_nodes,
            step_triples_max: source.step_triples_max.map_or(usize::MAX, Into::into),
        };
        self.take_steps(source, load)
    }

    /// See [`replace::run`](crate::replace::run).
    pub(crate) fn replace(&mut self, source: Source, graph: Option<String>) -> Result<Outcome> {
        source.feed(self.observer, |feed| {
            let first = feed.peek(1)?.is_some().then(|| feed.mark(1).digest);
            source.inputs.iter().for_each(Input::forgo_rereading);
            if first.is_none() && graph.is_none() {
                return Err(Failure::new(
                    "it has no triples; to empty a graph, name it with --graph",
                ));
            }
            let heading = first.map(|first| Heading::new(source.path, first, self.stored));
            let report = self.destination.replace(feed, heading, graph)?;
            report.remarks.iter().try_for_each(|it| feed.remark(it))?;
            (feed.observer)(Event::Removed(report.removed))?;
            let (triples, added) = (feed.triples(), report.added);
            Ok(Outcome::Loaded { triples, added })
        })
    }

    fn take_steps(&mut self, source: Source, mut load: Load) -> Result<Outcome> {
        let mut added = 0;
        source.feed(self.observer, |feed| {
            // By its first statement, the parser has done any rereading of its own.
            feed.peek(1)?;
            source.inputs.iter().for_each(Input::forgo_rereading);
            skip_kept(feed, &load)?;
            loop {
                let (entry, report) = self.destination.step(feed, &mut load)?;
                load.heading.previous = Some(entry);
                (self.kept, added) = (entry.reached.triples, added + report.added);
                report.remarks.iter().try_for_each(|it| feed.remark(it))?;
                if entry.is_finished {
                    let triples = self.kept;
                    return Ok(Outcome::Loaded { triples, added });
                }
            }
        })
    }
}

/// The digest of the file's first statement, if it has any, and the loads that began with the same.
fn recognise(
    destination: &mut dyn Destination,
    source: Source,
) -> Result<Option<(Digest, Vec<Entry>)>> {
    let first = source.feed_ahead(0, &mut |_| Ok(()), |feed| {
        Ok(feed.peek(1)?.is_some().then(|| feed.mark(1).digest))
    })?;
    first
        .map(|first| Ok((first, destination.find(first)?)))
        .transpose()
}

/// The finished load that had exactly these statements, or else the longest unfinished one that
/// had a beginning of them.
fn compare(feed: &mut Feed, likes: &[Entry]) -> Result<Option<Entry>> {
    let mut likes = likes.to_vec();
    likes.sort_by_key(|entry| (entry.reached.triples, entry.is_finished));
    let mut best = None;
    for entry in likes {
        feed.skip_to(entry.reached.triples, |_| {})?;
        if feed.mark(0) == entry.reached && !(entry.is_finished && feed.peek(1)?.is_some()) {
            best = Some(entry);
        }
    }
    Ok(best)
}

/// Passes over the statements that an earlier load has kept.
fn skip_kept(feed: &mut Feed, load: &Load) -> Result<()> {
    let Some(previous) = load.heading.previous else {
        return Ok(());
    };
    let mut blank_nodes = 0;
    feed.skip_to(previous.reached.triples, |statement| {
        let blanks = statement.terms().filter(|term| term.kind == Kind::Blank);
        blank_nodes = blanks.fold(blank_nodes, |most, term| most.max(term.number as usize + 1));
    })?;
    if feed.mark(0) != previous.reached {
        return Err(Failure::new("the file has changed while it was read"));
    } else if blank_nodes != load.blank_nodes.len() {
        return Err(Failure::new(
            "the database lacks the blank nodes of this file's unfinished load; \
             delete that load's graphd:loaded-file node to begin again",
        ));
    }
    Ok(())
}

fn without_rejections<'a>(observer: &'a mut Observer) -> Box<Observer<'a>> {
    Box::new(|event| match event {
        Event::Rejected(..) | Event::Remark(_) => Ok(()),
        event => observer(event),
    })
}
