//! Days of the Gregorian calendar, extended backwards, with ISO 8601's weeks.
//!
//! The calendar is jiff's, which ends at the year 9999. It repeats every 400 years, weekdays
//! included, so any year is moved into jiff's range by whole cycles.

use jiff::civil::{self, ISOWeekDate, Weekday};
use jiff::tz::Offset;

use super::DAY_SECONDS;

const CYCLE_YEARS: i64 = 400;
pub(super) const CYCLE_DAYS: i64 = 146_097;
/// From -999,999,999-01-01 to 999,999,999-12-31.
const EPOCH_DAYS: std::ops::RangeInclusive<i64> = -365_243_219_162..=365_241_780_471;

/// A day. The constructors give `None` for one that does not exist, or whose year has over nine digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date(pub(super) i64);

impl Date {
    /// 1970-01-01.
    pub const EPOCH: Self = Self(0);

    /// Months and days count from 1.
    pub fn new(year: i64, month: i64, day: i64) -> Option<Self> {
        Self::from_epoch_days(Self::of_any_year(year, month, day)?.0)
    }

    pub(super) fn of_any_year(year: i64, month: i64, day: i64) -> Option<Self> {
        let (month, day) = (month.try_into().ok()?, day.try_into().ok()?);
        Self::in_year(year, |year| civil::Date::new(year, month, day).ok())
    }

    /// The day that lies so many after 1970-01-01.
    pub fn from_epoch_days(days: i64) -> Option<Self> {
        EPOCH_DAYS.contains(&days).then_some(Self(days))
    }

    /// A day of a week. Monday is 1, and week 1 is the one that holds January 4.
    pub fn from_week(week_year: i64, week: i64, weekday: i64) -> Option<Self> {
        let weekday = Weekday::from_monday_one_offset(weekday.try_into().ok()?).ok()?;
        let week = week.try_into().ok()?;
        let find = |year| Some(ISOWeekDate::new(year, week, weekday).ok()?.date());
        Self::from_epoch_days(Self::in_year(week_year, find)?.0)
    }

    /// A day of a year, counted from 1.
    pub fn from_ordinal(year: i64, day: i64) -> Option<Self> {
        let date = Self::new(year, 1, 1)?.plus_days(day.checked_sub(1)?)?;
        (date.year() == year).then_some(date)
    }

    /// A day of a quarter, both counted from 1.
    pub fn from_quarter(year: i64, quarter: i64, day: i64) -> Option<Self> {
        let first = Self::new(year, quarter.checked_mul(3)?.checked_sub(2)?, 1)?;
        let date = first.plus_days(day.checked_sub(1)?)?;
        ((date.year(), date.quarter()) == (year, quarter)).then_some(date)
    }

    /// The day that `find` picks, given a year with the same calendar as `year`.
    fn in_year(year: i64, find: impl FnOnce(i16) -> Option<civil::Date>) -> Option<Self> {
        let midnight = find(year.rem_euclid(CYCLE_YEARS) as i16)?.at(0, 0, 0, 0);
        let days = Offset::UTC.to_timestamp(midnight).ok()?.as_second() / DAY_SECONDS;
        let cycles = year.div_euclid(CYCLE_YEARS).checked_mul(CYCLE_DAYS)?;
        cycles.checked_add(days).map(Self)
    }

    /// The same day of a cycle that jiff knows, and the years that it lies after that.
    fn civil(self) -> (civil::Date, i64) {
        let midnight = jiff::Timestamp::constant(self.0.rem_euclid(CYCLE_DAYS) * DAY_SECONDS, 0);
        let years = self.0.div_euclid(CYCLE_DAYS) * CYCLE_YEARS;
        (Offset::UTC.to_datetime(midnight).date(), years)
    }

    /// The days since 1970-01-01.
    pub fn epoch_days(self) -> i64 {
        self.0
    }

    /// Its year, month and day.
    pub fn parts(self) -> [i64; 3] {
        let (date, years) = self.civil();
        let year = i64::from(date.year()) + years;
        [year, date.month().into(), date.day().into()]
    }

    /// The year before 1 is 0.
    pub fn year(self) -> i64 {
        self.parts()[0]
    }

    /// From 1 to 12.
    pub fn month(self) -> i64 {
        self.parts()[1]
    }

    /// Its day of the month, from 1.
    pub fn day(self) -> i64 {
        self.parts()[2]
    }

    /// From 1 to 4.
    pub fn quarter(self) -> i64 {
        (self.month() + 2) / 3
    }

    /// Its day of the quarter, from 1.
    pub fn day_of_quarter(self) -> i64 {
        let (date, _) = self.civil();
        let first = civil::date(date.year(), (date.month() - 1) / 3 * 3 + 1, 1);
        (date.day_of_year() - first.day_of_year() + 1).into()
    }

    /// Its day of the year, from 1.
    pub fn ordinal(self) -> i64 {
        self.civil().0.day_of_year().into()
    }

    /// What [`Self::from_week`] takes.
    pub fn week_parts(self) -> [i64; 3] {
        let (date, years) = self.civil();
        let week = date.iso_week_date();
        let weekday = week.weekday().to_monday_one_offset();
        [
            i64::from(week.year()) + years,
            week.week().into(),
            weekday.into(),
        ]
    }

    /// So many days later.
    pub fn plus_days(self, days: i64) -> Option<Self> {
        Self::from_epoch_days(self.0.checked_add(days)?)
    }

    /// The same day so many months later, or the last of that month if it is shorter.
    pub fn plus_months(self, months: i64) -> Option<Self> {
        let [year, month, day] = self.parts();
        let months = (12 * year + month - 1).checked_add(months)?;
        let first = Self::new(months.div_euclid(12), months.rem_euclid(12) + 1, 1)?;
        first.plus_days(day.min(first.civil().0.days_in_month().into()) - 1)
    }

    /// The whole months from it to `end`.
    pub(super) fn months_until(self, end: Self) -> i64 {
        // With 32 days to each month, the division drops an unfinished one.
        let place = |[year, month, day]: [i64; 3]| (12 * year + month) * 32 + day;
        (place(end.parts()) - place(self.parts())) / 32
    }
}
