//! Decides whether a conjunction that is sorted and paged starts from a walk along its order.

use gquery_graph::Direction;
use gquery_primitives::Result;

use super::order::{Order, Parts};
use super::{Compiler, FEW_ROWS, Needs, Pipeline};
use crate::batch::Vars;
use crate::operator::{Kind, Leaders, Repeats, Start};
use crate::{Expr, Gathered, Match, Pick, Sort, Step};

impl<'a> Compiler<'_, 'a, '_> {
    /// Starts from a walk along the first key of `sort`, if that will probably fill the page sooner
    /// than `order` lists its candidates. Tells whether it has. What the walk leaves open stays in `parts`.
    pub(super) fn try_leaders(
        &mut self,
        parts: &mut Parts<'a>,
        order: &Order,
        sort: &Sort<'a>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<bool> {
        let (Some(first), Some(wanted @ 1..)) = (sort.keys.first(), sort.page.end()) else {
            return Ok(false);
        };
        let (key, pick) = match (&first.by, first.descending) {
            (Expr::Property(way, pick @ (Pick::Least | Pick::OneOrAll)), false)
            | (Expr::Property(way, pick @ (Pick::Greatest | Pick::OneOrAll)), true) => (way, *pick),
            _ => return Ok(false),
        };
        let (only_key, vars) = (Vars::from_iter([key.from]), parts.vars());
        // The rows that the plain way makes, and what the walk spends on one node, counted in such rows.
        let count = order.moves.iter().map(|it| it.1).fold(0.0, f64::max);
        let last = order.moves.last().filter(|_| !parts.patterns.is_empty());
        let matches = last.map_or(count, |it| it.1);
        let node_cost = 1.0 + 2.0 * parts.patterns.len() as f64;
        let exprs = || parts.conditions.iter().map(|it| &it.expr);
        let ranged = exprs()
            .filter_map(Expr::as_has_any)
            .find(|way| key.covers(way));
        if first.nulls_first && ranged.is_none()
            || key.relation.selector().edges
            || key.direction != Direction::Forward
            || !vars.contains(key.from)
            || !vars.intersection(&pipeline.bound).is_empty()
            || parts.patterns.is_empty() && !vars.is_subset(&only_key)
            || !order.covers(parts)
            || count < 4.0 * wanted as f64 * node_cost + FEW_ROWS
        {
            return Ok(false);
        }
        key.relation.prepare(count as u64, self.meter)?;
        let is_functional = key.relation.statistics().is_functional;
        // Where each node has one value, those outside a range need not be walked.
        let ranged = ranged.filter(|way| !way.relation.selector().is_search());
        let walked = ranged.filter(|_| is_functional).unwrap_or(key).clone();
        walked.relation.prepare(count as u64, self.meter)?;
        let statistics = walked.relation.statistics();
        if !statistics.is_ordered
            || pick == Pick::OneOrAll && !is_functional
            || node_cost * wanted as f64 * statistics.facts as f64 / matches > count
        {
            return Ok(false);
        }
        let (mut fallback, vars) = (Pipeline::single(), only_key);
        let repeats = if parts.patterns.is_empty() {
            Repeats::Listed
        } else {
            Repeats::Ignored
        };
        self.emit(
            &mut parts.clone(),
            order.clone(),
            None,
            &mut fallback,
            &Needs { vars, repeats },
        )?;
        let is_complete = exprs().any(|it| it.as_has_any().is_some_and(|way| key.covers(way)));
        let is_implied = |it: &&Expr<'a>| it.as_has_any().is_some_and(|way| way.covers(&walked));
        let conditions = Vec::from_iter(exprs().filter(|it| !is_implied(it)).cloned());
        let conditions = if parts.patterns.is_empty() {
            parts.conditions.clear();
            Expr::All(conditions)
        } else {
            fallback.dedup(key.from, count);
            let patterns = parts.patterns.iter().map(|it| it.0.clone()).collect();
            let plan = vec![Step::Match(Match {
                patterns,
                conditions,
            })];
            Expr::gather(
                plan,
                |var| var != key.from,
                Gathered::Any,
                self.engine.options,
            )
        };
        let leaders = Leaders {
            key: walked,
            descending: first.descending,
            wanted,
            ties_ascend: matches!(&sort.keys[1..], [last] if matches!(last.by, Expr::Var(var) if var == key.from) && !last.descending),
            is_complete,
            conditions,
            facts_max: (count / node_cost) as usize,
            fallback: fallback.operators,
        };
        let start = Kind::Start(Start::Leaders(Box::new(leaders)));
        pipeline.push_multiplying(
            start,
            &needs.vars.clone().union(&parts.vars()),
            wanted as f64,
        );
        pipeline.bind(key.from, true);
        pipeline.unique = Some(key.from);
        Ok(true)
    }
}
