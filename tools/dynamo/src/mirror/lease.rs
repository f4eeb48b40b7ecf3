//! The right to write a table.
//!
//! Every change of the [`State`] is a conditional write, and renews the lease. Another writer takes
//! over only after it has itself seen the item unchanged for the whole of the holder's lease, so no
//! two clocks are compared. Batches carry no conditions: the holder starts none in the second half
//! of its lease, and that is all that keeps its items from landing late.

use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use anyhow::{Result, bail};
use gtools::common::{harmless, note};

use crate::state::{Holder, State};
use crate::stop::{Stop, TICK};
use crate::table::{Table, lock};

/// How often a lease is renewed, or looked at, within its time.
const TURNS: u32 = 6;

pub(super) struct Lease<'t> {
    table: &'t Table,
    time: Duration,
    /// As it is stored. Held for the whole of a change.
    state: Mutex<State>,
    /// When the last change that succeeded was first sent, or else why there will be no more.
    renewed: Mutex<Result<Instant, String>>,
}

impl<'t> Lease<'t> {
    /// Takes the lease from `state`, which is stored unless the table `is_new`.
    pub(super) fn take(
        table: &'t Table,
        state: State,
        is_new: bool,
        time: Duration,
    ) -> Result<Self> {
        let mut state = vacant(table, state)?;
        let old = (!is_new).then(|| state.revision.clone());
        let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
        state.holder = Some(Holder {
            name: format!("process {} on {:?}", process::id(), host.trim()),
            lease: time,
        });
        state.revision = revision();
        let sent = Instant::now();
        if !table.swap(&state.item(), old.as_deref())? {
            bail!(
                "another mirror has just taken the table {}",
                table.name.text
            );
        }
        Ok(Self {
            table,
            time,
            state: Mutex::new(state),
            renewed: Mutex::new(Ok(sent)),
        })
    }

    /// Renews it during `work`, and gives it back afterwards.
    pub(super) fn keep<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let finished = Stop::default();
        let outcome = thread::scope(|scope| {
            // Its failure reaches the work through `age`.
            scope.spawn(|| self.renew(&finished));
            let outcome = work();
            if outcome.is_err() {
                // An outage must not hold up the report of what went wrong.
                self.table.connection.stop.request();
            }
            finished.request();
            outcome
        });
        // If this fails, the lease runs out.
        let _ = self.change(|state| state.holder = None);
        outcome
    }

    fn renew(&self, finished: &Stop) -> Result<()> {
        loop {
            finished.sleep(TICK)?;
            if self.age()? >= self.time / TURNS {
                self.change(|_| {})?;
            }
        }
    }

    pub(super) fn state(&self) -> State {
        lock(&self.state).clone()
    }

    pub(super) fn change(&self, edit: impl FnOnce(&mut State)) -> Result<()> {
        let mut stored = lock(&self.state);
        let mut state = stored.clone();
        edit(&mut state);
        state.revision = revision();
        let sent = Instant::now();
        let outcome = match self.table.swap(&state.item(), Some(&stored.revision)) {
            Ok(true) => Ok(()),
            Ok(false) => Err(anyhow::anyhow!(
                "another mirror has taken over the table {}",
                self.table.name.text
            )),
            Err(error) => Err(error),
        };
        *lock(&self.renewed) = outcome
            .as_ref()
            .map(|()| sent)
            .map_err(|it| format!("{it:#}"));
        outcome.map(|()| *stored = state)
    }

    /// Waits until a batch may be sent.
    pub(super) fn await_fresh(&self) -> Result<()> {
        while self.age()? > self.time / 2 {
            self.table.connection.stop.sleep(TICK)?;
        }
        Ok(())
    }

    /// Fails if it has been lost.
    pub(super) fn age(&self) -> Result<Duration> {
        self.table.connection.stop.check()?;
        match &*lock(&self.renewed) {
            Ok(sent) => Ok(sent.elapsed()),
            Err(cause) => bail!("{cause}"),
        }
    }
}

/// The state, once its holder has left or has let the lease run out.
fn vacant(table: &Table, seen: State) -> Result<State> {
    let (start, name) = (Instant::now(), &table.name.text);
    let Some(Holder {
        name: holder,
        lease,
    }) = &seen.holder
    else {
        return Ok(seen);
    };
    if *lease >= Duration::from_secs(1) {
        let holder = harmless(holder.as_bytes());
        note(&format!(
            "Waiting up to {lease:?} for the lease of {holder} to run out."
        ));
    }
    while start.elapsed() < *lease {
        table.connection.stop.sleep(*lease / TURNS)?;
        let state = State::require(table)?;
        match &state.holder {
            _ if state.revision == seen.revision => {}
            None => return Ok(state),
            Some(Holder { name: holder, .. }) => bail!("{holder} is writing the table {name}"),
        }
    }
    Ok(seen)
}

fn revision() -> String {
    format!("{:032x}", fastrand::u128(..))
}
