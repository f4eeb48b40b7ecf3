//! How a server's log stands to the cluster's history, and what may be cut from it.
//!
//! Say that a log of epoch 3 has 50 primitives, and the charter says that epoch 4 began at 45. Then
//! the first 45 are part of the history. The last 5 were never confirmed, *if* the charter can be
//! believed. So the server checks before it cuts: it must not know any of the 5 to be confirmed,
//! and the new master must have the same hash for the 45. Failing that, it keeps everything.

use std::time::Duration;

use gindex::{Horizon, Id};

use super::{Epoch, Keys, Problem, ServerId, Standing, Time};
use crate::{Log, Position, Result};

/// How often the visible horizon is stored. A sync for each write would double the cost of one.
const REMEMBER_INTERVAL: Duration = Duration::from_secs(1);
/// More than a cluster has members, each of which announces one position.
const VERIFIED_MAX: usize = 64;

#[derive(Debug)]
pub(super) struct Membership {
    pub(super) cluster: u64,
    /// As it is on disk.
    standing: Standing,
    remember_at: Time,
    /// How much of the log is known to be confirmed, and is shown to readers.
    visible: Horizon,
    /// Where the log parts from the last master's, if it was not allowed to cut that.
    diverged_at: Option<Id>,
    /// Positions that the log was found to hold. A hash may take many primitives to compute.
    verified: Vec<Position>,
}

impl Membership {
    pub(super) fn new(log: &mut impl Log, cluster: u64, standing: Standing) -> Self {
        let visible = standing.visible.min(log.horizon());
        log.reveal(visible);
        Self {
            cluster,
            standing,
            remember_at: Time::ZERO,
            visible,
            diverged_at: None,
            verified: Vec::new(),
        }
    }

    pub(super) fn server(&self) -> ServerId {
        self.standing.server
    }

    pub(super) fn visible(&self) -> Horizon {
        self.visible
    }

    /// The epoch that the log belongs to, or 0 if it has never been in this cluster.
    pub(super) fn epoch(&self) -> Epoch {
        match self.standing.cluster == self.cluster {
            true => self.standing.epoch,
            false => 0,
        }
    }

    /// Whether the charter's epochs say anything about this log. They do not for a newcomer's, or
    /// for one from before a takeover. Such a server is in the set only as its founder.
    pub(super) fn belongs(&self, keys: &Keys) -> bool {
        self.epoch() >= keys.takeover.epoch.max(1) || keys.is_in_sync(self.server())
    }

    /// How much of the log has lasted through all later epochs, by the charter.
    fn survivors(&self, keys: &Keys) -> Horizon {
        let charter = keys.charter.as_ref();
        charter.map_or(Horizon::MAX, |it| it.survivors_of(self.epoch()))
    }

    /// How much of the log is, or may yet become, the cluster's history. This is what it bids.
    pub(super) fn claim(&self, log: &impl Log, keys: &Keys) -> Horizon {
        if !self.belongs(keys) {
            return 0;
        }
        let shared = self.diverged_at.unwrap_or(Horizon::MAX);
        (log.horizon().min(shared).min(self.survivors(keys))).max(self.visible)
    }

    /// The evidence in this folder that etcd, or an election, cannot be believed.
    pub(super) fn conflict(&self, keys: &Keys) -> Option<Problem> {
        let (epoch, confirmed) = (self.epoch(), self.visible);
        let Some(charter) = &keys.charter else {
            return (epoch > 0).then_some(Problem::CharterLost);
        };
        if epoch > charter.epoch {
            let (etcd, member) = (charter.epoch, "this server".into());
            return Some(Problem::EtcdBehind {
                etcd,
                member,
                epoch,
            });
        }
        let is_judged = self.belongs(keys) && charter.remembers(epoch);
        let lost_by_charter = Some(self.survivors(keys)).filter(|_| is_judged);
        match lost_by_charter.into_iter().chain(self.diverged_at).min() {
            Some(first) if first < confirmed => Some(Problem::StaleElection { first, confirmed }),
            _ => self.diverged_at.map(Problem::Diverged),
        }
    }

    /// Whether the log has primitives that the last master's lacks, and that it may not cut.
    pub(super) fn has_diverged(&self) -> bool {
        self.diverged_at.is_some()
    }

    /// Whether the log leads through `position`.
    pub(super) fn holds(&mut self, log: &impl Log, position: Position) -> Result<bool> {
        if position.horizon == 0 || self.verified.contains(&position) {
            return Ok(true);
        } else if position.horizon > log.horizon() || log.position(position.horizon)? != position {
            return Ok(false);
        } else if self.verified.len() == VERIFIED_MAX {
            self.verified.clear();
        }
        self.verified.push(position);
        Ok(true)
    }

    /// The log parts from the master's at the primitive `first`. Cuts it if that is safe, or was
    /// ordered by the operator, and tells whether it has.
    pub(super) fn reconcile(
        &mut self,
        log: &mut impl Log,
        keys: &Keys,
        first: Id,
        masters_database: u64,
    ) -> Result<bool> {
        if self.epoch() == 0 && !self.belongs(keys) {
            // A newcomer's log is not the cluster's to cut.
            return Ok(false);
        }
        self.diverged_at = None;
        self.verified.clear();
        // In a cluster that was founded anew under the old name, the epochs match only by chance.
        let is_same_database = log.database_id().is_none_or(|id| id == masters_database);
        if self.belongs(keys) {
            let keep = self.survivors(keys).max(self.visible);
            if is_same_database && first >= keep && self.conflict(keys).is_none() {
                return log.set_aside(keep).map(|()| true);
            }
        } else if keys.takeover.overruled.contains(&self.server())
            || is_same_database && first >= self.visible
        {
            log.abandon(first)?;
            self.visible = self.visible.min(log.horizon());
            log.reveal(self.visible);
            return Ok(true);
        }
        self.diverged_at = Some(first);
        Ok(false)
    }

    /// Cuts a candidate's log to its claim, which is where its epoch will begin.
    pub(super) fn trim(&mut self, log: &mut impl Log, claim: Horizon) -> Result<()> {
        debug_assert!(claim >= self.visible);
        if claim < log.horizon() {
            self.verified.clear();
            log.set_aside(claim)?;
        }
        Ok(())
    }

    /// Records that the log is a prefix of the log of that epoch's master. This must be on disk
    /// before the log takes in anything of that epoch.
    pub(super) fn enter(&mut self, log: &mut impl Log, epoch: Epoch) -> Result<()> {
        self.diverged_at = None;
        if self.epoch() == epoch {
            return Ok(());
        }
        self.remember(log, self.cluster, epoch)
    }

    /// Shows readers the primitives below `horizon`, which are confirmed.
    pub(super) fn reveal(&mut self, log: &mut impl Log, horizon: Horizon) {
        let horizon = horizon.min(log.horizon());
        if horizon > self.visible {
            self.visible = horizon;
            log.reveal(horizon);
        }
    }

    pub(super) fn tick(&mut self, log: &mut impl Log, now: Time) -> Result<()> {
        if now < self.remember_at || self.standing.visible == self.visible {
            return Ok(());
        }
        self.remember_at = now + REMEMBER_INTERVAL;
        self.remember_visible(log)
    }

    pub(super) fn remember_visible(&mut self, log: &mut impl Log) -> Result<()> {
        if self.standing.visible == self.visible {
            return Ok(());
        }
        self.remember(log, self.standing.cluster, self.standing.epoch)
    }

    fn remember(&mut self, log: &mut impl Log, cluster: u64, epoch: Epoch) -> Result<()> {
        let standing = Standing {
            cluster,
            epoch,
            visible: self.visible,
            ..self.standing
        };
        log.remember(&standing)?;
        self.standing = standing;
        Ok(())
    }
}
