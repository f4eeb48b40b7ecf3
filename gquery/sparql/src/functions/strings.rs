//! The functions on strings. A result has the language of the first argument, as a rule.

use std::borrow::Cow;
use std::fmt::Write;

use gindex::Id;
use gquery_graph::Value;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};
use sha2::Digest;

use super::Call;
use super::numbers::nearest;
use super::operand::Operand;
use crate::terms::Name;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

pub(super) fn string<'a>(text: impl Into<Vec<u8>>, language: Option<Id>) -> Value<'a> {
    match language {
        Some(language) => Value::Written(text.into().into(), language),
        None => Value::Text(text.into().into()),
    }
}

/// Whether a language `tag` lies in a `range`, by the basic filtering of RFC 4647.
pub(super) fn language_matches(tag: &str, range: &str) -> bool {
    match tag.as_bytes().split_at_checked(range.len()) {
        _ if range == "*" => !tag.is_empty(),
        Some((start, [] | [b'-', ..])) => start.eq_ignore_ascii_case(range.as_bytes()),
        _ => false,
    }
}

impl<'a> Call<'_, '_, 'a> {
    /// The text and the language of a string.
    #[inline]
    pub(super) fn string<'v>(&mut self, value: &'v Value<'a>) -> Option<(&'v str, Option<Id>)> {
        match self.operand(value)? {
            Operand::String(text, language) => Some((str::from_utf8(text).ok()?, language)),
            _ => None,
        }
    }

    /// The text of a string without a language.
    pub(super) fn plain<'v>(&mut self, value: &'v Value<'a>) -> Option<&'v str> {
        self.string(value)
            .filter(|it| it.1.is_none())
            .map(|it| it.0)
    }

    /// A string, one to look for in it, and the language of the first.
    pub(super) fn compatible<'v>(
        &mut self,
        pair: &'v [Value<'a>],
    ) -> Option<(&'v str, &'v str, Option<Id>)> {
        let ((text, language), (part, other)) = (self.string(&pair[0])?, self.string(&pair[1])?);
        (other.is_none() || other == language).then_some((text, part, language))
    }

    /// `STR`.
    pub(super) fn lexical(&mut self, value: &Value<'a>) -> Option<Cow<'a, [u8]>> {
        match self.settle(value.clone())? {
            Value::Text(text) | Value::Written(text, _) => Some(text),
            Value::Int(number) => Some(number.to_string().into_bytes().into()),
            Value::Node(node) if let Name::Iri(iri) = self.name(node)? => Some(iri.into()),
            _ => None,
        }
    }

    /// `LANG`.
    pub(super) fn language(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        Some(Value::Text(match *value {
            Value::Node(_) => return None,
            Value::Written(_, right) if let Name::Language(tag) = self.name(right)? => tag.into(),
            _ => Cow::default(),
        }))
    }

    /// `STRLANG`.
    pub(super) fn with_language(&mut self, text: &Value<'a>, tag: &Value<'a>) -> Option<Value<'a>> {
        let (text, tag) = (self.plain(text)?, self.plain(tag)?.to_ascii_lowercase());
        oxrdf::Literal::new_language_tagged_literal("", &*tag).ok()?;
        let language = self.terms.language(&tag, self.meter);
        Some(string(text, Some(self.check(language)?)))
    }

    pub(super) fn map_string(
        &mut self,
        value: &Value<'a>,
        map: fn(&str) -> String,
    ) -> Option<Value<'a>> {
        let (text, language) = self.string(value)?;
        Some(string(map(text), language))
    }

    pub(super) fn substring(&mut self, arguments: &[Value<'a>]) -> Option<Value<'a>> {
        let (text, language) = self.string(&arguments[0])?;
        let mut rounded = |value| Some(nearest(self.number(value)?.0.to_float()?));
        let start = rounded(&arguments[1])?;
        let end = arguments
            .get(2)
            .map_or(Some(f64::INFINITY), |it| Some(start + rounded(it)?))?;
        let inside = text
            .chars()
            .zip(1u32..)
            .filter(|it| (start..end).contains(&it.1.into()));
        Some(string(String::from_iter(inside.map(|it| it.0)), language))
    }

    /// What lies before or after the first occurrence of one string in another.
    pub(super) fn beside(&mut self, pair: &[Value<'a>], is_after: bool) -> Option<Value<'a>> {
        let (text, part, language) = self.compatible(pair)?;
        Some(match text.split_once(part) {
            Some((before, after)) => string(if is_after { after } else { before }, language),
            None => string("", None),
        })
    }

    pub(super) fn concatenate(&mut self, values: &[Value<'a>]) -> Option<Value<'a>> {
        let parts = values
            .iter()
            .map(|it| self.string(it))
            .collect::<Option<Vec<_>>>()?;
        self.check_room(parts.iter().map(|it| it.0.len()).sum())?;
        let language = parts.first().and_then(|it| it.1);
        let language = language.filter(|_| parts.iter().all(|it| it.1 == language));
        Some(string(
            String::from_iter(parts.iter().map(|it| it.0)),
            language,
        ))
    }

    pub(super) fn encode_for_uri(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let encoded = percent_encoding::utf8_percent_encode(self.string(value)?.0, RESERVED);
        Some(string(encoded.to_string(), None))
    }

    pub(super) fn hash<D: Digest>(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let mut hex = String::new();
        for byte in D::digest(self.plain(value)?) {
            write!(hex, "{byte:02x}").ok()?;
        }
        Some(string(hex, None))
    }
}

/// A UUID of version 4.
pub(super) fn uuid() -> String {
    let bits = rand::random::<u128>() & !(0xf << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62;
    let hex = format!("{bits:032x}");
    [
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..],
    ]
    .join("-")
}
