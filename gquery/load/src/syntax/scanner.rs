//! Finds the IRIs and strings of a text, ahead of the parser.
//!
//! Only in its lenient mode does `oxttl` take the IRIs of real dumps. That mode also lets an IRI or
//! a string run on into the next one when its end is missing, which would misread the file without
//! a word. The scanner refuses these.

use memchr::memchr2;

use crate::blocks::Block;
use crate::error::Failure;

/// A syntax error, at an offset of the text that was scanned or parsed.
#[derive(Debug)]
pub(super) struct Fault {
    pub(super) offset: usize,
    pub(super) cause: String,
}

impl Fault {
    pub(super) fn new(offset: usize, cause: impl Into<String>) -> Self {
        let cause = cause.into();
        Self { offset, cause }
    }

    /// As a failure of the file, for a text that lies at `start` in `block`.
    pub(super) fn within(self, block: &Block, start: usize) -> Failure {
        Failure::at(block.position(start + self.offset), self.cause)
    }
}

pub(super) fn utf8(text: &[u8]) -> Result<&str, Fault> {
    str::from_utf8(text).map_err(|error| {
        let offset = error.valid_up_to();
        let cause = format!(
            "byte 0x{:02X} is not UTF-8; if the file is in a legacy encoding, name it, \
             as in --encoding windows-1252",
            text[offset]
        );
        Fault::new(offset, cause)
    })
}

/// Takes a text in pieces of whole lines.
#[derive(Default)]
pub(super) struct Scanner {
    /// The quote of the string in triple quotes that is open.
    long_quote: Option<u8>,
    /// The last byte outside comments that is no space. An IRI or a string counts as its first.
    last: u8,
}

impl Scanner {
    pub(super) fn is_in_long_string(&self) -> bool {
        self.long_quote.is_some()
    }

    /// Whether the text so far ends where a statement or a graph does, or where a graph begins.
    pub(super) fn is_between_statements(&self) -> bool {
        matches!(self.last, b'.' | b'{' | b'}')
    }

    /// Moves `at` past the next `(`, `{`, `}` or IRI without a scheme, and returns where it starts.
    pub(super) fn next_landmark(
        &mut self,
        text: &[u8],
        at: &mut usize,
    ) -> Result<Option<usize>, Fault> {
        while let Some(rest @ [first, ..]) = text.get(*at..) {
            let start = *at;
            let fault = |cause: &str| Fault::new(start, cause);
            if self.long_quote.is_none() && !b" \t\r\n#".contains(first) {
                self.last = *first;
            }
            match (self.long_quote, *first) {
                (None, b'\\') if rest.get(1).is_some_and(u8::is_ascii_alphanumeric) => {
                    return Err(fault(
                        "outside strings and IRIs, only punctuation can be escaped",
                    ));
                }
                (_, b'\\') => *at += 2,
                (Some(quote), _) if rest.starts_with(&[quote; 3]) => {
                    self.long_quote = None;
                    *at += 3;
                }
                (None, quote @ (b'"' | b'\'')) if rest.starts_with(&[quote; 3]) => {
                    self.long_quote = Some(quote);
                    *at += 3;
                }
                (None, b'"' | b'\'') => {
                    *at += string_length(rest)
                        .ok_or_else(|| fault("this string has no closing quote on its line"))?;
                }
                (None, b'<') if rest.starts_with(b"<<") => {
                    return Err(fault("triples inside triples (RDF-star) are not supported"));
                }
                (None, b'<') => {
                    *at += iri_length(rest).ok_or_else(|| fault("this IRI has no closing >"))?;
                    if !has_scheme(&rest[1..]) {
                        return Ok(Some(start));
                    }
                }
                (None, b'(' | b'{' | b'}') => {
                    *at += 1;
                    return Ok(Some(start));
                }
                (None, b'#') => *at += memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()),
                _ => *at += 1,
            }
        }
        Ok(None)
    }
}

/// The length of the string that starts `text`, with its quotes.
fn string_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        match *text.get(at)? {
            b'\n' | b'\r' => return None,
            b'\\' => at += 2,
            byte if byte == text[0] => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// The length of the IRI that starts `text`, with its brackets.
fn iri_length(text: &[u8]) -> Option<usize> {
    let end = 1 + text[1..]
        .iter()
        .position(|&byte| matches!(byte, b'<' | b'>' | ..b' '))?;
    (text[end] == b'>').then_some(end + 1)
}

pub(super) fn has_scheme(iri: &[u8]) -> bool {
    let in_scheme = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    iri.first().is_some_and(u8::is_ascii_alphabetic)
        && iri.iter().find(|byte| !in_scheme(byte)) == Some(&b':')
}
