//! From a value to the literal that stores it. `docs/storage.md` lists the formats.

use std::borrow::Cow;

use super::{Form, Value, datatype, list};

impl Value<'_> {
    /// The text and the datatype of the literal that [reads](Self::read) as this value, or `None` if it
    /// cannot be stored. Text has no datatype, and its language is left to the caller.
    pub fn to_literal(&self) -> Option<(Cow<'_, [u8]>, Option<&'static str>)> {
        let spelled = |datatype| (self.spelling().into_owned(), datatype);
        let (text, datatype) = match self {
            Self::Text(text) | Self::Tagged(text, _) => return Some((Cow::Borrowed(text), None)),
            Self::Int(_) | Self::BigInt(_) => spelled(datatype::INTEGER),
            Self::Decimal(_) => spelled(datatype::DECIMAL),
            // Unlike its spelling, this keeps the point, and gives a huge number an exponent.
            Self::Float(number) if number.is_finite() => (format!("{number:?}"), datatype::DOUBLE),
            Self::Float(_) => spelled(datatype::DOUBLE),
            Self::Bool(_) => spelled(datatype::BOOLEAN),
            Self::Bytes(_) => spelled(datatype::BASE64),
            Self::Point(_) | Self::Shape(_) => spelled(datatype::WKT),
            Self::Time(time) => {
                let offset = time.offset_seconds().unwrap_or(0);
                let suits_xsd =
                    time.zone() == time.offset() && offset % 60 == 0 && offset.abs() <= 14 * 3600;
                let datatype = match time.form() {
                    Form::Date => datatype::DATE,
                    Form::ZonedTime if !suits_xsd => datatype::ZONED_TIME,
                    Form::ZonedDateTime if !suits_xsd => datatype::ZONED_DATE_TIME,
                    Form::LocalTime | Form::ZonedTime => datatype::TIME,
                    Form::LocalDateTime | Form::ZonedDateTime => datatype::DATE_TIME,
                };
                (time.lexical(), datatype)
            }
            Self::Duration(duration) => match duration.lexical() {
                Some(text) => (text, datatype::DURATION),
                None => spelled(datatype::MIXED_DURATION),
            },
            Self::List(items) => (list::write(items)?, datatype::LIST),
            Self::Written(..)
            | Self::Null
            | Self::Node(_)
            | Self::Link(_)
            | Self::Path(_)
            | Self::Map(_) => {
                return None;
            }
        };
        Some((text.into_bytes().into(), Some(datatype)))
    }
}
