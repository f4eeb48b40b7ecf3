//! Who may take a vacant seat.
//!
//! Every running server that sees the seat vacant stops following, and then *bids*: it announces
//! how much of the history it holds, with the hash. All read the same bids, and the server with the
//! longest log proposes itself, once it has checked that its log includes every other.
//!
//! The bids must be enough to be sure that one of them covers all that was confirmed. Say that A, B
//! and C are in sync, and all three stop. C's disk is restored from last week, and C starts first.
//! Nothing on that disk shows its age, so C's bid proves nothing, and the election waits for A and
//! B. Had C kept running since it last caught up with a master, its bid would have been enough.

use std::time::Duration;

use gindex::Horizon;

use super::fitness::Grade;
use super::membership::Membership;
use super::peer::{Peer, Trust};
use super::{Charter, Keys, Lease, Problem, ServerId};
use crate::{Log, Position, Result};

/// How long a candidate that has enough bids waits for those of the other running servers.
const BIDDING_TIME: Duration = Duration::from_millis(500);

/// The bids for the vacant seat of one epoch.
pub(super) struct Election<'a> {
    pub(super) keys: &'a Keys,
    pub(super) charter: &'a Charter,
    pub(super) min_in_sync: usize,
}

impl Election<'_> {
    fn bid_of(&self, peer: &Peer) -> Option<Horizon> {
        // The first release bids only if it is in the set.
        let is_mute = peer.status.is_none() && !self.keys.is_in_sync(peer.session.server);
        peer.bid_in(self.charter.epoch).or(is_mute.then_some(0))
    }

    fn bidders(&self) -> impl Iterator<Item = &Peer> {
        self.keys.peers().filter(|it| self.bid_of(it).is_some())
    }

    /// Why the bids so far may miss a confirmed write.
    fn shortfall(&self) -> Option<Problem> {
        let witnesses = |trust: Trust| {
            let in_sync = self
                .bidders()
                .filter(|it| self.keys.is_in_sync(it.session.server));
            in_sync.filter(|it| it.trust() == trust).count()
        };
        let is_vouched_for = witnesses(Trust::Full) >= 1 || witnesses(Trust::Lapsed) >= 2;
        let has_bid = |server: ServerId| self.bidders().any(|it| it.session.server == server);
        let mut missing = self.charter.in_sync.clone();
        missing.retain(|&server| !has_bid(server));
        let problem = if !missing.is_empty() && !is_vouched_for {
            Problem::AwaitsMembers(missing)
        } else if self.bidders().count() < self.min_in_sync {
            // A master with fewer could not write anyway. And where so many are a majority, one of
            // them has each confirmed write, even if a restored etcd names the wrong set.
            Problem::TooFewRunning(self.min_in_sync)
        } else {
            return None;
        };
        Some(problem)
    }

    /// Why `own`, whose bid etcd has had for the time `waited`, must not propose itself.
    pub(super) fn obstacle(
        &self,
        log: &impl Log,
        membership: &mut Membership,
        own: &Peer,
        waited: Duration,
    ) -> Result<Option<Problem>> {
        if waited < BIDDING_TIME && self.keys.peers().any(|it| self.bid_of(it).is_none()) {
            return Ok(Some(Problem::Electing));
        } else if let Some(problem) = self.shortfall() {
            return Ok(Some(problem));
        }
        let rank = |peer: &Peer| (peer.bid_in(self.charter.epoch), peer.grade());
        if let Some(best) = self.bidders().max_by_key(|it| rank(it))
            && rank(best) > rank(own)
        {
            let (candidate, problem) = (best.address(), best.problem());
            return Ok(Some(match best.is_incomplete() {
                true => Problem::StaleCandidate(candidate),
                false => Problem::AwaitsCandidate { candidate, problem },
            }));
        }
        let bid = |peer: &Peer| {
            let (horizon, hash) = (self.bid_of(peer)?, peer.status.as_ref()?.bid_hash?);
            Some((peer.address(), Position { horizon, hash }))
        };
        let required = self.bidders().filter_map(bid).chain(confirmed(self.keys));
        let claim = self.bid_of(own).unwrap_or(0);
        let lacking = first_lacking(log, membership, claim, required)?;
        Ok(lacking.or((own.grade() == Grade::Ineligible).then_some(Problem::Electing)))
    }

    /// The charter with which `server` would begin the next epoch, at the horizon `start`.
    pub(super) fn next_charter(&self, lease: Lease, server: ServerId, start: Horizon) -> Charter {
        let mut next = self.charter.succeeded_by(lease, start);
        if !next.in_sync.contains(&server) {
            next.in_sync.push(server);
        }
        // Dropping them now spares the first write a wait for them.
        let is_useless = |&id: &ServerId| {
            id != server && (self.keys.peer(id)).is_none_or(|it| it.grade() == Grade::Failing)
        };
        while next.in_sync.len() > self.min_in_sync
            && let Some(at) = next.in_sync.iter().position(is_useless)
        {
            next.in_sync.remove(at);
        }
        next
    }
}

/// The evidence of a running member that the charter is older than one that it has seen.
pub(super) fn later_epoch(keys: &Keys) -> Option<Problem> {
    let member = keys.peers().find(|it| it.epoch() > keys.epoch())?;
    Some(match &keys.charter {
        None => Problem::CharterLost,
        Some(charter) => Problem::EtcdBehind {
            etcd: charter.epoch,
            member: member.address(),
            epoch: member.epoch(),
        },
    })
}

/// Every state that a running member says is confirmed, each with who says so.
pub(super) fn confirmed_by_members(keys: &Keys) -> impl Iterator<Item = (&Peer, Position)> {
    // A duplicate counts too: it may be the original, which has lost its place to a stale clone.
    let members = (keys.registered.iter()).filter(|it| it.epoch() >= keys.takeover.epoch.max(1));
    members.filter_map(|it| Some((it, it.status.as_ref()?.confirmed)))
}

/// Those, and the watermark.
pub(super) fn confirmed(keys: &Keys) -> impl Iterator<Item = (String, Position)> {
    let members = confirmed_by_members(keys).map(|(peer, state)| (peer.address(), state));
    members.chain([("the watermark in etcd".into(), keys.watermark)])
}

/// The first of the `required` states that is not among the first `horizon` primitives of the log.
pub(super) fn first_lacking(
    log: &impl Log,
    membership: &mut Membership,
    horizon: Horizon,
    required: impl Iterator<Item = (String, Position)>,
) -> Result<Option<Problem>> {
    for (holder, position) in required {
        if position.horizon > horizon || !membership.holds(log, position)? {
            let horizon = position.horizon;
            return Ok(Some(Problem::StaleHistory { holder, horizon }));
        }
    }
    Ok(None)
}
