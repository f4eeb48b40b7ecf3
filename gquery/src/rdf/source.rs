//! A file, read and parsed on a thread of its own.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::sync::mpsc;
use std::thread;

use blake3::{Hash, Hasher};

use super::blocks::Blocks;
use super::decode::decode;
use super::error::{Failure, Result};
use super::syntax::{self, Batch};

/// How far the parser may run ahead.
const QUEUED_BATCHES_MAX: usize = 8;

pub(super) struct Source<'a> {
    path: &'a Path,
    file: File,
    /// Its size, or 0 for a pipe.
    pub(super) stored_bytes: u64,
    /// The hash of its bytes, which is quick to get. A pipe has none, as it cannot be read twice.
    pub(super) stored_hash: Option<Hash>,
}

impl<'a> Source<'a> {
    pub(super) fn open(path: &'a Path) -> Result<Self> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let (mut stored_bytes, mut stored_hash) = (0, None);
        if metadata.is_file() {
            stored_bytes = metadata.len();
            stored_hash = Some(Hasher::new().update_reader(&file)?.finalize());
            file.rewind()?;
        }
        Ok(Self {
            path,
            file,
            stored_bytes,
            stored_hash,
        })
    }

    /// Calls `consume` with each batch and the stored bytes read by then. Returns the text's hash.
    pub(super) fn read(&self, mut consume: impl FnMut(Batch, u64) -> Result<()>) -> Result<Hash> {
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(QUEUED_BATCHES_MAX);
            let parser = thread::Builder::new()
                .name("rdf-parser".into())
                .spawn_scoped(scope, move || self.parse(&sender))?;
            // A failure drops the receiver, which stops the parser.
            for (batch, bytes_read) in receiver {
                consume(batch, bytes_read)?;
            }
            parser
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn parse(&self, sender: &mpsc::SyncSender<(Batch, u64)>) -> Result<Hash> {
        let bytes_read = Cell::new(0);
        let mut blocks = Blocks::new(decode(Counted(&self.file, &bytes_read))?);
        let mut hasher = Hasher::new();
        let next_block = || {
            Ok(blocks.next()?.inspect(|block| {
                hasher.update(&block.text);
            }))
        };
        syntax::parse(self.path, next_block, &mut |batch| {
            sender.send((batch, bytes_read.get())).map_err(Failure::new)
        })?;
        Ok(hasher.finalize())
    }
}

struct Counted<'a>(&'a File, &'a Cell<u64>);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.0.read(buffer)?;
        self.1.set(self.1.get() + bytes as u64);
        Ok(bytes)
    }
}
