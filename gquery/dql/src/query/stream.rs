//! Sets of nodes as plans that have not run yet.

use std::sync::Arc;

use gquery_primitives::Result;
use gquery_rows::{Batch, Expr, Match, NodeSet, Pattern, Plan, Step, Var, Way};

use super::{FIRST_FREE_VAR, NODE, Run};

const LENGTH_MAX: usize = 8;
const WEIGHT_MAX: usize = 64;

/// A conjunction that hops and filters are still added to. The optimizer gets it whole, and so can
/// start a chain of hops from either end.
#[derive(Clone)]
pub(super) struct Stream<'a> {
    /// What comes before it.
    earlier: Plan<'a>,
    open: Match<'a>,
    /// The variable of its nodes.
    pub(super) node: Var,
    next_var: u32,
    /// A guess at the number of its nodes, or 0.
    size: u64,
    /// The number of its steps, patterns and parts of conditions.
    weight: usize,
}

/// Some nodes.
#[derive(Clone)]
pub(super) enum Nodes<'a> {
    Known(Arc<NodeSet>),
    Planned(Box<Stream<'a>>),
}

impl Default for Nodes<'_> {
    fn default() -> Self {
        Self::Known(Arc::default())
    }
}

impl<'a> Nodes<'a> {
    /// Those that meet `condition`, which is on [`NODE`] and can list them.
    pub(super) fn meeting(condition: Expr<'a>) -> Self {
        match condition {
            Expr::Among(_, nodes) => Self::Known(nodes),
            Expr::Constant(_) => Self::default(),
            condition => Self::Planned(Box::new(Stream::of(condition, 0))),
        }
    }

    pub(super) fn into_stream(self) -> Stream<'a> {
        match self {
            Self::Known(nodes) => Stream::of(Expr::Among(NODE, nodes.clone()), nodes.nodes().len()),
            Self::Planned(stream) => *stream,
        }
    }
}

impl<'a> Stream<'a> {
    fn of(condition: Expr<'a>, size: usize) -> Self {
        let mut stream = Self::of_input(size);
        stream.require([condition]);
        stream
    }

    /// The nodes of the rows that its plan will be given, which are so many.
    pub(super) fn of_input(rows: usize) -> Self {
        Self {
            earlier: Vec::new(),
            open: Match::default(),
            node: NODE,
            next_var: FIRST_FREE_VAR,
            size: rows as u64,
            weight: 0,
        }
    }

    pub(super) fn fresh_var(&mut self) -> Var {
        self.next_var += 1;
        Var(self.next_var - 1)
    }

    pub(super) fn require(&mut self, conditions: impl IntoIterator<Item = Expr<'a>>) {
        for condition in conditions {
            condition.walk(&mut |_| self.weight += 1);
            self.open.conditions.push(condition);
        }
    }

    /// About the memory of a copy.
    pub(super) fn bytes(&self) -> usize {
        self.weight * size_of::<Step>()
    }

    /// Whether it should be run before it grows further, which bounds the work of optimizing it
    /// and the memory of its copies.
    pub(super) fn is_full(&self) -> bool {
        self.length() > LENGTH_MAX || self.weight > WEIGHT_MAX
    }

    /// The number of hops and steps that it has so far.
    pub(super) fn length(&self) -> usize {
        self.earlier.len() + self.open.patterns.len()
    }

    /// Whether it is one search of text and no more.
    pub(super) fn is_search(&self) -> bool {
        let [Expr::Has(way, _)] = &self.open.conditions[..] else {
            return false;
        };
        self.length() == 0 && way.relation.selector().is_search()
    }

    /// About the number of its nodes, going by what its conditions could list.
    pub(super) fn likely_size(&self) -> u64 {
        let listed = self
            .open
            .conditions
            .iter()
            .filter_map(|condition| match condition {
                Expr::Has(way, _) => Some(way.relation.statistics().near_nodes(way.direction)),
                _ => None,
            });
        listed
            .chain((self.size > 0).then_some(self.size))
            .min()
            .unwrap_or(0)
    }

    /// Goes on to the nodes that `way` leads to from its own.
    pub(super) fn follow(&mut self, way: Way<'a>) {
        self.node = self.bind(way);
    }

    /// Gives each node a row for each of its facts along `way`, and returns the variable of their
    /// far ends.
    pub(super) fn bind(&mut self, way: Way<'a>) -> Var {
        let far = self.fresh_var();
        self.weight += 1;
        self.open.patterns.push(Pattern::along(
            Way {
                from: self.node,
                ..way
            },
            far,
        ));
        far
    }

    /// Makes sure that each of its nodes has one row.
    pub(super) fn make_distinct(&mut self) {
        if !self.open.patterns.is_empty() {
            self.then(Step::Distinct(vec![self.node]));
        }
    }

    /// Adds a step behind all that it has so far.
    pub(super) fn then(&mut self, step: Step<'a>) {
        self.close();
        let within = match &step {
            Step::Paths(paths) => &paths.hop.forward[..],
            _ => &[],
        };
        for step in within.iter().chain([&step]) {
            self.weight += 1;
            if let Step::Filter(condition) = step {
                condition.walk(&mut |_| self.weight += 1);
            }
        }
        self.earlier.push(step);
    }

    fn close(&mut self) {
        if !self.open.patterns.is_empty() || !self.open.conditions.is_empty() {
            self.earlier.reserve(3);
            self.earlier
                .push(Step::Match(std::mem::take(&mut self.open)));
        }
    }

    pub(super) fn into_plan(mut self) -> Plan<'a> {
        self.close();
        self.earlier
    }
}

impl<'a> Run<'a, '_, '_> {
    /// Runs the plan of `nodes`, if they have one.
    pub(super) fn force(&mut self, nodes: Nodes<'a>) -> Result<Arc<NodeSet>> {
        let mut stream = match nodes {
            Nodes::Known(nodes) => return Ok(nodes),
            Nodes::Planned(stream) => *stream,
        };
        stream.make_distinct();
        let node = stream.node;
        let mut rows = self.collect(stream.into_plan(), Batch::new(1), &[node])?;
        Ok(Arc::new(NodeSet::new(rows.remove(node).into_nodes())))
    }
}
