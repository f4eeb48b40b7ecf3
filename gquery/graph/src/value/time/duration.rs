//! Durations: months, days and seconds, kept apart because neither a month nor a day has one length.

use std::cmp::Ordering;
use std::fmt;

use super::print::write_fraction;
use super::{DAY_NANOS, SECOND_NANOS};

const SECOND: i128 = SECOND_NANOS as i128;
const DAY: i128 = DAY_NANOS as i128;
/// The average over the calendar's cycle.
const MONTH: i128 = 2_629_746 * SECOND;

/// An amount of time. Its parts may differ in sign. Whatever makes one gives `None` if a part overflows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
// Without padding, it fits into a value beside the tag.
#[repr(Rust, packed(4))]
pub struct Duration {
    months: i64,
    days: i64,
    seconds: i64,
    nanoseconds: u32,
}

/// What a duration can be given in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Unit {
    Years,
    Quarters,
    Months,
    Weeks,
    Days,
    Hours,
    Minutes,
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

/// A number of some [`Unit`]. Its whole part is exact, however large.
#[derive(Clone, Copy, Debug, Default)]
pub struct Amount {
    whole: i128,
    fraction: f64,
}

impl From<i64> for Amount {
    fn from(whole: i64) -> Self {
        Self {
            whole: whole.into(),
            fraction: 0.0,
        }
    }
}

impl Amount {
    /// `None` unless `number` is finite.
    pub fn from_float(number: f64) -> Option<Self> {
        number.is_finite().then(|| Self {
            whole: number as i128,
            fraction: number.fract(),
        })
    }

    /// Reads digits with perhaps a sign, and a point or a comma.
    fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
        let sign = if text.starts_with('-') { "-" } else { "" };
        let is_plain = fraction.bytes().all(|byte| byte.is_ascii_digit());
        Some(Self {
            whole: whole.parse().ok().filter(|_| is_plain)?,
            fraction: format!("{sign}0.{fraction}").parse().ok()?,
        })
    }

    /// Itself times `size`, to the nearest whole number.
    fn times(self, size: i128) -> Option<i128> {
        let part = (self.fraction * size as f64).round() as i128;
        self.whole.checked_mul(size)?.checked_add(part)
    }
}

impl Duration {
    /// The nanoseconds may be any number.
    pub fn new(months: i64, days: i64, seconds: i64, nanoseconds: i64) -> Option<Self> {
        Self::from_nanos(
            months,
            days,
            i128::from(seconds) * SECOND + i128::from(nanoseconds),
        )
    }

    pub(super) fn from_nanos(months: i64, days: i64, nanos: i128) -> Option<Self> {
        Some(Self {
            months,
            days,
            seconds: nanos.div_euclid(SECOND).try_into().ok()?,
            nanoseconds: nanos.rem_euclid(SECOND) as u32,
        })
    }

    /// The sum of `amounts`. A fraction of a month becomes days, by an average month, and a fraction of
    /// a day becomes seconds.
    pub fn of(amounts: impl IntoIterator<Item = (Unit, Amount)>) -> Option<Self> {
        // The months, the days and the rest, each in nanoseconds.
        let mut sums = [0i128; 3];
        for (unit, amount) in amounts {
            let (part, nanos) = match unit {
                Unit::Years => (0, amount.times(12 * MONTH)?),
                Unit::Quarters => (0, amount.times(3 * MONTH)?),
                Unit::Months => (0, amount.times(MONTH)?),
                Unit::Weeks => (1, amount.times(7 * DAY)?),
                Unit::Days => (1, amount.times(DAY)?),
                Unit::Hours => (2, amount.times(3600 * SECOND)?),
                Unit::Minutes => (2, amount.times(60 * SECOND)?),
                Unit::Seconds => (2, amount.times(SECOND)?),
                Unit::Milliseconds => (2, amount.times(1_000_000)?),
                Unit::Microseconds => (2, amount.times(1000)?),
                Unit::Nanoseconds => (2, amount.whole),
            };
            sums[part] = sums[part].checked_add(nanos)?;
        }
        Self::carrying(sums)
    }

    /// From its three parts in nanoseconds, each passing what is not whole to the next.
    fn carrying([months, days, rest]: [i128; 3]) -> Option<Self> {
        let days = days.checked_add(months % MONTH)?;
        Self::from_nanos(
            (months / MONTH).try_into().ok()?,
            (days / DAY).try_into().ok()?,
            rest.checked_add(days % DAY)?,
        )
    }

    /// The reverse of [`Self::carrying`].
    fn parts(self) -> [i128; 3] {
        [
            i128::from(self.months) * MONTH,
            i128::from(self.days) * DAY,
            self.nanos(),
        ]
    }

    /// Reads ISO 8601: `P1Y2M3W4DT5H6M7.5S`, where any number may have a sign or a fraction and the
    /// whole a sign; or `P0001-02-04T05:06:07.5`, with or without the separators.
    pub fn parse(text: &str) -> Option<Self> {
        use Unit::*;
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let body = unsigned.strip_prefix(['P', 'p'])?;
        let (date, clock) = body.split_once(['T', 't']).unwrap_or((body, ""));
        let mut amounts = Vec::new();
        if body.ends_with(|last: char| last.is_ascii_digit()) {
            positional(date, '-', 4, [Years, Months, Days], &mut amounts)?;
            positional(clock, ':', 2, [Hours, Minutes, Seconds], &mut amounts)?;
        } else {
            lettered(
                date,
                &[('Y', Years), ('M', Months), ('W', Weeks), ('D', Days)],
                &mut amounts,
            )?;
            lettered(
                clock,
                &[('H', Hours), ('M', Minutes), ('S', Seconds)],
                &mut amounts,
            )?;
        }
        if amounts.is_empty() || body.ends_with(['T', 't']) {
            return None;
        }
        let sign = if text.starts_with('-') { -1 } else { 1 };
        for (_, amount) in &mut amounts {
            amount.whole = amount.whole.checked_mul(sign)?;
            amount.fraction *= sign as f64;
        }
        Self::of(amounts)
    }

    /// Its years count as twelve each.
    pub fn months(self) -> i64 {
        self.months
    }

    /// Its weeks count as seven each.
    pub fn days(self) -> i64 {
        self.days
    }

    /// Its hours, minutes and seconds, rounded down.
    pub fn seconds(self) -> i64 {
        self.seconds
    }

    /// What it has beyond [`Self::seconds`]. It is never negative.
    pub fn nanoseconds(self) -> i64 {
        self.nanoseconds.into()
    }

    /// Its seconds and nanoseconds together.
    pub fn nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.nanoseconds)
    }

    /// The sum, part by part.
    pub fn plus(self, other: Self) -> Option<Self> {
        let (own, other) = (self.parts(), other.parts());
        Self::carrying(std::array::from_fn(|part| own[part] + other[part]))
    }

    /// Each part with the other sign.
    pub fn negated(self) -> Option<Self> {
        Self::carrying(self.parts().map(|part| -part))
    }

    /// Each part times `factor`, with fractions carried as by [`Self::of`].
    pub fn times(self, factor: f64) -> Option<Self> {
        if factor.fract() == 0.0 {
            let [months, days, rest] = self.parts().map(|part| part.checked_mul(factor as i128));
            return Self::carrying([months?, days?, rest?]);
        }
        self.scaled(|part| part * factor)
    }

    /// Each part divided by `divisor`, likewise. `None` for 0.
    pub fn divided_by(self, divisor: f64) -> Option<Self> {
        if divisor.fract() == 0.0 {
            let [months, days, rest] = self.parts().map(|part| part.checked_div(divisor as i128));
            return Self::carrying([months?, days?, rest?]);
        }
        self.scaled(|part| part / divisor)
    }

    fn scaled(self, scale: impl Fn(f64) -> f64) -> Option<Self> {
        let amount = |unit, part: i64| Some((unit, Amount::from_float(scale(part as f64))?));
        Self::of([
            amount(Unit::Months, self.months)?,
            amount(Unit::Days, self.days)?,
            amount(Unit::Seconds, self.seconds)?,
            amount(Unit::Nanoseconds, self.nanoseconds())?,
        ])
    }

    /// As XML Schema writes it, with one sign in front. `None` if its parts differ in sign.
    pub fn lexical(self) -> Option<String> {
        if self.parts().iter().all(|&part| part >= 0) {
            return Some(self.to_string());
        }
        let is_negative = self.parts().iter().all(|&part| part <= 0);
        Some(format!("-{}", self.negated().filter(|_| is_negative)?))
    }

    /// Ascends with its order, and tells seconds apart.
    pub(in crate::value) fn order_prefix(self) -> u64 {
        let ticks = self.parts().iter().sum::<i128>() >> 24;
        ticks.clamp(i64::MIN.into(), i64::MAX.into()) as u64 ^ 1 << 63
    }
}

/// Reads numbers that are each followed by the letter of their unit, in the order of `units`.
fn lettered(mut text: &str, units: &[(char, Unit)], out: &mut Vec<(Unit, Amount)>) -> Option<()> {
    for &(letter, unit) in units {
        if let Some((number, rest)) = text.split_once([letter, letter.to_ascii_lowercase()]) {
            out.push((unit, Amount::parse(number)?));
            text = rest;
        }
    }
    text.is_empty().then_some(())
}

/// Reads three numbers as a date or a clock shows them, unless `text` is empty.
fn positional(
    mut text: &str,
    separator: char,
    first_digits: usize,
    units: [Unit; 3],
    out: &mut Vec<(Unit, Amount)>,
) -> Option<()> {
    if text.is_empty() {
        return Some(());
    }
    for (unit, digits) in units.into_iter().zip([first_digits, 2, 2]) {
        let has_fraction =
            unit == Unit::Seconds && text.get(2..3).is_some_and(|it| ".,".contains(it));
        let (number, rest) =
            text.split_at_checked(if has_fraction { text.len() } else { digits })?;
        let is_unsigned = number.starts_with(|first: char| first.is_ascii_digit());
        out.push((unit, Amount::parse(number).filter(|_| is_unsigned)?));
        text = rest.strip_prefix(separator).unwrap_or(rest);
    }
    text.is_empty().then_some(())
}

/// By length, with average months and days of 24 hours. Of two that tie, fewer months and days come first.
impl Ord for Duration {
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |parts: [i128; 3]| (parts.iter().sum::<i128>(), parts);
        key(self.parts()).cmp(&key(other.parts()))
    }
}

impl PartialOrd for Duration {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// ISO 8601, with a sign on each number that is negative: `P1Y-3DT0.5S`.
impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let part = |f: &mut fmt::Formatter<'_>, number: i128, letter: char| match number {
            0 => Ok(()),
            _ => write!(f, "{number}{letter}"),
        };
        let (months, nanos) = (i128::from(self.months), self.nanos());
        f.write_str("P")?;
        part(f, months / 12, 'Y')?;
        part(f, months % 12, 'M')?;
        part(f, self.days.into(), 'D')?;
        if nanos == 0 {
            return f.write_str(if *self == Self::default() { "T0S" } else { "" });
        }
        f.write_str("T")?;
        part(f, nanos / (3600 * SECOND), 'H')?;
        part(f, nanos / (60 * SECOND) % 60, 'M')?;
        let rest = (nanos % (60 * SECOND)) as i64;
        if rest == 0 {
            return Ok(());
        }
        let sign = if rest < 0 { "-" } else { "" };
        write!(f, "{sign}{}", rest.abs() / SECOND_NANOS)?;
        write_fraction(rest.abs() % SECOND_NANOS, 1, f)?;
        f.write_str("S")
    }
}
