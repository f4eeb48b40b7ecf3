//! The fields of times and durations, by their keys in lower case. `None` if there is no such field.

use gquery_graph::Value;
use gquery_graph::value::{Date, Duration, Form, Time};

use crate::functions::string;

pub(in crate::functions) fn time_member(time: Time, key: &str) -> Option<Value<'static>> {
    let form = time.form();
    let of_date = || date_member(time.date(), key).filter(|_| form.has_date());
    let of_clock = || clock_member(time.clock(), key).filter(|_| form.has_clock());
    let of_zone = || zone_member(time, key).filter(|_| form.is_zoned());
    of_date().or_else(of_clock).map(Value::Int).or_else(of_zone)
}

fn date_member(date: Date, key: &str) -> Option<i64> {
    Some(match key {
        "year" => date.year(),
        "quarter" => date.quarter(),
        "month" => date.month(),
        "day" => date.day(),
        "weekyear" => date.week_parts()[0],
        "week" => date.week_parts()[1],
        "dayofweek" | "weekday" => date.week_parts()[2],
        "dayofquarter" | "quarterday" => date.day_of_quarter(),
        "ordinalday" => date.ordinal(),
        _ => return None,
    })
}

fn clock_member([hour, minute, second, nanosecond]: [i64; 4], key: &str) -> Option<i64> {
    Some(match key {
        "hour" => hour,
        "minute" => minute,
        "second" => second,
        "millisecond" => nanosecond / 1_000_000,
        "microsecond" => nanosecond / 1000,
        "nanosecond" => nanosecond,
        _ => return None,
    })
}

fn zone_member(time: Time, key: &str) -> Option<Value<'static>> {
    let (offset, (seconds, nanoseconds)) = (i64::from(time.offset_seconds()?), time.instant());
    let is_instant = time.form() == Form::ZonedDateTime;
    Some(match key {
        "timezone" => string(time.zone()?.to_string()),
        "offset" => string(time.offset()?.to_string()),
        "offsetminutes" => Value::Int(offset / 60),
        "offsetseconds" => Value::Int(offset),
        "epochseconds" if is_instant => Value::Int(seconds),
        "epochmillis" if is_instant => {
            Value::from(1000 * i128::from(seconds) + i128::from(nanoseconds / 1_000_000))
        }
        _ => return None,
    })
}

/// Each field draws on one of the months, the days and the seconds, and never on two.
pub(in crate::functions) fn duration_member(
    duration: Duration,
    key: &str,
) -> Option<Value<'static>> {
    let [months, days, seconds, nanoseconds] = [
        duration.months(),
        duration.days(),
        duration.seconds(),
        duration.nanoseconds(),
    ]
    .map(i128::from);
    Some(Value::from(match key {
        "years" => months / 12,
        "quarters" => months / 3,
        "months" => months,
        "quartersofyear" => months / 3 % 4,
        "monthsofyear" => months % 12,
        "monthsofquarter" => months % 3,
        "weeks" => days / 7,
        "days" => days,
        "daysofweek" => days % 7,
        "hours" => seconds / 3600,
        "minutes" => seconds / 60,
        "seconds" => seconds,
        "milliseconds" => 1000 * seconds + nanoseconds / 1_000_000,
        "microseconds" => 1_000_000 * seconds + nanoseconds / 1000,
        "nanoseconds" => duration.nanos(),
        "minutesofhour" => seconds / 60 % 60,
        "secondsofminute" => seconds % 60,
        "millisecondsofsecond" => nanoseconds / 1_000_000,
        "microsecondsofsecond" => nanoseconds / 1000,
        "nanosecondsofsecond" => nanoseconds,
        _ => return None,
    }))
}
