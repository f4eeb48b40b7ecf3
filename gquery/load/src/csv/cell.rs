//! From the text of a field to its value.

use gquery_graph::Value;
use gquery_graph::geometry::{Crs, Point};
use gquery_graph::scanner::quoted;
use gquery_graph::value::{Duration, Form, Time, Zone};

use super::number::{DecimalMark, ambiguous};

/// What a column, or each item of its arrays, holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ValueType {
    /// Text.
    String,
    /// An integer of 64 bits.
    Long,
    /// A float of 64 bits.
    Double,
    /// A truth value.
    Boolean,
    /// A date or a time.
    Time(Form),
    /// An amount of time.
    Duration,
    /// A point.
    Point,
}

/// The first name of a type is the one that is printed.
const NAMES: [(&str, ValueType); 17] = [
    ("string", ValueType::String),
    ("char", ValueType::String),
    ("long", ValueType::Long),
    ("int", ValueType::Long),
    ("integer", ValueType::Long),
    ("short", ValueType::Long),
    ("byte", ValueType::Long),
    ("double", ValueType::Double),
    ("float", ValueType::Double),
    ("boolean", ValueType::Boolean),
    ("date", ValueType::Time(Form::Date)),
    ("localtime", ValueType::Time(Form::LocalTime)),
    ("time", ValueType::Time(Form::ZonedTime)),
    ("localdatetime", ValueType::Time(Form::LocalDateTime)),
    ("datetime", ValueType::Time(Form::ZonedDateTime)),
    ("duration", ValueType::Duration),
    ("point", ValueType::Point),
];

/// What a column says about how its values are written.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Notation {
    pub(super) decimal_mark: Option<DecimalMark>,
    pub(super) zone: Option<Zone>,
    pub(super) crs: Option<Crs>,
}

impl ValueType {
    pub(super) fn named(name: &str) -> Option<Self> {
        let known = NAMES.iter().find(|it| it.0.eq_ignore_ascii_case(name));
        known.map(|it| it.1)
    }

    /// Its name in a header.
    pub(super) fn name(self) -> &'static str {
        NAMES.iter().find(|it| it.1 == self).map_or("", |it| it.0)
    }

    /// The type of `value` and a text that a column of that type reads as it, if there is one.
    pub(super) fn of(value: &Value) -> Option<(Self, String)> {
        let value_type = match value {
            Value::Text(_) => Self::String,
            Value::Int(_) => Self::Long,
            Value::Float(number) if number.is_finite() => Self::Double,
            Value::Bool(_) => Self::Boolean,
            Value::Time(time) => Self::Time(time.form()),
            Value::Duration(_) => Self::Duration,
            Value::Point(point) => return Some((Self::Point, point_text(*point))),
            _ => return None,
        };
        let text = String::from_utf8(value.to_literal()?.0.into()).ok()?;
        let again = value_type.read(&text, Notation::default()).ok()?;
        let is_same = again.to_literal() == value.to_literal();
        is_same.then(|| (value_type, text.clone()))
    }

    /// The value that `field` stands for, or why there is none.
    pub(super) fn read(self, field: &str, notation: Notation) -> Result<Value<'_>, String> {
        let text = field.trim();
        let value = match self {
            Self::String => Some(Value::Text(field.as_bytes().into())),
            // A program that has no integers with gaps writes `7.0`.
            Self::Long => number(
                text.strip_suffix(".0").unwrap_or(text),
                notation.decimal_mark,
            )?
            .map(Value::Int),
            Self::Double => number(text, notation.decimal_mark)?.map(Value::Float),
            Self::Boolean => boolean(text).map(Value::Bool),
            Self::Time(form) => {
                Time::parse_iso(form, text, notation.zone.unwrap_or(Zone::UTC)).map(Value::Time)
            }
            Self::Duration => Duration::parse(text).map(Value::Duration),
            Self::Point => point(text, notation.crs).map(Value::Point),
        };
        value.ok_or_else(|| format!("{} is not {}", quoted(field), self.description()))
    }

    fn description(self) -> &'static str {
        match self {
            Self::String => "text",
            Self::Long => "an integer of 64 bits",
            Self::Double => "a number",
            Self::Boolean => "true or false",
            Self::Time(Form::Date) => "a date such as 2031-05-17",
            Self::Time(Form::LocalTime) => "a time such as 09:30:00",
            Self::Time(Form::ZonedTime) => "a time such as 09:30:00+02:00",
            Self::Time(Form::LocalDateTime) => "a time such as 2031-05-17T09:30:00",
            Self::Time(Form::ZonedDateTime) => "a time such as 2031-05-17T09:30:00+02:00",
            Self::Duration => "a duration such as P1DT12H",
            Self::Point => "a point such as {latitude: 55.6, longitude: 13.0}",
        }
    }
}

/// Where no mark is stated, a number is read as programs write it, or else by the mark that fits.
fn number<T: std::str::FromStr>(
    text: &str,
    mark: Option<DecimalMark>,
) -> Result<Option<T>, String> {
    let read = |mark: DecimalMark| mark.plain(text)?.parse().ok();
    match (mark, text.parse()) {
        (None | Some(DecimalMark::Point), Ok(number)) => Ok(Some(number)),
        (Some(mark), _) => Ok(read(mark)),
        (None, Err(_)) => match DecimalMark::BOTH.map(|mark| mark.plain(text)) {
            [Some(point), Some(comma)] if point != comma => Err(ambiguous(text)),
            _ => Ok(DecimalMark::BOTH.into_iter().find_map(read)),
        },
    }
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    let is = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_true = is(["true", "yes", "1"]);
    (is_true || is(["false", "no", "0"])).then_some(is_true)
}

/// The entries of a map such as `{crs: 'WGS-84', x: 1}`, with their keys in lower case.
pub(super) fn entries(text: &str) -> Option<Vec<(String, &str)>> {
    let inner = text.strip_prefix('{')?.strip_suffix('}')?;
    let bare = |text| str::trim(text).trim_matches(['\'', '"']);
    let parts = inner.split(',').filter(|part| !part.trim().is_empty());
    let entry =
        |part| str::split_once(part, ':').map(|(key, it)| (bare(key).to_lowercase(), bare(it)));
    parts.map(entry).collect()
}

fn point(text: &str, crs: Option<Crs>) -> Option<Point> {
    let entries = entries(
        text.strip_prefix("point(")
            .and_then(|it| it.strip_suffix(')'))
            .unwrap_or(text),
    )?;
    let get = |name: &str| entries.iter().find(|it| it.0 == name).map(|it| it.1);
    let coordinates = [["x", "longitude"], ["y", "latitude"], ["z", "height"]]
        .into_iter()
        .map_while(|names| names.into_iter().find_map(get))
        .map(|number| number.parse().ok())
        .collect::<Option<Vec<f64>>>()?;
    let crs = match (get("crs"), get("srid")) {
        (Some(name), _) => Crs::from_name(name)?,
        (None, Some(srid)) => Crs::from_srid(srid.parse().ok()?)?,
        (None, None) => crs.unwrap_or(Crs::of(get("latitude").is_some(), coordinates.len() == 3)),
    };
    Point::new(crs, &coordinates)
}

fn point_text(point: Point) -> String {
    let z = point.z().map_or(String::new(), |z| format!(", z: {z:?}"));
    let (x, y, crs) = (point.x(), point.y(), point.crs().name());
    format!("{{x: {x:?}, y: {y:?}{z}, crs: '{crs}'}}")
}
