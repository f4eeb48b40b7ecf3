//! From blocks of text to batches of statements. Knows nothing of the store.

mod batch;
mod lines;
mod plain;
mod scanner;
#[cfg(test)]
mod tests;
mod turtle;

use std::path::Path;

pub(super) use batch::{Batch, Kind, Statement, Term};
use turtle::Turtle;

use super::blocks::Block;
use super::error::{Failure, Result};

/// Takes each batch as it is parsed. Its error stops the parser.
type Emit<'a> = &'a mut dyn FnMut(Batch) -> Result<()>;

/// Parses the file `path`, whose text `next_block` yields.
pub(super) fn parse(
    path: &Path,
    mut next_block: impl FnMut() -> Result<Option<Block>>,
    emit: Emit,
) -> Result<()> {
    let Some(first) = next_block()? else {
        return Ok(());
    };
    let format = Format::detect(path, &first)?;
    let mut blocks =
        std::iter::once(Ok(first)).chain(std::iter::from_fn(|| next_block().transpose()));
    match format {
        Format::Lines => blocks.try_for_each(|block| emit(lines::parse(block?)?)),
        Format::Turtle => {
            let mut turtle = Turtle::new();
            blocks.try_for_each(|block| turtle.parse(&block?, emit))?;
            turtle.finish(emit)
        }
    }
}

enum Format {
    Lines,
    Turtle,
}

impl Format {
    fn detect(path: &Path, first: &Block) -> Result<Self> {
        refuse_other_formats(&first.text)?;
        let name = path.to_string_lossy().to_ascii_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        Ok(match name.rsplit('.').next() {
            Some("nt" | "nq" | "ntriples" | "nquads") => Self::Lines,
            Some("ttl" | "turtle" | "trig") => Self::Turtle,
            _ => Self::guess(&first.text),
        })
    }

    /// Turtle includes N-Triples, so the first line that only one parser takes decides.
    fn guess(text: &[u8]) -> Self {
        for line in text.split(|&byte| byte == b'\n' || byte == b'\r') {
            match lines::parse_line(line) {
                Ok(Some(quad)) if !quad.graph_name.is_default_graph() => break,
                Ok(_) => {}
                Err(_) => return Self::Turtle,
            }
        }
        Self::Lines
    }
}

fn refuse_other_formats(text: &[u8]) -> Result<()> {
    let starts =
        |text: &[u8], marks: &[&str]| marks.iter().any(|mark| text.starts_with(mark.as_bytes()));
    let text = text.trim_ascii_start();
    let in_list = text.strip_prefix(b"[").unwrap_or(text).trim_ascii_start();
    let format = if starts(
        text,
        &["<?xml", "<rdf:RDF ", "<!DOCTYPE", "<!doctype", "<html"],
    ) {
        "XML or HTML"
    } else if in_list
        .strip_prefix(b"{")
        .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
    {
        "JSON"
    } else {
        return Ok(());
    };
    Err(Failure::new(format_args!(
        "the file is {format}; convert it to N-Triples, N-Quads or Turtle"
    )))
}
