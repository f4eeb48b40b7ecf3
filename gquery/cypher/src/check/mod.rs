//! Finds the mistakes that can be found before a statement runs, and writes out its shorthands.
//!
//! One pass goes through the clauses in order, with the variables in [`Scope`] and what is known of
//! their types. A type is only a set of possibilities, and a use is refused only if none would do.
//!
//! Lowering can trust a checked tree in this:
//!
//! - No `*` is left in a projection or a list of imports, and every call has all its arguments and
//!   names its outputs. A statement with columns ends in `RETURN`.
//! - The parts of a `UNION` have the same columns in the same order.
//! - `ORDER BY` and the `WHERE` of a `WITH` hold no aggregate, and refer to items by their names. They
//!   use other variables only if the projection neither aggregates nor is `DISTINCT`.
//! - Outside its aggregates, an aggregating item refers to the grouping key at index `i` as the
//!   variable `\0i`. Only within a subquery does a key that is a variable keep its own name.
//! - `CREATE` and `MERGE` have plain labels, one type for each relationship, and no conditions.

mod calls;
mod clauses;
mod expressions;
mod grouping;
mod patterns;
mod projections;
mod scope;

use std::fmt::Display;

use gquery_primitives::diagnostic::{excerpt, nearest};
use gquery_primitives::{Error, Result};

use self::clauses::Role;
use self::scope::Scope;
use crate::procedures::Procedures;
use crate::status::Mistake;
use crate::syntax::{Body, Tree};

/// A bound on the work that can grow faster than the text: writing out `*`, and comparing expressions.
const STEPS_MAX: usize = 10_000_000;

/// What is known of a statement that is free of mistakes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Checked {
    pub(crate) columns: Vec<String>,
    /// Whether it has a clause or is a command that changes anything.
    pub(crate) writes: bool,
    /// The names of its parameters, ascending.
    pub(crate) parameters: Vec<String>,
}

/// Checks and normalises `tree`, which is that of `text`.
pub(crate) fn check(text: &str, tree: &mut Tree, procedures: &Procedures) -> Result<Checked> {
    let mut checker = Checker {
        text,
        procedures,
        scope: Scope::default(),
        read_only: None,
        writes: false,
        has_open_writes: false,
        parameters: Vec::new(),
        steps: 0,
    };
    if let Some(moment) = &mut tree.as_of {
        checker.constant(moment, "AS OF")?;
        checker.read_only = Some("the past cannot be changed: a statement with AS OF only reads");
    }
    let columns = match &mut tree.body {
        Body::Query(query) => {
            checker.write_out_lone_call(query)?;
            checker.query(query, Role::Statement)?
        }
        Body::Schema(_) => checker.note_write(0).map(|()| Vec::new())?,
    };
    checker.parameters.sort_unstable();
    checker.parameters.dedup();
    Ok(Checked {
        columns: columns.into_iter().map(|column| column.0).collect(),
        writes: checker.writes,
        parameters: checker.parameters,
    })
}

struct Checker<'c> {
    text: &'c str,
    procedures: &'c Procedures,
    scope: Scope,
    /// Why nothing may be written here, if so.
    read_only: Option<&'static str>,
    writes: bool,
    /// Whether there has been a write outside of `CALL { } IN TRANSACTIONS`.
    has_open_writes: bool,
    parameters: Vec<String>,
    steps: usize,
}

impl Checker<'_> {
    fn note_write(&mut self, at: usize) -> Result<()> {
        (self.writes, self.has_open_writes) = (true, true);
        self.read_only.map_or(Ok(()), |why| self.refuse(at, why))
    }

    fn spend(&mut self, at: usize, steps: usize) -> Result<()> {
        self.steps += steps;
        match self.steps > STEPS_MAX {
            true => self.refuse(
                at,
                "the statement has too many variables and items; split it",
            ),
            false => Ok(()),
        }
    }

    #[cold]
    fn error(&self, at: usize, message: impl Display) -> Error {
        Mistake::Syntax.error_at(self.text, at, message)
    }

    #[cold]
    fn refuse<T>(&self, at: usize, message: impl Display) -> Result<T> {
        Err(self.error(at, message))
    }
}

/// A name as a message shows it.
fn quoted(name: &str) -> String {
    excerpt(name.as_bytes())
}

/// The end of a message that offers the one of `known` that is closest to `name`, if any is close.
fn suggestion<'k>(name: &str, known: impl IntoIterator<Item = &'k str>) -> String {
    // Comparing takes the product of the lengths, and any name is close to one of a single letter.
    let guess = (2..=64)
        .contains(&name.len())
        .then(|| nearest(name.as_bytes(), known));
    (guess.flatten()).map_or(String::new(), |guess| format!("; did you mean `{guess}`?"))
}
