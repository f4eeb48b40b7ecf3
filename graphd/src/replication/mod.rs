//! Carries the messages of [`greplica`], which has all the logic.
//!
//! The [`Engine`] lives on the writer thread, so whatever changes the log or the server's role
//! happens in one order. The tasks around it only wait: one [`follow`]s the upstream, one for each
//! follower [`feed`]s it, and those of the [`election`] talk to etcd. The [`Hub`] is what they all
//! can see.

mod caller;
mod config;
mod cycle;
mod election;
mod engine;
mod etcd;
mod feed;
mod follow;
mod forward;
mod health;
mod lag;
mod link;
pub(crate) mod status;

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gindex::{Guid, Horizon, Timestamp};
use gquery::protocol::{Kind, Request};
use gquery::{Error, Label};
use greplica::{Node, Outlook, Route, Upstream};
use parking_lot::Mutex;
use tokio::runtime::Runtime;
use tokio::sync::watch;

pub(crate) use caller::UpstreamCaller;
pub use config::{Cluster, Replication};
pub(crate) use election::leave;
pub(crate) use engine::{Engine, Step};
pub(crate) use feed::feed;
pub(crate) use follow::await_upstream;
pub(crate) use forward::submit;
pub(crate) use health::Health;
pub(crate) use lag::{Lag, dateline};
use link::Dialer;

use crate::connection::Services;
use crate::shared::Shared;
use crate::{Access, Result};

/// What the server's tasks know of replication.
pub(crate) struct Hub {
    /// Whether the server follows another or is in a cluster. If not, requests skip all the rest.
    is_dependent: AtomicBool,
    present: Mutex<Present>,
    situation: watch::Sender<Situation>,
    dialer: Dialer,
    followers: feed::Followers,
    forwarder: forward::Forwarder,
    /// Present in a cluster.
    etcd: Option<etcd::Etcd>,
    seat: election::Seat,
    /// A random number that stands for this run of the server, by whatever address it is reached.
    process: u64,
    touches: lag::Touches,
}

/// What changes with every commit.
#[derive(Clone, Copy)]
struct Present {
    outlook: Outlook,
    clock: Timestamp,
    /// On a concentric replica: a dateline of the upstream, and the horizon that covers it here.
    mirrored: Option<(Guid, Horizon)>,
    /// How many primitives the upstream had when it last said.
    upstream_horizon: Horizon,
}

/// What changes seldom.
#[derive(Clone, Default, PartialEq)]
struct Situation {
    upstream: Option<Upstream>,
    takes_writes: bool,
    link: Condition,
    /// Where the upstream sends writes, once it has said. The address is never the empty one.
    route: Option<Route>,
    speaks_original: bool,
    /// The upstream's process, the one that it follows, and so on, as far as they have said.
    ancestors: Vec<u64>,
}

/// How the link to the upstream is doing.
#[derive(Clone, Default, PartialEq)]
enum Condition {
    #[default]
    Opening,
    Following,
    /// The upstream did not answer, or not as one.
    Unreached(String),
    Interrupted(String),
    Diverged(String),
    /// The upstream is this server, or follows it.
    Circular(String),
}

/// Where writes go.
#[derive(Clone, PartialEq)]
enum Destination {
    Here,
    There(Upstream),
    /// Nowhere for the moment, for this reason.
    Nowhere(String),
}

impl Hub {
    pub(crate) fn new(config: &Replication) -> Result<Self> {
        Ok(Self {
            is_dependent: AtomicBool::new(false),
            present: Mutex::new(Present {
                outlook: Node::default().outlook(),
                clock: Timestamp::MIN,
                mirrored: None,
                upstream_horizon: 0,
            }),
            situation: watch::Sender::default(),
            dialer: Dialer::new(config)?,
            followers: feed::Followers::default(),
            forwarder: forward::Forwarder::default(),
            etcd: (config
                .cluster
                .as_ref()
                .map(|it| etcd::Etcd::new(it, config)))
            .transpose()?,
            seat: election::Seat::default(),
            process: random(),
            touches: lag::Touches::default(),
        })
    }

    #[inline]
    pub(crate) fn is_dependent(&self) -> bool {
        self.is_dependent.load(Relaxed)
    }

    /// Why no more primitives will come from the upstream, if that is so.
    pub(crate) fn divergence(&self) -> Option<String> {
        match &self.situation.borrow().link {
            Condition::Diverged(cause) => Some(cause.clone()),
            _ => None,
        }
    }

    fn change(&self, change: impl FnOnce(&mut Situation)) {
        self.situation.send_if_modified(|situation| {
            let before = situation.clone();
            change(situation);
            *situation != before
        });
    }
}

impl Situation {
    fn destination(&self, config: &Replication) -> Destination {
        let nowhere = |reason: &str| Destination::Nowhere(reason.into());
        let upstream = match (&self.upstream, &self.link) {
            _ if self.takes_writes => return Destination::Here,
            (None, _) => return nowhere("the cluster has no master that can write"),
            (_, Condition::Diverged(cause) | Condition::Circular(cause)) => return nowhere(cause),
            (Some(upstream), _) if config.cluster.is_some() => {
                return Destination::There(upstream.clone());
            }
            (Some(upstream), _) => upstream,
        };
        let address = match (&config.write_master, &self.route) {
            (Some(address), _) => address.to_string(),
            (None, None) => upstream.address.clone(),
            (None, Some(route)) => match &route.master {
                Some(address) => address.clone(),
                None => return nowhere("the upstream knows no master"),
            },
        };
        Destination::There(Upstream { address, epoch: 0 })
    }
}

fn random() -> u64 {
    RandomState::new().hash_one(0)
}

fn destination(shared: &Shared) -> Destination {
    let situation = shared.replication.situation.borrow();
    situation.destination(&shared.config.replication)
}

/// The `reason` why a write has nowhere to go, with the cause that the cluster knows for it.
fn with_cause(shared: &Shared, reason: &str) -> String {
    match shared.replication.seat.first_critical_problem() {
        Some(problem) => format!("{reason}: {problem}"),
        None => reason.into(),
    }
}

/// Whether writes are refused because this server is an archive, or follows one.
fn is_archive(shared: &Shared) -> bool {
    let situation = shared.replication.situation.borrow();
    shared.properties().access == Access::Archive
        || !situation.takes_writes
            && shared.config.replication.write_master.is_none()
            && situation.route.as_ref().is_some_and(|it| it.is_archive)
}

/// Whether writes are this server's to make.
pub(crate) fn takes_writes(shared: &Shared) -> bool {
    !shared.replication.is_dependent() || destination(shared) == Destination::Here
}

/// Fails if they are not, for a port that forwards nothing.
pub(crate) fn check_takes_writes(shared: &Shared) -> gquery::Result<()> {
    match takes_writes(shared) {
        true => Ok(()),
        false => Err(engine::not_the_master(shared, Label::Replica)),
    }
}

/// Whether another server takes the writes of DQL and Cypher that clients send here.
pub(crate) fn forwards_dql(shared: &Shared) -> bool {
    shared.replication.is_dependent()
        && destination(shared) != Destination::Here
        && !(shared.config.replication.concentric || is_archive(shared))
        && !shared.replication.situation.borrow().speaks_original
}

/// Fails if the server's role refuses `request` outright.
pub(crate) fn admit(shared: &Shared, request: &Request<'_>) -> gquery::Result<()> {
    if !shared.replication.is_dependent() {
        return Ok(());
    }
    let refusal = match request.kind() {
        Kind::Write if is_archive(shared) => {
            return Err(Error::new(Label::Archive, "an archive takes no writes"));
        }
        Kind::Write if request.verb() == "dql" && shared.config.replication.concentric => {
            "a concentric replica has uids of its own, so DQL must write to the master".into()
        }
        Kind::Write if request.is_cypher() && shared.config.replication.concentric => {
            "a concentric replica has ids of its own, so Cypher must write to the master".into()
        }
        Kind::Restore => match shared.replication.situation.borrow().upstream.as_ref() {
            Some(upstream) => format!(
                "this server follows {}, and takes no restores",
                upstream.address
            ),
            None if request.erases() && shared.store.committed().horizon() > 0 => {
                "a cluster's history cannot be replaced; restore into a new cluster".into()
            }
            None => return Ok(()),
        },
        _ => return Ok(()),
    };
    Err(Error::new(Label::Replica, refusal))
}

/// Starts the tasks that follow the upstream and talk to etcd. `address` is the first that the
/// server listens on.
pub(crate) fn start(runtime: &Runtime, services: &Services, address: Option<SocketAddr>) {
    let _context = runtime.enter();
    tokio::spawn(follow::run(services.clone()));
    election::start(services, address);
}
