//! What the cluster uses of etcd: leases, and one key under compare-and-swap.

use std::time::Duration;

use greplica::{Charter, Errand, Lease, Session, Time, View};

const LEASE_TIME: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Etcd {
    revision: u64,
    pub(super) charter: Option<Charter>,
    /// Each with the time at which it ends.
    sessions: Vec<(Session, Time)>,
    leases: Lease,
    /// Errands whose senders have given up on them. They may yet arrive.
    pub(super) stragglers: Vec<Errand>,
    pub(super) ignores_revisions: bool,
}

impl Etcd {
    /// Keeps `lease` alive, or gives a new one if it has ended.
    pub(super) fn renew(&mut self, lease: Lease, server: u64, address: usize, now: Time) -> Lease {
        self.sessions.retain(|&(_, end)| now < end);
        if let Some((_, end)) = self.sessions.iter_mut().find(|(it, _)| it.lease == lease) {
            *end = now + LEASE_TIME;
            return lease;
        }
        self.leases += 1;
        let (lease, address) = (self.leases, address.to_string());
        self.sessions.push((
            Session {
                lease,
                server,
                address,
                bid: None,
            },
            now + LEASE_TIME,
        ));
        lease
    }

    /// Ends a lease before its time, as a jump of etcd's clock would.
    pub(super) fn expire(&mut self, lease: Lease) {
        self.sessions.retain(|(session, _)| session.lease != lease);
    }

    pub(super) fn run(&mut self, errand: &Errand) {
        match errand {
            Errand::Announce(new) => {
                let own = self
                    .sessions
                    .iter_mut()
                    .filter(|(it, _)| it.lease == new.lease);
                own.for_each(|(old, _)| old.clone_from(new));
            }
            Errand::Propose(it) if it.revision == self.revision || self.ignores_revisions => {
                self.revision += 1;
                self.charter = Some(it.charter.to_string().parse().unwrap());
            }
            Errand::Propose(_) => {}
        }
    }

    pub(super) fn view(&self, lease: Lease) -> View {
        View {
            revision: self.revision,
            charter: self.charter.clone(),
            sessions: self.sessions.iter().map(|(it, _)| it.clone()).collect(),
            lease,
        }
    }
}
