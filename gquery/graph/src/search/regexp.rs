//! `regexp`.

use std::sync::OnceLock;

use gindex::text::Needle;
use regex_automata::meta::Regex;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, HirKind, Literal, Look};

use super::automaton::{AUTOMATON_BYTES_MAX, Automaton};
use super::needle_within;
use super::phrase::Phrase;
use crate::scanner::quoted;
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Error, Label, Meter, Result};

const PATTERN_BYTES_MAX: usize = 4096;

#[derive(Debug)]
pub(super) struct Regexp {
    pattern: String,
    ignores_case: bool,
    phrase: Option<Phrase>,
    /// For a phrase, it is built only if a value needs it.
    automaton: OnceLock<Option<Automaton>>,
    needles: Option<Vec<Needle>>,
}

impl Regexp {
    pub(super) fn new(pattern: &str, ignores_case: bool, meter: &mut Meter) -> Result<Self> {
        if pattern.len() > PATTERN_BYTES_MAX {
            return Err(failure(
                pattern,
                &format!("is longer than {PATTERN_BYTES_MAX} bytes"),
            ));
        }
        let has_classes_or_flags = pattern.contains(['[', '(']);
        if has_classes_or_flags {
            meter.expect_delay()?;
        }
        // The index ignores case, so the literals as they are written serve both ways.
        let exact = parse(pattern, false)?;
        let this = Self {
            pattern: pattern.to_owned(),
            ignores_case,
            phrase: Phrase::of(&exact, ignores_case).filter(|_| !has_classes_or_flags),
            automaton: OnceLock::new(),
            needles: required(&exact).map(|(_, needles)| needles),
        };
        if this.phrase.is_none() {
            meter.expect_delay()?;
            let automaton = this
                .automaton()
                .ok_or_else(|| failure(pattern, "is too large"))?;
            meter.hold(automaton.memory_usage() + AUTOMATON_BYTES_MAX)?;
        }
        Ok(this)
    }

    fn automaton(&self) -> Option<&Regex> {
        let build = || Automaton::new(&parse(&self.pattern, self.ignores_case).ok()?).ok();
        (self.automaton.get_or_init(build).as_ref()).map(Automaton::regex)
    }
}

fn parse(pattern: &str, ignores_case: bool) -> Result<Hir> {
    Automaton::parse(pattern, ParserBuilder::new().case_insensitive(ignores_case))
        .map_err(|flaw| failure(pattern, &format!("is wrong: {flaw}")))
}

fn failure(pattern: &str, cause: &str) -> Error {
    Error::new(
        Label::Syntax,
        format!("the regular expression {} {cause}", quoted(pattern)),
    )
}

/// Needles of which one finds each match, and the worth of the weakest.
fn required(tree: &Hir) -> Option<(usize, Vec<Needle>)> {
    let literal = |text: &[u8], starts, ends| {
        needle_within(text, starts, ends).map(|(worth, needle)| (worth, vec![needle]))
    };
    match tree.kind() {
        HirKind::Literal(Literal(text)) => literal(text, false, false),
        HirKind::Capture(group) => required(&group.sub),
        HirKind::Repetition(repeated) if repeated.min > 0 => required(&repeated.sub),
        HirKind::Concat(parts) => {
            let is_edge = |at: usize| parts.get(at).is_some_and(is_word_edge);
            let each = parts
                .iter()
                .enumerate()
                .filter_map(|(at, part)| match part.kind() {
                    HirKind::Literal(Literal(text)) => {
                        literal(text, is_edge(at.wrapping_sub(1)), is_edge(at + 1))
                    }
                    _ => required(part),
                });
            each.max_by_key(|&(worth, _)| worth)
        }
        HirKind::Alternation(branches) => {
            branches
                .iter()
                .try_fold((usize::MAX, Vec::new()), |(weakest, mut all), branch| {
                    let (worth, needles) = required(branch)?;
                    all.extend(needles);
                    Some((weakest.min(worth), all))
                })
        }
        _ => None,
    }
}

fn is_word_edge(part: &Hir) -> bool {
    use Look::*;
    matches!(
        part.kind(),
        HirKind::Look(Start | End | StartLF | EndLF | WordUnicode)
    )
}

impl ValueTest for Regexp {
    fn passes(&self, value: &[u8]) -> bool {
        let known = self.phrase.as_ref().and_then(|phrase| phrase.is_in(value));
        known.unwrap_or_else(|| self.automaton().is_some_and(|it| it.is_match(value)))
    }

    fn steps(&self, bytes: usize) -> u64 {
        8 + bytes as u64 / 2
    }

    fn needles(&self) -> &[Vec<Needle>] {
        self.needles.as_slice()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_phrase_matches_as_its_automaton_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = |pieces: &[&str], lengths: std::ops::Range<usize>| -> String {
            (0..rng.usize(lengths))
                .map(|_| *rng.choice(pieces).unwrap())
                .collect()
        };
        let (anchors, mut found) = (["^", "$", "\\b"], 0);
        for round in 0..200 {
            let pattern =
                text(&anchors, 0..2) + &text(&["s", "K", " "], 1..3) + &text(&anchors, 0..2);
            let regexp = Regexp::new(&pattern, round % 2 == 0, &mut Meter::unlimited()).unwrap();
            assert!(regexp.phrase.is_some(), "{pattern}");
            for _ in 0..50 {
                let value = text(
                    &["s", "S", "k", "K", " ", "_", "é", "—", "ſ", "\u{212a}"],
                    0..6,
                );
                let expected = regexp.automaton().unwrap().is_match(&value);
                assert_eq!(
                    regexp.passes(value.as_bytes()),
                    expected,
                    "{pattern:?} {value:?}"
                );
                found += usize::from(expected);
            }
        }
        assert!(found > 500, "{found}");
    }
}
