//! `GROUP BY`, and the aggregates.

use gquery_graph::Value;
use gquery_primitives::{Error, Label, Result};
use gquery_rows::{Aggregate, Aggregation, Expr, Step};
use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern};
use spargebra::term::Variable;

use super::{Lowering, Name, Scope, Slot};
use crate::functions::failure;

/// An argument that makes the engine count the rows.
fn row<'a>() -> Expr<'a> {
    Expr::Constant(Value::Bool(true))
}

impl<'a> Lowering<'_, '_, 'a> {
    pub(super) fn aggregation(
        &mut self,
        inner: &'a GraphPattern,
        keys: &'a [Variable],
        aggregates: &'a [(Variable, AggregateExpression)],
    ) -> Result<Scope<'a>> {
        let (rows, mut scope) = (self.group(inner, &Scope::default(), &[])?, Scope::default());
        for name in keys.iter().map(|it| Name::Variable(it.as_str())) {
            let slot = match rows.get(name) {
                Some(slot) => slot,
                None => Slot::uncertain(self.compute(Expr::Constant(Value::Null))?),
            };
            scope.set(name, slot);
        }
        let mut aggregation = Aggregation {
            keys: scope.vars(),
            results: Vec::new(),
        };
        let mut results = Vec::new();
        for (variable, aggregate) in aggregates {
            let is_alone = keys.is_empty() && aggregates.len() == 1;
            results.push((
                variable,
                self.aggregate(aggregate, is_alone, &rows, &mut aggregation)?,
            ));
        }
        self.push(Step::Aggregate(aggregation));
        for (variable, result) in results {
            let slot = Slot::uncertain(self.compute(result)?);
            scope.set(Name::Variable(variable.as_str()), slot);
        }
        Ok(scope)
    }

    /// Adds what `aggregate` needs to `aggregation`, and gives its term in the rows that come out.
    fn aggregate(
        &mut self,
        aggregate: &'a AggregateExpression,
        is_alone: bool,
        rows: &Scope<'a>,
        aggregation: &mut Aggregation<'a>,
    ) -> Result<Expr<'a>> {
        let (functions, is_one_group) = (self.functions, aggregation.keys.is_empty());
        let (name, slot, is_distinct) = match aggregate {
            AggregateExpression::FunctionCall {
                name,
                expr,
                distinct,
            } => (name, self.bind(expr, rows)?, *distinct),
            AggregateExpression::CountSolutions { distinct: false } => {
                return self.gather(Aggregate::Count, row(), aggregation);
            }
            AggregateExpression::CountSolutions { distinct: true } => {
                let named = rows.0.iter().filter(|it| matches!(it.0, Name::Variable(_)));
                let solution = Expr::Call(
                    functions.list(),
                    named.map(|it| it.1.expr()).chain([row()]).collect(),
                );
                return self.gather(Aggregate::CountDistinct, solution, aggregation);
            }
        };
        if *name == AggregateFunction::Count && is_distinct && is_alone {
            // A set of nodes is much cheaper than pairs of a group and a term.
            self.push(Step::Distinct(vec![slot.var]));
        }
        let mut gather = |function, argument| self.gather(function, argument, aggregation);
        let of_term = |function| Expr::Call(function, vec![slot.expr()]);
        let listed = || Expr::Coalesce(vec![slot.expr(), Expr::Constant(failure())]);
        let is_mean = *name == AggregateFunction::Avg;
        Ok(match name {
            AggregateFunction::Count if is_distinct && !is_alone => {
                gather(Aggregate::CountDistinct, slot.expr())?
            }
            AggregateFunction::Count => gather(
                Aggregate::Count,
                if slot.is_certain { row() } else { slot.expr() },
            )?,
            AggregateFunction::Sum | AggregateFunction::Avg if is_distinct => Expr::Call(
                functions.total_of_list(is_mean),
                vec![gather(Aggregate::CollectDistinct, listed())?],
            ),
            AggregateFunction::Sum | AggregateFunction::Avg => {
                let mut parts = vec![
                    gather(Aggregate::Sum, of_term(functions.summand()))?,
                    gather(Aggregate::Max, of_term(functions.numeric_type()))?,
                ];
                parts.extend(
                    is_mean
                        .then(|| gather(Aggregate::Count, row()))
                        .transpose()?,
                );
                Expr::Call(functions.total(), parts)
            }
            AggregateFunction::Min | AggregateFunction::Max => {
                let is_greatest = *name == AggregateFunction::Max;
                let extreme = if is_greatest {
                    Aggregate::Max
                } else {
                    Aggregate::Min
                };
                let best = gather(
                    extreme,
                    of_term(functions.contender(is_greatest, is_one_group)),
                )?;
                Expr::Call(functions.item(1), vec![best])
            }
            AggregateFunction::Sample => gather(Aggregate::Min, slot.expr())?,
            AggregateFunction::GroupConcat { separator } => {
                let collect = if is_distinct {
                    Aggregate::CollectDistinct
                } else {
                    Aggregate::Collect
                };
                Expr::Call(
                    functions.joined(separator.as_deref().unwrap_or(" ")),
                    vec![gather(collect, listed())?],
                )
            }
            AggregateFunction::Custom(iri) => {
                return Err(Error::new(
                    Label::Semantics,
                    format!("there is no aggregate {iri}"),
                ));
            }
        })
    }

    fn gather(
        &mut self,
        function: Aggregate,
        argument: Expr<'a>,
        aggregation: &mut Aggregation<'a>,
    ) -> Result<Expr<'a>> {
        let var = self.fresh_var()?;
        aggregation.results.push((var, function, argument));
        Ok(Expr::Var(var))
    }
}
