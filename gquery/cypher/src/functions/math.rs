//! Functions of numbers.

use std::f64::consts;

use bigdecimal::{BigDecimal, RoundingMode};
use gquery_graph::Value;
use gquery_primitives::Result;

use super::{Builtin, Context, Types as T, described, float, negate};
use crate::status::Mistake;

/// A function from one float to another.
macro_rules! real {
    ($name:literal, $function:expr) => {
        builtin!($name, 1..=1, [T::NUMBER] -> T::FLOAT, |it, _| {
            let function: fn(f64) -> f64 = $function;
            Ok(Value::Float(function(float(&it[0]))))
        })
    };
}

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("abs", 1..=1, [T::NUMBER] -> T::NUMBER, abs),
    builtin!("sign", 1..=1, [T::NUMBER] -> T::INTEGER, |it, _| Ok(Value::Int(float(&it[0]).partial_cmp(&0.0).map_or(0, |sign| sign as i64)))),
    builtin!("isNaN", 1..=1, [T::NUMBER] -> T::BOOLEAN, |it, _| Ok(Value::Bool(float(&it[0]).is_nan()))),
    builtin!("round", 1..=3, [T::NUMBER, T::NUMBER, T::STRING] -> T::FLOAT, round),
    builtin!("rand", 0..=0, [] -> T::FLOAT, |_, _| Ok(Value::Float(fastrand::f64()))).volatile(),
    builtin!("e", 0..=0, [] -> T::FLOAT, |_, _| Ok(Value::Float(consts::E))),
    builtin!("pi", 0..=0, [] -> T::FLOAT, |_, _| Ok(Value::Float(consts::PI))),
    builtin!("atan2", 2..=2, [T::NUMBER, T::NUMBER] -> T::FLOAT, |it, _| Ok(Value::Float(float(&it[0]).atan2(float(&it[1]))))),
    real!("ceil", f64::ceil),
    real!("floor", f64::floor),
    real!("exp", f64::exp),
    real!("log", f64::ln),
    real!("log10", f64::log10),
    real!("sqrt", f64::sqrt),
    real!("sin", f64::sin),
    real!("cos", f64::cos),
    real!("tan", f64::tan),
    real!("cot", |angle| 1.0 / angle.tan()),
    real!("asin", f64::asin),
    real!("acos", f64::acos),
    real!("atan", f64::atan),
    real!("sinh", f64::sinh),
    real!("cosh", f64::cosh),
    real!("tanh", f64::tanh),
    real!("coth", |angle| 1.0 / angle.tanh()),
    real!("haversin", |angle| (1.0 - angle.cos()) / 2.0),
    real!("degrees", f64::to_degrees),
    real!("radians", f64::to_radians),
];

const ROUNDING_MODES: [(&str, RoundingMode); 7] = [
    ("UP", RoundingMode::Up),
    ("DOWN", RoundingMode::Down),
    ("CEILING", RoundingMode::Ceiling),
    ("FLOOR", RoundingMode::Floor),
    ("HALF_UP", RoundingMode::HalfUp),
    ("HALF_DOWN", RoundingMode::HalfDown),
    ("HALF_EVEN", RoundingMode::HalfEven),
];
/// No float has a digit further behind the point.
const PRECISION_MAX: f64 = 400.0;

fn abs<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    match &arguments[0] {
        negative @ Value::Int(..0) => negate(negative),
        &Value::Int(number) => Ok(Value::Int(number)),
        other => Ok(Value::Float(float(other).abs())),
    }
}

/// Rounds the digits that a float is shown with, so that 1.005 becomes 1.01. Without a mode, a tie goes
/// away from zero; but upwards when rounding to a whole number.
fn round<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    let (number, precision) = (float(&arguments[0]), arguments.get(1).map_or(0.0, float));
    if precision < 0.0 {
        return Err(Mistake::Argument.error("The precision of round() cannot be negative"));
    }
    let mode = match arguments.get(2) {
        Some(name) => rounding_mode(name)?,
        None if precision == 0.0 => {
            let below = number.floor();
            return Ok(Value::Float(below + f64::from(number - below >= 0.5)));
        }
        None => RoundingMode::HalfUp,
    };
    let rounded = || {
        let digits: BigDecimal = format!("{number:e}").parse().ok()?;
        let rounded = digits.with_scale_round(precision.min(PRECISION_MAX) as i64, mode);
        rounded.to_string().parse().ok()
    };
    Ok(Value::Float(rounded().unwrap_or(number)))
}

fn rounding_mode(name: &Value) -> Result<RoundingMode> {
    let found = ROUNDING_MODES.iter().find(|mode| mode.0 == name.spelling());
    found.map(|mode| mode.1).ok_or_else(|| {
        let (known, name) = (
            ROUNDING_MODES.map(|mode| mode.0).join(", "),
            described(name),
        );
        Mistake::Argument.error(format!(
            "The mode of round() must be one of {known}, but is {name}"
        ))
    })
}
