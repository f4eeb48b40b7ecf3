//! What the functions of one statement share.

use std::sync::Arc;
use std::time::SystemTime;

use gquery_primitives::diagnostic::excerpt;
use gquery_primitives::{Error, Label, Result};
use parking_lot::RwLock;
use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, Look};

use crate::status::Mistake;

const PATTERNS_KEPT_MAX: usize = 8;
const PATTERN_BYTES_MAX: usize = 16 << 10;
const AUTOMATON_BYTES_MAX: usize = 2 << 20;
const NESTING_MAX: u32 = 100;

/// A statement's clocks, its regular expressions, and the bound on what it may build.
#[derive(Debug)]
pub(crate) struct Context {
    pub(super) transaction_start: SystemTime,
    pub(super) statement_start: SystemTime,
    value_bytes_max: usize,
    /// The latest is last.
    patterns: RwLock<Vec<(String, Arc<Regex>)>>,
}

impl Context {
    /// For a statement that starts now.
    pub(crate) fn new(transaction_start: SystemTime, value_bytes_max: usize) -> Self {
        Self {
            transaction_start,
            statement_start: SystemTime::now().max(transaction_start),
            value_bytes_max,
            patterns: RwLock::default(),
        }
    }

    /// Fails if `maker` may not build a value of so many bytes.
    pub(super) fn allow(&self, maker: &str, bytes: usize) -> Result<()> {
        let most = self.value_bytes_max;
        if bytes <= most {
            return Ok(());
        }
        let message =
            format!("{maker} would build a value of over {most} bytes, which is the limit");
        Err(Error::new(Label::Cost, message))
    }

    /// An automaton that matches the texts that `pattern` matches whole.
    pub(super) fn regex(&self, pattern: &str) -> Result<Arc<Regex>> {
        if let Some((_, regex)) = self.patterns.read().iter().find(|kept| kept.0 == pattern) {
            return Ok(regex.clone());
        }
        let regex = Arc::new(compile(pattern).map_err(|cause| {
            let pattern = excerpt(pattern.as_bytes());
            Mistake::Semantic.error(format!("Invalid regular expression {pattern}: {cause}"))
        })?);
        let mut kept = self.patterns.write();
        if kept.len() == PATTERNS_KEPT_MAX {
            kept.remove(0);
        }
        kept.push((pattern.into(), regex.clone()));
        Ok(regex)
    }
}

fn compile(pattern: &str) -> Result<Regex, String> {
    if pattern.len() > PATTERN_BYTES_MAX {
        return Err(format!("it is longer than {PATTERN_BYTES_MAX} bytes"));
    }
    let mut parser = regex_syntax::ParserBuilder::new()
        .nest_limit(NESTING_MAX)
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
    (Regex::builder().configure(limits).build_from_hir(&whole))
        .map_err(|_| "it is too large".into())
}

/// Rewrites the escapes that mean something else in Java, whose syntax Cypher's patterns have.
fn from_java(mut pattern: &str) -> String {
    let mut rewritten = String::new();
    while let Some((before, after)) = pattern.split_once('\\') {
        rewritten.push_str(before);
        let mut rest = after.chars();
        match rest.next() {
            Some('Q') => {
                let (quoted, after) = rest
                    .as_str()
                    .split_once("\\E")
                    .unwrap_or((rest.as_str(), ""));
                regex_syntax::escape_into(quoted, &mut rewritten);
                rest = after.chars();
            }
            Some('d') => rewritten.push_str("[0-9]"),
            Some('D') => rewritten.push_str("[^0-9]"),
            Some('w') => rewritten.push_str("[0-9A-Za-z_]"),
            Some('W') => rewritten.push_str("[^0-9A-Za-z_]"),
            Some(plain @ ('<' | '>')) => rewritten.push(plain),
            other => rewritten.extend(['\\'].into_iter().chain(other)),
        }
        pattern = rest.as_str();
    }
    rewritten + pattern
}
