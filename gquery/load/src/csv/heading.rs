//! The column in which an export writes a literal, so that an import gives the same literal back.

use gquery_graph::Value;
use gquery_graph::schema::Kind;
use gquery_graph::value::{Annotation, datatype};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::cell::ValueType;
use super::formula::guard;

/// What would end an option, or a cell.
const SPECIAL: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'%')
    .add(b'\'')
    .add(b',')
    .add(b';')
    .add(b'{')
    .add(b'}');

/// A field of an annotated header.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Heading {
    /// Its name and type.
    start: String,
    options: Vec<String>,
    is_number: bool,
}

impl Heading {
    /// One such as `:LABEL`.
    pub fn fixed(field: &str) -> Self {
        Self {
            start: field.into(),
            options: Vec::new(),
            is_number: false,
        }
    }

    /// The column for a literal of the property `key`, and its field there. That has a type of
    /// `neo4j-admin` where nothing is lost by it, and otherwise is text with an option.
    pub fn of(
        key: &str,
        literal: &str,
        datatype: Option<&str>,
        language: Option<&str>,
    ) -> (Self, String) {
        let typed = datatype.and_then(|datatype| typed(literal, datatype));
        let is_plain_name = key.trim() == key && guard(key) == key && !key.is_empty();
        let options = [
            ("name", Some(key).filter(|_| !is_plain_name)),
            ("datatype", datatype.filter(|_| typed.is_none())),
            ("language", language),
        ];
        let option = |(name, value): (&str, Option<&str>)| {
            Some(format!("{name}:{}", utf8_percent_encode(value?, SPECIAL)))
        };
        let (value_type, text) = typed.unwrap_or((ValueType::String, literal.into()));
        let is_array = datatype == Some(datatype::LIST) && options[1].1.is_none();
        let (name, brackets) = (
            if is_plain_name { key } else { "_" },
            if is_array { "[]" } else { "" },
        );
        let heading = Self {
            start: format!("{name}:{}{brackets}", value_type.name()),
            options: options.into_iter().filter_map(option).collect(),
            is_number: !is_array && matches!(value_type, ValueType::Long | ValueType::Double),
        };
        (heading, text)
    }

    /// Whether its fields are single numbers.
    pub fn is_number(&self) -> bool {
        self.is_number
    }

    /// As it stands in a header, above fields that may have been through [`guard`].
    pub fn field(&self, is_guarded: bool) -> String {
        let options = self.options.iter().map(|it| &**it);
        let options = Vec::from_iter(options.chain(is_guarded.then_some("guarded:true")));
        match options.is_empty() {
            true => self.start.clone(),
            false => format!("{}{{{}}}", self.start, options.join(",")),
        }
    }
}

/// The type of the literal or of all its items, and a field that is read as exactly this literal.
fn typed(literal: &str, datatype: &str) -> Option<(ValueType, String)> {
    let annotation = Annotation::Datatype(datatype.as_bytes());
    let value = Value::read(literal.as_bytes(), annotation, Kind::Default);
    if value.to_literal()? != (literal.as_bytes().into(), Some(datatype)) {
        return None;
    }
    let Value::List(items) = &value else {
        return ValueType::of(&value);
    };
    let (types, texts): (Vec<_>, Vec<_>) =
        items.iter().map(ValueType::of).collect::<Option<_>>()?;
    let item_type = types.first().copied().unwrap_or(ValueType::String);
    let is_simple = types.iter().all(|&it| it == item_type)
        && texts.iter().all(|it| !it.is_empty() && !it.contains(';'));
    is_simple.then(|| (item_type, texts.join(";")))
}
