//! Points in time, as RFC 3339 and XML Schema write them, or the start of that.
//!
//! The calendar is jiff's, which ends at the year 9999. The Gregorian calendar repeats every 400
//! years, so any other year is moved into its range by whole cycles.

use std::fmt;

use jiff::civil;
use jiff::tz::Offset;

const CYCLE_YEARS: i64 = 400;
const CYCLE_SECONDS: i64 = 146_097 * 86_400;
/// Enough for the age of the universe, and few enough for seconds of 64 bits.
const YEAR_DIGITS_MAX: usize = 11;

/// An instant, with the offset from UTC that it was written in.
#[derive(Clone, Copy, Debug)]
pub struct Time {
    /// Since 1970 began in UTC.
    seconds: i64,
    nanoseconds: u32,
    offset_minutes: i16,
}

impl Time {
    /// Reads `2024-02-29T08:15:00.5+01:00`. The text may stop after any part, and UTC is the
    /// default. The year may be negative or longer, as in `-0427-01-01`; but more than four digits
    /// alone are refused, since they are far more often a Unix time or a date without dashes.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let is_long_number = text.len() > 4 && text.iter().all(u8::is_ascii_digit);
        Self::parse_year(text).filter(|_| !is_long_number)
    }

    /// As [`Self::parse`], where digits alone are known to be a year.
    pub(super) fn parse_year(text: &[u8]) -> Option<Self> {
        let mut rest = text.strip_prefix(b"-").unwrap_or(text);
        let sign = if rest.len() < text.len() { -1 } else { 1 };
        let year_digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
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
            parts[given] = number(&mut rest, 2)? as i8;
            given += 1;
        }
        let nanoseconds = if given == 5 { fraction(&mut rest)? } else { 0 };
        let offset_minutes = match rest {
            [] => 0,
            _ if given < 2 => return None,
            _ => offset_minutes(rest)?,
        };

        // XML Schema lets a day end at 24:00:00.
        let ends_day = given == 5 && parts[2..] == [24, 0, 0] && nanoseconds == 0;
        let [month, day, hour, minute, second] = parts;
        let hour = if ends_day { 0 } else { hour };
        let within_cycle = year.rem_euclid(CYCLE_YEARS) as i16;
        let civil = civil::DateTime::new(within_cycle, month, day, hour, minute, second, 0).ok()?;
        let seconds = Offset::UTC.to_timestamp(civil).ok()?.as_second()
            + year.div_euclid(CYCLE_YEARS) * CYCLE_SECONDS
            + i64::from(ends_day) * 86_400
            - 60 * i64::from(offset_minutes);
        Some(Self {
            seconds,
            nanoseconds,
            offset_minutes,
        })
    }

    /// The time in UTC that lies so many microseconds after 1970 began.
    #[inline]
    pub(crate) fn from_microseconds(microseconds: i64) -> Self {
        Self {
            seconds: microseconds.div_euclid(1_000_000),
            nanoseconds: 1000 * microseconds.rem_euclid(1_000_000) as u32,
            offset_minutes: 0,
        }
    }

    /// The reverse of [`Self::from_microseconds`], where that loses nothing.
    pub(crate) fn to_microseconds(self) -> Option<i64> {
        let whole = self.seconds.checked_mul(1_000_000)?;
        let microseconds = whole.checked_add((self.nanoseconds / 1000).into())?;
        (self.offset_minutes == 0 && self.nanoseconds.is_multiple_of(1000)).then_some(microseconds)
    }

    /// The seconds since 1970 began in UTC, and the nanoseconds beyond them.
    #[inline]
    pub fn instant(self) -> (i64, u32) {
        (self.seconds, self.nanoseconds)
    }

    /// Ascends with the instants, and tells milliseconds apart for millions of years.
    #[inline]
    pub(super) fn order_prefix(self) -> u64 {
        let ticks =
            (self.seconds.saturating_mul(1 << 13)).saturating_add((self.nanoseconds >> 17).into());
        // Saturation must not let the nanoseconds reorder the distant past.
        let ticks = if self.seconds <= i64::MIN >> 13 {
            i64::MIN
        } else {
            ticks
        };
        ticks as u64 ^ 1 << 63
    }
}

fn number(rest: &mut &[u8], digits: usize) -> Option<i64> {
    rest.split_off(..digits)?.iter().try_fold(0, |sum, digit| {
        digit
            .is_ascii_digit()
            .then(|| 10 * sum + i64::from(digit - b'0'))
    })
}

fn fraction(rest: &mut &[u8]) -> Option<u32> {
    let [b'.', after @ ..] = *rest else {
        return Some(0);
    };
    let len = after
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    *rest = &after[len..];
    let digits = after[..len].iter().chain(&[b'0'; 9]).take(9);
    (len > 0).then(|| digits.fold(0, |sum, digit| 10 * sum + u32::from(digit - b'0')))
}

fn offset_minutes(zone: &[u8]) -> Option<i16> {
    match zone {
        [b'Z' | b'z'] => Some(0),
        [sign @ (b'+' | b'-'), _, _, b':', _, _] => {
            let (hours, minutes) = (number(&mut &zone[1..], 2)?, number(&mut &zone[4..], 2)?);
            let size = (hours < 24 && minutes < 60).then_some(hours * 60 + minutes)? as i16;
            Some(if *sign == b'-' { -size } else { size })
        }
        _ => None,
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let local = self.seconds + 60 * i64::from(self.offset_minutes);
        let within_cycle = jiff::Timestamp::from_second(local.rem_euclid(CYCLE_SECONDS));
        let civil = Offset::UTC.to_datetime(within_cycle.map_err(|_| fmt::Error)?);
        let year = i64::from(civil.year()) + CYCLE_YEARS * local.div_euclid(CYCLE_SECONDS);
        let sign = if year < 0 { "-" } else { "" };
        let (month, day, clock) = (civil.month(), civil.day(), civil.time());
        write!(f, "{sign}{:04}-{month:02}-{day:02}T{clock}", year.abs())?;
        if self.nanoseconds > 0 {
            let digits = format!("{:09}", self.nanoseconds);
            write!(f, ".{}", digits.trim_end_matches('0'))?;
        }
        let size = self.offset_minutes.abs();
        match self.offset_minutes {
            0 => f.write_str("Z"),
            1.. => write!(f, "+{:02}:{:02}", size / 60, size % 60),
            _ => write!(f, "-{:02}:{:02}", size / 60, size % 60),
        }
    }
}
