//! Waiting without sleeping, where that has been paying.
//!
//! Waking a core that has gone idle can take longer than a request does. So what usually comes soon
//! is polled for a moment first. A poll gives way to every other task and thread, and one that
//! misses costs as much credit as many waits earn, so slow clients and busy machines see hardly any.

use std::pin::pin;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvError, TryRecvError};

/// Enough for a round trip on a local network, or a sync of a fast disk.
const POLL_TIME_MAX: Duration = Duration::from_micros(400);
/// The waits that pay for one miss.
const MISS_COST: i32 = 256;
const CREDIT_MAX: i32 = 2 * MISS_COST;
/// A short conversation never polls.
const FIRST_CREDIT: i32 = -16;

/// Waits for one kind of event, again and again.
pub(crate) struct Poller {
    /// It polls while this is positive. `None` if it never does.
    credit: Option<i32>,
}

impl Poller {
    pub(crate) fn new(may_poll: bool) -> Self {
        Self {
            credit: may_poll.then_some(FIRST_CREDIT),
        }
    }

    /// Waits for `event`, on a task.
    pub(crate) async fn wait<T>(&mut self, event: impl Future<Output = T>) -> T {
        let mut event = pin!(event);
        if let Some(deadline) = self.begin() {
            while self.is_in_time(deadline) {
                tokio::select! {
                    biased;
                    outcome = &mut event => return outcome,
                    () = tokio::task::yield_now() => thread::yield_now(),
                }
            }
        }
        event.await
    }

    /// Waits for a message, on a thread.
    pub(crate) fn receive<T>(&mut self, messages: &Receiver<T>) -> Result<T, RecvError> {
        if let Some(deadline) = self.begin() {
            while self.is_in_time(deadline) {
                match messages.try_recv() {
                    Err(TryRecvError::Empty) => thread::yield_now(),
                    outcome => return outcome.map_err(|_| RecvError),
                }
            }
        }
        messages.recv()
    }

    /// Counts a wait, and tells until when to poll, if at all.
    fn begin(&mut self) -> Option<Instant> {
        let credit = self.credit.as_mut()?;
        *credit = CREDIT_MAX.min(*credit + 1);
        (*credit > 0).then(|| Instant::now() + POLL_TIME_MAX)
    }

    /// Counts a miss if not. That covers a thread that gave way and was kept waiting for its core.
    fn is_in_time(&mut self, deadline: Instant) -> bool {
        let is_in_time = Instant::now() < deadline;
        if !is_in_time && let Some(credit) = &mut self.credit {
            *credit -= MISS_COST;
        }
        is_in_time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of `waits` poll, if every poll misses.
    fn missed_polls(poller: &mut Poller, waits: usize) -> usize {
        let misses = |_: &usize| poller.begin().is_some() && !poller.is_in_time(Instant::now());
        (0..waits).filter(misses).count()
    }

    #[test]
    fn a_slow_client_is_seldom_polled_for() {
        let mut poller = Poller::new(true);
        assert_eq!(missed_polls(&mut poller, 16), 0);
        assert_eq!(missed_polls(&mut poller, 2560), 10);
        assert_eq!(missed_polls(&mut Poller::new(false), 2560), 0);
    }

    #[test]
    fn a_quick_client_is_forgiven_a_pause_or_two() {
        let mut poller = Poller::new(true);
        let polls = (0..10_000).filter(|_| poller.begin().is_some()).count();
        assert_eq!(polls, 10_000 - 16);
        assert_eq!(missed_polls(&mut poller, 100), 3);
    }
}
