//! `SET` and `REMOVE`.
//!
//! A row sees what earlier rows have done to its entity, so `SET n.count = n.count + 1` counts. The
//! rows are therefore taken in *waves*: as many at once as have different entities.

use foldhash::HashSet;
use gquery_graph::Value;
use gquery_primitives::Result;

use super::edit::Edit;
use crate::lower::mismatch;
use crate::run::{Run, Table};
use crate::syntax::Update;

impl Run<'_, '_> {
    pub(crate) fn update(&mut self, updates: &[Update], table: &mut Table) -> Result<()> {
        for update in updates {
            let (mut done, mut wanted) = (0, table.len());
            while done < table.len() {
                let rows = done..table.len().min(done + wanted);
                let (operands, reads_graph) = self.read(&mut table.scope, |reading| {
                    let lowerer = &mut reading.lowerer;
                    let exprs = match update {
                        Update::Property { entity, key, value } => {
                            lowerer.values([entity, key, value])?
                        }
                        Update::Properties { entity, map, .. } => {
                            let map = lowerer.value(map)?;
                            vec![lowerer.value(entity)?, lowerer.all_properties(map)]
                        }
                        Update::Labels { node, .. } => lowerer.values([node])?,
                    };
                    let operands = exprs
                        .iter()
                        .map(|it| reading.evaluate(it, &table.rows, rows.clone()));
                    Ok((
                        operands.collect::<Result<Vec<_>>>()?,
                        reading.lowerer.reads_graph,
                    ))
                })?;
                // What the graph has given for the later waves is out of date after the first.
                let mut applied = 0;
                while applied == 0 || !reads_graph && applied < rows.len() {
                    applied = self.edit(|edit| edit.wave(update, &operands, applied))?;
                }
                (done, wanted) = (done + applied, 2 * applied);
            }
        }
        Ok(())
    }
}

impl Edit<'_, '_, '_> {
    /// Applies `update` from the row `first` of its `operands` on. Gives the row at which it stops.
    fn wave(&mut self, update: &Update, operands: &[Vec<Value>], first: usize) -> Result<usize> {
        let mut changed = HashSet::default();
        for (row, entity) in operands[0]
            .iter()
            .enumerate()
            .skip(first)
            .filter(|it| !it.1.is_null())
        {
            if !changed.insert(entity.id()) {
                return Ok(row);
            }
            match update {
                Update::Property { .. } => {
                    let key = &operands[1][row];
                    key.text()
                        .ok_or_else(|| mismatch("a string as a property's key", key))?;
                    self.set_property(entity, &key.spelling(), &operands[2][row])?;
                }
                Update::Properties { adds, .. } => {
                    self.set_properties(entity, &operands[1][row], *adds)?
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
        Ok(operands[0].len())
    }
}
