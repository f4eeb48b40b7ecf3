//! What the connections, the workers and the writer of one server have in common.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use gindex::Store;
use gquery::{Error, Label, Result};
use parking_lot::RwLock;
use tokio::sync::watch;

use crate::admin::Properties;
use crate::auth::Secrets;
use crate::connection::{Registration, Registry};
use crate::memory::Budget;
use crate::metrics::Metrics;
use crate::poison::Poison;
use crate::replication::Hub;
use crate::{Config, bolt};

pub(crate) struct Shared {
    pub(crate) config: Config,
    pub(crate) store: Store,
    pub(crate) secrets: Secrets,
    pub(crate) metrics: Metrics,
    pub(crate) poison: Poison,
    pub(crate) replication: Hub,
    pub(crate) connections: Registry,
    pub(crate) memory: Budget,
    pub(crate) open: bolt::Open,
    pub(crate) directory: bolt::Directory,
    pub(crate) started: Instant,
    /// The reads that have moved to the pool.
    pub(crate) long_reads: AtomicU64,
    /// Signalled whenever a wait for a dateline may have ended.
    pub(crate) changes: watch::Sender<()>,
    properties: RwLock<Arc<Properties>>,
    stop_deadline: OnceLock<Instant>,
}

impl Shared {
    pub(crate) fn new(config: Config, store: Store, secrets: Secrets, replication: Hub) -> Self {
        Self {
            store,
            secrets,
            replication,
            metrics: Metrics::new(),
            poison: Poison::open(&config.folder),
            connections: Registry::default(),
            memory: Budget::new(config.limits.total_memory_bytes_max),
            open: bolt::Open::default(),
            directory: bolt::Directory::default(),
            started: Instant::now(),
            long_reads: AtomicU64::new(0),
            changes: watch::Sender::new(()),
            properties: RwLock::new(Arc::new(Properties::new(&config))),
            stop_deadline: OnceLock::new(),
            config,
        }
    }

    /// Counts a new connection, unless there are too many.
    pub(crate) fn register(&self, peer: String) -> Result<Registration<'_>> {
        let connections_max = self.config.limits.connections_max;
        let Some(registration) = self.connections.register(peer, connections_max) else {
            log::warn!(connections_max; "refused a connection");
            self.metrics.refused_connections.inc();
            let message = format!("the server has {connections_max} connections (connections-max)");
            return Err(Error::new(Label::Again, message));
        };
        let entry = &registration.entry;
        log::debug!(connection = entry.id, peer:% = entry.peer; "opened");
        if self.stop_deadline().is_some() {
            entry.stop.notify_one();
        }
        Ok(registration)
    }

    pub(crate) fn properties(&self) -> Arc<Properties> {
        self.properties.read().clone()
    }

    /// Only the writer thread calls this, so that no write overtakes a change of access mode.
    pub(crate) fn set_properties(&self, properties: Properties) {
        *self.properties.write() = Arc::new(properties);
    }

    /// Tells every connection to finish what it has received. Returns when they must be done.
    pub(crate) fn begin_stop(&self) -> Instant {
        let grace = self.config.limits.stop_time_max;
        let deadline = *self.stop_deadline.get_or_init(|| Instant::now() + grace);
        self.changes.send_replace(());
        self.connections.stop_all();
        deadline
    }

    /// When requests must be done, if the server is stopping.
    pub(crate) fn stop_deadline(&self) -> Option<Instant> {
        self.stop_deadline.get().copied()
    }
}
