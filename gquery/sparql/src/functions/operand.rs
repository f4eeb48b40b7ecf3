//! What a term is to SPARQL's operators, and how two of them compare.

use std::cmp::Ordering;

use gindex::Id;
use gquery_graph::Value;
use gquery_graph::schema::Kind;
use gquery_graph::value::{Annotation, Duration, Time, datatype};
use gquery_primitives::tree::Operator;

use super::Call;
use crate::terms::FLOAT;

/// No zone is further than this from UTC.
const ZONE_SECONDS_MAX: u64 = 14 * 3600;

pub(super) enum Operand<'v> {
    Node(Id),
    /// With its language.
    String(&'v [u8], Option<Id>),
    Number(Value<'v>, Numeric),
    Bool(bool),
    /// With its datatype. Only those of one datatype compare.
    Time(Time, &'v [u8]),
    Duration(Duration),
    /// A literal whose datatype is unknown, or that does not suit its datatype of this kind.
    Other(Kind),
}

/// The types of numbers. The result of an operator has the greater of its operands'.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Numeric {
    Integer,
    Decimal,
    Float,
    Double,
}

impl<'a> Call<'_, '_, 'a> {
    #[inline]
    pub(super) fn operand<'v>(&mut self, value: &'v Value<'a>) -> Option<Operand<'v>> {
        let (meaning, iri) = match value {
            Value::Null => return None,
            Value::Node(node) => return Some(Operand::Node(*node)),
            Value::Text(text) => return Some(Operand::String(text, None)),
            Value::Written(text, right) => match self.annotation(*right)? {
                Annotation::Language(tag) => return Some(Operand::String(text, Some(tag))),
                Annotation::Plain => return Some(Operand::String(text, None)),
                annotation @ Annotation::Datatype(iri) => {
                    (Value::read(text, annotation, Kind::Default), iri)
                }
            },
            computed => (computed.clone(), &[][..]),
        };
        Some(match meaning {
            Value::Int(_) | Value::BigInt(_) => Operand::Number(meaning, Numeric::Integer),
            Value::Decimal(_) => Operand::Number(meaning, Numeric::Decimal),
            Value::Float(_) if iri == FLOAT.as_bytes() => Operand::Number(meaning, Numeric::Float),
            Value::Float(_) => Operand::Number(meaning, Numeric::Double),
            Value::Bool(truth) => Operand::Bool(truth),
            Value::Time(time) if time.form().has_clock() && time.form().has_date() => {
                Operand::Time(time, datatype::DATE_TIME.as_bytes())
            }
            Value::Time(time) => Operand::Time(time, iri),
            Value::Duration(duration) => Operand::Duration(duration),
            _ => Operand::Other(Kind::of_datatype(iri)),
        })
    }

    /// The effective boolean value.
    pub(super) fn truth(&mut self, value: &Value<'a>) -> Option<bool> {
        match self.operand(value)? {
            Operand::Bool(truth) => Some(truth),
            Operand::String(text, _) => Some(!text.is_empty()),
            Operand::Number(number, _) => {
                Some(number.compare(&Value::Int(0)).is_some_and(Ordering::is_ne))
            }
            Operand::Other(Kind::Int | Kind::Float | Kind::Bool) => Some(false),
            _ => None,
        }
    }

    /// `=`. Two literals that may be equal for all that is known of them are an error.
    pub(super) fn equals(&mut self, a: &Value<'a>, b: &Value<'a>) -> Option<bool> {
        use Operand::*;
        Some(match (self.operand(a)?, self.operand(b)?) {
            (Node(a), Node(b)) => a == b,
            (String(a, a_tag), String(b, b_tag)) => (a, a_tag) == (b, b_tag),
            (Node(_) | String(_, Some(_)), _) | (_, Node(_) | String(_, Some(_))) => false,
            (Other(_), _) | (_, Other(_)) => return (a == b).then_some(true),
            (Time(a, own), Time(b, other)) if own == other => order_times(a, b)?.is_eq(),
            (a, b) => order(&a, &b).is_some_and(Ordering::is_eq),
        })
    }

    /// `<`, `<=`, `>` or `>=`.
    pub(super) fn compare(
        &mut self,
        a: &Value<'a>,
        operator: Operator,
        b: &Value<'a>,
    ) -> Option<bool> {
        match (self.operand(a)?, self.operand(b)?) {
            // What is not a number compares with none, and that is no error.
            (Operand::Number(a, _), Operand::Number(b, _)) => {
                Some(a.compare(&b).is_some_and(|it| operator.admits(it)))
            }
            (a, b) => Some(operator.admits(order(&a, &b)?)),
        }
    }
}

fn order(a: &Operand, b: &Operand) -> Option<Ordering> {
    use Operand::*;
    match (a, b) {
        (String(a, own), String(b, other)) if own == other => Some(a.cmp(b)),
        (Number(a, _), Number(b, _)) => a.compare(b),
        (Bool(a), Bool(b)) => Some(a.cmp(b)),
        (Time(a, own), Time(b, other)) if own == other => order_times(*a, *b),
        (Duration(a), Duration(b)) => Some(a.cmp(b)),
        _ => None,
    }
}

/// A time without a zone is in UTC. A day without one may be in any, as XML Schema has it.
fn order_times(a: Time, b: Time) -> Option<Ordering> {
    let is_unsure = !a.form().has_clock()
        && a.offset_seconds().is_some() != b.offset_seconds().is_some()
        && a.instant().0.abs_diff(b.instant().0) <= ZONE_SECONDS_MAX;
    (!is_unsure).then(|| a.instant().cmp(&b.instant()))
}
