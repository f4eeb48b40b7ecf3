//! The ways to a seat: founding a cluster, winning an election, and the operator's takeover.

use gindex::Horizon;

use super::Member;
use crate::cluster::election::{Election, confirmed, first_lacking};
use crate::cluster::fitness::Grade;
use crate::cluster::keys::Takeover;
use crate::cluster::peer::Peer;
use crate::cluster::{Action, Bid, Charter, Problem, Time};
use crate::{Error, Log, Result};

impl Member {
    /// Its bid, if the seat is vacant.
    ///
    /// A seat that is vacant stays so for the rest of its epoch. So from here to the next epoch the
    /// server follows nobody, even after a restart, and the bid holds however late etcd acts.
    pub(super) fn bid(&self, log: &impl Log, now: Time) -> Option<Bid> {
        let epoch = self.keys.charter.as_ref()?.epoch;
        let horizon = match &self.term {
            // Only the old master knows exactly what was acknowledged. By bidding no more than
            // that, it lets a follower win that lacks its last, unconfirmed commits.
            Some(term) if now < self.abstains_until => term.start.max(self.membership.visible()),
            _ => self.membership.claim(log, &self.keys),
        };
        (self.keys.master().is_none()).then_some(Bid { epoch, horizon })
    }

    pub(super) fn grade(&self, log: &impl Log, now: Time) -> Grade {
        let (keys, grade) = (&self.keys, self.fitness.grade());
        let is_barred = keys.master().is_none()
            && (now < self.abstains_until
                || !self.membership.belongs(keys)
                // It would have to set primitives aside first, which takes a disk that works.
                || grade == Grade::Failing && self.membership.claim(log, keys) < log.horizon());
        match is_barred || self.membership.conflict(keys).is_some() {
            true => Grade::Ineligible,
            false => grade,
        }
    }

    /// The next step towards being master. If there is none, the findings say why.
    pub(super) fn stand(&mut self, log: &mut impl Log, now: Time) -> Result<Option<Action>> {
        let epoch = self.keys.epoch();
        let vacant_since = match self.vacancy {
            Some((vacant, since)) if vacant == epoch => since,
            _ => {
                self.fitness.probe(log);
                self.vacancy.insert((epoch, now)).1
            }
        };
        let Some(own) = self.keys.own() else {
            self.findings.push(Problem::Unregistered);
            return Ok(None);
        };
        let Some(charter) = &self.keys.charter else {
            return self.found(log);
        };
        if self.findings.iter().any(Problem::allows_takeover) {
            return Ok(None);
        }
        let election = Election {
            keys: &self.keys,
            charter,
            min_in_sync: self.min_in_sync,
        };
        let is_announced = |bid: &Bid| own.session.bid == Some(*bid);
        let Some(bid) = self.bid(log, now).filter(is_announced) else {
            self.findings.push(Problem::Electing);
            return Ok(None);
        };
        let obstacle = election.obstacle(
            log,
            &mut self.membership,
            own,
            now.saturating_sub(vacant_since),
        )?;
        let may_stand = obstacle.is_none() && self.grade(log, now) != Grade::Ineligible;
        self.findings.push(obstacle.unwrap_or(Problem::Electing));
        if !may_stand {
            return Ok(None);
        }
        self.membership.trim(log, bid.horizon)?;
        let next = election.next_charter(self.keys.lease, self.membership.server(), bid.horizon);
        Ok(Some(Action::Propose(next)))
    }

    /// There is no charter. Writes the first, unless something shows that there has been one.
    fn found(&mut self, log: &impl Log) -> Result<Option<Action>> {
        let (keys, horizon) = (&self.keys, log.horizon());
        if let Some(term) = &self.term
            && keys.peers().all(|it| it.epoch() <= term.charter.epoch)
        {
            // The last master knows the set that it has been waiting for, so it can put the charter
            // back. It leaves the seat vacant, since the others have stopped following.
            let mut charter = term.charter.clone();
            charter.master = None;
            let visible = log.position(self.membership.visible())?;
            return Ok(Some(Action::Refound(
                charter,
                term.takeover.clone(),
                visible,
            )));
        } else if self.findings.iter().any(Problem::allows_takeover) {
            return Ok(None);
        }
        let lacking = first_lacking(log, &mut self.membership, horizon, confirmed(keys))?;
        let first = Charter::founding(1, keys.lease, self.membership.server(), horizon);
        let action = lacking.is_none().then_some(Action::Propose(first));
        self.findings.push(lacking.unwrap_or(Problem::Electing));
        Ok(action)
    }

    /// Takes the operator's order, unless it is needless or another server is the better choice.
    pub(crate) fn take_over(&mut self, log: &impl Log) -> Result<()> {
        let keys = &self.keys;
        let better = keys.peers().find(|it| self.is_behind(it, log.horizon()));
        let refusal = if !self.findings.iter().any(Problem::allows_takeover) {
            match self.problems().first() {
                Some(problem) => format!("it would not end what is wrong here: {problem}"),
                None => "the cluster is working".into(),
            }
        } else if keys.own().is_none() {
            Problem::Unregistered.to_string()
        } else if let Some(better) = better {
            format!(
                "{} has more primitives than this server; send it there, or stop that server first",
                better.address()
            )
        } else {
            self.takes_over_in = Some(keys.epoch());
            return Ok(());
        };
        Err(Error::TakeoverRefused(refusal))
    }

    /// Whether `peer` has more than `horizon` primitives of this server's own history. Between two
    /// histories that have gone different ways, length decides nothing.
    fn is_behind(&self, peer: &Peer, horizon: Horizon) -> bool {
        let (keys, Some(status)) = (&self.keys, &peer.status) else {
            return false;
        };
        // If this server has parted from the master, so has any other that shares its history.
        let is_same_history = !status.lacks.contains(&keys.lease)
            && (!self.membership.has_diverged() || status.grade == Grade::Ineligible);
        let has_more = status.confirmed.horizon > horizon
            || status.horizon > horizon && status.epoch >= self.membership.epoch();
        peer.session.lease != keys.lease
            && status.epoch >= keys.takeover.epoch.max(1)
            && is_same_history
            && has_more
    }

    /// The keys that make its whole log the history, while the operator's order stands.
    pub(super) fn propose_takeover(&mut self, log: &impl Log) -> Result<Option<Action>> {
        let is_needed = self.findings.iter().any(Problem::allows_takeover);
        // A master never drops the order: it would write again, while its proposal may yet arrive.
        let may_drop = !is_needed && self.leadership.is_none();
        self.takes_over_in.take_if(|_| may_drop);
        let (keys, server) = (&self.keys, self.membership.server());
        if self.takes_over_in.is_none() || keys.own().is_none() {
            return Ok(None);
        }
        let members = keys.peers().filter(|it| it.epoch() > 0);
        let known = [keys.epoch(), keys.takeover.epoch, self.membership.epoch()];
        let latest = members.clone().map(Peer::epoch).chain(known).max();
        let takeover = Takeover {
            epoch: latest.unwrap_or(0).saturating_add(1),
            overruled: members.map(|it| it.session.server).collect(),
        };
        let charter = Charter::founding(takeover.epoch, keys.lease, server, log.horizon());
        let visible = log.position(self.membership.visible())?;
        Ok(Some(Action::Refound(charter, takeover, visible)))
    }
}
