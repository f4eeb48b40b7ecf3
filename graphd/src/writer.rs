//! The one thread that changes the database.
//!
//! Writes reach it parsed and prepared, so it only looks up, checks and appends.
//!
//! It runs every write that is waiting, commits once, and only then releases their replies. While
//! it waits for the disk the next group gathers, so the groups grow with the load. In a cluster
//! the replies wait further, until the followers have confirmed the commit, but the writer does not.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam_channel::{Receiver, Sender};
use gindex::Writer;
use gquery::protocol::{Context, Kind, Prepared, STACK_BYTES, ServerCommand};
use gquery::{Label, Result};
use greplica::{Report, Ticket};
use tokio::sync::oneshot;

use crate::dispatch;
use crate::memory::Share;
use crate::polling::Poller;
use crate::replication::{self, Engine, Step};
use crate::request::{Parsed, Received};
use crate::shared::Shared;
use crate::statement::{Receipt, Submission};

/// How long a group takes in further writes before it is committed.
const GROUP_TIME_MAX: Duration = Duration::from_millis(10);
const SHORT_REPLY_BYTES: usize = 4096;

/// Consecutive requests of one connection. It has one job at a time, which bounds the queue.
pub(crate) struct Job {
    pub(crate) requests: Vec<Parsed>,
    /// Whether it shares its commit with no other job.
    pub(crate) alone: bool,
    pub(crate) replies: oneshot::Sender<Vec<u8>>,
}

/// What is run and then committed.
pub(crate) enum Work {
    Requests(Job),
    /// What a statement of Cypher wants checked and appended. It too has one at a time.
    Statement(Submission),
}

/// What the thread is given to do.
pub(crate) enum Task {
    Work(Work),
    Step(Step),
    /// What a follower has acknowledged.
    Report(Report),
}

impl From<Job> for Task {
    fn from(job: Job) -> Self {
        Self::Work(Work::Requests(job))
    }
}

impl From<Submission> for Task {
    fn from(submission: Submission) -> Self {
        Self::Work(Work::Statement(submission))
    }
}

/// Work that has run, with what its client is to hear.
enum Done {
    Requests(Job, Vec<u8>),
    Statement(Receipt),
}

impl Done {
    /// Its request, if it has only one.
    fn sole_request(&self) -> Option<&Received> {
        match self {
            Self::Requests(job, _) => (job.requests.len() == 1).then(|| job.requests[0].received()),
            Self::Statement(receipt) => Some(&receipt.received),
        }
    }
}

/// What shares a commit.
type Group = Vec<Done>;

/// Starts the thread. It closes the database once every sender is dropped.
pub(crate) fn start(
    writer: Writer,
    engine: Engine,
    shared: Arc<Shared>,
) -> io::Result<(Sender<Task>, thread::JoinHandle<gindex::Result<()>>)> {
    let (sender, tasks) = crossbeam_channel::unbounded();
    let committer = Committer {
        writer,
        engine,
        reply_bytes: 0,
        reply_memory: shared.memory.share(),
        shared,
        deferred: VecDeque::new(),
        uncommitted: Vec::new(),
        unconfirmed: VecDeque::new(),
    };
    let thread = thread::Builder::new()
        .name("graphd-writer".into())
        .stack_size(STACK_BYTES)
        .spawn(move || committer.run(&tasks))?;
    Ok((sender, thread))
}

struct Committer {
    writer: Writer,
    engine: Engine,
    shared: Arc<Shared>,
    /// The jobs that wait for the end of a commit of the upstream.
    deferred: VecDeque<Work>,
    /// The jobs that have run since the last commit.
    uncommitted: Group,
    /// What their replies take, which counts against the server's memory.
    reply_bytes: usize,
    reply_memory: Share,
    unconfirmed: VecDeque<(Ticket, Group)>,
}

impl Committer {
    fn run(mut self, tasks: &Receiver<Task>) -> gindex::Result<()> {
        let mut poller = Poller::new(self.shared.config.poll);
        while let Ok(first) = poller.receive(tasks) {
            let deadline = Instant::now() + GROUP_TIME_MAX;
            self.take(first);
            while Instant::now() < deadline
                && let Ok(task) = tasks.try_recv()
            {
                self.take(task);
            }
            self.commit();
        }
        self.engine.close(&mut self.writer);
        self.writer.close()
    }

    fn take(&mut self, task: Task) {
        match task {
            Task::Work(work) => self.deferred.push_back(work),
            Task::Report(report) => {
                if self.engine.hear(&mut self.writer, report) {
                    self.shared.changes.send_replace(());
                }
            }
            Task::Step(step) => {
                self.commit();
                let step = || step(&mut self.engine, &mut self.writer);
                if catch_unwind(AssertUnwindSafe(step)).is_err() {
                    self.engine.recover(&mut self.writer);
                }
                self.shared.changes.send_replace(());
            }
        }
        self.release_confirmed();
        while !self.engine.is_applying()
            && let Some(work) = self.deferred.pop_front()
        {
            match work {
                Work::Requests(job) => self.run_job(job),
                Work::Statement(submission) => {
                    let receipt = submission.run(&mut self.writer, &mut self.engine, &self.shared);
                    self.uncommitted.push(Done::Statement(receipt));
                }
            }
        }
    }

    fn run_job(&mut self, mut job: Job) {
        let alone = job.alone;
        if alone {
            self.commit();
        }
        let mut replies = Vec::new();
        for parsed in &mut job.requests {
            self.run_request(parsed, &mut replies);
        }
        self.uncommitted.push(Done::Requests(job, replies));
        if alone {
            self.commit();
        }
    }

    fn run_request(&mut self, parsed: &mut Parsed, out: &mut Vec<u8>) {
        let (start, horizon) = (out.len(), self.writer.horizon());
        // From here on, the request's supervisor counts the memory of what was prepared.
        let prepared = parsed
            .prepared
            .take()
            .map_or(Ok(Prepared::default()), |it| it.0);
        let (shared, parsed) = (self.shared.clone(), &*parsed);
        let execute = || self.execute(parsed, prepared?, out);
        let failure =
            dispatch::contain_panic(&shared, parsed.received(), execute).unwrap_or_else(|error| {
                self.writer.roll_back(horizon);
                if error.label() == Label::System {
                    parsed.request().abandon(&shared.properties().settings);
                }
                out.truncate(start);
                dispatch::refuse(&shared, parsed, &error, out);
                Some(error.label())
            });
        dispatch::log_reply(&shared, parsed, failure, &out[start..]);
    }

    /// Counts a reply that waits for its commit. A short one always has room.
    fn hold_reply(&mut self, bytes: usize) -> Result<()> {
        dispatch::check_reply_bytes(&self.shared, bytes)?;
        let held = self.reply_memory.resize(self.reply_bytes + bytes);
        if bytes > SHORT_REPLY_BYTES && held.is_err() {
            let _ = self.reply_memory.resize(self.reply_bytes);
            return held;
        }
        self.reply_bytes += bytes;
        Ok(())
    }

    /// Appends the reply, and gives its label if it is an error; or fails without a reply.
    fn execute(
        &mut self,
        parsed: &Parsed,
        prepared: Prepared,
        out: &mut Vec<u8>,
    ) -> Result<Option<Label>> {
        let (received, request) = (parsed.received(), parsed.request());
        let properties = self.shared.properties();
        dispatch::admit(&self.shared, &properties, received, request)?;
        if matches!(
            request.kind(),
            Kind::Write | Kind::Restore | Kind::Server(ServerCommand::Touch)
        ) {
            self.engine.admit_write()?;
        }
        let context = Context::new(&properties.settings).received(received.at);
        if let Kind::Server(ServerCommand::Set(assignments)) = request.kind() {
            let changed = properties.set(request, assignments)?;
            if assignments.iter().any(|all| all.name == "cluster") {
                self.engine.take_over(&mut self.writer)?;
            }
            if changed.sync && !properties.sync {
                // From this reply on, whatever has been acknowledged is on disk.
                self.writer.checkpoint()?;
            }
            if assignments.iter().any(|all| all.name == "poison") {
                self.shared.poison.clear();
            }
            self.writer.set_sync(changed.sync);
            if assignments.iter().any(|all| all.name == "replica") {
                self.engine
                    .follow(&mut self.writer, changed.upstream.as_ref());
            }
            self.shared.set_properties(changed);
            request.answer(None, &self.shared.store.snapshot(), context, out);
        } else if let Kind::Server(ServerCommand::Touch) = request.kind() {
            let committed = self.shared.store.committed();
            let dateline = replication::dateline(&committed, &properties.settings);
            request.answer(Some(dateline.as_bytes()), &committed, context, out);
        } else {
            // Even a write that finds its primitives there would vouch for them.
            self.writer.check_running()?;
            let mut supervisor = dispatch::supervisor(&self.shared, received);
            let start = out.len();
            let context = context.supervised(&mut supervisor);
            let outcome = request.write_prepared(prepared, &mut self.writer, context, out);
            drop(supervisor);
            if outcome.error == Some(Label::System) {
                self.engine.suspect_disk();
            }
            if outcome.error.is_none() && matches!(request.kind(), Kind::Write) {
                // The write is then undone, and an open transaction may hold the ids of its nodes.
                let abandon = |_: &_| request.abandon(&properties.settings);
                self.hold_reply(out.len() - start).inspect_err(abandon)?;
            }
            #[cfg(debug_assertions)]
            crate::faults::inject(&received.text);
            return Ok(outcome.error);
        }
        Ok(None)
    }

    fn commit(&mut self) {
        if self.uncommitted.is_empty() {
            return;
        }
        let (start, outcome) = (Instant::now(), self.make_durable());
        let metrics = &self.shared.metrics;
        metrics.commits.observe(start.elapsed().as_secs_f64());
        if let Err(error) = &outcome {
            metrics.failed_commits.inc();
            log::error!(cause = error.message(); "cannot commit");
        }
        let group = std::mem::take(&mut self.uncommitted);
        (self.reply_bytes, self.reply_memory) = (0, self.shared.memory.share());
        match self
            .engine
            .committed(&mut self.writer, outcome.as_ref().err())
        {
            Some(ticket) => self.unconfirmed.push_back((ticket, group)),
            None => self.release(group, outcome),
        }
        self.release_confirmed();
        self.shared.changes.send_replace(());
    }

    fn release_confirmed(&mut self) {
        while let Some(&(ticket, _)) = self.unconfirmed.front()
            && let Some(verdict) = self.engine.verdict(ticket)
            && let Some((_, group)) = self.unconfirmed.pop_front()
        {
            self.release(group, verdict);
        }
    }

    /// A commit indexes what clients have written, so it can meet a bug as a request can. Only a
    /// request that has the commit to itself is blamed for that.
    fn make_durable(&mut self) -> Result<()> {
        let mut commit = || Ok(self.writer.commit()?);
        let outcome = match &self.uncommitted[..] {
            [done] if let Some(received) = done.sole_request() => {
                dispatch::contain_panic(&self.shared, received, commit)
            }
            _ => {
                catch_unwind(AssertUnwindSafe(&mut commit)).unwrap_or_else(|_| Err(dispatch::bug()))
            }
        };
        // It stops at the last commit.
        outcome.inspect_err(|_| self.writer.roll_back(0))
    }

    /// Sends the replies. A failure replaces the errors too, since they may rest on undone writes.
    fn release(&self, group: Group, outcome: Result<()>) {
        for done in group {
            let (job, mut replies) = match done {
                Done::Requests(job, replies) => (job, replies),
                Done::Statement(receipt) => {
                    receipt.release(&outcome);
                    continue;
                }
            };
            if let Err(error) = &outcome {
                replies.clear();
                for parsed in &job.requests {
                    parsed.request().abandon(&self.shared.properties().settings);
                    dispatch::refuse(&self.shared, parsed, error, &mut replies);
                }
            }
            // A client that has left does not need its reply.
            let _ = job.replies.send(replies);
        }
    }
}
