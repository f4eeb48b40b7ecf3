//! The entrance: an engine for the plans of one request.

use std::sync::atomic::AtomicU32;

use gindex::Id;
use gquery_graph::{BATCH_ROWS, Facts, Flow, Source, Wanted};
use gquery_primitives::{Meter, Result};
use parking_lot::Mutex;

use crate::operator::Operator;
use crate::optimize::CacheKey;
use crate::{Batch, Explained, Plan, PlanCache, Ranking, Var, Way, execute, explain, optimize};

/// A hop from more nodes may be worth an index, or a second thread.
const UNPLANNED_NODES_MAX: usize = 256;

/// How plans are run. Only the last two change an answer.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The most rows of a batch, but for a [remote](Source::is_remote) source.
    pub batch_rows: usize,
    /// The most threads of one stage. By default a stage takes the cores that others leave free.
    pub threads: Option<usize>,
    /// The steps after which a stage asks for help. Starting a thread costs about half as many.
    pub solo_steps: u64,
    /// The expected rows from which close join orders race on a sample.
    pub race_rows_min: u64,
    /// Whether [`Engine::explanation`] is wanted.
    pub explains: bool,
    /// Whether plans are only made, and give no rows.
    pub is_dry: bool,
    /// The order of values of different types.
    pub ranking: Ranking,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            batch_rows: BATCH_ROWS,
            threads: None,
            solo_steps: 2 * u64::from(Meter::SLICE_STEPS),
            race_rows_min: 100_000,
            explains: false,
            is_dry: false,
            ranking: Ranking::default(),
        }
    }
}

/// Runs the plans of one request on one source.
pub struct Engine<'a> {
    pub(crate) source: &'a dyn Source,
    pub(crate) options: Options,
    cache: Option<(&'a PlanCache, &'a str)>,
    /// The races that its plans have called for so far.
    races: AtomicU32,
    explained: Mutex<Vec<Vec<Explained>>>,
}

impl<'a> Engine<'a> {
    /// An engine that reads `source`.
    pub fn new(source: &'a dyn Source, mut options: Options) -> Self {
        if source.is_remote() {
            (options.batch_rows, options.threads) = (usize::MAX, Some(1));
            options.race_rows_min = u64::MAX;
        }
        options.batch_rows = options.batch_rows.max(1);
        Self {
            source,
            options,
            cache: None,
            races: AtomicU32::new(0),
            explained: Mutex::default(),
        }
    }

    /// Lets it remember its costly choices in `cache`, under the `text` of its request.
    pub fn cached(mut self, cache: &'a PlanCache, text: &'a str) -> Self {
        self.cache = Some((cache, text));
        self
    }

    /// What it reads.
    pub fn source(&self) -> &'a dyn Source {
        self.source
    }

    /// Runs `plan` from the rows of `input`, and gives all its rows, with the columns of `outputs`.
    /// Their memory stays counted.
    pub fn collect(
        &self,
        plan: Plan<'a>,
        input: Batch<'a>,
        outputs: &[Var],
        meter: &mut Meter,
    ) -> Result<Batch<'a>> {
        let operators = optimize::compile(self, plan, &input, outputs, meter)?;
        let rows = match self.options.is_dry {
            true => Batch::default(),
            false => execute::collect(self, &operators, input, meter)?,
        };
        self.finish(&operators, meter).map(|()| rows)
    }

    /// The same, but the rows go to `sink` as they come, on this thread, until it breaks off. While
    /// it blocks, so does the work.
    pub fn stream(
        &self,
        plan: Plan<'a>,
        input: Batch<'a>,
        outputs: &[Var],
        meter: &mut Meter,
        sink: &mut dyn FnMut(Batch<'a>, &mut Meter) -> Result<Flow>,
    ) -> Result<()> {
        let operators = optimize::compile(self, plan, &input, outputs, meter)?;
        if !self.options.is_dry {
            let _ = execute::stream(self, &operators, input, meter, sink)?;
        }
        self.finish(&operators, meter)
    }

    /// The rows of [`Step::Neighbours`](crate::Step::Neighbours) for a few `nodes`, without the cost
    /// of a plan; or `None` where a plan is called for. Their memory stays counted.
    pub fn neighbours(
        &self,
        way: &Way<'a>,
        nodes: &[Id],
        meter: &mut Meter,
    ) -> Result<Option<Facts<'a>>> {
        if nodes.len() > UNPLANNED_NODES_MAX || self.options.explains {
            return Ok(None);
        }
        let mut facts = way.facts(nodes, Wanted::ENDS, meter)?;
        execute::drop_parallel(&mut facts);
        meter.hold(size_of_val(&*facts.near) + facts.far.bytes())?;
        Ok(Some(facts))
    }

    fn finish(&self, operators: &[Operator<'a>], meter: &mut Meter) -> Result<()> {
        meter.release(operators.iter().map(Operator::table_bytes).sum());
        if self.options.explains {
            let explained = explain::operators(self.source, operators, meter)?;
            self.explained.lock().push(explained);
        }
        Ok(())
    }

    /// The operators of each plan that has run, if [`Options::explains`].
    pub fn explanation(self) -> Vec<Vec<Explained>> {
        self.explained.into_inner()
    }

    /// Where the outcome of the next race is remembered.
    pub(crate) fn next_race(&self) -> Option<(&'a PlanCache, CacheKey)> {
        let number = self
            .races
            .fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        self.cache
            .map(|(cache, text)| (cache, cache.key(text, number)))
    }
}
