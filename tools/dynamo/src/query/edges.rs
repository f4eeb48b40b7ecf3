//! The nodes at the other end of an edge: from its slots, its overflow blocks, or a parent's copy.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::Direction;

use super::cache::{Known, all};
use super::predicates::Variant;
use super::source::Round;
use crate::layout::keys::{Place, annex};
use crate::layout::{BLOCK, CHILD, Field, Uuid};
use crate::table::Item;

/// GoGraph's other flags, for a child that is being written and a block that is busy or full.
const CHILDREN: [u8; 2] = [CHILD, 2];
const BLOCKS: [u8; 3] = [BLOCK, 5, 6];
/// More than a query may read, so only a damaged item is cut short.
const BATCHES_MAX: usize = 1 << 22;

impl<'c> Round<'c> {
    pub(super) fn edge_count(
        &self,
        node: Uuid,
        edge: &Variant<'c>,
        direction: Direction,
    ) -> Known<u32> {
        if direction == Direction::Forward
            && let Some(target) = self.copied_target(node, edge)
        {
            return Ok(target?.is_some().into());
        }
        let items = self.edge_items(node, edge, direction)?;
        let counts = items.iter().filter_map(|(it, _)| it.number("N"));
        Ok(counts.fold(0, u32::saturating_add))
    }

    /// Ascending, and once for each parallel edge.
    pub(super) fn neighbours(
        &self,
        node: Uuid,
        edge: &Variant<'c>,
        direction: Direction,
    ) -> Known<Vec<Id>> {
        if direction == Direction::Forward
            && let Some(target) = self.copied_target(node, edge)
        {
            return Ok(target?.into_iter().collect());
        }
        let items = self.edge_items(node, edge, direction)?.into_iter();
        let parts = items.flat_map(|(item, field)| {
            places(node, item).map(move |place| self.attached(place, field))
        });
        let mut nodes = all(parts)?.concat();
        nodes.sort_unstable();
        Ok(nodes)
    }

    /// Each with its field, unless it is of a reverse edge, which has no copies.
    fn edge_items(
        &self,
        node: Uuid,
        edge: &Variant<'c>,
        direction: Direction,
    ) -> Known<Vec<(&'c Item, Option<&'c Field>)>> {
        if direction == Direction::Forward {
            let own = self.own_item(node, edge.edges())?;
            return Ok(Vec::from_iter(own.map(|(item, field)| (item, Some(field)))));
        }
        let keys = (edge.edges()).map(|(parent, field)| node.key(field.reverse_key(parent)));
        let items = all(keys.map(|key| self.cache.item(key)))?;
        Ok(items.into_iter().flatten().map(|it| (it, None)).collect())
    }

    /// The nodes in the slots at `place`.
    fn attached(&self, place: Place, field: Option<&Field>) -> Known<Vec<Id>> {
        let Some(item) = self.cache.item(place.key([]))? else {
            return Ok(Vec::new());
        };
        let (mut uids, mut nodes) = (Vec::new(), Vec::new());
        for slot in 1..item.list("Nd").len() {
            if let Some((node, uid)) = self.slot(item, slot)? {
                uids.push(uid);
                nodes.push((slot, node));
            }
        }
        if let Some(field) = field {
            self.file_copies(&Arc::new(place), field, false, &nodes);
        }
        Ok(uids)
    }

    /// The node in one slot, if it has one that is attached.
    pub(super) fn slot(&self, item: &Item, slot: usize) -> Known<Option<(Uuid, Id)>> {
        let Some(node) = flagged(item, slot, &CHILDREN) else {
            return Ok(None);
        };
        let mut uid = node.uid();
        if uid.is_none() {
            let uids = self.cache.item(annex(&item.key))?;
            uid = match uids.and_then(|it| it.list("LN").get(slot)?.as_number()) {
                Some(uid) => Some(self.identify(node, uid)),
                None => self.uid(node)?,
            };
        }
        Ok(uid.map(|uid| (node, uid)))
    }
}

fn flagged(item: &Item, slot: usize, flags: &[u8]) -> Option<Uuid> {
    let flag = item.list("XF").get(slot)?.as_number()?;
    Uuid::of_bytes(item.list("Nd").get(slot)?.as_bytes()?).filter(|_| flags.contains(&flag))
}

/// Where the slots of an edge's `item` lie: in itself, and in the batches of the blocks that it lists.
pub(super) fn places(node: Uuid, item: &Item) -> impl Iterator<Item = Place> {
    let blocks = (0..item.list("Nd").len()).filter_map(|slot| {
        Some((
            flagged(item, slot, &BLOCKS)?,
            item.list("Id").get(slot)?.as_number::<usize>()?,
        ))
    });
    let batches = blocks.flat_map(move |(block, highest)| {
        (1..=highest).map(move |batch| Place {
            block,
            edge: item.key.sort.clone(),
            batch: Some(batch),
        })
    });
    let inline = Place::inline(node, item.key.sort.clone());
    std::iter::once(inline).chain(batches.take(BATCHES_MAX))
}
