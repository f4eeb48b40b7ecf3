//! The ends of stages: operators that take all their rows before they give any.

use gquery_graph::{Column, Flow, NO_NODE, steps};
use gquery_primitives::{Meter, Result};

use super::aggregate::Aggregator;
use super::sort::Sorter;
use super::{Held, MORE};
use crate::node_set::NodeSetBuilder;
use crate::operator::{Kind, Operator};
use crate::{Batch, Engine, Ranking, Var};

/// What one thread has gathered for a breaker.
pub(super) enum Breaker<'o, 'a> {
    /// The rows as they are, each run with its morsel, by which their order is restored.
    Collect(Vec<(usize, Batch<'a>)>, Held),
    Dedup(Deduplicator),
    Aggregate(Box<Aggregator<'o, 'a>>),
    Sort(Box<Sorter<'o, 'a>>),
}

pub(super) struct Deduplicator {
    var: Var,
    nodes: NodeSetBuilder,
    has_null: bool,
    held: Held,
}

impl Deduplicator {
    fn new(var: Var) -> Self {
        Self {
            var,
            nodes: NodeSetBuilder::default(),
            has_null: false,
            held: Held::default(),
        }
    }
}

impl<'o, 'a> Breaker<'o, 'a> {
    pub(super) fn collecting() -> Self {
        Self::Collect(Vec::new(), Held::default())
    }

    pub(super) fn of(operator: &'o Operator<'a>, ranking: Ranking) -> Self {
        match &operator.kind {
            Kind::Dedup(var) => Self::Dedup(Deduplicator::new(*var)),
            Kind::Collapse(keys) => Self::Aggregate(Box::new(Aggregator::collapsing(keys))),
            Kind::Aggregate(it) => {
                Self::Aggregate(Box::new(Aggregator::new(&it.keys, &it.results, ranking)))
            }
            Kind::Sort(sort) => Self::Sort(Box::new(Sorter::new(sort, ranking, &operator.keep))),
            _ => Self::collecting(),
        }
    }

    /// False if it must see its rows in their order.
    pub(super) fn can_fork(&self) -> bool {
        !matches!(self, Self::Aggregate(aggregator) if aggregator.keeps_order())
    }

    /// An empty one of its kind, for another thread.
    pub(super) fn fork(&self) -> Self {
        match self {
            Self::Collect(..) => Self::collecting(),
            Self::Dedup(own) => Self::Dedup(Deduplicator::new(own.var)),
            Self::Aggregate(own) => Self::Aggregate(Box::new(own.fork())),
            Self::Sort(own) => Self::Sort(Box::new(own.fork())),
        }
    }

    pub(super) fn push(
        &mut self,
        engine: &Engine<'a>,
        mut batch: Batch<'a>,
        morsel: usize,
        meter: &mut Meter,
    ) -> Result<Flow> {
        meter.spend(steps::batch(batch.len()))?;
        match self {
            Self::Collect(runs, held) => {
                held.grow(batch.bytes(), meter)?;
                match runs.last_mut() {
                    Some((last, run)) if *last == morsel => run.append(batch),
                    _ => runs.push((morsel, batch)),
                }
            }
            Self::Dedup(own) => {
                let nodes = batch.remove(own.var).into_nodes();
                own.has_null |= nodes.contains(&NO_NODE);
                own.nodes.insert(nodes);
                own.held.resize(own.nodes.bytes(), meter)?;
            }
            Self::Aggregate(aggregator) => aggregator.push(engine.source, &batch, meter)?,
            Self::Sort(sorter) => sorter.push(engine.source, batch, meter)?,
        }
        MORE
    }

    /// Takes over what a [fork](Self::fork) has gathered.
    pub(super) fn merge(&mut self, other: Self, meter: &mut Meter) -> Result<()> {
        match (self, other) {
            (Self::Collect(runs, held), Self::Collect(others, more)) => {
                runs.extend(others);
                held.0 += more.0;
            }
            (Self::Dedup(own), Self::Dedup(other)) => {
                own.nodes.merge(other.nodes);
                own.has_null |= other.has_null;
                own.held.0 += other.held.0;
            }
            (Self::Aggregate(own), Self::Aggregate(other)) => own.merge(*other, meter)?,
            (Self::Sort(own), Self::Sort(other)) => own.merge(*other),
            _ => unreachable!("a fork is of the same kind"),
        }
        Ok(())
    }

    /// Its rows. The memory that it has counted is given back.
    pub(super) fn finish(self, meter: &mut Meter) -> Result<Batch<'a>> {
        match self {
            Self::Collect(mut runs, held) => {
                runs.sort_unstable_by_key(|&(morsel, _)| morsel);
                let mut rows = Batch::default();
                runs.into_iter().for_each(|(_, run)| rows.append(run));
                held.release(meter);
                Ok(rows)
            }
            Self::Dedup(own) => {
                let mut nodes = own.nodes.finish();
                nodes.extend(own.has_null.then_some(NO_NODE));
                own.held.release(meter);
                meter.spend(steps::batch(nodes.len()))?;
                Ok(Batch::new(nodes.len()).with(own.var, Column::Nodes(nodes)))
            }
            Self::Aggregate(aggregator) => aggregator.finish(meter),
            Self::Sort(sorter) => sorter.finish(meter),
        }
    }
}
