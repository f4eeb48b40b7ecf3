//! The first rows of an order, by a walk along a predicate's sorted values.
//!
//! The engine walks where it sorts nodes by one of their values. So
//! `?p <age> ?a ; <city> ?c` with `ORDER BY ?a LIMIT 10` is recast as "the nodes that have an age and a
//! city, by their age". That is the same as long as no node has two of either.

use gquery_graph::Direction;
use gquery_primitives::Result;
use gquery_rows::{Expr, Match, Pattern, Pick, Sort, Step, Var, Way};

use super::Lowering;

/// `expr` in terms of `node` alone, with the objects of `patterns` as its properties.
fn recast<'a>(expr: &Expr<'a>, node: Var, patterns: &[Pattern<'a>]) -> Option<Expr<'a>> {
    let each = |parts: &[Expr<'a>]| {
        parts
            .iter()
            .map(|it| recast(it, node, patterns))
            .collect::<Option<Vec<_>>>()
    };
    Some(match expr {
        Expr::Var(var) if *var != node => Expr::Property(
            way_of(patterns.iter().find(|it| it.object == *var)?),
            Pick::Least,
        ),
        Expr::Var(_) | Expr::Constant(_) => expr.clone(),
        Expr::Among(var, _)
        | Expr::Has(Way { from: var, .. }, _)
        | Expr::LeadsTo(Way { from: var, .. }, _)
            if *var == node =>
        {
            expr.clone()
        }
        Expr::All(parts) => Expr::All(each(parts)?),
        Expr::Any(parts) => Expr::Any(each(parts)?),
        Expr::Not(part) => Expr::Not(recast(part, node, patterns)?.into()),
        Expr::Call(function, parts) => Expr::Call(function.clone(), each(parts)?),
        _ => return None,
    })
}

fn way_of<'a>(pattern: &Pattern<'a>) -> Way<'a> {
    Way {
        from: pattern.subject,
        relation: pattern.relation.clone(),
        direction: Direction::Forward,
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    /// Adds `sort`, which has a limit, and whose first key is the term of `first`.
    pub(super) fn sort_by_walking(&mut self, sort: Sort<'a>, first: Var) -> Result<()> {
        let Some((mut conditions, mut walked, key)) = self.as_star(&sort, first) else {
            self.push(Step::Sort(sort));
            return Ok(());
        };
        let patterns = std::mem::take(&mut self.steps.open).patterns;
        let mut selector = patterns[key].relation.selector().clone();
        selector.edges = false;
        selector
            .literals
            .iter_mut()
            .for_each(|it| it.as_terms = false);
        let values = Way {
            relation: self.terms.source.relation(selector, self.meter)?,
            ..way_of(&patterns[key])
        };
        let others = patterns.iter().enumerate().filter(|it| it.0 != key);
        conditions.extend(
            others
                .map(|it| way_of(it.1))
                .chain([values.clone()])
                .map(Expr::has),
        );
        let pick = if walked.keys[0].descending {
            Pick::Greatest
        } else {
            Pick::Least
        };
        walked.keys[0].by = Expr::Property(values, pick);
        self.push(Step::Match(Match {
            patterns: Vec::new(),
            conditions,
        }));
        self.push(Step::Sort(walked));
        for pattern in &patterns {
            self.push(Step::Compute(
                pattern.object,
                Expr::Property(way_of(pattern), Pick::Least),
            ));
        }
        Ok(())
    }

    /// The conditions of the open match and `sort`, both [recast], and the place of the pattern that
    /// binds `first`; if that match is all of the plan, and has single values of one node.
    fn as_star(&self, sort: &Sort<'a>, first: Var) -> Option<(Vec<Expr<'a>>, Sort<'a>, usize)> {
        let Match {
            patterns,
            conditions,
        } = &self.steps.open;
        let key = patterns.iter().position(|it| it.object == first)?;
        let (node, statistics) = (patterns[key].subject, patterns[key].relation.statistics());
        let is_property = |pattern: &Pattern| {
            let statistics = pattern.relation.statistics();
            let uses = patterns
                .iter()
                .filter(|it| it.object == pattern.object)
                .count();
            (pattern.subject, pattern.link, uses) == (node, None, 1)
                && pattern.object != node
                && statistics.is_functional
                && statistics.is_ordered
        };
        let is_whole = self.steps.plan.is_empty() && !self.steps.is_nested;
        if !(is_whole
            && statistics.lacks_edges
            && !statistics.lacks_literals
            && patterns.iter().all(is_property))
        {
            return None;
        }
        let mut sort = sort.clone();
        for key in &mut sort.keys {
            key.by = recast(&key.by, node, patterns)?;
        }
        let conditions = conditions.iter().map(|it| recast(it, node, patterns));
        Some((conditions.collect::<Option<_>>()?, sort, key))
    }
}
