//! What answers the requests: a database in this process, or a server.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{fmt, fs};

use anyhow::{Context, Result, bail, ensure};
use gindex::{Options, Writer};
use gquery::rdf::{self, Outcome};
use gquery::{Database, Reader};
use serde::Serialize;

pub(crate) trait Target {
    /// Appends the reply to `request`. Both end with a newline.
    fn ask(&mut self, request: &[u8], reply: &mut Vec<u8>) -> Result<()>;
}

pub(crate) fn open(directory: &Path) -> Result<Database> {
    let mut database = Database::open(directory, Options::default())?;
    ensure!(
        database.writer_mut().horizon() > 0,
        "the database is empty; give --load, --directory or --server"
    );
    Ok(database)
}

impl Target for Database {
    fn ask(&mut self, request: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        self.execute(request, reply);
        Ok(())
    }
}

impl Target for Reader {
    fn ask(&mut self, request: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        let start = reply.len();
        // A failure is quick, and must not pass for a time.
        let error = self.execute(request, reply);
        ensure!(
            error.is_none(),
            "{}",
            String::from_utf8_lossy(&reply[start..])
        );
        Ok(())
    }
}

pub(crate) struct Remote(BufReader<TcpStream>);

impl Remote {
    pub(crate) fn connect(address: &str) -> Result<Self> {
        let stream = TcpStream::connect(address.strip_prefix("tcp://").unwrap_or(address))
            .with_context(|| format!("cannot connect to {address}"))?;
        stream.set_nodelay(true)?;
        Ok(Self(BufReader::with_capacity(64 << 10, stream)))
    }
}

impl Target for Remote {
    fn ask(&mut self, request: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        self.0.get_mut().write_all(request)?;
        self.0.read_until(b'\n', reply)?;
        ensure!(reply.ends_with(b"\n"), "the server closed the connection");
        Ok(())
    }
}

/// What it took to load some files.
#[derive(Serialize)]
pub(crate) struct Load {
    /// From opening the database to closing it, durable and indexed.
    seconds: f64,
    reopen_seconds: f64,
    triples: u64,
    primitives: u32,
    bytes: u64,
}

impl Load {
    pub(crate) fn measure(directory: &Path, files: &[PathBuf]) -> Result<Self> {
        let started = Instant::now();
        let mut writer = Writer::open(directory, Options::default())?;
        let mut total = 0;
        for file in files {
            match rdf::load(&mut writer, file, |_| {})? {
                Outcome::Loaded { triples, .. } => total += triples,
                Outcome::Skipped => bail!("{} is loaded already; leave out --load", file.display()),
            }
        }
        writer.await_merges();
        writer.close()?;
        let seconds = started.elapsed().as_secs_f64();

        let started = Instant::now();
        let writer = Writer::open(directory, Options::default())?;
        Ok(Self {
            seconds,
            reopen_seconds: started.elapsed().as_secs_f64(),
            triples: total,
            primitives: writer.horizon(),
            bytes: bytes_under(directory)?,
        })
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "loaded {} triples in {:.3} s: {} primitives of {:.1} bytes; reopened in {:.1} ms",
            self.triples,
            self.seconds,
            self.primitives,
            self.bytes as f64 / f64::from(self.primitives),
            self.reopen_seconds * 1e3,
        )
    }
}

pub(crate) fn bytes_under(path: &Path) -> Result<u64> {
    if path.is_dir() {
        fs::read_dir(path)?
            .map(|entry| bytes_under(&entry?.path()))
            .sum()
    } else {
        Ok(path.metadata()?.len())
    }
}
