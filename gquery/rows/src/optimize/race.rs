//! Chooses where a conjunction starts.
//!
//! Counts of single predicates are exact, but what two conditions have in common is a guess, and so
//! is the degree of the very nodes that a hop meets. Where the reckoned costs of some starts are both
//! large and close, each therefore runs on a sample of its rows, and what it spends there decides.

use gquery_graph::Flow;
use gquery_primitives::Result;
use smallvec::SmallVec;

use super::order::{Order, Parts};
use super::{Compiler, Needs, Pipeline};
use crate::execute;
use crate::operator::Kind;

/// A start whose reckoned cost is more than this many times the least does not race.
const COST_RATIO_MAX: f64 = 4.0;
const ENTRANTS_MAX: usize = 4;
const SAMPLE_ROWS: usize = 256;
/// An entrant may spend this part of the least reckoned cost.
const BUDGET_SHARE: f64 = 8.0;
/// But no more steps than this, since a limit may end the query itself long before that cost.
const BUDGET_STEPS_MAX: f64 = (1 << 18) as f64;

impl<'a> Compiler<'_, 'a, '_> {
    /// The best order that starts from nothing. It has no moves if there is no way to start.
    pub(super) fn best_order(
        &mut self,
        parts: &Parts<'a>,
        pipeline: &Pipeline<'a>,
        needs: &Needs,
    ) -> Result<Order> {
        let setting = pipeline.setting(needs);
        let (mut seeds, mut orders) = (parts.seeds(&setting), SmallVec::<[Order; 1]>::new());
        seeds.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (mut least, race_rows_min) = (f64::INFINITY, self.engine.options.race_rows_min as f64);
        let ceiling = |least: f64| {
            if least < race_rows_min {
                least
            } else {
                least * COST_RATIO_MAX
            }
        };
        for seed @ (_, rows) in seeds {
            if rows > ceiling(least) {
                break;
            }
            let size = parts.patterns.len() + parts.conditions.len();
            self.meter
                .spend((size * size * (1 + parts.patterns.len())) as i64)?;
            orders.push(parts.order(Some(seed), &setting));
            least = least.min(orders[orders.len() - 1].cost);
        }
        orders.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        orders.retain(|order| order.cost <= ceiling(least));
        orders.truncate(ENTRANTS_MAX);
        // For one node, the smallest list is the best start whatever the others have in common.
        let winner = match orders.len() > 1 && least >= race_rows_min && !parts.patterns.is_empty()
        {
            true => self.race(parts, &orders, pipeline, needs)?,
            false => 0,
        };
        Ok(orders.into_iter().nth(winner).unwrap_or_default())
    }

    /// The place of the best of `orders`, the first of which has the least reckoned cost.
    fn race(
        &mut self,
        parts: &Parts<'a>,
        orders: &[Order],
        pipeline: &Pipeline<'a>,
        needs: &Needs,
    ) -> Result<usize> {
        let costs = Vec::from_iter(orders.iter().map(|order| order.cost));
        let cached = self.engine.next_race();
        if let Some(winner) = cached.and_then(|(cache, key)| cache.winner(key, &costs)) {
            return Ok(winner);
        }
        let budget =
            (costs[0] / BUDGET_SHARE).min(BUDGET_STEPS_MAX) as u64 + 64 * SAMPLE_ROWS as u64;
        let mut best = (f64::INFINITY, 0);
        for (place, order) in orders.iter().enumerate() {
            let cost = self.sampled_cost(parts, order, budget, pipeline, needs)?;
            if cost < best.0 {
                best = (cost, place);
            }
        }
        cached.inspect(|(cache, key)| cache.remember(*key, costs, best.1));
        Ok(best.1)
    }

    /// The steps that `order` would take, judged by a sample; or infinity, beyond the `budget`.
    fn sampled_cost(
        &mut self,
        parts: &Parts<'a>,
        order: &Order,
        budget: u64,
        outer: &Pipeline<'a>,
        needs: &Needs,
    ) -> Result<f64> {
        let mut pipeline = Pipeline {
            bound: outer.bound.clone(),
            ..Pipeline::single()
        };
        self.emit(
            &mut parts.clone(),
            order.clone(),
            None,
            &mut pipeline,
            needs,
        )?;
        let [first, rest @ ..] = &pipeline.operators[..] else {
            return Ok(f64::INFINITY);
        };
        let Kind::Start(start) = &first.kind else {
            return Ok(f64::INFINITY);
        };
        let engine = self.engine;
        let sample = execute::sample(engine, start, SAMPLE_ROWS, self.meter)?;
        let scale = first.estimate / sample.len().max(1) as f64;
        let spent = self.meter.trial(budget, |meter| {
            let before = meter.steps();
            let _ = execute::stream(engine, rest, sample, meter, &mut |_, _| {
                Ok(Flow::Continue(()))
            })?;
            Ok(meter.steps() - before)
        })?;
        Ok(spent.map_or(f64::INFINITY, |steps| {
            first.estimate / 4.0 + steps as f64 * scale
        }))
    }
}
