//! Writes times.

use std::fmt;

use super::{Form, Time, Zone};

#[derive(Clone, Copy, PartialEq)]
enum Notation {
    Rfc3339,
    Xsd,
    ShortIso,
}

impl Time {
    /// The parts that it has, as XML Schema writes them, and then its zone's name in brackets.
    pub fn lexical(self) -> String {
        fmt::from_fn(|f| self.write(Notation::Xsd, f)).to_string()
    }

    /// As [`Self::lexical`], but as Neo4j's tools show it: without seconds if they are 0, with three,
    /// six or nine digits of a fraction, and with a plus before a year of over four digits.
    pub fn short_iso(self) -> String {
        fmt::from_fn(|f| self.write(Notation::ShortIso, f)).to_string()
    }

    fn write(self, notation: Notation, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_short = notation == Notation::ShortIso;
        let is_completed = notation == Notation::Rfc3339 && self.form.has_date();
        if self.form.has_date() {
            let [year, month, day] = self.date().parts();
            let sign = match year {
                ..0 => "-",
                10_000.. if is_short => "+",
                _ => "",
            };
            write!(f, "{sign}{:04}-{month:02}-{day:02}", year.abs())?;
        }
        if self.form.has_clock() || is_completed {
            let [hour, minute, second, nanosecond] = self.clock();
            let separator = if self.form.has_date() { "T" } else { "" };
            write!(f, "{separator}{hour:02}:{minute:02}")?;
            if !is_short || second + nanosecond > 0 {
                write!(f, ":{second:02}")?;
            }
            write_fraction(nanosecond, if is_short { 3 } else { 1 }, f)?;
        }
        match self.offset().or(is_completed.then_some(Zone::UTC)) {
            Some(_) if is_short && self.form == Form::Date => {}
            Some(offset) => write!(f, "{offset}")?,
            None => {}
        }
        match self.zone().and_then(Zone::name) {
            Some(name) if !is_completed => write!(f, "[{name}]"),
            _ => Ok(()),
        }
    }
}

/// Writes the point and as few groups of digits as a fraction of a second needs, if any.
pub(super) fn write_fraction(nanos: i64, group: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if nanos == 0 {
        return Ok(());
    }
    let digits = format!("{nanos:09}");
    let len = digits.trim_end_matches('0').len().next_multiple_of(group);
    write!(f, ".{}", &digits[..len])
}

/// Its instant as RFC 3339 writes it, at its offset. A time of day is [as it is](Time::lexical).
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(Notation::Rfc3339, f)
    }
}
