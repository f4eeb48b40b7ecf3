//! What the connections, the workers and the writer of one server have in common.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use gindex::Store;
use parking_lot::RwLock;
use tokio::sync::watch;

use crate::Config;
use crate::admin::Properties;
use crate::connection::Registry;
use crate::memory::Budget;

pub(crate) struct Shared {
    pub(crate) config: Config,
    pub(crate) store: Store,
    pub(crate) connections: Registry,
    pub(crate) memory: Budget,
    pub(crate) started: Instant,
    /// The reads that have moved to the pool.
    pub(crate) long_reads: AtomicU64,
    /// Signalled whenever a wait for a dateline may have ended.
    pub(crate) changes: watch::Sender<()>,
    properties: RwLock<Arc<Properties>>,
    stop_deadline: OnceLock<Instant>,
}

impl Shared {
    pub(crate) fn new(config: Config, store: Store) -> Self {
        Self {
            store,
            connections: Registry::default(),
            memory: Budget::new(config.limits.total_memory_bytes_max),
            started: Instant::now(),
            long_reads: AtomicU64::new(0),
            changes: watch::Sender::new(()),
            properties: RwLock::new(Arc::new(Properties::new(&config))),
            stop_deadline: OnceLock::new(),
            config,
        }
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
