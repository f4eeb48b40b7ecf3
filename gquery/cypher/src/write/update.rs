//! `SET` and `REMOVE`.
//!
//! A row sees what earlier rows have done to its entity, so `SET n.count = n.count + 1` counts. The
//! rows are therefore taken in *waves*: as many at once as have different entities.

use foldhash::HashMap;
use gquery_graph::Value;
use gquery_primitives::Result;

use super::edit::Edit;
use crate::lower::mismatch;
use crate::run::{Run, Table};
use crate::syntax::Update;

impl Run<'_, '_> {
    pub(crate) fn update(&mut self, updates: &[Update], table: &mut Table) -> Result<()> {
        let entities = updates
            .iter()
            .map(|it| self.evaluate(it.entity(), table, 0..table.len()));
        let entities = entities.collect::<Result<Vec<_>>>()?;
        let mut rows = 0..0;
        while rows.end < table.len() && !updates.is_empty() {
            let mut first_rows = HashMap::default();
            let is_new = |&row: &usize| {
                let mut ids = entities.iter().filter_map(|column| column[row].id());
                ids.all(|id| *first_rows.entry(id).or_insert(row) == row)
            };
            rows = rows.end..rows.end + (rows.end..table.len()).take_while(is_new).count();
            for (update, entities) in updates.iter().zip(&entities) {
                let operands = self.read(&mut table.scope, |reading| {
                    let lowerer = &mut reading.lowerer;
                    let exprs = match update {
                        Update::Property { key, value, .. } => lowerer.values([key, value])?,
                        Update::Properties { map, .. } => {
                            let map = lowerer.value(map)?;
                            vec![lowerer.all_properties(map)]
                        }
                        Update::Labels { .. } => Vec::new(),
                    };
                    let evaluate = |it| reading.evaluate(it, &table.rows, rows.clone());
                    exprs.iter().map(evaluate).collect::<Result<Vec<_>>>()
                })?;
                self.edit(|edit| edit.update(update, &entities[rows.clone()], &operands))?;
            }
        }
        Ok(())
    }
}

impl Update {
    fn entity(&self) -> &crate::syntax::Expr {
        match self {
            Self::Property { entity, .. }
            | Self::Properties { entity, .. }
            | Self::Labels { node: entity, .. } => entity,
        }
    }
}

impl Edit<'_, '_, '_> {
    /// Applies `update` to each of `entities`, which differ, with its row of `operands`.
    fn update(
        &mut self,
        update: &Update,
        entities: &[Value],
        operands: &[Vec<Value>],
    ) -> Result<()> {
        for (row, entity) in entities.iter().enumerate().filter(|it| !it.1.is_null()) {
            match update {
                Update::Property { .. } => {
                    let key = &operands[0][row];
                    key.text()
                        .ok_or_else(|| mismatch("a string as a property's key", key))?;
                    self.set_property(entity, &key.spelling(), &operands[1][row])?;
                }
                Update::Properties { adds, .. } => {
                    self.set_properties(entity, &operands[0][row], *adds)?
                }
                Update::Labels { labels, adds, .. } => {
                    let node = entity.node().ok_or_else(|| mismatch("a node", entity))?;
                    for (place, label) in labels.iter().enumerate() {
                        if !labels[..place].contains(label) {
                            self.set_label(node, label, *adds)?;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
