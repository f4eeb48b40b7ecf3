//! Makes glibc's allocator give freed memory back.
//!
//! Left alone, it keeps for each thread about as much as that thread has ever needed at once. Each
//! merge of indexes is larger than the last, so the process would seem to grow with its database.

use std::time::Duration;

/// How often [`release`] is called.
pub(super) const RELEASE_INTERVAL: Duration = Duration::from_secs(5);

/// Bounds the free memory at the end of each thread's heap, which [`release`] does not reach.
pub(super) fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these change thresholds of the allocator, under its lock, and no allocation.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 << 20);
        // That stops this one from rising by itself, so it is set to where it would end.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
    }
}

/// Returns the free pages inside the heaps to the system.
pub(super) fn release() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches free memory only, under the allocator's locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
