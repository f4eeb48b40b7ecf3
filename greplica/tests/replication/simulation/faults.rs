//! What goes wrong during a schedule's storm, and how much of the promise each fault leaves.

use greplica::{Log, Time};

use super::etcd::{CHARTER, Data};
use super::judge::Promise;
use super::world::{CLUSTER, ROUND, Role, World};

/// The kind of trouble that a schedule has, on top of the crashes, pauses and partitions of all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Hazard {
    None,
    RestoredDisk,
    RestoredEtcd,
    /// etcd loses everything, and empty servers start under the cluster's name.
    WipedEtcd,
    Clone,
    FullDisk,
    ReadOnly,
    StalledWriter,
    DeletedServerKeys,
    DeletedCharter,
    EtcdOverQuota,
    /// Any of the others, each time.
    Mixed,
}

impl Hazard {
    pub(super) const ALL: [Self; 12] = [
        Self::None,
        Self::RestoredDisk,
        Self::RestoredEtcd,
        Self::WipedEtcd,
        Self::Clone,
        Self::FullDisk,
        Self::ReadOnly,
        Self::StalledWriter,
        Self::DeletedServerKeys,
        Self::DeletedCharter,
        Self::EtcdOverQuota,
        Self::Mixed,
    ];
}

impl World {
    /// Deals the faults of one round. Half of them hit the master.
    pub(super) fn misfortune(&mut self) {
        let master = self.master().filter(|_| self.random.bool());
        let at = master.unwrap_or(self.random.usize(..self.spares().start));
        let until = self.soon();
        let server = &mut self.servers[at];
        match self.random.u32(..56) {
            0 => server.paused_until = until,
            1 => server.peers_lost_until = until,
            2 => server.etcd_lost_until = until,
            3 => (server.peers_lost_until, server.etcd_lost_until) = (until, until),
            4 => server.disk.fails_once = true,
            5..=7 => (self.etcd).revoke(server.process.as_ref().map_or(0, |it| it.driver.lease)),
            8 | 9 => {
                server.paused_until = until;
                self.kill(at);
            }
            10 => self.kill(at),
            11..=15 => self.take_snapshots(),
            16 | 17 if at < self.members => self.strike(at),
            _ => {}
        }
    }

    /// An instant within the next six seconds.
    fn soon(&mut self) -> Time {
        self.now + ROUND * self.random.u32(..24)
    }

    fn take_snapshots(&mut self) {
        for server in &mut self.servers {
            if self.random.bool() {
                server.snapshot = server.disk.clone();
                server.snapshot.roll_back();
            }
        }
        if self.random.u32(..4) == 0 {
            self.take_etcd_snapshot();
        }
    }

    /// One from before the founding would be a wipe.
    fn take_etcd_snapshot(&mut self) {
        if self.etcd.charter.is_some() {
            self.etcd_snapshot = Some(self.etcd.data.clone());
        }
    }

    fn strike(&mut self, at: usize) {
        let hazard = match self.hazard {
            Hazard::Mixed => self.random.choice(Hazard::ALL).unwrap(),
            hazard => hazard,
        };
        match hazard {
            Hazard::None | Hazard::Mixed => {}
            Hazard::RestoredDisk => self.restore_disk(at),
            Hazard::RestoredEtcd if self.random.bool() => self.restore_etcd(),
            Hazard::RestoredEtcd => {
                // The snapshot that does most harm lists a server as in sync that then drops out.
                self.take_etcd_snapshot();
                let absentee = self.random.usize(..self.members);
                self.servers[absentee].paused_until = self.soon() + 40 * ROUND;
            }
            Hazard::WipedEtcd => self.wipe_etcd(),
            Hazard::Clone => self.clone_member(at),
            Hazard::FullDisk => self.servers[at].disk.is_full ^= true,
            Hazard::ReadOnly => self.servers[at].is_read_only ^= true,
            Hazard::StalledWriter => self.servers[at].stalled_until = self.soon() + 8 * ROUND,
            Hazard::DeletedServerKeys => {
                let own = self.servers[at].process.as_ref().map(|it| it.driver.lease);
                let only = own.filter(|_| self.random.bool());
                (self.etcd).delete(|_, it| it.lease != 0 && only.is_none_or(|own| it.lease == own));
            }
            Hazard::DeletedCharter => {
                let deletes_all = self.random.bool();
                self.etcd.delete(|key, _| deletes_all || key == CHARTER);
                // A server that has never been in the cluster would found another.
                let has_joined = |at: usize| self.servers[at].disk.standing.cluster == CLUSTER;
                self.rewind_etcd((0..self.members).all(has_joined));
            }
            Hazard::EtcdOverQuota => self.etcd.is_over_quota ^= true,
        }
    }

    /// Ends every process. They start again one by one, in any order.
    fn cut_power(&mut self) {
        for at in 0..self.servers.len() {
            self.kill(at);
            self.servers[at].paused_until = self.soon();
        }
    }

    /// Judges that servers or etcd go back in time. Either kind can be survived, but not both.
    fn go_back(&mut self, kind: Hazard, is_survivable: bool) {
        let is_only_kind = *self.first_restore.get_or_insert(kind) == kind;
        self.judge.weaken(match is_survivable && is_only_kind {
            true => Promise::OneHistory,
            false => Promise::NothingKnownCut,
        });
    }

    /// Nothing is lost as long as one in-sync server keeps its disk.
    fn restore_disk(&mut self, at: usize) {
        match self.random.bool() {
            true => self.cut_power(),
            false => self.kill(at),
        }
        let server = &mut self.servers[at];
        (server.disk, server.paused_until) = (server.snapshot.clone(), self.now);
        // A change to the set that is still on its way could drop the last complete disk.
        self.etcd.stragglers.clear();
        let in_sync = self
            .etcd
            .charter
            .as_ref()
            .map_or(&[][..], |it| it.in_sync());
        let is_complete = |&id: &u64| {
            self.judge
                .is_complete(&self.servers[id as usize - 1].disk.list)
        };
        self.go_back(Hazard::RestoredDisk, in_sync.iter().any(is_complete));
    }

    /// Nothing is lost if every write is on a majority of the members.
    fn rewind_etcd(&mut self, is_survivable: bool) {
        let is_majority = 2 * self.min_in_sync > self.members;
        self.go_back(Hazard::RestoredEtcd, is_survivable && is_majority);
    }

    fn restore_etcd(&mut self) {
        let Some(snapshot) = self.etcd_snapshot.clone() else {
            return;
        };
        if self.random.bool() {
            self.cut_power();
        }
        let first = self.random.usize(..self.members);
        self.servers[first].paused_until = self.now;
        self.etcd.restore(snapshot, self.now);
        self.rewind_etcd(true);
    }

    fn wipe_etcd(&mut self) {
        self.cut_power();
        self.etcd.restore(Data::default(), self.now);
        let mut is_first_time = self.first_restore.replace(Hazard::WipedEtcd).is_none();
        for at in self.spares() {
            is_first_time &= self.servers[at].role == Role::Off;
            (self.servers[at].role, self.servers[at].paused_until) = (Role::Member, self.now);
        }
        self.judge.weaken(match is_first_time {
            true => Promise::NothingCut,
            false => Promise::NothingKnownCut,
        });
    }

    /// Starts a copy of the disk of `at`, present or past, beside it. Whenever the one takes
    /// the other's place, that member goes back in time. So each write needs a copy elsewhere.
    fn clone_member(&mut self, at: usize) {
        let spare = self.spares().start;
        if self.servers[spare].role != Role::Off {
            return;
        }
        let original = &self.servers[at];
        let mut disk = self
            .random
            .choice([&original.disk, &original.snapshot])
            .unwrap()
            .clone();
        disk.roll_back();
        (self.servers[spare].disk, self.servers[spare].role) = (disk, Role::Member);
        self.go_back(Hazard::Clone, self.min_in_sync > 1);
    }
}
