//! The aggregates that calculate. All of them skip nulls.

use gquery_graph::Value;
use gquery_graph::value::Operation;
use gquery_primitives::Result;

use super::operators::calculate;
use super::{Types, described, float, mismatch};
use crate::status::Mistake;
use crate::syntax::Aggregate;

/// A sum, an average, a standard deviation or a percentile of `values`.
pub(crate) fn fold<'a>(
    aggregate: Aggregate,
    values: &[Value<'a>],
    percentile: Option<&Value>,
) -> Result<Value<'a>> {
    let values = Vec::from_iter(values.iter().filter(|value| !value.is_null()));
    let adds = matches!(aggregate, Aggregate::Sum | Aggregate::Avg);
    let wanted = match values.first() {
        Some(Value::Duration(_)) if adds => Types::DURATION,
        _ => Types::NUMBER,
    };
    if let Some(unfit) = values
        .iter()
        .find(|value| !wanted.contains(Types::of(value)))
    {
        return Err(mismatch("each aggregated value", wanted, unfit));
    }
    match aggregate {
        Aggregate::Sum => sum(&values),
        Aggregate::StDev => Ok(deviation(&values, values.len().saturating_sub(1))),
        Aggregate::StDevP => Ok(deviation(&values, values.len())),
        _ if values.is_empty() => Ok(Value::Null),
        Aggregate::Avg if wanted == Types::NUMBER => Ok(Value::Float(mean(&values))),
        Aggregate::Avg => calculate(
            Operation::Divide,
            &sum(&values)?,
            &Value::Int(values.len() as i64),
        ),
        Aggregate::PercentileDisc => Ok(nearest_rank(values, share(percentile)?)),
        Aggregate::PercentileCont => Ok(interpolated(values, share(percentile)?)),
        Aggregate::Count | Aggregate::Min | Aggregate::Max | Aggregate::Collect => {
            unreachable!("the row engine computes {aggregate:?}")
        }
    }
}

fn sum(values: &[&Value]) -> Result<Value<'static>> {
    let zero = match values.first() {
        Some(Value::Duration(_)) => Value::Duration(Default::default()),
        _ => Value::Int(0),
    };
    (values.iter()).try_fold(zero, |sum, value| calculate(Operation::Add, &sum, value))
}

fn mean(numbers: &[&Value]) -> f64 {
    numbers.iter().map(|number| float(number)).sum::<f64>() / numbers.len() as f64
}

fn deviation(numbers: &[&Value], divisor: usize) -> Value<'static> {
    let mean = mean(numbers);
    let squares: f64 = numbers
        .iter()
        .map(|number| (float(number) - mean).powi(2))
        .sum();
    Value::Float(if divisor == 0 {
        0.0
    } else {
        (squares / divisor as f64).sqrt()
    })
}

fn share(percentile: Option<&Value>) -> Result<f64> {
    let percentile = percentile.unwrap_or(&Value::Null);
    (percentile
        .to_float()
        .filter(|share| (0.0..=1.0).contains(share)))
    .ok_or_else(|| {
        let found = described(percentile);
        Mistake::Argument.error(format!(
            "A percentile must be from 0.0 to 1.0, but is {found}"
        ))
    })
}

/// The least of `numbers` that at least that share of them do not exceed.
fn nearest_rank<'a>(mut numbers: Vec<&Value<'a>>, share: f64) -> Value<'a> {
    let place = ((share * numbers.len() as f64).ceil() as usize).saturating_sub(1);
    (*numbers.select_nth_unstable(place).1).clone()
}

fn interpolated(mut numbers: Vec<&Value>, share: f64) -> Value<'static> {
    let place = share * (numbers.len() - 1) as f64;
    let (_, below, rest) = numbers.select_nth_unstable(place as usize);
    let below = float(below);
    Value::Float(match rest.iter().min() {
        Some(above) if place.fract() > 0.0 => below + place.fract() * (float(above) - below),
        _ => below,
    })
}
