//! The Gregorian calendar, from 1970 on.
//!
//! Years are counted from March, which puts the leap day last and makes month lengths linear.

/// The days from 1 March of year 0 to 1 January 1970.
const EPOCH_DAYS: u64 = 719_468;
const DAYS_PER_400_YEARS: u64 = 146_097;

/// The year, month and day that lie `days` after 1 January 1970.
pub(super) fn date(days: u64) -> (u64, u64, u64) {
    let quarter_days = 4 * (days + EPOCH_DAYS) + 3;
    let century = quarter_days / DAYS_PER_400_YEARS;
    let quarter_days = (quarter_days % DAYS_PER_400_YEARS) | 3;
    let year = 100 * century + quarter_days / 1461;
    let fifth_days = 5 * (quarter_days % 1461 / 4) + 2;
    let (month, day) = (fifth_days / 153, fifth_days % 153 / 5 + 1);
    if month < 10 {
        (year, month + 3, day)
    } else {
        (year + 1, month - 9, day)
    }
}
