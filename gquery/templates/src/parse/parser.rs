//! A position in a request's tokens, and the errors that point at it.

use std::borrow::Cow;
use std::fmt::Display;

use super::keyword::Keyword;
use super::lexer::{self, COMMENT_BYTES_MAX, Flaw, Kind, Token};
use gquery_primitives::diagnostic::{error_at, excerpt, nearest};
use gquery_primitives::tree::{Operator, Text};
use gquery_primitives::{Error, Label, Result};

/// The most tokens in a request, which bounds the size of its tree. A restore's records are
/// never a tree, and do not count.
pub(super) const TOKENS_MAX: usize = 1 << 22;

pub(super) const EQUALS: Kind = Kind::Compare(Operator::Equal);

/// A broken rule, for the caller to give a place.
pub(super) type Violation = (Label, &'static str);

#[derive(Clone, Debug)]
pub(super) struct Parser<'a> {
    pub(super) text: &'a [u8],
    /// The next token to be consumed.
    pub(super) token: Token,
    tokens_left: usize,
    depth: usize,
    depth_max: usize,
    /// Whether a variable has been seen, so that they need checking.
    pub(super) has_variables: bool,
    /// Where a variable is all of a sort, in ascending order. Only there may it stand for a list.
    pub(super) bare_sort_keys: Vec<usize>,
    /// Where `contents` was seen, until its template takes note.
    pub(super) contents_offset: Option<usize>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a [u8], depth_max: usize) -> Self {
        Self {
            text,
            token: lexer::token(text, 0),
            tokens_left: TOKENS_MAX,
            depth: 0,
            depth_max,
            has_variables: false,
            bare_sort_keys: Vec::new(),
            contents_offset: None,
        }
    }

    pub(super) fn without_token_limit(self) -> Self {
        Self {
            tokens_left: usize::MAX,
            ..self
        }
    }

    /// Whether it has stopped at a level of nesting that it may not enter.
    pub(super) fn is_too_deep(&self) -> bool {
        self.depth > self.depth_max
    }

    #[inline(never)]
    pub(super) fn advance(&mut self) {
        self.token = lexer::inlined_token(self.text, self.token.end);
        match self.tokens_left.checked_sub(1) {
            Some(left) => self.tokens_left = left,
            None => self.token.kind = Kind::Bad(Flaw::TooManyTokens),
        }
    }

    /// The kind of the token after the next.
    pub(super) fn peek(&self) -> Kind {
        lexer::token(self.text, self.token.end).kind
    }

    /// Consumes the next token if it is of this kind.
    #[inline]
    pub(super) fn eat(&mut self, kind: Kind) -> bool {
        let found = self.token.kind == kind;
        if found {
            self.advance();
        }
        found
    }

    #[inline]
    pub(super) fn expect(&mut self, kind: Kind, expected: &str) -> Result<()> {
        if self.eat(kind) {
            Ok(())
        } else {
            Err(self.unexpected(expected))
        }
    }

    /// Consumes the parenthesis or brace that opens a level of nesting.
    pub(super) fn open(&mut self, kind: Kind, expected: &str) -> Result<()> {
        let start = self.token.start;
        self.expect(kind, expected)?;
        self.depth += 1;
        if self.is_too_deep() {
            let message = format_args!(
                "parentheses and braces nest at most {} deep",
                self.depth_max
            );
            return Err(self.error_at(start, Label::TooBig, message));
        }
        Ok(())
    }

    /// Consumes what closes that level.
    pub(super) fn close(&mut self, kind: Kind, expected: &str) -> Result<()> {
        self.depth -= 1;
        self.expect(kind, expected)
    }

    pub(super) fn expect_end(&mut self) -> Result<()> {
        self.expect(Kind::End, "the end of the request")
    }

    /// The next token, as it was written.
    #[inline]
    pub(super) fn spelling(&self) -> &'a [u8] {
        &self.text[self.token.start..self.token.end]
    }

    /// The next token, if it is a word or a numeric atom.
    #[inline]
    pub(super) fn atom(&self) -> Option<&'a [u8]> {
        matches!(self.token.kind, Kind::Keyword(_) | Kind::Atom).then(|| self.spelling())
    }

    /// The contents of the next token, if it is a string.
    #[inline]
    pub(super) fn quoted(&self) -> Option<Text<'a>> {
        let Kind::String { has_escapes } = self.token.kind else {
            return None;
        };
        let inside = &self.text[self.token.start + 1..self.token.end - 1];
        Some(if has_escapes {
            lexer::unescape(inside).into()
        } else {
            inside.into()
        })
    }

    /// The next token, if it is an atom or a string.
    #[inline]
    pub(super) fn scalar(&self) -> Option<Text<'a>> {
        self.atom().map(Cow::Borrowed).or_else(|| self.quoted())
    }

    #[cold]
    pub(super) fn error_at(&self, offset: usize, label: Label, message: impl Display) -> Error {
        error_at(self.text, offset, label, message)
    }

    /// Gives a broken rule its place.
    #[inline]
    pub(super) fn locate<T>(&self, offset: usize, checked: Result<T, Violation>) -> Result<T> {
        checked.map_err(|(label, rule)| self.error_at(offset, label, rule))
    }

    /// The error for a second clause where one is allowed.
    #[cold]
    pub(super) fn repeated(&self, offset: usize, label: Label, word: &str) -> Error {
        self.error_at(
            offset,
            label,
            format_args!("`{word}` may stand only once in a template"),
        )
    }

    /// The error for a token that cannot stand here.
    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> Error {
        self.mismatch(Label::Syntax, expected, [])
    }

    /// The error for a word that is none of `known`, or for a token that is no word.
    #[cold]
    pub(super) fn unknown(&self, label: Label, expected: &str, known: &[Keyword]) -> Error {
        let label = if self.atom().is_some() {
            label
        } else {
            Label::Syntax
        };
        self.mismatch(
            label,
            expected,
            known.iter().map(|keyword| keyword.as_str()),
        )
    }

    /// The error for the next token, which is not what was expected but may be close to a word.
    #[cold]
    pub(super) fn mismatch<'k>(
        &self,
        label: Label,
        expected: &str,
        known: impl IntoIterator<Item = &'k str>,
    ) -> Error {
        let found = match self.token.kind {
            Kind::Bad(flaw) => return self.flawed(flaw),
            Kind::End => "the end of the request".to_owned(),
            _ => excerpt(self.spelling()),
        };
        let guess = self.scalar().and_then(|word| nearest(&word, known));
        let hint = guess.map_or(String::new(), |word| format!("; did you mean `{word}`?"));
        let offset = self.token.start.min(self.text.trim_ascii_end().len());
        self.error_at(
            offset,
            label,
            format_args!("expected {expected}, found {found}{hint}"),
        )
    }

    fn flawed(&self, flaw: Flaw) -> Error {
        let message = match flaw {
            Flaw::StrayByte if is_other_quote(self.spelling()) => format!(
                "found {}; a string stands in straight double quotes",
                excerpt(self.spelling())
            ),
            Flaw::StrayByte => format!(
                "{} may only stand inside a string",
                excerpt(self.spelling())
            ),
            Flaw::UnfinishedString => {
                "this string does not end on its line; a newline in a string is written `\\n`"
                    .into()
            }
            Flaw::UnfinishedComment => "this comment has no `:)`".into(),
            Flaw::LongComment => format!("a comment may have at most {COMMENT_BYTES_MAX} bytes"),
            Flaw::TooManyTokens => format!("a request may have at most {TOKENS_MAX} tokens"),
        };
        let label = if flaw == Flaw::TooManyTokens {
            Label::TooBig
        } else {
            Label::Lexical
        };
        self.error_at(self.token.start, label, message)
    }
}

fn is_other_quote(spelling: &[u8]) -> bool {
    str::from_utf8(spelling).is_ok_and(|text| text.starts_with(['\'', '‘', '’', '“', '”', '„']))
}
