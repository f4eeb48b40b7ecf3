//! Lowers `WITH` and `RETURN`, with their aggregates, order and page.

use foldhash::HashMap;
use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_rows::{
    Aggregate, Aggregation, Expr, Function, JoinKind, Page, Plan, Sort, SortKey, Step, Var,
};

use super::clauses::Columns;
use super::expressions::items;
use super::{Binding, Lowerer, Typed, unary};
use crate::functions;
use crate::status::Mistake;
use crate::syntax::{self, ExprKind, Projection};

/// The aggregates that the items of a projection have called for so far.
pub(super) struct Aggregates<'a> {
    /// What their arguments see.
    names: HashMap<String, Binding>,
    results: Vec<(Var, Aggregate, Expr<'a>)>,
}

impl<'a> Lowerer<'_, 'a, '_> {
    pub(super) fn project(
        &mut self,
        projection: &Projection,
        plan: &mut Plan<'a>,
    ) -> Result<Columns> {
        let aggregates = projection.items.iter().any(|it| it.expr.has_aggregate());
        // The items that are not computed yet. After a page is cut, fewer rows may need them.
        let (mut columns, mut pending) = (Columns::new(), Vec::new());
        if aggregates {
            columns = self.group(projection, plan)?;
        } else {
            for item in &projection.items {
                let typed = self.typed(&item.expr)?;
                columns.push((item.name.clone(), self.column(typed, &mut pending)));
            }
        }
        if projection.is_distinct && !aggregates {
            plan.append(&mut pending);
            let mut vars = Vec::from_iter(columns.iter().map(|it| it.1.var));
            vars.sort_unstable();
            vars.dedup();
            self.narrow(Step::Distinct(vars), plan);
        }
        let is_followed = !projection.order.is_empty() || projection.condition.is_some();
        if is_followed {
            self.scope.names.extend(columns.iter().cloned());
        }
        self.arrange(projection, &mut pending, plan)?;
        // A condition that needs none of the items can still join the patterns before it.
        let is_read = |it: &syntax::Expr| {
            let is_pending = |var| {
                pending
                    .iter()
                    .any(|step| matches!(step, Step::Compute(own, _) if *own == var))
            };
            columns
                .iter()
                .any(|(name, column)| is_pending(column.var) && it.mentions(name))
        };
        if let Some(condition) = &projection.condition {
            if is_read(condition) {
                plan.append(&mut pending);
            }
            self.filter(condition, plan)?;
        }
        plan.append(&mut pending);
        self.scope.names.clone_from(&self.scope.pinned);
        self.scope.names.extend(columns.iter().cloned());
        Ok(columns)
    }

    /// A column for `typed`, which a step of `plan` computes unless it is one already.
    fn column(&mut self, Typed { expr, holds }: Typed<'a>, plan: &mut Plan<'a>) -> Binding {
        if let Expr::Var(var) = expr {
            return Binding { var, holds };
        }
        let var = self.scope.fresh();
        plan.push(Step::Compute(var, expr));
        Binding { var, holds }
    }

    /// Adds a `step` that drops variables. Those that are pinned come back after it.
    fn narrow(&mut self, step: Step<'a>, plan: &mut Plan<'a>) {
        plan.push(step);
        if let Some(values) = &self.scope.pinned_values {
            plan.extend(
                values
                    .iter()
                    .map(|(var, it)| Step::Compute(*var, Expr::Constant(it.clone()))),
            );
        } else if !self.scope.pinned.is_empty() {
            *plan = vec![Step::Apply(JoinKind::Inner, std::mem::take(plan))];
        }
    }

    /// Adds the aggregation of a projection, and what its items make of the results.
    fn group(&mut self, projection: &Projection, plan: &mut Plan<'a>) -> Result<Columns> {
        let (mut columns, mut keys) = (Vec::new(), Vec::new());
        let mut grouped = self.scope.pinned.clone();
        for (item, place) in projection.items.iter().zip(0..) {
            let key = (!item.expr.has_aggregate())
                .then(|| self.typed(&item.expr))
                .transpose()?;
            let key = key.map(|typed| self.column(typed, plan));
            if let (Some(key), ExprKind::Variable(name)) = (key, &*item.expr.kind) {
                grouped.insert(name.clone(), key);
            }
            grouped.extend(key.map(|key| (format!("\0{place}"), key)));
            keys.extend(key.map(|it| it.var).filter(|var| !keys.contains(var)));
            columns.push(key);
        }
        self.aggregates = Some(Aggregates {
            names: std::mem::replace(&mut self.scope.names, grouped),
            results: Vec::new(),
        });
        let (mut after, mut named) = (Plan::new(), Columns::new());
        for (item, key) in projection.items.iter().zip(columns) {
            let typed = key.map_or_else(|| self.typed(&item.expr), |key| Ok(key.typed()))?;
            named.push((item.name.clone(), self.column(typed, &mut after)));
        }
        // An order may have aggregates of its own. They get names that no variable has.
        for (key, place) in projection
            .order
            .iter()
            .zip(0..)
            .filter(|it| it.0.0.has_aggregate())
        {
            let hidden = self.scope.names.clone();
            self.scope.names.extend(named.iter().cloned());
            let typed = self.typed(&key.0)?;
            self.scope.names = hidden;
            let column = self.column(typed, &mut after);
            self.scope.names.insert(order_name(place), column);
        }
        let results = self.aggregates.take().map_or(Vec::new(), |it| it.results);
        self.narrow(Step::Aggregate(Aggregation { keys, results }), plan);
        plan.append(&mut after);
        Ok(named)
    }

    /// Adds the order and the page. It first adds those of the `pending` items that the order reads.
    fn arrange(
        &mut self,
        projection: &Projection,
        pending: &mut Plan<'a>,
        plan: &mut Plan<'a>,
    ) -> Result<()> {
        let page = Page {
            skip: self.count(projection.skip.as_ref(), "SKIP")?.unwrap_or(0),
            limit: self.count(projection.limit.as_ref(), "LIMIT")?,
        };
        let mut keys = Vec::new();
        for (&(ref key, descending), place) in projection.order.iter().zip(0..) {
            let mut by = match key.has_aggregate() {
                true => Expr::Var(self.scope.get(&order_name(place))?.var),
                false => self.typed(key)?.expr,
            };
            // Sorting by the property itself lets the optimizer walk its order.
            let property = pending.iter().find_map(|step| match (step, &by) {
                (Step::Compute(var, it @ Expr::Property(..)), Expr::Var(key)) if var == key => {
                    Some(it)
                }
                _ => None,
            });
            by = property
                .filter(|_| page.limit.is_some())
                .cloned()
                .unwrap_or(by);
            let read = by.variables();
            plan.extend(pending.extract_if(
                ..,
                |it| matches!(it, Step::Compute(var, _) if read.contains(var)),
            ));
            keys.push(SortKey {
                by,
                descending,
                nulls_first: descending,
            });
        }
        if !keys.is_empty() {
            plan.push(Step::Sort(Sort {
                within: None,
                keys,
                page,
            }));
        } else if page != Page::default() {
            plan.push(Step::Slice(page));
        }
        Ok(())
    }

    /// The number of rows that stands after the keyword `what`.
    pub(crate) fn count(
        &mut self,
        expr: Option<&syntax::Expr>,
        what: &str,
    ) -> Result<Option<usize>> {
        let count = |expr: &syntax::Expr| match self.constant(expr)? {
            Value::Int(count @ 0..) => Ok(count.try_into().unwrap_or(usize::MAX)),
            other => {
                let message = format!(
                    "{what} takes an integer from 0 on, and not {:.40}",
                    other.spelling()
                );
                Err(Mistake::Syntax.error_at(self.call.statement.text(), expr.at, message))
            }
        };
        expr.map(count).transpose()
    }

    pub(super) fn aggregate(
        &mut self,
        function: syntax::Aggregate,
        is_distinct: bool,
        arguments: &[syntax::Expr],
    ) -> Result<Expr<'a>> {
        use syntax::Aggregate::*;
        let misplaced = || Mistake::Syntax.error("an aggregate may stand only in WITH or RETURN");
        let mut aggregates = self.aggregates.take().ok_or_else(misplaced)?;
        std::mem::swap(&mut self.scope.names, &mut aggregates.names);
        let arguments = arguments
            .iter()
            .map(|it| self.typed(it))
            .collect::<Result<Vec<_>>>();
        std::mem::swap(&mut self.scope.names, &mut aggregates.names);
        let mut arguments = arguments?.into_iter();
        let mut result = |function, of| {
            let var = self.scope.fresh();
            aggregates.results.push((var, function, of));
            Expr::Var(var)
        };
        let of = arguments
            .next()
            .map_or(Expr::Constant(Value::Int(1)), |it| match function {
                Count => it.expr,
                _ => it.into_value(),
            });
        let collect = if is_distinct {
            Aggregate::CollectDistinct
        } else {
            Aggregate::Collect
        };
        let lowered = match (function, is_distinct) {
            (Count, false) => result(Aggregate::Count, of),
            (Count, true) => result(Aggregate::CountDistinct, of),
            (Min, _) => result(Aggregate::Min, of),
            (Max, _) => result(Aggregate::Max, of),
            (Collect, _) => result(collect, of),
            (Avg, false) => result(Aggregate::Mean, of),
            (Sum, false) => Expr::Call(unary("sum", total), vec![result(Aggregate::Sum, of)]),
            _ => {
                let values = result(collect, of);
                let percentile = arguments
                    .next()
                    .map_or(Expr::NULL, |it| result(Aggregate::Min, it.expr));
                let has_percentile = matches!(function, PercentileCont | PercentileDisc);
                let fold = Function::new("statistic", move |parts| match &items(&parts[0])?[..] {
                    [] if has_percentile => Ok(Value::Null),
                    values => functions::fold(function, values, has_percentile.then(|| &parts[1])),
                });
                Expr::Call(fold, vec![values, percentile])
            }
        };
        self.aggregates = Some(aggregates);
        Ok(lowered)
    }
}

fn order_name(place: usize) -> String {
    format!("\0order {place}")
}

/// The engine's sum as Cypher has it.
fn total<'a>(sum: &Value<'a>) -> Result<Value<'a>> {
    match sum {
        Value::Null => Ok(Value::Int(0)),
        Value::BigInt(_) => Err(Mistake::Arithmetic.error("the sum does not fit 64 bits")),
        _ => Ok(sum.clone()),
    }
}
