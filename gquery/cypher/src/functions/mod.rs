//! Cypher's functions and operators, as far as they need no graph: from values to a value.
//!
//! Each file of functions has a table of [`Builtin`]s, which gives the checker their signatures. The
//! same signature guards each call as it runs, so a function's body sees only the types that it names.
//! Null for an argument whose types lack [`Types::NULL`] makes the result null.
//!
//! The graph holds more kinds of value than Cypher has. Text with a language, and a line or polygon,
//! count as strings; decimals and integers beyond 64 bits count as floats.

/// A row of a table: `builtin!("name", arity, [types of the arguments] -> type of the result, body)`.
/// Without a body, the function needs the graph.
macro_rules! builtin {
    ($name:expr, $arity:expr, [$($takes:expr),*] -> $gives:expr) => {
        $crate::functions::Builtin {
            name: $name,
            arity: $arity,
            takes: &[$($takes),*],
            gives: $gives,
            is_volatile: false,
            apply: None,
        }
    };
    ($name:expr, $arity:expr, [$($takes:expr),*] -> $gives:expr, $body:expr) => {
        $crate::functions::Builtin {
            apply: Some(|arguments, context| {
                $crate::functions::guarded($name, &[$($takes),*], $body, arguments, context)
            }),
            ..builtin!($name, $arity, [$($takes),*] -> $gives)
        }
    };
}

mod access;
mod compare;
mod context;
mod convert;
mod lists;
mod math;
mod operators;
mod points;
mod regex;
mod scalar;
mod statistics;
mod strings;
mod temporal;
mod types;

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use foldhash::HashMap;
use gquery_graph::Value;
use gquery_primitives::diagnostic::excerpt;
use gquery_primitives::{Error, Result};

pub(crate) use self::access::{index, member, slice};
pub(crate) use self::compare::{rank, truth};
pub(crate) use self::context::Context;
pub(crate) use self::operators::{binary, negate};
pub(crate) use self::points::EARTH_RADIUS_METRES;
pub(crate) use self::statistics::fold;
pub(crate) use self::types::Types;
use crate::status::Mistake;

/// Computes a function from as many arguments as its arity allows.
pub(crate) type Apply = for<'a> fn(&[Value<'a>], &Context) -> Result<Value<'a>>;

/// A function that is no aggregate.
#[derive(Debug)]
pub(crate) struct Builtin {
    /// As the manual spells it.
    pub(crate) name: &'static str,
    pub(crate) arity: RangeInclusive<usize>,
    /// The types of each argument. The last stands for any further ones. Null is allowed everywhere.
    pub(crate) takes: &'static [Types],
    /// The types of its result, besides null.
    pub(crate) gives: Types,
    /// Whether two calls in one statement may differ, though their arguments are equal.
    pub(crate) is_volatile: bool,
    /// `None` if it needs the graph, or must not evaluate all its arguments.
    pub(crate) apply: Option<Apply>,
}

impl Builtin {
    const fn volatile(mut self) -> Self {
        self.is_volatile = true;
        self
    }
}

fn all() -> impl Iterator<Item = &'static Builtin> {
    let tables = [
        convert::FUNCTIONS,
        lists::FUNCTIONS,
        math::FUNCTIONS,
        points::FUNCTIONS,
        scalar::FUNCTIONS,
        strings::FUNCTIONS,
    ];
    tables.into_iter().chain(temporal::TABLES).flatten()
}

/// The function of this name, which is in lower case.
pub(crate) fn find(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<String, &Builtin>> =
        LazyLock::new(|| all().map(|it| (it.name.to_ascii_lowercase(), it)).collect());
    BY_NAME.get(name).copied()
}

/// The names of all functions.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    all().map(|builtin| builtin.name)
}

/// Calls `body`, if the arguments have the types that it `takes`.
#[inline]
fn guarded<'a>(
    name: &str,
    takes: &[Types],
    body: Apply,
    arguments: &[Value<'a>],
    context: &Context,
) -> Result<Value<'a>> {
    for (place, (argument, &wanted)) in arguments.iter().zip(takes).enumerate() {
        if argument.is_null() && !wanted.contains(Types::NULL) {
            return Ok(Value::Null);
        } else if !wanted.contains(Types::of(argument)) {
            return Err(mismatch(
                format_args!("argument {} of {name}()", place + 1),
                wanted,
                argument,
            ));
        }
    }
    body(arguments, context)
}

/// The error for a value of the wrong type in the place called `what`.
#[cold]
fn mismatch(what: impl std::fmt::Display, wanted: Types, found: &Value) -> Error {
    let (wanted, found) = (wanted.without(Types::NULL), described(found));
    Mistake::Type.error(format!(
        "Type mismatch: {what} must be {wanted}, but is {found}"
    ))
}

/// The type of `value`, and the value too if it is a simple one.
fn described(value: &Value) -> String {
    match convert::to_text(value) {
        Some(text) => format!("the {} {}", Types::of(value), excerpt(text.as_bytes())),
        None if value.is_null() => "null".into(),
        None => format!("a {}", Types::of(value)),
    }
}

fn string(text: impl Into<String>) -> Value<'static> {
    Value::Text(text.into().into_bytes().into())
}

/// An argument that the signature has shown to be an integer.
fn integer(value: &Value) -> i64 {
    match *value {
        Value::Int(number) => number,
        _ => 0,
    }
}

/// An argument that the signature has shown to be a number.
fn float(value: &Value) -> f64 {
    value.to_float().unwrap_or(f64::NAN)
}

/// An argument that the signature has shown to be a list.
fn items<'v, 'a>(value: &'v Value<'a>) -> &'v [Value<'a>] {
    match value {
        Value::List(items) => items,
        _ => &[],
    }
}

#[cfg(test)]
mod tests;
