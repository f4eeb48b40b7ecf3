//! The terms of the word index, and how a pattern asks for them.
//!
//! A term is a run of word bytes, folded, and without leading zeros so that `7` finds `007`. A word
//! too long for one term gives overlapping ones, so that any short part of it lies within a term.
//!
//! Word bytes know nothing of Unicode, so `«Élan»` is one run. Such a run also gives the terms of its
//! [Unicode words](all_unicode_words), here `élan`.

use super::decimal::trim_start;
use super::token::is_word_byte;

const TERM_BYTES_MAX: usize = 64;
/// How far the terms of a long word overlap.
const OVERLAP_BYTES: usize = TERM_BYTES_MAX / 2;

/// Calls `visit` with each term of `text`: not empty, without NUL, and of at most 64 bytes. A term
/// may come more than once. With it comes whether it is *literal*: a whole run, changed in case alone.
pub fn for_each_word(text: &[u8], mut visit: impl FnMut(&[u8], bool)) {
    let (mut buffer, is_ascii) = ([0; TERM_BYTES_MAX], text.is_ascii());
    for run in text.split(|&byte| !is_word_byte(byte)) {
        for_each_term(run, &mut buffer, |term| {
            visit(term, term.len() == run.len())
        });
        if !is_ascii && !run.is_ascii() {
            all_unicode_words(run, |word| {
                if !word.as_bytes().eq_ignore_ascii_case(run) {
                    for_each_term(word.as_bytes(), &mut buffer, |term| visit(term, false));
                }
                true
            });
        }
    }
}

#[inline(always)]
fn for_each_term(word: &[u8], buffer: &mut [u8; TERM_BYTES_MAX], mut visit: impl FnMut(&[u8])) {
    let mut rest = significant(word);
    while !rest.is_empty() {
        let term = &mut buffer[..rest.len().min(TERM_BYTES_MAX)];
        for (folded, byte) in term.iter_mut().zip(rest) {
            *folded = byte.to_ascii_lowercase();
        }
        visit(term);
        if rest.len() <= TERM_BYTES_MAX {
            break;
        }
        rest = &rest[TERM_BYTES_MAX - OVERLAP_BYTES..];
    }
}

/// Whether `accepts` holds for each run of Unicode letters and digits in `text`, given in lower
/// case. The word index finds `text` by each of them.
fn all_unicode_words(text: &[u8], mut accepts: impl FnMut(&str) -> bool) -> bool {
    let mut lower = String::new();
    let mut words = text
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().split(|c: char| !c.is_alphanumeric()))
        .filter(|word| !word.is_empty());
    words.all(|word| {
        if word.is_ascii() {
            word.clone_into(&mut lower);
            lower.make_ascii_lowercase();
        } else {
            lower = word.to_lowercase();
        }
        accepts(&lower)
    })
}

/// `word` without leading zeros, but for one if that is all it has.
fn significant(word: &[u8]) -> &[u8] {
    match trim_start(word) {
        [] => &word[..word.len().min(1)],
        rest => rest,
    }
}

/// A question to the word index: which values have a term like this?
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Needle {
    /// A term that is these bytes.
    Word(Vec<u8>),
    /// A term that starts with these bytes.
    Prefix(Vec<u8>),
    /// A term that contains these bytes.
    Infix(Vec<u8>),
}

impl Needle {
    /// The needle that finds at least the values with the word bytes `part` in one of their words,
    /// in any case, given whether `part` starts and ends that word. `None` if it rules nothing out.
    pub fn for_part(part: &[u8], starts_word: bool, ends_word: bool) -> Option<Self> {
        let (needle, part, bytes_max): (fn(_) -> _, _, _) = match (starts_word, ends_word) {
            (true, true) => (Self::Word, significant(part), TERM_BYTES_MAX),
            (true, false) => (Self::Prefix, trim_start(part), TERM_BYTES_MAX),
            (false, _) => (Self::Infix, trim_start(part), OVERLAP_BYTES),
        };
        (!part.is_empty()).then(|| needle(part[..part.len().min(bytes_max)].to_ascii_lowercase()))
    }

    /// Whether the word index finds `text` by this needle.
    pub fn finds(&self, text: &[u8]) -> bool {
        let mut found = false;
        for_each_word(text, |term, _| {
            found |= match self {
                Self::Word(word) => term == word,
                Self::Prefix(prefix) => term.starts_with(prefix),
                Self::Infix(infix) => (0..term.len()).any(|at| term[at..].starts_with(infix)),
            }
        });
        found
    }
}
