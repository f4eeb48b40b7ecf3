//! `@cascade`.

use std::borrow::Cow;
use std::sync::Arc;

use gindex::Id;
use gquery_graph::{Column, NO_NODE, Value, steps};
use gquery_primitives::Result;
use gquery_rows::NodeSet;

use super::stream::Nodes;
use super::table::{Below, Cells, Lists};
use super::variable::Variable;
use super::{NODE, Run};
use crate::syntax::{Item, Operand, Selection};

impl<'a> Run<'a, '_, '_> {
    /// Drops the nodes that lack one of the `required` predicates, or if none is named, any field.
    pub(super) fn drop_incomplete(
        &mut self,
        lists: &mut Lists,
        table: usize,
        selection: &Selection,
        required: &[Cow<str>],
    ) -> Result<()> {
        let mut is_complete = vec![true; self.tables[table].nodes.len()];
        for place in 0..self.tables[table].fields.len() {
            self.meter
                .spend((is_complete.len() + required.len()) as i64)?;
            let field = &self.tables[table].fields[place];
            let is_named = |name: &str| required.iter().any(|required| required == name);
            let is_required = match &selection.fields[field.place].item {
                _ if required.is_empty() => true,
                Item::Operand(Operand::Attribute(attribute)) => {
                    is_named(&attribute.name) || is_named(&field.key)
                }
                _ => is_named(&field.key),
            };
            if is_required {
                self.lacking(table, place)?
                    .into_iter()
                    .for_each(|row| is_complete[row] = false);
            }
        }
        self.meter.spend(steps::VALUE * lists.ids.len() as i64)?;
        lists.retain(|_, node| is_complete[self.tables[table].row(node, 0)]);
        Ok(())
    }

    /// The rows of a table that lack the field at `place`.
    fn lacking(&mut self, table: usize, place: usize) -> Result<Vec<usize>> {
        let (nodes, field) = (&self.tables[table].nodes, &self.tables[table].fields[place]);
        let mut lacking = Vec::new();
        for row in (0..nodes.len()).filter(|&row| field.applies.as_ref().is_none_or(|it| it[row])) {
            let has = match &field.cells {
                Cells::Uid | Cells::CountUid => true,
                Cells::Xid => self.source.term(nodes[row], self.meter)?.is_some(),
                Cells::Values(Column::Nodes(values)) => values[row] != NO_NODE,
                Cells::Values(values) => !values.get(row).is_null(),
                Cells::Predicate {
                    edges, literals, ..
                } => {
                    !literals.ends.span(row).is_empty()
                        || edges
                            .as_ref()
                            .is_some_and(|it| !it.lists.span(row).is_empty())
                }
            };
            lacking.extend((!has).then_some(row));
        }
        // A predicate without a block shows no edges, but a node that has one does not lack it.
        if let (
            Cells::Predicate {
                property,
                edges: None,
                ..
            },
            false,
        ) = (&field.cells, lacking.is_empty())
        {
            let (property, nodes) = (
                property.clone(),
                Vec::from_iter(lacking.iter().map(|&row| nodes[row])),
            );
            if let Some(way) = self.edge_way(NODE, &property)? {
                let mut counts = way
                    .relation
                    .count(way.direction, &nodes, 1, self.meter)?
                    .into_iter();
                lacking.retain(|_| counts.next() == Some(0));
            }
        }
        Ok(lacking)
    }

    /// Takes out of the variables at and below a list whatever only dropped nodes lead to.
    pub(super) fn narrow_variables(
        &mut self,
        kept: Vec<Id>,
        variable: Option<&str>,
        selection: Option<&'a Selection<'a>>,
        table: Option<usize>,
    ) -> Result<()> {
        if self.variables.is_empty() {
            return Ok(());
        }
        let kept = Arc::new(NodeSet::from_sorted(self.distinct(kept)?));
        self.narrow(variable, &kept)?;
        let Some(selection) = selection else {
            return Ok(());
        };
        (selection.facet_variables()).try_for_each(|name| self.narrow(Some(name), &kept))?;
        if !selection.group_by.is_empty() && selection.fields.iter().any(|it| it.variable.is_some())
        {
            self.groups_of_root(Nodes::Known(kept.clone()), selection)?;
        }
        let Some(table) = table else { return Ok(()) };
        for place in 0..self.tables[table].fields.len() {
            let table = &self.tables[table];
            let (cells, field) = (&table.fields[place].cells, table.fields[place].written);
            match cells {
                Cells::Predicate {
                    edges: Some(edges), ..
                } => {
                    let nodes = kept.nodes().iter();
                    let reached = nodes.flat_map(|&node| edges.lists.get(table.row(node, 0)));
                    let below = match edges.below {
                        Below::Table(below) => Some(below),
                        _ => None,
                    };
                    self.narrow_variables(
                        reached.copied().collect(),
                        field.variable,
                        field.selection.as_deref(),
                        below,
                    )?;
                }
                Cells::CountUid => {
                    let count = Value::Int(kept.nodes().len() as i64);
                    self.define(field.variable, || Variable::of_total(count))?;
                }
                _ => self.narrow(field.variable, &kept)?,
            }
        }
        Ok(())
    }

    fn narrow(&mut self, variable: Option<&str>, kept: &NodeSet) -> Result<()> {
        if let Some(name) = variable {
            let nodes = self.variable_nodes(name)?.nodes().len();
            self.meter.spend(steps::VALUE * nodes as i64)?;
            self.variables
                .get_mut(name)
                .into_iter()
                .for_each(|variable| variable.narrow(kept));
        }
        Ok(())
    }
}
