//! One term of a full-text query: some words in a row.

use gindex::text::Needle;
use gquery_primitives::tree::ValueTest;

use crate::search::words::{APOSTROPHE, words};

const WILDCARDS: [char; 2] = ['*', '?'];

/// Some words in a row, to be found in one value.
#[derive(Debug)]
pub struct FulltextTerm {
    key: Option<String>,
    /// In lower case. `*` stands for any characters, and `?` for one.
    words: Vec<String>,
    /// By how many edits each word may differ. Swapping two neighbours is one.
    edits: usize,
    pub(super) boost: f64,
    needles: Vec<Vec<Needle>>,
}

impl FulltextTerm {
    pub(super) fn new(key: Option<&str>, text: &str, edits: usize) -> Self {
        let is_part =
            |it: char| it.is_alphanumeric() || it == APOSTROPHE || WILDCARDS.contains(&it);
        let runs = text
            .split(|it| !is_part(it))
            .map(|run| run.trim_matches(APOSTROPHE));
        let words = Vec::from_iter(runs.filter(|run| !run.is_empty()).map(str::to_lowercase));
        let needles = |word: &String| match edits {
            0 => needle(word, true).map(|needle| vec![needle]),
            _ => fuzzy_needles(word, edits),
        };
        Self {
            key: key.map(str::to_owned),
            needles: words.iter().filter_map(needles).collect(),
            words,
            edits,
            boost: 1.0,
        }
    }

    /// The property that must have it, as in `key:word`.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// How well `value` fits it, if at all. More hits, closer hits and a shorter value count for more.
    pub fn weight(&self, value: &[u8]) -> Option<f64> {
        self.weight_among(&words(value))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub(super) fn weight_among(&self, words: &[String]) -> Option<f64> {
        let closeness = |run: &[String]| {
            let edits = self
                .words
                .iter()
                .zip(run)
                .map(|(wanted, word)| self.distance(wanted, word));
            Some(0.25_f64.powi(edits.sum::<Option<usize>>()? as i32))
        };
        let hits: f64 = words.windows(self.words.len()).filter_map(closeness).sum();
        (hits > 0.0).then(|| self.boost * (hits / words.len() as f64).sqrt())
    }

    /// The edits that turn `wanted` into `word`, if they are few enough.
    fn distance(&self, wanted: &str, word: &str) -> Option<usize> {
        if self.edits == 0 {
            return fits(wanted, word).then_some(0);
        }
        let is_near = wanted.chars().count().abs_diff(word.chars().count()) <= self.edits;
        (is_near.then(|| strsim::osa_distance(wanted, word))).filter(|&edits| edits <= self.edits)
    }
}

impl ValueTest for FulltextTerm {
    fn passes(&self, value: &[u8]) -> bool {
        // Most searches are for one word or its start, in ASCII, and then nothing need be copied.
        if let ([word], 0) = (&self.words[..], self.edits)
            && let (start, is_whole) = word
                .strip_suffix('*')
                .map_or((&**word, true), |it| (it, false))
            && !start.is_empty()
            && !start.contains(WILDCARDS)
            && value.is_ascii()
        {
            return value
                .split(|byte| !byte.is_ascii_alphanumeric())
                .any(|own| {
                    let own = if is_whole {
                        Some(own)
                    } else {
                        own.get(..start.len())
                    };
                    own.is_some_and(|it| it.eq_ignore_ascii_case(start.as_bytes()))
                });
        }
        self.weight(value).is_some()
    }

    fn steps(&self, bytes: usize) -> u64 {
        let own_bytes: usize = self.words.iter().map(String::len).sum();
        (8 + bytes + bytes * own_bytes / 16) as u64
    }

    fn needles(&self) -> &[Vec<Needle>] {
        &self.needles
    }
}

/// Whether `word` fits `pattern`, which may have wildcards.
fn fits(pattern: &str, word: &str) -> bool {
    let (mut pattern, mut word) = (pattern.chars(), word.chars());
    // Where to go on if the last star must take one more character.
    let mut retry = None;
    loop {
        let wanted = pattern.next();
        if wanted == Some('*') {
            retry = Some((pattern.clone(), word.clone()));
            continue;
        }
        match (wanted, word.next(), &mut retry) {
            (None, None, _) => return true,
            (Some(wanted), Some(found), _) if wanted == found || wanted == '?' => {}
            (.., Some((after_star, rest))) if !rest.as_str().is_empty() => {
                rest.next();
                (pattern, word) = (after_star.clone(), rest.clone());
            }
            _ => return false,
        }
    }
}

/// A needle for the values with a word that fits `pattern`; or unless it `is_whole`, that contains it.
fn needle(pattern: &str, is_whole: bool) -> Option<Needle> {
    // The index has the parts of a word with an apostrophe, and so may lack the word.
    let mut runs = pattern.split(|it| it == APOSTROPHE || WILDCARDS.contains(&it));
    match runs.next()? {
        "" => Needle::for_part(runs.max_by_key(|run| run.len())?.as_bytes(), false, false),
        first => Needle::for_part(first.as_bytes(), is_whole, is_whole && first == pattern),
    }
}

/// Of one piece more than there are edits, some piece is intact. A character is left out between two
/// pieces, so that no swap can spoil both.
fn fuzzy_needles(word: &str, edits: usize) -> Option<Vec<Needle>> {
    let characters = Vec::from_iter(word.chars());
    let cut = |piece: usize| piece * (characters.len() + 1) / (edits + 1);
    let piece = |piece| characters.get(cut(piece)..cut(piece + 1).checked_sub(1)?);
    (0..=edits)
        .map(|it| needle(&String::from_iter(piece(it)?), false))
        .collect()
}
