//! What the columns of a table mean. A header's field is `name:TYPE(space){options}`, of which any
//! part may be left out.

use std::fmt;

use gquery_graph::geometry::Crs;
use gquery_graph::scanner::quoted;
use gquery_graph::value::Zone;
use percent_encoding::percent_decode_str;

use super::cell::{Notation, ValueType, entries};
use super::{DecimalMark, IdType, Import};

#[derive(Clone, Debug)]
pub(super) struct Column {
    /// The key of the property that it makes. It may be empty.
    pub(super) name: String,
    pub(super) purpose: Purpose,
    pub(super) value_type: ValueType,
    pub(super) is_array: bool,
    pub(super) notation: Notation,
    /// The id space that it gives or refers to.
    pub(super) space: Option<String>,
    /// A label for all nodes of the table.
    pub(super) label: Option<String>,
    /// The datatype or the language with which its text is stored as it is.
    pub(super) datatype: Option<String>,
    pub(super) language: Option<String>,
    /// Whether it has been through [`guard`](super::guard).
    pub(super) is_guarded: bool,
    /// As it stands in the header.
    pub(super) written: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Property,
    Id,
    StartId,
    EndId,
    Label,
    Type,
    /// The IRI that a node stands for, if it has one.
    Iri,
    Ignore,
}

const PURPOSES: [(&str, Purpose); 7] = [
    ("ID", Purpose::Id),
    ("START_ID", Purpose::StartId),
    ("END_ID", Purpose::EndId),
    ("LABEL", Purpose::Label),
    ("TYPE", Purpose::Type),
    ("IRI", Purpose::Iri),
    ("IGNORE", Purpose::Ignore),
];

/// The parts of a field that has a colon.
struct Parts<'a> {
    name: &'a str,
    word: &'a str,
    is_array: bool,
    space: Option<&'a str>,
    options: &'a str,
}

impl<'a> Parts<'a> {
    fn of(field: &'a str) -> Option<Self> {
        let start = field.rfind('{').filter(|_| field.ends_with('}'));
        let (mut rest, options) = start.map_or((field, "{}"), |start| field.split_at(start));
        let mut space = None;
        if let Some((head, tail)) = rest
            .trim_end()
            .strip_suffix(')')
            .and_then(|it| it.rsplit_once('('))
        {
            (rest, space) = (head, Some(tail.trim()));
        }
        let (name, word) = rest.rsplit_once(':')?;
        Some(Self {
            name: name.trim(),
            word: word.trim().trim_end_matches("[]"),
            is_array: word.trim().ends_with("[]"),
            space,
            options,
        })
    }

    fn meaning(&self) -> Option<(Purpose, ValueType)> {
        let purpose = PURPOSES
            .iter()
            .find(|it| it.0.eq_ignore_ascii_case(self.word));
        let property = || Some((Purpose::Property, ValueType::named(self.word)?));
        purpose
            .map(|it| (it.1, ValueType::String))
            .or_else(property)
    }
}

/// Whether `field` says what its column is, which makes a header that of `neo4j-admin import`.
/// Prose such as `Export: date` does not.
pub(super) fn is_annotated(field: &str) -> bool {
    Parts::of(field.trim()).is_some_and(|parts| {
        parts.meaning().is_some() && field.contains(&format!(":{}", parts.word))
    })
}

impl Column {
    /// A column of text.
    pub(super) fn plain(name: &str, import: &Import) -> Self {
        Self {
            name: name.trim().into(),
            purpose: Purpose::Property,
            value_type: ValueType::String,
            is_array: false,
            notation: Notation {
                decimal_mark: import.decimal_mark,
                ..Notation::default()
            },
            space: None,
            label: None,
            datatype: None,
            language: None,
            is_guarded: false,
            written: name.trim().into(),
        }
    }

    /// A field of an annotated header.
    pub(super) fn parse(field: &str, import: &Import) -> Result<Self, String> {
        let mut column = Self::plain(field, import);
        // Anything else after a colon is a part of the name, as in an IRI or a sentence.
        let is_word = |parts: &Parts| {
            parts.word.starts_with(char::is_alphabetic) && !parts.word.contains(['/', ' '])
        };
        let Some(parts) = Parts::of(field.trim()).filter(is_word) else {
            return Ok(column);
        };
        (column.purpose, column.value_type) = parts.meaning().ok_or_else(|| {
            let (word, name) = (quoted(parts.word), field.trim());
            format!("{word} is no type; for a column of that name, write {name}:string")
        })?;
        (column.name, column.is_array) = (parts.name.into(), parts.is_array);
        column.space = parts.space.map(Into::into);
        if column.is_id() {
            column.set_id_type(import.id_type);
        }
        let options = entries(parts.options).ok_or("options are written as {name:value}")?;
        for (name, value) in options {
            (column.set_option(&name, value))
                .ok_or_else(|| format!("{{{name}:{value}}} is no option of a column"))?;
        }
        Ok(column)
    }

    pub(super) fn is_id(&self) -> bool {
        matches!(
            self.purpose,
            Purpose::Id | Purpose::StartId | Purpose::EndId
        )
    }

    fn set_id_type(&mut self, id_type: IdType) {
        self.value_type = match id_type {
            IdType::String => ValueType::String,
            IdType::Integer => ValueType::Long,
        };
    }

    fn set_option(&mut self, name: &str, value: &str) -> Option<()> {
        let decoded = || Some(percent_decode_str(value).decode_utf8().ok()?.into_owned());
        match name {
            "crs" => self.notation.crs = Some(Crs::from_name(value)?),
            "timezone" => self.notation.zone = Some(Zone::parse(value)?),
            "decimal" => self.notation.decimal_mark = Some(value.parse().ok()?),
            "id-type" => self.set_id_type(value.parse().ok()?),
            "label" => self.label = Some(value.into()),
            "name" => self.name = decoded()?,
            "datatype" => self.datatype = Some(decoded()?),
            "language" => self.language = Some(decoded()?.to_lowercase()),
            "guarded" => self.is_guarded = value.parse().ok()?,
            _ => return None,
        }
        Some(())
    }
}

/// The annotated field that stands for a column of a plain header.
impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let purpose = PURPOSES.iter().find(|it| it.1 == self.purpose);
        let word = purpose.map_or(self.value_type.name(), |it| it.0);
        write!(f, "{}:{word}", self.name)?;
        if let Some(space) = self.space.as_ref().filter(|it| !it.is_empty()) {
            write!(f, "({space})")?;
        }
        match (self.value_type, self.notation.decimal_mark) {
            (ValueType::Long, _) if self.is_id() => f.write_str("{id-type:long}"),
            (ValueType::Long | ValueType::Double, Some(DecimalMark::Comma)) => {
                f.write_str("{decimal:comma}")
            }
            _ => Ok(()),
        }
    }
}
