//! Cuts a text into tokens, as closely as is needed to know its brackets from those in its strings.

use std::ops::Range;

use gquery_primitives::diagnostic::error_at;
use gquery_primitives::{Label, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword, or the name of a function.
    Word,
    PrefixedName,
    BlankNode,
    Variable,
    Iri,
    String,
    /// A number without its sign, or a language tag.
    Other,
    /// `\u0041`, outside a string or an IRI.
    Escape(char),
    /// A bracket, an operator or a separator.
    Mark(u8),
}

#[derive(Clone, Debug)]
pub(super) struct Token<'t> {
    pub(super) kind: Kind,
    pub(super) text: &'t str,
    pub(super) start: usize,
}

impl Token<'_> {
    pub(super) fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    pub(super) fn is(&self, keyword: &str) -> bool {
        self.kind == Kind::Word && self.text.eq_ignore_ascii_case(keyword)
    }
}

pub(super) struct Lexer<'t> {
    text: &'t str,
    at: usize,
    /// No prefix starts before here, which keeps a long `a.b.c` from being read again and again.
    prefixless_until: usize,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

fn is_name_byte(byte: u8) -> bool {
    is_word_byte(byte) || byte == b'-' || byte == b'.'
}

/// The character that `text` starts with an escape of, and the length of that escape.
pub(super) fn code_point(text: &[u8]) -> Option<(char, usize)> {
    let length = match text {
        [b'\\', b'u', ..] => 6,
        [b'\\', b'U', ..] => 10,
        _ => return None,
    };
    let mut digits = text
        .get(2..length)?
        .iter()
        .map(|&it| char::from(it).to_digit(16));
    let number = digits.try_fold(0, |sum, digit| Some(sum << 4 | digit?))?;
    Some((char::from_u32(number)?, length))
}

impl<'t> Lexer<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self {
            text,
            at: 0,
            prefixless_until: 0,
        }
    }

    fn byte(&self, at: usize) -> u8 {
        self.text.as_bytes().get(at).copied().unwrap_or(0)
    }

    /// Where the bytes from `start` on stop passing `test`.
    fn end_of(&self, start: usize, test: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text.as_bytes()[start..];
        start + rest.iter().position(|&it| !test(it)).unwrap_or(rest.len())
    }

    fn token(&mut self, start: usize) -> Result<(Kind, usize)> {
        Ok(match self.byte(start) {
            b'"' | b'\'' => (Kind::String, self.string_end(start)?),
            b'<' => {
                let is_inside = |byte| {
                    byte > b' '
                        && !matches!(byte, b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`')
                };
                match self.end_of(start + 1, is_inside) {
                    end if self.byte(end) == b'>' => (Kind::Iri, end + 1),
                    _ => (Kind::Mark(b'<'), start + 1),
                }
            }
            b'?' | b'$' if is_word_byte(self.byte(start + 1)) => {
                (Kind::Variable, self.end_of(start + 1, is_word_byte))
            }
            b'@' => (
                Kind::Other,
                self.end_of(start + 1, |it| it.is_ascii_alphanumeric() || it == b'-'),
            ),
            b'\\' if let Some((it, length)) = code_point(&self.text.as_bytes()[start..]) => {
                (Kind::Escape(it), start + length)
            }
            b'0'..=b'9' => (Kind::Other, self.end_of(start, |it| it.is_ascii_digit())),
            first if first == b':' || is_word_byte(first) => self.word_or_name(start),
            mark => (Kind::Mark(mark), start + 1),
        })
    }

    fn word_or_name(&mut self, start: usize) -> (Kind, usize) {
        if start >= self.prefixless_until {
            let colon = self.end_of(start, is_name_byte);
            if self.byte(colon) == b':' && (colon == start || self.byte(colon - 1) != b'.') {
                let kind = match &self.text[start..colon] {
                    "_" => Kind::BlankNode,
                    _ => Kind::PrefixedName,
                };
                return (kind, self.local_name_end(colon + 1));
            }
            self.prefixless_until = colon;
        }
        (Kind::Word, self.end_of(start, is_word_byte))
    }

    fn local_name_end(&self, start: usize) -> usize {
        let (mut at, mut end) = (start, start);
        loop {
            match self.byte(at) {
                b'.' | b'-' if at == start => return end,
                b'.' => at += 1,
                b'\\' if self.byte(at + 1).is_ascii_punctuation() => (at, end) = (at + 2, at + 2),
                byte if is_name_byte(byte) || byte == b':' || byte == b'%' => {
                    (at, end) = (at + 1, at + 1)
                }
                _ => return end,
            }
        }
    }

    /// The parser would read a faulty long string as several short ones, so each fault ends here.
    fn string_end(&self, start: usize) -> Result<usize> {
        let (bytes, quote) = (self.text.as_bytes(), self.byte(start));
        let fail = |at, message| Err(error_at(bytes, at, Label::Lexical, message));
        let quotes = [quote; 3];
        let quotes = &quotes[..if bytes[start..].starts_with(&quotes) {
            3
        } else {
            1
        }];
        let mut at = start + quotes.len();
        while let Some(found) = memchr::memchr3(quote, b'\\', b'\n', &bytes[at..]) {
            at += found;
            at += match bytes[at..] {
                [
                    b'\\',
                    b't' | b'b' | b'n' | b'r' | b'f' | b'"' | b'\'' | b'\\',
                    ..,
                ] => 2,
                [b'\\', ..] => match code_point(&bytes[at..]) {
                    Some((_, length)) => length,
                    None => {
                        return fail(
                            at,
                            "this is no escape of a character; a backslash is written `\\\\`",
                        );
                    }
                },
                [b'\n', ..] if quotes.len() == 1 => break,
                _ if bytes[at..].starts_with(quotes) => return Ok(at + quotes.len()),
                _ => 1,
            };
        }
        fail(start, "this string has no closing quote")
    }
}

impl<'t> Iterator for Lexer<'t> {
    type Item = Result<Token<'t>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut start = self.end_of(self.at, |it| it.is_ascii_whitespace());
        while self.byte(start) == b'#' {
            start = self.end_of(start, |it| it != b'\n' && it != b'\r');
            start = self.end_of(start, |it| it.is_ascii_whitespace());
        }
        self.at = self.text.len();
        (start < self.text.len()).then(|| {
            let kind;
            (kind, self.at) = self.token(start)?;
            let text = &self.text[start..self.at];
            Ok(Token { kind, text, start })
        })
    }
}
