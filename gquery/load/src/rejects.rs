//! Keeps the lines that a load has left out, in files that load once the lines are mended.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use gquery_graph::decode::{BYTE_ORDER_MARK, line_breaks};

use super::error::Error;

/// What rejected lines need around them to mean what they meant in their file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Frame {
    /// Nothing: each line stands alone.
    #[default]
    Lines,
    /// The directives that are new since the last rejection, and the braces of their graph.
    Turtle { before: Vec<u8>, after: Vec<u8> },
    /// The header of a table.
    Table { header: String, delimiter: char },
}

/// The files of rejected lines, each of which is created with its first.
///
/// Lines that stand alone share one file. Turtle and CSV get one for each input, since the
/// prefixes or the header of one input must not apply to another.
pub struct Rejects<'a> {
    chosen_path: Option<PathBuf>,
    inputs: &'a [PathBuf],
    is_marked: bool,
    files: Vec<RejectsFile>,
}

struct RejectsFile {
    path: PathBuf,
    out: BufWriter<File>,
    /// The input that it is for, unless it is shared.
    input: Option<PathBuf>,
    lines: u64,
}

impl<'a> Rejects<'a> {
    /// The first file is `path`, or else `NAME.rejected` after its input. None of `inputs` is
    /// overwritten. The lines are in UTF-8, so where the inputs are not, `is_marked` should ask for
    /// a byte-order mark, which overrides the stated encoding.
    pub fn new(path: Option<PathBuf>, inputs: &'a [PathBuf], is_marked: bool) -> Self {
        Self {
            chosen_path: path,
            inputs,
            is_marked,
            files: Vec::new(),
        }
    }

    /// Writes the lines of an [`Event::Rejected`](crate::Event::Rejected), with their error.
    pub fn add(&mut self, lines: &[u8], error: &Error) -> io::Result<()> {
        let input = (*error.frame() != Frame::Lines).then(|| error.path().to_owned());
        let known = self.files.iter().position(|file| file.input == input);
        let index = known.map_or_else(|| self.create(error.path(), input), Ok)?;
        let (file, reason) = (&mut self.files[index], error.to_string());
        let reason = reason.replace(['\n', '\r'], " ");
        let (before, after) = match error.frame() {
            Frame::Lines => (format!("# {reason}\n").into_bytes(), &[][..]),
            Frame::Turtle { before, after } => {
                let comment = format!("# {reason}\n");
                ([before, comment.as_bytes()].concat(), &after[..])
            }
            // CSV has no comments, so the error is a column, which a load ignores.
            Frame::Table { header, delimiter } => {
                let mut before = format!(
                    "\"line {}\"{delimiter}",
                    error.detail().replace('"', "\"\"")
                );
                if known.is_none() {
                    before.insert_str(0, &format!(":IGNORE{delimiter}{header}\n"));
                }
                (before.into_bytes(), &[][..])
            }
        };
        file.lines += 1 + line_breaks(lines.trim_ascii());
        (file.out.write_all(&[&before, lines, b"\n", after].concat()))
            .map_err(unwritable(&file.path))
    }

    /// Completes the files, and gives each with the number of lines that went to it.
    pub fn finish(self) -> io::Result<Vec<(PathBuf, u64)>> {
        let finish = |mut file: RejectsFile| {
            file.out.flush().map_err(unwritable(&file.path))?;
            Ok((file.path, file.lines))
        };
        self.files.into_iter().map(finish).collect()
    }

    /// The number of lines so far.
    pub fn lines(&self) -> u64 {
        self.files.iter().map(|file| file.lines).sum()
    }

    fn create(&mut self, origin: &Path, input: Option<PathBuf>) -> io::Result<usize> {
        let mut path = self.chosen_path.clone().unwrap_or_else(|| {
            let name = origin.file_name().filter(|&name| name != "-");
            PathBuf::from(name.unwrap_or("stdin".as_ref())).with_added_extension("rejected")
        });
        if self.files.iter().any(|file| file.path == path) {
            path.add_extension((self.files.len() + 1).to_string());
        }
        let open = || {
            if let Ok(real) = path.canonicalize()
                && (self.inputs.iter()).any(|it| it.canonicalize().is_ok_and(|it| it == real))
            {
                return Err(io::Error::other("it is one of the files to load"));
            }
            let mut out = BufWriter::new(File::create(&path)?);
            if self.is_marked {
                out.write_all(BYTE_ORDER_MARK)?;
            }
            Ok(out)
        };
        let (out, lines) = (open().map_err(unwritable(&path))?, 0);
        self.files.push(RejectsFile {
            path,
            out,
            input,
            lines,
        });
        Ok(self.files.len() - 1)
    }
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| {
        let path = path.display();
        io::Error::other(format!(
            "cannot write rejected lines to {path} (--rejects): {error}"
        ))
    }
}
