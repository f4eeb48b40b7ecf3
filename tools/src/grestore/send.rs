//! Sends records as a series of `restore` requests, each of which the server applies atomically.

use anyhow::{Context, Result};
use gclient::Client;

use super::check::parse;
use super::input::Record;

/// The most records that the protocol allows in one request.
const BATCH_RECORDS_MAX: u64 = 1_000_000;
/// More than `restore ("6" start end )` and its newline take.
pub(super) const ENVELOPE_BYTES: usize = 64;

pub(super) struct Sender<'a> {
    client: &'a mut Client,
    batch_bytes_max: usize,
    version: u8,
    /// The batch holds the records from `start` to just before `end`.
    start: u64,
    end: u64,
    records: Vec<u8>,
    /// Whether the next batch must leave what is in the database, even if it starts at 0.
    keeps: bool,
}

impl<'a> Sender<'a> {
    /// A sender of the records from `start` on.
    pub(super) fn new(
        client: &'a mut Client,
        start: u64,
        keeps: bool,
        batch_bytes_max: usize,
    ) -> Self {
        Self {
            client,
            batch_bytes_max,
            version: 6,
            start,
            end: start,
            records: Vec::new(),
            keeps,
        }
    }

    /// Adds a record, unless its position has been passed.
    pub(super) fn push(&mut self, record: &Record<'_>) -> Result<()> {
        if record.position < self.end {
            return Ok(());
        }
        if self.end > self.start && self.must_cut_before(record)? {
            self.send()?;
        }
        self.version = record.version;
        self.records.push(b' ');
        self.records.extend_from_slice(record.text);
        self.end += 1;
        Ok(())
    }

    /// Once half full, a batch ends where a write did, so that readers see no part of one.
    fn must_cut_before(&self, record: &Record<'_>) -> Result<bool> {
        let bytes = ENVELOPE_BYTES + self.records.len() + record.text.len();
        Ok(record.version != self.version
            || bytes > self.batch_bytes_max
            || self.end - self.start == BATCH_RECORDS_MAX
            || 2 * bytes > self.batch_bytes_max && parse(record)?.txstart != Some(false))
    }

    /// Sends the last batch, and waits until everything is on the server's disk.
    pub(super) fn finish(mut self) -> Result<()> {
        // An empty dump is restored too: it erases.
        if self.end > self.start || self.start == 0 {
            self.send()?;
        }
        self.settle()?;
        self.client.call("sync ()")?;
        Ok(())
    }

    /// The server works on one batch while the next is read. It is not sent any sooner, since
    /// after a refused one it would be applied to a database that is not what it expects.
    fn send(&mut self) -> Result<()> {
        self.settle()?;
        let start = self.start.max(self.keeps.into());
        let head = format!(
            "restore (\"{}\" {start} {}",
            self.version,
            start + self.end - self.start
        );
        self.client
            .send([head.as_bytes(), &self.records, b")"].concat())?;
        self.client.flush()?;
        self.start = self.end;
        self.records.clear();
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        if self.client.pending() > 0 {
            let end = self.start;
            self.client
                .receive()
                .with_context(|| format!("the batch that ends at position {end} failed"))?;
        }
        Ok(())
    }
}
