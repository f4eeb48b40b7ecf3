//! Numbers as spreadsheets save them: `1,234.5` in one country, and `1.234,5` in the next.

use std::borrow::Cow;
use std::str::FromStr;

/// What precedes the fraction of a number. The other of the two may part its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

impl FromStr for DecimalMark {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "." | "point" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err("the decimal marks are point and comma"),
        }
    }
}

impl DecimalMark {
    pub(super) const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    /// The number `text` with a point and without groups, or `None` if it is none under this mark.
    pub(super) fn plain(self, text: &str) -> Option<Cow<'_, str>> {
        let (mark, other) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        let separators = [other, '\u{a0}', '\u{202f}'];
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = unsigned(mantissa)
            .split_once(mark)
            .unwrap_or((unsigned(mantissa), "0"));
        let is_grouped = whole.contains(separators);
        let is_whole_sound = match is_grouped {
            true => whole.split(separators).enumerate().all(|(place, group)| {
                let is_lead = place == 0 && group.len() <= 3 && !group.starts_with('0');
                is_digits(group) && (is_lead || place > 0 && group.len() == 3)
            }),
            false => is_digits(whole) || whole.is_empty() && mantissa.contains(mark),
        };
        if !(is_whole_sound && is_digits(fraction) && is_digits(unsigned(exponent))) {
            return None;
        }
        Some(match is_grouped || text.contains(',') {
            true => text.replace(separators, "").replace(',', ".").into(),
            false => text.into(),
        })
    }
}

pub(super) fn unsigned(number: &str) -> &str {
    number.strip_prefix(['+', '-']).unwrap_or(number)
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` is the usual spelling of an integer, and so short that it fits 64 bits.
#[inline]
pub(super) fn is_canonical_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    is_digits(digits) && digits.len() <= 18 && (!digits.starts_with('0') || text == "0")
}

pub(super) fn ambiguous(text: &str) -> String {
    format!("{text} may have thousands or a fraction; choose --decimal point or --decimal comma")
}
