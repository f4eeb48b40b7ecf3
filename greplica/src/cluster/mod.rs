//! Failover. etcd keeps one [`Charter`], and changes it only by compare-and-swap.
//!
//! Four rules make it safe, and no clock takes part in any of them:
//!
//! 1. A master confirms a write once every server that is, or may be, in the in-sync set has it.
//! 2. Only a member of that set stands for election, and it stops following before it does.
//! 3. A server joins the set only with all that may have been confirmed.
//! 4. Whoever enters an epoch first sets aside what it holds beyond that epoch's start.

mod charter;
mod leadership;
mod member;

use std::time::Duration;

use gindex::Horizon;

pub use self::charter::Charter;
pub(crate) use self::member::Member;
use crate::{Badge, Progress};

/// Counts the elections of a cluster, from 1.
pub type Epoch = u64;
/// Names a server's folder. It is random, and a new or copied folder gets a new one.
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

/// Lets the longest log win an election, so that no survivor has to set anything aside. That saves
/// time only: any member of the in-sync set would do.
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

/// One linearizable read of a cluster's keys.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// The revision at which the charter last changed, or 0.
    pub revision: u64,
    /// The charter, once the cluster is founded.
    pub charter: Option<Charter>,
    /// The servers that are alive.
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
