//! The regular expressions of `=~`, which have Java's syntax and must match a text whole.

use gquery_primitives::diagnostic::excerpt;
use gquery_primitives::{Error, Label, Result};
use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, HirKind, Look};

use crate::status::Mistake;

const PATTERN_BYTES_MAX: usize = 16 << 10;
const AUTOMATON_BYTES_MAX: usize = 2 << 20;
const NESTING_MAX: u32 = 100;
/// A match cannot be interrupted. At worst it takes a step for each position and each byte of the text.
const MATCH_STEPS_MAX: usize = 1 << 30;

/// The names in `\p{...}` that stand for classes of ASCII in Java.
const POSIX_CLASSES: [&str; 12] = [
    "Alnum", "Alpha", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct", "Space",
    "Upper", "XDigit",
];

#[derive(Debug)]
pub(super) struct JavaRegex {
    automaton: Regex,
    positions: usize,
}

impl JavaRegex {
    pub(super) fn new(pattern: &str) -> Result<Self> {
        Self::compile(pattern).map_err(|cause| {
            let pattern = excerpt(pattern.as_bytes());
            Mistake::Semantic.error(format!("Invalid regular expression {pattern}: {cause}"))
        })
    }

    fn compile(pattern: &str) -> Result<Self, String> {
        if pattern.len() > PATTERN_BYTES_MAX {
            return Err(format!("it is longer than {PATTERN_BYTES_MAX} bytes"));
        }
        let mut parser = regex_syntax::ParserBuilder::new()
            .nest_limit(NESTING_MAX)
            .crlf(true)
            .build();
        let tree = parser
            .parse(&from_java(pattern))
            .map_err(|error| match error {
                regex_syntax::Error::Parse(error) => error.kind().to_string(),
                regex_syntax::Error::Translate(error) => error.kind().to_string(),
                error => error.to_string(),
            })?;
        let whole = Hir::concat(vec![Hir::look(Look::Start), tree, Hir::look(Look::End)]);
        let limits = Regex::config().nfa_size_limit(Some(AUTOMATON_BYTES_MAX));
        let automaton = Regex::builder().configure(limits).build_from_hir(&whole);
        Ok(Self {
            automaton: automaton.map_err(|_| "it is too large")?,
            positions: positions(&whole),
        })
    }

    pub(super) fn matches(&self, text: &[u8]) -> Result<bool> {
        let bytes_max = MATCH_STEPS_MAX / self.positions.max(1);
        if text.len() > bytes_max {
            let message = format!(
                "a regular expression of this size can test at most {bytes_max} bytes, but got {}",
                text.len()
            );
            return Err(Error::new(Label::Cost, message));
        }
        Ok(self.automaton.is_match(text))
    }
}

/// How many literal bytes, classes and anchors `tree` has, once `x{3}` is written out as `xxx`.
fn positions(tree: &Hir) -> usize {
    match tree.kind() {
        HirKind::Empty | HirKind::Class(_) | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Capture(group) => positions(&group.sub),
        HirKind::Repetition(repeated) => {
            let copies = repeated.max.unwrap_or(repeated.min).max(1);
            positions(&repeated.sub).saturating_mul(copies as usize)
        }
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(positions).fold(0, usize::saturating_add)
        }
    }
}

/// Rewrites the escapes that only Java has, or that mean something else there.
fn from_java(mut pattern: &str) -> String {
    let mut rewritten = String::new();
    while let Some((before, after)) = pattern.split_once('\\') {
        rewritten.push_str(before);
        let mut rest = after.chars();
        match (rest.next(), posix_class(rest.as_str())) {
            (Some('Q'), _) => {
                let (quoted, after) = rest
                    .as_str()
                    .split_once("\\E")
                    .unwrap_or((rest.as_str(), ""));
                regex_syntax::escape_into(quoted, &mut rewritten);
                rest = after.chars();
            }
            (Some(letter @ ('p' | 'P')), Some((name, after))) => {
                let negation = if letter == 'P' { "^" } else { "" };
                rewritten += &format!("[[:{negation}{}:]]", name.to_ascii_lowercase());
                rest = after.chars();
            }
            (Some('d'), _) => rewritten.push_str("[[:digit:]]"),
            (Some('D'), _) => rewritten.push_str("[[:^digit:]]"),
            (Some('w'), _) => rewritten.push_str("[[:word:]]"),
            (Some('W'), _) => rewritten.push_str("[[:^word:]]"),
            (Some('s'), _) => rewritten.push_str("[[:space:]]"),
            (Some('S'), _) => rewritten.push_str("[[:^space:]]"),
            (Some('h'), _) => rewritten.push_str(r"[\t\p{Zs}]"),
            (Some('H'), _) => rewritten.push_str(r"[^\t\p{Zs}]"),
            (Some(plain @ ('<' | '>')), _) => rewritten.push(plain),
            (other, _) => rewritten.extend(['\\'].into_iter().chain(other)),
        }
        pattern = rest.as_str();
    }
    rewritten + pattern
}

/// The class that `text` starts with, as in `{Alpha}`, and what follows it.
fn posix_class(text: &str) -> Option<(&'static str, &str)> {
    let inner = text.strip_prefix('{')?;
    (POSIX_CLASSES.into_iter())
        .find_map(|name| Some((name, inner.strip_prefix(name)?.strip_prefix('}')?)))
}
