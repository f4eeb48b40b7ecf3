//! The operators between two values, and negation.

use std::cmp::Ordering;

use gquery_graph::Value;
use gquery_graph::value::{Duration, Operation};
use gquery_primitives::{Error, Result};

use super::compare::{any, compare, equal, truth};
use super::convert::to_text;
use super::temporal::in_range;
use super::{Context, Types, described, mismatch, string};
use crate::status::Mistake;
use crate::syntax::Operator;

/// `a operator b`.
pub(crate) fn binary<'a>(
    operator: Operator,
    a: &Value<'a>,
    b: &Value<'a>,
    context: &Context,
) -> Result<Value<'a>> {
    let texts = || a.text().zip(b.text());
    let outcome = match operator {
        Operator::Equal => equal(a, b),
        Operator::NotEqual => equal(a, b).map(|is_equal| !is_equal),
        Operator::Less => compare(a, b, Ordering::is_lt),
        Operator::LessOrEqual => compare(a, b, Ordering::is_le),
        Operator::Greater => compare(a, b, Ordering::is_gt),
        Operator::GreaterOrEqual => compare(a, b, Ordering::is_ge),
        Operator::Xor => truth(a)?.zip(truth(b)?).map(|(a, b)| a != b),
        Operator::In => match b {
            Value::List(items) => any(items.iter().map(|item| equal(a, item))),
            Value::Null => None,
            _ => return Err(mismatch("the right side of IN", Types::LIST, b)),
        },
        Operator::StartsWith => texts().map(|(a, b)| a.starts_with(b)),
        Operator::EndsWith => texts().map(|(a, b)| a.ends_with(b)),
        Operator::Contains => texts().map(|(a, b)| memchr::memmem::find(a, b).is_some()),
        Operator::Matches => match texts() {
            Some((text, _)) => Some(context.matches(text, &b.spelling())?),
            None => None,
        },
        _ if a.is_null() || b.is_null() => None,
        Operator::Add => return add(a, b, context),
        Operator::Subtract => return calculate(Operation::Subtract, a, b),
        Operator::Multiply => return calculate(Operation::Multiply, a, b),
        Operator::Divide => return calculate(Operation::Divide, a, b),
        Operator::Modulo => return calculate(Operation::Remainder, a, b),
        Operator::Power => {
            let (base, exponent) = a
                .to_float()
                .zip(b.to_float())
                .ok_or_else(|| unfit("^", a, b))?;
            return Ok(Value::Float(base.powf(exponent)));
        }
        Operator::Concatenate => {
            return match Types::of(a) | Types::of(b) {
                Types::STRING | Types::LIST => add(a, b, context),
                _ => Err(unfit("||", a, b)),
            };
        }
    };
    Ok(outcome.map_or(Value::Null, Value::Bool))
}

/// `-value`.
pub(crate) fn negate(value: &Value) -> Result<Value<'static>> {
    match value {
        Value::Null => Ok(Value::Null),
        Value::Int(_) => calculate(Operation::Subtract, &Value::Int(0), value),
        Value::Duration(duration) => in_range(duration.negated()).map(Value::Duration),
        _ => (value.to_float().map(|number| Value::Float(-number)))
            .ok_or_else(|| mismatch("what is negated", Types::NUMBER | Types::DURATION, value)),
    }
}

/// `+`, which also joins lists, appends an item to one, and joins a string with any simple value.
fn add<'a>(a: &Value<'a>, b: &Value<'a>, context: &Context) -> Result<Value<'a>> {
    fn as_items<'v, 'a>(value: &'v Value<'a>) -> &'v [Value<'a>] {
        match value {
            Value::List(items) => items,
            _ => std::slice::from_ref(value),
        }
    }
    let types = Types::of(a) | Types::of(b);
    if types.contains(Types::LIST) {
        context.allow("`+`", a.bytes() + b.bytes())?;
        Ok(Value::List(
            as_items(a).iter().chain(as_items(b)).cloned().collect(),
        ))
    } else if types.contains(Types::STRING) {
        let (start, end) = to_text(a).zip(to_text(b)).ok_or_else(|| unfit("+", a, b))?;
        context.allow("`+`", start.len() + end.len())?;
        Ok(string([start, end].concat()))
    } else {
        calculate(Operation::Add, a, b)
    }
}

/// Arithmetic on numbers, durations and times.
pub(super) fn calculate(operation: Operation, a: &Value, b: &Value) -> Result<Value<'static>> {
    use Operation::*;
    let symbol = match operation {
        Add => "+",
        Subtract => "-",
        Multiply => "*",
        Divide => "/",
        Remainder => "%",
    };
    let signed = |duration: &Duration| match operation {
        Subtract => in_range(duration.negated()),
        _ => Ok(*duration),
    };
    let number = |value: &Value| value.to_float().ok_or_else(|| unfit(symbol, a, b));
    match (operation, a, b) {
        (Divide | Remainder, Value::Int(_) | Value::Duration(_), Value::Int(0)) => {
            Err(Mistake::Arithmetic.error("/ by zero"))
        }
        (_, Value::Int(left), Value::Int(right)) => match a.calculate(operation, b) {
            Some(result @ Value::Int(_)) => Ok(result),
            _ => Err(Mistake::Arithmetic.error(format!(
                "{left} {symbol} {right} overflows an integer of 64 bits"
            ))),
        },
        (Add | Subtract, Value::Time(time), Value::Duration(duration))
        | (Add, Value::Duration(duration), Value::Time(time)) => {
            in_range(time.plus(signed(duration)?)).map(Value::Time)
        }
        (Add | Subtract, Value::Duration(a), Value::Duration(b)) => {
            in_range(a.plus(signed(b)?)).map(Value::Duration)
        }
        (Multiply, Value::Duration(duration), factor)
        | (Multiply, factor, Value::Duration(duration)) => {
            in_range(duration.times(number(factor)?)).map(Value::Duration)
        }
        (Divide, Value::Duration(duration), divisor) => {
            in_range(duration.divided_by(number(divisor)?)).map(Value::Duration)
        }
        _ => Value::Float(number(a)?)
            .calculate(operation, b)
            .ok_or_else(|| unfit(symbol, a, b)),
    }
}

#[cold]
fn unfit(symbol: &str, a: &Value, b: &Value) -> Error {
    let (a, b) = (described(a), described(b));
    Mistake::Type.error(format!(
        "Type mismatch: `{symbol}` does not apply to {a} and {b}"
    ))
}
