//! What the functions of one statement share.

use std::sync::Arc;
use std::time::SystemTime;

use gquery_primitives::{Error, Label, Result};
use parking_lot::RwLock;

use super::regex::JavaRegex;

const PATTERNS_KEPT_MAX: usize = 8;

/// A statement's clocks, its regular expressions, and the bound on what it may build.
#[derive(Debug)]
pub(crate) struct Context {
    pub(super) transaction_start: SystemTime,
    pub(super) statement_start: SystemTime,
    value_bytes_max: usize,
    /// The latest is last.
    patterns: RwLock<Vec<(String, Arc<JavaRegex>)>>,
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

    /// `text =~ pattern`.
    pub(super) fn matches(&self, text: &[u8], pattern: &str) -> Result<bool> {
        self.regex(pattern)?.matches(text)
    }

    fn regex(&self, pattern: &str) -> Result<Arc<JavaRegex>> {
        if let Some((_, regex)) = self.patterns.read().iter().find(|kept| kept.0 == pattern) {
            return Ok(regex.clone());
        }
        let regex = Arc::new(JavaRegex::new(pattern)?);
        let mut kept = self.patterns.write();
        if kept.len() == PATTERNS_KEPT_MAX {
            kept.remove(0);
        }
        kept.push((pattern.into(), regex.clone()));
        Ok(regex)
    }
}
