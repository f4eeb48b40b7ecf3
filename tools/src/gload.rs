//! `gload`: RDF and CSV files into a running server, or into a database that none holds.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use gclient::{Client, Value, quote_bytes};
use gindex::Writer;
use gquery::rdf::Target;
use graphd::LoadFlags;

use crate::server::{ServerFlag, SizeLimits};

/// Loads RDF and CSV files into graphd. After an interruption, the same command continues.
#[derive(clap::Parser)]
#[command(name = "gload", version)]
pub(crate) struct Flags {
    /// RDF in any syntax, or CSV, perhaps compressed; - or none is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    server: ServerFlag,
    /// Load into this folder, which no server may hold, and not into a server
    #[arg(short, long, value_name = "DIR")]
    database: Option<PathBuf>,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    reading: LoadFlags,
}

pub(crate) fn run(mut flags: Flags) -> Result<()> {
    if flags.files.is_empty() && !flags.reading.name_files() {
        ensure!(
            !io::stdin().is_terminal(),
            "name a file to load; --help has more"
        );
        flags.files.push("-".into());
    }
    let load = |mut target: Target| flags.reading.load(&mut target, &flags.files, flags.quiet);
    if let Some(folder) = &flags.database {
        let mut writer = Writer::open(folder, gindex::Options::default())?;
        load(Target::writer(&mut writer))?;
        return writer.close().context("cannot close the database");
    }
    let mut client = flags.server.connect()?;
    let request_bytes_max = SizeLimits::of(&mut client)?.request_bytes_max;
    let exchange = |message: &[u8]| exchange(&mut client, message, request_bytes_max);
    Ok(load(Target::server(exchange, request_bytes_max))?)
}

fn exchange(client: &mut Client, message: &[u8], bytes_max: usize) -> io::Result<Vec<u8>> {
    let request = [b"load (", &quote_bytes(message)[..], b")"].concat();
    if request.len() >= bytes_max {
        return Err(io::Error::other(format!(
            "it needs a request of {} bytes, and the server takes {bytes_max} (request-bytes-max)",
            request.len() + 1
        )));
    }
    match client.call(request).and_then(|reply| reply.value()) {
        Ok(Value::Text(answer)) => Ok(answer),
        Ok(_) => Err(io::Error::other("the server's reply is no string")),
        Err(error @ gclient::Error::Lost(_)) => Err(io::Error::other(format!(
            "{error}; the server may have kept one step more than it has confirmed"
        ))),
        Err(error) => Err(io::Error::other(error)),
    }
}
