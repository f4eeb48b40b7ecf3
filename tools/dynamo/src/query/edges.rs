//! The nodes at the other end of an edge: from its slots, its overflow blocks, or a parent's copy.

use std::rc::Rc;

use gquery::dql::schema::Arity;

use super::cache::{Known, all};
use super::nodes::{Copies, Node, Reader, copied};
use super::plan::{Predicate, Selection};
use crate::layout::keys::{Place, annex};
use crate::layout::{BLOCK, CHILD, Field, Type, Uuid};
use crate::table::Item;

/// GoGraph's other flags, for a child that is being written and a block that is busy or full.
const CHILDREN: [u8; 2] = [CHILD, 2];
const BLOCKS: [u8; 3] = [BLOCK, 5, 6];
/// More than a query may read, so only a damaged item is cut short.
const BATCHES_MAX: usize = 1 << 22;

impl<'a> Reader<'a> {
    pub(super) fn edge_count(&self, node: &Node<'a>, predicate: &Predicate<'a>) -> Known<u64> {
        if let Some(copied) = self.grandchild(node, predicate)? {
            return Ok(copied.is_some().into());
        }
        let items = self.edge_items(node, predicate)?;
        Ok(items
            .iter()
            .filter_map(|(it, _)| it.number::<u64>("N"))
            .sum())
    }

    /// `None` if no copy tells.
    fn grandchild(
        &self,
        node: &Node<'a>,
        predicate: &Predicate<'a>,
    ) -> Known<Option<Option<Node<'a>>>> {
        let is_usable =
            |(copies, field): &(&Copies, &Field)| copies.via.is_none() && field.is_edge();
        let Some((copies, field)) = copied(node, predicate)
            .filter(is_usable)
            .filter(|_| is_single(predicate))
        else {
            return Ok(None);
        };
        let Some(item) = self.cache.item(copies.place.key([field]))? else {
            return Ok(None);
        };
        if copies.slot >= item.list("Nd").len() {
            return Ok(None);
        }
        let below = self.catalog.target(field).map(|node_type| Copies {
            via: Some(field),
            node_type,
            ..copies.clone()
        });
        self.slot(item, copies.slot, below).map(Some)
    }

    /// Each with the type that it has copies of.
    fn edge_items(
        &self,
        node: &Node,
        predicate: &Predicate<'a>,
    ) -> Known<Vec<(&'a Item, Option<&'a Type>)>> {
        if !predicate.is_reverse {
            let own = self.own_item(node, predicate, true)?;
            return Ok(Vec::from_iter(
                own.map(|(item, field)| (item, self.catalog.target(field))),
            ));
        }
        let edges = predicate.holders.iter().filter(|(_, it)| it.is_edge());
        let items =
            all(edges.map(|(parent, it)| self.cache.item(node.uuid.key(it.reverse_key(parent)))))?;
        Ok(items
            .into_iter()
            .flatten()
            .map(|item| (item, None))
            .collect())
    }

    /// In no order. The copies that `selection` reads are fetched together with the slots.
    pub(super) fn children(
        &self,
        node: &Node<'a>,
        predicate: &Predicate<'a>,
        selection: &Selection,
    ) -> Known<Vec<Node<'a>>> {
        if let Some(copied) = self.grandchild(node, predicate)? {
            return Ok(copied.into_iter().collect());
        }
        let place = |edge| Place {
            block: node.uuid,
            edge,
            batch: None,
        };
        let items = self.edge_items(node, predicate).inspect_err(|_| {
            for (_, field) in predicate.holders.iter().filter(|_| !predicate.is_reverse) {
                self.want_copies(
                    &place(field.sort_key()),
                    self.catalog.target(field),
                    None,
                    selection,
                );
            }
        })?;
        let mut parts = Vec::new();
        for (item, target) in items {
            let own = place(item.key.sort.clone());
            for place in batches(item, &own) {
                let batch = self.cache.item(place.key([]));
                let batch =
                    batch.inspect_err(|_| self.want_copies(&place, target, None, selection));
                parts.push(
                    batch.and_then(|it| {
                        it.map_or(Ok(Vec::new()), |it| self.slots(it, place, target))
                    }),
                );
            }
            parts.push(self.slots(item, own, target));
        }
        Ok(all(parts)?.into_iter().flatten().collect())
    }

    fn want_copies(
        &self,
        place: &Place,
        target: Option<&Type>,
        via: Option<&Field>,
        selection: &Selection,
    ) {
        selection.each_predicate(&mut |predicate, below| {
            let field = target
                .and_then(|it| predicate.field_in(it))
                .filter(|it| it.is_copied());
            let Some(field) =
                field.filter(|it| !it.is_edge() || via.is_none() && is_single(predicate))
            else {
                return;
            };
            self.cache.want(place.key(via.into_iter().chain([field])));
            below
                .inspect(|it| self.want_copies(place, self.catalog.target(field), Some(field), it));
        });
    }

    fn slots(&self, item: &Item, place: Place, target: Option<&'a Type>) -> Known<Vec<Node<'a>>> {
        let place = Rc::new(place);
        let node = |slot| {
            let copies = target.map(|node_type| Copies {
                place: place.clone(),
                slot,
                via: None,
                node_type,
            });
            self.slot(item, slot, copies).transpose()
        };
        (1..item.list("Nd").len()).filter_map(node).collect()
    }

    /// The child in one slot, if it has one that is attached.
    fn slot(
        &self,
        item: &Item,
        slot: usize,
        copies: Option<Copies<'a>>,
    ) -> Known<Option<Node<'a>>> {
        self.visits.set(self.visits.get() + 1);
        let Some(uuid) = flagged(item, slot, &CHILDREN) else {
            return Ok(None);
        };
        let mut uid = uuid.uid();
        if uid.is_none() {
            let uids = self.cache.item(annex(&item.key))?;
            uid = uids.and_then(|it| it.list("LN").get(slot)?.as_number());
        }
        Ok(Some(Node { uuid, uid, copies }))
    }
}

/// A child of any type has its one target copied, but a copy cannot say that it has several.
fn is_single(predicate: &Predicate) -> bool {
    (predicate.holders.iter()).all(|(_, it)| !it.is_edge() || it.arity == Arity::One)
}

fn flagged(item: &Item, slot: usize, flags: &[u8]) -> Option<Uuid> {
    let flag = item.list("XF").get(slot)?.as_number()?;
    Uuid::of_bytes(item.list("Nd").get(slot)?.as_bytes()?).filter(|_| flags.contains(&flag))
}

/// The batches of the overflow blocks that an edge's item lists.
fn batches(item: &Item, own: &Place) -> impl Iterator<Item = Place> {
    let blocks = (0..item.list("Nd").len()).filter_map(|slot| {
        Some((
            flagged(item, slot, &BLOCKS)?,
            item.list("Id").get(slot)?.as_number::<usize>()?,
        ))
    });
    blocks
        .flat_map(move |(block, highest)| {
            (1..=highest).map(move |batch| Place {
                block,
                edge: own.edge.clone(),
                batch: Some(batch),
            })
        })
        .take(BATCHES_MAX)
}
