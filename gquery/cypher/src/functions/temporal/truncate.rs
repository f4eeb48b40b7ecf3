//! `date.truncate(unit, time, fields)` and its kin: the start of the unit in which a time lies.

use gquery_graph::Value;
use gquery_graph::value::{Date, Form, Time, Zone};
use gquery_primitives::Result;
use gquery_primitives::diagnostic::excerpt;

use super::fields::Fields;
use super::{in_range, shown_at, suitable};
use crate::functions::{Context, Types};
use crate::status::Mistake;

pub(super) fn truncate(form: Form, arguments: &[Value], context: &Context) -> Result<Time> {
    let mut fields = match arguments.get(2) {
        Some(Value::Map(entries)) => Fields::read(form, entries)?,
        _ => Fields::read(form, &[])?,
    };
    let time = match arguments.get(1) {
        Some(&Value::Time(time)) => suitable(form, time)?,
        _ => shown_at(
            form,
            context.statement_start,
            fields.zone.unwrap_or(Zone::UTC),
        )?,
    };
    let unit = arguments[0].spelling().to_ascii_lowercase();
    let has_clock = form.has_clock() && time.form().has_clock();
    let (date, clock) = if let Some(clock) = start_of_clock(&unit, time).filter(|_| has_clock) {
        (time.date(), clock)
    } else if let Some(date) =
        start_of_date(&unit, time.date()).filter(|_| form.has_date() || unit == "day")
    {
        (in_range(date)?, [0; 4])
    } else {
        let (from, to) = (Types::of_form(time.form()), Types::of_form(form));
        let unit = excerpt(arguments[0].spelling().as_bytes());
        return Err(Mistake::Argument.error(format!(
            "{unit} is no unit by which a {from} can be truncated to a {to}"
        )));
    };
    // Smaller fractions of a second add to the one that is kept, and do not replace it.
    let [.., millisecond, microsecond, _] = &mut fields.of_clock;
    if matches!(&*unit, "millisecond" | "microsecond") {
        millisecond.get_or_insert(clock[3] / 1_000_000);
    }
    if unit == "microsecond" {
        microsecond.get_or_insert(clock[3] / 1000 % 1000);
    }
    fields.assemble(
        fields.date(Some(date))?,
        fields.clock(Some(clock))?,
        Some(time),
        context,
    )
}

/// `None` if `unit` is not a day or longer, and `Some(None)` if its start is out of range.
fn start_of_date(unit: &str, date: Date) -> Option<Option<Date>> {
    let ([year, month, _], [week_year, week, _]) = (date.parts(), date.week_parts());
    let years = |span: i64| Date::new(year - year.rem_euclid(span), 1, 1);
    Some(match unit {
        "millennium" => years(1000),
        "century" => years(100),
        "decade" => years(10),
        "year" => years(1),
        "weekyear" => Date::from_week(week_year, 1, 1),
        "quarter" => Date::from_quarter(year, date.quarter(), 1),
        "month" => Date::new(year, month, 1),
        "week" => Date::from_week(week_year, week, 1),
        "day" => Some(date),
        _ => return None,
    })
}

fn start_of_clock(unit: &str, time: Time) -> Option<[i64; 4]> {
    let [hour, minute, second, nanosecond] = time.clock();
    Some(match unit {
        "hour" => [hour, 0, 0, 0],
        "minute" => [hour, minute, 0, 0],
        "second" => [hour, minute, second, 0],
        "millisecond" => [hour, minute, second, nanosecond - nanosecond % 1_000_000],
        "microsecond" => [hour, minute, second, nanosecond - nanosecond % 1000],
        _ => return None,
    })
}
