//! A file or a pipe that can be read from its start more than once.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use tempfile::SpooledTempFile;
use xxhash_rust::xxh3::Xxh3;

use super::digest::Digest;

/// More than is read before a new file is known to be new.
const SPOOL_MEMORY_BYTES_MAX: usize = 16 << 20;

pub(crate) struct Input {
    file: File,
    medium: Medium,
    /// How far the latest reader has got.
    position: AtomicU64,
    will_reread: AtomicBool,
}

enum Medium {
    /// Standard input may be a file that was read up to `start` already.
    File {
        start: u64,
        bytes: u64,
    },
    Pipe(Mutex<Spool>),
}

/// What a pipe has yielded so far.
struct Spool {
    copy: SpooledTempFile,
    bytes: u64,
    has_ended: bool,
}

impl Input {
    /// Opens `path`, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let mut file = match path.as_os_str() == "-" {
            true => io::stdin().as_fd().try_clone_to_owned()?.into(),
            false => File::open(path)?,
        };
        let metadata = file.metadata()?;
        let medium = if metadata.is_file() {
            let start = file.stream_position()?;
            let bytes = metadata.len().saturating_sub(start);
            Medium::File { start, bytes }
        } else {
            Medium::Pipe(Mutex::new(Spool {
                copy: SpooledTempFile::new(SPOOL_MEMORY_BYTES_MAX),
                bytes: 0,
                has_ended: false,
            }))
        };
        Ok(Self {
            file,
            medium,
            position: AtomicU64::new(0),
            will_reread: AtomicBool::new(true),
        })
    }

    /// Its size, or 0 for a pipe.
    pub(crate) fn bytes(&self) -> u64 {
        match self.medium {
            Medium::File { bytes, .. } => bytes,
            Medium::Pipe(_) => 0,
        }
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.position.load(Relaxed)
    }

    /// A digest of `salt` and the bytes of files, which is much quicker to get than their triples.
    pub(crate) fn digest(inputs: &[Self], salt: &str) -> io::Result<Option<Digest>> {
        if (inputs.iter()).any(|input| matches!(input.medium, Medium::Pipe(_))) {
            return Ok(None);
        }
        let mut hasher = Xxh3::new();
        hasher.update(salt.as_bytes());
        for input in inputs {
            let mut reader = BufReader::with_capacity(64 << 10, input.reader());
            while let bytes @ [_, ..] = reader.fill_buf()? {
                hasher.update(bytes);
                let length = bytes.len();
                reader.consume(length);
            }
        }
        Ok(Some(hasher.digest128()))
    }

    /// Counts nothing as read.
    pub(crate) fn rewind(&self) {
        self.position.store(0, Relaxed);
    }

    /// Reads from the start. Any earlier reader must be done.
    pub(crate) fn reader(&self) -> impl Read {
        self.rewind();
        Reader(self)
    }

    /// Promises that no further reader follows, so that no more of a pipe has to be kept.
    pub(crate) fn forgo_rereading(&self) {
        self.will_reread.store(false, Relaxed);
    }

    fn read_pipe(&self, spool: &mut Spool, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.bytes_read();
        if position < spool.bytes {
            spool.copy.seek(SeekFrom::Start(position))?;
            return spool.copy.read(buffer);
        } else if spool.has_ended || buffer.is_empty() {
            return Ok(0);
        }
        let bytes = (&self.file).read(buffer)?;
        spool.has_ended = bytes == 0;
        if self.will_reread.load(Relaxed) {
            spool.copy.seek(SeekFrom::End(0))?;
            spool.copy.write_all(&buffer[..bytes])?;
            spool.bytes += bytes as u64;
        }
        Ok(bytes)
    }
}

struct Reader<'a>(&'a Input);

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let input = self.0;
        let bytes = match &input.medium {
            Medium::File { start, .. } => input.file.read_at(buffer, start + input.bytes_read())?,
            Medium::Pipe(spool) => {
                let mut spool = spool.lock().unwrap_or_else(PoisonError::into_inner);
                input.read_pipe(&mut spool, buffer)?
            }
        };
        input.position.fetch_add(bytes as u64, Relaxed);
        Ok(bytes)
    }
}
