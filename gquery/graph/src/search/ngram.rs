//! `ngram`: a value has every three consecutive stems of a text, or all of a shorter one, in a row.

use foldhash::HashSet;
use gindex::text::Needle;
use gquery_primitives::tree::ValueTest;

use super::words::Words;

const GRAM_TERMS_MAX: usize = 3;

#[derive(Debug)]
pub(super) struct Ngram {
    /// That all the stems are there, in any order.
    words: Words,
    terms: Vec<String>,
}

impl Ngram {
    pub(super) fn new(text: &str, language: Option<&str>) -> Self {
        let words = Words::stemmed(text, true, language);
        let terms = words.terms(text.as_bytes());
        Self { words, terms }
    }
}

impl ValueTest for Ngram {
    fn passes(&self, value: &[u8]) -> bool {
        self.words.passes(value) && {
            let (own, len) = (
                self.words.terms(value),
                self.terms.len().clamp(1, GRAM_TERMS_MAX),
            );
            let grams = HashSet::from_iter(own.windows(len));
            self.terms.windows(len).all(|gram| grams.contains(gram))
        }
    }

    fn steps(&self, bytes: usize) -> u64 {
        3 * self.words.steps(bytes) + self.terms.len() as u64
    }

    fn needles(&self) -> &[Vec<Needle>] {
        self.words.needles()
    }
}
