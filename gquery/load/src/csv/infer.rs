//! The types of a plain table's columns, from all their values.
//!
//! A column gets a type only if every value has it and loses nothing by it. So `007` and `+4930123`
//! make their columns text, as does a number with more digits than a float holds.

use gquery_graph::value::{Form, Time, Zone};

use super::cell::ValueType;
use super::header::Column;
use super::number::{DecimalMark, ambiguous, is_canonical_integer, unsigned};
use crate::error::{Failure, Position, Result};

/// The digits of any integer that a float holds exactly.
const EXACT_DIGITS_MAX: usize = 15;
/// The digits that tell any float from its neighbours. No program needs more to write one.
const FLOAT_DIGITS_MAX: usize = 17;
/// How many values show whether a column of text was meant to be something else.
const TELLING_VALUES: u32 = 100;

/// What the values of one column have in common so far.
#[derive(Clone, Default)]
pub(super) struct Survey {
    /// Under each of [`DecimalMark::BOTH`]. `None` before the first value.
    types: [Option<ValueType>; 2],
    has_long_integer: bool,
    /// The first value that the two marks read differently, with its line.
    divisive: Option<(u64, String)>,
    has_comma: bool,
    /// Its values so far, and how many of them are mere text.
    count: u32,
    text_count: u32,
    /// The first of those, with its line.
    first_text: Option<(u64, String)>,
}

impl Survey {
    pub(super) fn add(&mut self, text: &str, line: u64) {
        let is_text = self.types == [Some(ValueType::String); 2];
        if text.is_empty() || is_text && self.count >= TELLING_VALUES {
            return;
        }
        let types = if is_canonical_integer(text) {
            self.has_long_integer |= text.len() > EXACT_DIGITS_MAX;
            [ValueType::Long; 2]
        } else {
            let numbers = DecimalMark::BOTH.map(|mark| mark.plain(text));
            if self.divisive.is_none() && numbers[0] != numbers[1] {
                self.divisive = Some((line, text.into()));
            }
            self.has_comma |= text.contains(',');
            self.has_long_integer |= (numbers.iter().flatten())
                .any(|it| it.len() > EXACT_DIGITS_MAX && it.parse::<i64>().is_ok());
            numbers.map(|number| number.map_or_else(|| other_type(text), |it| number_type(&it)))
        };
        self.count = self.count.saturating_add(1);
        if types == [ValueType::String; 2] {
            self.text_count += 1;
            self.first_text.get_or_insert_with(|| (line, text.into()));
        }
        for (known, new) in self.types.iter_mut().zip(types) {
            *known = Some(match (known.unwrap_or(new), new) {
                (known, new) if known == new => new,
                (ValueType::Long | ValueType::Double, ValueType::Long | ValueType::Double) => {
                    ValueType::Double
                }
                _ => ValueType::String,
            });
        }
    }

    /// The value that makes a column text although most of it is not, such as `n/a` or `Total`.
    pub(super) fn exception(&self) -> Option<&(u64, String)> {
        self.first_text
            .as_ref()
            .filter(|_| self.text_count <= self.count / 3)
    }

    fn value_type(&self, mark: DecimalMark) -> ValueType {
        match self.types[mark as usize] {
            Some(ValueType::Double) if self.has_long_integer => ValueType::String,
            known => known.unwrap_or(ValueType::String),
        }
    }

    /// The only mark under which its values are numbers. Points alone, as in `10.100.200.123`, do
    /// not make thousands unless a semicolon tells of a country that writes them so.
    fn only_mark(&self, delimiter: u8) -> Option<DecimalMark> {
        match DecimalMark::BOTH.map(|mark| self.value_type(mark) != ValueType::String) {
            [true, false] => Some(DecimalMark::Point),
            [false, true] if self.has_comma || delimiter == b';' => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

fn number_type(plain: &str) -> ValueType {
    let digits = unsigned(plain).as_bytes();
    let is_code = plain.starts_with('+') || matches!(digits, [b'0', b'0'..=b'9', ..]);
    // `12E3` is more often a code than a number.
    let is_float = plain.contains('.') || unsigned(plain).contains(['+', '-']);
    match plain.parse::<i64>() {
        _ if is_code => ValueType::String,
        Ok(_) => ValueType::Long,
        Err(_) if is_too_precise(plain) => ValueType::String,
        Err(_) if is_float && plain.parse().is_ok_and(f64::is_finite) => ValueType::Double,
        Err(_) => ValueType::String,
    }
}

/// Whether a float would lose digits of it. One with an exponent was a float when it was written.
fn is_too_precise(plain: &str) -> bool {
    let significant = unsigned(plain).trim_matches(['0', '.']);
    !plain.contains(['e', 'E'])
        && significant.bytes().filter(u8::is_ascii_digit).count() > FLOAT_DIGITS_MAX
}

/// Of dates it takes only those that mean the same everywhere.
fn other_type(text: &str) -> ValueType {
    if ["true", "false"]
        .iter()
        .any(|it| it.eq_ignore_ascii_case(text))
    {
        return ValueType::Boolean;
    }
    let forms = match text.as_bytes() {
        [_, _, _, _, b'-', b'0'..=b'1', _, b'-', _, _] => &[Form::Date][..],
        [
            _,
            _,
            _,
            _,
            b'-',
            _,
            _,
            b'-',
            _,
            _,
            b'T' | b' ',
            _,
            _,
            b':',
            ..,
        ] => &[Form::LocalDateTime, Form::ZonedDateTime],
        _ => &[],
    };
    let form = (forms.iter()).find(|&&form| Time::parse_iso(form, text, Zone::UTC).is_some());
    form.map_or(ValueType::String, |&form| ValueType::Time(form))
}

/// Gives each column the type of its survey. One whose numbers could be read in two ways follows
/// the other columns, or else the delimiter where that leaves no doubt.
pub(super) fn settle(columns: &mut [Column], surveys: &[Survey], delimiter: u8) -> Result<()> {
    let marks = Vec::from_iter(surveys.iter().filter_map(|it| it.only_mark(delimiter)));
    let common = marks
        .first()
        .filter(|first| marks.iter().all(|it| it == *first));
    for (index, (column, survey)) in columns.iter_mut().zip(surveys).enumerate() {
        let is_number = survey.value_type(DecimalMark::Point) != ValueType::String;
        let known = (column.notation.decimal_mark).or(survey.only_mark(delimiter));
        let mark = match (known, survey.divisive.as_ref().filter(|_| is_number)) {
            (Some(mark), _) => mark,
            (None, None) => DecimalMark::Point,
            (None, Some((line, text))) => match (common, delimiter == b';', text.contains(',')) {
                (Some(&mark), ..) => mark,
                (None, true, true) => DecimalMark::Comma,
                (None, false, false) => DecimalMark::Point,
                _ => {
                    let (line, column) = (*line, index as u64 + 1);
                    return Err(Failure::at(Position { line, column }, ambiguous(text)));
                }
            },
        };
        column.value_type = survey.value_type(mark);
        column.notation.decimal_mark = Some(mark);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fraction_with_more_digits_than_a_float_is_text() {
        for (number, expected) in [
            ("0.30000000000000004", ValueType::Double),
            ("-0.000012345678901234567", ValueType::Double),
            ("2.500000000000000000000", ValueType::Double),
            ("1.000000000000000056e-01", ValueType::Double),
            ("1234567890123456789.25", ValueType::String),
            ("-1.000000000000000001", ValueType::String),
        ] {
            assert_eq!(number_type(number), expected, "{number}");
        }
    }
}
