//! Cuts a text into blocks of whole lines, and finds positions in them.

use std::io::Read;

pub(crate) use gquery_graph::decode::{BYTE_ORDER_MARK, line_breaks};
use memchr::memrchr2;

use crate::error::{Failure, Position, Result};

/// Small enough that a block is still in the cache when it is parsed.
const BLOCK_BYTES: usize = 256 << 10;
/// The longest line, and the longest string that spans lines.
pub(crate) const LINE_BYTES_MAX: usize = 64 << 20;

/// Whole lines.
#[derive(Clone, Default)]
pub(crate) struct Block {
    pub(crate) text: Vec<u8>,
    pub(crate) first_line: u64,
}

impl Block {
    pub(crate) fn position(&self, offset: usize) -> Position {
        let before = &self.text[..offset];
        let line_start = memrchr2(b'\n', b'\r', before).map_or(0, |end| end + 1);
        let characters = before[line_start..]
            .iter()
            .filter(|&&byte| byte & 0xc0 != 0x80);
        Position {
            line: self.first_line + line_breaks(before),
            column: 1 + characters.count() as u64,
        }
    }
}

pub(crate) type Stream<'a> = Box<dyn Read + 'a>;

pub(crate) struct Blocks<'a> {
    reader: Stream<'a>,
    /// The start of a line that the last block had no room for.
    rest: Vec<u8>,
    line: u64,
}

impl<'a> Blocks<'a> {
    pub(crate) fn new(reader: Stream<'a>) -> Self {
        Self {
            reader,
            rest: Vec::new(),
            line: 1,
        }
    }

    fn read(&mut self) -> Result<Option<Block>> {
        let mut block = Block {
            text: self.read_lines()?,
            first_line: self.line,
        };
        if self.line == 1 && block.text.starts_with(BYTE_ORDER_MARK) {
            block.text.drain(..BYTE_ORDER_MARK.len());
        }
        self.line += line_breaks(&block.text);
        Ok((!block.text.is_empty()).then_some(block))
    }

    fn read_lines(&mut self) -> Result<Vec<u8>> {
        let mut text = std::mem::take(&mut self.rest);
        while text.len() <= LINE_BYTES_MAX {
            let start = text.len();
            text.reserve(BLOCK_BYTES);
            if self
                .reader
                .by_ref()
                .take(BLOCK_BYTES as u64)
                .read_to_end(&mut text)?
                < BLOCK_BYTES
            {
                return Ok(text);
            }
            // A CR at the very end may be half of a CRLF.
            let fresh = &text[start..];
            if let Some(end) = memrchr2(b'\n', b'\r', fresh.strip_suffix(b"\r").unwrap_or(fresh)) {
                self.rest = text.split_off(start + end + 1);
                return Ok(text);
            }
        }
        let position = Position {
            line: self.line,
            column: 1,
        };
        Err(Failure::at(
            position,
            format!("this line is longer than {} MiB", LINE_BYTES_MAX >> 20),
        ))
    }
}

impl Iterator for Blocks<'_> {
    type Item = Result<Block>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
