//! The constructors of XML Schema's datatypes, such as `xsd:integer("7")`.

use gquery_graph::Value;
use gquery_graph::schema::Kind;
use gquery_graph::value::{Annotation, Form, datatype};

use super::Call;
use super::numbers::{decimal, integer_range, is_within, truncated};
use super::operand::{Numeric, Operand};
use super::strings::string;
use crate::terms::XSD;

#[derive(Clone, Copy)]
pub(super) enum Target {
    String,
    Bool,
    Number(Numeric),
    /// With whether it has a date, and whether a time of day.
    Time(bool, bool),
    Duration,
}

impl Target {
    pub(super) fn of(iri: &str) -> Option<Self> {
        Some(match iri.strip_prefix(XSD)? {
            "string" => Self::String,
            "boolean" => Self::Bool,
            "decimal" => Self::Number(Numeric::Decimal),
            "float" => Self::Number(Numeric::Float),
            "double" => Self::Number(Numeric::Double),
            "dateTime" => Self::Time(true, true),
            "date" => Self::Time(true, false),
            "time" => Self::Time(false, true),
            "duration" | "dayTimeDuration" | "yearMonthDuration" => Self::Duration,
            _ => integer_range(iri.as_bytes()).map(|_| Self::Number(Numeric::Integer))?,
        })
    }
}

/// A number as XPath turns it into a string.
fn spelling(number: &Value) -> String {
    match *number {
        Value::Float(it) if it.is_finite() && it != 0.0 && !(1e-6..1e6).contains(&it.abs()) => {
            let text = format!("{it:E}");
            if text.contains('.') {
                text
            } else {
                text.replace('E', ".0E")
            }
        }
        _ => {
            let text = number.spelling();
            text.strip_suffix(".0").unwrap_or(&text).into()
        }
    }
}

impl<'a> Call<'_, '_, 'a> {
    /// `value` as the datatype `iri`, which is a `target`.
    pub(super) fn cast(
        &mut self,
        value: &Value<'a>,
        target: Target,
        iri: &str,
    ) -> Option<Value<'a>> {
        match (self.operand(value)?, target) {
            (Operand::Number(number, _), Target::String) => Some(string(spelling(&number), None)),
            (Operand::Bool(truth), Target::String) => Some(string(truth.to_string(), None)),
            (_, Target::String) => self.lexical(value).map(Value::Text),
            (Operand::String(text, None), _) => self.parse(text.trim_ascii(), target, iri),
            (Operand::Number(..) | Operand::Bool(_), Target::Bool) => {
                self.truth(value).map(Value::Bool)
            }
            (Operand::Bool(truth), Target::Number(numeric)) => {
                self.convert(Value::Int(truth.into()), numeric, iri)
            }
            (Operand::Number(number, _), Target::Number(numeric)) => {
                self.convert(number, numeric, iri)
            }
            (Operand::Time(time, _), Target::Time(has_date, has_clock)) => {
                let (own, whole) = (time.form(), time.lexical());
                let zone = &whole[whole.len() - self.zone(value)?.text()?.len()..];
                let local = whole.strip_suffix(zone)?;
                let text = match (local.split_once('T'), has_date, has_clock) {
                    _ if (own.has_date(), own.has_clock()) == (has_date, has_clock) => {
                        whole.clone()
                    }
                    (Some((date, _)), true, false) => [date, zone].concat(),
                    (Some((_, clock)), false, true) => [clock, zone].concat(),
                    (None, true, true) if own == Form::Date => [local, "T00:00:00", zone].concat(),
                    _ => return None,
                };
                self.typed(text, iri)
            }
            (Operand::Duration(_), Target::Duration) => {
                let text = self.lexical(value)?;
                self.parse(&text, target, iri)
            }
            _ => None,
        }
    }

    fn parse(&mut self, text: &[u8], target: Target, iri: &str) -> Option<Value<'a>> {
        let read = Value::read(text, Annotation::Datatype(iri.as_bytes()), Kind::Default);
        let count = |byte: u8| text.iter().filter(|&&it| it == byte).count();
        let suits = match (target, &read) {
            (Target::Bool, Value::Bool(_)) if matches!(text, b"true" | b"false" | b"1" | b"0") => {
                return Some(read.into_owned());
            }
            (Target::Number(numeric @ Numeric::Integer), Value::Int(_) | Value::BigInt(_))
            | (Target::Number(numeric @ Numeric::Decimal), Value::Decimal(_))
            | (Target::Number(numeric @ (Numeric::Float | Numeric::Double)), Value::Float(_)) => {
                return self.convert(read, numeric, iri);
            }
            // The graph also reads the start of a date or of a time of day.
            (Target::Time(has_date, has_clock), Value::Time(time)) => {
                time.form().has_clock() == has_clock
                    && (!has_date || count(b'-') >= 2)
                    && (!has_clock || count(b':') >= 2 && count(b'T') == usize::from(has_date))
            }
            (Target::Duration, Value::Duration(duration)) => match &iri[XSD.len()..] {
                "dayTimeDuration" => duration.months() == 0,
                "yearMonthDuration" => duration.days() == 0 && duration.nanos() == 0,
                _ => true,
            },
            _ => false,
        };
        self.typed(suits.then_some(text)?, iri)
    }

    fn convert(&mut self, number: Value, numeric: Numeric, iri: &str) -> Option<Value<'a>> {
        if numeric >= Numeric::Float {
            return self.numbered(number, numeric);
        } else if matches!(number, Value::Float(it) if !it.is_finite()) {
            return None;
        } else if numeric == Numeric::Decimal {
            return Some(decimal(&number));
        }
        let whole = truncated(&number.spelling()).0;
        match iri {
            datatype::INTEGER => Some(whole),
            _ if is_within(&whole, integer_range(iri.as_bytes())?) => {
                self.typed(whole.spelling().into_owned(), iri)
            }
            _ => None,
        }
    }
}
