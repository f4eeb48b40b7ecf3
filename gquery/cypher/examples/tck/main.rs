//! Runs the scenarios of openCypher's Technology Compatibility Kit in process.
//!
//! ```text
//! cargo run -p gquery-cypher --example tck -- FOLDER [--known FILE] [FILTER...]
//! ```
//!
//! `FOLDER` holds `features/` and `graphs/`. A scenario is named by its file and line, as in
//! `Match5:234`. A filter is such a name, or a part of a file's path. A line of the known file is the
//! name of a scenario that must fail, and the reason.
//!
//! Any error of the client meets an expected error. Those of another type are listed and counted.

mod feature;
mod notation;
mod play;
mod print;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs, io};

use self::feature::Scenario;
use self::play::Stage;

#[derive(Default)]
struct Arguments {
    folder: Option<PathBuf>,
    known: BTreeSet<String>,
    filters: Vec<String>,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    mistyped: usize,
    known: usize,
    failed: usize,
}

fn main() -> io::Result<ExitCode> {
    let arguments = Arguments::parse()?;
    let Some(folder) = &arguments.folder else {
        eprintln!("usage: tck FOLDER [--known FILE] [FILTER...]");
        return Ok(ExitCode::FAILURE);
    };
    let mut tally = Tally::default();
    for file in feature_files(&folder.join("features"))? {
        let mut stage = None;
        for scenario in feature::read(&file)? {
            if !arguments.choose(&file, &scenario) {
                continue;
            }
            let own = stage.get_or_insert_with(|| Stage::new(folder.join("graphs")));
            let outcome = catch_unwind(AssertUnwindSafe(|| own.play(&scenario)));
            let outcome = outcome.unwrap_or_else(|_| Err("it panicked".to_owned()));
            stage.take_if(|_| outcome.is_err());
            tally.note(&scenario, outcome, arguments.known.contains(&scenario.name));
        }
    }
    let Tally {
        passed,
        mistyped,
        known,
        failed,
    } = tally;
    println!(
        "{passed} passed ({mistyped} with an error of another type), {known} known, {failed} failed"
    );
    Ok(ExitCode::from(u8::from(failed > 0 || passed == 0)))
}

impl Arguments {
    fn parse() -> io::Result<Self> {
        let (mut parsed, mut words) = (Self::default(), env::args().skip(1));
        while let Some(word) = words.next() {
            match word.as_str() {
                "--known" => {
                    let lines = fs::read_to_string(words.next().unwrap_or_default())?;
                    let names = lines
                        .lines()
                        .filter_map(|line| line.split_whitespace().next());
                    parsed.known.extend(names.map(str::to_owned));
                }
                _ if parsed.folder.is_none() => parsed.folder = Some(word.into()),
                _ => parsed.filters.push(word),
            }
        }
        Ok(parsed)
    }

    fn choose(&self, file: &Path, scenario: &Scenario) -> bool {
        let matches = |it: &String| scenario.name == *it || file.to_string_lossy().contains(it);
        !scenario.is_ignored && (self.filters.is_empty() || self.filters.iter().any(matches))
    }
}

impl Tally {
    fn note(&mut self, scenario: &Scenario, outcome: play::Outcome, is_known: bool) {
        let Scenario { name, title, .. } = scenario;
        match outcome {
            Err(_) if is_known => self.known += 1,
            Ok(_) if is_known => {
                self.failed += 1;
                println!("FAIL {name} {title}\n  it is known to fail, and has passed");
            }
            Err(why) => {
                self.failed += 1;
                println!("FAIL {name} {title}\n  {why}");
            }
            Ok(mistyped) => {
                self.passed += 1;
                self.mistyped += usize::from(mistyped.is_some());
                mistyped.inspect(|why| println!("TYPE {name} {why}"));
            }
        }
    }
}

fn feature_files(folder: &Path) -> io::Result<BTreeSet<PathBuf>> {
    let mut files = BTreeSet::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(feature_files(&path)?);
        } else if path.extension().is_some_and(|it| it == "feature") {
            files.insert(path);
        }
    }
    Ok(files)
}
