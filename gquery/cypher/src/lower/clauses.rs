//! Lowers the clauses that read, one after the other, and whole queries of them.

use foldhash::HashMap;
use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_rows::{Expr, JoinKind, Plan, Step};

use super::expressions::item_at;
use super::{Binding, Holds, Lowerer, PART_STEPS, is_null, metered, not};
use crate::procedures::Scene;
use crate::status::Mistake;
use crate::syntax::{Call, Clause, ClauseKind, Query, Subquery};

/// The columns of a result, by their names.
pub(crate) type Columns = Vec<(String, Binding)>;

impl<'a> Lowerer<'_, 'a, '_> {
    /// Adds the steps of `clauses`, none of which writes. Gives what the last returns, if anything.
    pub(crate) fn clauses(&mut self, clauses: &[Clause], plan: &mut Plan<'a>) -> Result<Columns> {
        let mut columns = Columns::new();
        for clause in clauses {
            self.meter.spend(PART_STEPS)?;
            match &clause.kind {
                ClauseKind::Match {
                    is_optional,
                    patterns,
                    condition,
                } => {
                    self.joined(*is_optional, plan, |this, plan| {
                        this.matching(patterns, condition.as_ref(), plan)
                    })?;
                }
                ClauseKind::Unwind(list, item) => self.unwind(list, item, plan)?,
                ClauseKind::With(projection) => drop(self.project(projection, plan)?),
                ClauseKind::Return(projection) => columns = self.project(projection, plan)?,
                ClauseKind::Subquery(subquery) => self.call_subquery(subquery, plan)?,
                ClauseKind::Call(call) => {
                    self.joined(call.is_optional, plan, |this, plan| {
                        this.call_procedure(call, plan)
                    })?;
                }
                ClauseKind::LoadCsv(load) => self.load_csv(load, plan)?,
                ClauseKind::Finish => {}
                _ => {
                    let text = self.call.statement.text();
                    return Err(Mistake::Syntax.error_at(
                        text,
                        clause.at,
                        "nothing can be written here",
                    ));
                }
            }
        }
        Ok(columns)
    }

    /// Adds the steps of `lower`; if `is_optional`, so that a row for which they find nothing stays.
    fn joined(
        &mut self,
        is_optional: bool,
        plan: &mut Plan<'a>,
        lower: impl FnOnce(&mut Self, &mut Plan<'a>) -> Result<()>,
    ) -> Result<()> {
        if !is_optional {
            return lower(self, plan);
        }
        let (before, mut inner) = (self.scope.names.clone(), Plan::new());
        lower(self, &mut inner)?;
        // A pattern may have given an old name a new column, which is null where it finds nothing.
        self.scope.names.extend(before);
        plan.push(Step::Apply(JoinKind::Optional, inner));
        Ok(())
    }

    /// The plan of a whole query that only reads, and its columns.
    pub(crate) fn query(&mut self, query: &Query) -> Result<(Plan<'a>, Columns)> {
        let (names, mut parts) = (self.scope.names.clone(), Vec::new());
        for clauses in &query.parts {
            let mut plan = Plan::new();
            self.scope.start_part(clauses);
            let columns = self.clauses(clauses, &mut plan)?;
            if query.parts.len() == 1 {
                return Ok((plan, columns));
            }
            parts.push((plan, columns));
            self.scope.names.clone_from(&names);
        }
        let mut united = parts.first().map_or(Columns::new(), |it| it.1.clone());
        for (name, binding) in &mut united {
            let is_alike = |(_, columns): &(_, Columns)| {
                columns
                    .iter()
                    .any(|it| it.0 == *name && it.1.holds == binding.holds)
            };
            let holds = if parts.iter().all(is_alike) {
                binding.holds
            } else {
                Holds::Any
            };
            *binding = Binding {
                var: self.scope.fresh(),
                holds,
            };
        }
        let branches = parts.into_iter().map(|(mut plan, columns)| {
            for (name, own) in columns {
                if let Some((_, all)) = united.iter().find(|it| it.0 == name) {
                    let value = if all.holds == own.holds {
                        own.typed().expr
                    } else {
                        own.typed().into_value()
                    };
                    plan.push(Step::Compute(all.var, value));
                }
            }
            plan
        });
        let mut plan = vec![Step::Union(branches.collect())];
        if query.is_distinct && !united.is_empty() {
            plan.push(Step::Distinct(united.iter().map(|it| it.1.var).collect()));
        }
        Ok((plan, united))
    }

    /// The same for a query that starts from a row, in which `names` are bound.
    pub(super) fn subquery(
        &mut self,
        query: &Query,
        names: HashMap<String, Binding>,
        pinned: HashMap<String, Binding>,
    ) -> Result<(Plan<'a>, Columns)> {
        let (outer, aggregates) = (self.scope.enter(names, pinned), self.aggregates.take());
        let lowered = self.query(query);
        self.scope.leave(outer);
        self.aggregates = aggregates;
        lowered
    }

    fn call_subquery(&mut self, subquery: &Subquery, plan: &mut Plan<'a>) -> Result<()> {
        let (names, pinned) = self.scope.imported(subquery)?;
        let (mut inner, columns) = self.subquery(&subquery.query, names, pinned)?;
        if columns.is_empty() {
            return Ok(());
        }
        // A column may be one of the row's own, under a new name. It is null where no row is found.
        for (name, column) in columns {
            let var = self.scope.bind(&name, column.holds);
            inner.push(Step::Compute(var, Expr::Var(column.var)));
        }
        let kind = if subquery.is_optional {
            JoinKind::Optional
        } else {
            JoinKind::Inner
        };
        plan.push(Step::Apply(kind, inner));
        Ok(())
    }

    fn call_procedure(&mut self, call: &Call, plan: &mut Plan<'a>) -> Result<()> {
        let environment = self.call.environment;
        let unknown = || {
            Mistake::ProcedureNotFound.error(format!("there is no procedure {}", call.procedure))
        };
        let procedure = environment
            .procedures
            .find(&call.procedure)
            .ok_or_else(unknown)?;
        let scene = Scene {
            source: self.graph.source,
            snapshot: self.graph.snapshot,
            procedures: &environment.procedures,
            instance_id: environment.instance_id.as_ref(),
        };
        let rows = metered("procedure", move |arguments, meter| {
            let rows = procedure.run(&scene, super::expressions::items(&arguments)?, meter)?;
            Ok(Value::List(
                rows.into_iter()
                    .map(|row| Value::List(row.into()))
                    .collect(),
            ))
        });
        let arguments = self.values(call.arguments.iter().flatten())?;
        let rows = Expr::Call(rows, vec![self.list_of(arguments)]);
        if procedure.outputs().len() == 0 {
            plan.push(Step::Filter(not(is_null(rows))));
            return Ok(());
        }
        let row = self.scope.fresh();
        plan.push(Step::Unwind(row, rows));
        for (output, name) in &call.yields {
            let place = procedure.outputs().position(|it| it == output);
            let value = place.map_or(Expr::NULL, |place| item_at(Expr::Var(row), place));
            plan.push(Step::Compute(
                self.scope.bind(&name.text, Holds::Any),
                value,
            ));
        }
        call.condition
            .as_ref()
            .map_or(Ok(()), |it| self.filter(it, plan))
    }
}
