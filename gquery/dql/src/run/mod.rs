//! Runs a query, level by level.
//!
//! Each selection is evaluated once, on the distinct nodes that reach it, and leaves a
//! [`Table`](table::Table). So the work is bounded by the graph however many paths there are, and a
//! filter is one template for all parents together. Printing then follows the paths.
//!
//! - [`condition`] looks functions up, and [`find`] runs them as templates on the iterators.
//! - [`select`] fills the tables; [`arrange`], [`cascade`], [`compute`] and [`group`] help.
//! - [`recurse`] and [`shortest`] are the blocks that repeat one selection.
//! - [`print`] writes the tables, and reads the literals as it goes.

mod arrange;
mod cascade;
mod compare;
mod comparison;
mod compute;
mod condition;
mod expand;
mod find;
mod group;
mod outside;
mod print;
mod recurse;
mod select;
mod shortest;
mod table;
mod variable;

use foldhash::HashMap;
use gindex::Id;
use smallvec::SmallVec;

pub use self::outside::Test;
use self::shortest::Route;
use self::table::{Edges, Table};
use self::variable::Variable;
use super::graph::{Graph, Property};
use super::json::Json;
use super::syntax::{Attribute, Block, Query, Root};
use super::value::Value;
use gquery_primitives::{Error, Label, Meter, Result};

const KNOWN_PREDICATES_MAX: usize = 32;

/// One query in progress.
struct Run<'a, 'm, 's> {
    graph: &'a Graph<'a>,
    meter: &'m mut Meter<'s>,
    /// The first predicates that were looked up, by name.
    known: SmallVec<[(&'a str, Property); 4]>,
    variables: HashMap<&'a str, Variable<'a>>,
    tables: Vec<Table<'a>>,
    /// Whether each node shows its uid, selected or not.
    shows_uids: bool,
}

/// What a block has found.
enum Answer<'a> {
    Nodes(Edges<'a>),
    /// The number of its nodes, if that is all it shows.
    Count(u64),
    /// A value for each field.
    Totals(Vec<Option<Value<'a>>>),
    Routes(Id, Vec<Route>),
    Schema,
}

/// Writes the object with the blocks of `query`. After an error that is incomplete.
pub(super) fn query<'a>(
    graph: &'a Graph<'a>,
    query: &'a Query<'a>,
    shows_uids: bool,
    meter: &mut Meter,
    json: &mut Json,
    before_printing: impl FnOnce(),
) -> Result<()> {
    let mut run = Run {
        graph,
        meter,
        known: SmallVec::new(),
        variables: HashMap::default(),
        tables: Vec::new(),
        shows_uids,
    };
    let mut answers = SmallVec::<[_; 2]>::new();
    for place in query.schedule.of(query.blocks.len()) {
        let answer = run.block(&query.blocks[place])?;
        if query.blocks[place].name != "var" {
            answers.push((place, answer));
        }
    }
    answers.sort_by_key(|&(place, _)| place);
    before_printing();
    let mut printer = run.printer(json);
    printer.blocks(
        answers
            .iter()
            .map(|(place, answer)| (&query.blocks[*place], answer)),
    )
}

impl<'a> Run<'a, '_, '_> {
    fn block(&mut self, block: &'a Block<'a>) -> Result<Answer<'a>> {
        match &block.root {
            Root::Function(function) => self.rooted(block, function),
            Root::Nothing => self.totals(&block.selection).map(Answer::Totals),
            Root::Shortest(ends) => self.shortest(block, ends),
            Root::Schema => Ok(Answer::Schema),
        }
    }

    fn property(&mut self, attribute: &'a Attribute) -> Result<Property> {
        let name = &*attribute.name;
        let mut property = match self.known.iter().find(|(known, _)| *known == name) {
            Some((_, property)) => property.clone(),
            None => {
                let property = self.graph.with_suffix(name, self.meter)?;
                if self.known.len() < KNOWN_PREDICATES_MAX {
                    self.known.push((name, property.clone()));
                }
                property
            }
        };
        property.reverse = attribute.reverse;
        if let Some(list) = attribute.languages {
            self.meter.spend(list.len() as i64)?;
            property.languages = self.graph.languages(list);
        }
        Ok(property)
    }

    /// Counts `items` that are about to be held, and the work of writing them.
    #[inline]
    fn hold<T>(&mut self, items: usize) -> Result<()> {
        self.meter.hold(items.saturating_mul(size_of::<T>()))?;
        self.meter.spend(1 + items as i64 / 4)
    }

    /// Counts the work of sorting `items`.
    fn spend_on_sort(&mut self, items: usize) -> Result<()> {
        self.meter
            .spend((items * items.max(2).ilog2() as usize / 4) as i64)
    }

    /// The distinct ones among `ids`, ascending.
    fn distinct(&mut self, mut ids: Vec<Id>) -> Result<Vec<Id>> {
        self.hold::<Id>(ids.len())?;
        if !ids.is_sorted_by(|a, b| a < b) {
            self.spend_on_sort(ids.len())?;
            ids.sort_unstable();
            ids.dedup();
        }
        Ok(ids)
    }
}

#[cold]
fn senseless(message: String) -> Error {
    Error::new(Label::Semantics, message)
}
