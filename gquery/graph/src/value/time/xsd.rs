//! Reads times as RFC 3339 and XML Schema write them, or the start of that. Stored literals are read so.

use super::{DAY_SECONDS, Date, Form, SECOND_NANOS, Time, Zone, nanosecond_of_day};

/// Enough for the age of the universe, and few enough for seconds of 64 bits.
const YEAR_DIGITS_MAX: usize = 11;

impl Time {
    /// Reads `2024-02-29T08:15:00.5+01:00`, perhaps followed by a zone such as `[Europe/Paris]`. The
    /// text may stop after any part. The year may be negative or longer, as in `-0427-01-01`; but more
    /// than four digits alone are refused, since they are far more often a Unix time or a date without
    /// dashes.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let is_long_number = text.len() > 4 && text.iter().all(u8::is_ascii_digit);
        Self::parse_year(text).filter(|_| !is_long_number)
    }

    /// As [`Self::parse`], where digits alone are known to be a year.
    pub(in crate::value) fn parse_year(text: &[u8]) -> Option<Self> {
        let (text, named) = split_zone_name(text)?;
        let mut rest = text.strip_prefix(b"-").unwrap_or(text);
        let sign = if rest.len() < text.len() { -1 } else { 1 };
        let year_digits = leading_digits(rest);
        if !(4..=YEAR_DIGITS_MAX).contains(&year_digits) {
            return None;
        }
        let year = sign * number(&mut rest, year_digits)?;

        let (mut parts, mut given) = ([1, 1, 0, 0, 0], 0);
        let separators: [&[u8]; 5] = [b"-", b"-", b"Tt ", b":", b":"];
        while let ([first, after @ ..], Some(allowed)) = (rest, separators.get(given))
            && allowed.contains(first)
        {
            rest = after;
            parts[given] = number(&mut rest, 2)?;
            given += 1;
        }
        let nanoseconds = if given == 5 { fraction(&mut rest)? } else { 0 };
        let offset = match rest {
            [] => None,
            _ if given < 2 => return None,
            _ => Some(offset_seconds(rest)?),
        };

        let [month, day, hour, minute, second] = parts;
        let second = match [hour, minute, second, nanoseconds] {
            END_OF_DAY if given == 5 => DAY_SECONDS,
            clock => nanosecond_of_day(clock)? / SECOND_NANOS,
        };
        let local = Date::of_any_year(year, month, day)?.0 * DAY_SECONDS + second;
        let form = match offset {
            _ if given <= 2 => Form::Date,
            None => Form::LocalDateTime,
            Some(_) => Form::ZonedDateTime,
        };
        let time = Self::at_offset(form, local, nanoseconds as u32, offset);
        match named {
            None => Some(time),
            // The instant stands, even if the zone's rules have changed since it was written.
            Some(zone) => time.in_zone(zone).filter(|_| form == Form::ZonedDateTime),
        }
    }

    /// Reads a time of day, such as `08:15:00.5` or `08:15:00+01:00`.
    pub fn parse_clock(mut text: &[u8]) -> Option<Self> {
        let mut clock = [number(&mut text, 2)?, 0, 0, 0];
        for part in &mut clock[1..3] {
            text = text.strip_prefix(b":")?;
            *part = number(&mut text, 2)?;
        }
        clock[3] = fraction(&mut text)?;
        let second = match clock {
            END_OF_DAY => 0,
            _ => nanosecond_of_day(clock)? / SECOND_NANOS,
        };
        let (form, offset) = match text {
            [] => (Form::LocalTime, None),
            _ => (Form::ZonedTime, Some(offset_seconds(text)?)),
        };
        Some(Self::at_offset(form, second, clock[3] as u32, offset))
    }
}

/// XML Schema lets a day end at 24:00:00.
const END_OF_DAY: [i64; 4] = [24, 0, 0, 0];

/// Takes a `[name]` off the end of `text`. `None` if no zone has that name.
pub(super) fn split_zone_name(text: &[u8]) -> Option<(&[u8], Option<Zone>)> {
    let Some(open) = text.strip_suffix(b"]") else {
        return Some((text, None));
    };
    let at = memchr::memchr(b'[', open)?;
    let zone = Zone::parse(str::from_utf8(&open[at + 1..]).ok()?)?;
    Some((&text[..at], Some(zone)))
}

pub(super) fn leading_digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Takes so many digits, at most 18, off `rest`.
pub(super) fn number(rest: &mut &[u8], digits: usize) -> Option<i64> {
    rest.split_off(..digits)?.iter().try_fold(0, |sum, digit| {
        digit
            .is_ascii_digit()
            .then(|| 10 * sum + i64::from(digit - b'0'))
    })
}

/// Takes the fraction of a second off `rest`, if there is one, as nanoseconds.
fn fraction(rest: &mut &[u8]) -> Option<i64> {
    match rest.strip_prefix(b".") {
        None => Some(0),
        Some(after) => {
            *rest = after;
            nanoseconds(rest)
        }
    }
}

/// Takes the digits after a second's point off `rest`.
pub(super) fn nanoseconds(rest: &mut &[u8]) -> Option<i64> {
    let digits = rest.split_off(..leading_digits(rest))?;
    let padded = digits.iter().chain(&[b'0'; 9]).take(9);
    (!digits.is_empty()).then(|| padded.fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')))
}

fn offset_seconds(zone: &[u8]) -> Option<i32> {
    let part = |at: usize| number(&mut &zone[at..], 2);
    let (sign, seconds) = match zone {
        [b'Z' | b'z'] => return Some(0),
        [sign @ (b'+' | b'-'), _, _, b':', _, _] => (sign, 0),
        [sign @ (b'+' | b'-'), _, _, b':', _, _, b':', _, _] => (sign, part(7)?),
        _ => return None,
    };
    let size = (nanosecond_of_day([part(1)?, part(4)?, seconds, 0])? / SECOND_NANOS) as i32;
    Some(if *sign == b'-' { -size } else { size })
}
