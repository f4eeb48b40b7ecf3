//! Timestamps, as clients write them.

use gindex::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

/// What may stand before the month, the day, the hour, the minute, the second and the counter.
const SEPARATORS: [&[u8]; 6] = [b"-", b"-", b"Tt ", b":", b":", b"."];

/// Reads what [`parse_utc`] does, or a local time with its offset from UTC in place of the `Z`.
pub fn parse(text: &[u8]) -> Option<Timestamp> {
    parse_utc(text).or_else(|| {
        let sign_at = text.iter().rposition(|byte| b"+-".contains(byte))?;
        let (local, offset) = text.split_at(sign_at);
        let (hours, minutes) = match offset[1..] {
            [a, b, b':', c, d] | [a, b, c, d] => (decimal(&[a, b])?, decimal(&[c, d])?),
            [a, b] if local.contains(&b':') => (decimal(&[a, b])?, 0),
            _ => return None,
        };
        let has_day = local.len() >= "2024-02-29".len() && local.last()?.is_ascii_digit();
        if !has_day || hours > 23 || minutes > 59 {
            return None;
        }
        let lead = (hours * 60 + minutes) * 60 * Timestamp::TICKS_PER_SECOND;
        let ticks = parse_utc(local)?.ticks();
        let utc = match offset[0] {
            b'+' => ticks.checked_sub(lead)?,
            _ => ticks + lead,
        };
        Some(Timestamp::from_ticks(utc))
    })
}

/// Reads `YYYY-MM-DDThh:mm:ss.NNNNZ` or `YYYYMMDDhhmmss`, which may stop after any part.
pub fn parse_utc(text: &[u8]) -> Option<Timestamp> {
    let mut rest = match text {
        [rest @ .., b'Z' | b'z'] => rest,
        _ => text,
    };
    let year = match take_digits(&mut rest, 4) {
        digits @ [b'0'..=b'4', _] => 2000 + decimal(digits)?,
        digits @ [_, _] => 1900 + decimal(digits)?,
        digits => decimal(digits)?,
    };
    let is_compact = rest.first().is_some_and(u8::is_ascii_digit);
    let mut parts = [1, 1, 0, 0, 0, 0];
    for (part, separators) in parts.iter_mut().zip(SEPARATORS) {
        let [first, after @ ..] = rest else { break };
        let is_counter = separators == b".";
        *part = if is_compact && !is_counter {
            decimal(rest.split_off(..2)?)?
        } else if separators.contains(first) {
            rest = after;
            decimal(take_digits(&mut rest, if is_counter { 4 } else { 2 }))?
        } else {
            return None;
        };
    }
    if !rest.is_empty() || !(1970..=2105).contains(&year) {
        return None;
    }
    let ([month, day, hour, minute, second, _], counter) = (parts.map(|part| part as i8), parts[5]);
    let civil = DateTime::new(year as i16, month, day, hour, minute, second, 0).ok()?;
    let seconds = Offset::UTC.to_timestamp(civil).ok()?.as_second() as u64;
    Some(Timestamp::from_ticks(
        seconds * Timestamp::TICKS_PER_SECOND + counter,
    ))
}

/// The year, month and day of `timestamp`, in UTC.
pub fn date(timestamp: Timestamp) -> (u64, u64, u64) {
    // Every timestamp lies within the calendar's range.
    let seconds = (timestamp.ticks() / Timestamp::TICKS_PER_SECOND) as i64;
    let civil = Offset::UTC.to_datetime(jiff::Timestamp::from_second(seconds).unwrap_or_default());
    (
        civil.year() as u64,
        civil.month() as u64,
        civil.day() as u64,
    )
}

/// The number that these digits spell.
pub fn decimal(digits: &[u8]) -> Option<u64> {
    let push = |number: u64, &digit| {
        let digit = char::from(digit).to_digit(10)?;
        number.checked_mul(10)?.checked_add(digit.into())
    };
    digits
        .iter()
        .try_fold(0, push)
        .filter(|_| !digits.is_empty())
}

fn take_digits<'a>(rest: &mut &'a [u8], digits_max: usize) -> &'a [u8] {
    let count = rest
        .iter()
        .take(digits_max)
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let digits;
    (digits, *rest) = rest.split_at(count);
    digits
}
