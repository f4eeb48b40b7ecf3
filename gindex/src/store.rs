//! The visible state, which the writer replaces and readers pick up without waiting.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use arc_swap::ArcSwap;

use crate::Snapshot;
use crate::index::Segment;
use crate::log::{HistoryHash, LogView};

/// A log, with segments that index all of it.
#[derive(Debug)]
pub(crate) struct State {
    pub(crate) log: LogView,
    /// Adjacent, and ascending from id 0.
    pub(crate) segments: Vec<Arc<Segment>>,
    /// At the log's horizon.
    pub(crate) history_hash: OnceLock<HistoryHash>,
}

impl State {
    pub(crate) fn new(log: LogView, segments: Vec<Arc<Segment>>) -> Self {
        Self {
            log,
            segments,
            history_hash: OnceLock::new(),
        }
    }
}

/// What the writer, the background threads and the readers share.
#[derive(Debug)]
pub(crate) struct Published {
    state: ArcSwap<State>,
    /// Held while the next state is derived. Readers never take it.
    updating: Mutex<()>,
    wakeups: Mutex<u64>,
    woken: Condvar,
}

impl Published {
    pub(crate) fn new(state: State) -> Self {
        Self {
            state: ArcSwap::from_pointee(state),
            updating: Mutex::new(()),
            wakeups: Mutex::new(0),
            woken: Condvar::new(),
        }
    }

    pub(crate) fn load(&self) -> Arc<State> {
        self.state.load_full()
    }

    pub(crate) fn update<E>(
        &self,
        derive: impl FnOnce(&State) -> Result<State, E>,
    ) -> Result<(), E> {
        let _updating = lock(&self.updating);
        self.state.store(Arc::new(derive(&self.load())?));
        Ok(())
    }

    /// Tells the background threads to look for work.
    pub(crate) fn wake(&self) {
        *lock(&self.wakeups) += 1;
        self.woken.notify_all();
    }

    pub(crate) fn wakeups(&self) -> u64 {
        *lock(&self.wakeups)
    }

    /// Returns once there have been more wakeups than `seen`, or after `timeout`.
    pub(crate) fn wait(&self, seen: u64, timeout: Duration) {
        drop(
            self.woken
                .wait_timeout_while(lock(&self.wakeups), timeout, |wakeups| *wakeups == seen),
        );
    }
}

/// These locks guard nothing that a panic could leave half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The readers' handle on a database.
#[derive(Clone, Debug)]
pub struct Store(pub(crate) Arc<Published>);

impl Store {
    /// The state after the last commit.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self.0.load())
    }
}
