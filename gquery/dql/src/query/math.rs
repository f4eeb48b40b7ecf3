//! Lowers `math`, and has its functions: the graph's arithmetic, under DQL's rules for errors.

use std::collections::hash_map::Entry;
use std::time::SystemTime;

use foldhash::HashMap;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_graph::value::Operation;
use gquery_graph::{Column, Value};
use gquery_primitives::{Error, Result};
use gquery_rows::{Expr, Function};

use super::select::Scope;
use super::{Run, senseless};
use crate::syntax::{Expression, Field, Item, Operand};

impl<'a> Run<'a, '_, '_> {
    /// A node gets a value if any variable has one for it. The others then count as 0. A total is
    /// like a constant, and gives no node a value.
    pub(super) fn math(
        &mut self,
        expression: &'a Expression<'a>,
        scope: Scope<'a, '_>,
    ) -> Result<Expr<'a>> {
        let (mut values, mut nulls) = (HashMap::default(), Vec::new());
        for name in expression.variables() {
            if let Entry::Vacant(entry) = values.entry(name) {
                let value = entry.insert(self.passed_down(name, scope)?);
                if self.total(name).is_none() {
                    nulls.push(Expr::IsNull(Box::new(value.clone())));
                }
            }
        }
        let value = self.lowered(expression, &values)?;
        // In a block without a root there are only totals, and one that is missing counts as 0.
        let is_rootless = scope.level.is_none() && scope.closed.is_none();
        Ok(
            match nulls.is_empty() || is_rootless && nulls.len() < values.len() {
                true => value,
                false => Expr::If(Box::new([
                    Expr::All(nulls),
                    Expr::Constant(Value::Null),
                    value,
                ])),
            },
        )
    }

    /// An infinite result of `math` sorts and compares, but as in Dgraph it is not shown.
    pub(super) fn hide_infinities(&mut self, field: &Field, values: &mut Column<'a>) {
        let is_computed = match field.item {
            Item::Math(_) => true,
            Item::Operand(Operand::Val(name)) => {
                self.variables.get(name).is_some_and(|it| it.is_computed)
            }
            _ => false,
        };
        if !is_computed {
            return;
        } else if let Some(variable) = field.variable.and_then(|it| self.variables.get_mut(it)) {
            variable.is_computed = true;
        }
        if (0..values.len()).any(|row| is_infinite(&values.get(row))) {
            let all = std::mem::take(values).into_values().into_iter();
            *values = Vec::from_iter(all.map(|it| if is_infinite(&it) { Value::Null } else { it }))
                .into();
        }
    }

    fn lowered(
        &mut self,
        expression: &'a Expression<'a>,
        values: &HashMap<&str, Expr<'a>>,
    ) -> Result<Expr<'a>> {
        self.hold::<Expr>(2)?;
        let (name, arguments) = match expression {
            Expression::Number(text) => {
                return Ok(Expr::Constant(Value::parse(Kind::Int, text.as_bytes())));
            }
            Expression::Variable(name) => {
                return Ok(Expr::Coalesce(vec![
                    values[name].clone(),
                    Expr::Constant(Value::Int(0)),
                ]));
            }
            Expression::Apply(name, arguments) => (*name, arguments),
        };
        let arguments = arguments
            .iter()
            .map(|argument| self.lowered(argument, values));
        let function = Function::new(name, move |values| match values {
            _ if values.iter().any(Value::is_null) => Ok(Value::Null),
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
        ("floor" | "ceil", Value::Decimal(_))
            if let Some(whole) = rounded(value, name == "ceil") =>
        {
            return Ok(whole);
        }
        ("sqrt", Value::Decimal(_)) if let Some(root) = exact_root(value) => return Ok(root),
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
    Ok(defined(result))
}

/// Null, where a function has no value.
fn defined<'a>(result: f64) -> Value<'a> {
    if result.is_nan() {
        Value::Null
    } else {
        Value::Float(result)
    }
}

fn is_infinite(value: &Value) -> bool {
    matches!(value, Value::Float(number) if number.is_infinite())
}

/// The next whole number below a decimal, or above it.
fn rounded<'a>(number: &Value, is_upward: bool) -> Option<Value<'a>> {
    let fraction = number.calculate(Operation::Remainder, &Value::Int(1))?;
    let step = match fraction.compare(&Value::Int(0))? {
        sign if sign.is_gt() && is_upward => 1,
        sign if sign.is_lt() && !is_upward => -1,
        _ => 0,
    };
    (number.calculate(Operation::Subtract, &fraction)?).calculate(Operation::Add, &Value::Int(step))
}

/// The square root of a decimal that no float holds. Each of Newton's steps doubles the digits.
fn exact_root<'a>(number: &Value) -> Option<Value<'a>> {
    let estimate = Some(number.to_float()?.sqrt()).filter(|it| it.is_normal());
    let estimate = estimate.filter(|_| matches!(as_float_if_exact(number), Value::Decimal(_)))?;
    (0..3).try_fold(Value::Decimal(estimate.to_string().into()), |root, _| {
        let sum = root.calculate(Operation::Add, &number.calculate(Operation::Divide, &root)?)?;
        sum.calculate(Operation::Divide, &Value::Int(2))
    })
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
    let mut sides = [left, right].map(as_float_if_exact);
    if sides.iter().any(|it| matches!(it, Value::Decimal(_))) {
        // A float would take the digits of the other side away.
        sides = sides.map(|side| match side {
            Value::Float(number) if number.is_finite() => Value::Decimal(number.to_string().into()),
            exact => exact,
        });
    }
    let calculate = |operation| sides[0].calculate(operation, &sides[1]);
    let result = match name {
        "pow" => return Ok(defined(a.powf(b))),
        "logbase" => return Ok(defined(a.log(b))),
        "-" => calculate(Operation::Subtract),
        "*" => calculate(Operation::Multiply),
        "/" => calculate(Operation::Divide),
        "%" => calculate(Operation::Remainder),
        _ => calculate(Operation::Add),
    };
    if let (Some(Value::Float(result)), true) = (&result, is_infinite(left) || is_infinite(right)) {
        return Ok(defined(*result));
    }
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
