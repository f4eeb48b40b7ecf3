//! The tokens of a schema's text. The notation is Dgraph's, so DQL's parsers use them too.

use std::borrow::Cow;
use std::fmt::Display;

use gquery_primitives::diagnostic::{error_at, excerpt, nearest};
use gquery_primitives::{Error, Label, Result};

/// The deepest nesting of blocks, parentheses and operators.
const DEPTH_MAX: usize = 100;

/// A place in a text. It always stands behind blanks and comments, at the start of a token.
#[derive(Clone)]
pub struct Scanner<'a> {
    text: &'a str,
    at: usize,
    /// Where the last token ended.
    end: usize,
    depth: usize,
}

/// Whether `byte` can be part of a name that is not in angle brackets.
#[inline]
pub fn is_name_byte(byte: u8) -> bool {
    gindex::text::is_word_byte(byte) || matches!(byte, b'_' | b'.' | b'-')
}

/// Reads `0x1f` or `31`.
pub fn parse_uid(text: &str) -> Option<u64> {
    match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16).ok(),
        _ => text.parse().ok(),
    }
}

/// Some text of a request in backquotes, cut short if need be.
pub fn quoted(text: &str) -> String {
    excerpt(text.as_bytes())
}

impl<'a> Scanner<'a> {
    /// At the first token of `text`.
    pub fn new(text: &'a str) -> Self {
        let mut scanner = Self {
            text: text.strip_prefix('\u{feff}').unwrap_or(text),
            at: 0,
            end: 0,
            depth: 0,
        };
        scanner.advance(0);
        scanner
    }

    /// Where the next token starts.
    #[inline]
    pub fn offset(&self) -> usize {
        self.at
    }

    /// The text from the next token on.
    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// The first byte of the next token.
    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Whether no blank lies between the last token and this one.
    pub fn is_adjacent(&self) -> bool {
        self.at == self.end
    }

    /// Whether no line ends between the last token and this one.
    pub fn is_on_the_same_line(&self) -> bool {
        !self.text[self.end..self.at].contains('\n')
    }

    /// The tokens from `start` on, as they are written.
    pub fn since(&self, start: usize) -> &'a str {
        &self.text[start..self.end]
    }

    /// Takes a token of this length, and the blanks after it.
    #[inline]
    pub fn advance(&mut self, bytes: usize) {
        self.at += bytes;
        self.end = self.at;
        loop {
            match self.peek() {
                Some(b' ' | b'\t'..=b'\r') => self.at += 1,
                Some(b'#') => self.at += self.rest().find('\n').unwrap_or(self.rest().len()),
                _ => return,
            }
        }
    }

    /// Goes on at `offset`, where a token starts.
    pub fn seek(&mut self, offset: usize) {
        self.at = offset;
        self.advance(0);
    }

    /// Takes `byte`, if it is next.
    #[inline]
    pub fn take(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        if is_next {
            self.advance(1);
        }
        is_next
    }

    /// Takes `byte`, or fails.
    #[inline]
    pub fn expect(&mut self, byte: u8) -> Result<()> {
        if self.take(byte) {
            return Ok(());
        }
        Err(self.unexpected(format_args!("`{}`", char::from(byte))))
    }

    /// Fails if any token is left.
    pub fn expect_end(&self) -> Result<()> {
        self.peek()
            .map_or(Ok(()), |_| Err(self.unexpected("the end")))
    }

    /// `accepts` must treat all bytes beyond ASCII alike.
    #[inline]
    fn run(&self, accepts: impl Fn(u8) -> bool) -> &'a str {
        let rest = self.rest();
        &rest[..rest.bytes().take_while(|&byte| accepts(byte)).count()]
    }

    /// Takes the bytes that `accepts`, which must treat all bytes beyond ASCII alike.
    #[inline]
    pub fn take_while(&mut self, accepts: impl Fn(u8) -> bool) -> &'a str {
        let run = self.run(accepts);
        if !run.is_empty() {
            self.advance(run.len());
        }
        run
    }

    /// Takes `word`, in any case.
    #[inline]
    pub fn keyword(&mut self, word: &str) -> bool {
        let is_next = match self.rest().as_bytes().split_at_checked(word.len()) {
            Some((start, rest)) => {
                start.eq_ignore_ascii_case(word.as_bytes())
                    && !rest.first().is_some_and(|&byte| is_name_byte(byte))
            }
            None => false,
        };
        if is_next {
            self.advance(word.len());
        }
        is_next
    }

    /// Takes a name without brackets. `expected` describes it for the error.
    #[inline]
    pub fn word(&mut self, expected: &str) -> Result<&'a str> {
        match self.take_while(is_name_byte) {
            "" => Err(self.unexpected(expected)),
            word => Ok(word),
        }
    }

    /// A word, or anything in angle brackets.
    #[inline]
    pub fn name(&mut self, expected: &str) -> Result<Cow<'a, str>> {
        match self.peek() {
            Some(b'<') => self.iri(),
            _ => self.word(expected).map(Cow::from),
        }
    }

    /// Takes a name in angle brackets.
    pub fn iri(&mut self) -> Result<Cow<'a, str>> {
        let start = self.at;
        let iri = self.delimited(b'>')?;
        if iri.is_empty() || iri.contains('\n') {
            return Err(self.error_at(start, "a name in `<>` is not empty, and ends on its line"));
        }
        Ok(iri)
    }

    /// Takes a string in double quotes, and resolves its escapes.
    pub fn string(&mut self) -> Result<Cow<'a, str>> {
        match self.peek() {
            Some(b'"') => self.delimited(b'"'),
            _ => Err(self.unexpected("a string in double quotes")),
        }
    }

    fn delimited(&mut self, closer: u8) -> Result<Cow<'a, str>> {
        let (mut rest, mut unescaped) = (&self.rest()[1..], String::new());
        while let Some(len) = memchr::memchr2(closer, b'\\', rest.as_bytes()) {
            let (plain, is_end) = (&rest[..len], rest.as_bytes()[len] == closer);
            rest = &rest[len + 1..];
            let offset = self.text.len() - rest.len();
            if is_end {
                self.advance(offset - self.at);
                return Ok(match unescaped.is_empty() {
                    true => plain.into(),
                    false => (unescaped + plain).into(),
                });
            }
            unescaped.push_str(plain);
            let character = escaped(&mut rest);
            unescaped.push(character.ok_or_else(|| self.error_at(offset - 1, "a bad escape"))?);
        }
        Err(self.error(format_args!("this has no closing `{}`", char::from(closer))))
    }

    /// Goes one level deeper.
    pub fn enter(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > DEPTH_MAX {
            return Err(self.error(format_args!("more than {DEPTH_MAX} levels are nested")));
        }
        Ok(())
    }

    /// Comes back from levels that were entered.
    pub fn leave(&mut self, levels: usize) {
        self.depth -= levels;
    }

    /// A syntax error at `offset`.
    #[cold]
    pub fn error_at(&self, offset: usize, message: impl Display) -> Error {
        error_at(self.text.as_bytes(), offset, Label::Syntax, message)
    }

    /// A syntax error at the next token.
    #[cold]
    pub fn error(&self, message: impl Display) -> Error {
        self.error_at(self.at, message)
    }

    /// The error for a next token that cannot stand here.
    #[cold]
    pub fn unexpected(&self, expected: impl Display) -> Error {
        let found = match (self.run(is_name_byte), self.peek()) {
            (_, None) => "the end".to_owned(),
            ("", _) => quoted(&self.rest()[..1]),
            (word, _) => quoted(word),
        };
        self.error(format_args!("expected {expected}, found {found}"))
    }

    /// For something that Dgraph has.
    #[cold]
    pub fn unsupported(&self, offset: usize, what: impl Display) -> Error {
        self.error_at(offset, format_args!("{what} is not supported"))
    }

    /// The error for a `word` that is none of `known`.
    #[cold]
    pub fn unknown(&self, offset: usize, what: &str, word: &str, known: &[&str]) -> Error {
        let guess = nearest(word.as_bytes(), known.iter().copied());
        let hint = guess.map_or(String::new(), |guess| format!("; did you mean `{guess}`?"));
        self.error_at(
            offset,
            format_args!("{} is no {what} here{hint}", quoted(word)),
        )
    }
}

/// Takes what follows a backslash: the escapes of N-Triples and of JSON, and Dgraph's `\a` and `\v`.
fn escaped(rest: &mut &str) -> Option<char> {
    fn hex(rest: &mut &str, digits: usize) -> Option<u32> {
        let number;
        (number, *rest) = rest.split_at_checked(digits)?;
        u32::from_str_radix(number, 16)
            .ok()
            .filter(|_| !number.starts_with('+'))
    }
    let letter;
    (letter, *rest) = rest.split_at_checked(1)?;
    match letter {
        "t" => Some('\t'),
        "b" => Some('\u{8}'),
        "n" => Some('\n'),
        "r" => Some('\r'),
        "v" => Some('\u{b}'),
        "a" => Some('\u{7}'),
        "f" => Some('\u{c}'),
        "\"" | "'" | "\\" | "/" => letter.chars().next(),
        "U" => char::from_u32(hex(rest, 8)?),
        "u" => {
            let first = hex(rest, 4)?;
            char::from_u32(first).or_else(|| {
                *rest = rest.strip_prefix("\\u")?;
                char::decode_utf16([first as u16, hex(rest, 4)? as u16])
                    .next()?
                    .ok()
            })
        }
        _ => None,
    }
}
