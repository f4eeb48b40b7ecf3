//! What a running server says of itself, in the key that lasts as long as its lease.
//!
//! The value is one line. Its first words are the [`Session`]: the identity, the address, and a bid
//! if there is one. The first release reads only those. The [`Status`] follows as named words:
//!
//! ```text
//! 5f0c1e22a7b3d901 tcp://db1:8100 7 45 home=91c2 epoch=7 horizon=45 confirmed=44:3fa0...
//! ```

use std::collections::HashMap;
use std::fmt;

use gindex::{HistoryHash, Horizon};

use super::fitness::Grade;
use super::{Bid, Epoch, Lease, Session};
use crate::Position;

/// A running server, which may be this one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Peer {
    pub(super) session: Session,
    /// `None` for a server of the first release.
    pub(super) status: Option<Status>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Status {
    /// See [`Node::advertise`](crate::Node::advertise).
    pub(super) home: u64,
    /// The epoch that its log belongs to, or 0 if it has never been in this cluster.
    pub(super) epoch: Epoch,
    /// The length of its log, and how much of that it knows to be confirmed. Both may be old, since
    /// a mere write is no reason to announce them again.
    pub(super) horizon: Horizon,
    pub(super) confirmed: Position,
    /// The leases of the members that know a state to be confirmed which its log lacks. It is only
    /// worked out while the cluster is stopped.
    pub(super) lacks: Vec<Lease>,
    /// The history's hash at the horizon of its bid.
    pub(super) bid_hash: Option<HistoryHash>,
    /// It is only announced with a bid.
    pub(super) trust: Trust,
    pub(super) grade: Grade,
    /// Why it takes no writes or cannot be elected, for the others to pass on to the operator.
    pub(super) problem: Option<String>,
}

/// How sure a member of the in-sync set can be that it has all that was acknowledged in its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Trust {
    /// Its process has not caught up with a master, so its folder may be of any age.
    #[default]
    None,
    /// It has caught up, but has lost its lease since. Mostly that means that etcd was out of
    /// reach. But a clone may have stood in for it, or its machine may be a restored snapshot.
    Lapsed,
    /// It has caught up under the lease that it still holds.
    Full,
}

impl Trust {
    fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Lapsed => "lapsed",
            Self::Full => "full",
        }
    }

    fn parse(name: &str) -> Self {
        let known = [Self::Lapsed, Self::Full]
            .into_iter()
            .find(|it| it.name() == name);
        known.unwrap_or(Self::None)
    }
}

impl Peer {
    /// `None` if `value` is not a server's. Words that a later release may add are passed over.
    pub(super) fn parse(lease: Lease, value: &str) -> Option<Self> {
        let (value, problem) = match value.split_once(" problem=") {
            Some((value, problem)) => (value, Some(problem.into())),
            None => (value, None),
        };
        let mut words = value.split(' ');
        let server = u64::from_str_radix(words.next()?, 16).ok()?;
        let address = words.next()?.into();
        let named: HashMap<_, _> = words.clone().filter_map(|it| it.split_once('=')).collect();
        let mut bid = || {
            let (epoch, horizon) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
            Some(Bid { epoch, horizon })
        };
        let status = || {
            Some(Status {
                home: u64::from_str_radix(named.get("home")?, 16).ok()?,
                epoch: named.get("epoch")?.parse().ok()?,
                horizon: named.get("horizon")?.parse().ok()?,
                confirmed: parse_position(named.get("confirmed")?)?,
                lacks: named.get("lacks").map_or(Vec::new(), |it| parse_leases(it)),
                bid_hash: named.get("bid-hash").and_then(|it| parse_hash(it)),
                trust: Trust::parse(named.get("trust")?),
                grade: Grade::parse(named.get("grade")?),
                problem,
            })
        };
        let session = Session {
            lease,
            server,
            address,
            bid: bid(),
        };
        let status = status();
        Some(Self { session, status })
    }

    /// The horizon that it has bid for the seat of `epoch`.
    pub(super) fn bid_in(&self, epoch: Epoch) -> Option<Horizon> {
        let bid = self.session.bid.filter(|bid| bid.epoch == epoch);
        bid.map(|bid| bid.horizon)
    }

    /// The first release trusts itself, and stands whatever the others think of it.
    pub(super) fn trust(&self) -> Trust {
        self.status.as_ref().map_or(Trust::Full, |it| it.trust)
    }

    pub(super) fn is_incomplete(&self) -> bool {
        self.status.as_ref().is_some_and(|it| !it.lacks.is_empty())
    }

    pub(super) fn grade(&self) -> Grade {
        self.status.as_ref().map_or(Grade::Writable, |it| it.grade)
    }

    pub(super) fn epoch(&self) -> Epoch {
        self.status.as_ref().map_or(0, |it| it.epoch)
    }

    pub(super) fn problem(&self) -> Option<String> {
        self.status.as_ref()?.problem.clone()
    }

    pub(super) fn address(&self) -> String {
        self.session.address.clone()
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x} {}", self.session.server, self.session.address)?;
        if let Some(Bid { epoch, horizon }) = self.session.bid {
            write!(f, " {epoch} {horizon}")?;
        }
        let Some(status) = &self.status else {
            return Ok(());
        };
        write!(f, " home={:x} epoch={}", status.home, status.epoch)?;
        let confirmed = print_position(status.confirmed);
        write!(f, " horizon={} confirmed={confirmed}", status.horizon)?;
        if !status.lacks.is_empty() {
            let leases: Vec<_> = status.lacks.iter().map(|it| format!("{it:x}")).collect();
            write!(f, " lacks={}", leases.join(","))?;
        }
        if let Some(hash) = status.bid_hash {
            write!(f, " bid-hash={}", print_hash(hash))?;
        }
        write!(
            f,
            " trust={} grade={}",
            status.trust.name(),
            status.grade.name()
        )?;
        (status.problem.iter()).try_for_each(|problem| write!(f, " problem={problem}"))
    }
}

pub(super) fn print_position(position: Position) -> String {
    format!("{}:{}", position.horizon, print_hash(position.hash))
}

pub(super) fn parse_position(text: &str) -> Option<Position> {
    let (horizon, hash) = text.split_once(':')?;
    let (horizon, hash) = (horizon.parse().ok()?, parse_hash(hash)?);
    Some(Position { horizon, hash })
}

fn parse_leases(list: &str) -> Vec<Lease> {
    let lease = |digits| u64::from_str_radix(digits, 16).ok();
    list.split(',').filter_map(lease).collect()
}

fn print_hash(hash: HistoryHash) -> String {
    let digits = hash.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    (digits.filter_map(|digit| char::from_digit(digit.into(), 16))).collect()
}

fn parse_hash(digits: &str) -> Option<HistoryHash> {
    let mut hash = HistoryHash::default();
    for (at, byte) in hash.iter_mut().enumerate() {
        *byte = u8::from_str_radix(digits.get(2 * at..2 * at + 2)?, 16).ok()?;
    }
    Some(hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_releases_values_are_read_and_begin_ours() {
        for old in [
            "00000000000000ab tcp://a:1",
            "00000000000000ab tcp://a:1 7 45",
        ] {
            let mut peer = Peer::parse(9, old).unwrap();
            assert_eq!((peer.to_string(), &peer.status), (old.into(), &None));
            peer.status = Some(Status {
                bid_hash: Some([0xc4; 32]),
                grade: Grade::ReadOnly,
                lacks: vec![0x1f, 3],
                problem: Some("epoch=3 is only text here".into()),
                ..Status::default()
            });
            assert!(peer.to_string().starts_with(&format!("{old} home=")));
            assert_eq!(Peer::parse(9, &peer.to_string()), Some(peer));
        }
    }
}
