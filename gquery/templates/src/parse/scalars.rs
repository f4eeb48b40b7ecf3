//! The values that stand to the right of an operator.

use gindex::text::Comparator;
use gindex::{Guid, Timestamp};

use super::keyword::Keyword;
use super::lexer::Kind;
use super::parser::{EQUALS, Parser};
use crate::print::DATATYPES;
use gquery_primitives::dateline::Dateline;
use gquery_primitives::timestamp::{self, decimal};
use gquery_primitives::tree::Text;
use gquery_primitives::{Label, Result};

pub(super) const NULL: Kind = Kind::Keyword(Keyword::Null);

const COMPARATORS: [(&str, Comparator); 9] = [
    ("default", Comparator::Default),
    ("unspecified", Comparator::Default),
    ("octet", Comparator::Octet),
    ("case-sensitive", Comparator::Octet),
    ("case-insensitive", Comparator::CaseInsensitive),
    ("case", Comparator::CaseInsensitive),
    ("number", Comparator::Number),
    ("numeric", Comparator::Number),
    ("datetime", Comparator::Datetime),
];

impl<'a> Parser<'a> {
    /// Consumes an atom or a string that `convert` accepts. One that it refuses is a `label`.
    #[inline]
    pub(super) fn converted<T>(
        &mut self,
        label: Label,
        expected: &str,
        known: &[&str],
        convert: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<T> {
        let text = self.scalar().ok_or_else(|| self.unexpected(expected))?;
        let value =
            convert(&text).ok_or_else(|| self.mismatch(label, expected, known.iter().copied()))?;
        self.advance();
        Ok(value)
    }

    /// Consumes one of `choices`, in any case, and gives its position.
    pub(super) fn choice(&mut self, expected: &str, choices: &[&str]) -> Result<usize> {
        self.converted(Label::Syntax, expected, choices, |word| {
            position(choices, word)
        })
    }

    /// Consumes `=`. Another operator is well formed, but makes no sense.
    #[inline]
    pub(super) fn equals(&mut self) -> Result<()> {
        self.operator("`=`", |kind| (kind == EQUALS).then_some(()))
    }

    /// Consumes an operator that `convert` accepts.
    #[inline]
    pub(super) fn operator<T>(
        &mut self,
        expected: &str,
        convert: impl FnOnce(Kind) -> Option<T>,
    ) -> Result<T> {
        let operator = convert(self.token.kind).ok_or_else(|| match self.token.kind {
            Kind::Compare(_) | Kind::Matches => self.mismatch(Label::Semantics, expected, []),
            _ => self.unexpected(expected),
        })?;
        self.advance();
        Ok(operator)
    }

    /// Calls `item` once, or for each item of a list in parentheses.
    #[inline]
    pub(super) fn one_or_list(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if !self.eat(Kind::Open) {
            return item(self);
        }
        while !self.eat(Kind::Close) {
            item(self)?;
        }
        Ok(())
    }

    /// One item or a list of them, among which `null` may be. The empty list is `null`.
    #[inline]
    pub(super) fn nullables<T>(
        &mut self,
        item: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        let mut items = Vec::with_capacity(1);
        self.one_or_list(|parser| parser.nullable(&item).map(|item| items.push(item)))?;
        if items.is_empty() {
            items.push(None);
        }
        Ok(items)
    }

    #[inline]
    pub(super) fn nullable<T>(
        &mut self,
        item: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.eat(NULL) {
            Ok(None)
        } else {
            item(self).map(Some)
        }
    }

    #[inline]
    pub(super) fn string(&mut self) -> Result<Text<'a>> {
        let text = self
            .quoted()
            .ok_or_else(|| self.unexpected("a string in double quotes"))?;
        self.advance();
        Ok(text)
    }

    pub(super) fn atom_or_string(&mut self) -> Result<Text<'a>> {
        let text = self
            .scalar()
            .ok_or_else(|| self.unexpected("a word, a number or a string"))?;
        self.advance();
        Ok(text)
    }

    pub(super) fn number(&mut self) -> Result<u64> {
        self.converted(Label::Semantics, "a whole number below 2^64", &[], decimal)
    }

    pub(super) fn guid(&mut self) -> Result<Guid> {
        self.converted(
            Label::Semantics,
            "a GUID of 32 hex digits",
            &[],
            Guid::parse,
        )
    }

    pub(super) fn timestamp(&mut self) -> Result<Timestamp> {
        let expected = "a timestamp from 1970 to 2105, such as 2024-05-31T18:30:00";
        self.converted(Label::Semantics, expected, &[], timestamp::parse)
    }

    pub(super) fn valuetype(&mut self) -> Result<u8> {
        let expected = "a datatype, such as `string` or a number from 1 to 255";
        self.converted(Label::Semantics, expected, &DATATYPES, |text| {
            let named = position(&DATATYPES, text).map(|index| index as u64 + 1);
            u8::try_from(named.or_else(|| decimal(text))?)
                .ok()
                .filter(|&number| number > 0)
        })
    }

    /// A dateline. One that is malformed is a `label`.
    pub(super) fn dateline(&mut self, label: Label) -> Result<Dateline> {
        self.converted(
            label,
            "a dateline, as a reply gave it",
            &[],
            Dateline::parse,
        )
    }

    /// The name of a comparator, after an optional locale. An unknown one is a `label`.
    pub(super) fn comparator(&mut self, label: Label) -> Result<Comparator> {
        if self.quoted().is_none() {
            return Err(self.unexpected("the name of a comparator in double quotes"));
        }
        let names = COMPARATORS.map(|(name, _)| name);
        let expected = "the comparator `default`, `octet`, `case`, `number` or `datetime`";
        self.converted(label, expected, &names, |text| {
            let name = text.splitn(2, |&byte| byte == b';').last()?;
            Some(COMPARATORS[position(&names, name)?].1)
        })
    }
}

fn position(choices: &[&str], word: &[u8]) -> Option<usize> {
    choices
        .iter()
        .position(|choice| word.eq_ignore_ascii_case(choice.as_bytes()))
}
