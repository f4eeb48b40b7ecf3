//! `@cascade`.

use std::borrow::Cow;

use gindex::Id;

use super::Run;
use super::table::{Below, Cells, Lists};
use crate::syntax::{Item, Operand, Selection};
use gquery_primitives::Result;

impl<'a> Run<'a, '_, '_> {
    /// Drops the nodes that lack one of the `required` predicates, or if none is named, any field.
    pub(super) fn drop_incomplete(
        &mut self,
        lists: &mut Lists,
        table: usize,
        selection: &Selection,
        required: &[Cow<str>],
    ) -> Result<()> {
        let (table, graph) = (&self.tables[table], self.graph);
        let mut is_complete = vec![true; table.nodes.len()];
        for column in &table.columns {
            self.meter
                .spend((table.nodes.len() + required.len()) as i64)?;
            let is_named = |name: &str| required.iter().any(|required| required == name);
            let is_required = match &selection.fields[column.place].item {
                _ if required.is_empty() => true,
                Item::Operand(Operand::Attribute(attribute)) => {
                    is_named(&attribute.name) || is_named(&column.key)
                }
                _ => is_named(&column.key),
            };
            for (row, &node) in table.nodes.iter().enumerate().filter(|_| is_required) {
                if !is_complete[row] || column.applies.as_ref().is_some_and(|applies| !applies[row])
                {
                    continue;
                }
                is_complete[row] = match &column.cells {
                    Cells::Uid | Cells::CountUid => true,
                    Cells::Xid => graph.term(node).is_some(),
                    Cells::Values(values) => values[row].is_some(),
                    Cells::Literals(property) => graph.count(node, property, self.meter)? > 0,
                    Cells::Edges {
                        property,
                        edges,
                        or_literals,
                    } => {
                        !edges.lists.get(row).is_empty()
                            || *or_literals
                                && !graph.literals(node, property, self.meter)?.is_empty()
                    }
                };
            }
        }
        self.meter.spend(lists.ids.len() as i64)?;
        lists.retain(|node| is_complete[table.row(node)]);
        Ok(())
    }

    /// Takes out of the variables at and below a list whatever only dropped nodes lead to.
    pub(super) fn narrow_variables(
        &mut self,
        kept: &[Id],
        variable: Option<&str>,
        table: Option<usize>,
    ) -> Result<()> {
        if self.variables.is_empty() {
            return Ok(());
        }
        let kept = self.distinct(kept.to_vec())?;
        self.narrow(variable, &kept)?;
        let Some(table) = table else { return Ok(()) };
        for place in 0..self.tables[table].columns.len() {
            let table = &self.tables[table];
            let column = &table.columns[place];
            let Cells::Edges { edges, .. } = &column.cells else {
                self.narrow(column.variable, &kept)?;
                continue;
            };
            let reached = kept
                .iter()
                .flat_map(|&node| edges.lists.get(table.row(node)));
            let below = match edges.below {
                Below::Table(below) => Some(below),
                _ => None,
            };
            self.narrow_variables(&Vec::from_iter(reached.copied()), column.variable, below)?;
        }
        Ok(())
    }

    fn narrow(&mut self, variable: Option<&str>, kept: &[Id]) -> Result<()> {
        if let Some(variable) = variable.and_then(|name| self.variables.get_mut(name)) {
            self.meter.spend(variable.nodes.len() as i64)?;
            variable.narrow(kept);
        }
        Ok(())
    }
}
