//! The ways on from the bound variables of a conjunction that are no patterns: paths of variable
//! length, and seeking nodes by a value.

use gquery_graph::{Direction, NO_NODE};
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::Equal;

use super::order::{Order, Parts, Seed, degree};
use super::{Compiler, Needs, Pipeline};
use crate::operator::{Kind, Repeats};
use crate::{Expr, PathKind, Paths, Var, Way};

/// To find a node by an index costs about as much as to pass on so many rows.
const JUMP_ROWS: f64 = 32.0;

impl<'a> Compiler<'_, 'a, '_> {
    /// Follows one of the paths that can be followed, and tells whether there was one.
    pub(super) fn follow_path(
        &mut self,
        parts: &mut Parts<'a>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<bool> {
        let bound_ends = |it: &Paths| {
            let [from, to] = [it.from, it.to].map(|end| pipeline.bound.contains(end));
            match it.kind {
                _ if from && to => 2,
                PathKind::Shortest { .. }
                | PathKind::AllShortest { .. }
                | PathKind::Cheapest { .. } => 0,
                _ => u8::from(from || to && it.hop.backward.is_some()),
            }
        };
        let places = (0..parts.paths.len()).filter(|&at| bound_ends(&parts.paths[at]) > 0);
        let Some(at) = places.min_by_key(|&at| 2 - bound_ends(&parts.paths[at])) else {
            return Ok(false);
        };
        let mut paths = parts.paths.remove(at);
        let is_reversed = !pipeline.bound.contains(paths.from);
        if let (Some(backward), true) = (&mut paths.hop.backward, is_reversed) {
            std::mem::swap(backward, &mut paths.hop.forward);
            std::mem::swap(&mut paths.from, &mut paths.to);
        }
        let mut needs = Needs {
            vars: needs.vars.clone().union(&parts.vars()),
            ..*needs
        };
        // Without its start among its ends, no search needs to look for a cycle.
        if let PathKind::Trails { is_symmetric, .. } = &mut paths.kind {
            let ends = [paths.from, paths.to];
            *is_symmetric &= !parts.conditions.iter().any(|it| it.expr.tells_apart(ends));
        }
        let is_open = matches!(paths.kind, PathKind::Trails { .. } | PathKind::Reachable);
        let end = (is_open && pipeline.bound.contains(paths.to)).then(|| {
            needs.vars.insert(paths.to);
            std::mem::replace(&mut paths.to, self.fresh_var())
        });
        let reached = paths.to;
        needs.vars.extend(end.map(|_| reached));
        self.paths(paths, is_reversed, pipeline, &needs)?;
        if let Some(end) = end {
            let is_there = Expr::compare(Expr::Var(reached), Equal, Expr::Var(end));
            pipeline.push(Kind::Filter(is_there), &needs.vars, pipeline.rows.sqrt());
        }
        Ok(true)
    }

    /// Binds a variable to the nodes that have a value of the row, unless a start that depends on no
    /// row gives fewer, or `onward`, which follows from what is bound, is cheaper. Tells whether it has.
    pub(super) fn seek(
        &mut self,
        onward: &Order,
        parts: &mut Parts<'a>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<bool> {
        let mut best: Option<(usize, f64)> = None;
        for (at, condition) in parts.conditions.iter().enumerate() {
            if let Expr::HasValue(way, value) = &condition.expr
                && !pipeline.bound.contains(way.from)
                && way.is_seekable()
                && value.vars().is_subset(&pipeline.bound)
            {
                let holders = degree(&way.relation.statistics(), way.direction.reversed());
                best = best.filter(|it| it.1 <= holders).or(Some((at, holders)));
            }
        }
        let is_cheaper = |holders: f64| onward.cost > pipeline.rows * (JUMP_ROWS + 4.0 * holders);
        if !best.is_some_and(|(_, holders)| onward.moves.is_empty() || is_cheaper(holders)) {
            return Ok(false);
        }
        let seeds = parts.seeds(&pipeline.setting(needs));
        let fewest = seeds.iter().map(|it| it.1).fold(f64::INFINITY, f64::min);
        let Some((at, holders)) = best.filter(|it| it.1 <= fewest.max(1.0)) else {
            return Ok(false);
        };
        if let Expr::HasValue(way, value) = parts.conditions.remove(at).expr {
            let (keep, var) = (needs.vars.clone().union(&parts.vars()), way.from);
            pipeline.push_multiplying(Kind::Seek(way, *value), &keep, pipeline.rows * holders);
            pipeline.bind(var, true);
        }
        Ok(true)
    }
}

impl Parts<'_> {
    /// An order that extends each row by the few nodes that a condition lists, if that is much cheaper
    /// than to go `onward` from what is bound, as it is beside a hub.
    pub(super) fn jump(&self, onward: &Order, pipeline: &Pipeline, needs: &Needs) -> Option<Order> {
        if onward.cost <= JUMP_ROWS * pipeline.rows {
            return None;
        }
        let setting = pipeline.setting(needs);
        let is_open = |&(seed, _): &(Seed, f64)| matches!(seed, Seed::Condition(at) if !self.conditions[at].vars.is_subset(&pipeline.bound));
        let seeds = self.seeds(&setting).into_iter().filter(is_open);
        let (seed, count) = seeds
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|it| it.1 < JUMP_ROWS)?;
        let order = self.order(Some((seed, count * pipeline.rows)), &setting);
        (4.0 * order.cost < onward.cost).then_some(order)
    }
}

impl Way<'_> {
    /// Whether it leads to the literals of one predicate, whose index can be asked for some of them.
    fn is_seekable(&self) -> bool {
        let selector = self.relation.selector();
        self.direction == Direction::Forward && !selector.edges && selector.predicate != NO_NODE
    }
}

impl PathKind {
    /// Whether a search for the ends of the paths, each once, does as well for these `needs`.
    pub(super) fn needs_only_ends(self, length_min: usize, needs: &Needs) -> bool {
        let is_unread = |var: Option<Var>| var.is_none_or(|it| !needs.vars.contains(it));
        // A longer walk may have no trail of its length within it.
        matches!(self, Self::Trails { labels, .. } if is_unread(labels))
            && needs.repeats == Repeats::Ignored
            && length_min <= 1
    }
}
