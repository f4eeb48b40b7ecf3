//! Dates, times of day, the two together, and durations.
//!
//! One type, [`Time`], holds a date, a time of day or both, with or without a zone; its [`Form`]
//! says which. Each stands for an instant, by which it is ordered: a missing zone counts as UTC, a
//! missing time of day as midnight, and a missing date as 1970-01-01. So `2020-01-01` and
//! `2020-01-01T01:00:00+01:00` are one key. A language that tells them apart looks at the forms too.

mod arithmetic;
mod calendar;
mod duration;
mod iso;
mod print;
mod xsd;
mod zone;

pub use self::calendar::Date;
pub use self::duration::{Amount, Duration, Unit};
use self::zone::Rule;
pub use self::zone::Zone;

const DAY_SECONDS: i64 = 86_400;
/// The nanoseconds in a second.
pub const SECOND_NANOS: i64 = 1_000_000_000;
const DAY_NANOS: i64 = DAY_SECONDS * SECOND_NANOS;

/// Which parts a [`Time`] has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A day. Only one that was read from XML Schema's notation can have an offset.
    Date,
    /// A time of day.
    LocalTime,
    /// A time of day, with an offset.
    ZonedTime,
    /// A day and a time of day.
    LocalDateTime,
    /// A day and a time of day, with an offset or a named zone.
    ZonedDateTime,
}

impl Form {
    /// Whether it names a day.
    #[inline]
    pub fn has_date(self) -> bool {
        !matches!(self, Self::LocalTime | Self::ZonedTime)
    }

    /// Whether it names a time of day.
    pub fn has_clock(self) -> bool {
        self != Self::Date
    }

    /// Whether it always has a zone.
    pub fn is_zoned(self) -> bool {
        matches!(self, Self::ZonedTime | Self::ZonedDateTime)
    }
}

/// A date, a time of day or both, perhaps with a zone.
#[derive(Clone, Copy, Debug)]
pub struct Time {
    /// Since 1970 began in UTC.
    seconds: i64,
    nanoseconds: u32,
    /// That of its zone at that instant, or 0.
    offset_seconds: i32,
    zone: Zoning,
    form: Form,
}

/// A [`Zone`] less its offset, which is kept beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Zoning {
    None,
    Fixed,
    Named(u16),
}

impl From<Date> for Time {
    fn from(date: Date) -> Self {
        Self::at_offset(Form::Date, date.0 * DAY_SECONDS, 0, None)
    }
}

impl Time {
    /// What a calendar and a clock in `zone` show, less the parts that `form` lacks. `None` unless the
    /// nanosecond lies in a day. A time that the zone skips moves on by the length of the gap, and one
    /// that it has twice is the first. A time of day keeps only the offset that the zone has on `date`.
    pub fn new(form: Form, date: Date, nanosecond_of_day: i64, zone: Zone) -> Option<Self> {
        Self::preferring(None, form, date, nanosecond_of_day, zone)
    }

    /// As [`Self::new`], but of a time that the zone has twice it takes the one with `offset_seconds`.
    pub fn preferring(
        offset_seconds: Option<i32>,
        form: Form,
        date: Date,
        nanosecond_of_day: i64,
        zone: Zone,
    ) -> Option<Self> {
        if !(0..DAY_NANOS).contains(&nanosecond_of_day) {
            return None;
        }
        let second = nanosecond_of_day / SECOND_NANOS;
        let nanoseconds = (nanosecond_of_day % SECOND_NANOS) as u32;
        let local = date.0 * DAY_SECONDS + second;
        let offset = || zone.offset_of_local(local, offset_seconds);
        Some(match form {
            Form::Date => date.into(),
            Form::LocalTime => Self::at_offset(form, second, nanoseconds, None),
            Form::ZonedTime => Self::at_offset(form, second, nanoseconds, Some(offset())),
            Form::LocalDateTime => Self::at_offset(form, local, nanoseconds, None),
            Form::ZonedDateTime => {
                Self::from_instant(local - i64::from(offset()), nanoseconds.into(), zone)?
            }
        })
    }

    /// As [`Self::new`], from the seconds since the zone's clocks showed 1970-01-01T00:00.
    pub fn from_local(form: Form, seconds: i64, nanoseconds: i64, zone: Zone) -> Option<Self> {
        let date = Date::from_epoch_days(seconds.div_euclid(DAY_SECONDS))?;
        let whole = seconds.rem_euclid(DAY_SECONDS) * SECOND_NANOS;
        let nanoseconds = Some(nanoseconds).filter(|it| (0..SECOND_NANOS).contains(it))?;
        Self::new(form, date, whole + nanoseconds, zone)
    }

    /// The date and time in `zone`, so long after 1970 began in UTC. The nanoseconds may be any number.
    pub fn from_instant(seconds: i64, nanoseconds: i64, zone: Zone) -> Option<Self> {
        let seconds = seconds.checked_add(nanoseconds.div_euclid(SECOND_NANOS))?;
        let offset_seconds = zone.offset_at(seconds);
        let local = seconds.checked_add(offset_seconds.into())?;
        Date::from_epoch_days(local.div_euclid(DAY_SECONDS))?;
        Some(Self {
            seconds,
            nanoseconds: nanoseconds.rem_euclid(SECOND_NANOS) as u32,
            offset_seconds,
            zone: match zone.0 {
                Rule::Fixed(_) => Zoning::Fixed,
                Rule::Named(place) => Zoning::Named(place),
            },
            form: Form::ZonedDateTime,
        })
    }

    #[inline]
    fn at_offset(form: Form, local_seconds: i64, nanoseconds: u32, offset: Option<i32>) -> Self {
        Self {
            seconds: local_seconds - i64::from(offset.unwrap_or(0)),
            nanoseconds,
            offset_seconds: offset.unwrap_or(0),
            zone: offset.map_or(Zoning::None, |_| Zoning::Fixed),
            form,
        }
    }

    /// The time that lies so many microseconds after 1970 began. If `form` has a zone, that is UTC.
    #[inline]
    pub(crate) fn from_microseconds(form: Form, microseconds: i64) -> Self {
        let nanoseconds = 1000 * microseconds.rem_euclid(1_000_000) as u32;
        let offset = form.is_zoned().then_some(0);
        Self::at_offset(
            form,
            microseconds.div_euclid(1_000_000),
            nanoseconds,
            offset,
        )
    }

    /// The reverse of [`Self::from_microseconds`], where that loses nothing.
    pub(crate) fn to_microseconds(self) -> Option<i64> {
        let whole = self.seconds.checked_mul(1_000_000)?;
        let microseconds = whole.checked_add((self.nanoseconds / 1000).into())?;
        let is_plain = self.zone() == self.form.is_zoned().then_some(Zone::UTC);
        (is_plain && self.nanoseconds.is_multiple_of(1000)).then_some(microseconds)
    }

    /// Which parts it has.
    #[inline]
    pub fn form(self) -> Form {
        self.form
    }

    /// The seconds since 1970 began in UTC, and the nanoseconds beyond them.
    #[inline]
    pub fn instant(self) -> (i64, u32) {
        (self.seconds, self.nanoseconds)
    }

    /// The seconds since its own clock showed 1970-01-01T00:00.
    pub fn local_seconds(self) -> i64 {
        self.seconds + i64::from(self.offset_seconds)
    }

    /// Its day; 1970-01-01 for a time of day.
    pub fn date(self) -> Date {
        Date(self.local_seconds().div_euclid(DAY_SECONDS))
    }

    /// Its time of day, since midnight; 0 for a date.
    pub fn nanosecond_of_day(self) -> i64 {
        self.local_seconds().rem_euclid(DAY_SECONDS) * SECOND_NANOS + i64::from(self.nanoseconds)
    }

    /// Its hour, minute, second and nanosecond.
    pub fn clock(self) -> [i64; 4] {
        let second = self.local_seconds().rem_euclid(DAY_SECONDS);
        [
            second / 3600,
            second / 60 % 60,
            second % 60,
            self.nanoseconds.into(),
        ]
    }

    /// How far it is ahead of UTC, if it has a zone.
    pub fn offset_seconds(self) -> Option<i32> {
        (self.zone != Zoning::None).then_some(self.offset_seconds)
    }

    /// Its offset, as a zone.
    pub fn offset(self) -> Option<Zone> {
        Some(Zone(Rule::Fixed(self.offset_seconds()?)))
    }

    /// Its named zone, or else its offset.
    pub fn zone(self) -> Option<Zone> {
        match self.zone {
            Zoning::Named(place) => Some(Zone(Rule::Named(place))),
            _ => self.offset(),
        }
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

/// The nanosecond of the day at which a clock shows this, if it ever does.
pub fn nanosecond_of_day([hour, minute, second, nanosecond]: [i64; 4]) -> Option<i64> {
    let limits = [
        (hour, 24),
        (minute, 60),
        (second, 60),
        (nanosecond, SECOND_NANOS),
    ];
    (limits.into_iter()).try_fold(0, |sum, (part, limit)| {
        (0..limit).contains(&part).then(|| sum * limit + part)
    })
}

#[cfg(test)]
mod tests;
