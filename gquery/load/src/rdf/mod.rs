//! RDF: from blocks of text to batches of statements.

mod blocks;
mod detect;
mod gograph;
mod lines;
mod plain;
mod quads;
mod recovery;
mod scanner;
#[cfg(test)]
mod tests;
mod turtle;

use std::path::Path;

use blocks::Blocks;
use gquery_graph::decode;
use lines::Lines;
use recovery::Recovery;
use turtle::Turtle;

use super::batch::Emit;
use super::error::Result;
use super::feed::Source;
use super::input::Input;
use super::load::Loader;
use super::seen::Labels;
use super::{Format, Options, Outcome};

/// Loads the file at `path`.
pub(crate) fn load(loader: &mut Loader, path: &Path, options: &Options) -> Result<Outcome> {
    let inputs = [Input::open(path)?];
    if loader.has_loaded(&inputs, &options.signature())? {
        return Ok(Outcome::Skipped);
    }
    let open = || {
        let text = decode::text(inputs[0].reader(), options.encoding.map(|it| it.0))?;
        Ok(Blocks::new(Box::new(text)))
    };
    let parse = |emit: Emit| {
        let mut labels = Labels::new();
        parse(path, options, &open, &mut |mut batch| {
            labels.number(&mut batch)?;
            emit(batch)
        })
    };
    loader.load(Source {
        path,
        inputs: &inputs,
        parse: &parse,
        step_triples_max: options.step_triples_max,
    })
}

/// Parses the file `path`. `open` reads it from the start, and is not called after the first `emit`.
fn parse<'a>(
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
            emit(turtle.finish())
        }
        Format::GoGraph => gograph::Survey::of(blocks, options)?.parse(open()?, emit),
    }
}
