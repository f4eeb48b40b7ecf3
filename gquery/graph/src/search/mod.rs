//! The functions that search text, as tests of a value that the word index helps with.

mod automaton;
mod fulltext;
mod near;
mod ngram;
mod phrase;
mod regexp;
mod words;

use std::sync::Arc;

use gindex::text::Needle;

use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Meter, Result};

pub use self::automaton::{Automaton, Flaw};
pub use self::fulltext::{Fulltext, FulltextTerm};

/// A way to search text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Search {
    /// `anyofterms`, `allofterms`, `anyoftext` and `alloftext`.
    Words {
        /// Whether one word is not enough.
        all: bool,
        /// Whether stems are compared.
        stemmed: bool,
    },
    /// `regexp`.
    Regexp {
        /// The flag `i`.
        ignores_case: bool,
    },
    /// `match`, with the most edits.
    Near(u8),
    /// A [`Fulltext`] query.
    Fulltext,
    /// `ngram`: stems that follow one another.
    Ngram,
}

impl Search {
    /// The test for `text`, on values of `language`.
    pub fn test(
        self,
        text: &str,
        language: Option<&str>,
        meter: &mut Meter,
    ) -> Result<Box<dyn ValueTest>> {
        Ok(self.sendable_test(text, language, meter)?)
    }

    /// The same, in the form that [`Literals::search`](crate::Literals::search) takes.
    pub fn shared_test(
        self,
        text: &str,
        language: Option<&str>,
        meter: &mut Meter,
    ) -> Result<Arc<dyn ValueTest + Send>> {
        self.sendable_test(text, language, meter).map(Arc::from)
    }

    fn sendable_test(
        self,
        text: &str,
        language: Option<&str>,
        meter: &mut Meter,
    ) -> Result<Box<dyn ValueTest + Send>> {
        meter.spend(8 * text.len() as i64)?;
        meter.hold(64 * text.len())?;
        Ok(match self {
            Self::Words {
                all,
                stemmed: false,
            } => Box::new(words::Words::plain(text, all)),
            Self::Words { all, .. } => Box::new(words::Words::stemmed(text, all, language)),
            Self::Regexp { ignores_case } => {
                Box::new(regexp::Regexp::new(text, ignores_case, meter)?)
            }
            Self::Fulltext => Box::new(Fulltext::parse(text, meter)?),
            Self::Ngram => Box::new(ngram::Ngram::new(text, language)),
            Self::Near(edits) => Box::new(near::Near::new(text, edits)?),
        })
    }
}

/// The best needle for the values that contain `part`, and how many letters it knows. It is given
/// whether a word is known to start and to end there.
fn needle_within(part: &[u8], starts_word: bool, ends_word: bool) -> Option<(usize, Needle)> {
    // Only ASCII is safe, as a pattern may ignore the case of other letters in ways of its own.
    let is_boundary = |byte: &u8| byte.is_ascii();
    let mut start = 0;
    let needles = part
        .split(|byte| !byte.is_ascii_alphanumeric())
        .filter_map(|run| {
            let (before, after) = (part[..start].last(), part.get(start + run.len()));
            start += run.len() + 1;
            let starts = before.map_or(starts_word, is_boundary);
            let needle = Needle::for_part(run, starts, after.map_or(ends_word, is_boundary))?;
            // A known start spares a scan of the dictionary.
            Some((run.len() + 2 * usize::from(starts), needle))
        });
    needles.max_by_key(|&(worth, _)| worth)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needles_find_whatever_passes() {
        const PIECES: &[&str] = &[
            "tea",
            "Tea",
            "teas",
            "bee",
            "dying",
            "die",
            "happy",
            "happiness",
            "Élan",
            "élan",
            "007",
            "7",
            " ",
            " ",
            " ",
            "—",
            "«",
            "’",
            "-",
            "_",
            "s",
        ];
        const OPERATORS: &[&str] = &[
            "", "", "", "", "|", "?", "+", "\\b", "^", "$", ".*", "(a|s)",
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = |len, glue: &[&'static str]| -> String {
            let len = rng.usize(1..len);
            (0..len)
                .flat_map(|_| [*rng.choice(PIECES).unwrap(), rng.choice(glue).unwrap()])
                .collect()
        };
        let mut helped = 0;
        for round in 0..1_200_usize {
            let (all, ignores_case) = (round % 8 < 4, round % 8 < 4);
            let (search, query) = match round % 4 {
                0 => (Search::Regexp { ignores_case }, text(4, OPERATORS)),
                1 => (Search::Near((round % 3) as u8), text(4, &[""])),
                kind => (
                    Search::Words {
                        all,
                        stemmed: kind == 2,
                    },
                    text(3, &[" "]),
                ),
            };
            let test = search.test(&query, None, &mut Meter::unlimited()).unwrap();
            for value in (0..60)
                .map(|_| text(5, &[""]))
                .filter(|value| test.passes(value.as_bytes()))
            {
                for needles in test.needles() {
                    let is_found = needles.iter().any(|needle| needle.finds(value.as_bytes()));
                    assert!(is_found, "{search:?} {query:?} {value:?} {needles:?}");
                    helped += 1;
                }
            }
        }
        assert!(helped > 1_000, "{helped}");
    }
}
