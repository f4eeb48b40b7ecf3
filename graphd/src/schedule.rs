//! Takes one client's requests to where they can run, whatever their language and port.
//!
//! Requests take their turns strictly in order, so replies need no sorting and a read sees the
//! writes before it. The one exception keeps that order too: consecutive writes go to the writer
//! together, and share a commit.
//!
//! A request is parsed once. What is short is done on the client's own thread, and the rest on a
//! worker: parsing, reading, and preparing a write. The writer gets only what it alone can do.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{io, mem};

use gindex::Snapshot;
use gquery::protocol::Dump;
use greplica::original::Opening;

use crate::connection::{Entry, Services};
use crate::dispatch::{self, Next, Place, Wait};
use crate::memory::Share;
use crate::pipe::Pipe;
use crate::polling::Poller;
use crate::request::{Parsed, Received};
use crate::shared::Shared;
use crate::{replication, statement};

/// The longest request that is parsed on a connection's thread.
pub(crate) const INLINE_BYTES_MAX: usize = 16 << 10;
/// The unsent bytes below which the next part of a dump is made.
const DUMP_BACKLOG_BYTES: usize = 256 << 10;
/// The memory of the parsed writes beyond which they go to the writer, though more may follow.
const WAITING_WRITES_BYTES_MAX: usize = 16 << 20;

/// Where the replies to one client go. A long one comes in parts, and the next part is made only when
/// the sink has room, so a slow client holds neither a worker nor much memory.
pub(crate) trait Sink {
    /// The replies that have not been sent. They may only be appended to.
    fn buffer(&mut self) -> &mut Vec<u8>;

    /// Waits until no more than `bytes_max` are unsent. Its error ends the request.
    async fn drain_to(&mut self, bytes_max: usize) -> io::Result<()>;

    /// Waits for `work`, and sends meanwhile.
    async fn wait<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R>;

    /// Likewise, but fails if the client leaves.
    async fn wait_attended<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R>;

    /// Where a worker may send the start of a long reply, whose end then comes into the buffer.
    fn pipe(&self) -> Option<Arc<Pipe>> {
        None
    }

    fn append(&mut self, replies: Vec<u8>) {
        let buffer = self.buffer();
        if buffer.is_empty() && replies.len() > buffer.capacity() {
            *buffer = replies;
        } else {
            buffer.extend_from_slice(&replies);
        }
    }
}

pub(crate) struct Scheduler<'a> {
    services: &'a Services,
    shared: &'a Shared,
    entry: &'a Entry,
    commit_poller: Poller,
    /// Writes that have had their turn, but have not gone to the writer yet.
    writes: Vec<Parsed>,
    write_bytes: usize,
    write_memory: Share,
    /// What the other end has asked for, if it is a server.
    pub(crate) opening: Option<Opening>,
}

fn is_long(received: &Received) -> bool {
    received.text.len() > INLINE_BYTES_MAX
}

impl<'a> Scheduler<'a> {
    pub(crate) fn new(services: &'a Services, entry: &'a Entry) -> Self {
        Self {
            services,
            shared: &services.shared,
            entry,
            commit_poller: Poller::new(services.shared.config.poll),
            writes: Vec::new(),
            write_bytes: 0,
            write_memory: services.shared.memory.share(),
            opening: None,
        }
    }

    /// Takes a request to the point where its reply is in `sink`, or where it is a write that waits
    /// for [`Self::run_writes`].
    pub(crate) async fn serve(
        &mut self,
        received: Received,
        sink: &mut impl Sink,
    ) -> io::Result<()> {
        self.entry.count(&received);
        let parsed = match is_long(&received) {
            true => {
                self.run_writes(sink).await?;
                let shared = self.services.shared.clone();
                let parse = move || dispatch::parse_long(&shared, received);
                sink.wait(self.services.pool.spawn_blocking(parse))
                    .await??
            }
            false => dispatch::parse(self.shared, received),
        };
        let parsed = match parsed {
            Ok(parsed) => parsed,
            Err(refusal) => return self.run_writes(sink).await.map(|()| sink.append(refusal)),
        };
        self.entry.activity.lock().verb = parsed.request().verb();
        match self.attempt_inline(&parsed, sink).await? {
            Next::Done => Ok(()),
            Next::Write => self.add_write(parsed, sink).await,
            next => {
                self.entry.show(&parsed.received().text);
                // Boxed, so that the many connections that never come here stay small.
                Box::pin(self.pursue(next, parsed, sink)).await?;
                self.entry.show(b"");
                Ok(())
            }
        }
    }

    /// Does what a request needs next, until it needs nothing.
    async fn pursue(
        &mut self,
        mut next: Next,
        mut parsed: Parsed,
        sink: &mut impl Sink,
    ) -> io::Result<()> {
        loop {
            next = match next {
                Next::Done => return Ok(()),
                Next::Write => return self.add_write(parsed, sink).await,
                Next::WriteAlone if parsed.request().needs_preparing() => {
                    return self.prepare_on_pool(parsed, true, sink).await;
                }
                Next::WriteAlone => return self.submit(vec![parsed], true, sink).await,
                Next::Stream(dump) => return self.stream(dump, sink).await,
                Next::Link(opening) => {
                    if opening == Opening::Forwarding {
                        sink.append(b"ok\n".into());
                    }
                    self.opening = Some(opening);
                    return Ok(());
                }
                Next::Pool => match self.attempt_on_pool(parsed, sink).await? {
                    Some((next, unfinished)) => {
                        parsed = unfinished;
                        next
                    }
                    None => return Ok(()),
                },
                Next::Wait(wait) => {
                    sink.wait_attended(settle(self.services, wait, &parsed))
                        .await?;
                    self.attempt_inline(&parsed, sink).await?
                }
            };
        }
    }

    async fn attempt_inline(&mut self, parsed: &Parsed, sink: &mut impl Sink) -> io::Result<Next> {
        if dispatch::is_ready_write(self.shared, parsed) {
            return Ok(Next::Write);
        }
        self.run_writes(sink).await?;
        Ok(match is_long(parsed.received()) {
            true => Next::Pool,
            false => dispatch::attempt(self.shared, parsed, Place::Inline, sink.buffer()),
        })
    }

    /// Gives the request back, unless it is done. Then the worker has freed it too.
    async fn attempt_on_pool(
        &self,
        parsed: Parsed,
        sink: &mut impl Sink,
    ) -> io::Result<Option<(Next, Parsed)>> {
        let interest = Interest::default();
        let (shared, abandoned) = (self.services.shared.clone(), interest.0.clone());
        let pipe = sink.pipe();
        let job = self.services.pool.spawn_blocking(move || {
            let (place, mut reply) = (
                Place::Pool {
                    abandoned: &abandoned,
                    pipe: pipe.as_deref(),
                },
                Vec::new(),
            );
            let next = dispatch::attempt(&shared, &parsed, place, &mut reply);
            (
                (!matches!(next, Next::Done)).then_some((next, parsed)),
                reply,
            )
        });
        let (unfinished, reply) = sink.wait_attended(job).await??;
        sink.append(reply);
        Ok(unfinished)
    }

    /// Sends the rest of a dump, no faster than the client reads it.
    async fn stream(&self, mut dump: Dump, sink: &mut impl Sink) -> io::Result<()> {
        loop {
            sink.drain_to(DUMP_BACKLOG_BYTES).await?;
            let job = self.services.pool.spawn_blocking(move || {
                let mut chunk = Vec::new();
                (dump.next_chunk(&mut chunk).then_some(dump), chunk)
            });
            let (rest, chunk) = sink.wait_attended(job).await??;
            sink.append(chunk);
            match rest {
                Some(rest) => dump = rest,
                None => return Ok(()),
            }
        }
    }

    /// Prepares a write, unless the master will, and lets it wait for those that may follow.
    async fn add_write(&mut self, mut write: Parsed, sink: &mut impl Sink) -> io::Result<()> {
        if write.request().is_cypher() && !replication::forwards_dql(self.shared) {
            self.run_writes(sink).await?;
            return Box::pin(self.run_statement(write, sink)).await;
        }
        let is_long = is_long(write.received());
        if write.request().needs_preparing()
            && !replication::forwards_dql(self.shared)
            && (is_long || !dispatch::try_prepare(self.shared, &mut write))
        {
            self.run_writes(sink).await?;
            return self.prepare_on_pool(write, false, sink).await;
        }
        if !is_long {
            let prepared = write.prepared.as_ref().and_then(|it| it.0.as_ref().ok());
            self.write_bytes += write.received().tree_bytes() + prepared.map_or(0, |it| it.bytes());
        }
        self.writes.push(write);
        let has_room = self.write_memory.resize(self.write_bytes).is_ok();
        if is_long || !has_room || self.write_bytes > WAITING_WRITES_BYTES_MAX {
            self.run_writes(sink).await?;
        }
        Ok(())
    }

    /// Unlike other writes it may take any time, so it is stopped if its client leaves.
    async fn run_statement(&self, write: Parsed, sink: &mut impl Sink) -> io::Result<()> {
        self.entry.show(&write.received().text);
        let (_interest, reply) = statement::answer(self.services, write);
        let reply = sink.wait_attended(reply).await??;
        sink.append(reply);
        self.entry.show(b"");
        Ok(())
    }

    /// It is a task of its own, since a write that has arrived is carried out even if its client leaves.
    async fn prepare_on_pool(
        &self,
        mut write: Parsed,
        alone: bool,
        sink: &mut impl Sink,
    ) -> io::Result<()> {
        let (services, was_forwarded) = (self.services.clone(), self.opening.is_some());
        let written = tokio::spawn(async move {
            let shared = services.shared.clone();
            let prepared = services.pool.spawn_blocking(move || {
                dispatch::prepare(&shared, &mut write);
                write
            });
            replication::submit(&services, vec![prepared.await?], alone, was_forwarded).await
        });
        let reply = sink.wait(written).await???;
        sink.append(reply);
        Ok(())
    }

    /// Hands the waiting writes to the master's writer, and gives their replies to `sink` once they
    /// are committed.
    pub(crate) async fn run_writes(&mut self, sink: &mut impl Sink) -> io::Result<()> {
        if !self.writes.is_empty() {
            let writes = mem::take(&mut self.writes);
            self.submit(writes, false, sink).await?;
            (self.write_bytes, self.write_memory) = (0, self.shared.memory.share());
        }
        Ok(())
    }

    async fn submit(
        &mut self,
        requests: Vec<Parsed>,
        alone: bool,
        sink: &mut impl Sink,
    ) -> io::Result<()> {
        let submitted = replication::submit(self.services, requests, alone, self.opening.is_some());
        let replies = self.commit_poller.wait(sink.wait(submitted)).await??;
        sink.append(replies);
        Ok(())
    }
}

/// For a port that runs a request by itself: waits until it may, and gives the state that it has
/// waited for. Fails if the request is refused.
pub(crate) async fn await_turn(services: &Services, parsed: &Parsed) -> gquery::Result<Snapshot> {
    let shared = &*services.shared;
    loop {
        let readiness = dispatch::readiness(shared, &shared.properties(), parsed)?;
        match readiness {
            Ok(snapshot) => return Ok(snapshot),
            Err(wait) => Box::pin(settle(services, wait, parsed)).await,
        }
    }
}

/// Returns when a request is worth another attempt. If its time is up, that attempt says so.
async fn settle(services: &Services, wait: Wait, parsed: &Parsed) {
    let (shared, received) = (&*services.shared, parsed.received());
    let settled = async {
        match wait {
            Wait::Dateline(dateline) => dateline.settled(shared).await,
            Wait::CatchUp(lag) => lag.settled(services, received).await,
        }
    };
    let deadline = received.at + shared.config.limits.request_time_max;
    let _ = tokio::time::timeout_at(deadline.into(), settled).await;
}

/// Raises its flag when dropped, which tells a job on the pool that nobody waits for it.
#[derive(Default)]
struct Interest(Arc<AtomicBool>);

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
