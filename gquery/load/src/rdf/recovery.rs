//! Turtle with errors skipped.
//!
//! The parser's own recovery keeps half of a bad statement, loses its graph, and does not tell
//! what it passed over. So the text is cut into *passages*, the fewest whole lines that hold whole
//! statements, and each is loaded or rejected as one.

use foldhash::HashMap;

use super::Emit;
use super::blocks::{Block, LINE_BYTES_MAX, line_breaks};
use super::scanner::{Scanner, Token};
use super::turtle::Turtle;
use crate::Options;
use crate::batch::Batch;
use crate::error::{Failure, Result};
use crate::rejects::Frame;

/// The most text that the statements of one passage may have, with their prefixes written out.
const EXPANDED_BYTES_MAX: usize = 1 << 30;

pub(super) struct Recovery<'a> {
    turtle: Turtle,
    options: &'a Options,
    scanner: Scanner,
    passage: Block,
    /// The text that opened the graph that is open, or none.
    opening: Block,
    /// Where in the passage such a text could begin.
    opening_start: usize,
    /// The opening at the start of the passage, if the passage has changed that.
    first_opening: Option<Block>,
    /// The directives that earlier rejections were given.
    told: HashMap<Option<String>, String>,
}

impl<'a> Recovery<'a> {
    pub(super) fn new(turtle: Turtle, options: &'a Options) -> Self {
        Self {
            turtle,
            options,
            scanner: Scanner::default(),
            passage: Block {
                text: Vec::new(),
                first_line: 1,
            },
            opening: Block::default(),
            opening_start: 0,
            first_opening: None,
            told: HashMap::default(),
        }
    }

    pub(super) fn parse(&mut self, block: &Block, emit: Emit) -> Result<()> {
        let mut rest = &block.text[..];
        while !rest.is_empty() {
            let length = match memchr::memchr2(b'\n', b'\r', rest) {
                Some(end) if rest[end..].starts_with(b"\r\n") => end + 2,
                Some(end) => end + 1,
                None => rest.len(),
            };
            let line;
            (line, rest) = rest.split_at(length);
            if self.add_line(line) && line.last().is_some_and(u8::is_ascii_whitespace) {
                self.settle(false, emit)?;
            } else if self.passage.text.len() > 2 * LINE_BYTES_MAX {
                let cause = "with --skip-errors, a statement may have at most 128 MiB";
                return Err(Failure::at(self.passage.position(0), cause));
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self, emit: Emit) -> Result<()> {
        self.settle(true, emit)?;
        emit(self.turtle.finish())
    }

    /// Adds `line` to the passage, and tells whether that ends with it.
    fn add_line(&mut self, line: &[u8]) -> bool {
        let mut at = self.passage.text.len();
        self.passage.text.extend_from_slice(line);
        loop {
            match self.scanner.next_landmark(&self.passage.text, &mut at) {
                Ok(Some(offset)) if Token::at(&self.passage.text[offset..]).is_some() => {}
                Ok(Some(offset)) => self.note_brace(offset),
                Ok(None) => {
                    // `PREFIX` and `BASE` have no dot.
                    let line = line.trim_ascii_start();
                    let is_dotless = super::detect::is_directive(line) && !line.starts_with(b"@");
                    return self.scanner.is_between_statements()
                        || is_dotless && self.scanner.ends_with_iri();
                }
                // A bad language tag hides nothing that follows it.
                Err(fault) if fault.offset == at && self.passage.text.get(at) == Some(&b'@') => {}
                // The rest of the line cannot be scanned, so its last character has to tell.
                Err(_) => {
                    let last = self.passage.text.trim_ascii_end().len() - 1;
                    self.note_brace(last);
                    return b".{}".contains(&self.passage.text[last]);
                }
            }
        }
    }

    fn note_brace(&mut self, offset: usize) {
        if b"{}".contains(&self.passage.text[offset]) && self.first_opening.is_none() {
            self.first_opening = Some(self.opening.clone());
        }
        match self.passage.text[offset] {
            b'{' => {
                self.opening = Block {
                    text: [&self.passage.text[self.opening_start..=offset], b"\n"].concat(),
                    first_line: self.passage.first_line,
                };
                self.opening_start = offset + 1;
            }
            b'}' => (self.opening, self.opening_start) = (Block::default(), offset + 1),
            _ => {}
        }
    }

    /// Loads or rejects the passage, and begins the next.
    fn settle(&mut self, is_last: bool, emit: Emit) -> Result<()> {
        let next_line = self.passage.first_line + line_breaks(&self.passage.text);
        let (mut held, kept) = (Vec::new(), self.turtle.batch.statements.len());
        let mut held_bytes = 0;
        let mut hold = |batch: Batch| {
            held_bytes += batch.text.len();
            held.push(batch);
            match held_bytes <= EXPANDED_BYTES_MAX {
                true => Ok(()),
                false => Err(Failure::new(
                    "a statement stands for more than 1 GiB of triples",
                )),
            }
        };
        let mut outcome = self.turtle.parse(&self.passage, &mut hold);
        if is_last {
            outcome = outcome.and_then(|()| self.turtle.end(&mut hold));
        }
        match outcome {
            Ok(()) => held.into_iter().try_for_each(&mut *emit)?,
            Err(failure) => {
                if let Some(first) = held.into_iter().next() {
                    self.turtle.batch = first;
                }
                self.turtle.batch.statements.truncate(kept);
                let failure = failure.framed(self.frame());
                (self.turtle.batch).reject(
                    self.options.skip_errors,
                    &self.passage.text,
                    failure,
                )?;
                // If the graph's own name is at fault this fails, as its triples have no place.
                self.turtle.restart(&self.opening, next_line)?;
            }
        }
        if self.turtle.batch.is_full() {
            emit(std::mem::take(&mut self.turtle.batch))?;
        }
        self.passage.text.clear();
        (self.passage.first_line, self.opening_start) = (next_line, 0);
        (self.scanner, self.first_opening) = (Scanner::default(), None);
        Ok(())
    }

    /// What the passage needs around it, after the passages that were rejected before.
    fn frame(&mut self) -> Frame {
        let mut before = Vec::new();
        for (name, line) in self.turtle.directives() {
            if self.told.get(&name) != Some(&line) {
                before.extend_from_slice(line.as_bytes());
                self.told.insert(name, line);
            }
        }
        let opening = self.first_opening.as_ref().unwrap_or(&self.opening);
        before.extend_from_slice(opening.text.trim_ascii_start());
        let after = if self.opening.text.is_empty() {
            ""
        } else {
            "}\n"
        };
        Frame::Turtle {
            before,
            after: after.into(),
        }
    }
}
