//! `CREATE`: one node or relationship of a pattern after the other, each for all rows.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::{Direction, Value};
use gquery_primitives::Result;

use crate::lower::{Holds, mismatch};
use crate::run::{Run, Table};
use crate::status::Mistake;
use crate::syntax::{self, Labels, Name, NodePattern, Pattern, RelationshipPattern};

/// The names in `labels`. The checker lets only a list of them be written.
pub(super) fn listed(labels: Option<&Labels>) -> Vec<&str> {
    labels.and_then(Labels::names).unwrap_or_default()
}

impl Run<'_, '_> {
    pub(crate) fn create(&mut self, pattern: &Pattern, table: &mut Table) -> Result<()> {
        // For each part of the pattern from left to right, its id in each row.
        let mut parts = vec![self.nodes(&pattern.start, table)?];
        for (relationship, node) in &pattern.hops {
            let right = self.nodes(node, table)?;
            let links =
                self.relationships(relationship, [&parts[parts.len() - 1], &right], table)?;
            parts.extend([links, right]);
        }
        if let Some(name) = &pattern.path {
            let path = |row: usize| Value::Path(parts.iter().map(|ids| ids[row]).collect());
            table.bind(&name.text, Holds::Any, (0..table.len()).map(path).collect());
        }
        Ok(())
    }

    /// The nodes that `node` stands for, which are made unless its variable is bound.
    fn nodes(&mut self, node: &NodePattern, table: &mut Table) -> Result<Vec<Id>> {
        if let Some(name) = node
            .variable
            .as_ref()
            .filter(|it| table.scope.names.contains_key(&it.text))
        {
            let id = |value: &Value| match value {
                Value::Null => Err(Mistake::Semantic.error(format!(
                    "no relationship can end at `{}`, which is null",
                    name.text
                ))),
                _ => value.node().ok_or_else(|| mismatch("a node", value)),
            };
            return table.values(&name.text)?.iter().map(id).collect();
        }
        let properties = self.property_maps(node.properties.as_ref(), table)?;
        let nodes = self.edit(|edit| {
            let names = listed(node.labels.as_ref().filter(|_| !properties.is_empty()));
            let mut labels = names
                .into_iter()
                .map(|it| edit.name(Term::Iri, it))
                .collect::<Result<Vec<_>>>()?;
            labels.sort_unstable();
            labels.dedup();
            properties
                .iter()
                .map(|own| edit.create_node(&labels, own))
                .collect::<Result<Vec<_>>>()
        })?;
        bind(node.variable.as_ref(), Holds::Node, &nodes, table);
        Ok(nodes)
    }

    fn relationships(
        &mut self,
        relationship: &RelationshipPattern,
        mut ends: [&[Id]; 2],
        table: &mut Table,
    ) -> Result<Vec<Id>> {
        if relationship.direction == Some(Direction::Backward) {
            ends.reverse();
        }
        let properties = self.property_maps(relationship.properties.as_ref(), table)?;
        let (name, mut links) = (listed(relationship.types.as_ref()).concat(), Vec::new());
        while links.len() < properties.len() {
            self.edit(|edit| {
                let predicate = edit.relationship_type(&name)?;
                // Where an edge replaces another, it must see that of the row before.
                let is_declared = edit.editor.declaration(predicate).is_some();
                for row in
                    (links.len()..properties.len()).take(if is_declared { 1 } else { usize::MAX })
                {
                    links.push(edit.create_relationship(
                        ends.map(|it| it[row]),
                        predicate,
                        &properties[row],
                    )?);
                }
                Ok(())
            })?;
        }
        bind(relationship.variable.as_ref(), Holds::Link, &links, table);
        Ok(links)
    }

    /// For each row, the value of `properties`, or else null.
    pub(super) fn property_maps(
        &mut self,
        properties: Option<&syntax::Expr>,
        table: &mut Table,
    ) -> Result<Vec<Value<'static>>> {
        match properties {
            Some(map) => self.evaluate(map, table, 0..table.len()),
            None => Ok(vec![Value::Null; table.len()]),
        }
    }
}

fn bind(name: Option<&Name>, holds: Holds, ids: &[Id], table: &mut Table) {
    if let Some(name) = name {
        table.bind(
            &name.text,
            holds,
            ids.iter().copied().map(Value::Node).collect(),
        );
    }
}
