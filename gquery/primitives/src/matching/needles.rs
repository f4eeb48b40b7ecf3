//! What the word index can know of a pattern's matches.

use std::cmp::Reverse;

use gindex::text::{Needle, is_word_byte};

use super::datetime::DatetimePattern;
use super::number::{NumberPattern, Parts};
use super::pattern::{Element, WordPattern};

/// Beyond these, testing the candidates is cheaper than another look-up.
const NEEDLES_MAX: usize = 8;
/// A prefix of this length rules out enough to spare the scan of all terms that an infix takes.
const SELECTIVE_PREFIX_BYTES: usize = 3;

pub(super) fn of_words(pattern: &WordPattern) -> Vec<Needle> {
    let elements = &pattern.elements;
    let is_boundary = |at: usize| {
        matches!(
            elements.get(at),
            None | Some(Element::Gap { required: true })
        )
    };
    let mut needles = Vec::new();
    for (at, element) in elements.iter().enumerate() {
        match element {
            Element::Text(text) => {
                add_text(
                    &mut needles,
                    text,
                    at == 0 || is_boundary(at - 1),
                    is_boundary(at + 1),
                );
            }
            Element::Number(number) => add_number(&mut needles, number),
            Element::Star { .. } | Element::Gap { .. } => {}
        }
    }
    best(needles)
}

pub(super) fn of_datetime(pattern: &DatetimePattern) -> Vec<Needle> {
    let mut needles = Vec::new();
    add_text(&mut needles, &pattern.prefix, true, false);
    for piece in &pattern.pieces {
        add_text(&mut needles, piece, false, false);
    }
    best(needles)
}

/// Adds the needles of the words in `text`, given whether a boundary is sure to precede and to
/// follow it.
fn add_text(needles: &mut Vec<Needle>, text: &[u8], bounded_before: bool, bounded_after: bool) {
    let mut start = 0;
    for part in text.split(|&byte| !is_word_byte(byte)) {
        let end = start + part.len();
        needles.extend(Needle::for_part(
            part,
            bounded_before || start > 0,
            bounded_after || end < text.len(),
        ));
        start = end + 1;
    }
}

/// To the index, the digits before and after a point are two words.
fn add_number(needles: &mut Vec<Needle>, number: &NumberPattern) {
    let Parts {
        whole, fraction, ..
    } = Parts::new(&number.0);
    let is_zero = |digits: &[u8]| digits.iter().all(|&digit| digit == b'0');
    if !is_zero(whole) {
        add_digits(needles, whole, true);
    } else if is_zero(fraction) {
        needles.extend(Needle::for_part(b"0", true, true));
    } else {
        // A value may leave out the zero before its point, and have any number at its end.
        let length = fraction
            .iter()
            .rposition(|&digit| digit != b'0')
            .map_or(0, |last| last + 1);
        add_digits(needles, &fraction[..length], false);
    }
}

fn add_digits(needles: &mut Vec<Needle>, digits: &[u8], ends_word: bool) {
    let ends_word = ends_word && !digits.contains(&b'*');
    for (index, piece) in digits.split(|&byte| byte == b'*').enumerate() {
        needles.extend(Needle::for_part(piece, index == 0, ends_word));
    }
}

/// The needles that are worth looking up: whole words, then prefixes, then infixes, longest first.
fn best(mut needles: Vec<Needle>) -> Vec<Needle> {
    let rank = |needle: &Needle| match needle {
        Needle::Word(bytes) => (0, Reverse(bytes.len())),
        Needle::Prefix(bytes) => (1, Reverse(bytes.len())),
        Needle::Infix(bytes) => (2, Reverse(bytes.len())),
    };
    needles.sort_unstable_by(|a, b| (rank(a), a).cmp(&(rank(b), b)));
    needles.dedup();
    let has_selective = match needles.first() {
        Some(Needle::Word(_)) => true,
        Some(Needle::Prefix(prefix)) => prefix.len() >= SELECTIVE_PREFIX_BYTES,
        _ => false,
    };
    if has_selective {
        needles.retain(|needle| !matches!(needle, Needle::Infix(_)));
    }
    needles.truncate(NEEDLES_MAX);
    needles
}
