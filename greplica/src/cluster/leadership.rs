//! A master's knowledge of its followers, for one epoch: what they have acknowledged, and so what
//! is confirmed, and who belongs in the in-sync set.
//!
//! A follower's silence is measured in *listening time*, which all but stands still while the
//! master is busy. The thread that hears acknowledgements also writes the log, so after a commit of
//! five seconds every follower would otherwise seem to have been silent for five seconds.

use std::collections::BTreeMap;
use std::time::Duration;

use gindex::Horizon;

use super::{Charter, Epoch, ServerId, Ticket, Time};
use crate::{Fate, Progress};

/// A follower that makes no progress for this long is no longer waited for, if it can be spared.
const PATIENCE: Duration = Duration::from_secs(2);
/// A master that has had too few followers for this long gives up on its waiting writes, and makes
/// way if it can. It is longer than a lease, so that the dead are known by then.
const ISOLATION_MAX: Duration = Duration::from_secs(4);
/// An attentive master is called more often than this. Of a longer gap, only this much is counted.
const LISTENING_GAP_MAX: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(super) struct Leadership {
    pub(super) epoch: Epoch,
    server: ServerId,
    min_in_sync: usize,
    /// Earlier masters may have confirmed anything below this.
    start: Horizon,
    /// The listening time since the epoch began. All times below are on this clock.
    listened: Time,
    /// When `listened` was last advanced, on the caller's clock.
    called_at: Time,
    in_sync: Vec<ServerId>,
    /// Those proposed for the set since the charter last changed. A proposal that was not answered
    /// may still take effect, so they are waited for until the charter changes.
    joining: Vec<ServerId>,
    followers: BTreeMap<ServerId, Follower>,
    pub(super) round: u64,
    confirmed_round: u64,
    /// When it last had enough followers.
    supported_at: Time,
    is_isolated: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Follower {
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
            listened: Time::ZERO,
            called_at: now,
            in_sync: Vec::new(),
            joining: Vec::new(),
            followers: BTreeMap::new(),
            round: 0,
            confirmed_round: 0,
            supported_at: Time::ZERO,
            is_isolated: false,
        }
    }

    /// Advances the listening time to the caller's `now`, and gives it.
    fn listen(&mut self, now: Time) -> Time {
        self.listened += now.saturating_sub(self.called_at).min(LISTENING_GAP_MAX);
        self.called_at = now;
        self.listened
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
        let now = self.listen(now);
        let follower = self.followers.entry(server).or_default();
        follower.heard_at = now;
        let Some(new) = progress else {
            return;
        };
        let old = follower.progress;
        if new.durable == horizon || new.durable > old.durable || new.received > old.received {
            follower.progressed_at = Some(now);
        }
        follower.progress = Progress {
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
                let follower = self.followers.get(server).copied().unwrap_or_default();
                horizon = horizon.min(follower.progress.durable);
                round = round.min(follower.progress.round);
            }
        }
        self.confirmed_round = self.confirmed_round.max(round);
        horizon
    }

    pub(super) fn tick(&mut self, now: Time) {
        let now = self.listen(now);
        self.followers.retain(|server, follower| {
            now < follower.heard_at + PATIENCE
                || self.in_sync.contains(server)
                || self.joining.contains(server)
        });
        if self.is_supported() {
            self.supported_at = now;
        }
        self.is_isolated = now >= self.supported_at + ISOLATION_MAX;
    }

    pub(super) fn hears(&self, server: ServerId) -> bool {
        (self.followers.get(&server)).is_some_and(|it| self.listened < it.heard_at + PATIENCE)
    }

    fn is_supported(&self) -> bool {
        1 + self.followers.keys().filter(|&&it| self.hears(it)).count() >= self.min_in_sync
    }

    /// Whether it has heard too few followers for so long that it is probably the one cut off.
    pub(super) fn is_isolated(&self) -> bool {
        self.is_isolated
    }

    /// Whether `server` has acknowledged a log of this length.
    pub(super) fn has_caught_up(&self, server: ServerId, horizon: Horizon) -> bool {
        let follower = self.followers.get(&server);
        follower.is_some_and(|it| it.progress.durable == horizon)
    }

    fn is_stalled(&self, server: ServerId, patience: Duration) -> bool {
        let progressed_at = self.followers.get(&server).and_then(|it| it.progressed_at);
        server != self.server && self.listened >= progressed_at.unwrap_or_default() + patience
    }

    /// A server that holds up every write, and has been doing so for longer than it takes to drop
    /// it from the set. Either the set is at its minimum, or etcd is out of reach.
    pub(super) fn straggler(&self) -> Option<ServerId> {
        let mut awaited = self.in_sync.iter().chain(&self.joining).copied();
        awaited.find(|&server| self.is_stalled(server, ISOLATION_MAX))
    }

    /// The in-sync set as it should be, unless it is so already. A server that `is_failing` has
    /// said that its disk takes no writes, so there is no point in waiting for it.
    pub(super) fn amend(
        &mut self,
        visible: Horizon,
        is_failing: impl Fn(ServerId) -> bool,
    ) -> Option<Vec<ServerId>> {
        let mut in_sync = self.in_sync.clone();
        for (&server, follower) in &self.followers {
            let is_fit = follower.progress.durable >= visible.max(self.start)
                && (follower.progressed_at).is_some_and(|at| self.listened < at + PATIENCE / 2)
                && !is_failing(server);
            if is_fit && !in_sync.contains(&server) && !self.joining.contains(&server) {
                self.joining.push(server);
            }
        }
        in_sync.extend(&self.joining);
        let is_useless = |&server: &ServerId| {
            self.is_stalled(server, PATIENCE) || server != self.server && is_failing(server)
        };
        // A master that hears nobody may be the one who is cut off, and then keeps its successors.
        while in_sync.len() > self.min_in_sync
            && self.is_supported()
            && let Some(at) = in_sync.iter().rposition(is_useless)
        {
            in_sync.remove(at);
        }
        // Even an unchanged set is proposed if that ends the wait for a server that was joining.
        (in_sync != self.in_sync || !self.joining.is_empty()).then_some(in_sync)
    }
}
