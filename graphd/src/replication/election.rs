//! A member's two tasks: it keeps its lease, and it passes the node's views and errands.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use greplica::{Lease, ServerId, View};
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

use super::Cluster;
use super::engine::step;
use super::etcd::Etcd;
use crate::connection::Services;
use crate::shared::Shared;

const LEASE_TIME: Duration = Duration::from_secs(3);
const RENEWAL_INTERVAL: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(150);
/// A server whose writer is stuck for this long, as on a dead disk, lets its lease end.
const STALL_TIME_MAX: Duration = Duration::from_secs(120);
const LEAVING_TIME_MAX: Duration = Duration::from_millis(500);

/// A member's place in its cluster.
#[derive(Default)]
pub(super) struct Seat(Mutex<State>);

#[derive(Default)]
struct State {
    server: ServerId,
    /// 0 if it has none.
    lease: Lease,
    /// Since when the writer has owed an answer to a view.
    waiting_since: Option<Instant>,
    absent_until: Option<Instant>,
    view: View,
    /// What is wrong between this server and etcd.
    trouble: Option<String>,
}

impl Seat {
    pub(super) fn set_server(&self, server: ServerId) {
        self.0.lock().server = server;
    }

    /// Lets the lease end, so that a server with a better disk is elected.
    pub(super) fn make_way(&self) {
        self.0.lock().absent_until = Some(Instant::now() + 2 * LEASE_TIME);
    }

    /// The last view of etcd, and what has been wrong since.
    pub(super) fn view(&self) -> (View, Option<String>) {
        let state = self.0.lock();
        (state.view.clone(), state.trouble.clone())
    }

    fn note_trouble(&self, trouble: Option<String>) {
        let mut state = self.0.lock();
        match &trouble {
            _ if trouble == state.trouble => {}
            Some(cause) => log::warn!(cause:%; "cannot take part in elections"),
            None => log::info!("taking part in elections again"),
        }
        state.trouble = trouble;
    }

    fn note_view(&self, view: View) {
        let mut state = self.0.lock();
        if let Some(charter) = view
            .charter
            .as_ref()
            .filter(|_| view.revision != state.view.revision)
        {
            let master = view
                .sessions
                .iter()
                .find(|it| Some(it.lease) == charter.master());
            let master = master.map_or("none", |it| &it.address);
            let (epoch, in_sync) = (charter.epoch(), charter.in_sync().len());
            log::info!(epoch, master, in_sync; "the cluster has changed");
        }
        state.view = view;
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
    let (services, cluster) = (services.clone(), cluster.clone());
    tokio::spawn(async move {
        tokio::join!(
            keep_lease(&services.shared, &cluster, &address),
            poll(&services, &cluster)
        )
    });
}

async fn keep_lease(shared: &Shared, cluster: &Cluster, address: &str) {
    let (seat, mut etcd) = (
        &shared.replication.seat,
        Etcd::new(cluster, &shared.replication.dialer),
    );
    loop {
        let (server, lease, is_fit) = {
            let state = seat.0.lock();
            let is_fit = state
                .waiting_since
                .is_none_or(|it| it.elapsed() < STALL_TIME_MAX)
                && state.absent_until.is_none_or(|it| it < Instant::now());
            (state.server, state.lease, is_fit)
        };
        // A failure is the polling's to report, and the next turn tries again.
        if is_fit
            && (lease == 0 || etcd.renew(lease).await.is_ok_and(|is_alive| !is_alive))
            && shared.stop_deadline().is_none()
            && let Ok(lease) = etcd.open_session(server, address, LEASE_TIME).await
        {
            seat.0.lock().lease = lease;
        }
        sleep(RENEWAL_INTERVAL).await;
    }
}

async fn poll(services: &Services, cluster: &Cluster) {
    let (shared, mut errand) = (&*services.shared, None);
    let (seat, mut etcd) = (
        &shared.replication.seat,
        Etcd::new(cluster, &shared.replication.dialer),
    );
    loop {
        let (lease, started) = (seat.0.lock().lease, shared.started);
        let read = etcd.view(errand.take(), lease).await;
        let view = read.as_ref().ok().cloned();
        seat.0.lock().waiting_since = Some(Instant::now());
        let observed = step(services, move |node, log| {
            let ticked = node.tick(log, started.elapsed());
            let errand = view.map(|view| node.observe(log, view, started.elapsed()));
            Ok((errand.transpose()?.flatten(), ticked))
        });
        let outcome = observed.await.and_then(|(next, ticked)| {
            errand = next;
            ticked
        });
        seat.0.lock().waiting_since = None;
        let read = read.map(|view| seat.note_view(view));
        let trouble = read
            .err()
            .map(|cause| format!("etcd does not answer: {cause}"));
        seat.note_trouble(trouble.or(outcome.err().map(|cause| cause.to_string())));
        sleep(if errand.is_some() {
            POLL_INTERVAL / 30
        } else {
            POLL_INTERVAL
        })
        .await;
    }
}

/// Ends the lease of a server that stops, so that the others need not wait for that.
pub(crate) async fn leave(shared: &Shared) {
    let hub = &shared.replication;
    let lease = hub.seat.0.lock().lease;
    if let Some(cluster) = shared
        .config
        .replication
        .cluster
        .as_ref()
        .filter(|_| lease != 0)
    {
        // Failing that, it ends by itself.
        let _ = timeout(
            LEAVING_TIME_MAX,
            Etcd::new(cluster, &hub.dialer).revoke(lease),
        )
        .await;
    }
}
