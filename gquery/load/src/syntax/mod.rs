//! From blocks of text to batches of statements. Knows nothing of the store.

mod batch;
mod detect;
mod gograph;
mod lines;
mod plain;
mod recovery;
mod scanner;
#[cfg(test)]
mod tests;
mod turtle;

use std::path::Path;

pub(super) use batch::{Batch, Kind, Span, Statement, Term};
use lines::Lines;
use recovery::Recovery;
use turtle::Turtle;

use super::blocks::Blocks;
use super::error::Result;
use super::{Format, Options};

/// Takes each batch as it is parsed. Its error stops the parser.
type Emit<'a> = &'a mut dyn FnMut(Batch) -> Result<()>;

/// Parses the file `path`. `open` reads it from the start, and is not called after the first `emit`.
pub(super) fn parse<'a>(
    path: &Path,
    options: &Options,
    open: &dyn Fn() -> Result<Blocks<'a>>,
    emit: Emit,
) -> Result<()> {
    let mut blocks = open()?;
    let Some(first) = blocks.next().transpose()? else {
        return Ok(());
    };
    let format = detect::format(path, options, &first)?;
    let mut blocks = std::iter::once(Ok(first)).chain(blocks);
    match format {
        Format::NTriples | Format::NQuads => {
            let lines = Lines::new(format, options)?;
            blocks.try_for_each(|block| emit(lines.parse(block?)?))
        }
        Format::Turtle | Format::TriG if options.skip_errors => {
            let mut recovery = Recovery::new(Turtle::new(format, options)?, options);
            blocks.try_for_each(|block| recovery.parse(&block?, emit))?;
            recovery.finish(emit)
        }
        Format::Turtle | Format::TriG => {
            let mut turtle = Turtle::new(format, options)?;
            blocks.try_for_each(|block| turtle.parse(&block?, emit))?;
            turtle.end(emit)?;
            emit(turtle.batch)
        }
        Format::GoGraph => gograph::Survey::of(blocks, options)?.parse(open()?, emit),
    }
}
