//! Turtle, and TriG, which adds named graphs to it.
//!
//! `oxttl` cannot join a relative prefix to a name without a base, and with one it would rewrite
//! relative IRIs. So while there is no base, each of them is given a scheme on its way into the
//! parser, and loses it on the way out. Likewise a character that a prefixed name may not have, such
//! as the dash in DBpedia's `dbr:Cup_2006–08`, passes the parser as its code, and the
//! tokens of RDF 1.2 are [replaced](super::annotations).

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use oxttl::trig::LowLevelTriGParser;
use oxttl::{TriGParser, TurtleSyntaxError};

use super::annotations::{Annotations, replacement};
use super::blocks::{Block, LINE_BYTES_MAX, line_breaks};
use super::scanner::{Fault, Scanner, Token, described, first_character, resource_end, utf8};
use super::{Emit, bad_base};
use crate::batch::Batch;
use crate::error::{Failure, Position, Result};
use crate::{Format, Options};

const RELATIVE: &str = "x-graphd-relative:";
/// It is followed by six hexadecimal digits.
const CHARACTER: &str = "x-graphd-character-";

pub(super) struct Turtle {
    parser: LowLevelTriGParser,
    is_strict: bool,
    allows_graphs: bool,
    scanner: Scanner,
    pub(super) batch: Batch,
    /// The bytes that the parser has been given.
    fed_bytes: u64,
    /// The bytes among them that it has not been asked to parse.
    unparsed_bytes: usize,
    /// The line that it has got to, from 0.
    line: u64,
    /// What makes its lines those of the file.
    lines_before: i64,
    marks: Marks,
    has_coded_characters: bool,
    annotations: Annotations,
}

/// The columns that were added to the last line that needed any. The parser catches up before each,
/// so no error can lie on an earlier such line.
#[derive(Default)]
struct Marks {
    line: u64,
    columns: u64,
    /// Those of the last addition.
    last_columns: u64,
    /// Where that is, among the bytes that the parser has been given.
    last_offset: u64,
}

impl Turtle {
    pub(super) fn new(format: Format, options: &Options) -> Result<Self> {
        let allows_graphs = format == Format::TriG || !options.strict;
        let parser = parser(options.strict, options.base.as_deref())?;
        Ok(Self::around(parser, options.strict, allows_graphs))
    }

    fn around(parser: LowLevelTriGParser, is_strict: bool, allows_graphs: bool) -> Self {
        Self {
            parser,
            is_strict,
            allows_graphs,
            scanner: Scanner::default(),
            batch: Batch::default(),
            fed_bytes: 0,
            unparsed_bytes: 0,
            line: 0,
            lines_before: 0,
            marks: Marks::default(),
            has_coded_characters: false,
            annotations: Annotations::default(),
        }
    }

    /// Forgets all but the prefixes and the base, and goes on as if `opening` preceded `next_line`.
    pub(super) fn restart(&mut self, opening: &Block, next_line: u64) -> Result<()> {
        let mut fresh = Self::around(
            parser(self.is_strict, None)?,
            self.is_strict,
            self.allows_graphs,
        );
        // Only as text does the parser take them as leniently as it did the first time.
        let prefixes = self
            .parser
            .prefixes()
            .map(|(name, iri)| directive(Some(name), iri));
        let base = self.parser.base_iri().map(|iri| directive(None, iri));
        fresh.feed(String::from_iter(prefixes.chain(base)).as_bytes());
        fresh.drain(&mut |_| Ok(()))?;
        fresh.has_coded_characters = self.has_coded_characters;
        fresh.lines_before = opening.first_line as i64 - 1 - fresh.line as i64;
        fresh.parse(opening, &mut |_| Ok(()))?;
        fresh.lines_before = next_line as i64 - 1 - fresh.line as i64;
        fresh.batch = std::mem::take(&mut self.batch);
        *self = fresh;
        Ok(())
    }

    pub(super) fn parse(&mut self, block: &Block, emit: Emit) -> Result<()> {
        utf8(&block.text).map_err(|fault| fault.within(block, 0))?;
        // After `<<`, where the subject ends.
        let (mut scanned, mut fed, mut subject_end) = (0, 0, None);
        while let Some(found) = self.next_to_rewrite(&block.text, &mut scanned).transpose() {
            // The text before it may set a base, or hold an earlier error.
            let offset = found
                .as_ref()
                .map_or_else(|fault| fault.offset, |&offset| offset);
            self.feed_range(&block.text, fed..offset, &mut subject_end);
            self.drain(emit)?;
            found.map_err(|fault| fault.within(block, 0))?;
            fed = offset;
            match first_character(&block.text[offset..]) {
                _ if let Some((token, length)) = Token::at(&block.text[offset..]) => {
                    fed += length;
                    let text = replacement(token, &block.text[fed..]);
                    self.insert(&text, text.len().saturating_sub(length));
                    self.annotations.is_active = true;
                    if token.opens_triple() {
                        subject_end = Some(fed + resource_end(&block.text[fed..]));
                    }
                }
                Some('<') | None if self.parser.base_iri().is_some() => {}
                Some('<') | None => {
                    self.feed(b"<");
                    self.insert(RELATIVE, RELATIVE.len());
                    fed += 1;
                }
                Some(odd) => {
                    let code = format!("{CHARACTER}{:06X}", u32::from(odd));
                    self.insert(&code, code.len() - 1);
                    self.has_coded_characters = true;
                    fed += odd.len_utf8();
                }
            }
        }
        self.feed_range(&block.text, fed..block.text.len(), &mut subject_end);
        // The parser would read an unfinished string again for every block.
        if !self.scanner.is_in_long_string() {
            self.drain(emit)?;
        } else if self.unparsed_bytes > LINE_BYTES_MAX {
            let cause = format!(
                "a string in triple quotes is still open after {} MiB",
                LINE_BYTES_MAX >> 20
            );
            return Err(Failure::at(block.position(0), cause));
        }
        Ok(())
    }

    /// Parses what is left. The last statements stay in the batch.
    pub(super) fn end(&mut self, emit: Emit) -> Result<()> {
        self.parser.end();
        self.drain(emit)
    }

    /// The last batch.
    pub(super) fn finish(mut self) -> Batch {
        self.batch.notes.prefixes = self.prefixes();
        self.batch
    }

    /// The prefixes so far, by their names.
    fn prefixes(&self) -> Vec<(String, String)> {
        let prefix = |(name, iri): (&str, &str)| (name.into(), without_scheme(iri).into());
        let mut prefixes = Vec::from_iter(self.parser.prefixes().map(prefix));
        prefixes.sort_unstable();
        prefixes
    }

    /// The directives that are in force, each with the name of its prefix. The base comes last, as
    /// a prefix that is still relative was declared without one.
    pub(super) fn directives(&self) -> impl Iterator<Item = (Option<String>, String)> {
        let prefixes = self
            .prefixes()
            .into_iter()
            .map(|(name, iri)| (Some(name), iri));
        let base = self
            .parser
            .base_iri()
            .map(|iri| (None, without_scheme(iri).into()));
        prefixes
            .chain(base)
            .map(|(name, iri)| (name.clone(), directive(name.as_deref(), &iri)))
    }

    fn next_to_rewrite(&mut self, text: &[u8], at: &mut usize) -> Result<Option<usize>, Fault> {
        while let Some(offset) = self.scanner.next_landmark(text, at)? {
            match text[offset] {
                _ if Token::at(&text[offset..]).is_some() => {
                    return match self.is_strict {
                        true => Err(Fault::new(
                            offset,
                            "--strict takes only RDF 1.1, and this is 1.2",
                        )),
                        false => Ok(Some(offset)),
                    };
                }
                0x80.. if self.is_strict => {
                    let odd = first_character(&text[offset..])
                        .map(described)
                        .unwrap_or_default();
                    let cause = format!("a prefixed name may not have {odd}; write the IRI in <>");
                    return Err(Fault::new(offset, cause));
                }
                b'<' | 0x80.. => return Ok(Some(offset)),
                b'{' if !self.allows_graphs => {
                    return Err(Fault::new(offset, "Turtle has no named graphs; TriG has"));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn feed(&mut self, text: &[u8]) {
        self.line += line_breaks(text);
        self.parser.extend_from_slice(text);
        self.fed_bytes += text.len() as u64;
        self.unparsed_bytes += text.len();
    }

    /// Feeds a part of `text`, with a `;` at `subject_end` if that lies in it.
    fn feed_range(
        &mut self,
        text: &[u8],
        mut range: Range<usize>,
        subject_end: &mut Option<usize>,
    ) {
        if let Some(end) = subject_end.take_if(|end| *end <= range.end) {
            self.feed(&text[range.start..end.max(range.start)]);
            self.insert(" ;", 2);
            range.start = end.max(range.start);
        }
        self.feed(&text[range]);
    }

    /// Feeds `text`, which makes its line so many `columns` longer than it is in the file.
    fn insert(&mut self, text: &str, columns: usize) {
        let earlier = Some(self.marks.columns).filter(|_| self.marks.line == self.line);
        self.marks = Marks {
            line: self.line,
            columns: earlier.unwrap_or(0) + columns as u64,
            last_columns: columns as u64,
            last_offset: self.fed_bytes,
        };
        self.feed(text.as_bytes());
    }

    fn drain(&mut self, emit: Emit) -> Result<()> {
        self.unparsed_bytes = 0;
        while let Some(quad) = self.parser.parse_next() {
            let quad = quad.map_err(|error| self.failure(&error))?;
            let restore = match self.has_coded_characters {
                true => with_characters,
                false => without_scheme,
            };
            (self.annotations.push(quad, &mut self.batch, restore)).map_err(|cause| {
                let line = (self.marks.line + 1).saturating_add_signed(self.lines_before);
                Failure::at(Position { line, column: 1 }, cause)
            })?;
            // Prefixes let a short text stand for a long one, so a block may need several batches.
            if self.batch.is_full() {
                emit(std::mem::take(&mut self.batch))?;
            }
        }
        Ok(())
    }

    /// `error` as it is in the file, which lacks what was inserted.
    fn failure(&self, error: &TurtleSyntaxError) -> Failure {
        let (start, marks) = (error.location().start, &self.marks);
        let added = match (start.line == marks.line, start.offset < marks.last_offset) {
            (true, true) => marks.columns - marks.last_columns,
            (true, false) => marks.columns,
            (false, _) => 0,
        };
        let position = Position {
            line: (start.line + 1).saturating_add_signed(self.lines_before),
            column: start.column.saturating_sub(added) + 1,
        };
        Failure::at(
            position,
            with_characters(&error.message().replace(RELATIVE, "")),
        )
    }
}

/// An IRI as it is in a file that has no coded characters.
fn without_scheme(iri: &str) -> Cow<'_, str> {
    iri.strip_prefix(RELATIVE).unwrap_or(iri).into()
}

/// An IRI as it is in any file.
fn with_characters(iri: &str) -> Cow<'_, str> {
    let iri = iri.strip_prefix(RELATIVE).unwrap_or(iri);
    let Some((head, tail)) = iri.split_once(CHARACTER) else {
        return iri.into();
    };
    let mut text = String::from(head);
    for part in tail.split(CHARACTER) {
        let code = part
            .get(..6)
            .and_then(|digits| u32::from_str_radix(digits, 16).ok());
        match code.and_then(char::from_u32) {
            Some(character) => text.extend([character].into_iter().chain(part[6..].chars())),
            None => text.extend([CHARACTER, part]),
        }
    }
    text.into()
}

/// The line that declares the prefix `name`, or else the base.
fn directive(name: Option<&str>, iri: &str) -> String {
    let mut line = name.map_or("@base <".into(), |name| format!("@prefix {name}: <"));
    for character in iri.chars() {
        match character {
            ..' ' | '<' | '>' | '\\' => drop(write!(line, "\\u{:04X}", u32::from(character))),
            _ => line.push(character),
        }
    }
    line + "> .\n"
}

fn parser(is_strict: bool, base: Option<&str>) -> Result<LowLevelTriGParser> {
    let mut parser = TriGParser::new();
    if !is_strict {
        parser = parser.lenient();
    }
    if let Some(iri) = base {
        parser = parser.with_base_iri(iri).map_err(|it| bad_base(iri, it))?;
    }
    Ok(parser.low_level())
}
