//! One client's conversation: the states of the protocol, and the requests that lead between them.
//!
//! The protocol's states follow from what is open. A client greets and logs in. It is then *ready*,
//! *streaming* while it has a result, or in a transaction, where it may have several. After a failure
//! its requests are ignored until it resets. A request that its state does not allow ends the connection.

use std::io;
use std::pin::Pin;
use std::time::{Duration, Instant};

use bytes::Bytes;
use gquery::protocol::Context;
use gquery::{Cost, Error, Label, Result};
use tokio::sync::futures::Notified;
use tokio::time::{timeout, timeout_at};

use super::handshake::{self, Version};
use super::link::Link;
use super::request::{self, Message, Options};
use super::statements::Statements;
use super::summary::wants_notifications;
use super::values::Dialect;
use super::{Halt, invalid, reply};
use crate::auth::Role;
use crate::connection::{Entry, Services, TURN_TIME_MAX};
use crate::dispatch;
use crate::memory::Share;
use crate::schedule::INLINE_BYTES_MAX;
use crate::shared::Shared;

/// Drivers up to 5.x refuse a server whose name does not start with `Neo4j/`.
const AGENT: &str = concat!(
    "Neo4j/5.26.0 compatible; graphd/",
    env!("CARGO_PKG_VERSION")
);

/// The other end of a connection, and all that serving it takes.
pub(super) struct Client<'a> {
    pub(super) services: &'a Services,
    pub(super) shared: &'a Shared,
    pub(super) entry: &'a Entry,
    pub(super) link: Link<'a>,
    pub(super) dialect: Dialect,
    pub(super) role: Role,
    /// Unless it says otherwise for a transaction.
    pub(super) wants_notifications: bool,
}

pub(super) struct Session<'a> {
    client: Client<'a>,
    statements: Statements<'a>,
    stop: Pin<Box<Notified<'a>>>,
    has_greeted: bool,
    /// By when it must have logged in.
    login_deadline: Instant,
    has_failed: bool,
    /// Why its transaction or its result was dropped while it was silent. Its next request is told.
    expiry: Option<Error>,
}

impl<'a> Session<'a> {
    pub(super) fn new(services: &'a Services, entry: &'a Entry, link: Link<'a>) -> Self {
        let shared = &*services.shared;
        Self {
            client: Client {
                services,
                shared,
                entry,
                link,
                dialect: Dialect::new(Version::OLDEST),
                role: Role::Read,
                wants_notifications: true,
            },
            statements: Statements::default(),
            stop: Box::pin(entry.stop.notified()),
            has_greeted: false,
            login_deadline: entry.opened + shared.config.limits.login_time_max,
            has_failed: false,
            expiry: None,
        }
    }

    pub(super) async fn converse(mut self) -> io::Result<()> {
        let outcome = self.serve_all().await;
        drop(self.statements);
        let Client { link, dialect, .. } = &mut self.client;
        match outcome {
            Ok(()) => link.close().await,
            Err(Halt::Lost(cause)) => Err(cause),
            Err(Halt::Failed(error) | Halt::Fatal(error)) => {
                reply::failure(link.output(), dialect.version, &error);
                link.close().await?;
                Err(io::Error::other(error.message()))
            }
        }
    }

    async fn serve_all(&mut self) -> Result<(), Halt> {
        let shaking = timeout_at(
            self.login_deadline.into(),
            handshake::shake(&mut self.client.link),
        );
        let version = tokio::select! {
            version = shaking => version.map_err(|_| late_login())??,
            () = &mut self.stop => None,
        };
        let Some(version) = version else {
            return Ok(());
        };
        self.client.dialect = Dialect::new(version);
        let mut turn_start = Instant::now();
        while let Some(message) = self.next_message(&mut turn_start).await? {
            if request::is_goodbye(&message) {
                break;
            }
            self.client.link.make_room().await?;
            match self.serve(message).await {
                Err(Halt::Failed(error)) if self.client.link.is_logged_in => {
                    self.statements.abandon(&mut self.client).await?;
                    reply::failure(self.client.link.output(), version, &error);
                    self.has_failed = true;
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// `None` if there will be none, or the server is stopping.
    async fn next_message(&mut self, turn_start: &mut Instant) -> Result<Option<Bytes>, Halt> {
        if let Some(message) = self.client.link.try_next()? {
            if turn_start.elapsed() > TURN_TIME_MAX {
                self.client.link.wait(tokio::task::yield_now()).await?;
                *turn_start = Instant::now();
            }
            return Ok(Some(message));
        }
        while self.client.shared.stop_deadline().is_none() {
            let is_logged_in = self.client.link.is_logged_in;
            let patience = match is_logged_in {
                true => self.statements.patience(self.client.shared),
                false => Some(
                    self.login_deadline
                        .saturating_duration_since(Instant::now()),
                ),
            };
            tokio::select! {
                biased;
                message = within(patience, self.client.link.next()) => if let Some(message) = message {
                    *turn_start = Instant::now();
                    return message;
                },
                () = &mut self.stop => break,
            }
            if !is_logged_in {
                return Err(late_login().into());
            }
            self.expiry = Some(self.statements.expiry(self.client.shared));
            self.statements.abandon(&mut self.client).await?;
        }
        Ok(None)
    }

    async fn serve(&mut self, bytes: Bytes) -> Result<(), Halt> {
        let is_logged_in = self.client.link.is_logged_in;
        if is_logged_in && request::is_reset(&bytes) {
            self.statements.abandon(&mut self.client).await?;
            (self.has_failed, self.expiry) = (false, None);
            reply::success(self.client.link.output(), |_| {});
            return Ok(());
        }
        if self.has_failed || is_logged_in && self.client.link.is_interrupted() {
            reply::ignored(self.client.link.output());
            return Ok(());
        }
        let (message, memory) = self.parse(&bytes).await?;
        let (client, statements) = (&mut self.client, &mut self.statements);
        match (self.expiry.take(), &message) {
            (None, _) => {}
            (Some(_), Message::Rollback) => return client.succeed(),
            (Some(error), _) => return Err(error.into()),
        }
        let (is_ready, is_in_transaction) = (statements.is_idle(), statements.is_in_transaction());
        match message {
            Message::Hello(options) if !self.has_greeted => {
                self.greet(&options).map_err(Halt::Fatal)
            }
            Message::Logon(options) if self.has_greeted && !is_logged_in => {
                client.log_in(&options)?;
                client.succeed()
            }
            other if !is_logged_in => Err(out_of_place(&other, "before the client has logged in")),
            Message::Logoff if is_ready => {
                client.link.is_logged_in = false;
                self.login_deadline = Instant::now() + client.shared.config.limits.login_time_max;
                client.succeed()
            }
            Message::Telemetry if is_ready => client.succeed(),
            Message::Route(context, options) if is_ready => client.route(&context, &options),
            Message::Begin(options) if is_ready => statements.begin(client, &options).await,
            Message::Run(run) if is_ready || is_in_transaction => {
                // Boxed, so that the many connections that are idle stay small.
                Box::pin(statements.run(client, run, &bytes, memory)).await
            }
            Message::Pull(page) if !is_ready => statements.pull(client, page, true).await,
            Message::Discard(page) if !is_ready => statements.pull(client, page, false).await,
            Message::Commit if is_in_transaction => statements.commit(client).await,
            Message::Rollback if is_in_transaction => {
                statements.abandon(client).await?;
                client.succeed()
            }
            other if is_ready => Err(out_of_place(&other, "while nothing is open")),
            other if is_in_transaction => Err(out_of_place(&other, "in a transaction")),
            other => Err(out_of_place(&other, "while a result is open")),
        }
    }

    /// Gives the memory of the message and its values too.
    async fn parse(&mut self, bytes: &Bytes) -> Result<(Message, Share), Halt> {
        let version = self.client.dialect.version;
        let Client { services, link, .. } = &mut self.client;
        if bytes.len() <= INLINE_BYTES_MAX || !link.is_logged_in {
            return Ok(parse(&services.shared, bytes, version)?);
        }
        let (shared, bytes) = (services.shared.clone(), bytes.clone());
        let parsed = (services.pool).spawn_blocking(move || parse(&shared, &bytes, version));
        Ok(link.wait(parsed).await???)
    }

    fn greet(&mut self, options: &Options) -> Result<()> {
        let client = &mut self.client;
        if !client.dialect.version.has_logon() {
            client.log_in(options)?;
        }
        client.wants_notifications = wants_notifications(options)?.unwrap_or(true);
        let patches = options.texts("patch_bolt")?.unwrap_or_default();
        let takes_patch = !client.dialect.has_utc && patches.contains(&"utc");
        client.dialect.has_utc |= takes_patch;
        self.has_greeted = true;
        reply::success(client.link.output(), |entries| {
            entries.text("server", AGENT);
            entries.text("connection_id", &format!("bolt-{}", client.entry.id));
            entries.map("hints");
            if takes_patch {
                entries.texts("patch_bolt", &["utc"]);
            }
        });
        Ok(())
    }
}

impl Client<'_> {
    fn succeed(&mut self) -> Result<(), Halt> {
        reply::success(self.link.output(), |_| {});
        Ok(())
    }

    fn log_in(&mut self, options: &Options) -> Result<()> {
        let role = self
            .shared
            .secrets
            .role(options.token()?.map(str::as_bytes));
        self.role = role.map_err(|error| {
            self.shared.metrics.denied_logins.inc();
            let message = format!("{}; give it as the password", error.message());
            Error::new(Label::Denied, message).with_code("Neo.ClientError.Security.Unauthorized")
        })?;
        self.link.is_logged_in = true;
        Ok(())
    }

    fn route(&mut self, context: &Options, options: &Options) -> Result<(), Halt> {
        options.check_target()?;
        let (shared, called, database) =
            (self.shared, context.text("address")?, options.text("db")?);
        reply::success(self.link.output(), |it| {
            shared.directory.write_table(shared, called, database, it)
        });
        Ok(())
    }
}

fn parse(shared: &Shared, bytes: &[u8], version: Version) -> Result<(Message, Share)> {
    let (properties, mut memory) = (shared.properties(), shared.memory.share());
    let started = Instant::now();
    let mut supervisor = |cost: &Cost| {
        dispatch::check_time(shared, started)?;
        memory.resize(bytes.len() + cost.memory_bytes as usize)
    };
    let mut meter = Context::new(&properties.settings)
        .supervised(&mut supervisor)
        .meter(u64::MAX);
    let message = Message::parse(bytes, version, &mut meter)?;
    let cost = meter.cost;
    supervisor(&cost)?;
    Ok((message, memory))
}

/// `None` if `work` takes longer than `time`.
async fn within<R>(time: Option<Duration>, work: impl Future<Output = R>) -> Option<R> {
    match time {
        Some(time) => timeout(time, work).await.ok(),
        None => Some(work.await),
    }
}

fn late_login() -> io::Error {
    io::Error::other("the client has not logged in in time (login-time-max)")
}

fn out_of_place(message: &Message, when: &str) -> Halt {
    Halt::Fatal(invalid(format!("{} is not allowed {when}", message.name())))
}
