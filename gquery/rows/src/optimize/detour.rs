//! The ways on from the bound variables of a conjunction that are no patterns: paths of variable
//! length, and seeking nodes by a value.

use gquery_graph::{Direction, NO_NODE};
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::Equal;

use super::order::{Parts, degree};
use super::{Compiler, Needs, Pipeline};
use crate::operator::{Kind, Repeats};
use crate::{Expr, PathKind, Paths, Var, Way};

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
    /// row gives fewer. Tells whether it has.
    pub(super) fn seek(
        &mut self,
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
