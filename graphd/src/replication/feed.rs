//! Serves a connection that has asked to follow this server.

use std::collections::BTreeMap;
use std::io;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use gindex::{Horizon, Snapshot};
use greplica::original::{self, Opening};
use greplica::{Error, Feed, Message, Pace, Result, Route, Source};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::link::{Duplex, Gossip, HEARTBEAT, Link, SILENCE_MAX};
use super::{Destination, cycle, destination, is_archive};
use crate::connection::{Entry, Services};
use crate::shared::Shared;
use crate::writer::Task;

/// A follower that lets this much pile up, short of a batch, asks without reading.
const ANSWERS_BYTES_MAX: usize = 2 << 20;
const FAREWELL_TIME: Duration = Duration::from_millis(200);

/// Those who follow this server, by their connections: each peer, and how much it has.
#[derive(Default)]
pub(super) struct Followers(pub(super) Mutex<BTreeMap<u64, (String, Horizon)>>);

/// Streams the history until the follower leaves or the server stops. `input` has arrived already.
pub(crate) async fn feed(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send,
    input: BytesMut,
    opening: Opening,
    entry: &Entry,
    services: &Services,
) -> io::Result<()> {
    let shared = &*services.shared;
    let followers = &shared.replication.followers.0;
    followers.lock().insert(entry.id, (entry.peer.clone(), 0));
    let mut carrier = Carrier {
        link: Link::new(stream, input),
        services,
        shared,
        connection: entry.id,
        drained_at: Instant::now(),
        told_ancestors: None,
    };
    log::info!(peer:% = entry.peer; "a follower has come");
    let outcome = match opening {
        Opening::Text(start) => carrier.feed_text(start).await,
        _ => carrier.feed_binary().await,
    };
    if let Err(cause) = outcome {
        log::info!(peer:% = entry.peer, cause:%; "a follower has gone");
        if opening == Opening::Binary && !matches!(cause, Error::Io(_)) {
            carrier.link.queue(&Message::Farewell(cause.to_string()));
        }
    }
    // The link is over whether or not its last words arrive.
    if carrier.link.backlog_bytes() > 0 {
        let _ = timeout(FAREWELL_TIME, carrier.link.exchange(false)).await;
    }
    Ok(())
}

struct Carrier<'a, S> {
    link: Link<S>,
    services: &'a Services,
    shared: &'a Shared,
    connection: u64,
    /// When the follower had last taken all that it was sent.
    drained_at: Instant,
    /// What it has been told of this server's ancestors, if it has asked for them.
    told_ancestors: Option<Vec<u64>>,
}

impl<S> Drop for Carrier<'_, S> {
    fn drop(&mut self) {
        let followers = &self.shared.replication.followers.0;
        followers.lock().remove(&self.connection);
    }
}

impl<S: Duplex> Carrier<'_, S> {
    async fn feed_binary(&mut self) -> Result<()> {
        let (shared, mut changes) = (self.shared, self.shared.changes.subscribe());
        let mut feed = self.greet().await?;
        let mut situation = shared.replication.situation.subscribe();
        let (mut gossip, mut told_route) = (Gossip::new(shared), None);
        let (mut beats, mut is_beat_due, mut heard_at) =
            (interval(HEARTBEAT), true, Instant::now());
        beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            while let Some(message) = self.link.message(Message::UPSTREAM_BYTES_MAX)? {
                heard_at = Instant::now();
                self.take(&mut feed, &message)?;
            }
            if self.link.backlog_bytes() == 0 {
                changes.mark_unchanged();
                if is_beat_due || situation.has_changed().unwrap_or(false) {
                    situation.mark_unchanged();
                    let route = route(shared);
                    if told_route.replace(route.clone()).as_ref() != Some(&route) {
                        self.link.queue(&Message::Route(route));
                    }
                    self.tell_ancestors();
                    gossip.news(shared).inspect(|news| self.link.queue(news));
                }
                let source = source(shared, &feed);
                if let Some(batch) = feed.next(source, std::mem::take(&mut is_beat_due))? {
                    self.link.queue(&batch);
                }
                self.drained_at = Instant::now();
            }
            let is_idle = self.link.backlog_bytes() == 0;
            tokio::select! {
                outcome = self.link.exchange(true) => { outcome?; }
                _ = changes.changed(), if is_idle => {}
                _ = beats.tick() => {
                    is_beat_due = true;
                    if feed.serves_member() && heard_at.elapsed() > SILENCE_MAX {
                        return Err(io::Error::from(io::ErrorKind::TimedOut).into());
                    } else if self.is_over()? {
                        return Ok(());
                    }
                }
            }
            if !is_idle {
                // A follower that catches up must not keep its thread from other connections.
                tokio::task::yield_now().await;
            }
        }
    }

    async fn greet(&mut self) -> Result<Feed<Snapshot>> {
        self.link.queue_text(Message::ACCEPTANCE);
        let hello = loop {
            match self.link.message(Message::UPSTREAM_BYTES_MAX)? {
                Some(hello) => break hello,
                None => {
                    _ = timeout(SILENCE_MAX, self.link.exchange(true))
                        .await
                        .map_err(io::Error::from)??
                }
            }
        };
        let mut feed = Feed::new(&hello, Pace::default())?;
        let welcome = feed.welcome(source(self.shared, &feed))?;
        self.link.queue(&welcome);
        Ok(feed)
    }

    fn take(&mut self, feed: &mut Feed<Snapshot>, message: &Message) -> Result<()> {
        match message {
            Message::Refusals(refusals) => {
                self.shared.poison.adopt(refusals);
                return Ok(());
            }
            Message::AskAncestors => {
                self.told_ancestors.get_or_insert_default();
                self.tell_ancestors();
            }
            Message::Start(position) => self.note_progress(position.horizon),
            Message::Ack(progress) => self.note_progress(progress.durable),
            _ => {}
        }
        if let Some(answer) = feed.receive(message)? {
            if self.link.backlog_bytes() > ANSWERS_BYTES_MAX {
                return Err(Error::Protocol("the follower does not read its answers"));
            }
            self.link.queue(&answer);
        }
        if let Some(report) = feed.report(message) {
            // A writer that has gone has nothing left to confirm.
            let _ = self.services.writer.send(Task::Report(report));
        }
        Ok(())
    }

    fn tell_ancestors(&mut self) {
        let Some(told) = &mut self.told_ancestors else {
            return;
        };
        let lineage = cycle::lineage(self.shared);
        if *told != lineage {
            told.clone_from(&lineage);
            self.link.queue(&Message::Ancestors(lineage));
        }
    }

    async fn feed_text(&mut self, start: Horizon) -> Result<()> {
        let (shared, mut changes) = (self.shared, self.shared.changes.subscribe());
        let mut feed = original::Feed::new(&shared.store.snapshot(), start);
        self.link
            .queue_text(original::Feed::acceptance(&route(shared)));
        loop {
            self.link.input.clear();
            if self.link.backlog_bytes() == 0 {
                self.note_progress(feed.horizon());
                changes.mark_unchanged();
                let snapshot = shared.store.snapshot();
                let print = move || (feed.next(snapshot), feed);
                let request;
                (request, feed) = self.services.pool.spawn_blocking(print).await?;
                self.link.queue_text(request?.unwrap_or_default());
                self.drained_at = Instant::now();
            }
            let is_idle = self.link.backlog_bytes() == 0;
            tokio::select! {
                outcome = self.link.exchange(true) => { outcome?; }
                _ = changes.changed(), if is_idle => {}
                () = tokio::time::sleep(HEARTBEAT) => if self.is_over()? {
                    return Ok(());
                },
            }
        }
    }

    fn note_progress(&self, horizon: Horizon) {
        let mut followers = self.shared.replication.followers.0.lock();
        if let Some(follower) = followers.get_mut(&self.connection) {
            follower.1 = horizon;
        }
    }

    /// A stopping server feeds on while it has clients, whose writes may need the followers.
    fn is_over(&self) -> io::Result<bool> {
        if self.drained_at.elapsed() > self.shared.config.limits.stall_time_max {
            return Err(io::Error::other("it does not read (stall-time-max)"));
        }
        let followers = || self.shared.replication.followers.0.lock().len();
        Ok(self.shared.stop_deadline().is_some() && self.shared.connections.count() <= followers())
    }
}

fn source(shared: &Shared, feed: &Feed<Snapshot>) -> Source<Snapshot> {
    // While the lock is held no later epoch can add to the log.
    let present = shared.replication.present.lock();
    Source {
        outlook: present.outlook,
        clock: present.clock,
        history: match feed.serves_member() {
            true => shared.store.committed(),
            false => shared.store.snapshot(),
        },
    }
}

fn route(shared: &Shared) -> Route {
    Route {
        is_archive: is_archive(shared),
        master: match destination(shared) {
            Destination::Here => Some(String::new()),
            Destination::There(master) => Some(master.address),
            Destination::Nowhere(_) => None,
        },
    }
}
