//! The tables of one linkage.

use super::{Pairs, Selection};
use crate::index::layout::{self, LinkTables, VIP_LINKS_MIN, Vip};
use crate::index::sink::Sink;
use crate::index::table::TableBuilder;
use crate::{Id, Linkage, Result};

pub(super) fn build(selection: Selection, linkage: Linkage, sink: &Sink) -> Result<LinkTables> {
    let mut pairs = Pairs::default();
    for (id, record) in selection.records() {
        if let Some(endpoint) = record.link(linkage) {
            pairs.push(endpoint, id);
        }
    }
    let mut links = TableBuilder::new(selection.base());
    let (mut vips, mut endpoints) = (Vec::new(), Pairs::default());
    let mut typed: Vec<(Id, Id)> = Vec::new();
    pairs.for_each_key(|endpoint, ids| {
        let slot = links.push(endpoint, ids);
        endpoints.push(layout::endpoints_key(None), endpoint);
        if !layout::is_typed(linkage) {
            return;
        }
        typed.clear();
        let with_type = |&id| Some((selection.rows.record(id).link(Linkage::Type)?, id));
        typed.extend(ids.iter().filter_map(with_type));
        typed.sort_unstable();
        for group in typed.chunk_by(|a, b| a.0 == b.0) {
            let type_id = group[0].0;
            endpoints.push(layout::endpoints_key(Some(type_id)), endpoint);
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
    Ok(LinkTables {
        links: links.finish(sink)?,
        vips: sink.append(bytemuck::cast_slice(&vips))?,
        endpoints: endpoints.into_table(selection.base(), sink)?,
    })
}
