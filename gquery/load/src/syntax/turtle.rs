//! Turtle, and TriG, which adds named graphs to it.
//!
//! `oxttl` cannot join a relative prefix to a name without a base, and with one it would rewrite
//! relative IRIs. So while there is no base, each of them is given a scheme on its way into the
//! parser, and loses it on the way out.

use oxttl::trig::LowLevelTriGParser;
use oxttl::{TriGParser, TurtleSyntaxError};

use super::Emit;
use super::batch::Batch;
use super::scanner::{Fault, Scanner, utf8};
use crate::blocks::{Block, LINE_BYTES_MAX, line_breaks};
use crate::error::{Failure, Position, Result};
use crate::{Format, Options};

const RELATIVE: &str = "x-graphd-relative:";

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
    /// The lines of the file that lie before its first.
    lines_before: u64,
    marks: Marks,
}

/// The schemes that were added to the last line that needed any. The parser catches up before each,
/// so no error can lie on an earlier such line.
#[derive(Default)]
struct Marks {
    line: u64,
    count: u64,
    /// Where the last one is, among the bytes that the parser has been given.
    last_offset: u64,
}

impl Turtle {
    pub(super) fn new(format: Format, options: &Options) -> Result<Self> {
        let allows_graphs = format == Format::TriG || !options.strict;
        let parser = parser(options.strict, options.base.as_deref(), [])?;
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
        }
    }

    /// Forgets all but the prefixes and the base, and goes on as if `opening` preceded `next_line`.
    pub(super) fn restart(&mut self, opening: &Block, next_line: u64) -> Result<()> {
        let parser = parser(
            self.is_strict,
            self.parser.base_iri(),
            self.parser.prefixes(),
        )?;
        let mut fresh = Self::around(parser, self.is_strict, self.allows_graphs);
        fresh.lines_before = opening.first_line.saturating_sub(1);
        fresh.parse(opening, &mut |_| Ok(()))?;
        fresh.lines_before = next_line.saturating_sub(1 + fresh.line);
        fresh.batch = std::mem::take(&mut self.batch);
        *self = fresh;
        Ok(())
    }

    pub(super) fn parse(&mut self, block: &Block, emit: Emit) -> Result<()> {
        utf8(&block.text).map_err(|fault| fault.within(block, 0))?;
        let (mut scanned, mut fed) = (0, 0);
        while let Some(found) = self
            .next_relative_iri(&block.text, &mut scanned)
            .transpose()
        {
            // The text before it may set a base, or hold an earlier error.
            let offset = found
                .as_ref()
                .map_or_else(|fault| fault.offset, |&offset| offset);
            self.feed(&block.text[fed..offset]);
            self.drain(emit)?;
            found.map_err(|fault| fault.within(block, 0))?;
            fed = offset;
            if self.parser.base_iri().is_none() {
                self.open_marked_iri();
                fed += 1;
            }
        }
        self.feed(&block.text[fed..]);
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

    fn next_relative_iri(&mut self, text: &[u8], at: &mut usize) -> Result<Option<usize>, Fault> {
        while let Some(offset) = self.scanner.next_landmark(text, at)? {
            match text[offset] {
                b'<' => return Ok(Some(offset)),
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

    fn open_marked_iri(&mut self) {
        self.feed(b"<");
        self.marks = Marks {
            line: self.line,
            count: 1 + if self.marks.line == self.line {
                self.marks.count
            } else {
                0
            },
            last_offset: self.fed_bytes,
        };
        self.feed(RELATIVE.as_bytes());
    }

    fn drain(&mut self, emit: Emit) -> Result<()> {
        self.unparsed_bytes = 0;
        while let Some(quad) = self.parser.parse_next() {
            let quad = quad.map_err(|error| self.failure(&error))?;
            self.batch.push_quad(&quad, RELATIVE);
            // Prefixes let a short text stand for a long one, so a block may need several batches.
            if self.batch.is_full() {
                emit(std::mem::take(&mut self.batch))?;
            }
        }
        Ok(())
    }

    /// `error` as it is in the file, which lacks the added schemes.
    fn failure(&self, error: &TurtleSyntaxError) -> Failure {
        let start = error.location().start;
        let marks_before = match start.line == self.marks.line {
            true => self.marks.count - u64::from(start.offset < self.marks.last_offset),
            false => 0,
        };
        let position = Position {
            line: self.lines_before + start.line + 1,
            column: start
                .column
                .saturating_sub(marks_before * RELATIVE.len() as u64)
                + 1,
        };
        Failure::at(position, error.message().replace(RELATIVE, ""))
    }
}

fn parser<'a>(
    is_strict: bool,
    base: Option<&str>,
    prefixes: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Result<LowLevelTriGParser> {
    let mut parser = TriGParser::new();
    if !is_strict {
        parser = parser.lenient();
    }
    if let Some(iri) = base {
        let wrong = |error| Failure::new(format_args!("the base <{iri}> is no IRI: {error}"));
        parser = parser.with_base_iri(iri).map_err(wrong)?;
    }
    for (name, iri) in prefixes {
        let wrong = |error| Failure::new(format_args!("the prefix <{iri}> is no IRI: {error}"));
        parser = parser.with_prefix(name, iri).map_err(wrong)?;
    }
    Ok(parser.low_level())
}
