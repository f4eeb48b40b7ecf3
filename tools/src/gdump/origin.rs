//! Where a dump or an export is read from. Both places answer the same requests.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context as _, Result};
use gclient::{Client, Reply};
use gindex::Writer;
use gquery::protocol::{Context, Dump, Request, Settings};

use crate::server::Dateline;

pub(super) enum Origin {
    Server(Client),
    /// A database that no server holds. The writer writes nothing, but has its lock.
    Folder(Box<Writer>, Settings),
}

impl Origin {
    pub(super) fn folder(folder: &Path) -> Result<Self> {
        let mut options = gindex::Options::default();
        options.create = false;
        let writer = Writer::open(folder, options)?;
        Ok(Self::Folder(writer.into(), Settings::default()))
    }

    pub(super) fn present(&mut self) -> Result<Dateline> {
        match self {
            Self::Server(client) => Dateline::of(client),
            Self::Folder(writer, _) => {
                Ok(Dateline::new(writer.database_id(), writer.horizon().into()))
            }
        }
    }

    pub(super) fn call(&mut self, request: impl AsRef<[u8]>) -> gclient::Result<Reply> {
        match self {
            Self::Server(client) => client.call(request),
            Self::Folder(writer, settings) => {
                Reply::from_line(read(writer, settings, request.as_ref()).0)
            }
        }
    }

    /// The reply to a `dump` request, as it is made.
    pub(super) fn stream(&mut self, request: &str) -> Result<Box<dyn BufRead + '_>> {
        match self {
            Self::Server(client) => Ok(Box::new(client.stream(request)?)),
            Self::Folder(writer, settings) => {
                let (start, rest) = read(writer, settings, request.as_bytes());
                if !start.starts_with(b"ok") {
                    Reply::from_line(start.clone())?;
                }
                let chunk = Cursor::new(start);
                Ok(Box::new(BufReader::new(Chunks { chunk, rest })))
            }
        }
    }

    pub(super) fn close(self) -> Result<()> {
        match self {
            Self::Server(_) => Ok(()),
            Self::Folder(writer, _) => writer.close().context("cannot close the database"),
        }
    }
}

/// The start of the reply, and the rest if it is a long dump.
fn read(writer: &Writer, settings: &Settings, request: &[u8]) -> (Vec<u8>, Option<Dump>) {
    let (mut start, snapshot) = (Vec::new(), writer.store().snapshot());
    let outcome = Request::parse(request).read(snapshot, Context::new(settings), &mut start);
    (start, outcome.rest)
}

struct Chunks {
    chunk: Cursor<Vec<u8>>,
    rest: Option<Dump>,
}

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64
            && let Some(dump) = &mut self.rest
        {
            self.chunk = Cursor::default();
            if !dump.next_chunk(self.chunk.get_mut()) {
                self.rest = None;
            }
        }
        self.chunk.read(buffer)
    }
}
