//! How often a master records in etcd how much is confirmed.
//!
//! The watermark is what finds out a cluster whose every folder has gone back in time. But etcd
//! keeps each old value until it is compacted, which by default it never is. So the writes are
//! rationed by a token bucket: a burst of activity is recorded within a second, and a cluster that
//! never rests writes once a minute.

use std::time::Duration;

use gindex::Horizon;

use super::Time;

const INTERVAL_MIN: Duration = Duration::from_secs(1);
const INTERVAL_SUSTAINED: Duration = Duration::from_secs(60);
const BURST_WRITES: u32 = 60;

#[derive(Debug, Default)]
pub(super) struct WatermarkPace {
    /// The watermark as it was last read. Only a write that has changed it uses up a token.
    recorded: Horizon,
    /// When the bucket will be full again.
    refilled_at: Time,
    next_attempt: Time,
}

impl WatermarkPace {
    /// Whether to try a write now, given the watermark in etcd and the master's `visible` horizon.
    pub(super) fn is_due(&mut self, recorded: Horizon, visible: Horizon, now: Time) -> bool {
        if std::mem::replace(&mut self.recorded, recorded) != recorded {
            self.refilled_at = self.refilled_at.max(now) + INTERVAL_SUSTAINED;
        }
        let has_token = self.refilled_at < now + INTERVAL_SUSTAINED * BURST_WRITES;
        let is_due = visible > recorded && has_token && now >= self.next_attempt;
        if is_due {
            self.next_attempt = now + INTERVAL_MIN;
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_ceaseless_writes_takes_a_burst_and_one_write_a_minute() {
        let (mut pace, mut recorded, mut writes) = (WatermarkPace::default(), 0, 0);
        for second in 1..=24 * 3600 {
            if pace.is_due(recorded, second, Time::from_secs(second.into())) {
                (recorded, writes) = (second, writes + 1);
            }
            assert!(second - recorded <= if second <= BURST_WRITES { 0 } else { 60 });
        }
        assert_eq!(writes, BURST_WRITES + 24 * 60);
    }
}
