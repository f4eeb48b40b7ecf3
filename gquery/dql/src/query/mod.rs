//! Answers a query: lowers it to plans of the row engine, and prints their rows.
//!
//! A DQL reply is a tree, and a plan gives flat rows. So each selection is lowered on its own, for
//! the distinct nodes that reach it, and leaves a [`Table`](table::Table). The work is then bounded
//! by the graph however many paths there are, and printing follows the paths through the tables.
//!
//! A `var` block shows nothing and needs no tables. Its variables stay [`Stream`](stream::Stream)s,
//! plans that have not run yet, and become the start of the plans that use them. So
//! `var(func: has(age)) { a as age } s() { sum(val(a)) }` is one scan and one sum.
//!
//! - [`property`], [`filter`], [`compare`] and [`count`] lower predicates and functions; [`arrange`] sorts.
//! - [`root`] starts a block, and [`select`] or, for a `var` block, [`silent`] goes on from there.
//! - [`cascade`], [`expand`], [`facets`], [`group`], [`math`], [`recurse`] and [`shortest`] each lower one feature.
//! - [`remote`] has what differs for a source whose every call is a round trip.

mod arrange;
mod cascade;
mod collation;
mod compare;
mod count;
mod expand;
mod facets;
mod filter;
mod geo;
mod group;
mod literals;
mod math;
mod normalize;
mod print;
mod propagate;
mod property;
mod recurse;
mod remote;
mod root;
mod select;
mod shortest;
mod silent;
mod stream;
mod table;
mod totals;
mod variable;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Source, Value, steps};
use gquery_primitives::{Error, Label, Meter, Result};
use gquery_rows::{Batch, Engine, NodeSet, Plan, Var};
use smallvec::SmallVec;

use self::property::Property;
use self::shortest::Route;
use self::table::{Edges, Table};
pub(crate) use self::variable::Binding;
use self::variable::Variable;
use crate::Json;
use crate::syntax::{Block, Query, Root};

// The variables of the plans. A stream has further ones of its own.
/// The node that a row is about.
const NODE: Var = Var(0);
/// The row of the level above whose list it is in.
const PARENT: Var = Var(1);
/// That row's node, or a value that has been computed.
const OTHER: Var = Var(2);
const FIRST_FREE_VAR: u32 = 3;

/// One query in progress.
struct Run<'a, 'r, 's> {
    engine: &'r Engine<'a>,
    source: &'a dyn Source,
    meter: &'r mut Meter<'s>,
    /// The first predicates that were looked up, by name.
    known: SmallVec<[(&'a str, Property); 4]>,
    variables: HashMap<&'a str, Variable<'a>>,
    tables: Vec<Table<'a>>,
    /// Whether each node shows its uid, selected or not.
    shows_uids: bool,
    /// What is probably a mistake, though it has an answer.
    warnings: Vec<String>,
}

/// What a block has found.
enum Answer<'a> {
    Nodes(Edges<'a>),
    /// The number of its nodes, if that is all it shows.
    Count(Value<'a>),
    /// A value for each field.
    Totals(Vec<Value<'a>>),
    /// The same, in one object.
    Record(Vec<Value<'a>>),
    Routes(Vec<Route<'a>>),
    Schema,
    /// It is a `var` block.
    Nothing,
}

/// Writes the object with the blocks of `query`, from the source of `engine`, and gives any warnings.
/// After an error the object is incomplete. With `shows_uids`, each node has its uid.
pub fn answer<'a>(
    engine: &Engine<'a>,
    query: &'a Query<'a>,
    shows_uids: bool,
    meter: &mut Meter,
    json: &mut Json,
    before_printing: impl FnOnce(),
) -> Result<Vec<String>> {
    let mut run = Run::new(engine, shows_uids, meter);
    let answers = run.blocks(query)?;
    before_printing();
    run.printer(json, true).blocks(&answers)?;
    Ok(run.warnings)
}

/// Gives what the query of an upsert has found for `variables`, and perhaps writes its object too.
pub(crate) fn bind<'a>(
    engine: &Engine<'a>,
    query: &'a Query<'a>,
    variables: &[String],
    meter: &mut Meter,
    json: Option<&mut Json>,
) -> Result<Vec<Binding>> {
    let mut run = Run::new(engine, false, meter);
    let answers = run.blocks(query)?;
    if let Some(json) = json {
        run.printer(json, false).blocks(&answers)?;
    }
    variables.iter().map(|name| run.binding(name)).collect()
}

/// The blocks that are shown, in their written order.
type Answers<'a> = SmallVec<[(&'a Block<'a>, Answer<'a>); 2]>;

impl Block<'_> {
    fn is_shown(&self) -> bool {
        self.name != "var"
    }
}

impl<'a, 'r, 's> Run<'a, 'r, 's> {
    fn new(engine: &'r Engine<'a>, shows_uids: bool, meter: &'r mut Meter<'s>) -> Self {
        Self {
            engine,
            source: engine.source(),
            meter,
            known: SmallVec::new(),
            variables: HashMap::default(),
            tables: Vec::new(),
            shows_uids,
            warnings: Vec::new(),
        }
    }

    fn blocks(&mut self, query: &'a Query<'a>) -> Result<Answers<'a>> {
        let mut answers = Answers::new();
        for place in query.schedule.of(query.blocks.len()) {
            let block = &query.blocks[place];
            let answer = self.block(block)?;
            if block.is_shown() {
                answers.push((block, answer));
            }
        }
        // The blocks lie in one array.
        answers.sort_by_key(|&(block, _)| std::ptr::from_ref(block));
        Ok(answers)
    }

    fn block(&mut self, block: &'a Block<'a>) -> Result<Answer<'a>> {
        match &block.root {
            Root::Function(function) => self.rooted(block, function),
            Root::Nothing => self.totals(&block.selection).map(Answer::Totals),
            Root::Shortest(ends) => self.shortest(block, ends),
            Root::Schema | Root::Declarations(_) => Ok(Answer::Schema),
        }
    }

    fn collect(&mut self, plan: Plan<'a>, input: Batch<'a>, outputs: &[Var]) -> Result<Batch<'a>> {
        self.engine.collect(plan, input, outputs, self.meter)
    }

    /// Counts `items` that are about to be held, and the work of writing them.
    #[inline]
    fn hold<T>(&mut self, items: usize) -> Result<()> {
        self.meter.hold(items.saturating_mul(size_of::<T>()))?;
        self.meter.spend(steps::batch(items))
    }

    /// The distinct ones among `ids`, ascending.
    fn distinct(&mut self, ids: Vec<Id>) -> Result<Vec<Id>> {
        self.hold::<Id>(ids.len())?;
        Ok(NodeSet::new(ids).into_nodes())
    }
}

#[cold]
fn senseless(message: String) -> Error {
    Error::new(Label::Semantics, message)
}
