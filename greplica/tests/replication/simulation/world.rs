//! The servers, their links, and the schedule that moves them.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use gindex::Timestamp;
use greplica::{
    Errand, Error, Fate, Feed, Lease, Log, Message, Node, Pace, Source, Ticket, Time, Upstream,
    View,
};

use super::disk::{Disk, List};
use super::etcd::Etcd;
use super::judge::{Judge, Tally, Verdict};

const CLUSTER: u64 = 7;
/// The replicas outside the cluster, each of which follows the server before it.
const CHAIN_LENGTH: usize = 2;
const ROUND: Duration = Duration::from_millis(250);
const STORMY_ROUNDS: u32 = 80;
const CALM_ROUNDS_MAX: u32 = 200;
const SILENCE_MAX: Duration = Duration::from_secs(3);
/// The messages that a link holds before its sender must wait.
const WINDOW: usize = 4;
/// So small that most requests take several batches.
const PACE: Pace = Pace {
    batch_bytes: 20,
    commit_primitives: 8,
};

/// A rule that is broken on purpose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sabotage {
    /// A server that has left an epoch goes on acknowledging to that epoch's master.
    AcknowledgesWhenFenced,
    EtcdIgnoresRevisions,
}

struct Server {
    disk: Disk,
    process: Option<Process>,
    paused_until: Time,
    peers_lost_until: Time,
    etcd_lost_until: Time,
}

#[derive(Default)]
struct Process {
    node: Node,
    link: Option<Link>,
    lease: Lease,
    errand: Option<Errand>,
    /// Read from etcd, and on its way to the node.
    view: Option<View>,
    /// Commits, each with the state that it left, and the length of the truth when it began.
    waiting: Vec<(Ticket, List, usize)>,
}

struct Link {
    upstream: usize,
    /// `None` until the hello arrives.
    feed: Option<Feed<List>>,
    /// Whether the upstream's end is gone.
    is_closed: bool,
    up: VecDeque<Message>,
    down: VecDeque<Message>,
    heard_at: Time,
    /// For the saboteur: what the follower would have answered.
    shadow: Option<(Node, Disk)>,
}

pub(super) struct World {
    random: Rng,
    sabotage: Option<Sabotage>,
    now: Time,
    is_stormy: bool,
    members: usize,
    min_in_sync: usize,
    servers: Vec<Server>,
    etcd: Etcd,
    judge: Judge,
    writes: u64,
}

impl World {
    pub(super) fn new(seed: u64, sabotage: Option<Sabotage>) -> Self {
        let mut random = Rng::with_seed(seed);
        let (members, min_in_sync) = random
            .choice([(3, 2), (3, 2), (3, 1), (2, 1), (4, 3)])
            .unwrap();
        let server = |at| Server {
            disk: Disk::new(at as u64 + 1),
            process: None,
            paused_until: Time::ZERO,
            peers_lost_until: Time::ZERO,
            etcd_lost_until: Time::ZERO,
        };
        let mut etcd = Etcd::default();
        etcd.ignores_revisions = sabotage == Some(Sabotage::EtcdIgnoresRevisions);
        Self {
            random,
            sabotage,
            now: Time::ZERO,
            is_stormy: true,
            members,
            min_in_sync,
            servers: (0..members + CHAIN_LENGTH).map(server).collect(),
            etcd,
            judge: Judge::default(),
            writes: 0,
        }
    }

    pub(super) fn run(mut self) -> Result<Tally, String> {
        for _ in 0..STORMY_ROUNDS {
            self.misfortune();
            self.round(true)?;
        }
        self.is_stormy = false;
        let (confirmed, mut calm_rounds) = (self.judge.tally.confirmed + 5, 0);
        while self.judge.tally.confirmed < confirmed || !self.all_see_everything() {
            self.round(self.judge.tally.confirmed < confirmed)?;
            calm_rounds += 1;
            if calm_rounds > CALM_ROUNDS_MAX {
                return Err("writes do not resume, or the logs do not end equal".into());
            }
        }
        self.judge.tally.set_aside = self.servers.iter().map(|it| it.disk.set_aside).sum();
        Ok(self.judge.tally)
    }

    fn all_see_everything(&self) -> bool {
        self.servers.iter().all(|Server { disk, .. }| {
            *disk.list.entries == self.judge.truth
                && disk.visible().horizon as usize == self.judge.truth.len()
        })
    }

    /// True once in `odds`, while the storm lasts.
    fn mishap(&mut self, odds: u32) -> bool {
        self.is_stormy && self.random.u32(..odds) == 0
    }

    fn misfortune(&mut self) {
        let is_master = |it: &Server| {
            it.process
                .as_ref()
                .is_some_and(|it| it.node.outlook().leading.is_some())
        };
        let master = self
            .servers
            .iter()
            .position(is_master)
            .filter(|_| self.random.bool());
        let at = master.unwrap_or(self.random.usize(..self.servers.len()));
        let until = self.now + ROUND * self.random.u32(..24);
        let server = &mut self.servers[at];
        match self.random.u32(..48) {
            0 => server.paused_until = until,
            1 => server.peers_lost_until = until,
            2 => server.etcd_lost_until = until,
            3 => (server.peers_lost_until, server.etcd_lost_until) = (until, until),
            4 | 5 => server.disk.fails_once = true,
            6..=8 => self
                .etcd
                .expire(server.process.as_ref().map_or(0, |it| it.lease)),
            9 | 10 => {
                server.paused_until = until;
                self.kill(at);
            }
            11 => self.kill(at),
            _ => {}
        }
    }

    fn kill(&mut self, at: usize) {
        let server = &mut self.servers[at];
        server.disk.roll_back();
        self.etcd
            .stragglers
            .extend(server.process.take().and_then(|it| it.errand));
        let processes = self.servers.iter_mut().filter_map(|it| it.process.as_mut());
        for link in processes.filter_map(|it| it.link.as_mut()) {
            link.is_closed |= link.upstream == at;
        }
    }

    fn round(&mut self, writes: bool) -> Verdict {
        let steps = 12 * self.servers.len() as u32;
        for _ in 0..steps {
            self.now += ROUND / steps;
            let at = self.random.usize(..self.servers.len());
            if self.now < self.servers[at].paused_until {
                continue;
            }
            let mut process = self.servers[at]
                .process
                .take()
                .unwrap_or_else(|| self.start(at));
            match self.random.u32(..12) {
                0 if writes => self.write(at, &mut process),
                1 | 2 if at < self.members => self.poll_etcd(at, &mut process),
                3..=7 => self.feed(at, &mut process),
                _ => self.follow(at, &mut process),
            }
            let verdict = self.examine(at, &mut process);
            self.servers[at].process = Some(process);
            verdict?;
        }
        if !self.etcd.stragglers.is_empty() && self.random.u32(..4) == 0 {
            let late = self.random.usize(..self.etcd.stragglers.len());
            let errand = self.etcd.stragglers.swap_remove(late);
            self.etcd.run(&errand);
        }
        Ok(())
    }

    fn start(&mut self, at: usize) -> Process {
        let (disk, mut process) = (&mut self.servers[at].disk, Process::default());
        if at < self.members {
            let standing = disk.standing;
            process.node = Node::member(disk, CLUSTER, self.min_in_sync, standing);
        } else {
            let address = (at - 1).to_string();
            process
                .node
                .follow(disk, Some(Upstream { address, epoch: 0 }));
        }
        process
    }

    fn examine(&mut self, at: usize, process: &mut Process) -> Verdict {
        self.judge.seen(&self.servers[at].disk.visible())?;
        if let Some(badge) = process.node.outlook().leading {
            self.judge.leads(badge.epoch, at)?;
        }
        for waiting in std::mem::take(&mut process.waiting) {
            match process.node.fate(waiting.0) {
                Fate::Pending => process.waiting.push(waiting),
                Fate::Confirmed => self.judge.confirmed(&waiting.1, waiting.2)?,
                Fate::Unknown => self.judge.tally.unknown += 1,
            }
        }
        let Some(charter) = &self.etcd.charter else {
            return Ok(());
        };
        if self.sabotage != Some(Sabotage::EtcdIgnoresRevisions) {
            self.judge.charter(charter, self.min_in_sync)?;
            for &server in charter.in_sync() {
                self.judge
                    .in_sync(server, &self.servers[server as usize - 1].disk.list)?;
            }
        }
        Ok(())
    }

    /// A client's write, or with no primitives its touch.
    fn write(&mut self, at: usize, process: &mut Process) {
        if process.node.outlook().takes_writes {
            let disk = &mut self.servers[at].disk;
            self.writes += 1;
            disk.write(self.writes, self.random.u32(..5));
            let ticket = process.node.ticket(disk);
            process
                .waiting
                .push((ticket, disk.list.clone(), self.judge.truth.len()));
        }
    }

    /// Either reads a view, or hands over the one that was read. So it may be old by then.
    fn poll_etcd(&mut self, at: usize, process: &mut Process) {
        let is_lost = self.now < self.servers[at].etcd_lost_until || self.mishap(8);
        let disk = &mut self.servers[at].disk;
        // The disk's failures are the only errors, and the next call tries again.
        let _ = process.node.tick(disk, self.now);
        if let Some(view) = process.view.take() {
            process.errand = process
                .node
                .observe(disk, view, self.now)
                .unwrap_or_default();
        } else if is_lost {
            self.etcd.stragglers.extend(process.errand.take());
        } else {
            process.lease = self
                .etcd
                .renew(process.lease, disk.standing.server, at, self.now);
            process
                .errand
                .take()
                .inspect(|errand| self.etcd.run(errand));
            process.view = (!self.mishap(8)).then(|| self.etcd.view(process.lease));
        }
    }

    fn can_talk(&self, a: usize, b: usize) -> bool {
        self.now
            >= self.servers[a]
                .peers_lost_until
                .max(self.servers[b].peers_lost_until)
    }

    /// Works the upstream's end of each link that leads to `at`.
    fn feed(&mut self, at: usize, process: &mut Process) {
        for follower in 0..self.servers.len() {
            let is_served = |link: &mut Link| link.upstream == at && !link.is_closed;
            let other = self.servers[follower].process.as_mut();
            let Some(mut link) = other.and_then(|it| it.link.take_if(is_served)) else {
                continue;
            };
            if self.can_talk(at, follower) && !self.mishap(4) {
                link.is_closed = self.serve(at, &mut process.node, &mut link).is_err();
            }
            self.servers[follower].process.as_mut().unwrap().link = Some(link);
        }
    }

    fn serve(&mut self, at: usize, node: &mut Node, link: &mut Link) -> greplica::Result<()> {
        let disk = &mut self.servers[at].disk;
        let source = |feed: &Feed<List>, node: &Node, disk: &Disk| Source {
            outlook: node.outlook(),
            history: if feed.serves_member() {
                disk.list.clone()
            } else {
                disk.visible()
            },
            clock: Timestamp::MIN,
        };
        for message in link.up.drain(..) {
            if let Some(feed) = &mut link.feed {
                link.down.extend(feed.receive(&message)?);
                if let Some(report) = feed.report(&message) {
                    node.hear(disk, report, self.now);
                }
            } else {
                let feed = link.feed.insert(Feed::new(&message, PACE)?);
                link.down.push_back(feed.welcome(source(feed, node, disk))?);
            }
        }
        let mut heartbeat = self.now >= link.heard_at + ROUND && link.down.is_empty();
        while let Some(feed) = link.feed.as_mut().filter(|_| link.down.len() < WINDOW)
            && let Some(batch) = feed.next(source(feed, node, disk), heartbeat)?
        {
            link.down.push_back(batch);
            heartbeat = false;
        }
        Ok(())
    }

    /// Works the follower's end of the link of `at`, or opens one.
    fn follow(&mut self, at: usize, process: &mut Process) {
        let Some(mut link) = process.link.take() else {
            process.link = self.connect(at, &mut process.node);
            return;
        };
        let is_over = self.mishap(200)
            || self.now >= link.heard_at + SILENCE_MAX
            || link.is_closed && link.down.is_empty();
        let outcome = match is_over {
            true => Err(Error::Fenced),
            false => self.receive(at, &mut process.node, &mut link),
        };
        match outcome {
            Ok(()) => process.link = Some(link),
            Err(_) => process.node.unlink(&mut self.servers[at].disk),
        }
    }

    fn connect(&mut self, at: usize, node: &mut Node) -> Option<Link> {
        let upstream = node.upstream()?.clone();
        let hello = node.link(&mut self.servers[at].disk, &upstream).ok()?;
        let shadow = (self.sabotage == Some(Sabotage::AcknowledgesWhenFenced)).then(|| {
            let (mut node, mut disk) = (Node::default(), Disk::new(0));
            disk.list = self.servers[at].disk.list.clone();
            node.follow(&mut disk, Some(upstream.clone()));
            node.link(&mut disk, &upstream).unwrap();
            (node, disk)
        });
        let upstream: usize = upstream.address.parse().unwrap();
        Some(Link {
            upstream,
            feed: None,
            is_closed: self.servers[upstream].process.is_none(),
            up: [hello].into(),
            down: VecDeque::new(),
            heard_at: self.now,
            shadow,
        })
    }

    fn receive(&mut self, at: usize, node: &mut Node, link: &mut Link) -> greplica::Result<()> {
        if link.down.is_empty() || !self.can_talk(at, link.upstream) {
            return Ok(());
        }
        let count = self.random.usize(1..=link.down.len());
        let messages: Vec<_> = link.down.drain(..count).collect();
        link.heard_at = self.now;
        let mut answer = node.receive(&mut self.servers[at].disk, &messages);
        if let Some((node, disk)) = &mut link.shadow {
            let unfenced = node.receive(disk, &messages);
            if matches!(answer, Err(Error::Fenced)) {
                answer = unfenced;
            }
        }
        link.up.extend(answer?);
        Ok(())
    }
}
