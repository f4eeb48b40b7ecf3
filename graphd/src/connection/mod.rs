//! One client's conversation.
//!
//! Requests take their turns strictly in order, so replies need no sorting and a read sees the
//! writes before it. The one exception keeps that order too: consecutive writes go to the writer
//! together, and share a commit.

mod foreign;
#[cfg(target_os = "linux")]
mod local_peer;
mod login;
mod registry;
mod single;
mod socket;
mod transport;
mod wire;

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{io, mem};

use bytes::Buf;
use gquery::protocol::{Dump, Frame, Framer, write_error};
use gquery::{Error, Label};
use greplica::original::Opening;
use tokio::runtime::Handle;
use tokio::sync::futures::Notified;

pub(crate) use registry::{Entry, Registration, Registry};
pub(crate) use single::answer;
pub(crate) use socket::Socket;
use transport::Transport;
pub(crate) use transport::{Stdio, Tcp};
use wire::Wire;

use crate::auth::Role;
use crate::dispatch::{self, Dateline, Next, Place, Received};
use crate::polling::Poller;
use crate::replication;
use crate::shared::Shared;
use crate::writer::Task;

/// The longest request that is parsed on a connection's thread.
const INLINE_BYTES_MAX: usize = 16 << 10;
/// How long a pipeline runs before the other connections of its thread get a turn.
const TURN_TIME_MAX: Duration = Duration::from_micros(250);
/// The unsent bytes below which the next part of a dump is made.
const DUMP_BACKLOG_BYTES: usize = 256 << 10;
/// How much of a connection's start is examined for HTTP, and of a long request is shown.
const OPENING_BYTES_MAX: usize = 1024;

/// How long a client over the limit of connections has to take its refusal.
pub(crate) const REFUSAL_TIME_MAX: Duration = Duration::from_secs(2);

/// What a connection hands its work to.
#[derive(Clone)]
pub(crate) struct Services {
    pub(crate) shared: Arc<Shared>,
    pub(crate) pool: Handle,
    pub(crate) writer: mpsc::Sender<Task>,
}

/// Serves a client until it leaves or the server stops.
pub(crate) async fn serve<T: Transport>(
    transport: T,
    peer: String,
    services: Services,
) -> io::Result<()> {
    let shared = &*services.shared;
    let limits = &shared.config.limits;
    let mut wire = Wire::new(transport, limits, &shared.memory);
    let registration = match shared.register(peer) {
        Ok(registration) => registration,
        Err(error) => {
            write_error(&error, &mut wire.output);
            return tokio::time::timeout(REFUSAL_TIME_MAX, wire.close()).await?;
        }
    };
    let entry = &*registration.entry;
    let mut connection = Connection::new(&services, entry, wire);
    let outcome = connection.converse().await;
    let (connection, peer) = (entry.id, &entry.peer);
    match &outcome {
        Ok(()) => log::debug!(connection; "closed"),
        Err(cause) if cause.raw_os_error().is_some() => log::debug!(connection, cause:%; "lost"),
        Err(cause) => log::warn!(connection, peer:%, cause:%; "dropped"),
    }
    outcome
}

struct Connection<'a, T> {
    services: &'a Services,
    shared: &'a Shared,
    entry: &'a Entry,
    stop: Pin<Box<Notified<'a>>>,
    role: Role,
    wire: Wire<'a, T>,
    framer: Framer,
    input_poller: Poller,
    commit_poller: Poller,
    /// Writes that have had their turn, but have not gone to the writer yet.
    writes: Vec<Received>,
    /// Whether no request has arrived yet.
    is_new: bool,
    /// What the other end has asked for, if it is a server.
    opening: Option<Opening>,
}

impl<'a, T: Transport> Connection<'a, T> {
    fn new(services: &'a Services, entry: &'a Entry, wire: Wire<'a, T>) -> Self {
        Self {
            services,
            shared: &services.shared,
            entry,
            stop: Box::pin(entry.stop.notified()),
            role: Role::Read,
            wire,
            framer: Framer::new(services.shared.config.limits.request_bytes_max),
            input_poller: Poller::new(services.shared.config.poll),
            commit_poller: Poller::new(services.shared.config.poll),
            writes: Vec::new(),
            is_new: true,
            opening: None,
        }
    }

    async fn converse(&mut self) -> io::Result<()> {
        match self.await_role().await? {
            Some(Ok(role)) => self.role = role,
            Some(Err(error)) => return self.break_off(&error).await,
            None => return self.wire.close().await,
        }
        loop {
            if let Some(error) = self.serve_input().await? {
                return self.break_off(&error).await;
            }
            if let Some(opening @ (Opening::Text(_) | Opening::Binary)) = self.opening {
                self.wire.drain_to(0).await?;
                let (input, stream) = self.wire.hand_over();
                return replication::feed(stream, input, opening, self.entry, self.services).await;
            }
            if !self.receive().await? {
                return self.wire.close().await;
            }
        }
    }

    /// Waits for more input. False means that there will be none, or that the server is stopping.
    async fn receive(&mut self) -> io::Result<bool> {
        if self.shared.stop_deadline().is_some() {
            return Ok(false);
        }
        let has_more = tokio::select! {
            biased;
            has_more = self.input_poller.wait(self.wire.receive()) => has_more?,
            () = &mut self.stop => return Ok(false),
        };
        if !has_more && !self.wire.input.trim_ascii().is_empty() {
            log::warn!(connection = self.entry.id; "the input ends inside a request");
        }
        Ok(has_more)
    }

    /// Ends a conversation that cannot go on.
    async fn break_off(&mut self, error: &Error) -> io::Result<()> {
        if error.label() == Label::Denied {
            self.shared.metrics.denied_logins.inc();
        }
        if matches!(error.label(), Label::TooBig | Label::Denied) {
            write_error(error, &mut self.wire.output);
        }
        self.wire.close().await?;
        Err(io::Error::other(error.message()))
    }

    fn check_protocol(&self) -> gquery::Result<()> {
        let input = &self.wire.input;
        if self.is_new && foreign::is_http(&input[..input.len().min(OPENING_BYTES_MAX)]) {
            return Err(Error::new(Label::Syntax, "this port does not speak HTTP"));
        }
        Ok(())
    }

    /// Serves every whole request in the input. Returns an error if the rest cannot become one.
    async fn serve_input(&mut self) -> io::Result<Option<Error>> {
        let mut turn_start = Instant::now();
        let broken = loop {
            if let Err(error) = self.check_protocol() {
                break Some(error);
            }
            match self.framer.next(&self.wire.input) {
                Frame::Incomplete => break None,
                Frame::Broken(error) => break Some(error),
                Frame::Blank(bytes) => self.wire.input.advance(bytes),
                Frame::Request(bytes) => {
                    self.is_new = false;
                    self.make_room(&mut turn_start).await?;
                    let text = self.wire.input.split_to(bytes).freeze();
                    if login::is_login(&text) {
                        self.run_writes(false).await?;
                        match self.log_in(&text) {
                            Ok(role) => self.role = role,
                            Err(error) => break Some(error),
                        }
                        continue;
                    }
                    self.serve_request(Received {
                        text,
                        at: Instant::now(),
                        connection: self.entry.id,
                        role: self.role,
                    })
                    .await?;
                    if matches!(self.opening, Some(Opening::Text(_) | Opening::Binary)) {
                        break None;
                    }
                }
            }
        };
        self.run_writes(false).await?;
        if self.wire.account().is_err() {
            self.wire.drain_to(0).await?;
        }
        Ok(broken.or_else(|| self.wire.account().err()))
    }

    /// Before a request: lets the client catch up with its replies, and other clients have a turn.
    async fn make_room(&mut self, turn_start: &mut Instant) -> io::Result<()> {
        let bytes_max = self.shared.config.limits.output_bytes_max;
        if self.wire.account().is_err() {
            self.wire.drain_to(0).await?;
        } else if self.wire.unsent_bytes() > bytes_max {
            self.wire.drain_to(bytes_max).await?;
        }
        if turn_start.elapsed() > TURN_TIME_MAX {
            self.wire.wait(tokio::task::yield_now()).await?;
            *turn_start = Instant::now();
        }
        Ok(())
    }

    async fn serve_request(&mut self, received: Received) -> io::Result<()> {
        self.entry.count(&received);
        let mut next = self.attempt_inline(&received).await?;
        if !matches!(next, Next::Done | Next::Write) {
            let shown = &received.text[..received.text.len().min(OPENING_BYTES_MAX)];
            self.entry.activity.lock().long_request =
                String::from_utf8_lossy(shown.trim_ascii()).into();
            next = self.pursue(next, &received).await?;
            self.entry.activity.lock().long_request = String::new();
        }
        if matches!(next, Next::Write) {
            self.writes.push(received);
        }
        Ok(())
    }

    /// Takes a request to the point where it is done, or is a write.
    async fn pursue(&mut self, mut next: Next, received: &Received) -> io::Result<Next> {
        loop {
            next = match next {
                Next::Done | Next::Write => return Ok(next),
                Next::Pool => self.attempt_on_pool(received).await?,
                Next::Wait(dateline) => {
                    self.wait_for(dateline, received).await?;
                    self.attempt_inline(received).await?
                }
                Next::CatchUp(lag) => {
                    let deadline = received.at + self.shared.config.limits.request_time_max;
                    let settled = tokio::time::timeout_at(
                        deadline.into(),
                        lag.settled(self.services, received),
                    );
                    // If the time is up, the next attempt says so.
                    let _ = self.wire.wait_attended(settled).await?;
                    self.attempt_inline(received).await?
                }
                Next::Link(opening) => {
                    if opening == Opening::Forwarding {
                        self.wire.append(b"ok\n".into());
                    }
                    self.opening = Some(opening);
                    Next::Done
                }
                Next::Stream(dump) => {
                    self.stream(dump).await?;
                    Next::Done
                }
                Next::WriteAlone => {
                    self.writes.push(received.clone());
                    self.run_writes(true).await?;
                    Next::Done
                }
            };
        }
    }

    async fn attempt_inline(&mut self, received: &Received) -> io::Result<Next> {
        if received.text.len() > INLINE_BYTES_MAX {
            self.run_writes(false).await?;
            return Ok(Next::Pool);
        }
        let mut failure = Vec::new();
        let Some(request) = dispatch::parse(self.shared, received, &mut failure) else {
            self.run_writes(false).await?;
            self.wire.append(failure);
            return Ok(Next::Done);
        };
        self.entry.activity.lock().verb = request.verb();
        if dispatch::is_ready_write(self.shared, received, &request) {
            return Ok(Next::Write);
        }
        self.run_writes(false).await?;
        Ok(dispatch::attempt(
            self.shared,
            received,
            &request,
            Place::Inline,
            &mut self.wire.output,
        ))
    }

    async fn attempt_on_pool(&mut self, received: &Received) -> io::Result<Next> {
        let interest = Interest::default();
        let (shared, received, abandoned) = (
            self.services.shared.clone(),
            received.clone(),
            interest.0.clone(),
        );
        let (verb, next, reply) = self
            .on_pool(move || {
                let mut reply = Vec::new();
                let reserved = dispatch::reserve_tree(&shared, &received);
                let Ok(_tree) = reserved.inspect_err(|error| write_error(error, &mut reply)) else {
                    return ("", Next::Done, reply);
                };
                let Some(request) = dispatch::parse(&shared, &received, &mut reply) else {
                    return ("", Next::Done, reply);
                };
                let place = Place::Pool {
                    abandoned: &abandoned,
                };
                let next = dispatch::attempt(&shared, &received, &request, place, &mut reply);
                (request.verb(), next, reply)
            })
            .await?;
        self.entry.activity.lock().verb = verb;
        self.wire.append(reply);
        Ok(next)
    }

    async fn on_pool<R: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> R + Send + 'static,
    ) -> io::Result<R> {
        let job = self.services.pool.spawn_blocking(work);
        self.wire
            .wait_attended(job)
            .await?
            .map_err(io::Error::other)
    }

    async fn wait_for(&mut self, dateline: Dateline, received: &Received) -> io::Result<()> {
        let deadline = received.at + self.shared.config.limits.request_time_max;
        let settled = tokio::time::timeout_at(deadline.into(), dateline.settled(self.shared));
        // If the time is up, the next attempt says so.
        self.wire.wait_attended(settled).await.map(drop)
    }

    /// Sends the rest of a dump, no faster than the client reads it.
    async fn stream(&mut self, mut dump: Dump) -> io::Result<()> {
        loop {
            self.wire.drain_to(DUMP_BACKLOG_BYTES).await?;
            let make_chunk = move || {
                let mut chunk = Vec::new();
                (dump.next_chunk(&mut chunk).then_some(dump), chunk)
            };
            let (rest, chunk) = self.on_pool(make_chunk).await?;
            self.wire.append(chunk);
            match rest {
                Some(rest) => dump = rest,
                None => return Ok(()),
            }
        }
    }

    /// Hands the waiting writes to the master's writer, and queues their replies once they are committed.
    async fn run_writes(&mut self, alone: bool) -> io::Result<()> {
        if self.writes.is_empty() {
            return Ok(());
        }
        let (requests, was_forwarded) = (mem::take(&mut self.writes), self.opening.is_some());
        let submitted = replication::submit(self.services, requests, alone, was_forwarded);
        let replies = self.commit_poller.wait(self.wire.wait(submitted)).await??;
        self.wire.append(replies);
        Ok(())
    }
}

/// Raises its flag when dropped, which tells a job on the pool that nobody waits for it.
#[derive(Default)]
struct Interest(Arc<AtomicBool>);

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
