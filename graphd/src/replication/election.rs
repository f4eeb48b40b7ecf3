//! A member's tasks: it keeps its lease, passes etcd's keys to the node and the node's transactions
//! to etcd, and tells the node the time.
//!
//! They are apart so that none waits for another. The lease is renewed while the writer is busy
//! with a long commit, and the node's time passes while etcd does not answer.

use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io};

use greplica::{Keys, Lease, Problem, ServerId, Transaction, View};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::engine::step;
use super::etcd::Etcd;
use super::health::{self, Severity};
use crate::Access;
use crate::connection::Services;
use crate::shared::Shared;

const LEASE_TIME: Duration = Duration::from_secs(3);
const RENEWAL_INTERVAL: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(150);
/// The polls of an election follow each other sooner, for its first so many.
const ELECTION_POLL_INTERVAL: Duration = Duration::from_millis(30);
const ELECTION_POLLS_MAX: u32 = 30;
const TICK_INTERVAL: Duration = Duration::from_millis(100);
/// A writer that is stuck for this long is reported.
const STALL_TIME_REPORTED: Duration = Duration::from_secs(5);
/// A server whose writer is stuck for this long, as on a dead disk, lets its lease end.
const STALL_TIME_MAX: Duration = Duration::from_secs(120);
/// How long a refused write to etcd is reported, if the node does not try another.
const REFUSAL_TIME: Duration = Duration::from_secs(3);
/// The time that a stopping server gives each of its last two calls to etcd.
const LEAVING_TIME_MAX: Duration = Duration::from_millis(1000);

/// A member's place in its cluster.
#[derive(Default)]
pub(super) struct Seat {
    state: Mutex<State>,
    /// Wakes the task that keeps the lease, when it should take another.
    lease_lost: Notify,
}

#[derive(Default)]
struct State {
    server: ServerId,
    /// 0 if it has none.
    lease: Lease,
    has_left: bool,
    /// Since when the writer has owed an answer to a tick.
    waiting_since: Option<Instant>,
    view: View,
    /// What the node last said is wrong. `None` before its first tick.
    problems: Option<Vec<Problem>>,
    /// Why the last read of etcd, the last call about the lease, and the last write have failed.
    read_trouble: Option<String>,
    lease_trouble: Option<String>,
    write_trouble: Option<(String, Instant)>,
}

impl State {
    fn etcd_trouble(&self) -> Option<String> {
        let refusal = self.write_trouble.as_ref();
        let refusal = refusal.filter(|(_, at)| at.elapsed() < REFUSAL_TIME);
        let trouble = self.read_trouble.as_ref().or(self.lease_trouble.as_ref());
        trouble.or(refusal.map(|(cause, _)| cause)).cloned()
    }

    fn is_stalled_for(&self, time: Duration) -> bool {
        self.waiting_since.is_some_and(|it| it.elapsed() >= time)
    }
}

impl Seat {
    pub(super) fn set_server(&self, server: ServerId) {
        self.state.lock().server = server;
    }

    /// The server's identity, and its last view of etcd.
    pub(super) fn view(&self) -> (ServerId, View) {
        let state = self.state.lock();
        (state.server, state.view.clone())
    }

    /// What is wrong between this server and etcd.
    pub(super) fn etcd_trouble(&self) -> Option<String> {
        self.state.lock().etcd_trouble()
    }

    /// The cause comes before its effects: first etcd, then the writer, then what the node says.
    pub(super) fn problems(&self) -> Vec<(Severity, String)> {
        let state = self.state.lock();
        let severity = |problem: &Problem| match problem {
            _ if problem.is_stale_state() => Severity::StaleState,
            _ if problem.is_critical() => Severity::Critical,
            _ => Severity::Warning,
        };
        let of_node = state
            .problems
            .as_deref()
            .unwrap_or(&[Problem::Unregistered]);
        // A cluster that has a master goes on without etcd.
        let of_etcd = match of_node.iter().any(Problem::is_critical) {
            true => Severity::Critical,
            false => Severity::Warning,
        };
        let stall = state.is_stalled_for(STALL_TIME_REPORTED).then(|| {
            let problem = "this server's writer is held up, by its disk or by a very long write";
            (Severity::Critical, problem.into())
        });
        let etcd = state.etcd_trouble().map(|it| (of_etcd, it));
        let of_node = of_node.iter().map(|it| (severity(it), it.to_string()));
        etcd.into_iter().chain(stall).chain(of_node).collect()
    }

    pub(super) fn first_critical_problem(&self) -> Option<String> {
        let mut problems = self.problems().into_iter();
        let critical = problems.find(|&(severity, _)| severity != Severity::Warning);
        critical.map(|(_, problem)| problem)
    }

    fn note_view(&self, view: View) {
        let before = std::mem::replace(&mut self.state.lock().view, view.clone());
        if let Some(charter) = (view.charter.as_ref()).filter(|_| view.revision != before.revision)
        {
            let master = (view.sessions.iter()).find(|it| Some(it.lease) == charter.master());
            let master = master.map_or("none", |it| &it.address);
            let (epoch, in_sync) = (charter.epoch(), charter.in_sync().len());
            log::info!(epoch, master, in_sync; "the cluster has changed");
        }
    }
}

/// Starts the tasks, if the server is in a cluster. It first listens at `listening`.
pub(super) fn start(services: &Services, listening: Option<SocketAddr>) {
    let config = &services.shared.config;
    let (Some(cluster), Some(listening)) = (&config.replication.cluster, listening) else {
        return;
    };
    let own = || config.listen[0].bound(listening.port(), config.security.has_tls());
    let address = cluster.advertise.clone().unwrap_or_else(own).to_string();
    let home = home(&config.folder).unwrap_or_else(|_| services.shared.replication.process);
    // It is queued now, and so runs before any poll.
    drop(step(services, move |node, _| {
        node.advertise(&address, home);
        Ok(())
    }));
    let (shared, services) = (services.shared.clone(), services.clone());
    // The log may be on the very disk that stalls, so the lease has a task that never logs.
    let keeper = shared.clone();
    tokio::spawn(async move { keep_lease(&keeper).await });
    tokio::spawn(async move {
        tokio::join!(
            poll(&services),
            tick(&services),
            health::log_problems(&shared)
        )
    });
}

/// A number that stands for this folder on this machine since it was booted. The folder's lock lets
/// only one process at a time have it, so another's key with this number was left by a crash.
fn home(folder: &Path) -> io::Result<u64> {
    let (boot, folder) = (
        fs::read("/proc/sys/kernel/random/boot_id")?,
        fs::metadata(folder)?,
    );
    let place = [folder.dev(), folder.ino()].map(u64::to_le_bytes).concat();
    Ok(xxhash_rust::xxh3::xxh3_64(&[boot, place].concat()))
}

async fn keep_lease(shared: &Shared) {
    let (seat, Some(etcd)) = (&shared.replication.seat, &shared.replication.etcd) else {
        return;
    };
    loop {
        let (lease, is_fit) = {
            let state = seat.state.lock();
            (
                state.lease,
                !state.is_stalled_for(STALL_TIME_MAX) && !state.has_left,
            )
        };
        if is_fit {
            let outcome = renew_or_replace(shared, etcd, lease).await;
            seat.state.lock().lease_trouble = outcome.err().map(|it| it.to_string());
        }
        let _ = timeout(RENEWAL_INTERVAL, seat.lease_lost.notified()).await;
    }
}

async fn renew_or_replace(shared: &Shared, etcd: &Etcd, lease: Lease) -> io::Result<()> {
    if (lease == 0 || !etcd.renew(lease).await?) && shared.stop_deadline().is_none() {
        let lease = etcd.grant(LEASE_TIME).await?;
        shared.replication.seat.state.lock().lease = lease;
    }
    Ok(())
}

async fn poll(services: &Services) {
    let hub = &services.shared.replication;
    let (seat, Some(etcd)) = (&hub.seat, &hub.etcd) else {
        return;
    };
    let (mut election_polls, mut has_written) = (0, false);
    while !seat.state.lock().has_left {
        let lease = seat.state.lock().lease;
        let read = etcd.read(lease).await;
        seat.state.lock().read_trouble = read.as_ref().err().map(|it| it.to_string());
        let wanted = match read {
            Ok(keys) => hand_over(services, keys, lease).await,
            Err(_) => None,
        };
        let was_writing = std::mem::take(&mut has_written);
        if let Some(transaction) = wanted {
            let outcome = etcd.commit(&transaction).await;
            has_written = outcome.is_ok();
            seat.state.lock().write_trouble =
                outcome.err().map(|it| (it.to_string(), Instant::now()));
        }
        let is_electing = hub.present.lock().outlook.leading.is_none()
            && hub.situation.borrow().upstream.is_none();
        election_polls = if is_electing {
            ELECTION_POLLS_MAX.min(election_polls + 1)
        } else {
            0
        };
        // A write is read back at once, but a run of them does not make this a busy loop.
        if has_written && !was_writing {
            continue;
        }
        let is_hurried = has_written || (1..ELECTION_POLLS_MAX).contains(&election_polls);
        sleep(if is_hurried {
            ELECTION_POLL_INTERVAL
        } else {
            POLL_INTERVAL
        })
        .await;
    }
}

/// Gives the node the `keys` that were read under `lease`, and tells what it wants written.
async fn hand_over(services: &Services, keys: Keys, lease: Lease) -> Option<Transaction> {
    let (shared, view) = (services.shared.clone(), keys.view());
    let polled = step(services, move |node, log| {
        // A master stays for a restore, since that is done on the master.
        let is_leading = node.outlook().leading.is_some();
        node.set_read_only(match shared.properties().access {
            Access::ReadWrite => false,
            Access::Restore => !is_leading,
            _ => true,
        });
        // Only the disk can fail here, and the node has that among its problems.
        let wanted = node.poll(log, keys, shared.started.elapsed());
        let mut state = shared.replication.seat.state.lock();
        state.problems = Some(node.problems());
        if state.lease == lease && node.has_lost(lease) {
            // The old lease ends by itself, with no key left on it.
            state.lease = 0;
            shared.replication.seat.lease_lost.notify_one();
        }
        wanted
    });
    let wanted = polled.await.ok().flatten();
    services.shared.replication.seat.note_view(view);
    wanted
}

async fn tick(services: &Services) {
    let seat = &services.shared.replication.seat;
    loop {
        let shared = services.shared.clone();
        seat.state
            .lock()
            .waiting_since
            .get_or_insert_with(Instant::now);
        let ticked = step(services, move |node, log| {
            // A sync that fails in the background stops the writer without failing any commit.
            if let Err(cause) = log.writer.check_running() {
                node.note_disk_failure(&cause.to_string());
            }
            // As above, a failure is among the problems.
            let _ = node.tick(log, shared.started.elapsed());
            shared.replication.seat.state.lock().problems = Some(node.problems());
            Ok(())
        });
        // A writer that has failed for good counts as stuck, so that the lease ends.
        if ticked.await.is_ok() {
            seat.state.lock().waiting_since = None;
        }
        sleep(TICK_INTERVAL).await;
    }
}

/// Records a stopping master's last writes in etcd, and ends the lease, so that the others need
/// not wait for that.
pub(crate) async fn leave(services: &Services) {
    let hub = &services.shared.replication;
    let Some(etcd) = &hub.etcd else {
        return;
    };
    let lease = {
        let mut state = hub.seat.state.lock();
        state.has_left = true;
        state.lease
    };
    let record = async {
        match step(services, |node, log| node.last_transaction(log)).await {
            Ok(Some(transaction)) => etcd.commit(&transaction).await,
            _ => Ok(()),
        }
    };
    // Failing these, the watermark is a little old, and the lease ends by itself.
    let _ = timeout(LEAVING_TIME_MAX, record).await;
    if lease != 0 {
        let _ = timeout(LEAVING_TIME_MAX, etcd.revoke(lease)).await;
    }
}
