//! The course of one schedule, and what must hold when its storm is over.
//!
//! 1. The storm: faults strike while clients write.
//! 2. The calm: what passes by itself has passed, but full disks, clones and the like remain.
//!    Writes must resume, unless one of those explains it and every member reports a problem.
//! 3. The repair: an operator removes those causes, and orders a takeover if the members ask for
//!    one. Then writes must resume, and all logs end equal.

use greplica::Time;

use super::driver::Driver;
use super::faults::Hazard;
use super::judge::{Promise, Tally, Verdict};
use super::world::{ROUND, Role, Server, World};

const STORMY_ROUNDS: u32 = 100;
/// The longest pause, and then a lease and a disk's quarantine.
const SETTLING_ROUNDS: u32 = 56;
/// How long writes may then take to resume, or logs to end equal.
const WAITING_ROUNDS: u32 = 60;
const TAKEOVERS_MAX: u32 = 3;
/// Longer than a master bears the silence of its followers.
const LONG_STALL_ROUNDS: u32 = 24;

impl World {
    pub(super) fn run(mut self) -> Result<Tally, String> {
        for _ in 0..STORMY_ROUNDS {
            self.misfortune();
            self.round(true)?;
        }
        self.is_stormy = false;
        for server in &mut self.servers {
            server.paused_until = server.paused_until.min(self.now + 24 * ROUND);
        }
        let outcome = (self.calm().and_then(|()| self.repair())).and_then(|()| self.stall_master());
        outcome.map_err(|fault| format!("{fault}{}", self.describe()))?;
        let promise = self.judge.promise();
        Ok(Tally {
            epochs: self.etcd.charter.as_ref().map_or(0, |it| it.epoch()),
            survived_restores: (promise == Promise::OneHistory).into(),
            disasters: (promise > Promise::OneHistory).into(),
            ..self.judge.tally
        })
    }

    fn running_members(&self) -> impl Iterator<Item = &Server> {
        self.servers.iter().filter(|it| it.role == Role::Member)
    }

    /// Tells whether a few more writes are confirmed in good time.
    fn await_writes(&mut self) -> Result<bool, String> {
        let wanted = self.judge.tally.confirmed + 5;
        for _ in 0..WAITING_ROUNDS {
            self.round(true)?;
            if self.judge.tally.confirmed >= wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn calm(&mut self) -> Verdict {
        (0..SETTLING_ROUNDS).try_for_each(|_| self.round(true))?;
        let epoch = |world: &Self| world.etcd.charter.as_ref().map_or(0, |it| it.epoch());
        let settled_epoch = epoch(self);
        let have_resumed = self.await_writes()?;
        if self.hazard == Hazard::Clone {
            (0..WAITING_ROUNDS).try_for_each(|_| self.round(true))?;
            if epoch(self) > settled_epoch + 1 {
                return Err("masters keep deposing each other".into());
            }
        }
        let is_silent = |it: &Server| {
            let process = it.process.as_ref().unwrap();
            !process.has_diverged && !process.driver.reports_a_problem(&process.node)
        };
        if have_resumed {
            Ok(())
        } else if self.running_members().any(is_silent) {
            Err("writes do not resume, and a member reports no problem".into())
        } else if self.could_write() {
            Err("writes do not resume, though enough members could take them".into())
        } else {
            self.judge.tally.reported_stops += 1;
            Ok(())
        }
    }

    /// Whether the faults that remain give no cause for a stop.
    fn could_write(&self) -> bool {
        let with_room = || self.running_members().filter(|it| !it.disk.is_full);
        let needs_no_operator = |kind| matches!(kind, Hazard::Clone | Hazard::RestoredDisk);
        self.first_restore.is_none_or(needs_no_operator)
            && self.judge.expects_one_history()
            && !self.etcd.is_over_quota
            && with_room().count() >= self.min_in_sync + usize::from(self.first_restore.is_some())
            && with_room().filter(|it| !it.is_read_only).count()
                > usize::from(self.first_restore.is_some())
    }

    fn repair(&mut self) -> Verdict {
        self.etcd.is_over_quota = false;
        for server in &mut self.servers {
            (server.disk.is_full, server.is_read_only) = (false, false);
        }
        self.remove_spares();
        for takeovers in 0..=TAKEOVERS_MAX {
            if self.await_writes()? && self.await_equal_logs()? {
                return Ok(());
            } else if self.judge.promise() == Promise::InSync {
                break;
            } else if takeovers < TAKEOVERS_MAX {
                self.take_over()?;
            }
        }
        Err("writes do not resume, or the logs do not end equal".into())
    }

    /// Of a clone and its original, the operator stops the one that is reported as the duplicate.
    fn remove_spares(&mut self) {
        for spare in self.spares() {
            let server = &self.servers[spare];
            let original = server.disk.standing.server as usize - 1;
            let is_at_work = server.process.as_ref().is_some_and(|it| {
                it.node.upstream().is_some() || it.node.outlook().leading.is_some()
            });
            self.kill(spare);
            if original != spare && is_at_work {
                self.kill(original);
                self.servers[original].disk = self.servers[spare].disk.clone();
            }
            self.servers[spare].role = Role::Off;
        }
    }

    /// Orders it on the member with most of what was acknowledged, or else on the next that agrees.
    fn take_over(&mut self) -> Verdict {
        let mut members: Vec<_> = (0..self.members).collect();
        members.sort_by_key(|&at| self.judge.share_of(&self.servers[at].disk.list));
        for at in members.into_iter().rev() {
            let mut is_taken = false;
            self.act(at, |world, process| {
                is_taken = Driver::take_over(&mut process.node, &mut world.servers[at].disk);
            })?;
            if is_taken {
                self.judge.tally.takeovers += 1;
                break;
            }
        }
        Ok(())
    }

    /// The replicas behind the cluster cut nothing, so they count only if there is one history.
    fn await_equal_logs(&mut self) -> Result<bool, String> {
        let count = match self.judge.expects_one_history() {
            true => self.spares().start,
            false => self.members,
        };
        for _ in 0..WAITING_ROUNDS {
            self.round(false)?;
            let first = &self.servers[0].disk.list;
            let shows_the_same = |Server { disk, .. }: &Server| {
                disk.list.entries == first.entries
                    && disk.visible().horizon as usize == first.entries.len()
            };
            if self.servers[..count].iter().all(shows_the_same) {
                return Ok(!self.judge.expects_one_history() || *first.entries == self.judge.truth);
            }
        }
        Ok(false)
    }

    /// In a sound cluster, a commit that takes the master a long time is confirmed like any other.
    fn stall_master(&mut self) -> Verdict {
        if self.hazard != Hazard::StalledWriter {
            return Ok(());
        }
        (0..SETTLING_ROUNDS).try_for_each(|_| self.round(true))?;
        (0..8).try_for_each(|_| self.round(false))?;
        let (master, confirmed) = (self.master().unwrap(), self.judge.tally.confirmed);
        // The followers get the commit only when it is done, at the end of the stall.
        self.servers[master].stalled_until = Time::MAX;
        (0..LONG_STALL_ROUNDS).try_for_each(|_| self.round(false))?;
        self.act(master, |world, process| world.write(master, process))?;
        self.servers[master].stalled_until = self.now;
        (0..8).try_for_each(|_| self.round(false))?;
        match self.judge.tally.confirmed > confirmed && self.master() == Some(master) {
            true => Ok(()),
            false => Err("a slow commit has cost the master its write or its seat".into()),
        }
    }

    fn describe(&self) -> String {
        let mut text = format!("\n  {:?}, {:?}", self.judge.promise(), self.etcd.charter);
        for Server { disk, process, .. } in self.running_members() {
            let problems = process.as_ref().map(|it| it.driver.describe(&it.node));
            let (horizon, problems) = (disk.list.horizon, problems.unwrap_or_default());
            text += &format!("\n  {horizon} primitives, {:?}: {problems}", disk.standing);
        }
        text
    }
}
