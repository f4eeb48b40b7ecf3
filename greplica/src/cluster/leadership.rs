//! A master's knowledge of its followers, for one epoch.

use std::collections::BTreeMap;
use std::time::Duration;

use gindex::Horizon;

use super::{Charter, Epoch, ServerId, Session, Ticket, Time};
use crate::{Fate, Progress};

/// A follower that makes no progress for this long is no longer waited for, if it can be spared.
const PATIENCE: Duration = Duration::from_secs(2);
/// A master that has had too few followers for this long gives up on its waiting writes, and makes
/// way if it can. It is longer than a lease, so that the dead are known by then.
const ISOLATION_MAX: Duration = Duration::from_secs(4);

#[derive(Debug)]
pub(super) struct Leadership {
    pub(super) epoch: Epoch,
    server: ServerId,
    min_in_sync: usize,
    /// Earlier masters may have confirmed anything below this.
    start: Horizon,
    since: Time,
    in_sync: Vec<ServerId>,
    /// Those proposed for the set since the charter last changed. A proposal that was not answered
    /// may still take effect, so they are waited for until the charter changes.
    joining: Vec<ServerId>,
    peers: BTreeMap<ServerId, Peer>,
    pub(super) round: u64,
    confirmed_round: u64,
    /// When it last had enough followers.
    supported_at: Time,
    is_isolated: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Peer {
    progress: Progress,
    heard_at: Time,
    progressed_at: Option<Time>,
}

impl Leadership {
    pub(super) fn new(
        epoch: Epoch,
        server: ServerId,
        min_in_sync: usize,
        start: Horizon,
        now: Time,
    ) -> Self {
        Self {
            epoch,
            server,
            min_in_sync,
            start,
            since: now,
            in_sync: Vec::new(),
            joining: Vec::new(),
            peers: BTreeMap::new(),
            round: 0,
            confirmed_round: 0,
            supported_at: now,
            is_isolated: false,
        }
    }

    /// The charter has a new revision, so no earlier proposal can take effect any more.
    pub(super) fn ratify(&mut self, charter: &Charter) {
        self.in_sync.clone_from(&charter.in_sync);
        self.joining.clear();
    }

    pub(super) fn takes_writes(&self) -> bool {
        self.in_sync.len() >= self.min_in_sync && !self.is_isolated
    }

    pub(super) fn next_ticket(&mut self, horizon: Horizon) -> Ticket {
        self.round += 1;
        Ticket {
            epoch: self.epoch,
            round: self.round,
            horizon,
        }
    }

    pub(super) fn fate(&self, ticket: Ticket, visible: Horizon) -> Fate {
        match ticket.epoch == self.epoch {
            true if ticket.round <= self.confirmed_round && ticket.horizon <= visible => {
                Fate::Confirmed
            }
            true if !self.is_isolated => Fate::Pending,
            _ => Fate::Unknown,
        }
    }

    pub(super) fn hear(
        &mut self,
        server: ServerId,
        progress: Option<Progress>,
        horizon: Horizon,
        now: Time,
    ) {
        let peer = self.peers.entry(server).or_default();
        peer.heard_at = now;
        let Some(new) = progress else {
            return;
        };
        let old = peer.progress;
        if new.durable == horizon || new.durable > old.durable || new.received > old.received {
            peer.progressed_at = Some(now);
        }
        peer.progress = Progress {
            durable: old.durable.max(new.durable),
            received: old.received.max(new.received),
            round: old.round.max(new.round),
        };
    }

    /// Confirms what the whole set has, given the master's own `horizon`, and tells how much.
    pub(super) fn confirm(&mut self, mut horizon: Horizon) -> Horizon {
        if self.in_sync.len() < self.min_in_sync {
            return 0;
        }
        let mut round = self.round;
        for server in self.in_sync.iter().chain(&self.joining) {
            if *server != self.server {
                let peer = self.peers.get(server).copied().unwrap_or_default();
                horizon = horizon.min(peer.progress.durable);
                round = round.min(peer.progress.round);
            }
        }
        self.confirmed_round = self.confirmed_round.max(round);
        horizon
    }

    pub(super) fn tick(&mut self, now: Time) {
        self.peers.retain(|server, peer| {
            now < peer.heard_at + PATIENCE
                || self.in_sync.contains(server)
                || self.joining.contains(server)
        });
        if self.is_supported(now) {
            self.supported_at = now;
        }
        self.is_isolated = now >= self.supported_at + ISOLATION_MAX;
    }

    fn is_supported(&self, now: Time) -> bool {
        let peers = self.peers.values();
        1 + peers.filter(|peer| now < peer.heard_at + PATIENCE).count() >= self.min_in_sync
    }

    /// Whether a server that etcd can hear, and this one cannot, might do better.
    pub(super) fn should_resign(&self, sessions: &[Session]) -> bool {
        let is_heir = |it: &Session| it.server != self.server && self.in_sync.contains(&it.server);
        self.is_isolated && sessions.iter().any(is_heir)
    }

    /// The in-sync set as it should be, unless it is so already.
    pub(super) fn amend(&mut self, visible: Horizon, now: Time) -> Option<Vec<ServerId>> {
        let mut in_sync = self.in_sync.clone();
        for (&server, peer) in &self.peers {
            let is_fit = peer.progress.durable >= visible.max(self.start)
                && peer.progressed_at.is_some_and(|at| now < at + PATIENCE / 2);
            if is_fit && !in_sync.contains(&server) && !self.joining.contains(&server) {
                self.joining.push(server);
            }
        }
        in_sync.extend(&self.joining);
        let is_stalled = |server: &ServerId| {
            let progressed_at = self.peers.get(server).and_then(|peer| peer.progressed_at);
            *server != self.server && now >= progressed_at.unwrap_or(self.since) + PATIENCE
        };
        // A master that hears nobody may be the one who is cut off, and then keeps its heirs.
        while in_sync.len() > self.min_in_sync
            && self.is_supported(now)
            && let Some(at) = in_sync.iter().rposition(is_stalled)
        {
            in_sync.remove(at);
        }
        // Even an unchanged set is proposed if that ends the wait for a server that was joining.
        (in_sync != self.in_sync || !self.joining.is_empty()).then_some(in_sync)
    }
}
