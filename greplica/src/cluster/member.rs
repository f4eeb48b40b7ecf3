//! One server's part in a cluster: which role the charter gives it, and what it proposes next.

use std::time::Duration;

use gindex::Horizon;

use super::leadership::Leadership;
use super::{Bid, Charter, Epoch, Errand, Proposal, Report, Session, Standing, Ticket, Time, View};
use crate::{Badge, Error, Fate, Log, Outlook, Result, Upstream};

/// How long a master that has resigned leaves the election to the others.
const ABSTENTION: Duration = Duration::from_secs(2);
/// How long a candidate waits for the others' bids, and for a higher bidder to be elected.
const BIDDING_TIME: Duration = Duration::from_millis(500);
const COURTESY_TIME: Duration = Duration::from_millis(1500);
/// How often the visible horizon is stored. It only spares a restarted server an older state.
const REMEMBER_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Member {
    cluster: u64,
    min_in_sync: usize,
    /// As it is on disk.
    standing: Standing,
    remembered_at: Time,
    visible: Horizon,
    view: View,
    leadership: Option<Leadership>,
    abstains_until: Time,
    /// The last epoch that it has bid in, and since when.
    bidding: (Epoch, Time),
}

impl Member {
    pub(crate) fn new(
        log: &mut impl Log,
        cluster: u64,
        min_in_sync: usize,
        standing: Standing,
    ) -> Self {
        let visible = standing.visible.min(log.horizon());
        log.reveal(visible);
        Self {
            cluster,
            min_in_sync,
            standing,
            remembered_at: Time::ZERO,
            visible,
            view: View::default(),
            leadership: None,
            abstains_until: Time::ZERO,
            bidding: (0, Time::ZERO),
        }
    }

    pub(crate) fn badge(&self, epoch: Epoch) -> Badge {
        Badge {
            cluster: self.cluster,
            epoch,
            server: self.standing.server,
        }
    }

    pub(crate) fn outlook(&self) -> Outlook {
        let leadership = self.leadership.as_ref();
        Outlook {
            epoch: self.view.charter.as_ref().map_or(0, Charter::epoch),
            leading: leadership.map(|it| self.badge(it.epoch)),
            takes_writes: leadership.is_some_and(Leadership::takes_writes),
            is_sole_master: false,
            visible: self.visible,
            round: leadership.map_or(0, |it| it.round),
        }
    }

    /// The master that `view` tells this server to follow.
    pub(crate) fn upstream_in(&self, view: &View) -> Option<Upstream> {
        let master = master_in(view).filter(|master| master.server != self.standing.server)?;
        Some(Upstream {
            address: master.address.clone(),
            epoch: view.charter.as_ref()?.epoch,
        })
    }

    /// Takes the role that `view` gives it. No link of an earlier epoch may be open.
    pub(crate) fn observe(&mut self, log: &mut impl Log, view: View, now: Time) -> Result<()> {
        let is_new = view.revision != self.view.revision;
        // Both stay empty if the epoch cannot be entered, so that it neither leads nor stands.
        let leadership = self.leadership.take();
        self.view = View::default();
        if let Some(charter) = &view.charter {
            self.enter(log, charter)?;
            if master_in(&view).is_some_and(|master| master.lease == view.lease) {
                let (epoch, server) = (charter.epoch, self.standing.server);
                let ongoing = leadership.filter(|it| it.epoch == epoch);
                let leadership = self.leadership.insert(ongoing.unwrap_or_else(|| {
                    Leadership::new(epoch, server, self.min_in_sync, log.horizon(), now)
                }));
                if is_new {
                    leadership.ratify(charter);
                }
            }
        } else if self.standing.cluster == self.cluster {
            return Err(Error::Protocol(
                "etcd has lost this cluster; found one under a new name, on the best server first",
            ));
        }
        self.view = view;
        self.confirm(log);
        Ok(())
    }

    /// Makes the log a prefix of the log of the charter's master. A newcomer's log is not the
    /// cluster's to cut: it enters by [`Self::agree`].
    fn enter(&mut self, log: &mut impl Log, charter: &Charter) -> Result<()> {
        let epoch = if self.standing.cluster == self.cluster {
            self.standing.epoch
        } else if charter.in_sync.contains(&self.standing.server) {
            0
        } else {
            return Ok(());
        };
        if epoch > charter.epoch {
            return Err(Error::Protocol(
                "etcd has gone back to an earlier epoch; found a cluster under a new name",
            ));
        }
        let survivors = charter.survivors_of(epoch).max(self.visible);
        if survivors < log.horizon() {
            log.set_aside(survivors)?;
        }
        self.agree(log, charter.epoch)
    }

    /// Records that the log is a prefix of the log of that epoch's master.
    pub(crate) fn agree(&mut self, log: &mut impl Log, epoch: Epoch) -> Result<()> {
        if (self.standing.cluster, self.standing.epoch) == (self.cluster, epoch) {
            return Ok(());
        }
        self.remember(log, self.cluster, epoch)
    }

    fn remember(&mut self, log: &mut impl Log, cluster: u64, epoch: Epoch) -> Result<()> {
        let standing = Standing {
            cluster,
            epoch,
            visible: self.visible,
            ..self.standing
        };
        log.remember(&standing)?;
        self.standing = standing;
        Ok(())
    }

    pub(crate) fn remember_visible(&mut self, log: &mut impl Log) -> Result<()> {
        if self.standing.visible == self.visible {
            return Ok(());
        }
        self.remember(log, self.standing.cluster, self.standing.epoch)
    }

    pub(crate) fn reveal(&mut self, log: &mut impl Log, horizon: Horizon) {
        let horizon = horizon.min(log.horizon());
        if horizon > self.visible {
            self.visible = horizon;
            log.reveal(horizon);
        }
    }

    fn confirm(&mut self, log: &mut impl Log) {
        if let Some(leadership) = &mut self.leadership {
            let confirmed = leadership.confirm(log.horizon());
            self.reveal(log, confirmed);
        }
    }

    pub(crate) fn ticket(&mut self, log: &mut impl Log) -> Ticket {
        let ticket = self
            .leadership
            .as_mut()
            .map(|it| it.next_ticket(log.horizon()));
        self.confirm(log);
        ticket.unwrap_or_default()
    }

    pub(crate) fn fate(&self, ticket: Ticket) -> Fate {
        let leadership = self.leadership.as_ref();
        leadership.map_or(Fate::Unknown, |it| it.fate(ticket, self.visible))
    }

    pub(crate) fn hear(&mut self, log: &mut impl Log, report: Report, now: Time) {
        let Report { badge, progress } = report;
        if let Some(leadership) = self
            .leadership
            .as_mut()
            .filter(|it| it.epoch == badge.epoch)
        {
            leadership.hear(badge.server, progress, log.horizon(), now);
            self.confirm(log);
        }
    }

    pub(crate) fn tick(&mut self, log: &mut impl Log, now: Time) -> Result<()> {
        self.leadership.iter_mut().for_each(|it| it.tick(now));
        if now >= self.remembered_at + REMEMBER_INTERVAL {
            self.remembered_at = now;
            self.remember_visible(log)?;
        }
        Ok(())
    }

    pub(crate) fn errand(&mut self, horizon: Horizon, now: Time) -> Option<Errand> {
        let Some(leadership) = &mut self.leadership else {
            return self.stand(horizon, now);
        };
        let mut charter = self.view.charter.clone()?;
        if leadership.should_resign(&self.view.sessions) {
            (charter.master, self.abstains_until) = (None, now + ABSTENTION);
        } else {
            charter.in_sync = leadership.amend(self.visible, now)?;
        }
        Some(self.propose(charter))
    }

    fn propose(&self, charter: Charter) -> Errand {
        let revision = self.view.revision;
        Errand::Propose(Proposal { revision, charter })
    }

    /// The next step towards being master, if the seat is vacant and this server may take it.
    ///
    /// A seat that is vacant stays so for the rest of its epoch. So from here to the next epoch the
    /// server follows nobody, even after a restart, and `horizon` holds however late etcd acts.
    fn stand(&mut self, horizon: Horizon, now: Time) -> Option<Errand> {
        let (view, server) = (&self.view, self.standing.server);
        let own = view.sessions.iter().find(|it| it.lease == view.lease)?;
        if self.upstream_in(view).is_some() || now < self.abstains_until {
            return None;
        }
        let Some(charter) = &view.charter else {
            let mut first = Charter::default().succeeded_by(view.lease, horizon);
            first.in_sync.push(server);
            return Some(self.propose(first));
        };
        let epoch = charter.epoch;
        charter.in_sync.contains(&server).then_some(())?;
        if self.bidding.0 != epoch {
            self.bidding = (epoch, now);
        }
        let bid = Some(Bid { epoch, horizon });
        if own.bid != bid {
            return Some(Errand::Announce(Session { bid, ..own.clone() }));
        }
        let rivals = view.sessions.iter().filter(|it| it.server != server);
        let delay = |rival: &Session| match rival.bid.filter(|bid| bid.epoch == epoch) {
            _ if !charter.in_sync.contains(&rival.server) => Duration::ZERO,
            None => BIDDING_TIME,
            Some(theirs) if theirs.horizon > horizon => COURTESY_TIME,
            Some(_) => Duration::ZERO,
        };
        if rivals.map(delay).any(|delay| now < self.bidding.1 + delay) {
            return None;
        }
        let mut next = charter.succeeded_by(view.lease, horizon);
        let is_dead = |&id: &_| !view.sessions.iter().any(|it| it.server == id);
        while next.in_sync.len() > self.min_in_sync
            && let Some(at) = next.in_sync.iter().position(is_dead)
        {
            next.in_sync.remove(at);
        }
        Some(self.propose(next))
    }
}

fn master_in(view: &View) -> Option<&Session> {
    let lease = view.charter.as_ref()?.master?;
    view.sessions.iter().find(|session| session.lease == lease)
}
