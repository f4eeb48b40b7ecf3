//! `--load`: a progress bar on a terminal, and a note on how it went.

use std::io;
use std::path::Path;
use std::time::Instant;

use gindex::Writer;
use gquery::rdf::{self, Outcome};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use super::say;
use crate::{Error, Result};

pub(super) fn load(writer: &mut Writer, path: &Path) -> Result<()> {
    let started = Instant::now();
    let style = ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3}% {msg}, {eta} left");
    let bar = ProgressBar::no_length()
        .with_style(style.expect("the template is well formed"))
        .with_prefix(path.file_name().unwrap_or_default().display().to_string());
    let outcome = rdf::load(writer, path, |progress| {
        bar.set_length(progress.bytes_total);
        bar.set_position(progress.bytes_read);
        bar.set_message(format!("{} triples", HumanCount(progress.triples)));
    });
    bar.finish_and_clear();
    let path = path.display();
    let note = match outcome.map_err(|error| Error::Load(error.to_string()))? {
        Outcome::Loaded { triples, added } => {
            let (triples, added, time) =
                (HumanCount(triples), HumanCount(added), started.elapsed());
            format!("Loaded {path} in {time:.1?}: {triples} triples, {added} of them new.")
        }
        Outcome::Skipped => format!("Skipped {path}: its content is loaded already."),
    };
    say(io::stderr(), &note);
    Ok(())
}
