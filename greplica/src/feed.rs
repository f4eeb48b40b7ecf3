//! The sending end of a link.
//!
//! A feed keeps no queue. It reads the next batch from the history when its carrier has room for
//! one, so a stalled follower costs a snapshot and nothing else.

use gindex::{Horizon, Timestamp};

use crate::message::Welcome;
use crate::wire::Field;
use crate::{Badge, Batch, Commit, Error, History, Message, Outlook, Position, Report, Result};

/// A server's state at one instant.
#[derive(Debug)]
pub struct Source<H> {
    /// What its [`Node`](crate::Node) said at that instant.
    pub outlook: Outlook,
    /// All that is committed if the feed [serves a member](Feed::serves_member). Any other follower
    /// gets only what is visible, and so never has anything to take back.
    pub history: H,
    /// The writer's clock.
    pub clock: Timestamp,
}

/// How a stream is cut up.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// A batch ends with the primitive that takes it to this size.
    pub batch_bytes: usize,
    /// A follower that catches up commits at the first request after this many primitives.
    pub commit_primitives: u32,
}

impl Default for Pace {
    fn default() -> Self {
        Self {
            batch_bytes: 256 << 10,
            commit_primitives: 1 << 22,
        }
    }
}

/// Streams a history to one follower.
#[derive(Debug)]
pub struct Feed<H> {
    badge: Option<Badge>,
    pace: Pace,
    /// What is being compared or sent. Holding on to it keeps a restore out of the midst of that.
    pinned: Option<Source<H>>,
    /// The last commit that was sent, once the follower has asked to start.
    committed: Option<Commit>,
    sent: Horizon,
    told_visible: Horizon,
}

impl<H: History> Feed<H> {
    /// A feed for the follower that has said `hello`.
    pub fn new(hello: &Message, pace: Pace) -> Result<Self> {
        let &Message::Hello(badge) = hello else {
            return Err(Error::UNEXPECTED);
        };
        Ok(Self {
            badge,
            pace,
            pinned: None,
            committed: None,
            sent: 0,
            told_visible: 0,
        })
    }

    /// Whether the follower is a member of a cluster.
    pub fn serves_member(&self) -> bool {
        self.badge.is_some()
    }

    /// The answer to the hello.
    pub fn welcome(&mut self, source: Source<H>) -> Result<Message> {
        self.check_epoch(&source.outlook)?;
        let welcome = Welcome {
            database_id: source.history.database_id(),
            horizon: source.history.horizon(),
            is_whole: self.serves_member() || source.outlook.is_sole_master,
        };
        self.pinned = Some(source);
        Ok(Message::Welcome(welcome))
    }

    /// Takes a message from the follower, and gives the answer if there is one.
    pub fn receive(&mut self, message: &Message) -> Result<Option<Message>> {
        let compared = self.pinned.as_ref().filter(|_| self.committed.is_none());
        match (message, compared) {
            (&Message::Probe(horizon), Some(source)) => {
                return Ok(Some(Message::Hash(source.history.position(horizon)?)));
            }
            (&Message::Start(position), Some(_)) => {
                self.committed = Some(Commit {
                    position,
                    ..Commit::default()
                });
                (self.sent, self.pinned) = (position.horizon, None);
            }
            (Message::Ack(_), None) | (Message::Ping | Message::AskAncestors, _) => {}
            (Message::Farewell(reason), _) => return Err(Error::Refused(reason.clone())),
            _ => return Err(Error::UNEXPECTED),
        }
        Ok(None)
    }

    /// What the [`Node`](crate::Node) must hear of a message that [`Self::receive`] has taken.
    pub fn report(&self, message: &Message) -> Option<Report> {
        let badge = self.badge.filter(|_| self.committed.is_some())?;
        let progress = match message {
            Message::Ack(progress) => Some(*progress),
            _ => None,
        };
        Some(Report { badge, progress })
    }

    /// The next batch, unless there is no news. A `heartbeat` is sent even then.
    pub fn next(&mut self, present: Source<H>, heartbeat: bool) -> Result<Option<Message>> {
        let outlook = present.outlook;
        self.check_epoch(&outlook)?;
        let Some(committed) = self.committed else {
            return Ok(None);
        };
        let visible = outlook.visible.min(present.history.horizon());
        let source = match self.pinned.take() {
            Some(source) => source,
            None => {
                let has_news = present.history.horizon() != self.sent
                    || self.serves_member()
                        && (outlook.round, visible) != (committed.round, self.told_visible);
                if !has_news && !heartbeat {
                    return Ok(None);
                }
                extends(&present.history, committed.position)?;
                present
            }
        };
        let mut batch = Batch {
            start: self.sent,
            visible,
            ..Batch::default()
        };
        let is_whole = self.fill(&mut batch, &source.history, committed.position.horizon);
        let position = source.history.position(self.sent)?;
        if is_whole {
            let is_all = self.sent == source.history.horizon();
            batch.commit = Some(Commit {
                position,
                clock: source.clock,
                round: if is_all {
                    source.outlook.round
                } else {
                    committed.round
                },
            });
            self.committed = batch.commit;
        } else {
            self.pinned = Some(source);
        }
        self.told_visible = visible;
        Ok(Some(Message::Batch(batch)))
    }

    /// Adds primitives to `batch`, and tells whether a commit is due after them.
    fn fill(&mut self, batch: &mut Batch, history: &H, committed: Horizon) -> bool {
        while self.sent < history.horizon() {
            let primitive = history.primitive(self.sent);
            if primitive.txstart && self.sent - committed >= self.pace.commit_primitives {
                return true;
            } else if batch.encoded.len() >= self.pace.batch_bytes {
                return false;
            }
            primitive.put(&mut batch.encoded);
            self.sent += 1;
        }
        true
    }

    fn check_epoch(&self, outlook: &Outlook) -> Result<()> {
        let Some(badge) = self.badge else {
            return Ok(());
        };
        match outlook.leading {
            Some(own) if own.server == badge.server => {
                Err(Error::Protocol("two servers have one identity"))
            }
            Some(own) if (own.cluster, own.epoch) == (badge.cluster, badge.epoch) => Ok(()),
            _ => Err(Error::Fenced),
        }
    }
}

fn extends(history: &impl History, position: Position) -> Result<()> {
    if history.position(position.horizon)? == position {
        Ok(())
    } else {
        Err(Error::Protocol("a restore has replaced the history"))
    }
}
