//! `gdump`: one `dump` request, which the server answers from one snapshot, copied as it arrives.
//! Or else the graph of one snapshot, as RDF.

mod output;
mod rdf;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use gclient::Client;
use gquery::rdf::Format as RdfFormat;

use rdf::Syntax;

use crate::dump::Reader;
use crate::server::{Dateline, ServerFlag};
use crate::terminal::{note, primitives, progress_bar};

const BUFFER_BYTES: usize = 256 << 10;
/// The digits after the second in a primitive's timestamp.
const COUNTER_DIGITS: usize = 4;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Every primitive, for grestore
    Dump,
    /// The live triples, with their graphs
    #[value(aliases = ["nq", "n-quads"])]
    Nquads,
    /// The live triples
    #[value(aliases = ["nt", "n-triples"])]
    Ntriples,
    /// The live triples, abbreviated
    #[value(alias = "ttl")]
    Turtle,
}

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
    /// What to write [default: by the name of the output file, or else dump]
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// Write a past state: that of a dateline, or of a time such as 2031-05-17T09:30, in UTC unless
    /// it has an offset
    #[arg(long, value_name = "WHEN")]
    asof: Option<String>,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
}

impl Flags {
    /// The syntax, if RDF is wanted.
    fn syntax(&self) -> Result<Option<Syntax>> {
        let named = self.output.as_deref().and_then(RdfFormat::of_name);
        let syntax = match (self.format, named) {
            (Some(Format::Dump), _) => return Ok(None),
            (None, None) if !self.output.as_deref().is_some_and(names_other_format) => {
                return Ok(None);
            }
            (Some(Format::Nquads), _) | (None, Some(RdfFormat::NQuads)) => Syntax::NQuads,
            (Some(Format::Ntriples), _) | (None, Some(RdfFormat::NTriples)) => Syntax::NTriples,
            (Some(Format::Turtle), _) | (None, Some(RdfFormat::Turtle)) => Syntax::Turtle,
            (None, _) => bail!(
                "the output's name stands for no format that gdump writes; \
                 choose --format dump, nquads, ntriples or turtle"
            ),
        };
        ensure!(
            self.since.is_none(),
            "RDF has no increments; --since needs --format dump"
        );
        Ok(Some(syntax))
    }

    /// Calls `fill` with the output, and with whether to draw no bar.
    fn write<T>(&self, fill: impl FnOnce(&mut dyn Write, bool) -> Result<T>) -> Result<T> {
        match self
            .output
            .as_deref()
            .filter(|path| path.as_os_str() != "-")
        {
            Some(path) => output::write_whole(path, |out| fill(out, self.quiet)),
            // A bar would be drawn through the records.
            None => fill(
                &mut io::stdout().lock(),
                self.quiet || io::stdout().is_terminal(),
            ),
        }
    }
}

/// Whether whoever chose this name expects something other than a dump.
fn names_other_format(path: &Path) -> bool {
    const OTHERS: [&str; 8] = ["csv", "json", "jsonld", "n3", "owl", "rdf", "tsv", "xml"];
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let mut extensions = name.split('.').skip(1);
    extensions.any(|extension| OTHERS.contains(&&*extension.to_ascii_lowercase()))
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let syntax = flags.syntax()?;
    let mut client = flags.server.connect()?;
    let mut present = Dateline::of(&mut client)?;
    let as_of = (flags.asof.as_deref()).map_or(Ok(String::new()), |when| as_of(when, &present))?;
    let summary = if let Some(syntax) = syntax {
        flags.write(|out, is_quiet| {
            rdf::export(&mut client, &present, &as_of, syntax, out, is_quiet)
        })?
    } else {
        let start = (flags.since.as_deref()).map_or(Ok(0), |since| position_of(since, &present))?;
        present.size =
            flags.write(|out, is_quiet| copy(&mut client, &as_of, start, out, is_quiet))?;
        let count = primitives(present.size - start);
        format!("Dumped {count}. The next increment: --since {present}")
    };
    if !flags.quiet {
        note(&summary);
    }
    Ok(())
}

/// The modifier for a time or a dateline.
fn as_of(when: &str, present: &Dateline) -> Result<String> {
    if Dateline::parse(when).is_ok() {
        let mut past = present.clone();
        past.size = position_of(when, present)?;
        return Ok(format!("asof=\"{past}\""));
    }
    let mut time = when.trim().to_ascii_uppercase().replacen(' ', "T", 1);
    time.retain(|c| c != ' ');
    let in_time = |c: char| c.is_ascii_digit() || "+-:.TZ".contains(c);
    ensure!(
        time.starts_with(|c: char| c.is_ascii_digit()) && time.chars().all(in_time),
        "found {when:?}, expected a dateline, or a time such as 2031-05-17T09:30"
    );
    // The server would take a short fraction for a counter, which may name a state inside a write.
    if let Some((second, rest)) = time.split_once('.') {
        let zone = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        if rest.len() - zone.len() != COUNTER_DIGITS {
            time = format!("{second}{zone}");
        }
    }
    Ok(format!("asof={time}"))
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
fn copy(
    client: &mut Client,
    as_of: &str,
    start: u64,
    out: &mut dyn Write,
    is_quiet: bool,
) -> Result<u64> {
    const READING: &str = "the dump did not arrive whole";
    const WRITING: &str = "cannot write the dump";
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
    let mut dump = Reader::new(client.stream(format!("dump {as_of} (start={start})"))?);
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
