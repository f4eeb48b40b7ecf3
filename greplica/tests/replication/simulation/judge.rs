//! The promises, checked after every step.

use std::collections::HashMap;

use greplica::{Charter, Epoch};

use super::disk::{Cut, Entry, List};

pub(super) type Verdict = Result<(), String>;

/// What happened, to show that the schedules are not idle.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) confirmed: u64,
    pub(super) unknown: u64,
    pub(super) epochs: u64,
    pub(super) set_aside: u64,
    pub(super) abandoned: u64,
    /// Schedules in which a folder or etcd went back in time, and nothing was allowed to be lost.
    pub(super) survived_restores: u64,
    /// Schedules that went beyond what can be survived.
    pub(super) disasters: u64,
    /// Schedules after whose storm writes did not resume, and a problem was reported.
    pub(super) reported_stops: u64,
    pub(super) takeovers: u64,
}

impl Tally {
    pub(super) fn add(&mut self, other: Self) {
        self.confirmed += other.confirmed;
        self.unknown += other.unknown;
        self.epochs += other.epochs;
        self.set_aside += other.set_aside;
        self.abandoned += other.abandoned;
        self.survived_restores += other.survived_restores;
        self.disasters += other.disasters;
        self.reported_stops += other.reported_stops;
        self.takeovers += other.takeovers;
    }
}

/// How much is still promised. It depends only on the faults that the schedule has dealt, and never
/// on what the servers made of them. The strongest comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Promise {
    /// Nothing has gone back in time. Besides the next, every in-sync server has all that was seen.
    #[default]
    InSync,
    /// There is one history: no acknowledged write is lost, and no stale server is elected.
    OneHistory,
    /// Strangers may have founded another history, but the old members keep all of theirs.
    NothingCut,
    /// All that knew of a write may be gone. Still nobody cuts what it knows to be confirmed.
    NothingKnownCut,
}

#[derive(Default)]
pub(super) struct Judge {
    /// The longest history that any reader could see, or any client was told of.
    pub(super) truth: Vec<Entry>,
    promise: Promise,
    masters: HashMap<Epoch, usize>,
    has_had_enough_in_sync: bool,
    pub(super) tally: Tally,
}

impl Judge {
    pub(super) fn promise(&self) -> Promise {
        self.promise
    }

    pub(super) fn weaken(&mut self, promise: Promise) {
        self.promise = self.promise.max(promise);
    }

    pub(super) fn expects_one_history(&self) -> bool {
        self.promise <= Promise::OneHistory
    }

    /// All that is ever seen, anywhere, is one history, and ends between requests.
    pub(super) fn seen(&mut self, list: &List) -> Verdict {
        let (seen, unseen) = list.entries.split_at(list.horizon as usize);
        let common = seen.len().min(self.truth.len());
        if unseen.first().is_some_and(|next| !next.txstart) {
            return Err("a reader has seen part of a request".into());
        } else if !self.expects_one_history() {
            return Ok(());
        } else if seen[..common].last() != self.truth[..common].last() {
            return Err("two readers have seen different histories".into());
        }
        self.truth.extend(&seen[common..]);
        Ok(())
    }

    /// `floor` is how much had been seen when the request arrived.
    pub(super) fn confirmed(&mut self, list: &List, floor: usize) -> Verdict {
        self.tally.confirmed += 1;
        if (list.horizon as usize) < floor && self.expects_one_history() {
            return Err("a deposed master has confirmed a stale dateline".into());
        }
        self.seen(list)
    }

    pub(super) fn cut(&mut self, cut: &Cut) -> Verdict {
        self.tally.set_aside += u64::from(!cut.is_by_takeover);
        self.tally.abandoned += u64::from(cut.is_by_takeover);
        let was_acknowledged = self.truth.get(cut.horizon as usize) == Some(&cut.first);
        if cut.was_visible && !cut.is_by_takeover {
            Err("a server has cut what it knew to be confirmed".into())
        } else if was_acknowledged && self.promise <= Promise::NothingCut {
            Err("an acknowledged write was set aside".into())
        } else {
            Ok(())
        }
    }

    /// Notes that the server `master`, whose log is `list`, takes itself for the master of `epoch`.
    pub(super) fn leads(&mut self, epoch: Epoch, master: usize, list: &List) -> Verdict {
        let is_latest = self.masters.keys().all(|&earlier| earlier < epoch);
        match self.masters.insert(epoch, master) {
            Some(other) if other != master && self.promise == Promise::InSync => {
                Err(format!("epoch {epoch} has two masters"))
            }
            None if is_latest && self.expects_one_history() && !self.is_complete(list) => {
                Err("a stale server was elected, which lacks a confirmed write".into())
            }
            _ => Ok(()),
        }
    }

    /// How many of the primitives that were seen `list` has.
    pub(super) fn share_of(&self, list: &List) -> usize {
        let held = list.entries[..list.horizon as usize].iter();
        held.zip(&self.truth).take_while(|(a, b)| a == b).count()
    }

    pub(super) fn is_complete(&self, list: &List) -> bool {
        let held = list.entries[..list.horizon as usize].get(..self.truth.len());
        held.is_some_and(|held| held.last() == self.truth.last())
    }

    /// `log_of` gives the log of a member.
    pub(super) fn charter<'a>(
        &mut self,
        charter: &Charter,
        min_in_sync: usize,
        log_of: impl Fn(u64) -> &'a List,
    ) -> Verdict {
        if self.promise != Promise::InSync {
            return Ok(());
        }
        let has_enough = charter.in_sync().len() >= min_in_sync;
        if self.has_had_enough_in_sync && !has_enough {
            return Err("the in-sync set has shrunk below its minimum".into());
        }
        self.has_had_enough_in_sync = has_enough;
        match (charter.in_sync().iter()).find(|&&it| !self.is_complete(log_of(it))) {
            Some(server) => Err(format!(
                "the in-sync server {server} lacks a confirmed write"
            )),
            None => Ok(()),
        }
    }
}
