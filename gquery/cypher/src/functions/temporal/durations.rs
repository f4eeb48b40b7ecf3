//! The functions that make durations.

use gquery_graph::Value;
use gquery_graph::value::{Amount, Duration, Unit};
use gquery_primitives::Result;
use gquery_primitives::diagnostic::excerpt;

use super::in_range;
use crate::functions::{Builtin, Context, Types as T, described, mismatch};
use crate::status::Mistake;

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("duration", 1..=1, [T::STRING.or(T::MAP).or(T::DURATION)] -> T::DURATION, duration),
    builtin!("duration.between", 2..=2, [T::TEMPORAL, T::TEMPORAL] -> T::DURATION, |it, _| between(it, None)),
    builtin!("duration.inMonths", 2..=2, [T::TEMPORAL, T::TEMPORAL] -> T::DURATION, |it, _| between(it, Some(Unit::Months))),
    builtin!("duration.inDays", 2..=2, [T::TEMPORAL, T::TEMPORAL] -> T::DURATION, |it, _| between(it, Some(Unit::Days))),
    builtin!("duration.inSeconds", 2..=2, [T::TEMPORAL, T::TEMPORAL] -> T::DURATION, |it, _| between(it, Some(Unit::Seconds))),
];

const UNITS: [(&str, Unit); 11] = [
    ("years", Unit::Years),
    ("quarters", Unit::Quarters),
    ("months", Unit::Months),
    ("weeks", Unit::Weeks),
    ("days", Unit::Days),
    ("hours", Unit::Hours),
    ("minutes", Unit::Minutes),
    ("seconds", Unit::Seconds),
    ("milliseconds", Unit::Milliseconds),
    ("microseconds", Unit::Microseconds),
    ("nanoseconds", Unit::Nanoseconds),
];

fn duration<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    Ok(Value::Duration(match &arguments[0] {
        Value::Duration(duration) => *duration,
        Value::Map(entries) => {
            let amounts = entries.iter().map(|(key, value)| amount(key, value));
            in_range(Duration::of(amounts.collect::<Result<Vec<_>>>()?))?
        }
        text => Duration::parse(text.spelling().trim()).ok_or_else(|| {
            let found = described(text);
            Mistake::Syntax.error(format!(
                "Cannot read {found} as a DURATION, such as 'P1Y2M3DT4H5M6.5S'"
            ))
        })?,
    }))
}

fn amount(key: &str, value: &Value) -> Result<(Unit, Amount)> {
    let Some(&(_, unit)) = UNITS.iter().find(|unit| unit.0.eq_ignore_ascii_case(key)) else {
        let (key, known) = (excerpt(key.as_bytes()), UNITS.map(|unit| unit.0).join(", "));
        return Err(
            Mistake::Argument.error(format!("A DURATION has no field {key}, but only {known}"))
        );
    };
    match (value, value.to_float()) {
        (&Value::Int(whole), _) => Ok((unit, whole.into())),
        (_, Some(number)) => Ok((unit, in_range(Amount::from_float(number))?)),
        (_, None) => Err(mismatch(key, T::NUMBER, value)),
    }
}

fn between(arguments: &[Value], unit: Option<Unit>) -> Result<Value<'static>> {
    let &[Value::Time(start), Value::Time(end)] = arguments else {
        return Ok(Value::Null);
    };
    let duration = unit.map_or_else(|| start.until(end), |unit| start.until_in(unit, end));
    in_range(duration).map(Value::Duration)
}
