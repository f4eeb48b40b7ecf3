//! The servers, and the steps that each of them takes.

use std::time::Duration;

use fastrand::Rng;
use greplica::{Fate, Lease, Log, Node, Report, Ticket, Time, Upstream};

use super::disk::{Disk, List};
use super::driver::Driver;
use super::etcd::{Data, Etcd, Keyspace, Transaction};
use super::faults::Hazard;
use super::judge::{Judge, Verdict};
use super::network::Link;

pub(super) const CLUSTER: u64 = 7;
/// The replicas outside the cluster, each of which follows the server before it.
const CHAIN_LENGTH: usize = 2;
/// The machines that are off until a clone, or a stranger, is started on them.
const SPARES: usize = 2;
pub(super) const ROUND: Duration = Duration::from_millis(250);

/// A rule that is broken on purpose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sabotage {
    /// A server that has left an epoch goes on acknowledging to that epoch's master.
    AcknowledgesWhenFenced,
    EtcdIgnoresGuards,
    /// Every bid claims that its process has caught up with a master.
    TrustsRestartedServers,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Member,
    Replica,
    Off,
}

pub(super) struct Server {
    pub(super) role: Role,
    pub(super) disk: Disk,
    /// An earlier state of the disk, to restore or to clone.
    pub(super) snapshot: Disk,
    pub(super) process: Option<Process>,
    pub(super) is_read_only: bool,
    pub(super) paused_until: Time,
    /// Until then its writer does nothing, while its lease and its links are kept alive.
    pub(super) stalled_until: Time,
    pub(super) peers_lost_until: Time,
    pub(super) etcd_lost_until: Time,
}

#[derive(Default)]
pub(super) struct Process {
    pub(super) node: Node,
    pub(super) driver: Driver,
    pub(super) link: Option<Link>,
    pub(super) has_diverged: bool,
    /// On its way to etcd.
    pub(super) transaction: Option<Transaction>,
    /// Read from etcd under this lease, and on its way to the node.
    read: Option<(Keyspace, Lease)>,
    /// What the feeds have heard while the writer was stalled.
    pub(super) unheard: Vec<Report>,
    /// Commits, each with the state that it left, and the length of the truth when it began.
    pub(super) waiting: Vec<(Ticket, List, usize)>,
}

pub(super) struct World {
    pub(super) random: Rng,
    pub(super) hazard: Hazard,
    pub(super) sabotage: Option<Sabotage>,
    pub(super) now: Time,
    pub(super) is_stormy: bool,
    /// The first so many servers are the cluster's own.
    pub(super) members: usize,
    pub(super) min_in_sync: usize,
    pub(super) servers: Vec<Server>,
    pub(super) etcd: Etcd,
    pub(super) etcd_snapshot: Option<Data>,
    /// The first kind of fault that has taken something back in time.
    pub(super) first_restore: Option<Hazard>,
    pub(super) judge: Judge,
    writes: u64,
}

impl World {
    pub(super) fn new(seed: u64, hazard: Hazard, sabotage: Option<Sabotage>) -> Self {
        let mut random = Rng::with_seed(seed);
        let (members, min_in_sync) = random
            .choice([(3, 2), (3, 2), (3, 1), (2, 1), (4, 3)])
            .unwrap();
        let server = |at| Server {
            role: match at {
                _ if at < members => Role::Member,
                _ if at < members + CHAIN_LENGTH => Role::Replica,
                _ => Role::Off,
            },
            disk: Disk::new(at as u64 + 1),
            snapshot: Disk::new(at as u64 + 1),
            process: None,
            is_read_only: false,
            paused_until: Time::ZERO,
            stalled_until: Time::ZERO,
            peers_lost_until: Time::ZERO,
            etcd_lost_until: Time::ZERO,
        };
        let mut etcd = Etcd::default();
        etcd.ignores_guards = sabotage == Some(Sabotage::EtcdIgnoresGuards);
        Self {
            random,
            hazard,
            sabotage,
            now: Time::ZERO,
            is_stormy: true,
            members,
            min_in_sync,
            servers: (0..members + CHAIN_LENGTH + SPARES).map(server).collect(),
            etcd,
            etcd_snapshot: None,
            first_restore: None,
            judge: Judge::default(),
            writes: 0,
        }
    }

    pub(super) fn spares(&self) -> std::ops::Range<usize> {
        self.servers.len() - SPARES..self.servers.len()
    }

    pub(super) fn master(&self) -> Option<usize> {
        let leads = |it: &Process| it.node.outlook().leading.is_some();
        (self.servers.iter()).position(|it| it.process.as_ref().is_some_and(leads))
    }

    /// True once in `odds`, while the storm lasts.
    pub(super) fn mishap(&mut self, odds: u32) -> bool {
        self.is_stormy && self.random.u32(..odds) == 0
    }

    /// Ends the process. The next starts at the server's next step.
    pub(super) fn kill(&mut self, at: usize) {
        let server = &mut self.servers[at];
        server.disk.roll_back();
        server.stalled_until = Time::ZERO;
        let unanswered = server.process.take().and_then(|it| it.transaction);
        self.etcd.stragglers.extend(unanswered);
        let processes = self.servers.iter_mut().filter_map(|it| it.process.as_mut());
        (processes.filter_map(|it| it.link.as_mut())).for_each(|link| link.close_if_from(at));
    }

    /// A quarter of a second, in which each server takes about twelve steps.
    pub(super) fn round(&mut self, writes: bool) -> Verdict {
        let steps = 12 * self.servers.len() as u32;
        for _ in 0..steps {
            self.now += ROUND / steps;
            let at = self.random.usize(..self.servers.len());
            if self.servers[at].role != Role::Off && self.now >= self.servers[at].paused_until {
                self.act(at, |world, process| world.step(at, process, writes))?;
            }
        }
        if !self.etcd.stragglers.is_empty() && self.random.u32(..4) == 0 {
            let late = self.random.usize(..self.etcd.stragglers.len());
            let transaction = self.etcd.stragglers.swap_remove(late);
            self.etcd.run(&transaction);
        }
        Ok(())
    }

    /// Has the process of `at` do `work`, and judges the outcome.
    pub(super) fn act(&mut self, at: usize, work: impl FnOnce(&mut Self, &mut Process)) -> Verdict {
        let mut process = (self.servers[at].process.take()).unwrap_or_else(|| self.start(at));
        work(self, &mut process);
        let verdict = self.examine(at, &mut process);
        self.servers[at].process = Some(process);
        verdict
    }

    fn start(&mut self, at: usize) -> Process {
        let (Server { role, disk, .. }, mut process) = (&mut self.servers[at], Process::default());
        if *role == Role::Member {
            let standing = disk.standing;
            process.node = Node::member(disk, CLUSTER, self.min_in_sync, standing);
            process.driver = Driver::start(&mut process.node, at);
        } else {
            let address = (at - 1).to_string();
            (process.node).follow(disk, Some(Upstream { address, epoch: 0 }));
        }
        process
    }

    fn step(&mut self, at: usize, process: &mut Process, writes: bool) {
        let server = &mut self.servers[at];
        let (is_member, is_stalled) =
            (server.role == Role::Member, self.now < server.stalled_until);
        if !is_stalled && !process.unheard.is_empty() {
            // The tick has been waiting for the writer longer than the acknowledgements have.
            let _ = process.node.tick(&mut server.disk, self.now);
            for report in process.unheard.drain(..) {
                process.node.hear(&mut server.disk, report, self.now);
            }
        }
        match self.random.u32(..12) {
            0 if writes && !is_stalled => self.write(at, process),
            1 | 2 if is_member => self.poll_etcd(at, process, is_stalled),
            3..=7 => self.feed(at, process),
            _ if is_stalled => process.link.iter_mut().for_each(|it| it.ping(self.now)),
            _ => self.follow(at, process),
        }
    }

    fn examine(&mut self, at: usize, process: &mut Process) -> Verdict {
        let disk = &mut self.servers[at].disk;
        disk.cuts.drain(..).try_for_each(|it| self.judge.cut(&it))?;
        self.judge.seen(&disk.visible())?;
        if let Some(badge) = process.node.outlook().leading {
            self.judge.leads(badge.epoch, at, &disk.list)?;
        }
        for waiting in std::mem::take(&mut process.waiting) {
            match process.node.fate(waiting.0) {
                Fate::Pending => process.waiting.push(waiting),
                Fate::Confirmed => self.judge.confirmed(&waiting.1, waiting.2)?,
                Fate::Unknown => self.judge.tally.unknown += 1,
            }
        }
        let log_of = |server| &self.servers[server as usize - 1].disk.list;
        match self
            .etcd
            .charter
            .as_ref()
            .filter(|_| !self.etcd.ignores_guards)
        {
            Some(charter) => self.judge.charter(charter, self.min_in_sync, log_of),
            None => Ok(()),
        }
    }

    /// A client's write, or with no primitives its touch.
    pub(super) fn write(&mut self, at: usize, process: &mut Process) {
        let server = &mut self.servers[at];
        if !process.node.outlook().takes_writes || server.is_read_only {
            return;
        }
        self.writes += 1;
        let disk = &mut server.disk;
        match disk.write(self.writes, self.random.u32(..5)) {
            Ok(()) => {
                let ticket = process.node.ticket(disk);
                (process.waiting).push((ticket, disk.list.clone(), self.judge.truth.len()));
            }
            Err(_) => (process.driver).note_failed_commit(&mut process.node, self.now),
        }
    }

    /// Either reads etcd, or hands over what was read. So that may be old by then.
    fn poll_etcd(&mut self, at: usize, process: &mut Process, is_stalled: bool) {
        let is_lost = self.now < self.servers[at].etcd_lost_until || self.mishap(8);
        let is_answered = !self.mishap(8);
        let (server, node, driver) = (
            &mut self.servers[at],
            &mut process.node,
            &mut process.driver,
        );
        let disk = &mut server.disk;
        if !is_lost {
            driver.keep_lease(node, disk, &mut self.etcd, self.now);
        }
        if is_stalled {
            return;
        }
        Driver::set_read_only(node, server.is_read_only);
        // The disk's failures are the only errors, and the next call tries again.
        let _ = node.tick(disk, self.now);
        if let Some(read) = process.read.take() {
            process.transaction = driver.poll(node, disk, read, self.now);
        } else if is_lost {
            self.etcd.stragglers.extend(process.transaction.take());
        } else {
            driver.send(&mut self.etcd, process.transaction.take());
            let mut keys = self.etcd.data.keys.clone();
            if self.sabotage == Some(Sabotage::TrustsRestartedServers) {
                let others = keys.values_mut().filter(|it| it.lease != driver.lease);
                others.for_each(|it| it.text = it.text.replace("trust=none", "trust=full"));
            }
            process.read = is_answered.then_some((keys, driver.lease));
        }
    }
}
