//! The one thread that changes the database.
//!
//! It runs every write that is waiting, commits once, and only then releases their replies. While
//! it waits for the disk the next group gathers, so the groups grow with the load.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use gindex::Writer;
use gquery::protocol::{Context, Kind, Request, STACK_BYTES, ServerCommand};
use gquery::{Error, Result};
use tokio::sync::oneshot;

use crate::dispatch::{self, Received};
use crate::shared::Shared;

/// How long a group takes in further writes before it is committed.
const GROUP_TIME_MAX: Duration = Duration::from_millis(10);

/// Consecutive requests of one connection. It has one job at a time, which bounds the queue.
pub(crate) struct Job {
    pub(crate) requests: Vec<Received>,
    /// Whether it shares its commit with no other job.
    pub(crate) alone: bool,
    pub(crate) replies: oneshot::Sender<Vec<u8>>,
}

/// Starts the thread. It closes the database once every sender is dropped.
pub(crate) fn start(
    writer: Writer,
    shared: Arc<Shared>,
) -> io::Result<(mpsc::Sender<Job>, thread::JoinHandle<gindex::Result<()>>)> {
    let (sender, jobs) = mpsc::channel();
    let committer = Committer {
        writer,
        shared,
        uncommitted: Vec::new(),
    };
    let thread = thread::Builder::new()
        .name("graphd-writer".into())
        .stack_size(STACK_BYTES)
        .spawn(move || committer.run(&jobs))?;
    Ok((sender, thread))
}

struct Committer {
    writer: Writer,
    shared: Arc<Shared>,
    /// The jobs that have run since the last commit, with their replies.
    uncommitted: Vec<(Job, Vec<u8>)>,
}

impl Committer {
    fn run(mut self, jobs: &mpsc::Receiver<Job>) -> gindex::Result<()> {
        while let Ok(first) = jobs.recv() {
            let deadline = Instant::now() + GROUP_TIME_MAX;
            self.run_job(first);
            while Instant::now() < deadline
                && let Ok(job) = jobs.try_recv()
            {
                self.run_job(job);
            }
            self.commit();
        }
        self.writer.close()
    }

    fn run_job(&mut self, job: Job) {
        let alone = job.alone;
        if alone {
            self.commit();
        }
        let mut replies = Vec::new();
        for received in &job.requests {
            self.run_request(received, &mut replies);
        }
        self.uncommitted.push((job, replies));
        if alone {
            self.commit();
        }
    }

    fn run_request(&mut self, received: &Received, out: &mut Vec<u8>) {
        let (start, horizon) = (out.len(), self.writer.horizon());
        let Some(request) = dispatch::parse(&self.shared, received, out) else {
            return;
        };
        let shared = self.shared.clone();
        if let Err(error) =
            dispatch::contain_panic(&shared, received, || self.execute(received, &request, out))
        {
            self.writer.roll_back(horizon);
            out.truncate(start);
            dispatch::refuse(&self.shared, received, &request, &error, out);
        }
        dispatch::log_reply(&self.shared, received, &request, &out[start..]);
    }

    fn execute(
        &mut self,
        received: &Received,
        request: &Request<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let properties = self.shared.properties();
        received.role.admit(request)?;
        properties.access.admit(&request.kind())?;
        let context = Context::new(&properties.settings).received(received.at);
        if let Kind::Server(ServerCommand::Set(assignments)) = request.kind() {
            let changed = properties.set(request, assignments)?;
            if changed.sync && !properties.sync {
                // From this reply on, whatever has been acknowledged is on disk.
                self.writer.checkpoint()?;
            }
            if assignments.iter().any(|all| all.name == "poison") {
                self.shared.poison.clear();
            }
            self.writer.set_sync(changed.sync);
            self.shared.set_properties(changed);
            request.answer(None, &self.shared.store.snapshot(), context, out);
        } else {
            let mut supervisor = dispatch::supervisor(&self.shared, received);
            request.write(&mut self.writer, context.supervised(&mut supervisor), out);
            #[cfg(debug_assertions)]
            crate::faults::inject(&received.text);
        }
        Ok(())
    }

    fn commit(&mut self) {
        if self.uncommitted.is_empty() {
            return;
        }
        let (start, outcome) = (Instant::now(), self.make_durable());
        let metrics = &self.shared.metrics;
        metrics.commits.observe(start.elapsed().as_secs_f64());
        if let Err(error) = outcome {
            metrics.failed_commits.inc();
            log::error!(cause = error.message(); "cannot commit");
            self.refuse_uncommitted(&error);
        }
        for (job, replies) in self.uncommitted.drain(..) {
            // A client that has left does not need its reply.
            let _ = job.replies.send(replies);
        }
        self.shared.changes.send_replace(());
    }

    /// A commit indexes what clients have written, so it can meet a bug as a request can. Only a
    /// request that has the commit to itself is blamed for that.
    fn make_durable(&mut self) -> Result<()> {
        let mut commit = || Ok(self.writer.commit()?);
        let outcome = match &self.uncommitted[..] {
            [(job, _)] if job.requests.len() == 1 => {
                dispatch::contain_panic(&self.shared, &job.requests[0], commit)
            }
            _ => {
                catch_unwind(AssertUnwindSafe(&mut commit)).unwrap_or_else(|_| Err(dispatch::bug()))
            }
        };
        // It stops at the last commit.
        outcome.inspect_err(|_| self.writer.roll_back(0))
    }

    /// Replaces the errors too, since they may rest on writes that are now undone.
    fn refuse_uncommitted(&mut self, error: &Error) {
        for (job, replies) in &mut self.uncommitted {
            replies.clear();
            for received in &job.requests {
                if let Some(request) = dispatch::parse(&self.shared, received, replies) {
                    dispatch::refuse(&self.shared, received, &request, error, replies);
                }
            }
        }
    }
}
