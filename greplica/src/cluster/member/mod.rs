//! One server's part in a cluster: which role etcd's keys give it, and what it writes there next.
//!
//! Each read of etcd is handled in the same way. The member takes its role, works out what is wrong
//! and what it would like to change, and then writes one thing. If its own key is out of date, that
//! comes first, so the others always hear its bid or its objection before it acts on either.
//!
//! [`master`] has the steps of a server that holds the seat, [`candidate`] those while it is
//! vacant, and [`registration`] the upkeep of the server's own key.

mod candidate;
mod master;
mod registration;

use gindex::{Horizon, Id};

use super::election::{confirmed, later_epoch};
use super::fitness::Fitness;
use super::keys::Takeover;
use super::leadership::Leadership;
use super::membership::Membership;
use super::watermark::WatermarkPace;
use super::{Action, Charter, Epoch, Errand, Keys, Lease, Problem, Standing, Time, Transaction};
use crate::message::Welcome;
use crate::{Badge, Error, Log, Outlook, Result, Upstream};
use registration::Registration;

#[derive(Debug)]
pub(crate) struct Member {
    min_in_sync: usize,
    membership: Membership,
    registration: Registration,
    pub(crate) fitness: Fitness,
    /// The last read of etcd.
    keys: Keys,
    /// What that read showed to be wrong.
    findings: Vec<Problem>,
    /// The lease under which this process last caught up with a master, or was one. Until it has,
    /// its folder may be a restored one, which lacks writes that an earlier process acknowledged.
    caught_up_under: Option<Lease>,
    /// Present while it holds the seat.
    leadership: Option<Leadership>,
    /// Present from its election until another's.
    term: Option<Term>,
    watermark_pace: WatermarkPace,
    /// The last epoch whose seat it has seen vacant, and since when.
    vacancy: Option<(Epoch, Time)>,
    /// Until when it leaves the election to the others, having resigned for want of followers.
    abstains_until: Time,
    /// The epoch in which the operator has ordered it to take over.
    takes_over_in: Option<Epoch>,
}

/// What a master keeps of its epoch, even after it has lost the seat.
#[derive(Debug)]
struct Term {
    /// The horizon at which the epoch began.
    start: Horizon,
    /// The keys as they last were, to put back if they are deleted.
    charter: Charter,
    takeover: Takeover,
}

impl Member {
    pub(crate) fn new(
        log: &mut impl Log,
        cluster: u64,
        min_in_sync: usize,
        standing: Standing,
    ) -> Self {
        Self {
            min_in_sync,
            membership: Membership::new(log, cluster, standing),
            registration: Registration::default(),
            fitness: Fitness::default(),
            keys: Keys::default(),
            findings: vec![Problem::Unregistered],
            caught_up_under: None,
            leadership: None,
            term: None,
            watermark_pace: WatermarkPace::default(),
            vacancy: None,
            abstains_until: Time::ZERO,
            takes_over_in: None,
        }
    }

    pub(crate) fn badge(&self, epoch: Epoch) -> Badge {
        Badge {
            cluster: self.membership.cluster,
            epoch,
            server: self.membership.server(),
        }
    }

    pub(crate) fn outlook(&self) -> Outlook {
        let leadership = self.leadership.as_ref();
        Outlook {
            epoch: self.keys.epoch(),
            leading: leadership.map(|it| self.badge(it.epoch)),
            takes_writes: self.takes_writes(),
            is_sole_master: false,
            visible: self.membership.visible(),
            round: leadership.map_or(0, |it| it.round),
        }
    }

    pub(crate) fn problems(&self) -> Vec<Problem> {
        let disk = self.fitness.failure().cloned().map(Problem::Disk);
        let found = self.findings.iter().cloned();
        found.chain(disk).chain(self.problem_as_master()).collect()
    }

    /// The master that `keys` tell this server to follow.
    pub(crate) fn upstream_in(&self, keys: &Keys) -> Option<Upstream> {
        let (master, epoch) = (&keys.master()?.session, keys.epoch());
        let may_follow = master.server != self.membership.server()
            && self.membership.epoch() <= epoch
            && self.original_in(keys).is_none()
            && self.takes_over_in != Some(epoch);
        let address = master.address.clone();
        may_follow.then_some(Upstream { address, epoch })
    }

    /// Takes the role that `keys` give it, and tells what to write to etcd. No link may be open
    /// but to the upstream that they name.
    pub(crate) fn observe(
        &mut self,
        log: &mut impl Log,
        keys: Keys,
        now: Time,
    ) -> Result<Option<Action>> {
        let before = std::mem::replace(&mut self.keys, keys);
        self.registration.note(&self.keys);
        let original = self.original_in(&self.keys).map(|it| it.address());
        // A clone may have acknowledged writes in its name, and an etcd that has gone back may list
        // it as in sync long after it was dropped.
        if original.is_some() || self.keys.revision < before.revision {
            self.caught_up_under = None;
        }
        self.takes_over_in
            .take_if(|epoch| *epoch != self.keys.epoch());
        let is_new = (before.revision, &before.charter) != (self.keys.revision, &self.keys.charter);
        self.take_seat(log, is_new, now);

        self.findings.clear();
        let action = if let Some(original) = original {
            self.findings.push(Problem::Duplicate(original));
            Ok(None)
        } else {
            self.examine(log);
            self.decide(log, now)
        };
        // A master whose log is too damaged to describe must still be able to resign.
        let update = self.update_own_key(log, now);
        for cause in [&update, &action]
            .into_iter()
            .filter_map(|it| it.as_ref().err())
        {
            self.fitness.note_failure(&cause.to_string());
        }
        match update {
            Ok(Some(update)) => Ok(Some(update)),
            _ => action,
        }
    }

    /// Notes what any member can see to be wrong, whatever its role.
    fn examine(&mut self, log: &impl Log) {
        let (keys, server) = (&self.keys, self.membership.server());
        let conflict = self.membership.conflict(keys).or_else(|| later_epoch(keys));
        let is_behind = || confirmed(keys).any(|(_, it)| it.horizon > log.horizon());
        if conflict.is_none() && keys.is_in_sync(server) && is_behind() {
            self.findings.push(Problem::StaleFolder);
        }
        self.findings.extend(conflict);
        let duplicate = self.duplicate().map(|it| it.address());
        self.findings.extend(duplicate.map(Problem::HasDuplicate));
    }

    fn decide(&mut self, log: &mut impl Log, now: Time) -> Result<Option<Action>> {
        let action = match self.keys.master() {
            Some(_) if self.leadership.is_some() => self.lead(log, now)?,
            Some(master) if master.session.server != self.membership.server() => {
                let at_master = |problem| Problem::AtMaster {
                    master: master.address(),
                    problem,
                };
                self.findings.extend(master.problem().map(at_master));
                None
            }
            _ => self.stand(log, now)?,
        };
        Ok(self.propose_takeover(log)?.or(action))
    }

    /// Fails if etcd has lost an epoch that this server has been in.
    pub(crate) fn check_etcd(&self) -> Result<()> {
        match self.membership.epoch() > self.keys.epoch() {
            true => Err(Error::Protocol(
                "etcd has lost this cluster, or has gone back to an earlier epoch",
            )),
            false => Ok(()),
        }
    }

    pub(crate) fn transaction(&self, action: Action) -> Transaction {
        self.keys.transaction(action)
    }

    pub(crate) fn errand(&self, action: Action) -> Option<Errand> {
        self.keys.errand(action)
    }

    /// The log parts from the master's at `first`. Cuts it if it may, and tells whether it has.
    pub(crate) fn reconcile(
        &mut self,
        log: &mut impl Log,
        first: Id,
        master: Welcome,
    ) -> Result<bool> {
        (self.membership).reconcile(log, &self.keys, first, master.database_id)
    }

    /// Notes that the log is a prefix of that of the master of `epoch`, which has confirmed the
    /// horizon `visible`. No acknowledgement may go out before this has succeeded.
    pub(crate) fn follow(
        &mut self,
        log: &mut impl Log,
        epoch: Epoch,
        master: Welcome,
        visible: Horizon,
    ) -> Result<()> {
        self.membership.enter(log, epoch)?;
        self.membership.reveal(log, visible);
        // Whatever an earlier process acknowledged, the master had before this link opened.
        if log.horizon() >= master.horizon && self.keys.own().is_some() {
            self.caught_up_under = Some(self.keys.lease);
        }
        Ok(())
    }

    pub(crate) fn tick(&mut self, log: &mut impl Log, now: Time) -> Result<()> {
        self.leadership.iter_mut().for_each(|it| it.tick(now));
        self.fitness.tick(log, now);
        let remembered = self.membership.tick(log, now);
        remembered.inspect_err(|cause| self.fitness.note_failure(&cause.to_string()))
    }

    pub(crate) fn remember_visible(&mut self, log: &mut impl Log) -> Result<()> {
        self.membership.remember_visible(log)
    }
}
