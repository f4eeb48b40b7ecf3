//! What a member tells the operator. Each message says what is wrong, and what to do about it.

use gindex::{Horizon, Id};

use super::{Epoch, ServerId};

/// The way out of every stop that the members cannot end by themselves.
const TAKEOVER: &str = "start all members, and send set (cluster=takeover) to the one whose \
                        history is to be kept";

/// Something that keeps a member, or its whole cluster, from working.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Problem {
    #[error("this server is not registered in etcd, so it cannot take part in an election")]
    Unregistered,
    #[error("no master: an election is under way")]
    Electing,
    #[error(
        "no master: waiting for {candidate} to stand, which has the best log{}",
        .problem.as_ref().map(|it| format!(", and says: {it}")).unwrap_or_default()
    )]
    AwaitsCandidate {
        candidate: String,
        problem: Option<String>,
    },
    #[error(
        "no master: the members have restarted, and a folder may have been restored from an older \
         state, so the election waits for the in-sync {}. Start what is missing; if it is lost for \
         good, send set (cluster=takeover) to the member with the most primitives",
        servers(.0)
    )]
    AwaitsMembers(Vec<ServerId>),
    #[error("no master: an election needs {0} running servers (min-in-sync); start another")]
    TooFewRunning(usize),
    #[error("a write needs {0} servers in sync (min-in-sync), and there are fewer")]
    TooFewInSync(usize),
    #[error("the master hears too few of its followers; check that they run, and can reach it")]
    Isolated,
    #[error(
        "writes wait for the in-sync server {0}, which makes no progress and cannot be dropped"
    )]
    Straggler(String),
    #[error("the in-sync server {0} cannot write to its disk, and no other can take its place")]
    FailingFollower(String),
    #[error("the master is read-only, and no in-sync server that can write is ready to succeed it")]
    ReadOnlyMaster,
    #[error("writes wait until etcd has recorded the takeover")]
    TakingOver,
    #[error("the master {master} says: {problem}")]
    AtMaster { master: String, problem: String },
    #[error("this server cannot write to its disk: {0}")]
    Disk(String),
    #[error(
        "this server is a duplicate: {0} runs under the same identity, so one folder is a clone of \
         the other. This one takes no part while that one runs. To make it a member of its own, \
         stop it, delete its file `member`, and start it again"
    )]
    Duplicate(String),
    #[error("{0} is a duplicate of this server, with a clone of its folder, and is kept out")]
    HasDuplicate(String),
    #[error(
        "this server is listed as in sync, yet lacks confirmed writes: its folder or etcd has gone \
         back in time. It is stale, and cannot be elected until it has caught up"
    )]
    StaleFolder,
    #[error(
        "etcd has lost this cluster's charter, and nobody is elected. Nothing is cut; {TAKEOVER}"
    )]
    CharterLost,
    #[error(
        "etcd has gone back in time, or was wiped: it is in epoch {etcd}, but {member} has been in \
         epoch {epoch}. Nothing is cut; {TAKEOVER}"
    )]
    EtcdBehind {
        etcd: Epoch,
        member: String,
        epoch: Epoch,
    },
    #[error(
        "stale election: the cluster went on without primitive {first}, though this server knows \
         {confirmed} primitives to be confirmed. A folder or etcd was restored, or etcd was wiped. \
         Nothing is cut; {TAKEOVER}"
    )]
    StaleElection { first: Id, confirmed: Horizon },
    #[error(
        "this server's history parts from the master's at primitive {0}, and no failover explains \
         that: it was written outside the cluster, or etcd was restored or wiped. Nothing is cut; \
         {TAKEOVER}"
    )]
    Diverged(Id),
    #[error(
        "this server's history is stale: it lacks some of the {horizon} primitives that {holder} \
         vouches for. A folder or etcd was restored, or etcd was wiped. No writes are taken, and \
         nothing is cut; {TAKEOVER}"
    )]
    StaleHistory { holder: String, horizon: Horizon },
    #[error(
        "no master: {0} has the longest log, yet lacks writes that another member knows to be \
         confirmed. A folder or etcd was restored, or etcd was wiped. Nothing is cut; {TAKEOVER}"
    )]
    StaleCandidate(String),
    #[error(
        "{0} is kept out, because it holds writes that this history lacks. To move those to a side \
         file and let it in, send set (cluster=takeover) to the master"
    )]
    LeftOut(String),
}

impl Problem {
    /// Whether writes that are sent to this server may fail of it. The rest are warnings.
    pub fn is_critical(&self) -> bool {
        !matches!(self, Self::HasDuplicate(_) | Self::LeftOut(_))
    }

    /// Whether it shows that something has gone back in time. The rest may be no more than the
    /// passing states of a start or a failover.
    pub fn is_stale_state(&self) -> bool {
        matches!(
            self,
            Self::StaleFolder
                | Self::CharterLost
                | Self::EtcdBehind { .. }
                | Self::StaleElection { .. }
                | Self::Diverged(_)
                | Self::StaleHistory { .. }
                | Self::StaleCandidate(_)
        )
    }

    /// Whether a [takeover](crate::Node::take_over) by this server would end it.
    pub fn allows_takeover(&self) -> bool {
        matches!(self, Self::AwaitsMembers(_) | Self::LeftOut(_))
            || self.is_stale_state() && *self != Self::StaleFolder
    }
}

fn servers(ids: &[ServerId]) -> String {
    let noun = if ids.len() == 1 { "server" } else { "servers" };
    let ids: Vec<_> = ids.iter().map(|id| format!("{id:016x}")).collect();
    format!("{noun} {}", ids.join(", "))
}
