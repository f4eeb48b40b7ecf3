//! The memory that all requests and connections share.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gquery::{Error, Label, Result};

/// What each holder may use without asking, so that large requests never starve small ones.
const ALLOWANCE_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub(crate) struct Budget {
    used_bytes: Arc<AtomicUsize>,
    bytes_max: usize,
}

/// One holder's part of a [`Budget`], given back when dropped.
pub(crate) struct Share {
    budget: Budget,
    bytes: usize,
}

impl Budget {
    pub(crate) fn new(bytes_max: usize) -> Self {
        Self {
            used_bytes: Arc::default(),
            bytes_max,
        }
    }

    pub(crate) fn used_bytes(&self) -> usize {
        self.used_bytes.load(Relaxed)
    }

    pub(crate) fn share(&self) -> Share {
        Share {
            budget: self.clone(),
            bytes: 0,
        }
    }
}

impl Share {
    /// Records that the holder now uses `bytes`. Fails if it should not go on to use more.
    pub(crate) fn resize(&mut self, bytes: usize) -> Result<()> {
        let bytes = bytes.saturating_sub(ALLOWANCE_BYTES);
        let Budget {
            used_bytes,
            bytes_max,
        } = &self.budget;
        if bytes != self.bytes {
            used_bytes.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
            self.bytes = bytes;
        }
        if bytes == 0 || used_bytes.load(Relaxed) <= *bytes_max {
            return Ok(());
        }
        let message =
            format!("requests together need more than {bytes_max} bytes (total-memory-max)");
        Err(Error::new(Label::TooBig, message))
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.budget.used_bytes.fetch_sub(self.bytes, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overdrawn_budget_stops_large_holders_only() {
        let budget = Budget::new(1000);
        let (mut first, mut second) = (budget.share(), budget.share());
        first.resize(ALLOWANCE_BYTES + 600).unwrap();
        assert!(second.resize(ALLOWANCE_BYTES + 600).is_err());
        budget.share().resize(ALLOWANCE_BYTES).unwrap();
        drop(first);
        second.resize(ALLOWANCE_BYTES + 500).unwrap();
        assert_eq!(budget.used_bytes(), 500);
    }
}
