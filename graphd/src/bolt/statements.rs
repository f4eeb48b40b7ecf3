//! What a connection has open: results, and perhaps a transaction.
//!
//! A transaction that has changed nothing is only a snapshot, so any number of its reads can stream at
//! once. Once it has changes, one statement at a time has it. Before the next one starts, the rest of
//! that result is put aside, and counts as the transaction's memory.

use std::time::{Duration, Instant};

use bytes::Bytes;
use gindex::Snapshot;
use gquery::cypher::{DATABASE, Statement, Transaction};
use gquery::protocol::Request;
use gquery::{Error, Label, Result};

use super::open::Claim;
use super::request::{Options, Page, Run};
use super::result::{BATCH_BYTES, OpenResult, Progress};
use super::run::{self, Scope};
use super::session::Client;
use super::summary::{Report, wants_notifications};
use super::{Halt, invalid, reply};
use crate::memory::Share;
use crate::request::{Parsed, Received};
use crate::shared::Shared;
use crate::{dispatch, statement};

/// The most results that one transaction has open.
const RESULTS_MAX: usize = 1000;
/// The unsent bytes below which further records are taken from a result.
const BACKLOG_BYTES: usize = 2 * BATCH_BYTES;

#[derive(Default)]
pub(super) struct Statements<'a> {
    /// Those of the transaction, or of the lone statement.
    terms: Terms,
    transaction: Option<OpenTransaction<'a>>,
    results: Vec<OpenResult<'a>>,
    /// The number of the transaction's statements so far.
    count: i64,
}

/// What a client sets for a transaction, or for a lone statement.
#[derive(Clone, Copy, Default)]
pub(super) struct Terms {
    pub(super) deadline: Option<Instant>,
    pub(super) is_read_only: bool,
    wants_notifications: bool,
}

struct OpenTransaction<'a> {
    snapshot: Snapshot,
    /// `None` while a statement has it.
    state: Option<Transaction>,
    /// The memory of its changes, when it was last here.
    change_bytes: usize,
    /// Its commit goes by this, in the log and as poison.
    last_write: Option<Received>,
    memory: Claim<'a>,
    _claim: Claim<'a>,
}

impl Terms {
    fn read(options: &Options, client: &Client) -> Result<Self> {
        options.check_target()?;
        Ok(Self {
            deadline: (options.timeout()?).and_then(|time| Instant::now().checked_add(time)),
            is_read_only: options.is_read_only()?,
            wants_notifications: wants_notifications(options)?
                .unwrap_or(client.wants_notifications),
        })
    }
}

impl<'a> Statements<'a> {
    pub(super) fn is_idle(&self) -> bool {
        self.transaction.is_none() && self.results.is_empty()
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        self.transaction.is_some()
    }

    /// How long the client may be silent before what it has open is dropped.
    pub(super) fn patience(&self, shared: &Shared) -> Option<Duration> {
        let (time_max, _) = self.silence_limit(shared)?;
        let left = (self.terms.deadline).map(|it| it.saturating_duration_since(Instant::now()));
        Some(left.map_or(time_max, |left| left.min(time_max)))
    }

    /// The error for a client that has been silent for longer.
    pub(super) fn expiry(&self, shared: &Shared) -> Error {
        match (
            statement::check_deadline(self.terms.deadline),
            self.silence_limit(shared),
        ) {
            (Ok(()), Some((time_max, limit))) => {
                let time_max = humantime::format_duration(time_max);
                let message = format!("the client has left its work open for {time_max} ({limit})");
                Error::new(Label::Cost, message)
            }
            _ => statement::timed_out(),
        }
    }

    fn silence_limit(&self, shared: &Shared) -> Option<(Duration, &'static str)> {
        let limits = &shared.config.limits;
        if self.is_in_transaction() {
            return Some((limits.transactions.age_max, "transaction-time-max"));
        }
        let is_running = |it: &OpenResult| matches!(it.progress, Progress::Running(_));
        (self.results.iter().any(is_running)).then_some((limits.stall_time_max, "stall-time-max"))
    }

    /// Stops the statements, and rolls the transaction back. It waits for their threads, so that a
    /// client cannot pile those up, and its next statement sees whatever a lone write has committed.
    pub(super) async fn abandon(&mut self, client: &mut Client<'a>) -> Result<(), Halt> {
        let mut abandoned = std::mem::take(self);
        let mut running =
            Vec::from_iter(abandoned.results.iter_mut().filter_map(OpenResult::running));
        running.iter().for_each(|it| it.stop());
        for running in &mut running {
            let _ending = client.link.wait(&mut running.ending).await?;
        }
        client.entry.show(b"");
        Ok(())
    }

    pub(super) async fn begin(
        &mut self,
        client: &mut Client<'a>,
        options: &Options,
    ) -> Result<(), Halt> {
        self.terms = Terms::read(options, client)?;
        let claim = Claim::transaction(client.shared)?;
        let received = run::received(client, Bytes::from_static(b"BEGIN"));
        let request = Request::transaction_boundary("begin", &options.bookmarks()?);
        let parsed = Parsed::of(received, request, None);
        let snapshot = run::await_turn(client, &parsed, self.terms).await?;
        dispatch::log_reply(client.shared, &parsed, None, b"");
        self.count = 0;
        self.transaction = Some(OpenTransaction {
            state: Some(Transaction::begin(snapshot.clone())),
            snapshot,
            change_bytes: 0,
            last_write: None,
            memory: Claim::transaction_memory(client.shared),
            _claim: claim,
        });
        reply::success(client.link.output(), |entries| {
            if client.dialect.version.names_database() {
                entries.text("db", DATABASE);
            }
        });
        Ok(())
    }

    /// Starts a statement, and answers once it has records or has ended. `run` was read from `message`.
    pub(super) async fn run(
        &mut self,
        client: &mut Client<'a>,
        mut run: Run,
        message: &Bytes,
        memory: Share,
    ) -> Result<(), Halt> {
        if !self.is_in_transaction() {
            (self.terms, self.count) = (Terms::read(&run.options, client)?, 0);
            run.query.bookmarks = run.options.bookmarks()?;
        } else if self.results.len() == RESULTS_MAX {
            let message = format!("a transaction may have at most {RESULTS_MAX} results open");
            return Err(Error::new(Label::TooBig, message).into());
        }
        let received = run::received(client, message.slice(run.span));
        let started = received.at;
        let parsed = run::compile(client, received, run.query, memory).await?;
        let statement = run::admit(client, &parsed, self.terms).await?;
        self.put_aside(client).await?;
        let scope = match &mut self.transaction {
            None => Scope::Alone,
            Some(open) => open.lend(&statement, parsed.received())?,
        };
        let (result, returned) =
            run::start(client, parsed, statement, scope, self.terms, self.count);
        self.count += 1;
        self.results.push(result);
        self.take_back(returned, client.shared)?;
        let index = self.results.len() - 1;
        self.advance(client, index).await?;
        let (is_alone, result) = (self.transaction.is_none(), &mut self.results[index]);
        match &mut result.progress {
            Progress::Running(running) => match Claim::result(client.shared) {
                // A lone write that has rows has committed, and must not be told to try again.
                Err(error) if !(is_alone && result.statement.writes()) => return Err(error.into()),
                claim => running.claim = claim.ok(),
            },
            Progress::Ended(Err(error)) if !result.has_rows => return Err(error.clone().into()),
            Progress::Ended(_) => {}
        }
        result.available = Instant::now();
        reply::success(client.link.output(), |entries| {
            entries.texts("fields", result.statement.columns());
            entries.number("t_first", started.elapsed().as_millis());
            if !is_alone {
                entries.number("qid", result.id);
            } else if client.dialect.version.names_database() {
                entries.text("db", DATABASE);
            }
        });
        Ok(())
    }

    /// Sends the records of `page`, or only passes over them, and then the summary if none remain.
    pub(super) async fn pull(
        &mut self,
        client: &mut Client<'a>,
        page: Page,
        sends: bool,
    ) -> Result<(), Halt> {
        let id = page.result.unwrap_or(self.count - 1);
        let Some(index) = self.results.iter().position(|it| it.id == id) else {
            return Err(invalid(format!("no open result has the qid {id}")).into());
        };
        let mut wanted = page.records;
        if !sends && wanted == usize::MAX {
            self.results[index].discard();
        }
        loop {
            let result = &mut self.results[index];
            let records = result.records.take(&mut wanted);
            if sends {
                client.link.output().extend_from_slice(records);
            }
            let is_drained = result.records.bytes() == 0;
            if is_drained && result.running().is_none() {
                return self.conclude(client, index);
            } else if wanted == 0 {
                reply::success(client.link.output(), |it| it.truth("has_more", true));
                return Ok(());
            }
            client.link.drain_to(BACKLOG_BYTES).await?;
            if is_drained {
                self.advance(client, index).await?;
            }
        }
    }

    fn conclude(&mut self, client: &mut Client<'a>, index: usize) -> Result<(), Halt> {
        let result = self.results.remove(index);
        let Progress::Ended(outcome) = result.progress else {
            unreachable!("only a result that has ended is concluded");
        };
        let report = Report {
            statement: &result.statement,
            summary: &outcome?,
            has_rows: result.has_rows,
            wants_notifications: self.terms.wants_notifications,
        };
        reply::success(client.link.output(), |entries| {
            report.write(client.dialect, entries);
            entries.number("t_last", result.available.elapsed().as_millis());
            if !self.is_in_transaction() {
                entries.text(
                    "bookmark",
                    &run::bookmark(client.shared, report.summary.horizon),
                );
            }
        });
        Ok(())
    }

    pub(super) async fn commit(&mut self, client: &mut Client<'a>) -> Result<(), Halt> {
        // The protocol wants them consumed first, and some clients leave that out.
        while let Some(result) = self.results.last_mut() {
            result.discard();
            if result.running().is_some() {
                self.advance(client, self.results.len() - 1).await?;
            } else if let Some(Progress::Ended(Err(error))) =
                self.results.pop().map(|it| it.progress)
            {
                return Err(error.into());
            }
        }
        statement::check_deadline(self.terms.deadline)?;
        let mut open = self.transaction.take().ok_or_else(dispatch::bug)?;
        let transaction = open.state.take().ok_or_else(dispatch::bug)?;
        let horizon = match open.last_write.take().filter(|_| transaction.has_changes()) {
            Some(last_write) => run::commit(client, transaction, last_write, self.terms).await?,
            None => open.snapshot.horizon(),
        };
        let bookmark = run::bookmark(client.shared, horizon);
        reply::success(client.link.output(), |it| it.text("bookmark", &bookmark));
        Ok(())
    }

    /// Runs the statement that has the transaction to its end.
    async fn put_aside(&mut self, client: &mut Client<'a>) -> Result<(), Halt> {
        let has_it = |it: &mut OpenResult| it.running().is_some_and(|it| it.has_transaction);
        while let Some(index) = self.results.iter_mut().position(has_it) {
            self.advance(client, index).await?;
        }
        // A statement that has failed may have made some of its changes.
        for result in &self.results {
            if let Progress::Ended(Err(error)) = &result.progress {
                return Err(error.clone().into());
            }
        }
        Ok(())
    }

    /// Waits for more records of a result, or for its end.
    async fn advance(&mut self, client: &mut Client<'a>, index: usize) -> Result<(), Halt> {
        let result = &mut self.results[index];
        if result.running().is_none() {
            return Ok(());
        }
        client.entry.show(result.statement.text().as_bytes());
        let returned = client.link.attend(result.advance()).await?;
        client.entry.show(b"");
        Ok(self.take_back(returned, client.shared)?)
    }

    /// Takes the transaction back if a statement has `returned` it, and counts its memory anew.
    fn take_back(&mut self, returned: Option<Transaction>, shared: &Shared) -> Result<()> {
        let Some(open) = &mut self.transaction else {
            return Ok(());
        };
        if let Some(transaction) = returned {
            open.change_bytes = transaction.bytes();
            open.state = Some(transaction);
        }
        let record_bytes: usize = self.results.iter().map(|it| it.records.bytes()).sum();
        // What any streaming result holds is not the transaction's doing.
        let put_aside = record_bytes.saturating_sub(2 * BATCH_BYTES);
        (open.memory).resize_transaction(open.change_bytes + put_aside, shared)
    }
}

impl OpenTransaction<'_> {
    fn lend(&mut self, statement: &Statement, received: &Received) -> Result<Scope> {
        let needs_it = |it: &mut Transaction| statement.writes() || it.has_changes();
        if statement.writes() {
            self.last_write = Some(received.clone());
        }
        match (self.state.take_if(needs_it), &self.state) {
            (Some(transaction), _) => Ok(Scope::Lent(transaction)),
            (None, Some(_)) => Ok(Scope::Unchanged(Transaction::begin(self.snapshot.clone()))),
            (None, None) => Err(dispatch::bug()),
        }
    }
}
