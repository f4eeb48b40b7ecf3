//! Compiles the regular expressions of all languages, within one set of bounds.
//!
//! A language first respells what its notation writes otherwise than `regex_syntax` does.

use std::fmt;

use gquery_primitives::{Error, Label, Result};
use regex_automata::meta::Regex;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, HirKind};

pub(super) const AUTOMATON_BYTES_MAX: usize = 2 << 20;
const NESTING_MAX: u32 = 100;
/// A match cannot be interrupted. At worst it takes a step for each position and each byte of the text.
const MATCH_STEPS_MAX: usize = 1 << 30;

/// Why a pattern has no automaton.
#[derive(Debug)]
#[non_exhaustive]
pub enum Flaw {
    /// It is no regular expression.
    Malformed(String),
    /// It may be one, but is beyond a bound or needs a missing feature.
    Unsupported(String),
}

impl fmt::Display for Flaw {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (Self::Malformed(cause) | Self::Unsupported(cause)) = self;
        out.write_str(cause)
    }
}

/// A compiled pattern, which matches in time linear in the text.
#[derive(Debug)]
pub struct Automaton {
    regex: Regex,
    positions: usize,
}

impl Automaton {
    /// The tree of `pattern`, under the flags that `syntax` has.
    pub fn parse(pattern: &str, syntax: &mut ParserBuilder) -> Result<Hir, Flaw> {
        use regex_syntax::Error::{Parse, Translate};
        use regex_syntax::ast::ErrorKind::{NestLimitExceeded, UnsupportedBackreference};
        let tree = syntax.nest_limit(NESTING_MAX).build().parse(pattern);
        tree.map_err(|error| match &error {
            Parse(error) => match error.kind() {
                kind @ (NestLimitExceeded(_) | UnsupportedBackreference) => {
                    Flaw::Unsupported(kind.to_string())
                }
                kind => Flaw::Malformed(kind.to_string()),
            },
            // Such as a Unicode block, of which there are no tables.
            Translate(error) => Flaw::Unsupported(error.kind().to_string()),
            error => Flaw::Malformed(error.to_string()),
        })
    }

    /// Compiles what [`Self::parse`] gives.
    pub fn new(tree: &Hir) -> Result<Self, Flaw> {
        let limits = Regex::config().nfa_size_limit(Some(AUTOMATON_BYTES_MAX));
        let regex = Regex::builder().configure(limits).build_from_hir(tree);
        Ok(Self {
            regex: regex.map_err(|_| Flaw::Unsupported("it is too large".into()))?,
            positions: positions(tree),
        })
    }

    /// What does the matching.
    pub fn regex(&self) -> &Regex {
        &self.regex
    }

    /// The most steps that one search of a text of so many `bytes` takes. Fails if that is too long
    /// to go without an interruption.
    pub fn worst_steps(&self, bytes: usize) -> Result<usize> {
        let bytes_max = MATCH_STEPS_MAX / self.positions.max(1);
        if bytes > bytes_max {
            let message = format!(
                "a regular expression of this size can test at most {bytes_max} bytes, but got {bytes}"
            );
            return Err(Error::new(Label::Cost, message));
        }
        Ok(bytes * self.positions)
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
