//! One client's conversation in the text protocol: it is cut into requests, for a scheduler.

mod foreign;
#[cfg(target_os = "linux")]
mod local_peer;
mod login;
mod registry;
mod socket;
mod transport;
mod wire;

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Buf;
use gquery::protocol::{Frame, Framer, write_error};
use gquery::{Error, Label};
use greplica::original::Opening;
use tokio::sync::futures::Notified;

pub(crate) use registry::{Entry, Registration, Registry};
pub(crate) use socket::Socket;
pub(crate) use transport::Transport;
pub(crate) use transport::{Stdio, Tcp};
pub(crate) use wire::Wire;

use crate::auth::Role;
use crate::polling::Poller;
use crate::pool::Pool;
use crate::replication;
use crate::request::{Language, Received};
use crate::schedule::{Scheduler, Sink};
use crate::shared::Shared;
use crate::writer::Task;

/// How long a pipeline runs before the other connections of its thread get a turn.
pub(crate) const TURN_TIME_MAX: Duration = Duration::from_micros(250);
/// How much of a connection's start is examined for HTTP.
const OPENING_BYTES_MAX: usize = 1024;

/// How long a client over the limit of connections has to take its refusal.
pub(crate) const REFUSAL_TIME_MAX: Duration = Duration::from_secs(2);

/// What a connection hands its work to.
#[derive(Clone)]
pub(crate) struct Services {
    pub(crate) shared: Arc<Shared>,
    pub(crate) pool: Pool,
    pub(crate) writer: crossbeam_channel::Sender<Task>,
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
    log_end(entry, &outcome);
    outcome
}

pub(crate) fn log_end(entry: &Entry, outcome: &io::Result<()>) {
    let (connection, peer) = (entry.id, &entry.peer);
    match outcome {
        Ok(()) => log::debug!(connection; "closed"),
        Err(cause) if cause.raw_os_error().is_some() => log::debug!(connection, cause:%; "lost"),
        Err(cause) => log::warn!(connection, peer:%, cause:%; "dropped"),
    }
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
    scheduler: Scheduler<'a>,
    /// Whether no request has arrived yet.
    is_new: bool,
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
            scheduler: Scheduler::new(services, entry),
            is_new: true,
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
            if let Some(opening @ (Opening::Text(_) | Opening::Binary)) = self.scheduler.opening {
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
                        self.scheduler.run_writes(&mut self.wire).await?;
                        match self.log_in(&text) {
                            Ok(role) => self.role = role,
                            Err(error) => break Some(error),
                        }
                        continue;
                    }
                    let received = Received {
                        language: Language::Text,
                        text,
                        at: Instant::now(),
                        connection: self.entry.id,
                        role: self.role,
                    };
                    self.scheduler.serve(received, &mut self.wire).await?;
                    if matches!(
                        self.scheduler.opening,
                        Some(Opening::Text(_) | Opening::Binary)
                    ) {
                        break None;
                    }
                }
            }
        };
        self.scheduler.run_writes(&mut self.wire).await?;
        if self.wire.account().is_err() {
            self.wire.drain_to(0).await?;
        }
        Ok(broken.or_else(|| self.wire.account().err()))
    }

    /// Before a request: lets the client catch up with its replies, and other clients have a turn.
    async fn make_room(&mut self, turn_start: &mut Instant) -> io::Result<()> {
        self.wire.make_room().await?;
        if turn_start.elapsed() > TURN_TIME_MAX {
            self.wire.wait(tokio::task::yield_now()).await?;
            *turn_start = Instant::now();
        }
        Ok(())
    }
}
