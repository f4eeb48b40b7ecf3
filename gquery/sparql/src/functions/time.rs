//! The parts of dates and times.

use gquery_graph::Value;
use gquery_graph::value::{Time, Zone};

use super::Call;
use super::operand::Operand;
use super::strings::string;

const DAY_TIME_DURATION: &str = "http://www.w3.org/2001/XMLSchema#dayTimeDuration";

pub(crate) fn now<'a>() -> Value<'a> {
    let now = jiff::Timestamp::now();
    let time = Time::from_instant(
        now.as_second(),
        (now.subsec_millisecond() * 1_000_000).into(),
        Zone::UTC,
    );
    time.map_or(Value::Null, Value::Time)
}

impl<'a> Call<'_, '_, 'a> {
    fn time(&mut self, value: &Value<'a>) -> Option<Time> {
        match self.operand(value)? {
            Operand::Time(time, _) => Some(time),
            _ => None,
        }
    }

    /// The year, the month or the day, by its place among these.
    pub(super) fn date_part(&mut self, value: &Value<'a>, place: usize) -> Option<Value<'a>> {
        let time = self.time(value).filter(|it| it.form().has_date())?;
        Some(Value::Int(time.date().parts()[place]))
    }

    /// The hours, the minutes or the seconds, likewise.
    pub(super) fn clock_part(&mut self, value: &Value<'a>, place: usize) -> Option<Value<'a>> {
        let clock = self.time(value).filter(|it| it.form().has_clock())?.clock();
        Some(match place {
            2 => Value::Decimal(format!("{}.{:09}", clock[2], clock[3]).into()),
            _ => Value::Int(clock[place]),
        })
    }

    /// `TIMEZONE`.
    pub(super) fn offset(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let (sign, hours, minutes) = split(self.time(value)?.offset_seconds()?);
        let sign = sign.trim_matches('+');
        let text = match (hours, minutes) {
            (0, 0) => "PT0S".into(),
            (_, 0) => format!("{sign}PT{hours}H"),
            (0, _) => format!("{sign}PT{minutes}M"),
            _ => format!("{sign}PT{hours}H{minutes}M"),
        };
        self.typed(text, DAY_TIME_DURATION)
    }

    /// `TZ`.
    pub(super) fn zone(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let text = match self.time(value)?.offset_seconds().map(split) {
            None => String::new(),
            Some((_, 0, 0)) => "Z".into(),
            Some((sign, hours, minutes)) => format!("{sign}{hours:02}:{minutes:02}"),
        };
        Some(string(text, None))
    }
}

fn split(offset_seconds: i32) -> (&'static str, i32, i32) {
    let minutes = offset_seconds.abs() / 60;
    (
        if offset_seconds < 0 { "-" } else { "+" },
        minutes / 60,
        minutes % 60,
    )
}
