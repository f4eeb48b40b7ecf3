//! Points in time, as primitives carry them.

use std::time::SystemTime;

/// A second since 1970 in UTC, and a counter within that second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Timestamp(u64);

impl Timestamp {
    /// The number of counter values in a second.
    pub const TICKS_PER_SECOND: u64 = 10_000;
    /// The start of 1970.
    pub const MIN: Self = Self(0);
    /// The last tick that the log can hold, early in 2106.
    pub const MAX: Self = Self((1 << 32) * Self::TICKS_PER_SECOND - 1);

    /// The timestamp `ticks` counter steps after [`Self::MIN`], or [`Self::MAX`] if that is less.
    pub const fn from_ticks(ticks: u64) -> Self {
        if ticks < Self::MAX.0 {
            Self(ticks)
        } else {
            Self::MAX
        }
    }

    /// The start of the system's current second.
    pub(crate) fn now() -> Self {
        let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self::from_ticks(elapsed.as_secs().saturating_mul(Self::TICKS_PER_SECOND))
    }

    /// The counter steps since [`Self::MIN`].
    pub const fn ticks(self) -> u64 {
        self.0
    }
}
