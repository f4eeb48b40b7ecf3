//! The open connections, for counting, showing and stopping them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::request::Received;

/// How much of a long request `status` shows.
const SHOWN_BYTES_MAX: usize = 1024;

#[derive(Default)]
pub(crate) struct Registry {
    state: Mutex<State>,
    emptied: Notify,
}

#[derive(Default)]
struct State {
    entries: BTreeMap<u64, Arc<Entry>>,
    last_id: u64,
}

pub(crate) struct Entry {
    pub(crate) id: u64,
    pub(crate) peer: String,
    pub(crate) opened: Instant,
    pub(crate) activity: Mutex<Activity>,
    /// One for each connection, so that waiting for it takes no lock that others want.
    pub(crate) stop: Notify,
}

pub(crate) struct Activity {
    pub(crate) verb: &'static str,
    pub(crate) last_request: Instant,
    pub(crate) requests: u64,
    pub(crate) request_bytes: u64,
    /// The start of the request that is on the pool or waits for a dateline, if any.
    pub(crate) long_request: String,
}

/// Keeps an entry in the registry until dropped.
pub(crate) struct Registration<'a> {
    registry: &'a Registry,
    pub(crate) entry: Arc<Entry>,
}

impl Entry {
    /// Has `status` show the start of `text` as the request that is under way.
    pub(crate) fn show(&self, text: &[u8]) {
        let shown = text[..text.len().min(SHOWN_BYTES_MAX)].trim_ascii();
        self.activity.lock().long_request = String::from_utf8_lossy(shown).into();
    }

    pub(crate) fn count(&self, received: &Received) {
        let mut activity = self.activity.lock();
        activity.last_request = received.at;
        activity.requests += 1;
        activity.request_bytes += received.text.len() as u64;
    }
}

impl Registry {
    /// Adds a connection, unless there are `connections_max` already.
    pub(crate) fn register(
        &self,
        peer: String,
        connections_max: usize,
    ) -> Option<Registration<'_>> {
        let mut state = self.state.lock();
        if state.entries.len() >= connections_max {
            return None;
        }
        state.last_id += 1;
        let opened = Instant::now();
        let activity = Activity {
            verb: "",
            last_request: opened,
            requests: 0,
            request_bytes: 0,
            long_request: String::new(),
        };
        let entry = Arc::new(Entry {
            id: state.last_id,
            peer,
            opened,
            activity: Mutex::new(activity),
            stop: Notify::new(),
        });
        state.entries.insert(entry.id, entry.clone());
        Some(Registration {
            registry: self,
            entry,
        })
    }

    pub(crate) fn count(&self) -> usize {
        self.state.lock().entries.len()
    }

    pub(crate) fn entries(&self) -> Vec<Arc<Entry>> {
        self.state.lock().entries.values().cloned().collect()
    }

    pub(crate) fn stop_all(&self) {
        for entry in self.entries() {
            entry.stop.notify_one();
        }
    }

    pub(crate) async fn all_closed(&self) {
        while !self.state.lock().entries.is_empty() {
            self.emptied.notified().await;
        }
    }
}

impl Drop for Registration<'_> {
    fn drop(&mut self) {
        let mut state = self.registry.state.lock();
        state.entries.remove(&self.entry.id);
        if state.entries.is_empty() {
            self.registry.emptied.notify_one();
        }
    }
}
