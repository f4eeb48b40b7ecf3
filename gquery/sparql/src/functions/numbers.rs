//! Arithmetic, with XPath's promotion of types.

use gquery_graph::Value;
use gquery_graph::value::{Annotation, Operation};

use super::Call;
use super::operand::{Numeric, Operand};
use crate::terms::{FLOAT, XSD};

/// A quotient keeps so many digits after its point and the zeros that follow that.
const QUOTIENT_DIGITS: usize = 18;

#[derive(Clone, Copy)]
pub(super) enum Rounding {
    Down,
    Up,
    /// A half goes up.
    Nearest,
}

/// The least and the greatest value of a datatype that is derived from `xsd:integer`.
pub(super) fn integer_range(iri: &[u8]) -> Option<[Option<i128>; 2]> {
    let signed = |bits: u32| [Some(-1 << (bits - 1)), Some((1 << (bits - 1)) - 1)];
    let unsigned = |bits: u32| [Some(0), Some((1 << bits) - 1)];
    Some(match iri.strip_prefix(XSD.as_bytes())? {
        b"integer" => [None, None],
        b"nonNegativeInteger" => [Some(0), None],
        b"positiveInteger" => [Some(1), None],
        b"nonPositiveInteger" => [None, Some(0)],
        b"negativeInteger" => [None, Some(-1)],
        b"long" => signed(64),
        b"int" => signed(32),
        b"short" => signed(16),
        b"byte" => signed(8),
        b"unsignedLong" => unsigned(64),
        b"unsignedInt" => unsigned(32),
        b"unsignedShort" => unsigned(16),
        b"unsignedByte" => unsigned(8),
        _ => return None,
    })
}

pub(super) fn is_within(number: &Value, [least, greatest]: [Option<i128>; 2]) -> bool {
    least.is_none_or(|it| *number >= it.into()) && greatest.is_none_or(|it| *number <= it.into())
}

/// An exact number as a decimal.
pub(super) fn decimal(number: &Value) -> Value<'static> {
    Value::Decimal(number.spelling().into_owned().into())
}

/// The digits of a decimal before its point, and whether any after it is not zero.
pub(super) fn truncated(digits: &str) -> (Value<'static>, bool) {
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let whole = whole
        .parse()
        .map_or_else(|_| Value::BigInt(whole.to_owned().into()), Value::Int);
    (whole, fraction.contains(|it| it != '0'))
}

fn negated(number: &Value) -> Option<Value<'static>> {
    match number {
        Value::Float(number) => Some(Value::Float(-number)),
        exact => Value::Int(0).calculate(Operation::Subtract, exact),
    }
}

fn floor(number: &Value) -> Option<Value<'static>> {
    let (whole, has_fraction) = truncated(&number.spelling());
    let below = has_fraction && *number < Value::Int(0);
    Some(decimal(
        &whole.calculate(Operation::Subtract, &Value::Int(below.into()))?,
    ))
}

impl<'a> Call<'_, '_, 'a> {
    #[inline]
    pub(super) fn number<'v>(&mut self, value: &'v Value<'a>) -> Option<(Value<'v>, Numeric)> {
        match self.operand(value)? {
            Operand::Number(number, numeric) => Some((number, numeric)),
            _ => None,
        }
    }

    /// `number`, as a result of this type.
    pub(super) fn numbered(&mut self, number: Value, numeric: Numeric) -> Option<Value<'a>> {
        Some(match (numeric, number) {
            (Numeric::Double, number) => Value::Float(number.to_float()?),
            (Numeric::Float, number) => {
                let text = match number.to_float()? as f32 {
                    finite if finite.is_finite() => format!("{finite:?}"),
                    other => Value::Float(other.into()).spelling().into_owned(),
                };
                return self.typed(text, FLOAT);
            }
            (Numeric::Decimal, number @ (Value::Int(_) | Value::BigInt(_))) => decimal(&number),
            (_, number) => number.into_owned(),
        })
    }

    pub(super) fn calculate(
        &mut self,
        a: &Value<'a>,
        operation: Operation,
        b: &Value<'a>,
    ) -> Option<Value<'a>> {
        let ((mut a, own), (b, other)) = (self.number(a)?, self.number(b)?);
        let mut numeric = own.max(other);
        if operation == Operation::Divide && numeric == Numeric::Integer {
            (a, numeric) = (decimal(&a), Numeric::Decimal);
        }
        let mut result = a.calculate(operation, &b)?;
        if let Value::Decimal(digits) | Value::BigInt(digits) = &mut result {
            self.spend(64 + digits.len() * digits.len() / 64)?;
            if let (Operation::Divide, Some((_, fraction))) = (operation, digits.split_once('.')) {
                let excess = fraction
                    .trim_start_matches('0')
                    .len()
                    .saturating_sub(QUOTIENT_DIGITS);
                *digits = digits[..digits.len() - excess].to_owned().into();
            }
        }
        self.numbered(result, numeric)
    }

    pub(super) fn negate(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let (number, numeric) = self.number(value)?;
        self.numbered(negated(&number)?, numeric)
    }

    pub(super) fn absolute(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        match self.number(value)? {
            (Value::Float(number), numeric) => self.numbered(Value::Float(number.abs()), numeric),
            (number, _) if number < Value::Int(0) => self.negate(value),
            (number, numeric) => self.numbered(number, numeric),
        }
    }

    pub(super) fn round(&mut self, value: &Value<'a>, rounding: Rounding) -> Option<Value<'a>> {
        let (number, numeric) = self.number(value)?;
        let rounded = match (&number, rounding) {
            (Value::Int(_) | Value::BigInt(_), _) => number,
            (Value::Float(number), Rounding::Down) => Value::Float(number.floor()),
            (Value::Float(number), Rounding::Up) => Value::Float(number.ceil()),
            (Value::Float(number), Rounding::Nearest) => Value::Float(nearest(*number)),
            (_, Rounding::Down) => floor(&number)?,
            (_, Rounding::Up) => negated(&floor(&negated(&number)?)?)?,
            (_, Rounding::Nearest) => {
                floor(&number.calculate(Operation::Add, &Value::Decimal("0.5".into()))?)?
            }
        };
        self.numbered(rounded, numeric)
    }

    /// Unlike the operators, this takes no `"1.5"^^xsd:integer` and no `"300"^^xsd:byte`.
    pub(super) fn is_numeric(&mut self, value: &Value<'a>) -> bool {
        let Some((number, numeric)) = self.number(value) else {
            return false;
        };
        let Value::Written(_, right) = value else {
            return true;
        };
        match self.annotation(*right) {
            Some(Annotation::Datatype(iri)) if let Some(range) = integer_range(iri) => {
                numeric == Numeric::Integer && is_within(&number, range)
            }
            Some(Annotation::Datatype(iri)) => {
                !iri.ends_with(b"decimal") || numeric == Numeric::Decimal
            }
            _ => false,
        }
    }
}

pub(super) fn nearest(number: f64) -> f64 {
    match number - number.floor() == 0.5 {
        true => number.ceil(),
        false => number.round(),
    }
}
