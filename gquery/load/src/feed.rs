//! The statements of a file, parsed on a thread of their own and taken a few at a time.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::mpsc;
use std::{io, thread};

use foldhash::HashSet;

use super::batch::{Batch, Emit, Notes, Statement};
use super::digest::{Digester, Mark};
use super::error::{Error, Failure, Result, harmless};
use super::graph::Ending;
use super::input::Input;
use super::{Event, Progress};

/// How far the parser may run ahead.
const QUEUED_BATCHES_MAX: usize = 8;

/// The parser of JSON-LD recurses along the terms of a context.
const STACK_BYTES: usize = 64 << 20;

pub(crate) type Observer<'a> = dyn FnMut(Event) -> io::Result<()> + 'a;

/// A file, or several that load as one, and how to parse it.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) inputs: &'a [Input],
    /// Gives the same statements on every call, with their blank nodes numbered.
    pub(crate) parse: &'a (dyn Fn(Emit) -> Result<()> + Sync),
    pub(crate) step_triples_max: Option<NonZeroUsize>,
}

#[derive(Default)]
struct Parsed {
    batch: Batch,
    /// Of all statements before the batch.
    before: Digester,
    bytes_read: u64,
}

impl Source<'_> {
    /// Reads the file from its start, for as long as `consume` runs.
    pub(crate) fn feed<T>(
        self,
        observer: &mut Observer,
        consume: impl FnOnce(&mut Feed) -> Result<T>,
    ) -> Result<T> {
        self.feed_ahead(QUEUED_BATCHES_MAX, observer, consume)
    }

    /// The same, with the parser at most so many batches ahead. It is awaited at the end, so for a
    /// short look it should not run on until a pipe has nothing to give.
    pub(crate) fn feed_ahead<T>(
        self,
        queued_batches_max: usize,
        observer: &mut Observer,
        consume: impl FnOnce(&mut Feed) -> Result<T>,
    ) -> Result<T> {
        thread::scope(|scope| {
            let (sender, batches) = mpsc::sync_channel(queued_batches_max);
            // A send fails once the feed is dropped, and that stops the parser.
            let parse = move || {
                let outcome =
                    self.parse(&mut |parsed| sender.send(Ok(Some(parsed))).map_err(Failure::new));
                drop(sender.send(outcome.map(|()| None)));
            };
            let builder = thread::Builder::new()
                .name("parser".into())
                .stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, parse)?;
            consume(&mut Feed {
                source: self,
                observer,
                batches: Some(batches),
                current: Parsed::default(),
                taken: 0,
                notes: Notes::default(),
                progress: Progress::default(),
                remarks: HashSet::default(),
            })
        })
    }

    fn parse(self, send: &mut dyn FnMut(Parsed) -> Result<()>) -> Result<()> {
        let mut digester = Digester::default();
        self.inputs.iter().for_each(Input::rewind);
        (self.parse)(&mut |batch| {
            let before = digester.clone();
            digester.update(&batch, &batch.statements);
            send(Parsed {
                batch,
                before,
                bytes_read: self.inputs.iter().map(Input::bytes_read).sum(),
            })
        })
    }
}

pub(crate) struct Feed<'a> {
    source: Source<'a>,
    pub(crate) observer: &'a mut Observer<'a>,
    /// `None` after the end of the file.
    batches: Option<mpsc::Receiver<Result<Option<Parsed>>>>,
    current: Parsed,
    /// How many statements of the current batch have been taken.
    taken: usize,
    notes: Notes,
    progress: Progress,
    remarks: HashSet<String>,
}

impl Feed<'_> {
    /// The next statements, or `None` at the end of the file. They are at most `count_max`, and
    /// the properties of the last.
    pub(crate) fn peek(&mut self, count_max: usize) -> Result<Option<(&Batch, &[Statement])>> {
        while self.taken == self.current.batch.statements.len() {
            let Some(batches) = &self.batches else {
                return Ok(None);
            };
            match batches.recv().map_err(Failure::new)?? {
                Some(parsed) => self.begin(parsed)?,
                None => self.batches = None,
            }
        }
        let rest = &self.current.batch.statements[self.taken..];
        let count = rest.len().min(count_max);
        let properties = rest[count..].iter().take_while(|it| it.is_property());
        let count = count + properties.count();
        Ok(Some((&self.current.batch, &rest[..count])))
    }

    /// Takes `count` of the statements that were peeked at.
    pub(crate) fn advance(&mut self, count: usize) {
        self.taken += count;
    }

    /// Takes statements until `triples` have been taken or the file ends, and shows each to `visit`.
    pub(crate) fn skip_to(
        &mut self,
        triples: u64,
        mut visit: impl FnMut(&Statement),
    ) -> Result<()> {
        while let missing @ 1.. = triples.saturating_sub(self.triples())
            && let Some((_, statements)) = self.peek(missing as usize)?
        {
            statements.iter().for_each(&mut visit);
            self.taken += statements.len();
        }
        Ok(())
    }

    /// How many statements have been taken.
    pub(crate) fn triples(&self) -> u64 {
        self.current.before.triples() + self.taken as u64
    }

    /// The place `ahead` statements after those that have been taken, all of them peeked at.
    pub(crate) fn mark(&self, ahead: usize) -> Mark {
        let Parsed { batch, before, .. } = &self.current;
        let mut digester = before.clone();
        digester.update(batch, &batch.statements[..self.taken + ahead]);
        digester.mark()
    }

    /// Where a step ends that has taken all so far.
    pub(crate) fn ending(&self, is_finished: bool) -> Ending {
        Ending {
            reached: self.mark(0),
            notes: is_finished.then(|| self.notes.clone()),
        }
    }

    /// Tells the user something about the file, once.
    pub(crate) fn remark(&mut self, remark: &str) -> Result<()> {
        if self.remarks.insert(remark.into()) {
            (self.observer)(Event::Remark(&harmless(remark)))?;
        }
        Ok(())
    }

    fn begin(&mut self, mut parsed: Parsed) -> Result<()> {
        for (text, failure) in parsed.batch.rejections.drain(..) {
            let error = Error::new(self.source.path, failure);
            (self.observer)(Event::Rejected(&text, error))?;
        }
        let batch = &mut parsed.batch;
        batch.remarks.iter().try_for_each(|it| self.remark(it))?;
        self.notes.prefixes.append(&mut batch.notes.prefixes);
        self.notes.id_spaces.append(&mut batch.notes.id_spaces);
        self.progress = Progress {
            bytes_read: parsed.bytes_read,
            bytes_total: self.source.inputs.iter().map(Input::bytes).sum(),
            triples: parsed.before.triples() + batch.statements.len() as u64,
            nodes: self.progress.nodes + batch.nodes,
            relationships: self.progress.relationships + batch.relationships,
        };
        (self.observer)(Event::Progress(self.progress))?;
        (self.current, self.taken) = (parsed, 0);
        Ok(())
    }
}
