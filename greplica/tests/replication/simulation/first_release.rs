//! What a server of the first release did between etcd and its node, in place of `driver.rs`.
//!
//! `greplica/tests/first-release` builds the simulation with it against that release's code, whose
//! faults the simulation must find.

use std::time::Duration;

use greplica::{Bid, Errand, Lease, Node, Session, Time, View};

use super::disk::Disk;
use super::etcd::{CHARTER, Etcd, Keyspace, Transaction, Value};

/// How long it let its lease lapse after a failed commit.
const ABSENCE: Duration = Duration::from_secs(6);

#[derive(Default)]
pub(super) struct Driver {
    pub(super) lease: Lease,
    address: String,
    absent_until: Time,
    /// What `status` would show.
    problem: Option<String>,
}

impl Driver {
    pub(super) fn start(_: &mut Node, at: usize) -> Self {
        Self {
            address: at.to_string(),
            ..Self::default()
        }
    }

    pub(super) fn keep_lease(&mut self, _: &Node, disk: &Disk, etcd: &mut Etcd, now: Time) {
        if now < self.absent_until {
            // It renews nothing, but time passes for the others' leases.
            let passing = etcd.renew(0, now);
            return etcd.revoke(passing);
        }
        let lease = etcd.renew(self.lease, now);
        if std::mem::replace(&mut self.lease, lease) != lease && lease != 0 {
            etcd.run(&announcement(&Session {
                lease,
                server: disk.standing.server,
                address: self.address.clone(),
                bid: None,
            }));
        }
    }

    pub(super) fn send(&mut self, etcd: &mut Etcd, transaction: Option<Transaction>) {
        if transaction.is_some_and(|it| !etcd.run(&it)) {
            self.problem = Some("etcd does not answer".into());
        }
    }

    pub(super) fn poll(
        &mut self,
        node: &mut Node,
        disk: &mut Disk,
        (keys, lease): (Keyspace, Lease),
        now: Time,
    ) -> Option<Transaction> {
        let view = View {
            revision: keys.get(CHARTER).map_or(0, |it| it.mod_revision),
            charter: keys.get(CHARTER).map(|it| it.text.parse().unwrap()),
            sessions: keys.values().filter_map(session).collect(),
            lease,
        };
        let observed = node.observe(disk, view, now);
        self.problem = observed.as_ref().err().map(ToString::to_string);
        Some(match observed.ok()?? {
            Errand::Announce(session) => announcement(&session),
            Errand::Propose(proposal) => Transaction {
                guard: Some((CHARTER.into(), proposal.revision, None)),
                puts: vec![(CHARTER.into(), proposal.charter.to_string(), 0)],
                deletes: Vec::new(),
            },
        })
    }

    pub(super) fn set_read_only(_: &mut Node, _: bool) {}

    pub(super) fn note_failed_commit(&mut self, _: &mut Node, now: Time) {
        self.absent_until = now + ABSENCE;
    }

    pub(super) fn reports_a_problem(&self, _: &Node) -> bool {
        self.problem.is_some()
    }

    pub(super) fn describe(&self, _: &Node) -> String {
        format!("{:?}", self.problem)
    }

    pub(super) fn take_over(_: &mut Node, _: &mut Disk) -> bool {
        false
    }
}

fn announcement(session: &Session) -> Transaction {
    let bid = (session.bid).map_or(String::new(), |it| format!(" {} {}", it.epoch, it.horizon));
    let value = format!("{:016x} {}{bid}", session.server, session.address);
    Transaction {
        puts: vec![(format!("servers/{:x}", session.lease), value, session.lease)],
        ..Transaction::default()
    }
}

fn session(value: &Value) -> Option<Session> {
    let mut words = value.text.split(' ');
    let server = u64::from_str_radix(words.next()?, 16).ok()?;
    let address = words.next()?.into();
    let mut bid = || {
        let (epoch, horizon) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
        Some(Bid { epoch, horizon })
    };
    Some(Session {
        lease: value.lease,
        server,
        address,
        bid: bid(),
    })
}
