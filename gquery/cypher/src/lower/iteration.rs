//! Lowers the expressions that go through a list, or through the rows of a subquery.

use foldhash::HashSet;
use gquery_graph::value::Family;
use gquery_graph::{Column, Value, steps};
use gquery_primitives::Result;
use gquery_rows::{Expr, Fold, Function, Gathered, Page, Plan, Step, Var};

use super::expressions::{item_at, items};
use super::{Binding, Holds, Lowerer, choose, is_null, unary};
use crate::functions;
use crate::syntax::{self, Name, Operator, Quantifier, Query, SubqueryKind};

/// A longer list is hashed, if several rows ask whether something is in it.
const SCANNED_ITEMS_MAX: usize = 8;

impl<'a> Lowerer<'_, 'a, '_> {
    /// Lowers `body` with `name` bound so.
    pub(super) fn with_name<T>(
        &mut self,
        name: &str,
        binding: Binding,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let shadowed = self.scope.names.insert(name.to_owned(), binding);
        let lowered = body(self);
        match shadowed {
            Some(binding) => self.scope.names.insert(name.to_owned(), binding),
            None => self.scope.names.remove(name),
        };
        lowered
    }

    fn with_item<T>(
        &mut self,
        name: &Name,
        body: impl FnOnce(&mut Self, Var) -> Result<T>,
    ) -> Result<T> {
        let (var, holds) = (self.scope.fresh(), Holds::Any);
        self.with_name(&name.text, Binding { var, holds }, |this| body(this, var))
    }

    /// An expression that gives a list or null, or else fails.
    fn checked_list(&mut self, list: &syntax::Expr) -> Result<Expr<'a>> {
        // Unlike a function of rows, this does not go through each list to count its memory.
        let checked = Function::of_columns("list", |mut columns, _| {
            let lists = columns.swap_remove(0).into_values();
            (lists.iter().filter(|it| !it.is_null())).try_for_each(|it| items(it).map(drop))?;
            Ok(Column::Values(lists))
        });
        Ok(match self.value(list)? {
            known @ Expr::Constant(Value::List(_)) => known,
            list => Expr::Call(checked, vec![list]),
        })
    }

    /// The list of what `body` gives for the items of `list`, which may add steps that drop some.
    fn for_items(
        &mut self,
        item: &Name,
        list: &syntax::Expr,
        body: impl FnOnce(&mut Self, Var, &mut Plan<'a>) -> Result<Expr<'a>>,
    ) -> Result<Expr<'a>> {
        let list = self.checked_list(list)?;
        self.with_variable(list, |this, list| {
            let first_own = this.scope.next_var();
            let gather = this.with_item(item, |this, item| {
                let mut plan = vec![Step::Unwind(item, Expr::Var(list))];
                let (value, result) = (body(this, item, &mut plan)?, this.scope.fresh());
                plan.push(Step::Compute(result, value));
                Ok(Expr::gather(
                    plan,
                    |it| it >= first_own,
                    Gathered::List(result),
                    this.options,
                ))
            })?;
            Ok(choose(is_null(Expr::Var(list)), Expr::NULL, gather))
        })
    }

    pub(super) fn comprehension(
        &mut self,
        item: &Name,
        list: &syntax::Expr,
        condition: Option<&syntax::Expr>,
        result: Option<&syntax::Expr>,
    ) -> Result<Expr<'a>> {
        self.for_items(item, list, |this, item, plan| {
            plan.extend(
                condition
                    .map(|it| this.truth(it))
                    .transpose()?
                    .map(Step::Filter),
            );
            result.map_or(Ok(Expr::Var(item)), |it| this.value(it))
        })
    }

    pub(super) fn quantifier(
        &mut self,
        kind: Quantifier,
        item: &Name,
        list: &syntax::Expr,
        condition: &syntax::Expr,
    ) -> Result<Expr<'a>> {
        let truths = self.for_items(item, list, |this, _, _| this.truth(condition))?;
        let verdict = unary("quantifier", move |truths| {
            let Value::List(truths) = truths else {
                return Ok(Value::Null);
            };
            let count = |truth| truths.iter().filter(|it| **it == truth).count();
            let (passed, unknown) = (count(Value::Bool(true)), count(Value::Null));
            // What holds whatever the unknown ones are, or else what holds if there are none.
            let (settled, otherwise) = match kind {
                Quantifier::All => ((passed + unknown < truths.len()).then_some(false), true),
                Quantifier::Any => ((passed > 0).then_some(true), false),
                Quantifier::None => ((passed > 0).then_some(false), true),
                Quantifier::Single => ((passed > 1).then_some(false), passed == 1),
            };
            let verdict = settled.or((unknown == 0).then_some(otherwise));
            Ok(verdict.map_or(Value::Null, Value::Bool))
        });
        Ok(Expr::Call(verdict, vec![truths]))
    }

    pub(super) fn reduce(
        &mut self,
        [total, item]: [&Name; 2],
        [initial, list, step]: [&syntax::Expr; 3],
    ) -> Result<Expr<'a>> {
        let (initial, list) = (self.value(initial)?, self.checked_list(list)?);
        self.with_item(total, |this, total| {
            this.with_item(item, |this, item| {
                let parts = [initial, list, this.value(step)?];
                Ok(Expr::Fold(Box::new(Fold { total, item, parts })))
            })
        })
    }

    pub(super) fn subquery_value(&mut self, kind: SubqueryKind, query: &Query) -> Result<Expr<'a>> {
        match (kind, self.bare_hop(query)?) {
            (SubqueryKind::Count, Some(way)) => return Ok(Expr::Degree(way)),
            (SubqueryKind::Exists | SubqueryKind::Pattern, Some(way)) => return Ok(Expr::has(way)),
            _ => {}
        }
        let (first_own, visible) = (self.scope.next_var(), self.scope.names.clone());
        let (mut plan, columns) = self.subquery(query, visible.clone(), visible)?;
        let result = match (kind, columns.into_iter().next()) {
            (SubqueryKind::Count, _) => Gathered::Count,
            (SubqueryKind::Collect | SubqueryKind::First, Some((_, column))) => {
                if kind == SubqueryKind::First {
                    plan.push(Step::Slice(Page {
                        skip: 0,
                        limit: Some(1),
                    }));
                }
                let item = self.scope.fresh();
                plan.push(Step::Compute(item, column.typed().into_value()));
                Gathered::List(item)
            }
            _ => Gathered::Any,
        };
        let gather = Expr::gather(plan, |it| it >= first_own, result, self.options);
        Ok(if kind == SubqueryKind::First {
            item_at(gather, 0)
        } else {
            gather
        })
    }

    /// `item IN list`.
    pub(super) fn membership(&mut self, item: Expr<'a>, list: Expr<'a>) -> Expr<'a> {
        let context = &self.call.context;
        let membership = Function::of_columns("in", move |mut columns, meter| {
            let lists = columns.swap_remove(1).into_values();
            let mut sought = columns.swap_remove(0).into_values().into_iter();
            let mut truths = Vec::with_capacity(lists.len());
            for run in lists.chunk_by(Value::shares_with) {
                let listed: &[Value] = if let Value::List(items) = &run[0] {
                    items
                } else {
                    &[]
                };
                let is_hashed = run.len() > 1 && listed.len() > SCANNED_ITEMS_MAX;
                let set =
                    (is_hashed && listed.iter().all(is_simple)).then(|| HashSet::from_iter(listed));
                meter.spend(steps::VALUE * (run.len() + listed.len()) as i64)?;
                for item in sought.by_ref().take(run.len()) {
                    truths.push(match &set {
                        Some(set) if is_simple(&item) => Value::Bool(set.contains(&item)),
                        _ => {
                            meter.spend(listed.len() as i64)?;
                            functions::binary(Operator::In, &item, &run[0], context)?
                        }
                    });
                }
            }
            Ok(Column::Values(truths))
        });
        self.apply(membership, vec![item, list])
    }
}

/// Whether Cypher's equality with such a value is that of [`Value`] itself.
pub(super) fn is_simple(value: &Value) -> bool {
    use Family::*;
    !matches!(value, Value::Decimal(_) | Value::BigInt(_))
        && matches!(value.family(), Number | Text | Bool | Node | Link)
}
