//! Decides what happens to a request, and runs it unless it has to wait or go elsewhere.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gindex::Snapshot;
use gquery::protocol::{Context, Dump, Kind, Prepared, Request, ServerCommand};
use gquery::{Cost, Error, Label, Meter, Result};
use greplica::original::Opening;

use crate::Access;
use crate::admin::{self, Properties};
use crate::logging::{self, Excerpt};
use crate::memory::Share;
use crate::pipe::{Pipe, client_has_left};
use crate::replication::{self, Lag};
use crate::request::{Parsed, Received};
use crate::shared::Shared;

/// How long a request may hold up the other connections of its thread.
pub(crate) const INLINE_STEPS_MAX: u32 = 2 * Meter::SLICE_STEPS;
/// The most subjects of a `status` that is answered inline, and so even when all workers are busy.
const INLINE_SUBJECTS_MAX: usize = 8;

/// Where an attempt is made.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Inline,
    Pool {
        abandoned: &'a AtomicBool,
        /// Takes the pieces of a long reply, if the client's port can send them.
        pipe: Option<&'a Pipe>,
    },
}

/// What remains to be done after an attempt.
pub(crate) enum Next {
    /// Nothing: the reply is written.
    Done,
    /// The reply is begun, and this is its rest.
    Stream(Dump),
    /// Another attempt, after this.
    Wait(Wait),
    /// The connection becomes a link between servers.
    Link(Opening),
    /// Another attempt, on the pool.
    Pool,
    /// It belongs to the writer thread.
    Write,
    /// It belongs to the writer thread, between two commits.
    WriteAlone,
}

/// What a request must wait for.
#[derive(Clone, Copy)]
pub(crate) enum Wait {
    /// That the database reaches this.
    Dateline(Dateline),
    /// That this server catches up with its master.
    CatchUp(Lag),
}

#[derive(Clone, Copy)]
pub(crate) struct Dateline {
    database_id: u64,
    horizon: u64,
}

impl Dateline {
    /// The dateline that `request` asks for, unless `snapshot` has reached it.
    fn awaited(
        request: &Request<'_>,
        properties: &Properties,
        snapshot: &Snapshot,
    ) -> Result<Option<Self>> {
        let database_id = snapshot.database_id();
        let horizon = request.awaited_horizon(&properties.settings, database_id)?;
        Ok((horizon > snapshot.horizon().into()).then_some(Self {
            database_id,
            horizon,
        }))
    }

    /// Returns once another attempt would no longer end in [`Next::Wait`], the time limit aside.
    pub(crate) async fn settled(self, shared: &Shared) {
        let mut changes = shared.changes.subscribe();
        let access = shared.properties().access;
        let is_pending = || {
            let snapshot = shared.store.snapshot();
            snapshot.database_id() == self.database_id
                && u64::from(snapshot.horizon()) < self.horizon
                && shared.properties().access == access
                && obstacle(shared, access).is_none()
        };
        while is_pending() && changes.changed().await.is_ok() {}
    }
}

/// Why it is no use to wait for more primitives.
fn obstacle(shared: &Shared, access: Access) -> Option<(Label, &'static str)> {
    if shared.stop_deadline().is_some() {
        Some((Label::Shutdown, "the server is stopping"))
    } else if shared.replication.divergence().is_some() {
        Some((
            Label::Again,
            "its history differs from its master's; status (replication) says where",
        ))
    } else if shared.replication.is_dependent() {
        None
    } else if !matches!(access, Access::ReadWrite | Access::Restore) {
        Some((Label::Again, "the server is read-only"))
    } else if shared.config.listen.is_empty()
        && shared.config.http.is_none()
        && shared.config.bolt.is_none()
    {
        Some((Label::Again, "the server has no other client"))
    } else {
        None
    }
}

/// Whether `request` can join the writes before it, without waiting for their replies.
pub(crate) fn is_ready_write(shared: &Shared, parsed: &Parsed) -> bool {
    let (received, request) = (parsed.received(), parsed.request());
    if !matches!(request.kind(), Kind::Write) {
        return false;
    }
    let (properties, snapshot) = (shared.properties(), shared.store.snapshot());
    // It may be forwarded, and then the master sees neither this client's role nor this mode.
    admit(shared, &properties, received, request).is_ok()
        && matches!(Dateline::awaited(request, &properties, &snapshot), Ok(None))
        && Lag::of(shared, request, &snapshot, received.at).is_none()
}

/// Fails if the client's role, the access mode or the server's role refuses `request`.
pub(crate) fn admit(
    shared: &Shared,
    properties: &Properties,
    received: &Received,
    request: &Request<'_>,
) -> Result<()> {
    received.role.admit(request)?;
    properties.access.admit(&request.kind())?;
    replication::admit(shared, request)
}

/// The state on which a request may run, or what it must wait for. Fails if it is refused or
/// malformed, or if waiting is of no use.
#[inline]
pub(crate) fn readiness(
    shared: &Shared,
    properties: &Properties,
    parsed: &Parsed,
) -> Result<Result<Snapshot, Wait>> {
    let (received, request) = (parsed.received(), parsed.request());
    admit(shared, properties, received, request)?;
    if let Kind::Invalid(error) = request.kind() {
        return Err(error.clone());
    }
    let snapshot = shared.store.snapshot();
    let (wait, lack) = if let Some(dateline) = Dateline::awaited(request, properties, &snapshot)? {
        let (wanted, held) = (dateline.horizon, snapshot.horizon());
        let lack = format!("the dateline asks for {wanted} primitives, the database has {held}");
        (Wait::Dateline(dateline), lack)
    } else if let Some(lag) = Lag::of(shared, request, &snapshot, received.at) {
        let lack = "the request names a state that this server may not have yet";
        (Wait::CatchUp(lag), lack.into())
    } else {
        return Ok(Ok(snapshot));
    };
    let is_late = received.at.elapsed() >= shared.config.limits.request_time_max;
    let late = is_late.then_some((Label::Again, "the time is up (request-time-max)"));
    match obstacle(shared, properties.access).or(late) {
        Some((label, reason)) => Err(Error::new(label, format!("{lack}, and {reason}"))),
        None => Ok(Err(wait)),
    }
}

/// Appends the reply to `request`, or says what has to happen first.
pub(crate) fn attempt(
    shared: &Shared,
    parsed: &Parsed,
    place: Place<'_>,
    out: &mut Vec<u8>,
) -> Next {
    let (received, start) = (parsed.received(), out.len());
    let mut attempt = Attempt {
        shared,
        properties: &shared.properties(),
        received,
        request: parsed.request(),
        place,
        failure: None,
    };
    let next =
        contain_panic(shared, received, || attempt.run(parsed, out)).unwrap_or_else(|error| {
            out.truncate(start);
            refuse(shared, parsed, &error, out);
            attempt.failure = Some(error.label());
            Next::Done
        });
    if let (
        Some(_),
        Place::Pool {
            pipe: Some(pipe), ..
        },
    ) = (attempt.failure, place)
    {
        pipe.fail();
    }
    if matches!(next, Next::Done | Next::Stream(_)) {
        log_reply(shared, parsed, attempt.failure, &out[start..]);
    }
    next
}

/// Prepares a write, unless that takes too long for a connection's thread. Tells whether it has.
pub(crate) fn try_prepare(shared: &Shared, write: &mut Parsed) -> bool {
    prepare_with(shared, write, None)
}

/// Prepares a write, on a worker.
pub(crate) fn prepare(shared: &Shared, write: &mut Parsed) {
    let received = write.received().clone();
    prepare_with(shared, write, Some(&mut supervisor(shared, &received)));
}

/// A failure goes to the writer like a success, so that its reply keeps its place among the others.
fn prepare_with(
    shared: &Shared,
    write: &mut Parsed,
    supervisor: Option<gquery_primitives::Supervisor<'_>>,
) -> bool {
    let (properties, received) = (shared.properties(), write.received());
    let context = || Context::new(&properties.settings).received(received.at);
    let (request, snapshot) = (write.request(), shared.store.snapshot());
    let work = || {
        Ok(match supervisor {
            Some(supervisor) => Some(request.prepare(&snapshot, context().supervised(supervisor))),
            None => request.try_prepare(&snapshot, context(), INLINE_STEPS_MAX),
        })
    };
    let Some(prepared) = contain_panic(shared, received, work).transpose() else {
        return false;
    };
    let mut memory = shared.memory.share();
    // It exists already. Counting it holds further large requests back.
    let _ = memory.resize(prepared.as_ref().map_or(0, Prepared::bytes));
    write.prepared = Some(Box::new((prepared, memory)));
    true
}

struct Attempt<'a> {
    shared: &'a Shared,
    properties: &'a Properties,
    received: &'a Received,
    request: &'a Request<'a>,
    place: Place<'a>,
    /// The label of the reply, if that is an error.
    failure: Option<Label>,
}

impl Attempt<'_> {
    fn run(&mut self, parsed: &Parsed, out: &mut Vec<u8>) -> Result<Next> {
        let snapshot = match readiness(self.shared, self.properties, parsed)? {
            Ok(snapshot) => snapshot,
            Err(wait) => return Ok(Next::Wait(wait)),
        };
        #[cfg(debug_assertions)]
        crate::faults::inject(&self.received.text);
        match self.request.kind() {
            Kind::Write | Kind::Server(ServerCommand::Touch) => Ok(Next::Write),
            // What its transaction has written is known only there.
            Kind::Read
                if self.request.is_dql_for_master() && replication::forwards_dql(self.shared) =>
            {
                Ok(Next::Write)
            }
            Kind::Server(ServerCommand::Replica) => {
                Opening::parse(&self.received.text, snapshot.horizon()).map(Next::Link)
            }
            Kind::Restore | Kind::Sync | Kind::Server(ServerCommand::Set(_)) => {
                Ok(Next::WriteAlone)
            }
            Kind::Server(ServerCommand::Status(subjects))
                if subjects.len() > INLINE_SUBJECTS_MAX && matches!(self.place, Place::Inline) =>
            {
                Ok(Next::Pool)
            }
            Kind::Server(command) => {
                let data = admin::answer(self.shared, self.request, command)?;
                self.request
                    .answer(Some(&data), &snapshot, self.context(), out);
                Ok(Next::Done)
            }
            _ => self.read(snapshot, out),
        }
    }

    fn context<'c>(&'c self) -> Context<'c> {
        Context::new(&self.properties.settings).received(self.received.at)
    }

    fn read(&mut self, snapshot: Snapshot, out: &mut Vec<u8>) -> Result<Next> {
        let (start, mut sent_bytes) = (out.len(), 0);
        let outcome = match self.place {
            Place::Inline => self
                .request
                .try_read(snapshot, self.context(), INLINE_STEPS_MAX, out),
            Place::Pool { abandoned, pipe } => {
                let mut within_limits = supervisor(self.shared, self.received);
                let mut within_time = supervisor(self.shared, self.received);
                let mut supervisor = |cost: &Cost| match abandoned.load(Relaxed) {
                    true => Err(client_has_left()),
                    false => within_limits(cost),
                };
                // The request may have spent its time in the queue.
                supervisor(&Cost::default())?;
                let mut outlet = pipe.map(|pipe| {
                    |piece: &[u8]| {
                        check_reply_bytes(self.shared, sent_bytes + piece.len())?;
                        pipe.send(piece, || within_time(&Cost::default()))?;
                        sent_bytes += piece.len();
                        Ok(())
                    }
                });
                let mut context = self.context().supervised(&mut supervisor);
                if let Some(outlet) = &mut outlet {
                    context = context.streamed(outlet);
                }
                Some(self.request.read(snapshot, context, out))
            }
        };
        let Some(outcome) = outcome else {
            self.shared.long_reads.fetch_add(1, Relaxed);
            return Ok(Next::Pool);
        };
        if self.request.verb() != "dump" && (sent_bytes == 0 || outcome.error.is_none()) {
            check_reply_bytes(self.shared, sent_bytes + out.len() - start)?;
        }
        self.failure = outcome.error;
        Ok(outcome.rest.map_or(Next::Done, Next::Stream))
    }
}

pub(crate) fn check_reply_bytes(shared: &Shared, bytes: usize) -> Result<()> {
    let bytes_max = shared.config.limits.reply_bytes_max;
    if bytes <= bytes_max {
        return Ok(());
    }
    let message = format!(
        "the reply is longer than {bytes_max} bytes (reply-bytes-max); ask for less at a time"
    );
    Err(Error::new(Label::TooBig, message))
}

/// Ends a request that is out of time, or that needs memory which others are using.
pub(crate) fn supervisor(shared: &Shared, received: &Received) -> impl FnMut(&Cost) -> Result<()> {
    let mut memory = shared.memory.share();
    move |cost| {
        check_time(shared, received.at)?;
        memory.resize(cost.memory_bytes as usize)
    }
}

/// Fails if a request whose time counts from `since` may not go on.
pub(crate) fn check_time(shared: &Shared, since: Instant) -> Result<()> {
    let (now, time_max) = (Instant::now(), shared.config.limits.request_time_max);
    if now - since > time_max {
        let time_max = humantime::format_duration(time_max);
        let message = format!("the request took longer than {time_max} (request-time-max)");
        return Err(Error::new(Label::Cost, message));
    }
    match shared.stop_deadline() {
        Some(deadline) if now > deadline => {
            Err(Error::new(Label::Shutdown, "the server is stopping"))
        }
        _ => Ok(()),
    }
}

/// Runs `work` for a request, unless that is poison. A panic becomes the request's failure.
pub(crate) fn contain_panic<T>(
    shared: &Shared,
    received: &Received,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let watched = || shared.poison.watch(&received.text, work);
    catch_unwind(AssertUnwindSafe(watched)).unwrap_or_else(|_| {
        let (connection, request) = (received.connection, Excerpt(&received.text));
        log::error!(connection, request:%; "request panicked");
        shared.poison.blame_for_panic(&received.text);
        Err(bug())
    })
}

pub(crate) fn bug() -> Error {
    let message = "the request met a bug in the server; the log has details";
    Error::new(Label::System, message)
}

/// The error of a request whose thread could not be started, or has panicked.
pub(crate) fn no_worker(cause: &std::io::Error) -> Error {
    Error::new(Label::System, format!("the request has no worker: {cause}"))
}

/// Sets memory aside for the tree of a request that is about to be parsed.
fn reserve_tree(shared: &Shared, received: &Received) -> Result<Share> {
    let bytes = received.tree_bytes();
    let bytes_max = shared.config.limits.request_memory_bytes_max;
    if bytes > bytes_max {
        let message = format!(
            "the parsed request needs more than {bytes_max} bytes (request-memory-max); split it"
        );
        return Err(Error::new(Label::TooBig, message));
    }
    let mut share = shared.memory.share();
    share.resize(bytes).map(|()| share)
}

/// Parses a short request. If it is poison, or the parser panics, gives the reply instead.
pub(crate) fn parse(shared: &Shared, received: Received) -> Result<Parsed, Vec<u8>> {
    parse_holding(shared, received, None)
}

/// Likewise, for one whose tree counts against the limits on memory.
pub(crate) fn parse_long(shared: &Shared, received: Received) -> Result<Parsed, Vec<u8>> {
    let tree = reserve_tree(shared, &received).map_err(|error| received.refusal(&error))?;
    parse_holding(shared, received, Some(tree))
}

fn parse_holding(
    shared: &Shared,
    received: Received,
    tree: Option<Share>,
) -> Result<Parsed, Vec<u8>> {
    let parsed = contain_panic(shared, &received, || {
        let parsed = Parsed::new(received.clone(), tree);
        if parsed.request().is_cypher() {
            parsed.request().compile(&shared.properties().settings);
        }
        Ok(parsed)
    });
    parsed.map_err(|error| {
        let label = Some(error.label().as_str());
        shared
            .metrics
            .count_request("", received.at.elapsed(), label);
        received.refusal(&error)
    })
}

/// Appends an error reply, with the modifiers that the request asked for.
pub(crate) fn refuse(shared: &Shared, parsed: &Parsed, error: &Error, out: &mut Vec<u8>) {
    let (received, request) = (parsed.received(), parsed.request());
    let properties = shared.properties();
    let context = Context::new(&properties.settings).received(received.at);
    request.refuse(error, &shared.store.snapshot(), context, out);
}

/// Counts a request that is done. Logs it if it was slow, met a failure of the server, or asked to be logged.
pub(crate) fn log_reply(shared: &Shared, parsed: &Parsed, failure: Option<Label>, reply: &[u8]) {
    log_end(
        shared,
        parsed,
        failure,
        reply,
        parsed.received().at.elapsed(),
    );
}

/// Likewise, for a request whose reply is not text, and which has taken `time`.
pub(crate) fn log_outcome(
    shared: &Shared,
    parsed: &Parsed,
    failure: Option<&Error>,
    time: Duration,
) {
    let reply = failure.map_or("ok", Error::message);
    log_end(
        shared,
        parsed,
        failure.map(Error::label),
        reply.as_bytes(),
        time,
    );
}

fn log_end(shared: &Shared, parsed: &Parsed, failure: Option<Label>, reply: &[u8], time: Duration) {
    let (received, request) = (parsed.received(), parsed.request());
    let label = failure.map(Label::as_str);
    shared.metrics.count_request(request.verb(), time, label);
    if failure.is_none_or(|label| label == Label::Empty) {
        shared.poison.acquit(&received.text);
    }
    let (level, event) = if failure == Some(Label::System) {
        (log::Level::Warn, "failed request")
    } else if time >= shared.config.limits.slow_request_time {
        (log::Level::Warn, "slow request")
    } else if logging::filter(request.log_levels()) >= log::Level::Debug {
        (log::Level::Info, "request")
    } else {
        (log::Level::Trace, "request")
    };
    // What has no verb may be a misspelled `auth`, and its error may quote it.
    let (text, reply) = match request.verb() {
        "" => (&[][..], label.unwrap_or_default().as_bytes()),
        _ => (&received.text[..], reply),
    };
    log::log!(
        level,
        connection = received.connection,
        seconds = time.as_micros() as f64 / 1e6,
        request:% = Excerpt(text),
        reply:% = Excerpt(reply);
        "{event}"
    );
}
