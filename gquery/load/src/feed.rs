//! The statements of a file, parsed on a thread of their own and taken a few at a time.

use std::path::Path;
use std::sync::mpsc;
use std::{io, thread};

use gquery_graph::decode;

use super::blocks::Blocks;
use super::digest::{Digester, Mark};
use super::error::{Error, Failure, Result};
use super::input::Input;
use super::seen::Labels;
use super::syntax::{self, Batch, Statement};
use super::{Event, Options, Progress};

/// How far the parser may run ahead.
const QUEUED_BATCHES_MAX: usize = 8;

pub(crate) type Observer<'a> = dyn FnMut(Event) -> io::Result<()> + 'a;

/// A file, and how it is read.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) input: &'a Input,
    pub(crate) options: &'a Options,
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
        thread::scope(|scope| {
            let (sender, batches) = mpsc::sync_channel(QUEUED_BATCHES_MAX);
            // A send fails once the feed is dropped, and that stops the parser.
            let parse = move || {
                let outcome =
                    self.parse(&mut |parsed| sender.send(Ok(Some(parsed))).map_err(Failure::new));
                drop(sender.send(outcome.map(|()| None)));
            };
            let builder = thread::Builder::new().name("rdf-parser".into());
            builder.spawn_scoped(scope, parse)?;
            consume(&mut Feed {
                source: self,
                observer,
                batches: Some(batches),
                current: Parsed::default(),
                taken: 0,
            })
        })
    }

    fn parse(self, send: &mut dyn FnMut(Parsed) -> Result<()>) -> Result<()> {
        let (mut labels, mut digester) = (Labels::new(), Digester::default());
        let open = || {
            let encoding = self.options.encoding.map(|it| it.0);
            let text = decode::text(self.input.reader(), encoding)?;
            Ok(Blocks::new(Box::new(text)))
        };
        syntax::parse(self.path, self.options, &open, &mut |mut batch| {
            labels.number(&mut batch)?;
            let before = digester.clone();
            digester.update(&batch, &batch.statements);
            send(Parsed {
                batch,
                before,
                bytes_read: self.input.bytes_read(),
            })
        })
    }
}

pub(crate) struct Feed<'a> {
    source: Source<'a>,
    observer: &'a mut Observer<'a>,
    /// `None` after the end of the file.
    batches: Option<mpsc::Receiver<Result<Option<Parsed>>>>,
    current: Parsed,
    /// How many statements of the current batch have been taken.
    taken: usize,
}

impl Feed<'_> {
    /// The next statements, at most `count_max` of them, or `None` at the end of the file.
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
        Ok(Some((
            &self.current.batch,
            &rest[..rest.len().min(count_max)],
        )))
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

    fn begin(&mut self, mut parsed: Parsed) -> Result<()> {
        for (text, failure) in parsed.batch.rejections.drain(..) {
            let error = Error::new(self.source.path, failure);
            (self.observer)(Event::Rejected(&text, error))?;
        }
        (self.observer)(Event::Progress(Progress {
            bytes_read: parsed.bytes_read,
            bytes_total: self.source.input.bytes(),
            triples: parsed.before.triples() + parsed.batch.statements.len() as u64,
        }))?;
        (self.current, self.taken) = (parsed, 0);
        Ok(())
    }
}
