//! From the text of a literal to its value.

use base64::prelude::{BASE64_STANDARD, Engine};
use gindex::Id;

use super::{Duration, Time, Value, datatype, list, number};
use crate::geometry;
use crate::schema::Kind;

/// What a literal says about its own text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Annotation<'a> {
    /// Nothing: it is a string.
    #[default]
    Plain,
    /// It is in the language that this node stands for.
    Language(Id),
    /// It has the datatype of this IRI.
    Datatype(&'a [u8]),
}

impl<'a> Value<'a> {
    /// The value of a literal. A `reading` other than [`Kind::Default`] overrules its datatype, as a
    /// declaration does; but no reading makes a number less exact, and text with a language stays so.
    #[inline]
    pub fn read(text: &'a [u8], annotation: Annotation, reading: Kind) -> Self {
        match annotation {
            Annotation::Plain => Self::parse(reading, text),
            Annotation::Language(language) => Self::Tagged(text.into(), language),
            Annotation::Datatype(_) if matches!(reading, Kind::String | Kind::Geo) => {
                Self::parse(reading, text)
            }
            Annotation::Datatype(iri) => match (reading, Self::of_datatype(text, iri)) {
                (Kind::Default, own)
                | (Kind::Int | Kind::BigFloat, own @ (Self::Int(_) | Self::Float(_)))
                | (
                    Kind::Int | Kind::Float | Kind::BigFloat,
                    own @ (Self::BigInt(_) | Self::Decimal(_)),
                ) => own,
                (Kind::DateTime, Self::Time(time)) if time.form().has_date() => Self::Time(time),
                _ => Self::parse(reading, text),
            },
        }
    }

    /// `text` as a value of `kind`, or else as text. [`Kind::Int`] takes any number.
    #[inline]
    pub fn parse(kind: Kind, text: &'a [u8]) -> Self {
        let string = || str::from_utf8(text).ok();
        let typed = match kind {
            Kind::Int | Kind::BigFloat => string().and_then(Self::parse_number),
            Kind::Float => string().and_then(number::float).map(Self::Float),
            Kind::Bool => string().and_then(boolean).map(Self::Bool),
            Kind::DateTime => Time::parse(text).map(Self::Time),
            Kind::Geo => string().and_then(|text| geometry::parse(text).ok()),
            _ => None,
        };
        typed.unwrap_or(Self::Text(text.into()))
    }

    /// A number in the simplest form that keeps all its digits.
    fn parse_number(text: &'a str) -> Option<Self> {
        let fractional = || {
            let float = number::float(text).map(Self::Float);
            let decimal = number::is_decimal(text).then(|| Self::Decimal(text.into()));
            match decimal {
                Some(decimal) if float.as_ref() != Some(&decimal) => Some(decimal),
                _ => float,
            }
        };
        number::integer(text).or_else(fractional)
    }

    fn of_datatype(text: &'a [u8], iri: &[u8]) -> Self {
        let is = |name: &[u8]| iri.ends_with(name);
        match (Kind::of_datatype(iri), str::from_utf8(text)) {
            (Kind::Float, Ok(digits)) if is(b"decimal") && number::is_decimal(digits) => {
                Self::Decimal(digits.into())
            }
            (Kind::DateTime, _) if is(b"gYear") => {
                Time::parse_year(text).map_or(Self::Text(text.into()), Self::Time)
            }
            (Kind::String | Kind::Binary, Ok(string)) => {
                Self::of_other_datatype(string, iri).unwrap_or(Self::Text(text.into()))
            }
            (kind, _) => Self::parse(kind, text),
        }
    }

    /// The values that no declaration makes of plain text.
    fn of_other_datatype(text: &str, iri: &[u8]) -> Option<Self> {
        match str::from_utf8(iri).ok()? {
            datatype::TIME | datatype::ZONED_TIME => {
                Time::parse_clock(text.as_bytes()).map(Self::Time)
            }
            datatype::DURATION
            | datatype::MIXED_DURATION
            | "http://www.w3.org/2001/XMLSchema#dayTimeDuration"
            | "http://www.w3.org/2001/XMLSchema#yearMonthDuration" => {
                Duration::parse(text).map(Self::Duration)
            }
            datatype::BASE64 => Some(Self::Bytes(BASE64_STANDARD.decode(text).ok()?.into())),
            datatype::LIST => list::read(text.as_bytes()),
            _ => None,
        }
    }
}

/// Reads a truth value in any of the spellings that Dgraph takes.
fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" | "t" | "T" | "1" => Some(true),
        "false" | "False" | "FALSE" | "f" | "F" | "0" => Some(false),
        _ => None,
    }
}
