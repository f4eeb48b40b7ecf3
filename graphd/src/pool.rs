//! The threads that run long requests.
//!
//! There are more of them than cores, so that the kernel shares time between long requests and a
//! slow one does not hold up a less slow one. Their priority is low, so that short requests go
//! first. A connection has at most one job here, which bounds the queue.

use std::io;

use gquery::protocol::STACK_BYTES;
use tokio::runtime::{Builder, Runtime};

/// A runtime that is used only for its `spawn_blocking`, which starts threads on demand.
pub(crate) fn start(workers_max: usize) -> io::Result<Runtime> {
    Builder::new_current_thread()
        .max_blocking_threads(workers_max.max(1))
        .thread_name("graphd-worker")
        .thread_stack_size(STACK_BYTES)
        .on_thread_start(lower_priority)
        .build()
}

/// Only Linux keeps a niceness for each thread.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::nice(10) {
        log::debug!("cannot lower a worker's priority: {error}");
    }
}
