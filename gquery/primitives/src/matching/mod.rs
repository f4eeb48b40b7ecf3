//! The patterns of `~=`: word patterns, and prefix patterns for dates.
//!
//! Neither kind backtracks, so a match takes at most the product of the two lengths, and a long one
//! can pause. A pattern also tells the planner what to ask the indexes for.

mod datetime;
mod needles;
mod number;
mod pattern;
#[cfg(test)]
mod tests;
mod trial;
mod words;

use std::ops::ControlFlow;

use gindex::text::{Comparator, Needle};

use datetime::DatetimePattern;
use pattern::{Element, WordPattern};
pub use trial::Trial;

const BYTES_PER_STEP: u64 = 4;

/// A compiled pattern.
#[derive(Clone, Debug)]
pub struct Matcher {
    kind: Kind,
    needles: Vec<Needle>,
}

#[derive(Clone, Debug)]
enum Kind {
    Words(WordPattern),
    Datetime(DatetimePattern),
}

impl Matcher {
    /// Any bytes are a pattern. Comparators that have no patterns get those of the default one.
    pub fn new(pattern: &[u8], comparator: Comparator) -> Self {
        let (needles, kind) = if comparator == Comparator::Datetime {
            let pattern = DatetimePattern::new(pattern);
            (needles::of_datetime(&pattern), Kind::Datetime(pattern))
        } else {
            let pattern = WordPattern::new(pattern, comparator == Comparator::Octet);
            (needles::of_words(&pattern), Kind::Words(pattern))
        };
        Self { kind, needles }
    }

    /// Whether `value` fits the pattern.
    pub fn matches(&self, value: &[u8]) -> bool {
        match &self.kind {
            Kind::Words(pattern) => {
                let mut run = words::Run::default();
                loop {
                    if let ControlFlow::Break(matches) = run.step(pattern, value) {
                        return matches;
                    }
                }
            }
            Kind::Datetime(pattern) => pattern.matches(value),
        }
    }

    /// Needles of which each finds every matching value, the most promising first.
    pub(crate) fn needles(&self) -> &[Needle] {
        &self.needles
    }

    /// Its needle, if it is one plain word or the start of one. It then matches whatever that finds
    /// [literally](gindex::Index::is_literal).
    pub(crate) fn sole_needle(&self) -> Option<&Needle> {
        let (Kind::Words(pattern), [needle]) = (&self.kind, &self.needles[..]) else {
            return None;
        };
        let is_whole = match (&pattern.elements[..], needle) {
            ([Element::Text(text)], Needle::Word(bytes))
            | ([Element::Text(text), Element::Star { .. }], Needle::Prefix(bytes)) => {
                text.eq_ignore_ascii_case(bytes)
            }
            _ => false,
        };
        let is_plain = !(pattern.at_start || pattern.at_end || pattern.case_sensitive);
        (is_whole && is_plain).then_some(needle)
    }

    /// Bytes with which every matching value starts. Only datetime patterns have any.
    pub(crate) fn prefix(&self) -> &[u8] {
        match &self.kind {
            Kind::Words(_) => &[],
            Kind::Datetime(pattern) => &pattern.prefix,
        }
    }

    /// A bound on the work of [`matches`](Self::matches), in steps of about 10 ns.
    pub(crate) fn steps(&self, value_bytes: usize) -> u64 {
        let value_bytes = value_bytes as u64;
        let passes = match &self.kind {
            // Of two elements in a row, one consumes a byte.
            Kind::Words(pattern) => pattern.passes.min(2 * value_bytes + 2),
            Kind::Datetime(_) => 1,
        };
        2 + passes.saturating_mul(value_bytes) / BYTES_PER_STEP
    }
}
