//! Shortest paths that must meet a condition on the whole path, such as `length(p) > 1`.
//!
//! The engine's search tests one step at a time. So it only tells that the ends are connected. Then
//! all the shortest paths are tested, and if none passes, the trails of each length in turn.

use gquery_graph::Value;
use gquery_primitives::tree::Operator::Equal;
use gquery_rows::{Expr, Gathered, Page, PathKind, Paths, Plan, Step, Var};

use super::patterns::Conjunction;
use super::{Lowerer, unary};
use crate::syntax::{self, ExprKind, Operator};

/// The trails from this length on are too many to be gone through.
const TRIED_LENGTH_MAX: usize = 24;

/// A shortest path that is still to be found.
pub(super) struct Constrained<'a> {
    /// Its ends, its hop and its lengths.
    pub(super) paths: Paths<'a>,
    /// Gets the list of its links.
    pub(super) links: Var,
    /// Whether one path is enough.
    pub(super) is_one: bool,
}

impl<'a> Lowerer<'_, 'a, '_> {
    /// Adds the step that finds the constrained path of `it`, if it has one, after its patterns.
    pub(super) fn find_constrained(&mut self, it: &mut Conjunction<'a>) {
        let Some(Constrained {
            paths,
            links,
            is_one,
        }) = it.constrained.take()
        else {
            return;
        };
        let (end, mut own) = (self.scope.fresh(), it.late_vars());
        own.extend([links, end]);
        let reads_path = |test: &mut Expr| test.variables().iter().any(|var| own.contains(var));
        let tests = Expr::All(it.conditions.tests.extract_if(.., reads_path).collect());
        let passing = |mut plan: Plan<'a>| {
            plan.extend(it.after.iter().cloned());
            plan.push(Step::Filter(tests.clone()));
            plan.extend(is_one.then_some(Step::Slice(Page {
                skip: 0,
                limit: Some(1),
            })));
            let found = Expr::gather(
                plan,
                |var| own.contains(&var),
                Gathered::List(links),
                self.options,
            );
            let unless_empty = unary("found", |found| match found {
                Value::List(paths) if paths.is_empty() => Ok(Value::Null),
                _ => Ok(found.clone()),
            });
            Expr::Call(unless_empty, vec![found])
        };
        let shortest = Paths {
            kind: PathKind::AllShortest { labels: links },
            ..paths.clone()
        };
        let mut tries = vec![passing(vec![Step::Paths(Box::new(shortest))])];
        for length in paths
            .lengths
            .clone()
            .take_while(|&it| it < TRIED_LENGTH_MAX)
        {
            let kind = PathKind::Trails {
                labels: Some(links),
                is_symmetric: false,
            };
            let trails = Paths {
                to: end,
                lengths: length..=length,
                kind,
                ..paths.clone()
            };
            let arrives = Expr::compare(Expr::Var(end), Equal, Expr::Var(paths.to));
            tries.push(passing(vec![
                Step::Paths(Box::new(trails)),
                Step::Filter(arrives),
            ]));
        }
        it.after
            .insert(0, Step::Unwind(links, Expr::Coalesce(tries)));
    }
}

/// Whether `test` only bounds the length of a path from above, so that no longer path could pass it.
pub(super) fn bounds_length(test: &syntax::Expr) -> bool {
    let is_length =
        |it: &syntax::Expr| matches!(&*it.kind, ExprKind::Function(name, _) if name == "length");
    let is_fixed =
        |it: &syntax::Expr| matches!(*it.kind, ExprKind::Literal(_) | ExprKind::Parameter(_));
    match &*test.kind {
        ExprKind::Binary(Operator::Less | Operator::LessOrEqual, length, bound)
        | ExprKind::Binary(Operator::Greater | Operator::GreaterOrEqual, bound, length) => {
            is_length(length) && is_fixed(bound)
        }
        _ => false,
    }
}
