//! The regular expressions of `=~`, which have Java's syntax and must match a text whole.

use gquery_graph::search::{Automaton, Flaw};
use gquery_primitives::Result;
use gquery_primitives::diagnostic::excerpt;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, Look};

use crate::status::Mistake;

const PATTERN_BYTES_MAX: usize = 16 << 10;

/// The names in `\p{...}` that stand for classes of ASCII in Java.
const POSIX_CLASSES: [&str; 12] = [
    "Alnum", "Alpha", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct", "Space",
    "Upper", "XDigit",
];

#[derive(Debug)]
pub(super) struct JavaRegex(Automaton);

impl JavaRegex {
    pub(super) fn new(pattern: &str) -> Result<Self> {
        Self::compile(pattern).map_err(|cause| {
            let pattern = excerpt(pattern.as_bytes());
            Mistake::Semantic.error(format!("Invalid regular expression {pattern}: {cause}"))
        })
    }

    fn compile(pattern: &str) -> Result<Self, Flaw> {
        if pattern.len() > PATTERN_BYTES_MAX {
            return Err(Flaw::Unsupported(format!(
                "it is longer than {PATTERN_BYTES_MAX} bytes"
            )));
        }
        let tree = Automaton::parse(&from_java(pattern), ParserBuilder::new().crlf(true))?;
        let whole = Hir::concat(vec![Hir::look(Look::Start), tree, Hir::look(Look::End)]);
        Automaton::new(&whole).map(Self)
    }

    pub(super) fn matches(&self, text: &[u8]) -> Result<bool> {
        self.0.worst_steps(text.len())?;
        Ok(self.0.regex().is_match(text))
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
