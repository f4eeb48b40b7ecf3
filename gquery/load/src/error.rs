//! Why a file was not loaded.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use serde_json::error::Category;

use crate::rejects::Frame;

/// A file that could not be loaded. It prints as `file:line:column: cause`, or as `file: cause`.
#[derive(Debug)]
pub struct Error {
    path: PathBuf,
    failure: Box<Failure>,
    triples_kept: u64,
}

impl Error {
    pub(crate) fn new(path: &Path, mut failure: Failure) -> Self {
        Self {
            path: failure.path.take().unwrap_or(path.into()).into(),
            failure: failure.into(),
            triples_kept: 0,
        }
    }

    pub(crate) fn after(self, triples_kept: u64) -> Self {
        Self {
            triples_kept,
            ..self
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn frame(&self) -> &Frame {
        self.failure.frame.as_deref().unwrap_or(&Frame::Lines)
    }

    /// Its line and its cause.
    pub(crate) fn detail(&self) -> String {
        let line = self.failure.position.map_or(0, |position| position.line);
        format!("{line}: {}", harmless(&self.failure.cause))
    }

    /// How many of the file's first triples are known to be committed. Loading it again continues
    /// after them.
    pub fn triples_kept(&self) -> u64 {
        self.triples_kept
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_os_str() == "-" {
            true => f.write_str("standard input:")?,
            false => write!(f, "{}:", self.path.display())?,
        }
        if let Some(Position { line, column }) = self.failure.position {
            write!(f, "{line}:{column}:")?;
        }
        write!(f, " {}", harmless(&self.failure.cause))
    }
}

/// A message may quote a file, whose control characters must not reach a terminal.
pub(crate) fn harmless(message: &str) -> String {
    let mut text = String::new();
    for character in message.chars() {
        match character.is_control() {
            true => text.extend(character.escape_default()),
            false => text.push(character),
        }
    }
    text
}

impl std::error::Error for Error {}

/// A place in a text. Both count from 1, and columns count characters, or the fields of CSV.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub(crate) line: u64,
    pub(crate) column: u64,
}

/// An [`Error`] that does not know its file yet.
#[derive(Debug)]
pub(crate) struct Failure {
    position: Option<Position>,
    cause: String,
    /// Which of several files it is about.
    path: Option<Box<Path>>,
    frame: Option<Box<Frame>>,
}

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    /// A parser's message may quote a token of any length.
    const CAUSE_BYTES_MAX: usize = 400;

    #[cold]
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        let mut cause = cause.to_string();
        if let Some(end) =
            (Self::CAUSE_BYTES_MAX..cause.len()).find(|&at| cause.is_char_boundary(at))
        {
            cause.replace_range(end.., "...");
        }
        Self {
            position: None,
            cause,
            path: None,
            frame: None,
        }
    }

    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.path.get_or_insert_with(|| path.into());
        self
    }

    pub(crate) fn framed(self, frame: Frame) -> Self {
        let frame = Some(frame.into());
        Self { frame, ..self }
    }

    #[cold]
    pub(crate) fn at(position: Position, cause: impl fmt::Display) -> Self {
        Self {
            position: Some(position),
            ..Self::new(cause)
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        let (line, column, message) = (
            error.line() as u64,
            error.column() as u64,
            error.to_string(),
        );
        let cause = message.split(" at line ").next().unwrap_or_default();
        match error.classify() {
            Category::Io => Self::new(cause),
            Category::Data => Self::at(Position { line, column }, cause),
            _ => Self::at(
                Position { line, column },
                format_args!("this is not JSON: {cause}"),
            ),
        }
    }
}

impl From<gindex::Error> for Failure {
    fn from(error: gindex::Error) -> Self {
        Self::new(error)
    }
}

impl From<gquery_primitives::Error> for Failure {
    fn from(error: gquery_primitives::Error) -> Self {
        Self::new(error.message())
    }
}
