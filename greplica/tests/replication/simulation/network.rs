//! The links between the servers.

use std::collections::VecDeque;
use std::time::Duration;

use gindex::Timestamp;
use greplica::{Error, Feed, Message, Node, Pace, Source, Time};

use super::disk::{Disk, List};
use super::world::{Process, ROUND, Sabotage, World};

const SILENCE_MAX: Duration = Duration::from_secs(3);
/// The messages that a link holds before its sender must wait.
const WINDOW: usize = 4;
/// So small that most requests take several batches.
const PACE: Pace = Pace {
    batch_bytes: 20,
    commit_primitives: 8,
};

pub(super) struct Link {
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

impl Link {
    pub(super) fn close_if_from(&mut self, upstream: usize) {
        self.is_closed |= self.upstream == upstream;
    }

    /// What a follower does while its writer is busy.
    pub(super) fn ping(&mut self, now: Time) {
        self.heard_at = now;
        if self.up.is_empty() {
            self.up.push_back(Message::Ping);
        }
    }
}

impl World {
    fn can_talk(&self, a: usize, b: usize) -> bool {
        self.now
            >= self.servers[a]
                .peers_lost_until
                .max(self.servers[b].peers_lost_until)
    }

    /// Works the upstream's end of each link that leads to `at`.
    pub(super) fn feed(&mut self, at: usize, process: &mut Process) {
        for follower in 0..self.servers.len() {
            let is_served = |link: &mut Link| link.upstream == at && !link.is_closed;
            let other = self.servers[follower].process.as_mut();
            let Some(mut link) = other.and_then(|it| it.link.take_if(is_served)) else {
                continue;
            };
            if self.can_talk(at, follower) && !self.mishap(4) {
                link.is_closed = self.serve(at, process, &mut link).is_err();
            }
            self.servers[follower].process.as_mut().unwrap().link = Some(link);
        }
    }

    fn serve(&mut self, at: usize, process: &mut Process, link: &mut Link) -> greplica::Result<()> {
        let is_stalled = self.now < self.servers[at].stalled_until;
        let (node, disk) = (&mut process.node, &mut self.servers[at].disk);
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
                match feed.report(&message) {
                    Some(report) if is_stalled => process.unheard.push(report),
                    Some(report) => node.hear(disk, report, self.now),
                    None => {}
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
    pub(super) fn follow(&mut self, at: usize, process: &mut Process) {
        let Some(mut link) = process.link.take() else {
            process.link = self.connect(at, &mut process.node);
            return;
        };
        let is_over = self.mishap(200)
            || self.now >= link.heard_at + SILENCE_MAX
            || link.is_closed && link.down.is_empty();
        let outcome = match is_over {
            true => Err(Error::Fenced),
            false => self.receive(at, process, &mut link),
        };
        match outcome {
            Ok(()) => process.link = Some(link),
            Err(error) => {
                process.has_diverged |= matches!(error, Error::Diverged { .. });
                process.node.unlink(&mut self.servers[at].disk);
            }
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

    fn receive(
        &mut self,
        at: usize,
        process: &mut Process,
        link: &mut Link,
    ) -> greplica::Result<()> {
        if link.down.is_empty() || !self.can_talk(at, link.upstream) {
            return Ok(());
        }
        let count = self.random.usize(1..=link.down.len());
        let messages: Vec<_> = link.down.drain(..count).collect();
        link.heard_at = self.now;
        let mut answer = process.node.receive(&mut self.servers[at].disk, &messages);
        if let Some((node, disk)) = &mut link.shadow {
            let unfenced = node.receive(disk, &messages);
            if matches!(answer, Err(Error::Fenced)) {
                answer = unfenced;
            }
        }
        process.has_diverged &= !matches!(answer, Ok(Some(Message::Start(_))));
        link.up.extend(answer?);
        Ok(())
    }
}
