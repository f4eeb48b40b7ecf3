//! The Gregorian calendar, from 1970 on.
//!
//! Years are counted from March, which puts the leap day last and makes month lengths linear.

/// The days from 1 March of year 0 to 1 January 1970.
const EPOCH_DAYS: u64 = 719_468;
const DAYS_PER_400_YEARS: u64 = 146_097;

/// The year, month and day that lie `days` after 1 January 1970.
pub fn date(days: u64) -> (u64, u64, u64) {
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

/// The days from 1 January 1970 to a date, if there is such a date.
pub fn days(year: u64, month: u64, day: u64) -> Option<u64> {
    let (years, months) = match month {
        1 | 2 => (year.checked_sub(1)?, month + 9),
        3..=12 => (year, month - 3),
        _ => return None,
    };
    let leap_days = years / 4 - years / 100 + years / 400;
    let days =
        (365 * years + leap_days + (153 * months + 2) / 5 + day).checked_sub(EPOCH_DAYS + 1)?;
    (date(days) == (year, month, day)).then_some(days)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_counting_days() {
        let mut elapsed = 0;
        for year in 1970..=2106 {
            let february = 28 + u64::from(year % 4 == 0 && year != 2100);
            for (month, length) in (1..).zip([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
            {
                for day in 1..=length {
                    assert_eq!(date(elapsed), (year, month, day));
                    assert_eq!(days(year, month, day), Some(elapsed));
                    elapsed += 1;
                }
                assert_eq!(days(year, month, 0), None);
                assert_eq!(days(year, month, length + 1), None);
            }
        }
    }
}
