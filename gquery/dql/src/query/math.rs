//! Lowers `math`, and has its functions: the graph's arithmetic, under DQL's rules for errors.

use std::time::SystemTime;

use gquery_graph::Value;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_graph::value::Operation;
use gquery_primitives::{Error, Result};
use gquery_rows::{Expr, Function};

use super::{NODE, Run, senseless};
use crate::syntax::Expression;

impl<'a> Run<'a, '_, '_> {
    /// A node gets a value if any variable has one for it. The others then count as 0.
    pub(super) fn math(
        &mut self,
        expression: &'a Expression<'a>,
        within: Option<&str>,
    ) -> Result<Expr<'a>> {
        let (value, mut names) = (self.lowered(expression, within)?, expression.variables());
        names.sort_unstable();
        names.dedup();
        if names.is_empty() {
            return Ok(value);
        }
        let is_null = |name| Ok(Expr::IsNull(Box::new(self.value_of(NODE, name, within)?)));
        let are_null = Expr::All(names.into_iter().map(is_null).collect::<Result<_>>()?);
        Ok(Expr::If(Box::new([
            are_null,
            Expr::Constant(Value::Null),
            value,
        ])))
    }

    fn lowered(
        &mut self,
        expression: &'a Expression<'a>,
        within: Option<&str>,
    ) -> Result<Expr<'a>> {
        self.hold::<Expr>(2)?;
        let (name, arguments) = match expression {
            Expression::Number(text) => {
                return Ok(Expr::Constant(Value::parse(Kind::Int, text.as_bytes())));
            }
            Expression::Variable(name) => {
                return Ok(Expr::Coalesce(vec![
                    self.value_of(NODE, name, within)?,
                    Expr::Constant(Value::Int(0)),
                ]));
            }
            Expression::Apply(name, arguments) => (*name, arguments),
        };
        let arguments = arguments
            .iter()
            .map(|argument| self.lowered(argument, within));
        let function = Function::new(name, move |values| match values {
            [value] => unary(name, value),
            [left, right] => binary(name, left, right),
            _ => Ok(Value::Null),
        });
        Ok(
            match <[_; 3]>::try_from(arguments.collect::<Result<Vec<_>>>()?) {
                Ok([condition, then, otherwise]) => Expr::If(Box::new([
                    Expr::Call(function, vec![condition]),
                    then,
                    otherwise,
                ])),
                Err(arguments) => Expr::Call(function, arguments),
            },
        )
    }
}

impl<'a> Expression<'a> {
    pub(super) fn variables(&self) -> Vec<&'a str> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Variable(name) => vec![name],
            Self::Apply(_, arguments) => arguments.iter().flat_map(Self::variables).collect(),
        }
    }
}

/// The sum of a list, which fails under the name of an aggregate.
pub(super) fn list_sum<'a>(name: &'static str) -> Function<'a> {
    Function::new(name, move |values| match &values[0] {
        Value::List(items) => items.iter().try_fold(Value::Int(0), |sum, item| {
            sum.calculate(Operation::Add, item)
                .ok_or_else(|| misfit(name, item))
        }),
        _ => Ok(Value::Null),
    })
}

/// The length of a list.
pub(super) fn length<'a>() -> Function<'a> {
    Function::new("length", |values| match &values[0] {
        Value::List(items) => Ok(Value::Int(items.len() as i64)),
        _ => Ok(Value::Null),
    })
}

/// A sum over a count.
pub(super) fn mean<'a>() -> Function<'a> {
    Function::new("mean", |values| {
        let parts = values[0].to_float().zip(values[1].to_float());
        Ok(parts.map_or(Value::Null, |(sum, count)| Value::Float(sum / count)))
    })
}

fn unary<'a>(name: &str, value: &Value<'a>) -> Result<Value<'a>> {
    let number = || value.to_float().ok_or_else(|| misfit(name, value));
    let result = match (name, value) {
        ("floor" | "ceil", Value::Int(_) | Value::BigInt(_)) | ("cond", Value::Bool(_)) => {
            return Ok(value.clone());
        }
        ("since", Value::Time(time)) => {
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            now.as_secs_f64() - time.instant().0 as f64
        }
        ("floor", _) => number()?.floor(),
        ("ceil", _) => number()?.ceil(),
        ("ln", _) => number()?.ln(),
        ("exp", _) => number()?.exp(),
        ("sqrt", _) => number()?.sqrt(),
        _ => return Err(misfit(name, value)),
    };
    (result.is_finite().then_some(Value::Float(result))).ok_or_else(|| misfit(name, value))
}

fn binary<'a>(name: &str, left: &Value<'a>, right: &Value<'a>) -> Result<Value<'a>> {
    let ordering = || left.compare(right).ok_or_else(|| misfit(name, right));
    Ok(match name {
        "<" => Value::Bool(ordering()?.is_lt()),
        "<=" => Value::Bool(ordering()?.is_le()),
        "==" => Value::Bool(ordering()?.is_eq()),
        "!=" => Value::Bool(ordering()?.is_ne()),
        ">=" => Value::Bool(ordering()?.is_ge()),
        ">" => Value::Bool(ordering()?.is_gt()),
        "min" => if ordering()?.is_le() { left } else { right }.clone(),
        "max" => if ordering()?.is_ge() { left } else { right }.clone(),
        _ => return arithmetic(name, left, right),
    })
}

/// Integers give an integer, but for `pow` and `logbase`.
fn arithmetic<'a>(name: &str, left: &Value, right: &Value) -> Result<Value<'a>> {
    let number = |value: &Value| value.to_float().ok_or_else(|| misfit(name, value));
    let (a, b) = (number(left)?, number(right)?);
    let calculate =
        |operation| as_float_if_exact(left).calculate(operation, &as_float_if_exact(right));
    let result = match name {
        "pow" => Some(Value::Float(a.powf(b))),
        "logbase" => Some(Value::Float(a.log(b))),
        "-" => calculate(Operation::Subtract),
        "*" => calculate(Operation::Multiply),
        "/" => calculate(Operation::Divide),
        "%" => calculate(Operation::Remainder),
        _ => calculate(Operation::Add),
    };
    (result.filter(|result| !matches!(result, Value::Float(number) if !number.is_finite())))
        .ok_or_else(|| {
            let [left, right] = [left, right].map(|value| quoted(&value.spelling()));
            senseless(format!(
                "`{name}` of {left} and {right} is undefined or too large"
            ))
        })
}

/// DQL's fractions are floats. A decimal stays one only if a float would lose its digits.
fn as_float_if_exact<'a>(number: &Value<'a>) -> Value<'a> {
    let float = matches!(number, Value::Decimal(_)).then(|| number.to_float().map(Value::Float));
    float
        .flatten()
        .filter(|float| float == number)
        .unwrap_or_else(|| number.clone())
}

fn misfit(name: &str, value: &Value) -> Error {
    let (kind, text) = (value.kind().name(), quoted(&value.spelling()));
    senseless(format!("`{name}` cannot take the {kind} {text}"))
}
