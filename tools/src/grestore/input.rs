//! The files to restore, which are read twice: to check them, and to send them.

use std::fs::File;
use std::io::{self, BufReader, IsTerminal, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use gquery::rdf::decompressed;
use indicatif::ProgressBar;

use crate::compression::unmarked;
use crate::dump::{Page, Reader};

const BUFFER_BYTES: usize = 256 << 10;

/// A dump that stays open, so that what is sent is what was checked even if its name is reused.
pub(super) struct Input {
    name: String,
    file: File,
    pub(super) bytes: u64,
    /// The position of its first record.
    start: u64,
}

/// What a pass over the inputs meets.
pub(super) enum Item<'a> {
    Page(Page),
    Record(Record<'a>),
}

pub(super) struct Record<'a> {
    pub(super) version: u8,
    pub(super) position: u64,
    pub(super) text: &'a [u8],
}

/// Opens the files, and puts them in the order of history whatever order they were named in.
pub(super) fn open_all(paths: &[impl AsRef<Path>]) -> Result<Vec<Input>> {
    let mut inputs = paths
        .iter()
        .map(|path| Input::open(path.as_ref()))
        .collect::<Result<Vec<_>>>()?;
    inputs.sort_by_key(|input| input.start);
    Ok(inputs)
}

impl Input {
    fn open(path: &Path) -> Result<Self> {
        let is_stdin = path.as_os_str() == "-";
        let name = if is_stdin {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        ensure!(
            !is_stdin || !io::stdin().is_terminal(),
            "name a dump, or pipe one in; --help has more"
        );
        let file = if is_stdin {
            spool(io::stdin())
        } else {
            open_seekable(path)
        };
        let file = file.with_context(|| format!("cannot read {name}"))?;
        let mut input = Self {
            name,
            bytes: file.metadata()?.len(),
            file,
            start: 0,
        };
        let first = input
            .pass(&ProgressBar::hidden())
            .and_then(|mut pass| pass.next_page())?;
        input.start = first
            .with_context(|| format!("{} is empty; even an empty database has a dump", input.name))?
            .start;
        Ok(input)
    }

    /// Starts to read from the beginning, moving `bar` by the bytes of the file as stored.
    fn pass(&self, bar: &ProgressBar) -> Result<Pass<'_>> {
        let start = || {
            (&self.file).rewind()?;
            decompressed(bar.wrap_read(&self.file))
        };
        let text: Box<dyn Read> = Box::new(unmarked(
            start().with_context(|| format!("cannot read {}", self.name))?,
        ));
        Ok(Pass {
            name: &self.name,
            reader: Reader::new(BufReader::with_capacity(BUFFER_BYTES, text)),
        })
    }
}

fn open_seekable(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    if file.metadata()?.is_file() {
        Ok(file)
    } else {
        spool(file)
    }
}

fn spool(mut pipe: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut pipe, &mut file)?;
    Ok(file)
}

struct Pass<'a> {
    name: &'a str,
    reader: Reader<BufReader<Box<dyn Read + 'a>>>,
}

impl Pass<'_> {
    fn place(&self) -> String {
        format!("{}:{}", self.name, self.reader.line())
    }

    fn next_page(&mut self) -> Result<Option<Page>> {
        self.reader.next_page().with_context(|| self.place())
    }
}

/// Calls `visit` for every page and record of `inputs`. Errors other than the server's are
/// given their place in the file.
pub(super) fn walk(
    inputs: &[Input],
    bar: &ProgressBar,
    mut visit: impl FnMut(Item<'_>) -> Result<()>,
) -> Result<()> {
    for input in inputs {
        let mut pass = input.pass(bar)?;
        while let Some(page) = pass.next_page()? {
            visit(Item::Page(page)).with_context(|| pass.place())?;
            // One turn more than there are records, which closes the page.
            for position in page.start..=page.end {
                let mut step = || match pass.reader.next_record()? {
                    true => visit(Item::Record(Record {
                        version: page.version,
                        position,
                        text: pass.reader.record(),
                    })),
                    false => Ok(()),
                };
                step().map_err(|error| match error.is::<gclient::Error>() {
                    true => error,
                    false => error.context(format!("{}: position {position}", pass.place())),
                })?;
            }
        }
    }
    Ok(())
}
