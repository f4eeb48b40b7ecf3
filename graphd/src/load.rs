//! What `graphd --load` and `gload` share: flags, a progress bar, and notes on how it went.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use gquery::rdf::{self, Encoding, Event, Format, Options, Outcome, Target, TypeTable};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use crate::cli::say;
use crate::{Error, Result};

/// How many rejected lines are reported one by one.
const REJECTIONS_SHOWN_MAX: u64 = 5;

/// The flags that say how RDF files are read.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading RDF", about = None, long_about = None)]
pub struct LoadFlags {
    /// Declare the types of this GoGraph types file, and read GoGraph's dialect by them
    #[arg(long, value_name = "FILE")]
    types: Option<PathBuf>,
    /// ntriples, nquads, turtle, trig or gograph [default: by name, or else by content]
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// The encoding of files that are not in UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Resolve relative IRIs against this one [default: keep them as written]
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Refuse all that the W3C's grammars refuse
    #[arg(long)]
    strict: bool,
    /// Go on after a bad line, and write it to a file
    #[arg(long)]
    skip_errors: bool,
    /// That file [default: NAME.rejected in the working directory]
    #[arg(long, value_name = "FILE", requires = "skip_errors")]
    rejects: Option<PathBuf>,
    /// Load the triples that have Dgraph's facets, without those
    #[arg(long, conflicts_with = "strict")]
    drop_facets: bool,
}

impl LoadFlags {
    /// Declares the types, then loads `files` up to the first that fails.
    pub fn load(&self, target: &mut Target, files: &[PathBuf], is_quiet: bool) -> Result<()> {
        let failed = |error: rdf::Error| Error::Load(error.to_string());
        let mut options = Options::default();
        options.types = (self.types.as_deref().map(TypeTable::read).transpose()).map_err(failed)?;
        (options.format, options.encoding) = (self.format, self.encoding);
        (options.strict, options.skip_errors) = (self.strict, self.skip_errors);
        (options.base, options.drop_facets) = (self.base.clone(), self.drop_facets);
        if let Some(types) = &options.types {
            target.declare(types).map_err(failed)?;
        }
        let mut session = Session {
            target,
            options,
            is_quiet,
            rejects: Rejects {
                path: self.rejects.clone(),
                inputs: files,
                file: None,
                count: 0,
            },
        };
        let loaded = files.iter().try_for_each(|path| session.load(path));
        let written = session.rejects.finish();
        loaded.and(written.map_err(|error| Error::Load(error.to_string())))
    }
}

struct Session<'a, 't> {
    target: &'a mut Target<'t>,
    options: Options,
    is_quiet: bool,
    rejects: Rejects<'a>,
}

impl Session<'_, '_> {
    fn load(&mut self, path: &Path) -> Result<()> {
        let started = Instant::now();
        let name = match path.as_os_str() == "-" {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        let bar = match self.is_quiet {
            true => ProgressBar::hidden(),
            false => ProgressBar::no_length(),
        };
        bar.set_prefix(name.rsplit('/').next().unwrap_or_default().to_owned());
        let note = |line: &str| {
            if !self.is_quiet {
                bar.suspend(|| say(io::stderr(), line));
            }
        };
        let outcome = self.target.load(path, &self.options, |event| {
            match event {
                Event::Progress(progress) => show(&bar, progress),
                Event::Resumed(kept) => {
                    note(&format!("Continuing {name} after {}.", triples(kept)))
                }
                Event::Rejected(lines, error) => {
                    if self.rejects.count < REJECTIONS_SHOWN_MAX {
                        note(&format!("Rejected {error}"));
                    }
                    self.rejects.add(path, lines, &error)?;
                }
                _ => {}
            }
            Ok(())
        });
        bar.finish_and_clear();
        match outcome.map_err(|error| Error::Load(format!("{error}. {}", what_was_kept(&error))))? {
            Outcome::Loaded {
                triples: all,
                added,
            } => {
                let (all, added, time) = (triples(all), HumanCount(added), started.elapsed());
                note(&format!(
                    "Loaded {name} in {time:.1?}: {all}, {added} of them new."
                ));
            }
            Outcome::Skipped => note(&format!("Skipped {name}: its content is loaded already.")),
        }
        Ok(())
    }
}

fn show(bar: &ProgressBar, progress: rdf::Progress) {
    if bar.length().is_none() {
        let template = match progress.bytes_total {
            0 => "{prefix} {msg}",
            _ => "{prefix} {wide_bar} {percent:>3}% {msg}, {eta} left",
        };
        bar.set_style(ProgressStyle::with_template(template).expect("it is well formed"));
        bar.set_length(progress.bytes_total);
    }
    bar.set_position(progress.bytes_read);
    bar.set_message(triples(progress.triples));
}

fn triples(count: u64) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{} triple{ending}", HumanCount(count))
}

fn what_was_kept(error: &rdf::Error) -> String {
    match error.triples_kept() {
        0 => "Nothing of this file was kept.".into(),
        kept => format!(
            "The first {} were kept, and loading it again continues after them.",
            triples(kept)
        ),
    }
}

/// The file of rejected lines, which is created with the first of them.
struct Rejects<'a> {
    path: Option<PathBuf>,
    inputs: &'a [PathBuf],
    file: Option<BufWriter<File>>,
    count: u64,
}

impl Rejects<'_> {
    /// The reason is a comment, so that the file loads once its lines are mended.
    fn add(&mut self, input: &Path, lines: &[u8], error: &rdf::Error) -> io::Result<()> {
        let path = self.path.get_or_insert_with(|| {
            let name = input.file_name().filter(|&name| name != "-");
            PathBuf::from(name.unwrap_or("stdin".as_ref())).with_added_extension("rejected")
        });
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(create(path, self.inputs).map_err(unwritable(path))?),
        };
        self.count += 1;
        let comment = format!("# {}\n", error.to_string().replace(['\n', '\r'], " "));
        (file.write_all(&[comment.as_bytes(), lines, b"\n"].concat())).map_err(unwritable(path))
    }

    fn finish(self) -> io::Result<()> {
        if let (Some(mut file), Some(path)) = (self.file, self.path) {
            file.flush().map_err(unwritable(&path))?;
            let (count, path) = (HumanCount(self.count), path.display());
            let places = if self.count == 1 { "place" } else { "places" };
            say(
                io::stderr(),
                &format!("Rejected the lines at {count} {places}; they are in {path}."),
            );
        }
        Ok(())
    }
}

fn create(path: &Path, inputs: &[PathBuf]) -> io::Result<BufWriter<File>> {
    if let Ok(real) = path.canonicalize()
        && (inputs.iter()).any(|input| input.canonicalize().is_ok_and(|input| input == real))
    {
        return Err(io::Error::other("it is one of the files to load"));
    }
    File::create(path).map(BufWriter::new)
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| {
        let path = path.display();
        io::Error::other(format!(
            "cannot write rejected lines to {path} (--rejects): {error}"
        ))
    }
}
