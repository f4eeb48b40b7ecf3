//! Adds durations to times, and measures between times. `None` always means a result out of range.

use super::{DAY_NANOS, Date, Duration, Form, SECOND_NANOS, Time, Unit, Zone};

impl Time {
    /// The same instant, as a date and time in `zone`.
    pub fn in_zone(self, zone: Zone) -> Option<Self> {
        Self::from_instant(self.seconds, self.nanoseconds.into(), zone)
    }

    /// What it shows, as another `form`. Where it has no zone, that is UTC.
    pub fn with_form(self, form: Form) -> Option<Self> {
        let zone = self.zone().unwrap_or(Zone::UTC);
        let clock = self.nanosecond_of_day();
        Self::preferring(self.offset_seconds(), form, self.date(), clock, zone)
    }

    /// The same time of day on `date`, in the same zone.
    fn on(self, date: Date) -> Option<Self> {
        let zone = self.zone().unwrap_or(Zone::UTC);
        if self.form == Form::Date {
            let midnight = Self::from(date).seconds;
            return Some(Self::at_offset(
                self.form,
                midnight,
                0,
                self.offset_seconds(),
            ));
        }
        let clock = self.nanosecond_of_day();
        Self::preferring(self.offset_seconds(), self.form, date, clock, zone)
    }

    /// Adds the months, then the days, on the calendar; and then the seconds, as time that passes. A
    /// date takes only whole days of those, and a time of day takes only the seconds, and wraps.
    pub fn plus(self, duration: Duration) -> Option<Self> {
        let (zone, day) = (self.zone().unwrap_or(Zone::UTC), i128::from(DAY_NANOS));
        if !self.form.has_date() {
            let clock = (i128::from(self.nanosecond_of_day()) + duration.nanos()).rem_euclid(day);
            return Self::new(self.form, Date::EPOCH, clock as i64, zone);
        }
        let date = self.date().plus_months(duration.months())?;
        let date = date.plus_days(duration.days())?;
        if self.form == Form::Date {
            return self.on(date.plus_days((duration.nanos() / day) as i64)?);
        }
        let start = self.on(date)?;
        let seconds = start.seconds.checked_add(duration.seconds())?;
        let nanoseconds = i64::from(start.nanoseconds) + duration.nanoseconds();
        Self::from_instant(seconds, nanoseconds, zone)?.with_form(self.form)
    }

    /// The whole months from it to `end`, then the whole days that are left, then the rest.
    pub fn until(self, end: Self) -> Option<Duration> {
        let (mut start, end_in_full) = self.aligned(end)?;
        let (mut months, mut days) = (0, 0);
        if self.form.has_date() && end.form.has_date() {
            months = start
                .date()
                .months_until(start.last_whole_day(end_in_full)?);
            start = start.on(start.date().plus_months(months)?)?;
            days = start.last_whole_day(end_in_full)?.0 - start.date().0;
            start = start.on(start.date().plus_days(days)?)?;
        }
        Duration::from_nanos(months, days, start.nanos_until(end_in_full))
    }

    /// From it to `end` in whole months or whole days; or, for any other `unit`, as time that passes.
    pub fn until_in(self, unit: Unit, end: Self) -> Option<Duration> {
        let (start, end) = self.aligned(end)?;
        let (first, last) = (start.date(), start.last_whole_day(end)?);
        match unit {
            Unit::Months => Duration::from_nanos(first.months_until(last), 0, 0),
            Unit::Days => Duration::from_nanos(0, last.0 - first.0, 0),
            _ => Duration::from_nanos(0, 0, start.nanos_until(end)),
        }
    }

    /// Both as dates and times in a zone. Each takes the date or the zone that it lacks from the other.
    fn aligned(self, other: Self) -> Option<(Self, Self)> {
        let completed = |own: Self, other: Self| {
            let date = if own.form.has_date() { own } else { other }.date();
            let zone = own.zone().or(other.zone()).unwrap_or(Zone::UTC);
            let (offset, clock) = (own.offset_seconds(), own.nanosecond_of_day());
            Self::preferring(offset, Form::ZonedDateTime, date, clock, zone)
        };
        Some((completed(self, other)?, completed(other, self)?))
    }

    /// The farthest day on which its time of day comes again without passing `end`.
    fn last_whole_day(self, end: Self) -> Option<Date> {
        let end = end.in_zone(self.zone()?)?;
        let days = end.date().0 - self.date().0;
        let rest = end.nanosecond_of_day() - self.nanosecond_of_day();
        let is_unfinished = days.signum() * rest.signum() < 0;
        Some(Date(
            end.date().0 - days.signum() * i64::from(is_unfinished),
        ))
    }

    fn nanos_until(self, end: Self) -> i128 {
        i128::from(end.seconds - self.seconds) * i128::from(SECOND_NANOS)
            + (i128::from(end.nanoseconds) - i128::from(self.nanoseconds))
    }
}
