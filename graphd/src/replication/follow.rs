//! Keeps a link to the upstream open, and hands what arrives to the writer thread.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::time::{Duration, Instant};

use bytes::Buf;
use gquery::protocol::{Frame, Framer};
use greplica::{Error, Log, Message, Result, Route, Upstream, original};
use tokio::time::{sleep, timeout};

use super::engine::step;
use super::link::{Dialed, Gossip, HEARTBEAT, SILENCE_MAX};
use super::{Condition, Situation, cycle};
use crate::connection::Services;
use crate::shared::Shared;

/// The pause before the next attempt doubles from the one to the other.
const PAUSE_MIN: Duration = Duration::from_millis(25);
const PAUSE_MAX: Duration = Duration::from_secs(2);
/// A master waits for the members of its cluster, so they try again sooner.
const MEMBER_PAUSE_MAX: Duration = Duration::from_millis(250);
/// How long a server that needs its upstream waits for it at the start.
const START_TIME_MAX: Duration = Duration::from_secs(3);
/// How long any other waits, which is enough to find that it has been told to follow itself.
const DETACHED_START_TIME_MAX: Duration = Duration::from_millis(500);
/// How much is read while the writer is busy.
const READ_AHEAD_BYTES_MAX: usize = 8 << 20;
/// The longest request of an original master.
const TEXT_BYTES_MAX: usize = 1 << 30;

/// Follows whichever upstream the node names, for as long as the server runs.
pub(super) async fn run(services: Services) {
    let mut situation = services.shared.replication.situation.subscribe();
    loop {
        let upstream = situation.borrow_and_update().upstream.clone();
        let follow = async {
            match &upstream {
                Some(upstream) => {
                    Session {
                        services: &services,
                        upstream,
                    }
                    .persist()
                    .await
                }
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            () = follow => {}
            _ = situation.wait_for(|it| it.upstream != upstream) => {}
        }
    }
}

/// Fails if the upstream is this very server or follows it, or if it is needed for the start and
/// does not answer soon.
pub(crate) async fn await_upstream(shared: &Shared) -> crate::Result<()> {
    let config = &shared.config.replication;
    let Some(upstream) = &config.upstream else {
        return Ok(());
    };
    let mut situation = shared.replication.situation.subscribe();
    let is_settled = |it: &Situation| match it.link {
        Condition::Opening => false,
        Condition::Unreached(_) => !config.needs_upstream,
        _ => true,
    };
    let patience = match config.needs_upstream {
        true => START_TIME_MAX,
        false => DETACHED_START_TIME_MAX,
    };
    // Whether or not the time is up, the link's condition tells the rest.
    let _ = timeout(patience, situation.wait_for(is_settled)).await;
    let cause = match &situation.borrow().link {
        Condition::Circular(cause) => cause.clone(),
        _ if !config.needs_upstream => return Ok(()),
        Condition::Unreached(cause) => format!("{cause}; -R starts without it"),
        Condition::Opening => "it does not answer; -R starts without it".into(),
        _ => return Ok(()),
    };
    let failure = crate::Error::cannot(format!("follow {upstream}"));
    Err(failure(io::Error::other(cause)))
}

struct Session<'a> {
    services: &'a Services,
    upstream: &'a Upstream,
}

impl Session<'_> {
    async fn persist(&self) {
        let pause_max = if self.upstream.epoch == 0 {
            PAUSE_MAX
        } else {
            MEMBER_PAUSE_MAX
        };
        let mut pause = PAUSE_MIN;
        loop {
            let start = Instant::now();
            let condition = match self.open().await {
                Err(cause) => Condition::Unreached(cause.to_string()),
                Ok((link, is_binary)) => {
                    self.services
                        .shared
                        .replication
                        .change(|it| it.speaks_original = !is_binary);
                    let Err(error) = match is_binary {
                        true => self.follow_binary(link).await,
                        false => self.follow_text(link).await,
                    };
                    let _ = step(self.services, |node, log| {
                        node.unlink(log);
                        Ok(())
                    })
                    .await;
                    self.explain(&error)
                }
            };
            self.enter(condition);
            pause = if start.elapsed() > PAUSE_MAX {
                PAUSE_MIN
            } else {
                pause_max.min(2 * pause)
            };
            sleep(pause).await;
        }
    }

    /// Connects, and tells whether the upstream speaks our own protocol.
    async fn open(&self) -> io::Result<(Dialed, bool)> {
        let shared = &self.services.shared;
        let mut link = shared
            .replication
            .dialer
            .dial(&self.upstream.address)
            .await?;
        let reply = link.ask(Message::OPENING).await?;
        let is_binary = reply == Message::ACCEPTANCE;
        let needs_hashes = self.upstream.epoch > 0 || shared.config.replication.concentric;
        if is_binary || !needs_hashes && reply.starts_with(b"error SEMANTICS") {
            return Ok((link, is_binary));
        }
        let reply = String::from_utf8_lossy(reply.trim_ascii());
        Err(io::Error::other(format!(
            "it offers no stream with hashes: {reply:.300}"
        )))
    }

    fn explain(&self, error: &Error) -> Condition {
        let shared = &self.services.shared;
        let first = match *error {
            Error::Diverged { first, .. } => first,
            Error::Circular(_) => return Condition::Circular(error.to_string()),
            _ => return Condition::Interrupted(error.to_string()),
        };
        let snapshot = shared.store.committed();
        Condition::Diverged(
            match first < snapshot.horizon() && !shared.config.replication.concentric {
                true => format!("{error} (its GUID here is {})", snapshot.guid(first)),
                false => error.to_string(),
            },
        )
    }

    /// Publishes and logs a change. A divergence stands until the histories are seen to agree.
    fn enter(&self, condition: Condition) {
        let (shared, upstream) = (&self.services.shared, &self.upstream.address);
        shared.replication.change(|situation| {
            let is_stale = situation.upstream.as_ref() != Some(self.upstream);
            match (&situation.link, &condition) {
                (old, new) if is_stale || old == new => return,
                (_, Condition::Following) => log::info!(upstream:%; "following"),
                (_, Condition::Diverged(cause) | Condition::Circular(cause)) => {
                    log::error!(upstream:%, cause:%; "stopped following")
                }
                (Condition::Diverged(_), _) | (_, Condition::Opening) => return,
                (_, Condition::Unreached(cause) | Condition::Interrupted(cause)) => {
                    log::warn!(upstream:%, cause:%; "cannot follow, and will try again");
                }
            }
            if matches!(condition, Condition::Unreached(_)) {
                // Whatever answers there next may have other ones.
                situation.ancestors.clear();
            }
            situation.link = condition;
        });
        shared.changes.send_replace(());
    }

    fn take_route(&self, mut route: Route) {
        if route.master.as_deref() == Some("") {
            route.master = Some(self.upstream.address.clone());
        }
        self.services.shared.replication.change(|situation| {
            if situation.upstream.as_ref() == Some(self.upstream) {
                situation.route = Some(route);
            }
        });
        self.services.shared.changes.send_replace(());
    }

    async fn follow_binary(&self, mut link: Dialed) -> Result<Infallible> {
        let (shared, upstream) = (&*self.services.shared, self.upstream.clone());
        link.queue(&step(self.services, move |node, log| node.link(log, &upstream)).await?);
        link.queue(&Message::AskAncestors);
        let (mut gossip, mut arrived, mut acked_at) =
            (Gossip::new(shared), Vec::new(), Instant::now());
        loop {
            self.gather(&mut link, &mut arrived).await?;
            // Stopping at a commit gives the server's own jobs their turn.
            let is_commit =
                |it: &Message| matches!(it, Message::Batch(batch) if batch.commit.is_some());
            let count = arrived
                .iter()
                .rposition(is_commit)
                .map_or(arrived.len(), |at| at + 1);
            let Some(answer) = self
                .apply(&mut link, arrived.drain(..count).collect())
                .await?
            else {
                continue;
            };
            match answer {
                Message::Start(_) => self.enter(Condition::Following),
                // Outside a cluster nobody waits for an acknowledgement.
                Message::Ack(_)
                    if self.upstream.epoch == 0 && acked_at.elapsed() < HEARTBEAT / 2 =>
                {
                    continue;
                }
                _ => acked_at = Instant::now(),
            }
            link.queue(&answer);
            gossip.news(shared).inspect(|news| link.queue(news));
        }
    }

    /// Waits until `arrived` has something for the node, and adds all that is there.
    async fn gather(&self, link: &mut Dialed, arrived: &mut Vec<Message>) -> Result<()> {
        let shared = &self.services.shared;
        loop {
            while let Some(message) = link.message(Message::DOWNSTREAM_BYTES_MAX)? {
                match message {
                    Message::Route(route) => self.take_route(route),
                    Message::Ancestors(ancestors) => {
                        cycle::adopt(shared, self.upstream, ancestors)?
                    }
                    Message::Refusals(refusals) => shared.poison.adopt(&refusals),
                    message => arrived.push(message),
                }
            }
            match arrived.last() {
                None => {
                    _ = timeout(SILENCE_MAX, link.exchange(true))
                        .await
                        .map_err(io::Error::from)??
                }
                Some(last) => {
                    if let Message::Batch(batch) = last {
                        shared.replication.present.lock().upstream_horizon = batch.visible;
                    }
                    return Ok(());
                }
            }
        }
    }

    /// Has the node take `messages`. Meanwhile it reads ahead, and shows that it is alive.
    async fn apply(&self, link: &mut Dialed, messages: Vec<Message>) -> Result<Option<Message>> {
        let mut applied = pin!(step(self.services, move |node, log| node.receive(log, &messages)));
        let mut ping_at = Instant::now() + HEARTBEAT;
        loop {
            let reads = link.input.len() < READ_AHEAD_BYTES_MAX;
            tokio::select! {
                biased;
                answer = &mut applied => return answer,
                () = tokio::time::sleep_until(ping_at.into()) => {
                    ping_at = Instant::now() + HEARTBEAT;
                    link.queue(&Message::Ping);
                }
                // The next read fails again, after the messages that may say why.
                outcome = link.exchange(reads) => if outcome.is_err() {
                    return applied.await;
                },
            }
        }
    }

    async fn follow_text(&self, mut link: Dialed) -> Result<Infallible> {
        let horizon = step(self.services, |_, log| Ok(log.horizon())).await?;
        let reply = link.ask(&original::request(horizon)).await?;
        self.take_route(original::accepted(&reply, horizon)?);
        // Only the first request can show that a divergence is over, but it may never come.
        if self.services.shared.replication.divergence().is_none() {
            self.enter(Condition::Following);
        }
        let mut framer = Framer::new(TEXT_BYTES_MAX);
        loop {
            match framer.next(&link.input) {
                Frame::Incomplete => _ = link.exchange(true).await?,
                Frame::Blank(bytes) => link.input.advance(bytes),
                Frame::Broken(error) => return Err(Error::Refused(error.message().into())),
                Frame::Request(bytes) => {
                    let (text, upstream) = (link.input.split_to(bytes), self.upstream.clone());
                    step(self.services, move |node, log| {
                        match node.upstream() == Some(&upstream) {
                            true => original::apply(log.writer, &text),
                            false => Err(Error::Fenced),
                        }
                    })
                    .await?;
                    self.enter(Condition::Following);
                }
            }
        }
    }
}
