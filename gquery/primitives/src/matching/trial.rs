//! Patterns against one value, a step at a time, for when that may take long.

use std::ops::ControlFlow::{self, Break, Continue};

use super::words::Run;
use super::{BYTES_PER_STEP, Kind, Matcher};

/// The most steps that are taken without a chance to pause.
const UNBROKEN_STEPS_MAX: u64 = 1 << 14;

/// Whether any of some patterns matches a value, while that is being found out.
pub struct Trial {
    /// The first that has not failed.
    matcher: usize,
    run: Run,
    value_len: usize,
}

impl Trial {
    /// One that has not looked at `value` yet.
    pub fn new(value: &[u8]) -> Self {
        Self {
            matcher: 0,
            run: Run::default(),
            value_len: value.len(),
        }
    }

    /// Whether [`Matcher::matches`] might keep its thread for too long.
    pub(crate) fn is_needed(matchers: &[Matcher], value: &[u8]) -> bool {
        let mut steps = 0;
        matchers.iter().any(|matcher| {
            steps += matcher.steps(value.len());
            steps > UNBROKEN_STEPS_MAX
        })
    }

    /// What a pass over `value` costs, which is about the most that a step does.
    pub(crate) fn pass_steps(value: &[u8]) -> u64 {
        value.len() as u64 / BYTES_PER_STEP
    }

    /// The most memory that it takes: two lists with a position for each byte.
    pub fn bytes(&self) -> usize {
        2 * size_of::<u32>() * self.value_len
    }

    /// Gives the outcome, or else what this step has cost. The arguments must stay the same.
    pub(crate) fn step(&mut self, matchers: &[Matcher], value: &[u8]) -> ControlFlow<bool, u64> {
        let step = match matchers.get(self.matcher).map(|matcher| &matcher.kind) {
            None => return Break(false),
            Some(Kind::Words(pattern)) => self.run.step(pattern, value),
            Some(Kind::Datetime(pattern)) => Break(pattern.matches(value)),
        };
        match step {
            Continue(bytes) => Continue(1 + bytes as u64 / BYTES_PER_STEP),
            Break(true) => Break(true),
            Break(false) => {
                (self.matcher, self.run) = (self.matcher + 1, Run::default());
                Continue(1 + Self::pass_steps(value))
            }
        }
    }
}
