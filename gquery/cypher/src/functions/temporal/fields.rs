//! A time from a map, such as `{year: 2024, week: 9}` or `{date: other, hour: 8, timezone: 'Asia/Tokyo'}`.
//!
//! The keys `date`, `time` and `datetime` name other times to start from, and the numbers then replace
//! parts of those. Without them, the numbers must run from the year or the hour down without a gap.

use std::borrow::Cow;

use gquery_graph::Value;
use gquery_graph::value::{Date, Form, SECOND_NANOS, Time, Zone, nanosecond_of_day};
use gquery_primitives::diagnostic::{excerpt, nearest};
use gquery_primitives::{Error, Result};

use super::{from_epoch, from_epoch_millis, in_range, offset_now, shown_at, suitable, zone};
use crate::functions::{Context, Types, mismatch};
use crate::status::Mistake;

const DATE_KEYS: [&str; 8] = [
    "year",
    "month",
    "day",
    "week",
    "dayOfWeek",
    "quarter",
    "dayOfQuarter",
    "ordinalDay",
];
const CLOCK_KEYS: [&str; 6] = [
    "hour",
    "minute",
    "second",
    "millisecond",
    "microsecond",
    "nanosecond",
];
const OTHER_KEYS: [&str; 6] = [
    "timezone",
    "date",
    "time",
    "datetime",
    "epochSeconds",
    "epochMillis",
];

/// The entries of a map from which a time of `form` is to be made.
pub(super) struct Fields {
    form: Form,
    /// One for each of the [`DATE_KEYS`].
    of_date: [Option<i64>; 8],
    /// One for each of the [`CLOCK_KEYS`].
    pub(super) of_clock: [Option<i64>; 6],
    pub(super) zone: Option<Zone>,
    date_source: Option<Time>,
    clock_source: Option<Time>,
}

impl Fields {
    pub(super) fn read(form: Form, entries: &[(Cow<str>, Value)]) -> Result<Self> {
        let mut fields = Self {
            form,
            of_date: [None; 8],
            of_clock: [None; 6],
            zone: None,
            date_source: None,
            clock_source: None,
        };
        entries
            .iter()
            .try_for_each(|(key, value)| fields.set(key, value))?;
        Ok(fields)
    }

    fn set(&mut self, key: &str, value: &Value) -> Result<()> {
        let place = |keys: &[&str]| {
            keys.iter()
                .position(|known| known.eq_ignore_ascii_case(key))
        };
        let number = || match *value {
            Value::Int(number) => Ok(number),
            _ => Err(mismatch(key, Types::INTEGER, value)),
        };
        let source = |part: Form| match *value {
            Value::Time(time) => suitable(part, time),
            _ => Err(mismatch(key, Types::TEMPORAL, value)),
        };
        let (has_date, has_clock) = (self.form.has_date(), self.form.has_clock());
        if let Some(place) = place(&DATE_KEYS).filter(|_| has_date) {
            self.of_date[place] = Some(number()?);
            return Ok(());
        } else if let Some(place) = place(&CLOCK_KEYS).filter(|_| has_clock) {
            self.of_clock[place] = Some(number()?);
            return Ok(());
        }
        match place(&OTHER_KEYS).map(|place| OTHER_KEYS[place]) {
            Some("timezone") => self.zone = Some(zone(value)?),
            Some("date") if has_date => self.date_source = Some(source(Form::Date)?),
            Some("time") if has_clock => self.clock_source = Some(source(Form::LocalTime)?),
            Some("datetime") => self.start_from(source(Form::Date)?),
            Some("epochSeconds") if self.form == Form::ZonedDateTime => {
                self.start_from(from_epoch(number()?, 0)?)
            }
            Some("epochMillis") if self.form == Form::ZonedDateTime => {
                self.start_from(from_epoch_millis(number()?)?)
            }
            _ => return Err(self.unknown(key)),
        }
        Ok(())
    }

    fn start_from(&mut self, time: Time) {
        self.date_source.get_or_insert(time);
        self.clock_source.get_or_insert(time);
    }

    fn unknown(&self, key: &str) -> Error {
        let known = DATE_KEYS.into_iter().chain(CLOCK_KEYS).chain(OTHER_KEYS);
        let near = nearest(key.as_bytes(), known).filter(|near| !near.eq_ignore_ascii_case(key));
        let hint = near.map_or(String::new(), |near| format!(". Did you mean `{near}`?"));
        let (made, key) = (Types::of_form(self.form), excerpt(key.as_bytes()));
        wrong(format!("A {made} has no field {key}{hint}"))
    }

    pub(super) fn build(&self, context: &Context) -> Result<Time> {
        let has_numbers = self
            .of_date
            .iter()
            .chain(&self.of_clock)
            .any(Option::is_some);
        let has_parts = has_numbers || self.date_source.or(self.clock_source).is_some();
        match self.zone {
            Some(zone) if !has_parts => return shown_at(self.form, context.statement_start, zone),
            Some(_) if !self.form.is_zoned() => return Err(self.unknown("timezone")),
            _ => {}
        }
        let date = self.date(self.date_source.map(Time::date))?;
        let clock = self.clock(self.clock_source.map(Time::clock))?;
        let Some(source) = self.clock_source.filter(|source| source.form().is_zoned()) else {
            return self.assemble(date, clock, None, context);
        };
        // A time that has a zone keeps its instant when it is given another.
        let own = if self.form.has_date() {
            source.zone()
        } else {
            source.offset()
        };
        let (offset, own) = (source.offset_seconds(), own.unwrap_or(Zone::UTC));
        let time = in_range(Time::preferring(offset, self.form, date, clock, own))?;
        match self.new_zone(context) {
            Some(zone) => in_range(time.in_zone(zone).and_then(|it| it.with_form(self.form))),
            None => Ok(time),
        }
    }

    /// What shows `date` and `clock` in the zone that is given, or else in that of `source`, or in UTC.
    pub(super) fn assemble(
        &self,
        date: Date,
        clock: i64,
        source: Option<Time>,
        context: &Context,
    ) -> Result<Time> {
        let source = source.filter(|source| source.form().is_zoned());
        let own = source.and_then(if self.form.has_date() {
            Time::zone
        } else {
            Time::offset
        });
        let zone = self.new_zone(context).or(own).unwrap_or(Zone::UTC);
        in_range(Time::preferring(
            source.and_then(Time::offset_seconds),
            self.form,
            date,
            clock,
            zone,
        ))
    }

    fn new_zone(&self, context: &Context) -> Option<Zone> {
        self.zone.map(|zone| {
            if self.form.has_date() {
                zone
            } else {
                offset_now(zone, context)
            }
        })
    }

    /// The day that the numbers name, with the parts that they leave out taken from `base`.
    pub(super) fn date(&self, base: Option<Date>) -> Result<Date> {
        let [
            year,
            month,
            day,
            week,
            weekday,
            quarter,
            day_of_quarter,
            ordinal,
        ] = self.of_date;
        if !self.form.has_date() {
            return Ok(Date::EPOCH);
        } else if base.is_none() {
            require("year", year, "A date")?;
            for larger in [1, 3, 5]
                .into_iter()
                .filter(|larger| self.of_date[larger + 1].is_some())
            {
                require(
                    DATE_KEYS[larger],
                    self.of_date[larger],
                    DATE_KEYS[larger + 1],
                )?;
            }
        }
        // Keeps the day of the month, or as much of it as the new month has.
        let in_month = |month: Option<i64>| {
            let [own_year, own_month, day] = base.unwrap_or(Date::EPOCH).parts();
            let (year, month) = (year.unwrap_or(own_year), month.unwrap_or(own_month));
            (day.min(28)..=day)
                .rev()
                .find_map(|day| Date::new(year, month, day))
        };
        let calendars = [
            month.or(day),
            week.or(weekday),
            quarter.or(day_of_quarter),
            ordinal,
        ];
        let date = match calendars {
            [_, None, None, None] => in_month(month).and_then(|date| match day {
                Some(day) => Date::new(date.year(), date.month(), day),
                None => Some(date),
            }),
            [None, Some(_), None, None] => {
                let own = base.map_or([1; 3], Date::week_parts);
                Date::from_week(
                    year.unwrap_or(own[0]),
                    week.unwrap_or(own[1]),
                    weekday.unwrap_or(own[2]),
                )
            }
            [None, None, Some(_), None] => {
                let within = base.map_or(0, |base| (base.month() - 1) % 3);
                let month = quarter.map(|quarter| 3 * quarter.clamp(0, 5) - 2 + within);
                in_month(month).and_then(|date| match day_of_quarter {
                    Some(day) => Date::from_quarter(date.year(), date.quarter(), day),
                    None => Some(date),
                })
            }
            [None, None, None, Some(day)] => {
                in_month(None).and_then(|it| Date::from_ordinal(it.year(), day))
            }
            _ => {
                return Err(wrong(
                    "A date goes by one of month, week, quarter and ordinalDay, and not by several",
                ));
            }
        };
        date.ok_or_else(|| impossible("date", &DATE_KEYS, &self.of_date))
    }

    /// Likewise the nanosecond of the day.
    pub(super) fn clock(&self, base: Option<[i64; 4]>) -> Result<i64> {
        let [hour, minute, second, fractions @ ..] = self.of_clock;
        if base.is_none() {
            let last = self.of_clock.iter().rposition(Option::is_some);
            for (key, number) in CLOCK_KEYS
                .into_iter()
                .zip(self.of_clock)
                .take(last.unwrap_or(0).min(3))
            {
                require(key, number, CLOCK_KEYS[last.unwrap_or(0)])?;
            }
            if !self.form.has_date() {
                require("hour", hour, "A time")?;
            }
        }
        let own = base.unwrap_or_default();
        let nanosecond = match fractions {
            [None, None, None] => Some(own[3]),
            _ => fraction(fractions),
        };
        let parts = |nanosecond| {
            [
                hour.unwrap_or(own[0]),
                minute.unwrap_or(own[1]),
                second.unwrap_or(own[2]),
                nanosecond,
            ]
        };
        (nanosecond.map(parts).and_then(nanosecond_of_day))
            .ok_or_else(|| impossible("time", &CLOCK_KEYS, &self.of_clock))
    }
}

/// Adds milliseconds, microseconds and nanoseconds. Each must stay below the next larger one that is given.
fn fraction(numbers: [Option<i64>; 3]) -> Option<i64> {
    let (mut sum, mut limit) = (0, SECOND_NANOS);
    for (number, size) in numbers.into_iter().zip([1_000_000, 1000, 1]) {
        if let Some(number) = number {
            sum += (0..limit / size).contains(&number).then(|| number * size)?;
            limit = size;
        }
    }
    Some(sum)
}

fn require(key: &str, number: Option<i64>, by: &str) -> Result<i64> {
    number.ok_or_else(|| wrong(format!("{by} cannot be given without {key}")))
}

fn impossible(what: &str, keys: &[&str], numbers: &[Option<i64>]) -> Error {
    let given = keys
        .iter()
        .zip(numbers)
        .filter_map(|(key, number)| Some(format!("{key}: {}", (*number)?)));
    wrong(format!(
        "There is no {what} with {{{}}}",
        Vec::from_iter(given).join(", ")
    ))
}

fn wrong(message: impl Into<String>) -> Error {
    Mistake::Argument.error(message)
}
