//! Runs a word pattern by following all its possible matches at once.

use std::ops::ControlFlow::{self, Break, Continue};

use gindex::text::{is_word_byte, number_spans};
use smallvec::SmallVec;

use super::pattern::{Element, WordPattern};

/// How many bytes of a pattern one step compares, over all the places that it tries.
const STEP_BYTES: usize = 1 << 16;

/// Places in a value, strictly ascending. No value is too long for 32 bits.
type Positions = SmallVec<[u32; 16]>;

/// A match under way. No step takes longer than a pass over the value or over the pattern.
#[derive(Default)]
pub(super) struct Run {
    /// What the elements before `element` can reach. `None` before the first step.
    positions: Option<Positions>,
    element: usize,
    /// For a number: where the token at each position ends.
    token_ends: Positions,
    /// How many positions `element` has been tried at, and how many of those it has passed.
    tried: usize,
    kept: usize,
}

impl Run {
    /// Gives the outcome, or else the bytes that this step may have looked at.
    #[inline]
    pub(super) fn step(&mut self, pattern: &WordPattern, value: &[u8]) -> ControlFlow<bool, usize> {
        if pattern.elements.is_empty() {
            return Break(!(pattern.at_start && pattern.at_end && has_word(value)));
        }
        let positions = self.positions.get_or_insert_with(|| starts(pattern, value));
        if positions.is_empty() {
            return Break(false);
        }
        let element = pattern.elements.get(self.element);
        let mut pass = |of_word_bytes, required| {
            *positions = pass_run(positions, value, of_word_bytes, required);
            self.element += 1;
            value.len()
        };
        Continue(match element {
            None => return Break(ends_well(pattern, positions, value)),
            Some(Element::Star { required }) => pass(true, *required),
            Some(Element::Gap { required }) => pass(false, *required),
            Some(Element::Text(text)) => self.sift(text.len(), |start, _| {
                let found = value[start..].get(..text.len())?;
                let is_equal =
                    found == text || (!pattern.case_sensitive && found.eq_ignore_ascii_case(text));
                is_equal.then_some(start + text.len())
            }),
            Some(Element::Number(_)) if self.token_ends.is_empty() => {
                (*positions, self.token_ends) = number_tokens(positions, value);
                value.len()
            }
            Some(Element::Number(number)) => self.sift(number.0.len(), |start, end| {
                end.filter(|&end| number.matches(&value[start..end]))
            }),
        })
    }

    /// Tries an element of `bytes` at the next few positions. `pass` tells where it ends.
    #[inline]
    fn sift(
        &mut self,
        bytes: usize,
        pass: impl Fn(usize, Option<usize>) -> Option<usize>,
    ) -> usize {
        let positions = self.positions.get_or_insert_default();
        let count = (positions.len() - self.tried).min(STEP_BYTES / bytes + 1);
        for index in self.tried..self.tried + count {
            let token_end = self.token_ends.get(index).map(|&end| end as usize);
            if let Some(end) = pass(positions[index] as usize, token_end) {
                positions[self.kept] = end as u32;
                self.kept += 1;
            }
        }
        self.tried += count;
        if self.tried == positions.len() {
            positions.truncate(self.kept);
            self.token_ends.clear();
            (self.element, self.tried, self.kept) = (self.element + 1, 0, 0);
        }
        count * bytes
    }
}

fn ends_well(pattern: &WordPattern, positions: &[u32], value: &[u8]) -> bool {
    let mut ends = positions.iter().map(|&end| &value[end as usize..]);
    match pattern.at_end {
        true => ends.next_back().is_some_and(|rest| !has_word(rest)),
        false => ends.any(|rest| !rest.first().is_some_and(|&byte| is_word_byte(byte))),
    }
}

fn has_word(text: &[u8]) -> bool {
    text.iter().any(|&byte| is_word_byte(byte))
}

/// Where a match may start.
fn starts(pattern: &WordPattern, value: &[u8]) -> Positions {
    let end = match pattern.at_start {
        true => value
            .iter()
            .position(|&byte| is_word_byte(byte))
            .map_or(value.len(), |first| first + 1),
        false => value.len(),
    };
    let at_boundary = |at: usize| (at == 0 || !is_word_byte(value[at - 1])).then_some(at as u32);
    match &pattern.elements[0] {
        // Tokens have their own boundaries: one that starts with a point may touch a word.
        Element::Number(_) => number_spans(value)
            .take_while(|span| span.start < end)
            .map(|span| span.start as u32)
            .collect(),
        // Most values are rejected here, by one byte.
        Element::Text(text) => {
            let (lower, upper) = (text[0].to_ascii_lowercase(), text[0].to_ascii_uppercase());
            let found = memchr::memchr2_iter(lower, upper, &value[..end]);
            found.filter_map(at_boundary).collect()
        }
        _ => (0..end).filter_map(at_boundary).collect(),
    }
}

/// The starts and the ends of the number tokens that start at one of `positions`.
fn number_tokens(positions: &[u32], value: &[u8]) -> (Positions, Positions) {
    number_spans(value)
        .map(|span| (span.start as u32, span.end as u32))
        .filter(|(start, _)| positions.binary_search(start).is_ok())
        .unzip()
}

/// Passes any number of word bytes, or of other bytes; at least one if that is `required`.
fn pass_run(positions: &[u32], value: &[u8], of_word_bytes: bool, required: bool) -> Positions {
    let mut reached = Positions::new();
    for &start in positions {
        // A run that got this far has already gone wherever this one would.
        if reached.last().is_some_and(|&last| last >= start) {
            continue;
        }
        let run = value[start as usize..]
            .iter()
            .take_while(|&&byte| is_word_byte(byte) == of_word_bytes);
        reached.extend(start + u32::from(required)..=start + run.count() as u32);
    }
    reached
}
