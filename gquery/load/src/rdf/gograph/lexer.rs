//! The triples of GoGraph's dialect as they are written, whatever their types allow.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr2, memchr3, memmem, memrchr2};

use crate::error::Result;
use crate::rdf::blocks::{BYTE_ORDER_MARK, Block, LINE_BYTES_MAX, line_breaks};
use crate::rdf::scanner::{Fault, utf8};

pub(super) struct Triple<'a> {
    pub(super) subject: Located<&'a str>,
    pub(super) predicate: Located<&'a str>,
    pub(super) object: Located<Object<'a>>,
}

/// Something, and its offset in the block.
pub(super) type Located<T> = (T, usize);

pub(super) enum Object<'a> {
    Label(&'a str),
    Literal(Cow<'a, str>),
}

/// Whether `line` is in this dialect and in no other.
pub(in crate::rdf) fn starts(line: &[u8]) -> bool {
    let mut lexer = Lexer { text: line, at: 0 };
    let has_bare_predicate = lexer.label().is_ok()
        && lexer.skip_space(false).is_ok()
        && lexer.predicate().is_ok_and(|(word, _)| word != "a")
        && !lexer.rest().starts_with(b":");
    has_bare_predicate || line.starts_with(b"//") || line.starts_with(b"/*")
}

/// Calls `visit` with each triple or mistake in `blocks`, its block, and its place in that.
pub(super) fn each_triple(
    mut blocks: impl Iterator<Item = Result<Block>>,
    mut visit: impl FnMut(Result<Triple, Fault>, &Block, Range<usize>) -> Result<()>,
) -> Result<()> {
    let mut block = Block {
        text: Vec::new(),
        first_line: 1,
    };
    loop {
        let more = blocks.next().transpose()?;
        block.text.extend(more.iter().flat_map(|more| &more.text));
        let mut lexer = Lexer {
            text: &block.text,
            at: 0,
        };
        let done = loop {
            let skipped = lexer.skip_space(true);
            let start = lexer.at;
            if lexer.rest().is_empty() {
                break start;
            }
            let triple = skipped.and_then(|()| lexer.triple());
            let may_go_on = more.is_some() && block.text.len() - start <= LINE_BYTES_MAX;
            match triple {
                Ok(triple) => visit(Ok(triple), &block, start..lexer.at)?,
                Err(Stop::Open(_)) if may_go_on => break start,
                Err(Stop::Open(fault) | Stop::Wrong(fault)) => {
                    let line = line_at(&block.text, start, fault.offset);
                    lexer.at = line.end;
                    visit(Err(fault), &block, line)?;
                }
            }
        };
        if more.is_none() {
            return Ok(());
        }
        // Spaces stand in for what is done of the last line, so that columns stay right.
        let line_start = memrchr2(b'\n', b'\r', &block.text[..done]).map_or(0, |end| end + 1);
        block.text[line_start..done].fill(b' ');
        block.first_line += line_breaks(&block.text[..line_start]);
        block.text.drain(..line_start);
    }
}

/// From `start` to the end of the line that holds `offset`.
fn line_at(text: &[u8], start: usize, offset: usize) -> Range<usize> {
    start..memchr2(b'\n', b'\r', &text[offset..]).map_or(text.len(), |length| offset + length)
}

enum Stop {
    /// A literal or a comment has not ended, though it may in the next block.
    Open(Fault),
    Wrong(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Wrong(fault)
    }
}

struct Lexer<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    fn triple(&mut self) -> Result<Triple<'a>, Stop> {
        let subject = self.label()?;
        self.skip_space(false)?;
        let predicate = self.predicate()?;
        self.skip_space(false)?;
        let start = self.at;
        let object = match self.rest() {
            [b'"', ..] => Object::Literal(self.literal()?),
            [b'_', b':', ..] => Object::Label(self.label()?.0),
            _ => {
                return Err(self
                    .expected("a literal in quotes, or a node such as _:a")
                    .into());
            }
        };
        let end = self.at;
        self.skip_space(false)?;
        match self.rest() {
            [b'.', ..] => self.at += 1,
            [] | [b'\n' | b'\r', ..] => {}
            _ if line_breaks(&self.text[end..self.at]) > 0 => {}
            _ if line_breaks(&self.text[start..end]) > 0 => {
                return Err(
                    Fault::new(start, "this literal seems to lack its closing quote").into(),
                );
            }
            _ => return Err(self.expected("a dot or the end of the line").into()),
        }
        Ok(Triple {
            subject,
            predicate,
            object: (object, start),
        })
    }

    /// Skips spaces and comments, and line breaks too if `across_lines`.
    fn skip_space(&mut self, across_lines: bool) -> Result<(), Stop> {
        loop {
            self.at += match self.rest() {
                [b' ' | b'\t', ..] => 1,
                [b'\n' | b'\r', ..] if across_lines => 1,
                rest @ ([b'/', b'/', ..] | [b'#', ..]) => {
                    memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())
                }
                [b'/', b'*', inside @ ..] => {
                    let open = || Stop::Open(Fault::new(self.at, "this comment has no closing */"));
                    memmem::find(inside, b"*/").ok_or_else(open)? + 4
                }
                rest if rest.starts_with(BYTE_ORDER_MARK) => BYTE_ORDER_MARK.len(),
                _ => return Ok(()),
            };
        }
    }

    fn label(&mut self) -> Result<Located<&'a str>, Fault> {
        let Some(rest) = self.rest().strip_prefix(b"_:") else {
            return Err(self.expected("a node such as _:a"));
        };
        let ends =
            |at: &usize| matches!(rest[*at..], [..=b' ' | b'"', ..] | [b'/', b'/' | b'*', ..]);
        let word = &rest[..(0..rest.len()).find(ends).unwrap_or(rest.len())];
        let length = word.iter().rposition(|&byte| byte != b'.');
        let length = length.ok_or_else(|| self.expected("a node such as _:a"))? + 1;
        let (label, start) = self.take(2 + length)?;
        Ok((&label[2..], start))
    }

    fn predicate(&mut self) -> Result<Located<&'a str>, Fault> {
        let in_word = |byte: &&u8| {
            byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'-' | 0x80..)
        };
        match self.rest().iter().take_while(in_word).count() {
            0 => Err(self.expected("a predicate, which is a bare word")),
            length => self.take(length),
        }
    }

    fn literal(&mut self) -> Result<Cow<'a, str>, Stop> {
        let start = self.at;
        let open = || Stop::Open(Fault::new(start, "this literal has no closing quote"));
        let mut text = Cow::Borrowed("");
        self.at += 1;
        loop {
            let length = memchr3(b'"', b'\\', b'\r', self.rest()).ok_or_else(open)?;
            text += self.take(length)?.0;
            let (character, length) = match self.rest() {
                [b'"', ..] => break,
                [b'\r', b'\n', ..] => ('\n', 2),
                [b'\r', ..] => ('\n', 1),
                rest => escape(rest).ok_or_else(|| {
                    Fault::new(
                        self.at,
                        "this is no escape of N-Triples; a backslash is written \\\\",
                    )
                })?,
            };
            text.to_mut().push(character);
            self.at += length;
        }
        self.at += 1;
        Ok(text)
    }

    fn take(&mut self, length: usize) -> Result<Located<&'a str>, Fault> {
        let start = self.at;
        let text = utf8(&self.rest()[..length]);
        self.at += length;
        let moved = |fault: Fault| Fault::new(start + fault.offset, fault.cause);
        Ok((text.map_err(moved)?, start))
    }

    fn expected(&self, what: &str) -> Fault {
        let start = &self.rest()[..self.rest().len().min(4)];
        let found = match String::from_utf8_lossy(start).chars().next() {
            None | Some('\n' | '\r') => "the end of the line".into(),
            Some(character) => format!("{character:?}"),
        };
        Fault::new(self.at, format!("expected {what}, found {found}"))
    }
}

/// The character that the escape at the start of `text` stands for, and its length.
fn escape(text: &[u8]) -> Option<(char, usize)> {
    let digits = match text.get(1)? {
        b'u' => 4,
        b'U' => 8,
        letter => {
            let index = br#"tbnrf"'\"#.iter().position(|known| known == letter)?;
            return Some((b"\t\x08\n\r\x0c\"'\\"[index].into(), 2));
        }
    };
    let mut digits_in = text.get(2..2 + digits)?.iter();
    let code = digits_in.try_fold(0, |code, &digit| {
        Some(code << 4 | char::from(digit).to_digit(16)?)
    })?;
    Some((char::from_u32(code)?, 2 + digits))
}
