//! Runs a word pattern by following all its possible matches at once.

use std::ops::Range;

use gindex::text::{is_word_byte, number_spans};
use smallvec::SmallVec;

use super::number::NumberPattern;
use super::pattern::{Element, WordPattern};

/// The places in a value that the elements so far can reach, strictly ascending.
type Positions = SmallVec<[usize; 16]>;

pub(super) fn matches(pattern: &WordPattern, value: &[u8]) -> bool {
    if pattern.elements.is_empty() {
        return !(pattern.at_start && pattern.at_end && has_word(value));
    }
    let mut positions = starts(pattern, value);
    for element in &pattern.elements {
        if positions.is_empty() {
            return false;
        }
        match element {
            Element::Text(text) => pass_text(&mut positions, value, text, pattern.case_sensitive),
            Element::Number(number) => positions = pass_number(&positions, value, number),
            Element::Star { required } => positions = pass_run(&positions, value, true, *required),
            Element::Gap { required } => positions = pass_run(&positions, value, false, *required),
        }
    }
    if pattern.at_end {
        positions
            .last()
            .is_some_and(|&end| !has_word(&value[end..]))
    } else {
        positions
            .iter()
            .any(|&end| !value.get(end).is_some_and(|&byte| is_word_byte(byte)))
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
    let follows_word = |at: usize| at > 0 && is_word_byte(value[at - 1]);
    let mut starts = Positions::new();
    match &pattern.elements[0] {
        // Tokens have their own boundaries: one that starts with a point may touch a word.
        Element::Number(_) => starts.extend(
            number_spans(value)
                .map(|span| span.start)
                .take_while(|&at| at < end),
        ),
        // Most values are rejected here, by one byte.
        Element::Text(text) => {
            let (lower, upper) = (text[0].to_ascii_lowercase(), text[0].to_ascii_uppercase());
            starts.extend(
                memchr::memchr2_iter(lower, upper, &value[..end]).filter(|&at| !follows_word(at)),
            );
        }
        _ => starts.extend((0..end).filter(|&at| !follows_word(at))),
    }
    starts
}

fn pass_text(positions: &mut Positions, value: &[u8], text: &[u8], case_sensitive: bool) {
    positions.retain(|at| {
        let found = value[*at..].get(..text.len());
        *at += text.len();
        found.is_some_and(|found| {
            found == text || (!case_sensitive && found.eq_ignore_ascii_case(text))
        })
    });
}

fn pass_number(positions: &[usize], value: &[u8], number: &NumberPattern) -> Positions {
    let reached = |span: &Range<usize>| positions.binary_search(&span.start).is_ok();
    number_spans(value)
        .filter(|span| reached(span) && number.matches(&value[span.clone()]))
        .map(|span| span.end)
        .collect()
}

/// Passes any number of word bytes, or of other bytes; at least one if that is `required`.
fn pass_run(positions: &[usize], value: &[u8], of_word_bytes: bool, required: bool) -> Positions {
    let mut reached = Positions::new();
    for &start in positions {
        // A run that got this far has already gone wherever this one would.
        if reached.last().is_some_and(|&last| last >= start) {
            continue;
        }
        let run = value[start..]
            .iter()
            .take_while(|&&byte| is_word_byte(byte) == of_word_bytes);
        reached.extend(start + usize::from(required)..=start + run.count());
    }
    reached
}
