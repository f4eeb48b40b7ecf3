//! Failover. etcd keeps one [`Charter`], which names the master and the in-sync set, and changes it
//! only by compare-and-swap.
//!
//! While every disk and etcd keep what they were given, four rules make that safe:
//!
//! 1. A master confirms a write once every server that is, or may be, in the in-sync set has it.
//! 2. A server stops following before it bids in an election, and the winner holds the log of every
//!    bidder, of whom at least one is in the set.
//! 3. A server joins the set only with all that may have been confirmed.
//! 4. A server sets aside only what lies beyond the start of a later epoch.
//!
//! But operators restore snapshots and clone machines, so a folder or etcd may be older than it
//! seems. Three more rules deal with that:
//!
//! 5. A process is *trusted* to have all that is confirmed only once it has caught up with a
//!    master. An election needs the bid of a trusted member of the set, or else of the whole set.
//!    It also needs as many bids as a write needs copies.
//! 6. Every member announces how much it knows to be confirmed, with the history's hash. It never
//!    cuts that, and a server that lacks it neither wins an election nor takes writes.
//! 7. Of two running servers with one identity, only the first to register takes part.
//!
//! No clock takes part in any rule. Where they leave nobody to elect, the members report a
//! [`Problem`], and the operator names the surviving history by a *takeover*.
//!
//! [`member`] drives all this for one server. [`keys`] and [`peer`] are what it reads and writes in
//! etcd, [`election`] decides who may stand, [`membership`] what may be cut, and [`leadership`]
//! what is confirmed. `docs/replication.md` has the argument in full, and its limits.

mod charter;
mod election;
mod fitness;
mod keys;
mod leadership;
mod member;
mod membership;
mod peer;
mod problem;
mod watermark;

use std::time::Duration;

use gindex::Horizon;

pub use self::charter::Charter;
pub(crate) use self::keys::Action;
pub use self::keys::{Entry, Guard, Keys, Put, Transaction};
pub(crate) use self::member::Member;
pub use self::problem::Problem;
use crate::{Badge, Progress};

/// Counts the elections of a cluster, from 1.
pub type Epoch = u64;
/// Names a server's folder. It is random. A clone of a whole disk has the same one.
pub type ServerId = u64;
/// The id of an etcd lease. One that has ended never comes back.
pub type Lease = u64;
/// The time since any fixed instant.
pub type Time = Duration;

/// What a member keeps on its disk, beside its log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    /// Who it is.
    pub server: ServerId,
    /// Stands for the name of the cluster that it has been in, or is 0.
    pub cluster: u64,
    /// Its log is a prefix of the log of this epoch's master.
    pub epoch: Epoch,
    /// At least this much of its log is confirmed.
    pub visible: Horizon,
}

/// A running server, as etcd knows it. Its key lasts as long as its lease.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    /// The lease.
    pub lease: Lease,
    /// The server.
    pub server: ServerId,
    /// Where the others reach it.
    pub address: String,
    /// What it has last said of its log, in an epoch whose seat was vacant.
    pub bid: Option<Bid>,
}

/// A server's word that it follows this epoch's master no more, and how much of the history it
/// holds. The highest bidder is elected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bid {
    /// The epoch that is over.
    pub epoch: Epoch,
    /// The bidder's primitives.
    pub horizon: Horizon,
}

/// What a member wants of etcd before it reads the next [`View`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Errand {
    /// To put this in place of its own session.
    Announce(Session),
    /// To change the charter.
    Propose(Proposal),
}

/// One linearizable read of a cluster's charter and sessions. [`Keys`] has all of the read.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// The revision at which the charter last changed, or 0.
    pub revision: u64,
    /// The charter, once the cluster is founded.
    pub charter: Option<Charter>,
    /// The servers that are alive, in the order in which they registered.
    pub sessions: Vec<Session>,
    /// The reader's own lease. A process that starts again takes a new one.
    pub lease: Lease,
}

/// A charter to put in place of the one of this revision, and of no other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proposal {
    /// The revision.
    pub revision: u64,
    /// The new charter.
    pub charter: Charter,
}

/// What a master hears from a member.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub(crate) badge: Badge,
    /// `None` for a mere sign of life.
    pub(crate) progress: Option<Progress>,
}

/// Stands for one commit of a master, whose replies wait for its [`Fate`](crate::Fate).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ticket {
    epoch: Epoch,
    /// Counts the commits of the epoch, even those that add nothing: their replies too must come
    /// from a master that is still one.
    round: u64,
    horizon: Horizon,
}
