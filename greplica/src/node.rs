//! What one server is to the others: a master, a replica, or a member of a cluster.

use gindex::Horizon;

use crate::cluster::Member;
use crate::follower::Follower;
use crate::{
    Badge, Epoch, Errand, Error, Log, Message, Report, Result, Standing, Ticket, Time, View,
};

/// The server that a node follows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Upstream {
    /// Where it listens.
    pub address: String,
    /// The epoch whose master it is, or 0 outside a cluster.
    pub epoch: Epoch,
}

/// What a node lets its feeds and its clients know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outlook {
    /// The latest epoch that it has seen, or 0.
    pub epoch: Epoch,
    /// Its own badge, while it is a cluster's master.
    pub leading: Option<Badge>,
    /// Whether it is a master that can expect to confirm a write.
    pub takes_writes: bool,
    pub(crate) is_sole_master: bool,
    pub(crate) visible: Horizon,
    pub(crate) round: u64,
}

/// What has become of a master's commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// Its replies must wait.
    Pending,
    /// It is visible, and outlasts any failover. Its replies may go out.
    Confirmed,
    /// It may last or not, and its clients must be told so.
    Unknown,
}

/// The state machine of one server. Whoever owns the log calls it, with no write of its own
/// uncommitted; only [`Self::hear`] may be called at any time.
#[derive(Debug, Default)]
pub struct Node {
    upstream: Option<Upstream>,
    /// Present while a link to the upstream is open.
    follower: Option<Follower>,
    member: Option<Member>,
}

impl Node {
    /// A member of `cluster`, as its disk remembers it. It waits for its first [`View`]. The
    /// default node is a master outside any cluster.
    pub fn member(
        log: &mut impl Log,
        cluster: u64,
        min_in_sync: usize,
        standing: Standing,
    ) -> Self {
        Self {
            member: Some(Member::new(log, cluster, min_in_sync, standing)),
            ..Self::default()
        }
    }

    /// What feeds and clients may know.
    pub fn outlook(&self) -> Outlook {
        let alone = || Outlook {
            epoch: 0,
            leading: None,
            takes_writes: self.upstream.is_none(),
            is_sole_master: self.upstream.is_none(),
            visible: Horizon::MAX,
            round: 0,
        };
        self.member.as_ref().map_or_else(alone, Member::outlook)
    }

    /// Whom it wants a link to.
    pub fn upstream(&self) -> Option<&Upstream> {
        self.upstream.as_ref()
    }

    /// Follows another server from now on, or none. In a cluster, [`Self::observe`] decides that.
    pub fn follow(&mut self, log: &mut impl Log, upstream: Option<Upstream>) {
        if upstream != self.upstream {
            self.unlink(log);
            self.upstream = upstream;
        }
    }

    /// Begins a link to `upstream` in place of any other, and gives its first message.
    pub fn link(&mut self, log: &mut impl Log, upstream: &Upstream) -> Result<Message> {
        if self.upstream() != Some(upstream) {
            return Err(Error::Fenced);
        }
        self.unlink(log);
        self.follower = Some(Follower::default());
        let badge = self.member.as_ref().map(|it| it.badge(upstream.epoch));
        Ok(Message::Hello(badge))
    }

    /// Takes all that has arrived on the link, and gives the answer. An error ends the link.
    pub fn receive(&mut self, log: &mut impl Log, messages: &[Message]) -> Result<Option<Message>> {
        let answer = self.apply(log, messages);
        if answer.is_err() && self.follower.take().is_some() {
            log.roll_back();
        }
        answer
    }

    fn apply(&mut self, log: &mut impl Log, messages: &[Message]) -> Result<Option<Message>> {
        let (Some(follower), Some(upstream)) = (&mut self.follower, &self.upstream) else {
            return Err(Error::Fenced);
        };
        let answer = follower.receive(log, messages)?;
        if let Some(member) = self.member.as_mut().filter(|_| follower.is_following()) {
            member.agree(log, upstream.epoch)?;
            if let Some(Message::Batch(batch)) = messages.last() {
                member.reveal(log, batch.visible);
            }
        }
        Ok(answer)
    }

    /// Ends the link, and drops the part of a request that it has brought.
    pub fn unlink(&mut self, log: &mut impl Log) {
        if self.follower.take().is_some() {
            log.roll_back();
        }
    }

    /// Whether the log holds part of the upstream's commit, so that nobody else may write to it.
    pub fn is_applying(&self) -> bool {
        self.follower.as_ref().is_some_and(Follower::is_applying)
    }

    /// Notes a commit of this server's own writes, even an empty one.
    pub fn ticket(&mut self, log: &mut impl Log) -> Ticket {
        let ticket = self.member.as_mut().map(|member| member.ticket(log));
        ticket.unwrap_or_default()
    }

    /// What has become of that commit.
    pub fn fate(&self, ticket: Ticket) -> Fate {
        let fate = self.member.as_ref().map(|member| member.fate(ticket));
        fate.unwrap_or(Fate::Confirmed)
    }

    /// Takes what a feed has heard from a member.
    pub fn hear(&mut self, log: &mut impl Log, report: Report, now: Time) {
        if let Some(member) = &mut self.member {
            member.hear(log, report, now);
        }
    }

    /// Takes the latest view of etcd, and gives what to do there before the next is read. Views
    /// must come in the order of their reading.
    pub fn observe(&mut self, log: &mut impl Log, view: View, now: Time) -> Result<Option<Errand>> {
        let Some(mut member) = self.member.take() else {
            return Ok(None);
        };
        // The fence: nothing more of an epoch that is over is appended or acknowledged.
        self.follow(log, member.upstream_in(&view));
        let observed = member.observe(log, view, now);
        if observed.is_err() {
            self.follow(log, None);
        }
        let member = self.member.insert(member);
        observed.map(|()| member.errand(log.horizon(), now))
    }

    /// Lets time pass. Call it several times a second.
    pub fn tick(&mut self, log: &mut impl Log, now: Time) -> Result<()> {
        self.member.as_mut().map_or(Ok(()), |it| it.tick(log, now))
    }

    /// Ends its work, so that the next start shows all that is visible now.
    pub fn close(&mut self, log: &mut impl Log) -> Result<()> {
        self.unlink(log);
        self.member
            .as_mut()
            .map_or(Ok(()), |it| it.remember_visible(log))
    }
}
