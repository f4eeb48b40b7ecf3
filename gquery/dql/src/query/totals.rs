//! Lowers aggregates: one level above a variable, and in a block without a root.

use gindex::Id;
use gquery_graph::scanner::quoted;
use gquery_graph::{Column, Value};
use gquery_primitives::Result;
use gquery_rows::{Aggregate, Aggregation, Batch, Expr, Step, Var};

use super::select::Scope;
use super::stream::{Nodes, Stream};
use super::table::{Below, Cells, Lists, TableField};
use super::variable::{Values, Variable};
use super::{NODE, OTHER, PARENT, Run, senseless};
use crate::syntax::{self, Item, Operand, Selection};

impl syntax::Aggregate {
    pub(super) fn lowered(self) -> Aggregate {
        match self {
            Self::Min => Aggregate::Min,
            Self::Max => Aggregate::Max,
            Self::Sum => Aggregate::Sum,
            Self::Avg => Aggregate::Mean,
        }
    }
}

impl<'a> Run<'a, '_, '_> {
    /// For each row, the aggregate over the children on which the variable is defined.
    pub(super) fn aggregates(
        &mut self,
        aggregate: syntax::Aggregate,
        operand: &Operand,
        rows: usize,
        siblings: &[TableField],
    ) -> Result<Column<'a>> {
        let name = match operand {
            Operand::Val(name) => name,
            Operand::Attribute(_) | Operand::Count(_) => "",
        };
        self.meter.spend(siblings.len() as i64)?;
        let defines = |table: usize| {
            let mut fields = self.tables[table].fields.iter();
            fields.any(|it| it.written.variable == Some(name))
        };
        let is_facet_of = |field: &TableField| {
            let mut selections = field.written.selection.iter();
            selections.any(|it| it.facet_variables().any(|it| it == name))
        };
        let none = Lists::default();
        let lists = siblings.iter().find_map(|field| match &field.cells {
            Cells::Predicate {
                edges: Some(edges), ..
            } => (is_facet_of(field)
                || matches!(edges.below, Below::Table(table) if defines(table)))
            .then_some(&edges.lists),
            _ => is_facet_of(field).then_some(&none),
        });
        let Some(lists) = lists else {
            let (aggregate, name) = (aggregate.name(), quoted(name));
            let place = "one level above its definition, or in a block without `func:`";
            return Err(senseless(format!(
                "the `{aggregate}` of {name} stands {place}"
            )));
        };
        let results = vec![(OTHER, aggregate.lowered(), self.value_of(NODE, name, None)?)];
        let plan = vec![Step::Aggregate(Aggregation {
            keys: vec![PARENT],
            results,
        })];
        let input =
            Batch::of_nodes(NODE, lists.ids.clone()).with(PARENT, Column::Nodes(lists.owners()));
        let mut groups = self.collect(plan, input, &[PARENT, OTHER])?;
        self.hold::<Value>(rows)?;
        let mut totals = vec![Value::Null; rows];
        for (row, total) in groups
            .remove(PARENT)
            .into_nodes()
            .into_iter()
            .zip(groups.remove(OTHER).into_values())
        {
            totals[row as usize] = total;
        }
        Ok(totals.into())
    }

    /// The fields of a block without a root.
    pub(super) fn totals(&mut self, selection: &'a Selection<'a>) -> Result<Vec<Value<'a>>> {
        let mut totals = vec![None; selection.fields.len()];
        for place in selection.schedule.of(totals.len()) {
            let field = &selection.fields[place];
            match &field.item {
                _ if totals[place].is_some() => {}
                Item::Aggregate(_, Operand::Val(name)) => {
                    self.aggregate_variable(name, selection, &mut totals)?
                }
                Item::Operand(Operand::Val(name)) => totals[place] = self.sole_value(name)?,
                Item::Math(expression) => {
                    expression
                        .variables()
                        .into_iter()
                        .try_for_each(|name| self.sole_value(name).map(drop))?;
                    let value = self.math(expression, Scope::default())?;
                    totals[place] = Some(self.compute(&[Id::MAX], value)?.get(0));
                }
                _ => {}
            }
            self.define(field.variable, || {
                Variable::of_total(totals[place].clone().unwrap_or_default())
            })?;
        }
        Ok(totals.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// Computes all the aggregates that `selection` has of the variable `name`, in one pass.
    fn aggregate_variable(
        &mut self,
        name: &str,
        selection: &Selection,
        totals: &mut [Option<Value<'a>>],
    ) -> Result<()> {
        let (mut stream, value, input) = match self.values(name) {
            Values::Property(way) => {
                let mut stream = self.distinct_stream(name)?;
                let value = Expr::Var(stream.bind(way));
                (stream, value, Batch::new(1))
            }
            Values::Degree(_) => {
                let stream = self.distinct_stream(name)?;
                let value = self.value_of(stream.node, name, Some(name))?;
                (stream, value, Batch::new(1))
            }
            stored => {
                let values = match stored {
                    Values::Stored(map) => map.values.clone(),
                    _ => Vec::from_iter(self.total(name)).into(),
                };
                (
                    Stream::of_input(values.len()),
                    Expr::Var(OTHER),
                    Batch::new(values.len()).with(OTHER, values),
                )
            }
        };
        let wanted = selection
            .fields
            .iter()
            .enumerate()
            .filter_map(|(place, field)| match field.item {
                Item::Aggregate(aggregate, Operand::Val(of)) if of == name => {
                    Some((place, aggregate.lowered(), stream.fresh_var()))
                }
                _ => None,
            });
        let wanted: Vec<(usize, Aggregate, Var)> = wanted.collect();
        let results = wanted
            .iter()
            .map(|&(_, function, var)| (var, function, value.clone()))
            .collect();
        stream.then(Step::Aggregate(Aggregation {
            keys: Vec::new(),
            results,
        }));
        let mut row = self.collect(
            stream.into_plan(),
            input,
            &Vec::from_iter(wanted.iter().map(|it| it.2)),
        )?;
        for (place, _, var) in wanted {
            totals[place] = Some(row.remove(var).get(0));
        }
        Ok(())
    }

    fn distinct_stream(&mut self, name: &str) -> Result<Stream<'a>> {
        let mut stream = self.inlined_nodes(name).map(Nodes::into_stream)?;
        stream.make_distinct();
        Ok(stream)
    }

    /// The total of a variable that has nothing else.
    fn sole_value(&mut self, name: &str) -> Result<Option<Value<'a>>> {
        if !self.variable_nodes(name)?.nodes().is_empty() {
            return Err(senseless(format!(
                "in a block without `func:`, {} needs an aggregate",
                quoted(name)
            )));
        }
        Ok(self.total(name))
    }
}
