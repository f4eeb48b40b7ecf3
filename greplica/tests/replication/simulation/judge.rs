//! The promises, checked after every step.

use std::collections::HashMap;

use greplica::{Charter, Epoch};

use super::disk::{Entry, List};

pub(super) type Verdict = Result<(), String>;

/// What happened, to show that the schedules are not idle.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) confirmed: u64,
    pub(super) unknown: u64,
    pub(super) epochs: u64,
    pub(super) set_aside: u64,
}

impl Tally {
    pub(super) fn add(&mut self, other: Self) {
        self.confirmed += other.confirmed;
        self.unknown += other.unknown;
        self.epochs += other.epochs;
        self.set_aside += other.set_aside;
    }
}

#[derive(Default)]
pub(super) struct Judge {
    /// The longest history that any reader could see, or any client was told of.
    pub(super) truth: Vec<Entry>,
    masters: HashMap<Epoch, usize>,
    has_had_enough_in_sync: bool,
    pub(super) tally: Tally,
}

impl Judge {
    /// All that is ever seen, anywhere, is one history, and ends between requests.
    pub(super) fn seen(&mut self, list: &List) -> Verdict {
        let (seen, unseen) = list.entries.split_at(list.horizon as usize);
        let common = seen.len().min(self.truth.len());
        if seen[..common].last() != self.truth[..common].last() {
            return Err("two readers have seen different histories".into());
        } else if unseen.first().is_some_and(|next| !next.txstart) {
            return Err("a reader has seen part of a request".into());
        }
        self.truth.extend(&seen[common..]);
        Ok(())
    }

    /// `floor` is how much had been seen when the request arrived.
    pub(super) fn confirmed(&mut self, list: &List, floor: usize) -> Verdict {
        self.tally.confirmed += 1;
        if (list.horizon as usize) < floor {
            return Err("a deposed master has confirmed a stale dateline".into());
        }
        self.seen(list)
    }

    pub(super) fn leads(&mut self, epoch: Epoch, master: usize) -> Verdict {
        match *self.masters.entry(epoch).or_insert(master) == master {
            true => Ok(()),
            false => Err(format!("epoch {epoch} has two masters")),
        }
    }

    /// Whoever could be elected has all that was seen.
    pub(super) fn in_sync(&self, server: u64, list: &List) -> Verdict {
        let held = list.entries[..list.horizon as usize].get(..self.truth.len());
        match held.is_some_and(|held| held.last() == self.truth.last()) {
            true => Ok(()),
            false => Err(format!(
                "the in-sync server {server} lacks a confirmed write"
            )),
        }
    }

    pub(super) fn charter(&mut self, charter: &Charter, min_in_sync: usize) -> Verdict {
        self.tally.epochs = charter.epoch();
        let has_enough = charter.in_sync().len() >= min_in_sync;
        if self.has_had_enough_in_sync && !has_enough {
            return Err("the in-sync set has shrunk below its minimum".into());
        }
        self.has_had_enough_in_sync = has_enough;
        Ok(())
    }
}
