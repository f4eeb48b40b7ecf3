//! `gdump`: one `dump` request, which the server answers from one snapshot, copied as it arrives.
//! Or else the graph of one snapshot, as RDF or CSV.

mod csv;
mod links;
mod origin;
mod output;
mod rdf;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use indicatif::HumanCount;

use self::csv::{Part, Tables};
use self::links::{Fact, Graph};
use self::origin::Origin;
use self::rdf::{Printer, Syntax};
use crate::dump::Reader;
use crate::server::{Dateline, ServerFlag};
use crate::terminal::{note, primitives, progress_bar};

const BUFFER_BYTES: usize = 256 << 10;
/// The digits after the second in a primitive's timestamp.
const COUNTER_DIGITS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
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
    /// The live triples, abbreviated and with their graphs
    Trig,
    /// The live nodes and relationships: one table, or two if the output is a folder
    Csv,
}

/// Dumps or exports a graphd database, at one point in its history.
#[derive(clap::Parser)]
#[command(name = "gdump", version)]
pub(crate) struct Flags {
    #[command(flatten)]
    server: ServerFlag,
    /// Read this folder, which no server may hold, and not a server
    #[arg(short, long, value_name = "DIR")]
    database: Option<PathBuf>,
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
    /// Leave out the properties of edges, for programs that know only RDF 1.1
    #[arg(long)]
    no_annotations: bool,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
}

impl Flags {
    fn format(&self) -> Result<Format> {
        let named = || {
            self.output
                .as_deref()
                .map_or(Ok(Format::Dump), format_of_name)
        };
        let format = self.format.map_or_else(named, Ok)?;
        ensure!(
            format == Format::Dump || self.since.is_none(),
            "an export has no increments; --since needs --format dump"
        );
        Ok(format)
    }

    fn path(&self) -> Option<&Path> {
        self.output
            .as_deref()
            .filter(|path| path.as_os_str() != "-")
    }

    /// On a terminal, a bar would be drawn through the records.
    fn hides_bar(&self) -> bool {
        self.quiet || self.path().is_none() && io::stdout().is_terminal()
    }
}

fn format_of_name(path: &Path) -> Result<Format> {
    /// Whoever chose one of these expects something other than a dump.
    const OTHERS: [&str; 9] = [
        "csv", "json", "jsonld", "n3", "owl", "rdf", "tsv", "xlsx", "xml",
    ];
    use gquery::rdf::Format as Rdf;
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_ascii_lowercase();
    let has = |wanted: &str| name.split('.').skip(1).any(|extension| extension == wanted);
    Ok(match Rdf::of_name(path) {
        Some(Rdf::NQuads) => Format::Nquads,
        Some(Rdf::NTriples) => Format::Ntriples,
        Some(Rdf::Turtle) => Format::Turtle,
        Some(Rdf::TriG) => Format::Trig,
        None if has("csv") && gquery::csv::Table::has_csv_extension(path) => Format::Csv,
        None if !OTHERS.into_iter().any(has) => Format::Dump,
        _ => bail!(
            "the output's name stands for no format that gdump writes; \
             choose --format dump, nquads, ntriples, turtle, trig or csv"
        ),
    })
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let format = flags.format()?;
    let mut origin = match &flags.database {
        Some(folder) => Origin::folder(folder)?,
        None => Origin::Server(flags.server.connect()?),
    };
    let present = origin.present()?;
    let as_of = (flags.asof.as_deref()).map_or(Ok(String::new()), |when| as_of(when, &present))?;
    let graph = Graph::new(&mut origin, &present, &as_of);
    let summary = match format {
        Format::Dump => dump(flags, &mut origin, present, &as_of),
        Format::Nquads => export_rdf(flags, graph, Syntax::NQuads),
        Format::Ntriples => export_rdf(flags, graph, Syntax::NTriples),
        Format::Turtle => export_rdf(flags, graph, Syntax::Turtle),
        Format::Trig => export_rdf(flags, graph, Syntax::TriG),
        Format::Csv => export_csv(flags, graph, &present),
    }?;
    origin.close()?;
    if !flags.quiet {
        note(&summary);
    }
    Ok(())
}

fn dump(flags: &Flags, origin: &mut Origin, mut present: Dateline, as_of: &str) -> Result<String> {
    let start = (flags.since.as_deref()).map_or(Ok(0), |since| position_of(since, &present))?;
    present.size = output::write(flags.path(), |out| {
        copy(origin, as_of, start, out, flags.hides_bar())
    })?;
    let count = primitives(present.size - start);
    Ok(format!(
        "Dumped {count}. The next increment: --since {present}"
    ))
}

fn export_rdf(flags: &Flags, mut graph: Graph, syntax: Syntax) -> Result<String> {
    let prefixes = graph.prefixes()?;
    output::write(flags.path(), |out| {
        let out = BufWriter::with_capacity(BUFFER_BYTES, out);
        let mut printer = Printer::new(syntax, prefixes, !flags.no_annotations, out);
        let others = graph.each(flags.hides_bar(), |fact| match fact {
            Fact::Triple(triple) => printer.print(triple),
            Fact::Mark(_) => Ok(()),
        })?;
        printer.finish(others).context("cannot write the export")
    })
}

fn export_csv(flags: &Flags, graph: Graph, present: &Dateline) -> Result<String> {
    const SPOOLING: &str = "cannot use a temporary file (TMPDIR)";
    let mut tables = Tables::new(present.database_id, present.size).context(SPOOLING)?;
    let others = graph.each(flags.quiet, |fact| tables.add(fact))?;
    tables.gather().context(SPOOLING)?;
    let mut print = |path: Option<&Path>, parts: &[Part]| {
        output::write(path, |out| {
            tables.print(parts, &mut BufWriter::with_capacity(BUFFER_BYTES, out))
        })
    };
    match flags.path() {
        Some(folder)
            if folder.is_dir() || folder.as_os_str().as_encoded_bytes().ends_with(b"/") =>
        {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
            print(Some(&folder.join("nodes.csv")), &[Part::Nodes])?;
            print(
                Some(&folder.join("relationships.csv")),
                &[Part::Relationships],
            )?;
        }
        path => print(path, &[Part::Nodes, Part::Relationships])?,
    }
    Ok(tables.summary(others))
}

/// The sentences on what an export lacks: the graphs of some triples, and some other primitives.
fn losses(format: &str, unscoped: u64, others: u64) -> String {
    let mut text = String::new();
    if unscoped > 0 {
        let unscoped = HumanCount(unscoped);
        text += &format!(" The graph names of {unscoped} are left out; nquads and trig keep them.");
    }
    if others > 0 {
        let others = primitives(others);
        text += &format!(" {format} has no place for the content of {others}; a plain dump has.");
    }
    text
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
    origin: &mut Origin,
    as_of: &str,
    start: u64,
    out: &mut dyn Write,
    is_quiet: bool,
) -> Result<u64> {
    const READING: &str = "the dump did not arrive whole";
    const WRITING: &str = "cannot write the dump";
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
    let mut dump = Reader::new(origin.stream(&format!("dump {as_of} (start={start})"))?);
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
