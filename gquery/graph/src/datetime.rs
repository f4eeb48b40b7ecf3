//! Points in time, as RFC 3339 writes them, or the start of that.

use std::fmt;

/// A date and time of the years 0 to 9999, with the offset from UTC that it was written in.
#[derive(Clone, Copy, Debug)]
pub struct DateTime {
    /// Year, month, day, hour, minute and second.
    parts: [u16; 6],
    nanoseconds: u32,
    offset_minutes: i16,
}

impl DateTime {
    /// Reads `2024-02-29T08:15:00.5+01:00`. The text may stop after any part; UTC is the default.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut rest = text;
        let mut parts = [number(&mut rest, 4)?, 1, 1, 0, 0, 0];
        let separators: [&[u8]; 5] = [b"-", b"-", b"Tt ", b":", b":"];
        for (part, separators) in parts[1..].iter_mut().zip(separators) {
            match rest {
                [first, after @ ..] if separators.contains(first) => rest = after,
                _ => break,
            }
            *part = number(&mut rest, 2)?;
        }
        let nanoseconds = fraction(&mut rest)?;
        let offset_minutes = match rest {
            [] => 0,
            _ if text.len() - rest.len() < "2024-02-29".len() => return None,
            [b'Z' | b'z'] => 0,
            [sign @ (b'+' | b'-'), _, _, b':', _, _] => {
                let (hours, minutes) = (number(&mut &rest[1..], 2)?, number(&mut &rest[4..], 2)?);
                let size = (hours < 24 && minutes < 60).then_some(hours * 60 + minutes)? as i16;
                if *sign == b'-' { -size } else { size }
            }
            _ => return None,
        };
        let [year, month, day, hour, minute, second] = parts;
        let exists = (1..=days_in(year, month)?).contains(&day);
        (exists && hour < 24 && minute < 60 && second < 60).then_some(Self {
            parts,
            nanoseconds,
            offset_minutes,
        })
    }

    /// The seconds since 1970 began in UTC, and the nanoseconds beyond them.
    pub fn instant(self) -> (i64, u32) {
        let [year, month, day, hour, minute, second] = self.parts.map(i64::from);
        // Years that start in March have their leap day last.
        let (years, months) = (year - i64::from(month < 3), (month + 9) % 12);
        let leap_days = years.div_euclid(4) - years.div_euclid(100) + years.div_euclid(400);
        let days = 365 * years + leap_days + (153 * months + 2) / 5 + day - 719_469;
        let minutes = (days * 24 + hour) * 60 + minute - i64::from(self.offset_minutes);
        (minutes * 60 + second, self.nanoseconds)
    }

    /// A text that is, byte by byte, not above any spelling of this or a later instant. Offsets
    /// move a date by two days at most.
    pub fn text_below(self) -> String {
        match self.parts {
            [year, month, day @ 4..=31, ..] => format!("{year:04}-{month:02}-{:02}", day - 2),
            [year, month @ 3..=12, ..] => format!("{year:04}-{:02}", month - 1),
            [year, ..] => format!("{:04}", year.saturating_sub(1)),
        }
    }

    /// A text that is above any spelling of this or an earlier instant.
    pub fn text_above(self) -> String {
        match self.parts {
            [year, month, day @ ..26, ..] => format!("{year:04}-{month:02}-{:02}", day + 3),
            [year, month @ ..12, ..] => format!("{year:04}-{:02}-04", month + 1),
            [year @ ..9999, ..] => format!("{:04}-01-04", year + 1),
            _ => "a".to_owned(),
        }
    }
}

fn number(rest: &mut &[u8], digits: usize) -> Option<u16> {
    rest.split_off(..digits)?.iter().try_fold(0, |sum, digit| {
        digit
            .is_ascii_digit()
            .then(|| 10 * sum + u16::from(digit - b'0'))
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

fn days_in(year: u16, month: u16) -> Option<u16> {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    match month {
        2 => Some(28 + u16::from(is_leap)),
        4 | 6 | 9 | 11 => Some(30),
        1..=12 => Some(31),
        _ => None,
    }
}

impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [year, month, day, hour, minute, second] = self.parts;
        write!(f, "{year:04}-{month:02}-{day:02}")?;
        write!(f, "T{hour:02}:{minute:02}:{second:02}")?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_parts_are_minimal() {
        for (text, full) in [
            ("1958", "1958-01-01T00:00:00Z"),
            ("0000-02-29", "0000-02-29T00:00:00Z"),
            ("1958-08-04-05:00", "1958-08-04T00:00:00-05:00"),
            ("2024-02-29 08:15", "2024-02-29T08:15:00Z"),
            (
                "2024-02-29T08:15:07.250+01:30",
                "2024-02-29T08:15:07.25+01:30",
            ),
        ] {
            assert_eq!(DateTime::parse(text.as_bytes()).unwrap().to_string(), full);
        }
    }

    #[test]
    fn instants_count_from_1970() {
        let instant = |text: &str| DateTime::parse(text.as_bytes()).unwrap().instant();
        assert_eq!(instant("1970"), (0, 0));
        assert_eq!(
            instant("2001-09-09T03:46:40.5+02:00"),
            (1_000_000_000, 500_000_000)
        );
        assert_eq!(instant("0000"), (-62_167_219_200, 0));
    }

    #[test]
    fn the_texts_around_an_instant_hold_all_its_spellings() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut time = || loop {
            let (month, day) = ([1, 2, 3, 12][rng.usize(..4)], (rng.u8(24..36) - 1) % 31 + 1);
            let offset = ["Z", "+23:59", "-23:59"][rng.usize(..3)];
            let mut text = format!(
                "200{}-{month:02}-{day:02}T{:02}:00{offset}",
                rng.u8(..2),
                rng.u8(..24)
            );
            text.truncate([4, 7, 10, 30, 30][rng.usize(..5)]);
            if let Some(time) = DateTime::parse(text.as_bytes()) {
                return (time, text);
            }
        };
        for _ in 0..20_000 {
            let ((bound, _), (other, text)) = (time(), time());
            assert!(
                other.instant() < bound.instant() || text >= bound.text_below(),
                "{bound} {text}"
            );
            assert!(
                other.instant() > bound.instant() || text < bound.text_above(),
                "{bound} {text}"
            );
        }
    }

    #[test]
    fn impossible_times_are_refused() {
        for text in [
            "",
            "58",
            "1900-02-29",
            "2024-13",
            "2024-01-01T24",
            "2024-",
            "2024-01-01T10:00:00.",
            "2024+25:00",
        ] {
            assert!(DateTime::parse(text.as_bytes()).is_none(), "{text}");
        }
    }
}
