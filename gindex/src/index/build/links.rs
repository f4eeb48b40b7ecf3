//! The tables of one linkage.

use super::{Pairs, Selection};
use crate::index::layout::{self, DEGREES, LinkTables, VIP_LINKS_MIN, Vip};
use crate::index::sink::Sink;
use crate::index::table::TableBuilder;
use crate::log::Rows;
use crate::{Id, Linkage, Result};

/// The type of each row. Links are visited in the order of their endpoints, and this column is
/// an eighth of the records to jump around in.
pub(super) struct Types {
    first: Id,
    /// [`Id::MAX`] for none.
    column: Vec<Id>,
}

impl Types {
    pub(super) fn of(rows: Rows) -> Self {
        let types = rows
            .records
            .iter()
            .map(|record| record.link(Linkage::Type).unwrap_or(Id::MAX));
        Self {
            first: rows.ids().start,
            column: types.collect(),
        }
    }

    fn get(&self, id: Id) -> Option<Id> {
        Some(self.column[(id - self.first) as usize]).filter(|&type_id| type_id != Id::MAX)
    }
}

pub(super) fn build(
    selection: Selection,
    types: &Types,
    linkage: Linkage,
    sink: &Sink,
) -> Result<LinkTables> {
    let mut pairs = Pairs::with_capacity(selection.rows.records.len());
    for (id, record) in selection.records() {
        if let Some(endpoint) = record.link(linkage) {
            pairs.push(endpoint, id);
        }
    }
    let mut links = TableBuilder::new(selection.base());
    let (mut vips, mut endpoints) = (Vec::new(), <[Pairs; DEGREES.len()]>::default());
    let mut note = |endpoint, type_id, links: usize| {
        let reached = endpoints
            .iter_mut()
            .zip(DEGREES)
            .take_while(|&(_, degree)| degree <= links);
        reached.for_each(|(pairs, _)| pairs.push(layout::endpoints_key(type_id), endpoint));
    };
    let mut typed: Vec<(Id, Id)> = Vec::new();
    pairs.for_each_key(|endpoint, ids| {
        let slot = links.push(endpoint, ids);
        note(endpoint, None, ids.len());
        if !layout::is_typed(linkage) {
            return;
        }
        if let [id] = *ids {
            return types
                .get(id)
                .into_iter()
                .for_each(|type_id| note(endpoint, Some(type_id), 1));
        }
        typed.clear();
        let with_type = |&id| Some((types.get(id)?, id));
        typed.extend(ids.iter().filter_map(with_type));
        typed.sort_unstable();
        for group in typed.chunk_by(|a, b| a.0 == b.0) {
            let type_id = group[0].0;
            note(endpoint, Some(type_id), group.len());
            if ids.len() >= VIP_LINKS_MIN {
                let slot = slot
                    .filter(|_| group.len() == ids.len())
                    .unwrap_or_else(|| {
                        links.store(&group.iter().map(|&(_, id)| id).collect::<Vec<_>>())
                    });
                vips.push(Vip {
                    endpoint,
                    type_id,
                    slot,
                });
            }
        }
    });
    let mut tables = LinkTables {
        links: links.finish(sink)?,
        vips: sink.append(bytemuck::cast_slice(&vips))?,
        ..LinkTables::default()
    };
    for (table, pairs) in tables.endpoints.iter_mut().zip(endpoints) {
        *table = pairs.into_table(selection.base(), sink)?;
    }
    Ok(tables)
}
