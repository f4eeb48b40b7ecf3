//! The steps of a member that holds the seat.

use std::time::Duration;

use super::{Member, Term};
use crate::cluster::election::{confirmed, first_lacking};
use crate::cluster::fitness::Grade;
use crate::cluster::leadership::Leadership;
use crate::cluster::peer::Peer;
use crate::cluster::{Action, Problem, Report, Ticket, Time};
use crate::{Fate, Log, Result};

/// How long a master that has resigned for want of followers leaves the election to the others.
const ABSTENTION: Duration = Duration::from_secs(2);

impl Member {
    /// Begins, continues or ends its leadership, as the keys say. `is_new` is whether the charter
    /// has changed since the last read.
    pub(super) fn take_seat(&mut self, log: &mut impl Log, is_new: bool, now: Time) {
        let ongoing = self.leadership.take();
        let Some(charter) = &self.keys.charter else {
            return;
        };
        let (epoch, server) = (charter.epoch, self.membership.server());
        self.term.take_if(|term| term.charter.epoch != epoch);
        // A restored etcd may name a lease again under which it led in an earlier epoch.
        let is_elected = (self.keys.master()).is_some_and(|it| it.session.lease == self.keys.lease)
            && self.membership.epoch() <= epoch;
        if is_elected || self.term.is_some() {
            self.term = Some(Term {
                start: self.term.as_ref().map_or(log.horizon(), |it| it.start),
                charter: charter.clone(),
                takeover: self.keys.takeover.clone(),
            });
        }
        if !is_elected {
            return;
        }
        let ongoing = ongoing.filter(|it| it.epoch == epoch);
        let must_ratify = is_new || ongoing.is_none();
        let begin = || Leadership::new(epoch, server, self.min_in_sync, log.horizon(), now);
        let leadership = self.leadership.insert(ongoing.unwrap_or_else(begin));
        if must_ratify {
            leadership.ratify(charter);
        }
        self.caught_up_under = Some(self.keys.lease);
        // If this fails it takes no writes, so its log stays within the epoch that is on disk.
        if let Err(cause) = self.membership.enter(log, epoch) {
            self.fitness.note_failure(&cause.to_string());
        }
        self.confirm(log);
    }

    pub(super) fn takes_writes(&self) -> bool {
        (self.leadership.as_ref())
            .is_some_and(|it| it.takes_writes() && it.epoch == self.membership.epoch())
            && self.fitness.failure().is_none()
            // The charter that it has proposed says where its log ends. After a crash, it would cut
            // any later write as unconfirmed.
            && self.takes_over_in.is_none()
            && !self.findings.iter().any(Problem::is_critical)
    }

    pub(super) fn problem_as_master(&self) -> Option<Problem> {
        let leadership = self.leadership.as_ref()?;
        Some(if self.takes_over_in.is_some() {
            Problem::TakingOver
        } else if self.keys.charter.as_ref()?.in_sync.len() < self.min_in_sync {
            Problem::TooFewInSync(self.min_in_sync)
        } else if leadership.is_isolated() {
            Problem::Isolated
        } else if self.fitness.is_read_only {
            Problem::ReadOnlyMaster
        } else {
            let server = leadership.straggler()?;
            let address = self.keys.peer(server).map(Peer::address);
            Problem::Straggler(address.unwrap_or_else(|| format!("{server:016x}")))
        })
    }

    /// Checks its log against what the others know, and gives the next change to etcd.
    pub(super) fn lead(&mut self, log: &mut impl Log, now: Time) -> Result<Option<Action>> {
        let (keys, horizon) = (&self.keys, log.horizon());
        // Every write that a stale master took would be one more to give up later.
        let stale = first_lacking(log, &mut self.membership, horizon, confirmed(keys))?;
        if stale.is_none() {
            let is_left_out = |it: &&Peer| {
                let is_overruled = it.epoch() < keys.takeover.epoch
                    && keys.takeover.overruled.contains(&it.session.server);
                it.grade() == Grade::Ineligible
                    && it.problem().is_some()
                    && it.epoch() > 0
                    && !is_overruled
            };
            let left_out = keys.peers().filter(is_left_out).map(Peer::address);
            self.findings.extend(left_out.map(Problem::LeftOut));
        }
        self.findings.extend(stale);

        let (Some(leadership), Some(mut charter)) = (&mut self.leadership, keys.charter.clone())
        else {
            return Ok(None);
        };
        let followers = (keys.peers())
            .filter(|it| it.session.lease != keys.lease && keys.is_in_sync(it.session.server));
        let (failing, successors): (Vec<_>, Vec<_>) =
            followers.partition(|it| it.grade() == Grade::Failing);
        if let Some(follower) = failing.first()
            && charter.in_sync.len() - failing.len() < self.min_in_sync
        {
            self.findings
                .push(Problem::FailingFollower(follower.address()));
        }
        let resigns = if leadership.is_isolated() {
            // A server that etcd can hear, and this one cannot, might do better.
            self.abstains_until = now + ABSTENTION;
            successors
                .iter()
                .any(|it| !leadership.hears(it.session.server))
        } else {
            // With a shorter log, the successor would lose the election to this very server.
            self.fitness.grade() != Grade::Writable
                && successors.iter().any(|it| {
                    it.grade() == Grade::Writable
                        && leadership.has_caught_up(it.session.server, horizon)
                })
        };
        if resigns {
            charter.master = None;
            return Ok(Some(Action::Propose(charter)));
        }
        let visible = self.membership.visible();
        let is_failing =
            |server| (keys.peer(server)).is_some_and(|it| it.grade() == Grade::Failing);
        if let Some(in_sync) = leadership.amend(visible, is_failing) {
            charter.in_sync = in_sync;
            return Ok(Some(Action::Propose(charter)));
        }
        match (self.watermark_pace).is_due(keys.watermark.horizon, visible, now) {
            true => self.raise_watermark(log),
            false => Ok(None),
        }
    }

    /// Records what it has confirmed, if it is master and that is more than etcd knows of.
    pub(crate) fn raise_watermark(&self, log: &impl Log) -> Result<Option<Action>> {
        let visible = self.membership.visible();
        if self.leadership.is_none() || visible <= self.keys.watermark.horizon {
            return Ok(None);
        }
        Ok(Some(Action::RaiseWatermark(log.position(visible)?)))
    }

    fn confirm(&mut self, log: &mut impl Log) {
        if let Some(leadership) = &mut self.leadership {
            let confirmed = leadership.confirm(log.horizon());
            self.membership.reveal(log, confirmed);
        }
    }

    pub(crate) fn ticket(&mut self, log: &mut impl Log) -> Ticket {
        let leadership = self.leadership.as_mut();
        let ticket = leadership.map(|it| it.next_ticket(log.horizon()));
        self.confirm(log);
        ticket.unwrap_or_default()
    }

    pub(crate) fn fate(&self, ticket: Ticket) -> Fate {
        let (leadership, visible) = (self.leadership.as_ref(), self.membership.visible());
        leadership.map_or(Fate::Unknown, |it| it.fate(ticket, visible))
    }

    pub(crate) fn hear(&mut self, log: &mut impl Log, report: Report, now: Time) {
        let Report { badge, progress } = report;
        if let Some(leadership) = (self.leadership.as_mut()).filter(|it| it.epoch == badge.epoch) {
            leadership.hear(badge.server, progress, log.horizon(), now);
            self.confirm(log);
        }
    }
}
