//! Bugs on demand, to test what the server does about real ones. Release builds lack this module.

use std::sync::LazyLock;

use rustix::process::{Signal, getpid, kill_process};

static IS_ENABLED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("GRAPHD_FAULTS").is_some());

/// If `GRAPHD_FAULTS` is set, fails as the text of a request asks.
pub(crate) fn inject(text: &[u8]) {
    let asks = |word: &str| *IS_ENABLED && String::from_utf8_lossy(text).contains(word);
    assert!(!asks("fault:panic"), "a fault was asked for");
    if asks("fault:kill") {
        // As the kernel does when memory runs out.
        let _ = kill_process(getpid(), Signal::KILL);
    }
}
