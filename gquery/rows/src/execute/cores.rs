//! The cores on which the helpers of heavy stages run.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

/// The cores beyond the first that no helper is using.
static FREE_CORES: LazyLock<AtomicUsize> =
    LazyLock::new(|| (thread::available_parallelism().map_or(1, usize::from) - 1).into());

/// The right to start some helpers.
pub(super) struct Cores {
    pub(super) count: usize,
    are_borrowed: bool,
}

impl Cores {
    pub(super) fn take(threads: Option<usize>, wanted: usize) -> Self {
        let take = |free: usize| Some(free - free.min(wanted));
        let available = match threads {
            Some(threads) => threads.saturating_sub(1),
            None => FREE_CORES.fetch_update(Relaxed, Relaxed, take).unwrap_or(0),
        };
        Self {
            count: available.min(wanted),
            are_borrowed: threads.is_none(),
        }
    }
}

impl Drop for Cores {
    fn drop(&mut self) {
        if self.are_borrowed {
            FREE_CORES.fetch_add(self.count, Relaxed);
        }
    }
}

/// The core on which a thread runs. A kernel may start a new thread on its parent's, and take a
/// millisecond to move it, which is as long as many stages last.
#[derive(Clone, Copy)]
pub(super) struct CoreId(#[cfg(target_os = "linux")] usize);

#[cfg(target_os = "linux")]
impl CoreId {
    pub(super) fn current() -> Self {
        Self(rustix::thread::sched_getcpu())
    }

    /// Keeps this thread off that core, if it may use another.
    pub(super) fn avoid(self) {
        use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
        if let (Ok(mut allowed), true) = (sched_getaffinity(None), self.0 < CpuSet::MAX_CPU) {
            allowed.unset(self.0);
            // An empty set is refused, and the thread then stays where it is.
            let _ = sched_setaffinity(None, &allowed);
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl CoreId {
    pub(super) fn current() -> Self {
        Self()
    }

    pub(super) fn avoid(self) {}
}
