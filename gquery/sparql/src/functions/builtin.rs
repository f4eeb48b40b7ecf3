//! The functions that have keywords, by their names in the algebra.

use gquery_graph::Value::{self, Bool, Int, Node};
use gquery_graph::value::{Annotation, datatype};
use oxiri::Iri;
use spargebra::algebra::Function as Name;

use super::numbers::Rounding;
use super::regex::Latest;
use super::strings::{language_matches, string, uuid};
use super::{Call, Function, Functions};
use crate::syntax::written;
use crate::terms::{self, LANGUAGE_STRING, STRING};

type Body = for<'a> fn(&mut Call<'_, '_, 'a>, &[Value<'a>]) -> Option<Value<'a>>;

/// Whether the function gives a truth value or an error, and nothing else.
pub(crate) fn is_test(name: &Name) -> bool {
    use Name::*;
    matches!(
        name,
        LangMatches
            | Contains
            | StrStarts
            | StrEnds
            | IsIri
            | IsBlank
            | IsLiteral
            | IsNumeric
            | Regex
    )
}

/// Whether two calls with the same arguments give different results.
pub(crate) fn is_volatile(name: &Name) -> bool {
    matches!(name, Name::Rand | Name::Uuid | Name::StrUuid | Name::BNode)
}

impl<'a> Functions<'a> {
    /// `None` for `NOW`, and for a function with an IRI. `BNODE` takes the solution after its label.
    pub(crate) fn builtin(
        self,
        name: &Name,
        base: Option<&'a Iri<String>>,
    ) -> Option<Function<'a>> {
        let latest = Latest::default();
        Some(match name {
            Name::Regex => {
                self.strict("REGEX", move |call, it| call.matches(&latest, it).map(Bool))
            }
            Name::Replace => self.strict("REPLACE", move |call, it| call.replace(&latest, it)),
            Name::Iri => self.strict("IRI", move |call, it| call.iri(&it[0], base)),
            name => {
                let (name, body) = stateless(name)?;
                self.strict(name, body)
            }
        })
    }
}

#[rustfmt::skip]
fn stateless(name: &Name) -> Option<(&'static str, Body)> {
    Some(match name {
        Name::Str => ("STR", |call, it| call.lexical(&it[0]).map(Value::Text)),
        Name::Lang => ("LANG", |call, it| call.language(&it[0])),
        Name::LangMatches => ("LANGMATCHES", |call, it| Some(Bool(language_matches(call.plain(&it[0])?, call.plain(&it[1])?)))),
        Name::Datatype => ("DATATYPE", |call, it| call.datatype(&it[0])),
        Name::BNode => ("BNODE", |call, it| call.blank_node(it)),
        Name::StrLang => ("STRLANG", |call, it| call.with_language(&it[0], &it[1])),
        Name::StrDt => ("STRDT", |call, it| call.with_datatype(&it[0], it[1].node()?)),
        Name::IsIri => ("isIRI", |call, it| Some(Bool(call.is_iri(&it[0])? == Some(true)))),
        Name::IsBlank => ("isBLANK", |call, it| Some(Bool(call.is_iri(&it[0])? == Some(false)))),
        Name::IsLiteral => ("isLITERAL", |_, it| Some(Bool(it[0].node().is_none()))),
        Name::IsNumeric => ("isNUMERIC", |call, it| Some(Bool(call.is_numeric(&it[0])))),
        Name::Uuid => ("UUID", |call, _| call.node(&format!("urn:uuid:{}", uuid()))),
        Name::StrUuid => ("STRUUID", |_, _| Some(string(uuid(), None))),

        Name::Rand => ("RAND", |_, _| Some(Value::Float(rand::random()))),
        Name::Abs => ("ABS", |call, it| call.absolute(&it[0])),
        Name::Ceil => ("CEIL", |call, it| call.round(&it[0], Rounding::Up)),
        Name::Floor => ("FLOOR", |call, it| call.round(&it[0], Rounding::Down)),
        Name::Round => ("ROUND", |call, it| call.round(&it[0], Rounding::Nearest)),

        Name::Concat => ("CONCAT", |call, it| call.concatenate(it)),
        Name::SubStr => ("SUBSTR", |call, it| call.substring(it)),
        Name::StrLen => ("STRLEN", |call, it| Some(Int(call.string(&it[0])?.0.chars().count() as i64))),
        Name::UCase => ("UCASE", |call, it| call.map_string(&it[0], str::to_uppercase)),
        Name::LCase => ("LCASE", |call, it| call.map_string(&it[0], str::to_lowercase)),
        Name::EncodeForUri => ("ENCODE_FOR_URI", |call, it| call.encode_for_uri(&it[0])),
        Name::Contains => ("CONTAINS", |call, it| call.compatible(it).map(|it| Bool(it.0.contains(it.1)))),
        Name::StrStarts => ("STRSTARTS", |call, it| call.compatible(it).map(|it| Bool(it.0.starts_with(it.1)))),
        Name::StrEnds => ("STRENDS", |call, it| call.compatible(it).map(|it| Bool(it.0.ends_with(it.1)))),
        Name::StrBefore => ("STRBEFORE", |call, it| call.beside(it, false)),
        Name::StrAfter => ("STRAFTER", |call, it| call.beside(it, true)),

        Name::Year => ("YEAR", |call, it| call.date_part(&it[0], 0)),
        Name::Month => ("MONTH", |call, it| call.date_part(&it[0], 1)),
        Name::Day => ("DAY", |call, it| call.date_part(&it[0], 2)),
        Name::Hours => ("HOURS", |call, it| call.clock_part(&it[0], 0)),
        Name::Minutes => ("MINUTES", |call, it| call.clock_part(&it[0], 1)),
        Name::Seconds => ("SECONDS", |call, it| call.clock_part(&it[0], 2)),
        Name::Timezone => ("TIMEZONE", |call, it| call.offset(&it[0])),
        Name::Tz => ("TZ", |call, it| call.zone(&it[0])),

        Name::Md5 => ("MD5", |call, it| call.hash::<md5::Md5>(&it[0])),
        Name::Sha1 => ("SHA1", |call, it| call.hash::<sha1::Sha1>(&it[0])),
        Name::Sha256 => ("SHA256", |call, it| call.hash::<sha2::Sha256>(&it[0])),
        Name::Sha384 => ("SHA384", |call, it| call.hash::<sha2::Sha384>(&it[0])),
        Name::Sha512 => ("SHA512", |call, it| call.hash::<sha2::Sha512>(&it[0])),
        _ => return None,
    })
}

impl<'a> Call<'_, '_, 'a> {
    fn node(&mut self, iri: &str) -> Option<Value<'a>> {
        let node = self.terms.iri(iri, self.meter);
        self.check(node).map(Node)
    }

    /// The inner `None` is for a literal.
    fn is_iri(&mut self, value: &Value<'a>) -> Option<Option<bool>> {
        match value.node() {
            Some(node) => Some(Some(matches!(self.name(node)?, terms::Name::Iri(_)))),
            None => Some(None),
        }
    }

    /// Without a base, an IRI that the graph has is taken as it is, however it is formed.
    fn iri(&mut self, value: &Value<'a>, base: Option<&Iri<String>>) -> Option<Value<'a>> {
        if value.node().is_some() {
            return self.is_iri(value)??.then(|| value.clone());
        }
        let (text, base) = (self.plain(value)?, base?);
        if written(base).is_empty() {
            let found = self.terms.find(text, self.meter);
            let is_taken = self.check(found)?.is_some() || oxiri::IriRef::parse(text).is_ok();
            return self.node(is_taken.then_some(text)?);
        }
        self.node(written(&base.resolve(text).ok()?))
    }

    fn blank_node(&mut self, arguments: &[Value<'a>]) -> Option<Value<'a>> {
        let node = match arguments {
            [label, solution] => {
                let label = self.plain(label)?.as_bytes();
                self.terms
                    .labelled_blank(solution.node()?, label, self.meter)
            }
            _ => self.terms.new_blank(),
        };
        self.check(node).map(Node)
    }

    fn datatype(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        match self.settle(value.clone())? {
            Value::Text(_) => self.node(STRING),
            Int(_) => self.node(datatype::INTEGER),
            Value::Written(_, right) => match self.annotation(right)? {
                Annotation::Language(_) => self.node(LANGUAGE_STRING),
                _ => Some(Node(right)),
            },
            _ => None,
        }
    }

    fn with_datatype(&mut self, text: &Value<'a>, datatype: gindex::Id) -> Option<Value<'a>> {
        let (text, terms::Name::Iri(iri)) = (self.plain(text)?, self.name(datatype)?) else {
            return None;
        };
        self.typed(
            text,
            str::from_utf8(iri)
                .ok()
                .filter(|it| *it != LANGUAGE_STRING)?,
        )
    }
}
