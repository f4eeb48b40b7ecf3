//! Reads times in all of ISO 8601's notations: with or without separators, and by month, week,
//! quarter or day of the year. Cypher and CSV files write them so.

use super::xsd::{leading_digits, nanoseconds, number, split_zone_name};
use super::{Date, Form, SECOND_NANOS, Time, Zone, nanosecond_of_day};

impl Time {
    /// Reads a time of `form`, such as `2015-07-21`, `2015W302T2140`, `21:40:32.142-04` or
    /// `2015-202T21:40[Europe/London]`. Later parts may be left out, and the zone is then `default_zone`.
    /// An offset beside a zone's name must be one that the zone has at that time.
    pub fn parse_iso(form: Form, text: &str, default_zone: Zone) -> Option<Self> {
        let (mut rest, named) = split_zone_name(text.as_bytes())?;
        let date = match form.has_date() {
            true => date(&mut rest)?,
            false => Date::EPOCH,
        };
        let starts_clock = take(&mut rest, if form.has_date() { b"Tt " } else { b"Tt" });
        let has_clock = starts_clock || !form.has_date();
        let clock = if has_clock { clock(&mut rest)? } else { 0 };
        let offset = match rest {
            [] => None,
            _ => Some(offset(rest)?),
        };
        let has_zone = named.or(offset).is_some();
        if (has_clock && !form.has_clock()) || (has_zone && !form.is_zoned()) {
            return None;
        } else if !form.has_date() && named.is_some() {
            // Without a day, a name does not settle the offset.
            return Self::new(form, date, clock, offset?);
        }
        let zone = named.or(offset).unwrap_or(default_zone);
        let seconds = offset.map(|offset| offset.offset_at(0));
        let time = Self::preferring(seconds, form, date, clock, zone)?;
        (offset.is_none() || time.offset() == offset).then_some(time)
    }
}

impl Zone {
    /// Reads `Z`, `+01`, `-0130`, `+02:05:59`, `GMT+1` or a name.
    pub fn parse(text: &str) -> Option<Self> {
        let after_base = || {
            ["UTC", "GMT", "UT"]
                .iter()
                .find_map(|it| text.strip_prefix(it))
        };
        (offset(text.as_bytes()))
            .or_else(|| Self::named(text))
            .or_else(|| Self::named(&text.replace(' ', "_")))
            .or_else(|| offset(after_base()?.as_bytes()))
    }
}

/// Takes one of `bytes` off `rest`, if it starts so.
fn take(rest: &mut &[u8], bytes: &[u8]) -> bool {
    let is_there = rest.first().is_some_and(|first| bytes.contains(first));
    *rest = &rest[usize::from(is_there)..];
    is_there
}

/// Takes a number of one or two digits off `rest`.
fn short_number(rest: &mut &[u8]) -> Option<i64> {
    number(rest, leading_digits(rest).clamp(1, 2))
}

fn date(rest: &mut &[u8]) -> Option<Date> {
    let sign = if rest.starts_with(b"-") { -1 } else { 1 };
    // Only a sign lets a year have other than four digits.
    let year = match take(rest, b"+-") {
        true => sign * number(rest, leading_digits(rest).clamp(1, 9))?,
        false => number(rest, 4)?,
    };
    let has_dashes = take(rest, b"-");
    let day = |rest: &mut &[u8]| match has_dashes {
        true if take(rest, b"-") => short_number(rest),
        false if leading_digits(rest) > 0 => short_number(rest),
        _ => Some(1),
    };
    if take(rest, b"Ww") {
        return Date::from_week(year, short_number(rest)?, day(rest)?);
    } else if take(rest, b"Qq") {
        return Date::from_quarter(year, number(rest, 1)?, day(rest)?);
    }
    match (has_dashes, leading_digits(rest)) {
        (false, 0) => Date::new(year, 1, 1),
        (_, 3) => Date::from_ordinal(year, number(rest, 3)?),
        (true, 1 | 2) | (false, 2 | 4) => Date::new(year, short_number(rest)?, day(rest)?),
        _ => None,
    }
}

/// Takes hours, and perhaps minutes, seconds and a fraction. Gives the nanosecond of the day.
fn clock(rest: &mut &[u8]) -> Option<i64> {
    let mut parts = [short_number(rest)?, 0, 0, 0];
    let has_colons = rest.starts_with(b":");
    for part in 1..3 {
        parts[part] = match has_colons {
            true if take(rest, b":") => short_number(rest)?,
            false if leading_digits(rest) > 0 => number(rest, 2)?,
            _ => return nanosecond_of_day(parts),
        };
    }
    if take(rest, b".,") {
        parts[3] = nanoseconds(rest)?;
    }
    nanosecond_of_day(parts)
}

fn offset(text: &[u8]) -> Option<Zone> {
    let (sign, mut rest) = match text {
        [b'Z' | b'z'] => return Some(Zone::UTC),
        [b'+', rest @ ..] => (1, rest),
        [b'-', rest @ ..] => (-1, rest),
        _ => return None,
    };
    let size = clock(&mut rest).filter(|size| rest.is_empty() && size % SECOND_NANOS == 0)?;
    Zone::fixed(sign * size / SECOND_NANOS)
}
