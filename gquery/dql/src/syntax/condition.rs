//! The `@if` of an upsert's mutation.

use std::ops::RangeInclusive;

use gquery_graph::scanner::Scanner;
use gquery_primitives::Result;

use super::{Filter, Function, Parser};

/// A filter that compares only the lengths of variables, and owns their names.
pub(crate) enum Condition {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Length(String, RangeInclusive<i64>),
}

impl Condition {
    /// Takes `@if(...)`, and adds the variables that it uses to `used`.
    pub(crate) fn parse(scanner: &mut Scanner, used: &mut Vec<String>) -> Result<Self> {
        let offset = scanner.offset();
        if !(scanner.take(b'@') && scanner.keyword("if")) {
            return Err(scanner.unexpected("`@if`"));
        }
        scanner.expect(b'(')?;
        let mut parser = Parser::new(scanner.clone());
        let filter = parser.filter()?;
        *scanner = parser.scanner;
        scanner.expect(b')')?;
        Self::of(&filter, used).ok_or_else(|| {
            scanner.error_at(offset, "`@if` compares only `len(variable)` with numbers")
        })
    }

    fn of(filter: &Filter, used: &mut Vec<String>) -> Option<Self> {
        let mut each = |parts: &[Filter]| {
            parts
                .iter()
                .map(|it| Self::of(it, used))
                .collect::<Option<_>>()
        };
        Some(match filter {
            Filter::All(parts) => Self::All(each(parts)?),
            Filter::Any(parts) => Self::Any(each(parts)?),
            Filter::Not(inner) => Self::Not(Box::new(Self::of(inner, used)?)),
            Filter::Function(Function::Length(name, lengths)) => {
                used.push(name.to_string());
                Self::Length(name.to_string(), lengths.clone())
            }
            Filter::Function(_) => return None,
        })
    }

    /// Whether it is true, where `len` gives the length of a variable.
    pub(crate) fn holds(&self, len: &impl Fn(&str) -> usize) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.holds(len)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(len)),
            Self::Not(inner) => !inner.holds(len),
            Self::Length(name, lengths) => lengths.contains(&(len(name) as i64)),
        }
    }
}
