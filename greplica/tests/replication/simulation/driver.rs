//! What a server does between etcd and its node.

use greplica::{Entry, Keys, Lease, Node, Problem, Time};

use super::disk::Disk;
use super::etcd::{Etcd, Keyspace, Transaction, Value};

#[derive(Default)]
pub(super) struct Driver {
    pub(super) lease: Lease,
    /// Whether etcd has refused the last lease or transaction.
    is_refused: bool,
}

impl Driver {
    pub(super) fn start(node: &mut Node, at: usize) -> Self {
        node.advertise(&at.to_string(), at as u64 + 1);
        Self::default()
    }

    pub(super) fn keep_lease(&mut self, node: &Node, _: &Disk, etcd: &mut Etcd, now: Time) {
        if node.has_lost(self.lease) {
            etcd.revoke(self.lease);
        }
        self.lease = etcd.renew(self.lease, now);
    }

    pub(super) fn send(&mut self, etcd: &mut Etcd, transaction: Option<Transaction>) {
        self.is_refused = self.lease == 0 || transaction.is_some_and(|it| !etcd.run(&it));
    }

    /// Hands the node what was read under `lease`.
    pub(super) fn poll(
        &mut self,
        node: &mut Node,
        disk: &mut Disk,
        (keys, lease): (Keyspace, Lease),
        now: Time,
    ) -> Option<Transaction> {
        let entry = |(key, value): (String, Value)| Entry {
            key,
            value: value.text,
            lease: value.lease,
            create_revision: value.create_revision,
            mod_revision: value.mod_revision,
        };
        let keys = Keys::parse(keys.into_iter().map(entry).collect(), lease).unwrap();
        // The disk's failures are the only errors, and the node reports them as a problem.
        let wanted = node.poll(disk, keys, now).ok()??;
        Some(Transaction {
            guard: wanted.guard.map(|it| (it.key, it.mod_revision, it.value)),
            puts: (wanted
                .puts
                .into_iter()
                .map(|it| (it.key, it.value, it.lease)))
            .collect(),
            deletes: wanted.deletes,
        })
    }

    pub(super) fn set_read_only(node: &mut Node, is_read_only: bool) {
        node.set_read_only(is_read_only);
    }

    pub(super) fn note_failed_commit(&mut self, node: &mut Node, _: Time) {
        node.note_disk_failure("full");
    }

    pub(super) fn reports_a_problem(&self, node: &Node) -> bool {
        self.is_refused || node.problems().iter().any(Problem::is_critical)
    }

    pub(super) fn describe(&self, node: &Node) -> String {
        format!("{:?}", node.problems())
    }

    /// Tells whether the order was taken.
    pub(super) fn take_over(node: &mut Node, disk: &mut Disk) -> bool {
        node.take_over(disk).is_ok()
    }
}
