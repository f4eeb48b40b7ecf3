//! Full-text queries in Lucene's syntax, such as `title:"red fox" AND (hunt* OR chase~1) -dog`.
//!
//! A query is a Boolean expression over *terms*. A term is one word or several in a row, each of which
//! may be fuzzy or have wildcards. The word index finds the values that have a term. To rank whole
//! nodes, a caller looks up each term, and then lets the query combine what each node has.

mod parse;
mod term;

use std::sync::Arc;

use gindex::text::Needle;
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Meter, Result};

pub use self::term::FulltextTerm;

/// A parsed query. As a [`ValueTest`], it takes one value for the whole document.
#[derive(Debug)]
pub struct Fulltext {
    terms: Vec<Arc<FulltextTerm>>,
    root: Part,
    needles: Vec<Vec<Needle>>,
}

#[derive(Debug)]
enum Part {
    /// An index into the terms.
    Term(usize),
    /// It matches if all that are required do, or without those any that is optional; and none that is
    /// excluded.
    Group(Vec<(Occurrence, Part)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Occurrence {
    Required,
    Optional,
    Excluded,
}

impl Fulltext {
    /// Parses `text`.
    pub fn parse(text: &str, meter: &mut Meter) -> Result<Self> {
        meter.spend(8 * text.len() as i64)?;
        let (root, terms) = parse::query(text)?;
        Ok(Self {
            needles: root.needles(&terms),
            terms: terms.into_iter().map(Arc::new).collect(),
            root,
        })
    }

    /// Its terms, from left to right.
    pub fn terms(&self) -> &[Arc<FulltextTerm>] {
        &self.terms
    }

    /// The score of a document, if it matches. `score_of` gives that of the term at some index, if the
    /// document has it.
    pub fn score(&self, score_of: &dyn Fn(usize) -> Option<f64>) -> Option<f64> {
        self.root.score(score_of)
    }
}

impl Part {
    fn score(&self, score_of: &dyn Fn(usize) -> Option<f64>) -> Option<f64> {
        let parts = match self {
            Self::Term(index) => return score_of(*index),
            Self::Group(parts) => parts,
        };
        let mut total = None;
        for (occurrence, part) in parts {
            match (occurrence, part.score(score_of)) {
                (Occurrence::Required, None) | (Occurrence::Excluded, Some(_)) => return None,
                (_, Some(score)) => *total.get_or_insert(0.0) += score,
                (_, None) => {}
            }
        }
        total
    }

    /// As [`ValueTest::needles`].
    fn needles(&self, terms: &[FulltextTerm]) -> Vec<Vec<Needle>> {
        let parts = match self {
            Self::Term(index) => return terms[*index].needles().to_vec(),
            Self::Group(parts) => parts,
        };
        let those =
            |wanted| (parts.iter().filter(move |it| it.0 == wanted)).map(|it| it.1.needles(terms));
        match parts.iter().any(|it| it.0 == Occurrence::Required) {
            true => those(Occurrence::Required).flatten().collect(),
            false => {
                let firsts = those(Occurrence::Optional).map(|lists| lists.into_iter().next());
                Vec::from_iter(firsts.collect::<Option<Vec<_>>>().map(|any| any.concat()))
            }
        }
    }
}

impl ValueTest for Fulltext {
    fn passes(&self, value: &[u8]) -> bool {
        if let [only] = &self.terms[..] {
            return self.score(&|_| only.passes(value).then_some(1.0)).is_some();
        }
        let words = super::words::words(value);
        self.score(&|index| self.terms[index].weight_among(&words))
            .is_some()
    }

    fn steps(&self, bytes: usize) -> u64 {
        self.terms.iter().map(|term| term.steps(bytes)).sum()
    }

    fn needles(&self) -> &[Vec<Needle>] {
        &self.needles
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(query: &str) -> Result<Fulltext> {
        Fulltext::parse(query, &mut Meter::unlimited())
    }

    #[test]
    fn matches_as_lucene_does() {
        let text = "The Quick brown-fox, née Élan".as_bytes();
        let found = "quick|dog quick|+quick dog|fox AND brown|qu*|*ick|b?own|quikc~1|quack~|élan|él*|\
            \"quick brown\"|brown\\-fox|fox NOT dog|(dog OR fox) && the|any:(fox^2 dog)|dog AND cat OR fox|*|\
            quick - fox|quick + dog|quick ! fox";
        let missed = "qui|+dog quick|fox AND dog|quick -fox|-dog|\"brown quick\"|quacks~1|fox AND NOT the||,";
        for (queries, passes) in [(found, true), (missed, false)] {
            for query in queries.split('|') {
                assert_eq!(parsed(query).unwrap().passes(text), passes, "{query}");
            }
        }
        for query in [
            "(a",
            "a)",
            "\"a",
            "a AND",
            "a~3",
            "\"a b\"~2",
            "[a TO b]",
            "/a/",
            "a^x",
            "key:",
        ] {
            assert!(parsed(query).is_err(), "{query}");
        }
        assert!(parsed(&"(".repeat(100_000)).is_err() && parsed(&"a ".repeat(100_000)).is_err());
    }

    #[test]
    fn a_term_passes_just_what_has_a_weight() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = |pieces: &[&str]| {
            String::from_iter((0..rng.usize(1..5)).map(|_| pieces[rng.usize(..pieces.len())]))
        };
        for _ in 0..5000 {
            let term = FulltextTerm::new(None, &text(&["a", "B", "7", "*", "é"]), 0);
            let value = text(&["a", "A", "b", "7", " ", "'", "_", "-", "é"]);
            assert_eq!(
                term.passes(value.as_bytes()),
                term.weight(value.as_bytes()).is_some(),
                "{term:?} {value}"
            );
        }
    }

    #[test]
    fn needles_find_whatever_passes() {
        const PIECES: &[&str] = &[
            "te", "a", "et", "Él", "él", "00", "7", "’", "s", "\u{212a}", "k",
        ];
        const IN_QUERIES: &[&str] = &[
            "", "", "", "", " ", "*", "?", "~1 ", "~ ", " AND ", " -", "-",
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = |glue: &[&'static str]| -> String {
            let pieces = 0..rng.usize(1..5);
            pieces
                .flat_map(|_| [*rng.choice(PIECES).unwrap(), rng.choice(glue).unwrap()])
                .collect()
        };
        let mut helped = 0;
        for _ in 0..1_500 {
            let query = text(IN_QUERIES);
            let Ok(test) = parsed(&query) else { continue };
            for value in (0..60).map(|_| text(&["", "", " "])) {
                for needles in test
                    .needles()
                    .iter()
                    .filter(|_| test.passes(value.as_bytes()))
                {
                    let is_found = needles.iter().any(|needle| needle.finds(value.as_bytes()));
                    assert!(is_found, "{query:?} {value:?} {needles:?}");
                    helped += 1;
                }
            }
        }
        assert!(helped > 500, "{helped}");
    }
}
