//! Lowers the clauses that read to plans of the row engine.
//!
//! A plan is made for one state and one set of parameters: names are looked up, and whatever is
//! constant is computed, as it is lowered. So `n.age > $least` becomes a range of an index, and a label
//! that nothing has an empty set.

mod calls;
mod clauses;
mod conditions;
mod degrees;
mod expressions;
mod iteration;
mod notifications;
mod paths;
mod patterns;
mod places;
mod projection;
mod properties;
mod scope;
mod shortest;
mod sources;
mod starts;

use gindex::Id;
use gquery_graph::{Column, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Batch, Expr, Function, Options, Var};

use self::projection::Aggregates;
pub(crate) use self::scope::{Binding, Holds, Scope, Typed};
use crate::Notification;
use crate::graph::{Graph, Key};
use crate::statement::Call;
use crate::syntax::Labels;

/// What lowering one part of a statement costs, in a meter's steps.
const PART_STEPS: i64 = 16;
const REMEMBERED_NAMES_MAX: usize = 32;

pub(crate) struct Lowerer<'l, 'a, 'm> {
    pub(crate) graph: &'a Graph<'a>,
    pub(crate) call: &'a Call<'a>,
    options: Options,
    pub(crate) meter: &'l mut Meter<'m>,
    pub(crate) scope: &'l mut Scope,
    notifications: &'l mut Vec<Notification>,
    /// The aggregates of the projection whose items are being lowered.
    aggregates: Option<Aggregates<'a>>,
    /// The first keys and relationship types that it has looked up. A statement names each many times.
    keys: Vec<(String, bool, Option<Key<'a>>)>,
    hops: Vec<(Option<Labels>, Vec<Id>)>,
    /// How many calls so far, such as `rand()`, may give another value each time.
    volatile_calls: usize,
    /// Whether anything so far gives ids as values, which must then be real ones.
    pub(crate) tells_ids: bool,
}

impl<'l, 'a, 'm> Lowerer<'l, 'a, 'm> {
    pub(crate) fn new(
        graph: &'a Graph<'a>,
        call: &'a Call<'a>,
        options: Options,
        scope: &'l mut Scope,
        notifications: &'l mut Vec<Notification>,
        meter: &'l mut Meter<'m>,
    ) -> Self {
        Self {
            graph,
            call,
            options,
            meter,
            scope,
            notifications,
            aggregates: None,
            keys: Vec::new(),
            hops: Vec::new(),
            volatile_calls: 0,
            tells_ids: false,
        }
    }

    /// [`Graph::key`], remembered.
    fn find_key(&mut self, name: &str, of_edges: bool) -> Result<Option<Key<'a>>> {
        if let Some((.., known)) = (self.keys.iter()).find(|it| it.0 == name && it.1 == of_edges) {
            return Ok(known.clone());
        }
        let key = self.graph.key(name, of_edges, self.meter)?;
        if self.keys.len() < REMEMBERED_NAMES_MAX {
            self.keys.push((name.to_owned(), of_edges, key.clone()));
        }
        Ok(key)
    }

    /// [`Graph::types`], remembered.
    fn find_types(&mut self, types: &Option<Labels>) -> Result<Vec<Id>> {
        if let Some((_, known)) = self.hops.iter().find(|it| it.0 == *types) {
            return Ok(known.clone());
        }
        let predicates = self.graph.types(types.as_ref(), self.meter)?;
        if self.hops.len() < REMEMBERED_NAMES_MAX {
            self.hops.push((types.clone(), predicates.clone()));
        }
        Ok(predicates)
    }

    /// The value of an expression that has no variables.
    pub(crate) fn constant(&mut self, expr: &crate::syntax::Expr) -> Result<Value<'a>> {
        let value = self.value(expr)?;
        Ok(value
            .evaluate(self.graph.source, &Batch::new(1), self.meter)?
            .get(0))
    }

    /// `function` of `arguments`. If those are constant it is computed now; but its error waits, since
    /// no row may ever come to it.
    fn apply(&mut self, function: Function<'a>, arguments: Vec<Expr<'a>>) -> Expr<'a> {
        let constant = |it: &Expr<'a>| match it {
            Expr::Constant(value) => Some(value.clone()),
            _ => None,
        };
        if arguments.iter().all(|it| matches!(it, Expr::Constant(_)))
            && let constants = Vec::from_iter(arguments.iter().filter_map(constant))
            && let Ok(value) = function.apply(&constants, self.meter)
            && let bytes = value.bytes_up_to(self.meter.memory_bytes_max())
            && self
                .meter
                .spend(gquery_graph::steps::batch(bytes / 16))
                .is_ok()
            && self.meter.check_room(bytes).is_ok()
            && !value.nests_deeper_than(FOLDED_DEPTH_MAX)
        {
            self.meter.cost.memory_bytes += bytes as u64;
            return Expr::Constant(value);
        }
        Expr::Call(function, arguments)
    }

    /// Lowers `body` with a variable that holds `value`, which is then computed only once.
    fn with_variable(
        &mut self,
        value: Expr<'a>,
        body: impl FnOnce(&mut Self, Var) -> Result<Expr<'a>>,
    ) -> Result<Expr<'a>> {
        if let Expr::Var(var) = value {
            return body(self, var);
        }
        // A fold over one item starts from the value, and takes one step.
        let (total, item) = (self.scope.fresh(), self.scope.fresh());
        let once = Expr::Constant(Value::List([Value::Null].into()));
        let parts = [value, once, body(self, total)?];
        Ok(Expr::Fold(Box::new(gquery_rows::Fold {
            total,
            item,
            parts,
        })))
    }
}

/// Deeper constants are left to the engine, which bounds the depth of values.
const FOLDED_DEPTH_MAX: usize = 64;

/// A function of one value.
fn unary<'a>(
    name: &'static str,
    apply: impl Fn(&Value<'a>) -> Result<Value<'a>> + Send + Sync + 'a,
) -> Function<'a> {
    Function::new(name, move |values| apply(&values[0]))
}

/// A function of one value that counts its own work, as one that reads the graph must.
fn metered<'a>(
    name: &'static str,
    apply: impl Fn(Value<'a>, &mut Meter) -> Result<Value<'a>> + Send + Sync + 'a,
) -> Function<'a> {
    Function::of_columns(name, move |mut columns, meter| {
        let values = columns.swap_remove(0).into_values();
        meter.spend(gquery_graph::steps::RECORD * values.len() as i64)?;
        let results = values.into_iter().map(|value| apply(value, meter));
        results.collect::<Result<Vec<_>>>().map(Column::from)
    })
}

/// A test that no node passes. Unlike `false`, it lists the nodes of `var`, and so binds that.
fn none_of<'a>(var: Var) -> Expr<'a> {
    Expr::Among(var, Default::default())
}

fn not(expr: Expr) -> Expr {
    Expr::Not(Box::new(expr))
}

fn is_null(expr: Expr) -> Expr {
    Expr::IsNull(Box::new(expr))
}

fn choose<'a>(condition: Expr<'a>, then: Expr<'a>, otherwise: Expr<'a>) -> Expr<'a> {
    Expr::If(Box::new([condition, then, otherwise]))
}

/// The error for a `value` that stands where `wanted` should.
#[cold]
pub(crate) fn mismatch(wanted: &str, value: &Value) -> gquery_primitives::Error {
    let found = crate::functions::Types::of(value);
    crate::status::Mistake::Type.error(format!("expected {wanted}, but got {found}"))
}
