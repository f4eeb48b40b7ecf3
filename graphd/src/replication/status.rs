//! What `status` and `/metrics` say about replication.

use greplica::ServerId;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::{Condition, Destination, Health, destination, is_archive};
use crate::Access;
use crate::shared::Shared;

/// The server's place among the others, at one instant.
pub(crate) struct Status {
    role: &'static str,
    epoch: u64,
    /// Empty if it follows nobody.
    pub(crate) upstream: String,
    /// Where it forwards writes. Empty if nowhere.
    pub(crate) master: String,
    link: Condition,
    /// The primitives that the upstream had when it last said, and this server lacks.
    lag: u64,
    /// Each with the primitives that it has yet to acknowledge.
    pub(crate) followers: Vec<(String, u64)>,
    /// The live servers of its cluster, and whether each is in sync.
    members: Vec<(String, bool)>,
    in_sync: usize,
    /// Its identity, in a cluster.
    server: Option<ServerId>,
    health: Health,
}

impl Status {
    pub(crate) fn of(shared: &Shared) -> Self {
        let (hub, config) = (&shared.replication, &shared.config.replication);
        let (present, situation) = (*hub.present.lock(), hub.situation.borrow().clone());
        let (server, view) = hub.seat.view();
        let in_sync = view.charter.as_ref().map_or(&[][..], |it| it.in_sync());
        let horizon = u64::from(shared.store.committed().horizon());
        let held = match config.concentric {
            true => present
                .mirrored
                .map_or(0, |(dateline, _)| dateline.serial()),
            false => horizon,
        };
        let followers = hub.followers.0.lock().clone().into_values();
        Self {
            role: match &situation.upstream {
                None if config.cluster.is_none() || present.outlook.leading.is_some() => "master",
                None => "waiting",
                Some(_) if config.concentric => "concentric",
                Some(_) if is_archive(shared) => "archive",
                Some(_) => "replica",
            },
            epoch: present.outlook.epoch,
            master: match destination(shared) {
                Destination::There(master) if !is_archive(shared) => master.address,
                _ => String::new(),
            },
            lag: match situation.upstream {
                Some(_) => u64::from(present.upstream_horizon).saturating_sub(held),
                None => 0,
            },
            upstream: situation.upstream.map(|it| it.address).unwrap_or_default(),
            link: situation.link,
            followers: followers
                .map(|(peer, held)| (peer, horizon.saturating_sub(held.into())))
                .collect(),
            members: (view.sessions.iter())
                .enumerate()
                .map(|(at, it)| {
                    let is_duplicate = view.sessions[..at]
                        .iter()
                        .any(|first| first.server == it.server);
                    (
                        it.address.clone(),
                        in_sync.contains(&it.server) && !is_duplicate,
                    )
                })
                .collect(),
            in_sync: in_sync.len(),
            server: config.cluster.as_ref().map(|_| server),
            health: Health::of(shared),
        }
    }

    /// The name of the access mode, as the original server would give it.
    pub(crate) fn access(&self, access: Access) -> &'static str {
        match (access, self.role, &self.link) {
            (Access::ReadWrite | Access::Replica, "master" | "concentric", _) => "read-write",
            (Access::ReadWrite | Access::Replica, "archive", _) => "archive",
            (Access::ReadWrite | Access::Replica, _, Condition::Following) => "replica",
            (Access::ReadWrite | Access::Replica, ..) => "replica-sync",
            _ => access.name(),
        }
    }

    pub(crate) fn pairs(self) -> Vec<(&'static str, String)> {
        let link = match self.link {
            _ if self.upstream.is_empty() => "none",
            Condition::Following => "following",
            Condition::Diverged(_) => "diverged",
            _ => "connecting",
        };
        let mut pairs = vec![
            ("role", self.role.into()),
            ("epoch", self.epoch.to_string()),
            ("upstream", self.upstream),
            ("master", self.master),
            ("link", link.into()),
            ("lag", self.lag.to_string()),
            ("in-sync", self.in_sync.to_string()),
        ];
        pairs.extend(self.server.map(|it| ("server", format!("{it:016x}"))));
        pairs.extend(self.health.problems().map(|it| ("problem", it)));
        let follower = |(peer, lag)| ("follower", format!("{peer} lag={lag}"));
        let member = |(address, is_in_sync)| ("member", format!("{address} in-sync={is_in_sync}"));
        pairs.extend(self.followers.into_iter().map(follower));
        pairs.extend(self.members.into_iter().map(member));
        pairs
    }

    pub(crate) fn register(self, all: &mut Registry) {
        let all = all.sub_registry_with_prefix("replication");
        let is = |truth: bool| u64::from(truth && !self.upstream.is_empty());
        for (name, help, value) in [
            ("epoch", "The cluster's epoch", self.epoch),
            (
                "following",
                "Whether the stream arrives",
                is(self.link == Condition::Following),
            ),
            (
                "diverged",
                "Whether the histories differ",
                is(matches!(self.link, Condition::Diverged(_))),
            ),
            (
                "problems",
                "What is wrong, by status (replication)",
                self.health.problems().count() as u64,
            ),
            ("lag_primitives", "What the upstream has more", self.lag),
            (
                "followers",
                "Those who follow this server",
                self.followers.len() as u64,
            ),
            (
                "in_sync",
                "The size of the in-sync set",
                self.in_sync as u64,
            ),
        ] {
            all.register(name, help, ConstGauge::new(value));
        }
        let mut family = |name, help, label: &'static str, values: Vec<(String, u64)>| {
            let family = Family::<[(&str, String); 1], Gauge>::default();
            for (key, value) in values {
                family.get_or_create(&[(label, key)]).set(value as i64);
            }
            all.register(name, help, family);
        };
        family(
            "role",
            "The server's role",
            "role",
            vec![(self.role.into(), 1)],
        );
        family(
            "follower_lag_primitives",
            "What each follower has yet to acknowledge",
            "peer",
            self.followers,
        );
    }
}
