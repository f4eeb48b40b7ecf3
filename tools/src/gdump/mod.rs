//! `gdump`: one `dump` request, which the server answers from one snapshot, copied as it arrives.

mod output;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use gclient::Client;

use crate::dump::Reader;
use crate::server::{Dateline, ServerFlag};
use crate::terminal::{note, primitives, progress_bar};

const BUFFER_BYTES: usize = 256 << 10;

/// Dumps a running graphd, at one point in its history.
#[derive(clap::Parser)]
#[command(name = "gdump", version)]
pub(crate) struct Flags {
    #[command(flatten)]
    server: ServerFlag,
    /// Write to this file, not to standard output; .gz, .zst, .bz2 and .xz compress
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Dump only what came after this dateline, which an earlier gdump printed
    #[arg(long, value_name = "DATELINE")]
    since: Option<String>,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let mut client = flags.server.connect()?;
    let present = Dateline::of(&mut client)?;
    let start = flags
        .since
        .as_deref()
        .map_or(Ok(0), |since| position_of(since, &present))?;
    let end = match flags
        .output
        .as_deref()
        .filter(|path| path.as_os_str() != "-")
    {
        Some(path) => output::write_whole(path, |out| copy(&mut client, start, out, flags.quiet))?,
        // A bar would be drawn through the records.
        None => copy(
            &mut client,
            start,
            &mut io::stdout().lock(),
            flags.quiet || io::stdout().is_terminal(),
        )?,
    };
    if !flags.quiet {
        let mut reached = present;
        reached.size = end;
        note(&format!(
            "Dumped {}. The next increment: --since {reached}",
            primitives(end - start)
        ));
    }
    Ok(())
}

/// The position that `since` stands for in the database whose state is `present`.
fn position_of(since: &str, present: &Dateline) -> Result<u64> {
    let entries = Dateline::parse(since)?;
    // A database that was empty then may have taken another id since, by a restore.
    let own = entries
        .iter()
        .filter(|entry| entry.database_id == present.database_id || entry.size == 0);
    let size = own.map(|entry| entry.size).max();
    let size = size.with_context(|| {
        format!("{since} is a dateline of another database; this one is at {present}")
    })?;
    ensure!(
        size <= present.size,
        "{since} lies in the future; the database is at {present}"
    );
    Ok(size)
}

/// Writes the dump from `start` on, a record to a line. Returns the position where it ends.
fn copy(client: &mut Client, start: u64, out: &mut dyn Write, is_quiet: bool) -> Result<u64> {
    const READING: &str = "the dump did not arrive whole";
    const WRITING: &str = "cannot write the dump";
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
    let mut dump = Reader::new(client.stream(format!("dump (start={start})"))?);
    let page = dump.next_page().context(READING)?.context(READING)?;
    ensure!(
        page.start == start,
        "the server's dump starts at {}, not at {start}",
        page.start
    );
    let bar = progress_bar("Dumping", page.end - page.start, is_quiet);
    write!(out, "(\"{}\" {} {}", page.version, page.start, page.end).context(WRITING)?;
    while dump.next_record().context(READING)? {
        out.write_all(b"\n")
            .and_then(|()| out.write_all(dump.record()))
            .context(WRITING)?;
        bar.inc(1);
    }
    ensure!(
        dump.next_page().context(READING)?.is_none(),
        "the server sent more than one page"
    );
    out.write_all(b")\n")
        .and_then(|()| out.flush())
        .context(WRITING)?;
    Ok(page.end)
}
