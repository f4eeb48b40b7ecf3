//! Lowers SPARQL's algebra to a plan of the row engine.
//!
//! The algebra is defined bottom up: each operand of a join is evaluated on its own. A plan runs left
//! to right, and each step extends the rows so far, which is what makes a selective start pay. The
//! two differ only where a pattern could tell that a variable is bound already. So a pattern is
//! *offered* the variables that are certainly bound around it, and may match its triples against
//! them, but its filters, `BIND`s and `OPTIONAL`s see only its own [`Scope`]. In
//!
//! ```text
//! ?a <p> ?b  { ?b <q> ?c  OPTIONAL { ?c <r> ?a } }
//! ```
//!
//! `<q>` is followed from `?b`, but the second `?a` gets a variable of its own, which is
//! [compared](Lowering::merge) with the first afterwards.
//!
//! - [`group`] lowers joins, `OPTIONAL`, `MINUS` and the like, and [`operands`] orders a run of joins.
//! - [`triples`] and [`paths`] match the [active graph](graphs), and [`hints`] narrows what they read.
//! - [`select`] and [`aggregate`] lower the clauses of a query, and [`top`] the start of an order.

mod aggregate;
mod expression;
mod graphs;
mod group;
mod hints;
mod operands;
mod paths;
mod places;
mod scope;
mod select;
mod top;
mod triples;

use std::sync::Arc;

use foldhash::HashSet;
use gquery_graph::Value;
use gquery_primitives::{Error, Label, Meter, Result};
use gquery_rows::{Engine, Expr, Match, NodeSet, Options, Plan, Ranking, Step, Var};
use oxiri::Iri;
use spargebra::algebra::GraphPattern;

use self::graphs::Active;
pub(crate) use self::scope::Scope;
use self::scope::{Name, Slot};
use crate::dataset::Dataset;
use crate::functions::{Functions, rank};
use crate::terms::Terms;

/// Every batch has a place for each variable.
const VARS_MAX: u32 = 1 << 14;
/// The variables before this one are those of a [`Hop`](gquery_rows::Hop).
const FIRST_VAR: u32 = 3;
/// The deepest nesting of groups, paths and expressions. The engine recurses as deeply.
const DEPTH_MAX: usize = 256;
/// What lowering a part of a query costs, in the meter's steps and in memory.
const PART_STEPS: i64 = 20;
const PART_BYTES: usize = 512;

/// A pattern as a plan.
pub(crate) struct Lowered<'a> {
    pub(crate) plan: Plan<'a>,
    pub(crate) scope: Scope<'a>,
}

/// The triples on which an answer may depend.
#[derive(Default)]
pub(crate) struct Reads {
    pub(crate) everything: bool,
    pub(crate) predicates: HashSet<Box<str>>,
}

/// What a pattern is lowered for.
pub(crate) struct Setting<'l, 'a> {
    pub(crate) engine: &'l Engine<'a>,
    pub(crate) terms: &'a Terms<'a>,
    pub(crate) dataset: &'l Dataset,
    pub(crate) base: Option<&'a Iri<String>>,
    /// Where an update notes what it reads.
    pub(crate) reads: Option<&'l mut Reads>,
}

/// The plan that is being written.
#[derive(Default)]
struct Steps<'a> {
    plan: Plan<'a>,
    /// Comes after `plan`, and may still grow.
    open: Match<'a>,
    /// Whether it starts from the rows of another plan.
    is_nested: bool,
    /// A blank node for each solution, while no step has multiplied the rows since it was made.
    solution: Option<Var>,
}

struct Lowering<'l, 'm, 'a> {
    setting: Setting<'l, 'a>,
    terms: &'a Terms<'a>,
    functions: Functions<'a>,
    meter: &'l mut Meter<'m>,
    steps: Steps<'a>,
    graph: Active,
    /// The variables that `EXISTS` and `LATERAL` substitute, and that so all parts of a pattern see.
    substituted: Scope<'a>,
    named_graphs: Option<Arc<NodeSet>>,
    now: Option<Value<'a>>,
    next_var: u32,
    depth: usize,
}

/// The options of an engine that runs these plans.
pub(crate) fn options() -> Options {
    let mut options = Options::default();
    options.ranking = Ranking::by(rank);
    options
}

pub(crate) fn lower<'a>(
    pattern: &'a GraphPattern,
    setting: Setting<'_, 'a>,
    meter: &mut Meter,
) -> Result<Lowered<'a>> {
    let terms = setting.terms;
    let mut lowering = Lowering {
        graph: Active::merged(setting.dataset.default.clone(), 0),
        setting,
        terms,
        functions: Functions { terms },
        meter,
        steps: Steps::default(),
        substituted: Scope::default(),
        named_graphs: None,
        now: None,
        next_var: FIRST_VAR,
        depth: 0,
    };
    let (plan, scope) = lowering.detached(|it| it.select(pattern))?;
    Ok(Lowered { plan, scope })
}

impl<'a> Lowering<'_, '_, 'a> {
    fn fresh_var(&mut self) -> Result<Var> {
        if self.next_var == VARS_MAX {
            let message = format!("the plan of this query needs more than {VARS_MAX} variables");
            return Err(Error::new(Label::TooBig, message));
        }
        self.next_var += 1;
        Ok(Var(self.next_var - 1))
    }

    /// Lowers a part of a part.
    fn descend<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == DEPTH_MAX {
            let message = format!("groups, paths and operators nest at most {DEPTH_MAX} deep");
            return Err(Error::new(Label::TooBig, message));
        }
        self.meter.spend(PART_STEPS)?;
        self.meter.hold(PART_BYTES)?;
        self.depth += 1;
        let outcome = lower(self);
        self.depth -= 1;
        outcome
    }

    /// The slot against which a triple may match `name`.
    fn visible(&self, name: Name, offered: &Scope) -> Option<Slot> {
        (offered.get(name)).or_else(|| self.substituted.get(name).filter(|it| it.is_certain))
    }

    /// Whether the rows so far are the one empty row that a query starts from.
    fn is_at_start(&self) -> bool {
        !self.steps.is_nested && self.steps.plan.is_empty() && !self.has_open_match()
    }

    fn has_open_match(&self) -> bool {
        !self.steps.open.patterns.is_empty() || !self.steps.open.conditions.is_empty()
    }

    fn close_match(&mut self) {
        if self.has_open_match() {
            let Steps {
                plan,
                open,
                solution,
                ..
            } = &mut self.steps;
            plan.push(Step::Match(std::mem::take(open)));
            *solution = None;
        }
    }

    fn push(&mut self, step: Step<'a>) {
        self.close_match();
        if !matches!(step, Step::Compute(..)) {
            self.steps.solution = None;
        }
        self.steps.plan.push(step);
    }

    fn compute(&mut self, expr: Expr<'a>) -> Result<Var> {
        if let Expr::Var(var) = expr {
            return Ok(var);
        }
        let var = self.fresh_var()?;
        self.push(Step::Compute(var, expr));
        Ok(var)
    }

    /// Keeps the rows that meet `condition`. Within a match, the optimizer picks the moment.
    fn require(&mut self, condition: Expr<'a>) {
        match self.has_open_match() && reads_a_variable(&condition) {
            true => self.steps.open.conditions.push(condition),
            false => self.push(Step::Filter(condition)),
        }
    }

    /// What `lower` writes, as a plan that starts from the rows so far.
    fn nested<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Plan<'a>, T)> {
        self.apart(true, lower)
    }

    /// What `lower` writes, as a plan that runs on its own.
    fn detached<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Plan<'a>, T)> {
        let substituted = std::mem::take(&mut self.substituted);
        let outcome = self.apart(false, lower);
        self.substituted = substituted;
        outcome
    }

    fn apart<T>(
        &mut self,
        is_nested: bool,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(Plan<'a>, T)> {
        let own = Steps {
            is_nested,
            ..Steps::default()
        };
        let outer = std::mem::replace(&mut self.steps, own);
        let result = self.descend(lower)?;
        self.close_match();
        Ok((std::mem::replace(&mut self.steps, outer).plan, result))
    }

    fn note_read(&mut self, predicate: Option<&str>) {
        match (&mut self.setting.reads, predicate) {
            (Some(reads), Some(name)) => drop(reads.predicates.insert(name.into())),
            (Some(reads), None) => reads.everything = true,
            (None, _) => {}
        }
    }
}

fn reads_a_variable(expr: &Expr) -> bool {
    let mut reads = false;
    expr.walk(&mut |it| reads |= matches!(it, Expr::Var(_) | Expr::Among(..) | Expr::LeadsTo(..)));
    reads
}

fn only(node: gindex::Id) -> Arc<NodeSet> {
    Arc::new(NodeSet::from_sorted(vec![node]))
}
