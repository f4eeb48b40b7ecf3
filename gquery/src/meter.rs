//! What a request has cost so far, and who may stop it.

use crate::Result;

/// The work that a request has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// Primitives read from the log.
    pub primitives_read: u64,
    /// Primitives appended to the log.
    pub primitives_written: u64,
    /// Sets looked up in an index.
    pub index_lookups: u64,
    /// Ids taken from those sets.
    pub index_entries_read: u64,
    /// Result values printed.
    pub values: u64,
    /// Bytes held for intermediate results and for the reply.
    pub memory_bytes: u64,
}

/// Counts a request's work in steps, and asks a supervisor after each slice whether to go on.
///
/// A step is about one read of the log or of an index: some tens of nanoseconds at most.
pub struct Meter<'a> {
    pub(crate) cost: Cost,
    /// The first soft limit that was exceeded, as the `timeout` result item prints it.
    pub(crate) soft_limit_exceeded: Option<String>,
    slice_steps: u32,
    steps_left: i64,
    supervisor: Option<Supervisor<'a>>,
}

type Supervisor<'a> = &'a mut dyn FnMut(&Cost) -> Result<()>;

impl<'a> Meter<'a> {
    /// The usual length of a slice: about a tenth of a millisecond.
    pub const SLICE_STEPS: u32 = 16_384;

    /// A meter that never stops its request.
    pub fn unlimited() -> Self {
        Self {
            cost: Cost::default(),
            soft_limit_exceeded: None,
            slice_steps: Self::SLICE_STEPS,
            steps_left: Self::SLICE_STEPS.into(),
            supervisor: None,
        }
    }

    /// A meter that calls `supervisor` every `slice_steps`. Its error ends the request.
    pub fn supervised(slice_steps: u32, supervisor: Supervisor<'a>) -> Self {
        let slice_steps = slice_steps.max(1);
        Self {
            slice_steps,
            steps_left: slice_steps.into(),
            supervisor: Some(supervisor),
            ..Self::unlimited()
        }
    }

    /// The work done so far.
    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The steps that remain of this slice: at least one.
    pub(crate) fn steps_left(&self) -> i64 {
        self.steps_left
    }

    /// Counts `steps`, and asks the supervisor if they end the slice.
    #[inline]
    pub(crate) fn spend(&mut self, steps: i64) -> Result<()> {
        self.steps_left -= steps;
        if self.steps_left > 0 {
            Ok(())
        } else {
            self.end_slice()
        }
    }

    #[cold]
    fn end_slice(&mut self) -> Result<()> {
        self.steps_left = self.slice_steps.into();
        match &mut self.supervisor {
            Some(supervisor) => supervisor(&self.cost),
            None => Ok(()),
        }
    }
}
