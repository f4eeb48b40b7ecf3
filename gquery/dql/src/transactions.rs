//! The transactions that have written and not yet ended.
//!
//! A `start_ts` is a horizon and a serial number, so a transaction that only reads costs nothing to
//! keep, and goes on at any replica.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use gindex::Horizon;

use gquery_graph::transaction::Overlay;
use gquery_primitives::{Error, Label, Result};
use parking_lot::{Mutex, MutexGuard};

/// With a horizon, that makes the 53 bits that a JavaScript number holds.
const SERIAL_BITS: u32 = 21;
/// The serial number of a `commit_ts`.
const LAST_SERIAL: u64 = (1 << SERIAL_BITS) - 1;
const REMEMBERED_ENDINGS_MAX: usize = 1 << 16;
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn horizon_of(ts: u64) -> u64 {
    ts >> SERIAL_BITS
}

pub(crate) fn commit_ts(horizon: Horizon) -> u64 {
    u64::from(horizon) << SERIAL_BITS | LAST_SERIAL
}

/// Clients look for "abort" and "retry" in this message.
pub(crate) fn aborted(reason: impl std::fmt::Display) -> Error {
    Error::new(
        Label::Outdated,
        format!("Transaction has been aborted. Please retry: {reason}"),
    )
}

/// The bounds on open transactions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransactionLimits {
    /// How many may be open.
    pub open_max: usize,
    /// The memory of one.
    pub bytes_max: usize,
    /// The memory of all.
    pub total_bytes_max: usize,
    /// From its first mutation to its end.
    pub age_max: Duration,
}

impl Default for TransactionLimits {
    fn default() -> Self {
        Self {
            open_max: 10_000,
            bytes_max: 256 << 20,
            total_bytes_max: 1 << 30,
            age_max: Duration::from_secs(600),
        }
    }
}

/// The open transactions of one database.
pub struct Transactions {
    limits: TransactionLimits,
    state: Mutex<State>,
}

struct State {
    serial: u64,
    open: HashMap<u64, Entry>,
    bytes: usize,
    endings: HashMap<u64, Ending>,
    /// The keys of `endings`, the oldest first.
    ended: VecDeque<u64>,
    swept: Instant,
}

struct Entry {
    transaction: Arc<Transaction>,
    began: Instant,
    bytes: usize,
}

pub(crate) struct Transaction {
    /// The history's hash at its horizon.
    pub(crate) hash: u64,
    /// Clients bring it back to commit. It tells this transaction from one that had the same
    /// `start_ts` and was lost, whose earlier mutations would be missing.
    pub(crate) key: u64,
    overlay: Mutex<Arc<Overlay>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    /// With its `commit_ts`.
    Committed(u64),
    Aborted,
    Expired,
    /// Its commit failed in a way that may have left it written.
    Unknown,
}

/// What is known of a `start_ts`.
pub(crate) enum Status {
    Open(Arc<Transaction>),
    Ended(Ending),
    /// It has only read, if it exists.
    Unwritten,
}

impl Transaction {
    pub(crate) fn overlay(&self) -> MutexGuard<'_, Arc<Overlay>> {
        // A panic under this lock ends the transaction.
        self.overlay.lock()
    }

    /// Its changes, unless getting them would mean waiting.
    pub(crate) fn idle_overlay(&self) -> Option<Arc<Overlay>> {
        self.overlay.try_lock().map(|overlay| overlay.clone())
    }
}

impl Ending {
    /// Why it takes no more requests.
    pub(crate) fn error(self) -> Error {
        match self {
            Self::Committed(_) => {
                Error::new(Label::Semantics, "the transaction has been committed")
            }
            Self::Aborted => aborted("it has ended"),
            Self::Expired => aborted("it was open for too long"),
            Self::Unknown => Error::new(
                Label::System,
                "the commit failed; read to see whether it was kept",
            ),
        }
    }
}

impl std::fmt::Debug for Transactions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transactions")
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

impl Default for Transactions {
    fn default() -> Self {
        Self::new(TransactionLimits::default())
    }
}

impl Transactions {
    /// With none open.
    pub fn new(limits: TransactionLimits) -> Self {
        let state = State {
            // Servers that share a history should not hand out the same numbers.
            serial: random(),
            open: HashMap::default(),
            bytes: 0,
            endings: HashMap::default(),
            ended: VecDeque::new(),
            swept: Instant::now(),
        };
        Self {
            limits,
            state: Mutex::new(state),
        }
    }

    fn state(&self, now: Instant) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        if !state.open.is_empty() && now >= state.swept + SWEEP_INTERVAL.min(self.limits.age_max) {
            state.swept = now;
            let is_old = |(&ts, entry): (&u64, &Entry)| {
                (now - entry.began >= self.limits.age_max).then_some(ts)
            };
            for start_ts in Vec::from_iter(state.open.iter().filter_map(is_old)) {
                state.end(start_ts, Ending::Expired);
            }
        }
        state
    }

    /// A `start_ts` that no known transaction has.
    pub(crate) fn begin(&self, horizon: Horizon, now: Instant) -> u64 {
        let mut state = self.state(now);
        loop {
            state.serial = state.serial % (LAST_SERIAL - 1) + 1;
            let start_ts = u64::from(horizon) << SERIAL_BITS | state.serial;
            if !state.open.contains_key(&start_ts) && !state.endings.contains_key(&start_ts) {
                return start_ts;
            }
        }
    }

    pub(crate) fn status(&self, start_ts: u64) -> Status {
        let state = self.state(Instant::now());
        match (state.open.get(&start_ts), state.endings.get(&start_ts)) {
            (Some(entry), _) => Status::Open(entry.transaction.clone()),
            (_, Some(&ending)) => Status::Ended(ending),
            _ => Status::Unwritten,
        }
    }

    /// The transaction, which is opened if this is its first mutation.
    pub(crate) fn open(&self, start_ts: u64, hash: u64) -> Result<Arc<Transaction>> {
        match self.status(start_ts) {
            Status::Open(transaction) => return Ok(transaction),
            Status::Ended(ending) => return Err(ending.error()),
            Status::Unwritten => {}
        }
        let began = Instant::now();
        let mut state = self.state(began);
        if state.open.len() >= self.limits.open_max {
            let message = format!(
                "{} transactions are open; commit or discard some",
                state.open.len()
            );
            return Err(Error::new(Label::Again, message));
        }
        let transaction = Arc::new(Transaction {
            hash,
            key: random(),
            overlay: Mutex::default(),
        });
        state.open.insert(
            start_ts,
            Entry {
                transaction: transaction.clone(),
                began,
                bytes: 0,
            },
        );
        Ok(transaction)
    }

    /// Notes the memory that a transaction now holds, unless that is too much.
    pub(crate) fn resize(&self, start_ts: u64, bytes: usize) -> Result<()> {
        let state = &mut *self.state(Instant::now());
        let entry = state
            .open
            .get_mut(&start_ts)
            .ok_or_else(|| Ending::Expired.error())?;
        let total = state.bytes - entry.bytes + bytes;
        let (whose, limit) = match &self.limits {
            limits if bytes > limits.bytes_max => ("a transaction holds", limits.bytes_max),
            limits if total > limits.total_bytes_max => {
                ("all transactions together hold", limits.total_bytes_max)
            }
            _ => {
                (state.bytes, entry.bytes) = (total, bytes);
                return Ok(());
            }
        };
        Err(Error::new(
            Label::TooBig,
            format!("{whose} at most {limit} bytes; commit in smaller parts"),
        ))
    }

    pub(crate) fn end(&self, start_ts: u64, ending: Ending) {
        self.state(Instant::now()).end(start_ts, ending);
    }
}

impl State {
    fn end(&mut self, start_ts: u64, ending: Ending) {
        self.bytes -= self.open.remove(&start_ts).map_or(0, |entry| entry.bytes);
        if self.endings.insert(start_ts, ending).is_none() {
            self.ended.push_back(start_ts);
        }
        if self.ended.len() > REMEMBERED_ENDINGS_MAX
            && let Some(oldest) = self.ended.pop_front()
        {
            self.endings.remove(&oldest);
        }
    }
}

fn random() -> u64 {
    RandomState::new().hash_one(())
}
