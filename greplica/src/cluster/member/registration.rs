//! The upkeep of a member's own key in etcd, and what it does about other keys in its name.

use super::Member;
use crate::cluster::election::confirmed_by_members;
use crate::cluster::peer::{Peer, Status, Trust};
use crate::cluster::{Action, Keys, Lease, Problem, Session, Time};
use crate::{Log, Position, Result};

#[derive(Debug, Default)]
pub(super) struct Registration {
    address: String,
    home: u64,
    /// The first and the last lease under which its key has been seen.
    registered: Option<(Lease, Lease)>,
    /// The last lease from under which the key has then vanished.
    lost: Option<Lease>,
}

impl Registration {
    pub(super) fn note(&mut self, keys: &Keys) {
        if keys.own().is_some() {
            self.registered.get_or_insert((keys.lease, keys.lease)).1 = keys.lease;
        } else if self.registered.is_some_and(|(_, last)| last == keys.lease) {
            self.lost = Some(keys.lease);
        }
    }

    /// Whether `peer` is the key of a process that crashed in this very folder. That is only
    /// assumed under the first lease, so that two copies of a running machine cannot evict each
    /// other for ever.
    fn is_predecessor(&self, peer: &Peer, keys: &Keys) -> bool {
        let shares_home = |it: &Status| it.home == self.home && it.home != 0;
        self.registered.is_none_or(|(first, _)| first == keys.lease)
            && peer.session.lease != keys.lease
            && peer.status.as_ref().is_some_and(shares_home)
    }
}

impl Member {
    pub(crate) fn advertise(&mut self, address: &str, home: u64) {
        (self.registration.address, self.registration.home) = (address.into(), home);
    }

    pub(crate) fn has_lost(&self, lease: Lease) -> bool {
        self.registration.lost == Some(lease)
    }

    /// The processes that have this server's identity and may be alive, oldest first.
    fn namesakes<'a>(&self, keys: &'a Keys) -> impl Iterator<Item = &'a Peer> {
        keys.registered.iter().filter(move |it| {
            it.session.server == self.membership.server()
                && !self.registration.is_predecessor(it, keys)
        })
    }

    /// The process that had this server's identity first, unless it is this one.
    pub(super) fn original_in<'a>(&self, keys: &'a Keys) -> Option<&'a Peer> {
        (self.namesakes(keys).next()).filter(|it| it.session.lease != keys.lease)
    }

    /// A process that has registered under this server's identity after it.
    pub(super) fn duplicate(&self) -> Option<&Peer> {
        self.namesakes(&self.keys).nth(1)
    }

    /// What to write so that etcd tells the truth about this server, unless it does already.
    pub(super) fn update_own_key(&mut self, log: &impl Log, now: Time) -> Result<Option<Action>> {
        let (keys, registration) = (&self.keys, &self.registration);
        let bid = self.bid(log, now);
        if !keys.is_complete() {
            let outdated = keys
                .own()
                .filter(|own| bid.is_some() && own.session.bid != bid);
            return Ok(outdated.cloned().map(|mut own| {
                own.session.bid = bid;
                Action::Announce(own)
            }));
        }
        let server = self.membership.server();
        let is_leftover =
            |it: &&Peer| it.session.server == server && registration.is_predecessor(it, keys);
        if keys.lease == 0 || self.has_lost(keys.lease) {
            return Ok(None);
        } else if keys.own().is_some()
            && let Some(leftover) = keys.registered.iter().find(is_leftover)
        {
            // Only now that it is registered itself, so that no clone slips in between.
            return Ok(Some(Action::Evict(leftover.session.lease)));
        }
        let session = Session {
            lease: keys.lease,
            server,
            address: registration.address.clone(),
            bid,
        };
        let (visible, is_stopped) = (self.membership.visible(), self.is_stopped());
        let mut lacks = Vec::new();
        for (peer, state) in confirmed_by_members(keys).filter(|_| is_stopped) {
            if !self.membership.holds(log, state)? {
                lacks.push(peer.session.lease);
            }
        }
        let mut status = Status {
            home: registration.home,
            epoch: self.membership.epoch(),
            horizon: log.horizon(),
            confirmed: Position::default(),
            lacks,
            bid_hash: None,
            trust: match self.caught_up_under.filter(|_| bid.is_some()) {
                Some(lease) if lease == keys.lease => Trust::Full,
                Some(_) => Trust::Lapsed,
                None => Trust::None,
            },
            grade: self.grade(log, now),
            problem: self.problem_for_others(),
        };
        let says_as_much = |old: &Status| {
            let essence = |it: &Status| (it.epoch, it.trust, it.grade, it.lacks.clone());
            // In a working cluster the horizons grow with each write, and nobody needs the latest.
            let horizons_do = (old.horizon, old.confirmed.horizon) == (status.horizon, visible)
                || !is_stopped && old.confirmed.horizon <= visible;
            essence(old) == essence(&status) && old.problem == status.problem && horizons_do
        };
        let is_current =
            |own: &Peer| own.session == session && own.status.as_ref().is_some_and(says_as_much);
        if keys.own().is_some_and(is_current) {
            return Ok(None);
        }
        status.confirmed = log.position(visible)?;
        status.bid_hash = (bid.map(|it| log.position(it.horizon)).transpose()?).map(|it| it.hash);
        let status = Some(status);
        Ok(Some(Action::Announce(Peer { session, status })))
    }

    /// Whether the cluster takes no writes until an election or a takeover.
    fn is_stopped(&self) -> bool {
        self.keys.master().is_none()
            || self.findings.iter().any(Problem::allows_takeover) && !self.takes_writes()
    }

    /// What the others cannot see for themselves: why this server takes no writes as master, or
    /// why it cannot be elected.
    fn problem_for_others(&self) -> Option<String> {
        let is_news = |it: &Problem| match self.leadership {
            Some(_) => it.is_critical(),
            None => matches!(it, Problem::Disk(_)) || it.is_stale_state() && it.allows_takeover(),
        };
        self.problems()
            .into_iter()
            .find(is_news)
            .map(|it| it.to_string())
    }
}
