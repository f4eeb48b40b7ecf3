//! Parses JSON without rounding its numbers.
//!
//! `serde_json` turns an integer beyond 64 bits into a float. So each number that long is first
//! blanked out to a `0` of the same width, which keeps the positions in error messages, and its
//! digits are put back as the parser meets that `0`.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use gquery_primitives::Result;
use serde::de::{DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::request::wrong_json;

/// Any integer with fewer characters fits 64 bits.
const LONG_INTEGER_BYTES_MIN: usize = 19;

pub(super) type Object = BTreeMap<String, Tree>;

pub(super) enum Tree {
    Null,
    Bool(bool),
    /// Its digits.
    Integer(String),
    /// The digits of a fraction that may be too long for a float.
    Decimal(String),
    Float(f64),
    String(String),
    Array(Vec<Tree>),
    Object(Object),
}

/// The parser bounds the nesting.
pub(super) fn parse(text: &str) -> Result<Tree> {
    let is_long = |span: &Range<usize>| {
        let digits = text[span.clone()]
            .strip_prefix('-')
            .unwrap_or(&text[span.clone()]);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
        let are_digits = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit());
        span.len() >= LONG_INTEGER_BYTES_MIN
            && (whole == "0" || !whole.starts_with('0'))
            && are_digits(whole)
            && are_digits(fraction)
    };
    let long = Vec::from_iter(
        numbers(text.as_bytes())
            .enumerate()
            .filter(|(_, it)| is_long(it)),
    );
    let mut blanked = std::borrow::Cow::from(text.as_bytes());
    for (_, span) in &long {
        blanked.to_mut()[span.clone()].fill(b' ');
        blanked.to_mut()[span.start] = b'0';
    }
    let builder = Builder {
        text,
        long: &long,
        numbers: &Cell::new(0),
    };
    let mut parser = serde_json::Deserializer::from_slice(&blanked);
    let tree = builder.deserialize(&mut parser).map_err(wrong_json)?;
    parser.end().map(|()| tree).map_err(wrong_json)
}

/// Where the numbers of a JSON text are.
fn numbers(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let (mut at, mut is_in_string) = (0, false);
    std::iter::from_fn(move || {
        loop {
            let start = at;
            at += 1;
            match (text.get(start)?, is_in_string) {
                (b'"', _) => is_in_string = !is_in_string,
                (b'\\', true) => at += 1,
                (b'-' | b'0'..=b'9', false) => {
                    let rest = text[at..].iter();
                    at += rest
                        .take_while(|it| it.is_ascii_digit() || b"+-.eE".contains(it))
                        .count();
                    return Some(start..at);
                }
                _ => {}
            }
        }
    })
}

#[derive(Clone, Copy)]
struct Builder<'a> {
    text: &'a str,
    /// Each long number: its place among all numbers, and in the text.
    long: &'a [(usize, Range<usize>)],
    /// How many numbers have been met.
    numbers: &'a Cell<usize>,
}

impl Builder<'_> {
    fn number<E>(self, parsed: Tree) -> Result<Tree, E> {
        let place = self.numbers.replace(self.numbers.get() + 1);
        Ok(
            match self.long.binary_search_by_key(&place, |(place, _)| *place) {
                Ok(at) => match &self.text[self.long[at].1.clone()] {
                    digits if digits.contains('.') => Tree::Decimal(digits.into()),
                    digits => Tree::Integer(digits.into()),
                },
                Err(_) => parsed,
            },
        )
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Tree;

    fn deserialize<D: serde::Deserializer<'de>>(self, parser: D) -> Result<Tree, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Tree, E> {
        Ok(Tree::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Tree, E> {
        Ok(Tree::Bool(truth))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Tree, E> {
        self.number(Tree::Integer(number.to_string()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Tree, E> {
        self.number(Tree::Integer(number.to_string()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Tree, E> {
        self.number(Tree::Float(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Tree, E> {
        Ok(Tree::String(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Tree, A::Error> {
        let items = std::iter::from_fn(|| items.next_element_seed(self).transpose());
        items.collect::<Result<_, _>>().map(Tree::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Tree, A::Error> {
        let mut object = Object::new();
        while let Some(key) = members.next_key()? {
            object.insert(key, members.next_value_seed(self)?);
        }
        Ok(Tree::Object(object))
    }
}
