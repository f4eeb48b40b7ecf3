//! Whether a server could take writes, if it were master.

use std::time::Duration;

use super::Time;
use crate::Log;

/// How long a disk counts as failing after it has refused a write. A probe is small, and may
/// succeed where the next commit will not; by then another server has the seat.
const QUARANTINE: Duration = Duration::from_secs(5);

/// How good a master a server would be, worst first. It settles a tie between equal logs.
///
/// A server that cannot write still stands if its log is the longest. The others then fetch the
/// rest from it, and it resigns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Grade {
    /// It does not stand.
    #[default]
    Ineligible,
    /// Its disk refuses writes.
    Failing,
    ReadOnly,
    Writable,
}

impl Grade {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ineligible => "ineligible",
            Self::Failing => "failing",
            Self::ReadOnly => "read-only",
            Self::Writable => "writable",
        }
    }

    pub(super) fn parse(name: &str) -> Self {
        let known = [Self::Failing, Self::ReadOnly, Self::Writable];
        let grade = known.into_iter().find(|it| it.name() == name);
        grade.unwrap_or(Self::Ineligible)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Fitness {
    pub(crate) is_read_only: bool,
    /// Why the disk last refused a write, until a probe succeeds.
    failure: Option<String>,
    /// When to probe again. `None` after a new failure, until the next tick tells the time.
    probe_at: Option<Time>,
}

impl Fitness {
    pub(super) fn grade(&self) -> Grade {
        match (&self.failure, self.is_read_only) {
            (Some(_), _) => Grade::Failing,
            (None, true) => Grade::ReadOnly,
            (None, false) => Grade::Writable,
        }
    }

    pub(super) fn failure(&self) -> Option<&String> {
        self.failure.as_ref()
    }

    /// Keeps the first cause, so that a disk that goes on failing is one problem and not many.
    pub(crate) fn note_failure(&mut self, cause: &str) {
        self.failure.get_or_insert_with(|| cause.into());
        self.probe_at = None;
    }

    /// Finds out about a disk that has filled up while nothing was being written.
    pub(super) fn probe(&mut self, log: &mut impl Log) {
        if let Err(cause) = log.probe() {
            self.note_failure(&cause.to_string());
        }
    }

    pub(super) fn tick(&mut self, log: &mut impl Log, now: Time) {
        if self.failure.is_some() && now >= *self.probe_at.get_or_insert(now + QUARANTINE) {
            self.probe_at = None;
            self.failure.take_if(|_| log.probe().is_ok());
        }
    }
}
