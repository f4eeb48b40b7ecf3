//! `anyofterms`, `allofterms`, `anyoftext` and `alloftext`.

use std::borrow::Cow;

use gindex::text::{Needle, is_word_byte};
use rust_stemmers::{Algorithm, Stemmer};
use smallvec::{SmallVec, smallvec};

use gquery_primitives::tree::ValueTest;

/// So many words are looked for one by one, which copies nothing.
const FEW_WORDS_MAX: usize = 4;
pub(super) const APOSTROPHE: char = '’';

const STEMMERS: [(&str, Algorithm); 18] = {
    use Algorithm::*;
    [
        ("ar", Arabic),
        ("da", Danish),
        ("de", German),
        ("el", Greek),
        ("en", English),
        ("es", Spanish),
        ("fi", Finnish),
        ("fr", French),
        ("hu", Hungarian),
        ("it", Italian),
        ("nl", Dutch),
        ("no", Norwegian),
        ("pt", Portuguese),
        ("ro", Romanian),
        ("ru", Russian),
        ("sv", Swedish),
        ("ta", Tamil),
        ("tr", Turkish),
    ]
};

/// English words that say nothing of a text.
const STOP_WORDS: &str = "a about am an and any are as at be been being but by did do does for \
    from had has have he her hers him his how i if in into is it its me my nor not of on or our \
    ours s she so such t than that the their theirs them then there these they this those to us \
    was we were what when where which who whom why will with would you your yours";

#[derive(Debug)]
pub(super) struct Words {
    /// In lower case, and ascending.
    wanted: Vec<String>,
    all: bool,
    algorithm: Option<Algorithm>,
    needles: Vec<Vec<Needle>>,
}

impl Words {
    pub(super) fn plain(text: &str, all: bool) -> Self {
        Self::new(words(text.as_bytes()), all, None, |word| {
            Needle::for_part(word.as_bytes(), true, true)
        })
    }

    /// A language without a stemmer compares whole words.
    pub(super) fn stemmed(text: &str, all: bool, language: Option<&str>) -> Self {
        let tag = language.filter(|&tag| tag != ".").unwrap_or("en");
        let primary = tag.split('-').next().unwrap_or_default();
        let Some(&(_, algorithm)) = STEMMERS
            .iter()
            .find(|(tag, _)| tag.eq_ignore_ascii_case(primary))
        else {
            return Self::plain(text, all);
        };
        let is_english = algorithm == Algorithm::English;
        // The other stemmers change letters in the middle of a word, so no prefix is safe.
        let needle =
            |stem: &str| Needle::for_part(english_prefix(stem), true, false).filter(|_| is_english);
        Self::new(
            stems(text.as_bytes(), algorithm),
            all,
            Some(algorithm),
            needle,
        )
    }

    /// The words of `text` that count, in their order, as it compares them.
    pub(super) fn terms(&self, text: &[u8]) -> Vec<String> {
        (self.algorithm).map_or_else(|| words(text), |algorithm| stems(text, algorithm))
    }

    fn new(
        mut wanted: Vec<String>,
        all: bool,
        algorithm: Option<Algorithm>,
        needle: impl Fn(&str) -> Option<Needle>,
    ) -> Self {
        // Long words tend to be rare, and the first needles count most.
        wanted.sort_unstable_by(|a, b| b.len().cmp(&a.len()).then(a.cmp(b)));
        wanted.dedup();
        // The index has the parts of a word with an apostrophe.
        let each = wanted.iter().map(|word| match word.split_once(APOSTROPHE) {
            Some((first, _)) => {
                Needle::for_part(first.as_bytes(), true, true).filter(|_| algorithm.is_none())
            }
            None => needle(word),
        });
        let needles = match all && !wanted.is_empty() {
            true => each.flatten().map(|needle| vec![needle]).collect(),
            false => Vec::from_iter(each.collect::<Option<_>>()),
        };
        wanted.sort_unstable();
        Self {
            wanted,
            all,
            algorithm,
            needles,
        }
    }
}

/// The stems of the words of `text`, but for the stop words.
fn stems(text: &[u8], algorithm: Algorithm) -> Vec<String> {
    let (stemmer, is_english) = (Stemmer::create(algorithm), algorithm == Algorithm::English);
    let mut words = words(text);
    words.retain(|word| !is_english || !STOP_WORDS.split(' ').any(|stop| stop == word));
    Vec::from_iter(words.iter().map(|word| stem(&stemmer, word).into_owned()))
}

/// The words of `text`, in lower case.
pub(super) fn words(text: &[u8]) -> Vec<String> {
    let mut words = Vec::new();
    all_words(text, |word| {
        words.push(word.to_owned());
        true
    });
    words
}

/// Whether `accepts` holds for each word, in lower case. As in Unicode's rules for words, which
/// Dgraph follows, a typographic apostrophe joins the letters around it.
fn all_words(text: &[u8], mut accepts: impl FnMut(&str) -> bool) -> bool {
    let is_separator = |character: char| !character.is_alphanumeric() && character != APOSTROPHE;
    let runs = text
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().split(is_separator));
    let mut words = runs
        .map(|run| run.trim_matches(APOSTROPHE))
        .filter(|word| !word.is_empty());
    words.all(|word| accepts(&word.to_lowercase()))
}

/// The stemmers take quadratic time on some long runs of letters, which are no words anyway.
fn stem<'w>(stemmer: &Stemmer, word: &'w str) -> Cow<'w, str> {
    const WORD_BYTES_MAX: usize = 128;
    match word.len() {
        ..=WORD_BYTES_MAX => stemmer.stem(word),
        _ => word.into(),
    }
}

/// What all words with an English stem start with. The stemmer cuts endings, and may put up to two
/// of these letters in their place, as when `dying` becomes `die`.
fn english_prefix(stem: &str) -> &[u8] {
    let added = stem
        .bytes()
        .skip(1)
        .rev()
        .take(2)
        .take_while(|byte| b"eily".contains(byte));
    &stem.as_bytes()[..stem.len() - added.count()]
}

impl ValueTest for Words {
    fn passes(&self, value: &[u8]) -> bool {
        if self.algorithm.is_none()
            && (1..=FEW_WORDS_MAX).contains(&self.wanted.len())
            && value.is_ascii()
        {
            let runs = || value.split(|&byte| !is_word_byte(byte));
            let is_there =
                |wanted: &String| runs().any(|run| run.eq_ignore_ascii_case(wanted.as_bytes()));
            let mut wanted = self.wanted.iter();
            return if self.all {
                wanted.all(is_there)
            } else {
                wanted.any(is_there)
            };
        }
        let stemmer = self.algorithm.map(Stemmer::create);
        let mut missing = if self.all {
            self.wanted.len().max(1)
        } else {
            1
        };
        let mut seen: SmallVec<[u64; 1]> = smallvec![0; self.wanted.len().div_ceil(64)];
        !all_words(value, |word| {
            let word = stemmer
                .as_ref()
                .map_or(word.into(), |stemmer| stem(stemmer, word));
            if let Ok(place) = self
                .wanted
                .binary_search_by(|wanted| wanted.as_str().cmp(&word))
            {
                let (bits, bit) = (&mut seen[place / 64], 1 << (place % 64));
                missing -= usize::from(*bits & bit == 0);
                *bits |= bit;
            }
            missing > 0
        })
    }

    fn steps(&self, bytes: usize) -> u64 {
        let scan = if self.algorithm.is_some() {
            4 * bytes
        } else {
            bytes / 2
        };
        (4 + scan + self.wanted.len() / 512) as u64
    }

    fn needles(&self) -> &[Vec<Needle>] {
        &self.needles
    }
}
