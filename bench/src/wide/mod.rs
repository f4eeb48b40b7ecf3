//! graphd's side of `bench/wide`. That program decides whose turn it is, so this one obeys commands:
//! a JSON object on each line of the standard input, answered by one on the standard output.

mod plans;
mod social;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use gindex::{Guid, Horizon, Options};
use gquery::Database;
use gquery::dql::envelope;
use serde::Deserialize;
use serde_json::{Value, json};

use self::plans::Counter;
use self::social::Graph;
use crate::structures::Structures;
use crate::target::{Load, Target};
use crate::timing::Timing;
use crate::workload::{Shape, Step};

#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "snake_case")]
enum Command {
    /// Writes the graph's files into `folder`.
    Generate {
        graph: Graph,
        folder: PathBuf,
    },
    /// Creates the database.
    Load {
        file: PathBuf,
    },
    /// Comes before all of the following.
    Open {
        graph: Graph,
    },
    /// Builds the structures of every predicate.
    Build,
    /// Commits so many changes.
    Change {
        count: u32,
    },
    Time(Turn),
}

/// One request, repeated for some seconds.
#[derive(Deserialize)]
struct Turn {
    /// A DQL query, or a pattern for the [`Counter`].
    request: String,
    seconds: f64,
    /// Whether it reads the state in which the database was opened.
    #[serde(default)]
    past: bool,
    /// The changes a second that are committed meanwhile.
    write_rate: Option<u32>,
}

struct Session {
    database: Database,
    opened_at: Horizon,
    graph: Graph,
    random: Rng,
}

/// Obeys commands until the input ends.
pub(crate) fn serve(directory: &Path) -> Result<()> {
    let mut session: Option<Session> = None;
    for line in io::stdin().lines() {
        let open = session.as_mut().context("the database is not open");
        let answer = match serde_json::from_str(&line?)? {
            Command::Generate { graph, folder } => json!(graph.write(&folder)?),
            Command::Load { file } => json!(Load::measure(directory, &[file])?),
            Command::Open { graph } => {
                let started = Instant::now();
                session = Some(Session::open(directory, graph)?);
                json!({ "seconds": started.elapsed().as_secs_f64() })
            }
            Command::Build => json!(Structures::build(&mut open?.database, directory)?),
            Command::Change { count } => {
                let session = open?;
                json!((0..count).try_for_each(|_| session.change())?)
            }
            Command::Time(turn) => open?.time(&turn)?,
        };
        // Work in the background would slow whoever has the next turn.
        if let Some(session) = &mut session {
            session.database.writer_mut().await_merges();
        }
        println!("{answer}");
    }
    Ok(session.map_or(Ok(()), |session| session.database.close())?)
}

impl Session {
    fn open(directory: &Path, graph: Graph) -> Result<Self> {
        let mut options = Options::default();
        (options.create, options.sync) = (false, false);
        let mut database = Database::open(directory, options)?;
        Ok(Self {
            opened_at: database.writer_mut().horizon(),
            database,
            graph,
            random: Rng::with_seed(1),
        })
    }

    fn change(&mut self) -> Result<()> {
        let (mutation, mut reply) = (self.graph.change(&mut self.random), Vec::new());
        let request = envelope(
            "/mutate?commitNow=true",
            "application/rdf",
            mutation.as_bytes(),
        );
        let error = self.database.execute(request, &mut reply);
        ensure!(
            error.is_none(),
            "{mutation}: {}",
            String::from_utf8_lossy(&reply)
        );
        Ok(())
    }

    /// Commits `rate` changes a second until `stop` is set, and gives the rate that it reached.
    fn keep_changing(&mut self, rate: u32, stop: &AtomicBool) -> Result<f64> {
        let (started, mut count) = (Instant::now(), 0);
        while count == 0 || !stop.load(Relaxed) {
            self.change()?;
            count += 1;
            let due = Duration::from_secs(count) / rate;
            thread::sleep(due.saturating_sub(started.elapsed()));
        }
        Ok(count as f64 / started.elapsed().as_secs_f64())
    }

    fn time(&mut self, turn: &Turn) -> Result<Value> {
        let (mut target, shape) = self.prepare(turn)?;
        let (budget, stop) = (
            Duration::try_from_secs_f64(turn.seconds)?,
            AtomicBool::new(false),
        );
        thread::scope(|scope| {
            let stop = &stop;
            let writer =
                (turn.write_rate).map(|rate| scope.spawn(move || self.keep_changing(rate, stop)));
            // The writer must be stopped even by a panic, or the scope would wait for ever.
            let measure = panic::AssertUnwindSafe(|| Timing::measure(&mut *target, &shape, budget));
            let timing = panic::catch_unwind(measure);
            stop.store(true, Relaxed);
            let timing = timing.unwrap_or_else(|payload| panic::resume_unwind(payload))?;
            let rate = writer.map(|writer| writer.join().unwrap()).transpose()?;
            Ok(json!({ "timing": timing, "write_rate": rate }))
        })
    }

    fn prepare(&mut self, turn: &Turn) -> Result<(Box<dyn Target>, Shape)> {
        let horizon = turn.past.then_some(self.opened_at);
        let writer = self.database.writer_mut();
        let (target, request): (Box<dyn Target>, _) = if turn.request.starts_with('[') {
            let store = writer.store();
            (Box::new(Counter { store, horizon }), turn.request.clone())
        } else {
            let path = horizon.map_or("/query".into(), |horizon| {
                format!(
                    "/query?asof={}",
                    Guid::new(writer.database_id(), horizon.into())
                )
            });
            let request = envelope(&path, "application/dql", turn.request.as_bytes());
            (
                Box::new(self.database.reader()),
                String::from_utf8(request)?,
            )
        };
        let step = Step {
            request,
            reply: None,
            arguments: Vec::new(),
        };
        let shape = Shape {
            name: String::new(),
            steps: vec![step],
        };
        Ok((target, shape))
    }
}
