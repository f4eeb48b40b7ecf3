//! `regexp`.

use gindex::text::Needle;
use regex_automata::meta::Regex;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, HirKind, Literal, Look};

use super::needle_within;
use crate::dql::syntax::scanner::quoted;
use crate::tree::ValueTest;
use crate::{Error, Label, Meter, Result};

const PATTERN_BYTES_MAX: usize = 4096;
const AUTOMATON_BYTES_MAX: usize = 2 << 20;
const NESTING_MAX: u32 = 100;

#[derive(Debug)]
pub(super) struct Regexp {
    regex: Regex,
    needles: Option<Vec<Needle>>,
}

impl Regexp {
    pub(super) fn new(pattern: &str, ignores_case: bool, meter: &mut Meter) -> Result<Self> {
        let fail = |cause: &str| {
            let message = format!("the regular expression {} {cause}", quoted(pattern));
            Error::new(Label::Syntax, message)
        };
        if pattern.len() > PATTERN_BYTES_MAX {
            return Err(fail(&format!("is longer than {PATTERN_BYTES_MAX} bytes")));
        }
        crate::dql::expect_delay(meter)?;
        let parse = |ignores_case| {
            let mut builder = ParserBuilder::new();
            let builder = builder
                .nest_limit(NESTING_MAX)
                .case_insensitive(ignores_case);
            builder.build().parse(pattern).map_err(|error| {
                let report = error.to_string();
                let cause = report.rsplit("error: ").next().unwrap_or_default();
                fail(&format!("is wrong: {cause}"))
            })
        };
        // The index ignores case, so the literals as they are written serve both ways.
        let exact = parse(false)?;
        let needles = required(&exact).map(|(_, needles)| needles);
        let tree = if ignores_case { parse(true)? } else { exact };
        let config = Regex::config().nfa_size_limit(Some(AUTOMATON_BYTES_MAX));
        let regex = Regex::builder().configure(config).build_from_hir(&tree);
        let regex = regex.map_err(|_| fail("is too large"))?;
        meter.hold(regex.memory_usage() + AUTOMATON_BYTES_MAX)?;
        Ok(Self { regex, needles })
    }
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
        self.regex.is_match(value)
    }

    fn steps(&self, bytes: usize) -> u64 {
        8 + bytes as u64 / 2
    }

    fn needles(&self) -> &[Vec<Needle>] {
        self.needles.as_slice()
    }
}
