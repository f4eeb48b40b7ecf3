//! One file's way into a database: is it there already, in part, or not at all?

use super::digest::Digest;
use super::error::{Failure, Result};
use super::feed::{Feed, Observer, Source};
use super::ledger::{Entry, Heading};
use super::syntax::Kind;
use super::target::{Destination, Load};
use super::{Event, Outcome};

/// Loads `source`, and keeps `kept` at the number of its triples that are committed.
pub(crate) fn run(
    destination: &mut dyn Destination,
    source: Source,
    observer: &mut Observer,
    kept: &mut u64,
) -> Result<Outcome> {
    let stored = source.input.digest(&source.options.signature())?;
    if let Some(stored) = stored
        && !destination.find(stored)?.is_empty()
    {
        return Ok(Outcome::Skipped);
    }
    let Some((first, likes)) = recognise(destination, source)? else {
        // Its every line may have been rejected, and nobody has heard of that yet.
        source.feed(observer, |feed| feed.peek(1).map(drop))?;
        let (triples, added) = (0, 0);
        return Ok(Outcome::Loaded { triples, added });
    };
    let previous = match likes.is_empty() {
        true => None,
        false => source.feed(&mut without_rejections(observer), |feed| {
            compare(feed, &likes)
        })?,
    };
    if let Some(previous) = previous {
        if previous.is_finished {
            return Ok(Outcome::Skipped);
        }
        *kept = previous.reached.triples;
        observer(Event::Resumed(*kept))?;
    }
    let name = source.path.file_name().unwrap_or_default();
    let mut load = Load {
        heading: Heading {
            name: name.to_string_lossy().into(),
            first,
            stored,
            previous,
            newest_seen: likes.iter().map(|entry| entry.id).max(),
        },
        blank_nodes: previous.map_or(Ok(Vec::new()), |entry| destination.blank_nodes(entry.id))?,
        step_triples_max: (source.options.step_triples_max).map_or(usize::MAX, Into::into),
        added: 0,
    };
    source.feed(observer, |feed| {
        // By its first statement, the parser has done any rereading of its own.
        feed.peek(1)?;
        source.input.forgo_rereading();
        skip_kept(feed, &load)?;
        loop {
            let entry = destination.step(feed, &mut load)?;
            load.heading.previous = Some(entry);
            *kept = entry.reached.triples;
            if entry.is_finished {
                let (triples, added) = (*kept, load.added);
                return Ok(Outcome::Loaded { triples, added });
            }
        }
    })
}

/// The digest of the file's first statement, if it has any, and the loads that began with the same.
fn recognise(
    destination: &mut dyn Destination,
    source: Source,
) -> Result<Option<(Digest, Vec<Entry>)>> {
    let first = source.feed(&mut |_| Ok(()), |feed| {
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
        Event::Rejected(..) => Ok(()),
        event => observer(event),
    })
}
