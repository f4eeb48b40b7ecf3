//! Groups rows, and feeds each group's accumulators.

use gquery_graph::{Column, Source, steps};
use gquery_primitives::{Meter, Result};

use super::Held;
use super::accumulate::{Accumulator, Input};
use super::group::Groups;
use crate::batch::Vars;
use crate::{Aggregate, Batch, Expr, Ranking, Var};

/// What one thread has gathered for an aggregation.
pub(super) struct Aggregator<'o, 'a> {
    keys: &'o [Var],
    results: &'o [(Var, Aggregate, Expr<'a>)],
    ranking: Ranking,
    groups: Groups<'a>,
    /// A row for each group, with its keys.
    rows: Batch<'a>,
    /// One for each result. A collapse has no results, and one count that becomes the weights.
    accumulators: Vec<Accumulator<'a>>,
    is_collapse: bool,
    held: Held,
}

impl<'o, 'a> Aggregator<'o, 'a> {
    pub(super) fn new(
        keys: &'o [Var],
        results: &'o [(Var, Aggregate, Expr<'a>)],
        ranking: Ranking,
    ) -> Self {
        Self {
            keys,
            results,
            ranking,
            groups: Groups::new(keys.len()),
            rows: Batch::default(),
            accumulators: results
                .iter()
                .map(|(_, function, _)| Accumulator::new(*function, ranking))
                .collect(),
            is_collapse: false,
            held: Held::default(),
        }
    }

    pub(super) fn collapsing(keys: &'o [Var]) -> Self {
        Self {
            accumulators: vec![Accumulator::Count(Vec::new())],
            is_collapse: true,
            ..Self::new(keys, &[], Ranking::default())
        }
    }

    pub(super) fn fork(&self) -> Self {
        match self.is_collapse {
            true => Self::collapsing(self.keys),
            false => Self::new(self.keys, self.results, self.ranking),
        }
    }

    pub(super) fn keeps_order(&self) -> bool {
        (self.results.iter()).any(|(_, function, _)| {
            matches!(function, Aggregate::Collect | Aggregate::CollectDistinct)
        })
    }

    /// The group of each row; or nothing, if there are no keys and so all are in the first.
    fn group(&mut self, batch: &Batch<'a>, meter: &mut Meter) -> Result<Vec<u32>> {
        if self.keys.is_empty() {
            self.rows = Batch::new(self.rows.len().max(batch.len().min(1)));
            return Ok(Vec::new());
        }
        let columns = self.keys.iter().map(|&key| batch.get(key));
        let (groups, firsts) = self.groups.insert(columns, batch.len(), meter)?;
        if !firsts.is_empty() {
            let mut new = batch.take(&firsts, &Vars::from_iter(self.keys.iter().copied()));
            new.weights.clear();
            let state_bytes: usize = self.accumulators.iter().map(Accumulator::group_bytes).sum();
            self.held
                .grow(new.bytes() + new.len() * state_bytes, meter)?;
            self.rows.append(new);
        }
        Ok(groups)
    }

    pub(super) fn push(
        &mut self,
        source: &'a dyn Source,
        batch: &Batch<'a>,
        meter: &mut Meter,
    ) -> Result<()> {
        let groups = self.group(batch, meter)?;
        let input = Input {
            len: batch.len(),
            groups: &groups,
            weights: &batch.weights,
        };
        for (at, accumulator) in self.accumulators.iter_mut().enumerate() {
            accumulator.resize(self.rows.len());
            let computed;
            let values = match self.results.get(at) {
                Some((_, Aggregate::Count, Expr::Constant(value))) if !value.is_null() => None,
                None => None,
                Some((.., Expr::Var(var))) if let Some(column) = batch.column(*var) => Some(column),
                Some((.., expr)) => {
                    computed = expr.evaluate(source, batch, meter)?;
                    Some(&computed)
                }
            };
            let bytes = accumulator.add(input, values, meter)?;
            self.held.grow(bytes, meter)?;
        }
        Ok(())
    }

    pub(super) fn merge(&mut self, other: Self, meter: &mut Meter) -> Result<()> {
        let mut groups = self.group(&other.rows, meter)?;
        groups.resize(other.rows.len(), 0);
        for (own, other) in self.accumulators.iter_mut().zip(other.accumulators) {
            own.resize(self.rows.len());
            own.merge(other, &groups, meter)?;
        }
        other.groups.held.release(meter);
        self.held.0 += other.held.0;
        Ok(())
    }

    pub(super) fn finish(mut self, meter: &mut Meter) -> Result<Batch<'a>> {
        debug_assert!(self.keys.is_empty() || self.groups.len() == self.rows.len());
        if self.keys.is_empty() && !self.is_collapse {
            self.rows = Batch::new(1);
        }
        for (at, mut accumulator) in self.accumulators.into_iter().enumerate() {
            meter.spend(steps::VALUE * self.rows.len() as i64)?;
            accumulator.resize(self.rows.len());
            match (self.results.get(at), accumulator) {
                (None, Accumulator::Count(counts)) => self.rows.weights = counts,
                (result, accumulator) => {
                    let column: Column = accumulator.finish(meter)?;
                    result.inspect(|(var, ..)| self.rows.set(*var, column));
                }
            }
        }
        self.groups.held.release(meter);
        self.held.release(meter);
        Ok(self.rows)
    }
}
