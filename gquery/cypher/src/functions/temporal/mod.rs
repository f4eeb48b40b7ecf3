//! The functions that make dates, times and durations. The calendar itself is the graph layer's.

mod durations;
mod fields;
mod members;
mod truncate;

use std::time::{SystemTime, UNIX_EPOCH};

use gquery_graph::Value;
use gquery_graph::value::{Form, Time, Zone};
use gquery_primitives::Result;

use self::fields::Fields;
pub(super) use self::members::{duration_member, time_member};
use self::truncate::truncate;
use super::{Builtin, Context, Types as T, described, integer, mismatch};
use crate::status::Mistake;

/// A zone, or a map with one.
const ZONE: T = T::STRING.or(T::MAP);

/// The functions that each type of time has.
#[rustfmt::skip]
macro_rules! constructors {
    ($name:literal, $form:expr) => {&[
        builtin!($name, 0..=1, [ZONE.or(T::TEMPORAL)] -> T::of_form($form), |it, context| construct($form, it.first(), context).map(Value::Time)),
        builtin!(concat!($name, ".transaction"), 0..=1, [ZONE] -> T::of_form($form), |it, context| read_clock($form, context.transaction_start, it)),
        builtin!(concat!($name, ".statement"), 0..=1, [ZONE] -> T::of_form($form), |it, context| read_clock($form, context.statement_start, it)),
        builtin!(concat!($name, ".realtime"), 0..=1, [ZONE] -> T::of_form($form), |it, _| read_clock($form, SystemTime::now(), it)).volatile(),
        builtin!(concat!($name, ".truncate"), 1..=3, [T::STRING, T::TEMPORAL, T::MAP.or(T::NULL)] -> T::of_form($form), |it, context| truncate($form, it, context).map(Value::Time)),
    ]};
}

#[rustfmt::skip]
pub(super) const TABLES: [&[Builtin]; 7] = [
    constructors!("date", Form::Date),
    constructors!("localtime", Form::LocalTime),
    constructors!("time", Form::ZonedTime),
    constructors!("localdatetime", Form::LocalDateTime),
    constructors!("datetime", Form::ZonedDateTime),
    &[
        builtin!("datetime.fromepoch", 2..=2, [T::INTEGER, T::INTEGER] -> T::DATETIME, |it, _| from_epoch(integer(&it[0]), integer(&it[1])).map(Value::Time)),
        builtin!("datetime.fromepochmillis", 1..=1, [T::INTEGER] -> T::DATETIME, |it, _| from_epoch_millis(integer(&it[0])).map(Value::Time)),
        builtin!("timestamp", 0..=0, [] -> T::INTEGER, |_, context| Ok(Value::Int(since_epoch(context.transaction_start).as_millis() as i64))),
    ],
    durations::FUNCTIONS,
];

/// The result of calendar arithmetic, which has none if it overflows.
pub(super) fn in_range<R>(result: Option<R>) -> Result<R> {
    result.ok_or_else(|| {
        Mistake::Arithmetic.error(
            "The result is out of range: a year has at most nine digits, and each part of a duration 64 bits",
        )
    })
}

/// `date(argument)` and its kin.
fn construct(form: Form, argument: Option<&Value>, context: &Context) -> Result<Time> {
    match argument {
        None => shown_at(form, context.statement_start, Zone::UTC),
        Some(Value::Time(time)) => in_range(suitable(form, *time)?.with_form(form)),
        Some(Value::Map(entries)) => Fields::read(form, entries)?.build(context),
        Some(text) => parse(form, text, context),
    }
}

fn parse(form: Form, value: &Value, context: &Context) -> Result<Time> {
    let text = value.spelling();
    let parsed = match text.strip_suffix(']').and_then(|open| open.split_once('[')) {
        Some((clock, name)) if form == Form::ZonedTime => Zone::parse(name)
            .and_then(|zone| Time::parse_iso(form, clock, offset_now(zone, context))),
        _ => Time::parse_iso(form, text.trim(), Zone::UTC),
    };
    parsed.ok_or_else(|| {
        let example = Time::parse(b"2024-02-29T08:15:30+01:00").and_then(|it| it.with_form(form));
        let example = example.map(Time::short_iso).unwrap_or_default();
        let (found, wanted) = (described(value), T::of_form(form));
        Mistake::Syntax.error(format!(
            "Cannot read {found} as a {wanted}, such as '{example}'"
        ))
    })
}

/// `time`, if a time of `form` can be taken from it.
fn suitable(form: Form, time: Time) -> Result<Time> {
    let (has_part, lacking) = match form.has_date() {
        true => (time.form().has_date(), T::LOCAL_TIME | T::TIME),
        false => (time.form().has_clock(), T::DATE),
    };
    has_part.then_some(time).ok_or_else(|| {
        let what = format_args!("the source of a {}", T::of_form(form));
        mismatch(what, T::TEMPORAL.without(lacking), &Value::Time(time))
    })
}

fn zone(value: &Value) -> Result<Zone> {
    (value.text().and_then(|_| Zone::parse(&value.spelling()))).ok_or_else(|| {
        let found = described(value);
        Mistake::Argument.error(format!(
            "A timezone is like '+01:00' or 'Europe/Paris', but this is {found}"
        ))
    })
}

/// The offset that `zone` has now. A time of day has no date by which to choose another.
fn offset_now(zone: Zone, context: &Context) -> Zone {
    let offset = zone.offset_at(since_epoch(context.statement_start).as_secs() as i64);
    Zone::fixed(offset.into()).unwrap_or(zone)
}

fn read_clock(form: Form, moment: SystemTime, arguments: &[Value]) -> Result<Value<'static>> {
    let named = arguments
        .first()
        .map(|it| it.entry("timezone").unwrap_or(it));
    shown_at(form, moment, named.map_or(Ok(Zone::UTC), zone)?).map(Value::Time)
}

/// What the clocks of `zone` show at `moment`.
fn shown_at(form: Form, moment: SystemTime, zone: Zone) -> Result<Time> {
    let since = since_epoch(moment);
    let time = Time::from_instant(since.as_secs() as i64, since.subsec_nanos().into(), zone);
    in_range(time.and_then(|time| time.with_form(form)))
}

fn since_epoch(moment: SystemTime) -> std::time::Duration {
    moment.duration_since(UNIX_EPOCH).unwrap_or_default()
}

fn from_epoch(seconds: i64, nanoseconds: i64) -> Result<Time> {
    in_range(Time::from_instant(seconds, nanoseconds, Zone::UTC))
}

fn from_epoch_millis(milliseconds: i64) -> Result<Time> {
    from_epoch(milliseconds / 1000, milliseconds % 1000 * 1_000_000)
}
