//! What one server is to the others: a master, a replica, or a member of a cluster.

use gindex::Horizon;

use crate::cluster::{Action, Member};
use crate::follower::Follower;
use crate::{
    Badge, Epoch, Errand, Error, Keys, Lease, Log, Message, Problem, Report, Result, Standing,
    Ticket, Time, Transaction, View,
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
    /// A member of `cluster`, as its disk remembers it. It waits to hear from etcd. The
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

    /// Follows another server from now on, or none. In a cluster, [`Self::poll`] decides that.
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
        if let Err(cause @ (Error::Store(_) | Error::Io(_))) = &answer {
            self.note_disk_failure(&cause.to_string());
        }
        answer
    }

    fn apply(&mut self, log: &mut impl Log, messages: &[Message]) -> Result<Option<Message>> {
        let (Some(follower), Some(upstream)) = (&mut self.follower, &self.upstream) else {
            return Err(Error::Fenced);
        };
        let answer = follower.receive(log, messages);
        let (Some(member), Some(welcome)) = (&mut self.member, follower.welcome()) else {
            return answer;
        };
        match answer {
            Err(Error::Diverged { first, .. }) if member.reconcile(log, first, welcome)? => {
                return follower.start_comparing(log, welcome).map(Some);
            }
            Ok(_) if follower.is_following() => {
                let visible = match messages.last() {
                    Some(Message::Batch(batch)) => batch.visible,
                    _ => 0,
                };
                member.follow(log, upstream.epoch, welcome, visible)?;
            }
            _ => {}
        }
        answer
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

    /// Says what to register in etcd: the `address` at which the others reach this server, and its
    /// `home`. That is a number which two processes share only if they cannot run at once, as when
    /// they lock the same folder; 0 is none. With it, a restart is told from a clone at once.
    pub fn advertise(&mut self, address: &str, home: u64) {
        if let Some(member) = &mut self.member {
            member.advertise(address, home);
        }
    }

    /// Takes the latest read of etcd, and gives what to write there before the next. Reads must
    /// come in the order in which they were made.
    pub fn poll(
        &mut self,
        log: &mut impl Log,
        keys: Keys,
        now: Time,
    ) -> Result<Option<Transaction>> {
        let action = self.act_on(log, keys, now)?;
        let member = self.member.as_ref();
        Ok(member
            .zip(action)
            .map(|(it, action)| it.transaction(action)))
    }

    /// As [`Self::poll`], for a caller that stores only the charter and the sessions, and registers
    /// the session itself. Members then cannot tell each other what they know to be confirmed, or
    /// whether they are trusted or can write, so less protects them from a restored folder or etcd.
    pub fn observe(&mut self, log: &mut impl Log, view: View, now: Time) -> Result<Option<Errand>> {
        let action = self.act_on(log, view.into(), now)?;
        let member = self.member.as_ref();
        member.map_or(Ok(()), Member::check_etcd)?;
        Ok(member
            .zip(action)
            .and_then(|(it, action)| it.errand(action)))
    }

    fn act_on(&mut self, log: &mut impl Log, keys: Keys, now: Time) -> Result<Option<Action>> {
        let Some(member) = self.member.take() else {
            return Ok(None);
        };
        // The fence: nothing more of an epoch that is over is appended or acknowledged.
        self.follow(log, member.upstream_in(&keys));
        self.member.insert(member).observe(log, keys, now)
    }

    /// Whether the server's key has vanished from under `lease`. The caller must then take a new
    /// lease: to put the key back under the old one would refill a seat that was seen vacant.
    pub fn has_lost(&self, lease: Lease) -> bool {
        self.member.as_ref().is_some_and(|it| it.has_lost(lease))
    }

    /// Says whether the server refuses its clients' writes. If so it leaves the seat to others.
    pub fn set_read_only(&mut self, is_read_only: bool) {
        if let Some(member) = &mut self.member {
            member.fitness.is_read_only = is_read_only;
        }
    }

    /// Notes that the disk has refused a write. The server leaves the seat to others until a
    /// [probe](Log::probe) succeeds.
    pub fn note_disk_failure(&mut self, cause: &str) {
        if let Some(member) = &mut self.member {
            member.fitness.note_failure(cause);
        }
    }

    /// What keeps this member or its cluster from working, as far as it knows.
    pub fn problems(&self) -> Vec<Problem> {
        self.member.as_ref().map_or(Vec::new(), Member::problems)
    }

    /// The operator's way out of a stop: makes this server's log the cluster's history, at one of
    /// the next polls. It is refused unless a problem [calls for it](Problem::allows_takeover).
    pub fn take_over(&mut self, log: &mut impl Log) -> Result<()> {
        let outside = || Error::TakeoverRefused("this server is in no cluster".into());
        self.member.as_mut().ok_or_else(outside)?.take_over(log)?;
        self.follow(log, None);
        Ok(())
    }

    /// What a master that is about to stop should still write to etcd.
    pub fn last_transaction(&self, log: &impl Log) -> Result<Option<Transaction>> {
        let Some(member) = &self.member else {
            return Ok(None);
        };
        Ok(member
            .raise_watermark(log)?
            .map(|it| member.transaction(it)))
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
