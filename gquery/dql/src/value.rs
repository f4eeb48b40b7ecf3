//! Typed values: what a literal means, and how values compare.

use std::cmp::Ordering;

use gindex::Id;

use super::json::Json;
use gquery_graph::datetime::DateTime;
use gquery_graph::schema::{self, Kind};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Value<'a> {
    Int(i64),
    /// It is finite.
    Float(f64),
    Time(DateTime),
    Bool(bool),
    Uid(Id),
    Text(&'a [u8]),
}

impl<'a> Value<'a> {
    /// A literal of this kind. One that is not what it claims to be stays text.
    #[inline]
    pub(crate) fn read(kind: Kind, text: &'a [u8]) -> Self {
        let string = || str::from_utf8(text).ok();
        let float = || schema::float(string()?).map(Self::Float);
        let typed = match kind {
            Kind::Int => string()
                .and_then(|it| it.parse().ok())
                .map(Self::Int)
                .or_else(float),
            Kind::Float => float(),
            Kind::Bool => string().and_then(schema::boolean).map(Self::Bool),
            Kind::DateTime => DateTime::parse(text).map(Self::Time),
            _ => None,
        };
        typed.unwrap_or(Self::Text(text))
    }

    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Int(_) => Kind::Int,
            Self::Float(_) => Kind::Float,
            Self::Time(_) => Kind::DateTime,
            Self::Bool(_) => Kind::Bool,
            Self::Uid(_) => Kind::Uid,
            Self::Text(_) => Kind::String,
        }
    }

    pub(crate) fn number(self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// How it compares with a value of the same sort.
    #[inline]
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        // Large integers share a float, so the integers break the tie.
        let mixed = |a: i64, b: f64| {
            Some(
                (a as f64)
                    .partial_cmp(&b)?
                    .then(i128::from(a).cmp(&(b as i128))),
            )
        };
        match (*self, *other) {
            (Self::Text(a), Self::Text(b)) => Some(a.cmp(b)),
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(&b)),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(&b),
            (Self::Int(a), Self::Float(b)) => mixed(a, b),
            (Self::Float(a), Self::Int(b)) => mixed(b, a).map(Ordering::reverse),
            (Self::Time(a), Self::Time(b)) => Some(a.instant().cmp(&b.instant())),
            (Self::Bool(a), Self::Bool(b)) => Some(a.cmp(&b)),
            (Self::Uid(a), Self::Uid(b)) => Some(a.cmp(&b)),
            _ => None,
        }
    }

    /// A total order, with numbers first and text last.
    #[inline]
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        let rank = |value: &Self| match value {
            Self::Int(_) | Self::Float(_) => 0,
            Self::Time(_) => 1,
            Self::Bool(_) => 2,
            Self::Uid(_) => 3,
            Self::Text(_) => 4,
        };
        self.compare(other)
            .unwrap_or_else(|| rank(self).cmp(&rank(other)))
    }

    /// As a literal would spell it.
    pub(crate) fn spelling(self) -> String {
        match self {
            Self::Int(number) => number.to_string(),
            Self::Float(number) => number.to_string(),
            Self::Time(time) => time.to_string(),
            Self::Bool(truth) => truth.to_string(),
            Self::Uid(uid) => format!("{uid:#x}"),
            Self::Text(text) => String::from_utf8_lossy(text).into_owned(),
        }
    }

    #[inline]
    pub(crate) fn print(self, json: &mut Json) {
        match self {
            Self::Text(text) => json.string(text),
            Self::Int(number) => json.integer(number),
            Self::Float(number) => json.float(number),
            Self::Time(time) => json.string(time.to_string().as_bytes()),
            Self::Bool(truth) => json.raw(if truth { "true" } else { "false" }),
            Self::Uid(uid) => json.uid(uid.into()),
        };
    }
}
