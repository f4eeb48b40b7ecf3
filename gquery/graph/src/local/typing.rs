//! What a projection keeps of a literal, and how its value is had back.

use std::cmp::Ordering;

use gindex::projection::{Cell, Entry, Typing};
use gindex::{Id, Linkage, Snapshot};

use crate::mapping;
use crate::schema::Kind;
use crate::value::{Annotation, Form, Time, Value};

/// Part of each typing's id. Raise it when any literal comes to be read or ordered otherwise, so
/// that the files of earlier releases are left aside.
const VERSION: u32 = 4;

// The classes of literals. The first six lie whole in their bits, and the rest are read from the log.
pub(super) const INT: u8 = 0;
pub(super) const FLOAT: u8 = 1;
const BOOL: u8 = 2;
const UTC_TIME: u8 = 3;
const LOCAL_TIME: u8 = 4;
const DATE: u8 = 5;
const OTHER_TIME: u8 = 6;
const EXACT_NUMBER: u8 = 7;
const TEXT: u8 = 8;
pub(super) const TAGGED: u8 = 9;
const OTHER: u8 = 10;
/// Its bits are its cell.
pub(super) const GEOMETRY: u8 = 11;

/// [Reads](Value::read) literals as one kind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reading(Kind);

impl Reading {
    /// Each literal by its own datatype.
    pub(super) const NATURAL: &Self = &Self(Kind::Default);

    pub(super) fn of(kind: Kind) -> &'static Self {
        match kind {
            Kind::Default => Self::NATURAL,
            Kind::Int | Kind::BigFloat => &Self(Kind::Int),
            Kind::Float => &Self(Kind::Float),
            Kind::Bool => &Self(Kind::Bool),
            Kind::DateTime => &Self(Kind::DateTime),
            Kind::Geo => &Self(Kind::Geo),
            Kind::String | Kind::Binary | Kind::Uid => &Self(Kind::String),
        }
    }

    /// Whether it reads literals of these classes as [`Self::NATURAL`] does. Data mostly suits its
    /// declaration, and one projection then serves both.
    pub(super) fn is_natural_for(&self, classes: u32) -> bool {
        let unchanged: &[u8] = match self.0 {
            Kind::Default => return true,
            Kind::Int => &[INT, FLOAT, EXACT_NUMBER],
            Kind::Float => &[FLOAT, EXACT_NUMBER],
            Kind::Bool => &[BOOL],
            Kind::DateTime => &[UTC_TIME, LOCAL_TIME, DATE, OTHER_TIME],
            Kind::Geo => &[GEOMETRY],
            _ => &[TEXT],
        };
        (unchanged.iter().chain(&[TAGGED])).fold(classes, |rest, class| rest & !(1 << class)) == 0
    }

    /// The value of the literal of `link`.
    #[inline]
    pub(super) fn value<'s>(&self, snapshot: &'s Snapshot, link: Id) -> Value<'s> {
        let text = snapshot.value(link).unwrap_or_default();
        Value::read(text, annotation(snapshot, link), self.0)
    }

    #[inline]
    pub(super) fn decode<'s>(&self, snapshot: &'s Snapshot, entry: Entry) -> Value<'s> {
        let time = |form| Value::Time(Time::from_microseconds(form, entry.bits as i64));
        match entry.class {
            INT => Value::Int(entry.bits as i64),
            FLOAT => Value::Float(f64::from_bits(entry.bits)),
            BOOL => Value::Bool(entry.bits != 0),
            UTC_TIME => time(Form::ZonedDateTime),
            LOCAL_TIME => time(Form::LocalDateTime),
            DATE => time(Form::Date),
            TEXT => Value::Text(snapshot.value(entry.link).unwrap_or_default().into()),
            _ => self.value(snapshot, entry.link),
        }
    }
}

impl Typing for Reading {
    fn id(&self) -> u32 {
        let kind = match self.0 {
            Kind::Default => 0,
            Kind::Int => 1,
            Kind::Float => 2,
            Kind::Bool => 3,
            Kind::DateTime => 4,
            Kind::Geo => 6,
            _ => 5,
        };
        10 * VERSION + kind
    }

    fn cell(&self, snapshot: &Snapshot, link: Id) -> Cell {
        let value = self.value(snapshot, link);
        let (class, bits) = match value {
            Value::Int(number) => (INT, Some(number as u64)),
            Value::Float(number) => (FLOAT, Some(number.to_bits())),
            Value::Bool(truth) => (BOOL, Some(truth.into())),
            Value::Time(time) => match (time.form(), time.to_microseconds()) {
                (Form::LocalTime | Form::ZonedTime, _) => (OTHER, None),
                (_, None) => (OTHER_TIME, None),
                (Form::ZonedDateTime, Some(bits)) => (UTC_TIME, Some(bits as u64)),
                (Form::LocalDateTime, Some(bits)) => (LOCAL_TIME, Some(bits as u64)),
                (Form::Date, Some(bits)) => (DATE, Some(bits as u64)),
            },
            Value::Text(_) => (TEXT, None),
            Value::Tagged(..) => (TAGGED, None),
            Value::BigInt(_) | Value::Decimal(_) => (EXACT_NUMBER, None),
            Value::Point(_) | Value::Shape(_) => (GEOMETRY, value.cell()),
            _ => (OTHER, None),
        };
        Cell {
            class,
            bits,
            order_prefix: value.order_prefix(),
            is_text: value.text().is_some(),
        }
    }

    fn order(&self, snapshot: &Snapshot, a: Id, b: Id) -> Ordering {
        self.value(snapshot, a).order(&self.value(snapshot, b))
    }
}

/// The literal of `link`, as a [term](Value::term).
#[inline]
pub(super) fn term(snapshot: &Snapshot, link: Id) -> Value<'_> {
    let (text, record) = (
        snapshot.value(link).unwrap_or_default(),
        snapshot.record(link),
    );
    Value::term(
        text,
        annotation(snapshot, link),
        record.link(Linkage::Right),
    )
}

/// What the right of `link` says about its value.
#[inline]
pub(super) fn annotation(snapshot: &Snapshot, link: Id) -> Annotation<'_> {
    let right = snapshot.record(link).link(Linkage::Right);
    mapping::annotation(right, right.and_then(|node| mapping::term(snapshot, node)))
}
