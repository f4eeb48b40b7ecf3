//! Runs the texts in `bench/ldbc` on one of LDBC's data sets, checks every answer, and prints times.
//!
//! A query may have several spellings, and each must give the expected rows. What is checked depends
//! on the files in the data set's folder.

mod answers;
mod inserts;
mod validation;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::MultiGzDecoder;
use gindex::{Options, Writer};
use gquery_cypher::{Cell, Counters, Environment, Statement};
use gquery_graph::Flow;
use gquery_primitives::{Cost, Error, Label, Meter};
use serde::Deserialize;
use serde_json::{Map, Value as Json};

/// Each statement starts with `// name: description`, and ends with `;` at the end of a line.
const TEXTS: [&str; 4] = [
    include_str!("../../ldbc/complex.cypher"),
    include_str!("../../ldbc/short.cypher"),
    include_str!("../../ldbc/inserts.cypher"),
    include_str!("../../ldbc/lsqb.cypher"),
];

/// A run that takes longer is stopped, and its spelling has failed.
const RUN_TIME_MAX: Duration = Duration::from_secs(30);

type Arguments = Map<String, Json>;
type Rows = Vec<Vec<Json>>;

/// One text of a query, with what has become of it.
struct Spelling {
    statement: Arc<Statement>,
    times: Vec<Duration>,
    failure: Option<String>,
}

struct Session {
    writer: Writer,
    environment: Environment,
    queries: BTreeMap<&'static str, Vec<Spelling>>,
}

/// A line of `expected.jsonl.gz`.
#[derive(Deserialize)]
struct Case {
    query: String,
    parameters: Arguments,
    rows: Rows,
}

/// Checks the database in `directory`, into which the CSV files of `data` have been loaded. It makes
/// the data set's inserts. If any queries are named, it runs `only` those.
pub(crate) fn check(directory: &Path, data: &Path, only: &[String]) -> Result<()> {
    let mut session = Session::open(directory, only)?;
    let file = |name: &str| Some(data.join(name)).filter(|path| path.exists());
    if let Some(path) = file("expected.tsv") {
        for (query, count) in fs::read_to_string(path)?
            .lines()
            .skip(1)
            .filter_map(|it| it.split_once('\t'))
        {
            session.read(query, &Arguments::new(), vec![vec![count.parse()?]]);
        }
    }
    if let Some(path) = file("expected.jsonl.gz") {
        for line in lines(&path)? {
            let case: Case = serde_json::from_str(&line)?;
            session.read(&case.query, &case.parameters, case.rows);
        }
    }
    if let Some(folder) = file("updates") {
        inserts::replay(&mut session, &folder)?;
    }
    if let Some(path) = file("validation.txt.gz") {
        validation::replay(&mut session, &path)?;
    }
    session.report()
}

fn lines(path: &Path) -> Result<Vec<String>> {
    let file = File::open(path).with_context(|| path.display().to_string())?;
    Ok(BufReader::new(MultiGzDecoder::new(file))
        .lines()
        .collect::<Result<_, _>>()?)
}

impl Session {
    fn open(directory: &Path, only: &[String]) -> Result<Self> {
        let mut writer = Writer::open(directory, Options::default())?;
        writer.set_sync(false);
        let (environment, mut queries) = (Environment::default(), BTreeMap::<_, Vec<_>>::new());
        for text in TEXTS.iter().flat_map(|file| file.split_terminator(";\n")) {
            let (name, _) = text
                .trim_start_matches(['\n', '/', ' '])
                .split_once(':')
                .context("no name")?;
            if only.is_empty() || only.iter().any(|it| it == name) {
                queries.entry(name).or_default().push(Spelling {
                    statement: Statement::parse(text, &environment).context(name)?,
                    times: Vec::new(),
                    failure: None,
                });
            }
        }
        Ok(Self {
            writer,
            environment,
            queries,
        })
    }

    /// Runs each spelling of `query` that has not failed yet, and lets `judge` see what it gives.
    fn run(
        &mut self,
        query: &str,
        arguments: &Arguments,
        judge: impl Fn(Rows, Counters) -> Result<()>,
    ) {
        let parameters = (arguments.iter())
            .map(|(name, json)| (name.clone(), answers::value(json)))
            .collect();
        let spellings = self.queries.get_mut(query).into_iter().flatten();
        for spelling in spellings.filter(|spelling| spelling.failure.is_none()) {
            let (mut rows, start) = (Rows::new(), Instant::now());
            let mut sink = |cells: &[Cell], _: &mut Meter| {
                rows.push(cells.iter().map(answers::json).collect());
                Ok(Flow::Continue(()))
            };
            let mut watch = |_: &Cost| match start.elapsed() < RUN_TIME_MAX {
                true => Ok(()),
                false => Err(Error::new(Label::Cost, "it takes too long")),
            };
            let mut meter = Meter::supervised(Meter::SLICE_STEPS, &mut watch);
            let (store, environment) = (&mut self.writer, &self.environment);
            let summary =
                (spelling.statement).run(&parameters, store, environment, &mut meter, &mut sink);
            spelling.times.push(start.elapsed());
            let verdict = summary
                .map_err(Into::into)
                .and_then(|it| judge(rows, it.counters));
            spelling.failure = verdict
                .err()
                .map(|why| format!("{why}\n  with {}", Json::from(arguments.clone())));
        }
    }

    fn read(&mut self, query: &str, arguments: &Arguments, expected: Rows) {
        let expected = answers::canonical(query, expected);
        self.run(query, arguments, |rows, _| {
            let rows = answers::canonical(query, rows);
            let differs = |&row: &usize| rows.get(row) != expected.get(row);
            let Some(row) = (0..rows.len().max(expected.len())).find(differs) else {
                return Ok(());
            };
            let [wanted, got] = [&expected, &rows].map(|rows| Json::from(rows.get(row).cloned()));
            bail!("row {row} is {got}\n  and not {wanted}")
        });
    }

    fn report(mut self) -> Result<()> {
        println!("query    spelling   runs   median µs  longest µs");
        let (mut runs, mut failures) = (0, 0);
        for (query, spellings) in &mut self.queries {
            for (Spelling { times, failure, .. }, number) in spellings.iter_mut().zip(1..) {
                times.sort_unstable();
                if let Some(longest) = times.last().map(Duration::as_micros) {
                    let median = times[times.len() / 2].as_micros();
                    println!(
                        "{query:8} {number:8} {:6} {median:11} {longest:11}",
                        times.len()
                    );
                }
                failure.as_ref().inspect(|why| println!("  FAILED: {why}"));
                runs += times.len();
                failures += usize::from(failure.is_some());
            }
        }
        ensure!(runs > 0, "the folder has no expected answers");
        ensure!(failures == 0, "{failures} spellings have failed");
        Ok(self.writer.close()?)
    }
}
