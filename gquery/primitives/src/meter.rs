//! What a request has cost so far, and who may stop it.

use std::time::Instant;

use crate::cost::{Report, Stopwatch};
use crate::outlet::Streaming;
use crate::{CostLimits, Error, Label, Result};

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
    /// Linkages, names and values given to the indexes.
    pub index_entries_written: u64,
    /// Result values printed.
    pub values: u64,
    /// Bytes held for intermediate results and for the reply.
    pub memory_bytes: u64,
}

impl Cost {
    fn counts(&mut self) -> [&mut u64; 6] {
        [
            &mut self.primitives_read,
            &mut self.primitives_written,
            &mut self.index_lookups,
            &mut self.index_entries_read,
            &mut self.index_entries_written,
            &mut self.values,
        ]
    }

    /// Adds what another thread has counted between `before` and `after`, but for its memory.
    pub fn add_counts(&mut self, mut before: Self, mut after: Self) {
        let deltas = after.counts().into_iter().zip(before.counts());
        for (own, (after, before)) in self.counts().into_iter().zip(deltas) {
            *own += *after - *before;
        }
    }
}

/// Counts a request's work in steps, and asks a supervisor after each slice whether to go on.
///
/// A step is about one read of the log or of an index: some tens of nanoseconds at most.
pub struct Meter<'a> {
    /// The work done so far, which whoever does it adds to.
    pub cost: Cost,
    /// The first soft limit that was exceeded, as the `timeout` result item prints it.
    pub(crate) soft_limit_exceeded: Option<String>,
    slice_steps: u32,
    /// The length of this slice, which a trial may cut short, and what is left of it.
    this_slice: i64,
    steps_left: i64,
    /// The steps at which the [trial](Self::trial) that is running ends, and whether one has.
    trial_end: u64,
    is_trial_over: bool,
    supervisor: Option<Supervisor<'a>>,
    limits: Limits,
    /// The steps of the slices that have ended.
    steps_spent: u64,
    /// Started on demand, so that a short request makes no system call.
    stopwatch: Option<Stopwatch>,
    pub(crate) streaming: Streaming<'a>,
}

/// Is asked after each slice of a request whether to go on. Its error ends the request.
pub type Supervisor<'a> = &'a mut dyn FnMut(&Cost) -> Result<()>;

/// What a meter checks at the end of each slice, before it asks its supervisor.
pub struct Limits {
    /// The request fails beyond these.
    pub hard: CostLimits,
    /// Beyond these, a read ends its page early.
    pub soft: CostLimits,
    /// The most that [`Meter::hold`] allows.
    pub memory_bytes_max: u64,
    /// The steps after which the attempt is given up, to be repeated elsewhere.
    pub steps_max: u64,
    /// The start of the end-to-end time.
    pub received: Option<Instant>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            hard: CostLimits::default(),
            soft: CostLimits::default(),
            memory_bytes_max: u64::MAX,
            steps_max: u64::MAX,
            received: None,
        }
    }
}

impl<'a> Meter<'a> {
    /// The usual length of a slice: about a tenth of a millisecond.
    pub const SLICE_STEPS: u32 = 16_384;

    /// The length of a slice under a limit on counted work, which should not be overshot by much.
    const SHORT_SLICE_STEPS: u32 = 1024;

    /// A meter that never stops its request.
    pub fn unlimited() -> Self {
        Self {
            cost: Cost::default(),
            soft_limit_exceeded: None,
            slice_steps: Self::SLICE_STEPS,
            this_slice: Self::SLICE_STEPS.into(),
            steps_left: Self::SLICE_STEPS.into(),
            trial_end: u64::MAX,
            is_trial_over: false,
            supervisor: None,
            limits: Limits::default(),
            steps_spent: 0,
            stopwatch: None,
            streaming: Streaming::OFF,
        }
    }

    /// A meter that calls `supervisor` every `slice_steps`. Its error ends the request.
    pub fn supervised(slice_steps: u32, supervisor: Supervisor<'a>) -> Self {
        let slice_steps = slice_steps.max(1);
        Self {
            slice_steps,
            this_slice: slice_steps.into(),
            steps_left: slice_steps.into(),
            supervisor: Some(supervisor),
            ..Self::unlimited()
        }
    }

    /// A meter that keeps to `limits`, and to its supervisor if it has one.
    pub fn limited(limits: Limits, supervisor: Option<Supervisor<'a>>) -> Self {
        let is_tight = limits.hard.bounds_a_counter() || limits.soft.bounds_a_counter();
        let usual = if is_tight {
            Self::SHORT_SLICE_STEPS
        } else {
            Self::SLICE_STEPS
        };
        let slice_steps = limits.steps_max.clamp(1, usual.into()) as u32;
        Self {
            slice_steps,
            this_slice: slice_steps.into(),
            steps_left: slice_steps.into(),
            supervisor,
            limits,
            ..Self::unlimited()
        }
    }

    /// Starts to measure times and page faults, which otherwise begins after the first slice.
    pub fn start_stopwatch(&mut self) {
        self.stopwatch.get_or_insert_with(Stopwatch::start);
    }

    /// The figures of the `cost` modifier, as they stand.
    pub fn report(&mut self) -> Report {
        (self.stopwatch.get_or_insert_with(Stopwatch::start))
            .report(&self.cost, self.limits.received)
    }

    /// Whether the request was stopped for reaching [`Limits::steps_max`].
    pub fn gave_up(&self) -> bool {
        self.steps_spent >= self.limits.steps_max
    }

    /// Comes before something that may take milliseconds in one piece. A request that runs inline, on
    /// a budget of a few slices, gives up here and is moved to a worker.
    pub fn expect_delay(&mut self) -> Result<()> {
        self.spend(4 * i64::from(Self::SLICE_STEPS))
    }

    /// Counts `bytes` that the request is about to hold, and fails at once if they are too many.
    #[inline]
    pub fn hold(&mut self, bytes: usize) -> Result<()> {
        self.cost.memory_bytes = self.cost.memory_bytes.saturating_add(bytes as u64);
        if self.cost.memory_bytes > self.limits.memory_bytes_max {
            return Err(self.out_of_memory());
        }
        Ok(())
    }

    /// Takes back `bytes` that were [held](Self::hold).
    #[inline]
    pub fn release(&mut self, bytes: usize) {
        self.cost.memory_bytes = self.cost.memory_bytes.saturating_sub(bytes as u64);
    }

    /// Fails unless `bytes` more could be held, without counting them.
    #[inline]
    pub fn check_room(&mut self, bytes: usize) -> Result<()> {
        self.hold(bytes).map(|()| self.release(bytes))
    }

    /// The most memory that the request may hold.
    pub fn memory_bytes_max(&self) -> u64 {
        self.limits.memory_bytes_max
    }

    #[cold]
    fn out_of_memory(&self) -> Error {
        let limit = self.limits.memory_bytes_max;
        let message = format!(
            "the request and its reply need more than {limit} bytes of memory; ask for smaller pages"
        );
        Error::new(Label::TooBig, message)
    }

    /// The work done so far.
    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The steps that remain of this slice: at least one.
    pub fn steps_left(&self) -> i64 {
        self.steps_left
    }

    /// Counts `steps`, and asks the supervisor if they end the slice.
    #[inline]
    pub fn spend(&mut self, steps: i64) -> Result<()> {
        self.steps_left -= steps;
        if self.steps_left > 0 {
            Ok(())
        } else {
            self.end_slice()
        }
    }

    #[cold]
    fn end_slice(&mut self) -> Result<()> {
        self.start_slice(self.slice_steps.into());
        if self.gave_up() {
            return Err(Error::new(Label::Cost, "the request has used up its steps"));
        }
        self.hold(0)?;
        self.check_cost()?;
        if let Some(supervisor) = &mut self.supervisor {
            supervisor(&self.cost)?;
        }
        self.is_trial_over = self.steps_spent >= self.trial_end;
        match self.is_trial_over {
            true => Err(Error::new(Label::Cost, "the trial has used up its steps")),
            false => Ok(()),
        }
    }

    fn start_slice(&mut self, steps_max: i64) {
        self.steps_spent = self.steps();
        let until_trial_end = self.trial_end.saturating_sub(self.steps_spent);
        self.this_slice = until_trial_end.clamp(1, steps_max.max(1) as u64) as i64;
        self.steps_left = self.this_slice;
    }

    /// The steps so far.
    pub fn steps(&self) -> u64 {
        (self.steps_spent).saturating_add(self.this_slice.abs_diff(self.steps_left))
    }

    /// Lets `work` have at most `steps_max`, and gives `None` if it needs more. The memory that it
    /// has counted is then given back.
    pub fn trial<T>(
        &mut self,
        steps_max: u64,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        let (outer_end, held) = (self.trial_end, self.cost.memory_bytes);
        self.trial_end = outer_end.min(self.steps().saturating_add(steps_max));
        self.start_slice(self.steps_left);
        let outcome = work(self);
        self.trial_end = outer_end;
        if outcome.is_err() && std::mem::take(&mut self.is_trial_over) {
            self.cost.memory_bytes = held;
            return Ok(None);
        }
        outcome.map(Some)
    }

    fn check_cost(&mut self) -> Result<()> {
        if self.limits.hard.is_empty() && self.limits.soft.is_empty() {
            return Ok(());
        }
        let report = self.report();
        if let Some((name, _, amount)) = self.limits.soft.exceeded_by(&report) {
            self.soft_limit_exceeded = Some(format!("{name}={amount}"));
            self.limits.soft = CostLimits::default();
        }
        match self.limits.hard.exceeded_by(&report) {
            Some((name, limit, amount)) => {
                let message = format!(
                    "the request was stopped at {name}={amount}, beyond its limit of {limit}"
                );
                Err(Error::new(Label::Cost, message))
            }
            None => Ok(()),
        }
    }
}
