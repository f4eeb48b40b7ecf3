//! What the cluster uses of etcd: keys with revisions, leases, and guarded transactions.

use std::collections::BTreeMap;
use std::time::Duration;

use greplica::{Charter, Lease, Time};

const LEASE_TIME: Duration = Duration::from_secs(3);
pub(super) const CHARTER: &str = "charter";

#[derive(Clone, Debug)]
pub(super) struct Value {
    pub(super) text: String,
    pub(super) lease: Lease,
    pub(super) create_revision: u64,
    pub(super) mod_revision: u64,
}

pub(super) type Keyspace = BTreeMap<String, Value>;

#[derive(Debug, Default)]
pub(super) struct Transaction {
    /// A key, with the revision and perhaps the value that it must have.
    pub(super) guard: Option<(String, u64, Option<String>)>,
    pub(super) puts: Vec<(String, String, Lease)>,
    pub(super) deletes: Vec<String>,
}

/// All that a snapshot saves.
#[derive(Clone, Default)]
pub(super) struct Data {
    revision: u64,
    pub(super) keys: Keyspace,
    /// Each with the time at which it ends.
    leases: BTreeMap<Lease, Time>,
}

#[derive(Default)]
pub(super) struct Etcd {
    pub(super) data: Data,
    /// The charter's key, parsed.
    pub(super) charter: Option<Charter>,
    last_lease: Lease,
    /// Transactions whose senders have given up on them. They may yet arrive.
    pub(super) stragglers: Vec<Transaction>,
    /// Over its quota it grants no lease and takes no put.
    pub(super) is_over_quota: bool,
    pub(super) ignores_guards: bool,
}

impl Etcd {
    /// Keeps `lease` alive, or gives a new one if it has ended. 0 is none.
    pub(super) fn renew(&mut self, mut lease: Lease, now: Time) -> Lease {
        while let Some((&ended, _)) = self.data.leases.iter().find(|&(_, &end)| end <= now) {
            self.revoke(ended);
        }
        if !self.data.leases.contains_key(&lease) {
            if self.is_over_quota {
                return 0;
            }
            self.last_lease += 1;
            lease = self.last_lease;
        }
        self.data.leases.insert(lease, now + LEASE_TIME);
        lease
    }

    pub(super) fn revoke(&mut self, lease: Lease) {
        if self.data.leases.remove(&lease).is_some() {
            self.delete(|_, value| value.lease == lease);
        }
    }

    pub(super) fn delete(&mut self, is_doomed: impl Fn(&str, &Value) -> bool) {
        self.data.keys.retain(|key, value| !is_doomed(key, value));
        self.changed();
    }

    /// Tells whether etcd took the transaction. It may still have found the guard broken.
    pub(super) fn run(&mut self, transaction: &Transaction) -> bool {
        let Data { keys, leases, .. } = &self.data;
        let is_refused = |&(_, _, lease): &(_, _, Lease)| {
            self.is_over_quota || lease != 0 && !leases.contains_key(&lease)
        };
        if transaction.puts.iter().any(is_refused) {
            return false;
        }
        let holds = |(key, revision, text): &(String, u64, Option<String>)| match keys.get(key) {
            Some(value) => {
                value.mod_revision == *revision && text.as_ref().is_none_or(|it| *it == value.text)
            }
            None => *revision == 0,
        };
        if !self.ignores_guards && !transaction.guard.iter().all(holds) {
            return true;
        }
        let (keys, revision) = (&mut self.data.keys, self.data.revision + 1);
        for (key, text, lease) in &transaction.puts {
            let value = Value {
                text: text.clone(),
                lease: *lease,
                create_revision: keys.get(key).map_or(revision, |it| it.create_revision),
                mod_revision: revision,
            };
            keys.insert(key.clone(), value);
        }
        keys.retain(|key, _| !transaction.deletes.contains(key));
        self.changed();
        true
    }

    /// Starts again from `snapshot`. Like the real one, it gives each lease its whole time anew.
    pub(super) fn restore(&mut self, snapshot: Data, now: Time) {
        self.data = snapshot;
        (self.data.leases.values_mut()).for_each(|end| *end = now + LEASE_TIME);
        self.stragglers.clear();
        self.changed();
    }

    fn changed(&mut self) {
        self.data.revision += 1;
        self.charter = (self.data.keys.get(CHARTER)).map(|it| it.text.parse().unwrap());
    }
}
