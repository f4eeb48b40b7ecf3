//! The copies that a parent keeps of its children's fields, and of its 1:1 grandchildren's.
//!
//! The operators ask about a node without saying how they have reached it. So the copies that a
//! level announces are fetched with its slots, and are filed under the children when those are
//! listed. Items are not read at one moment, so a copy may lack a slot that its edge has. Whatever a
//! copy lacks is read from the child.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Direction, Need};

use super::cache::Known;
use super::edges::places;
use super::predicates::Variant;
use super::source::Round;
use super::values::Literal;
use crate::layout::keys::Place;
use crate::layout::{Field, Uuid};
use crate::table::{Attr, Item, lock};

/// By a node and the name of its field.
type Filed<'c, T> = HashMap<(Uuid, &'c str), Known<T>>;

#[derive(Default)]
pub(super) struct Copies<'c> {
    values: Filed<'c, Option<Literal<'c>>>,
    edges: Filed<'c, CopiedEdge<'c>>,
}

/// A slot in the copies of the children's 1:1 edge `field`.
#[derive(Clone)]
struct CopiedEdge<'c> {
    place: Arc<Place>,
    field: &'c Field,
    column: &'c Item,
    slot: usize,
}

impl<'c> Round<'c> {
    /// `None` if no copy tells.
    pub(super) fn copied_value(
        &self,
        node: Uuid,
        variant: &Variant<'c>,
    ) -> Option<Known<Option<Literal<'c>>>> {
        let copies = lock(&self.copies);
        copies.values.get(&(node, variant.name)).cloned()
    }

    /// The one node that `edge` leads to from `node`, if it has one. `None` if no copy tells.
    pub(super) fn copied_target(
        &self,
        node: Uuid,
        edge: &Variant<'c>,
    ) -> Option<Known<Option<Id>>> {
        let copy = lock(&self.copies).edges.get(&(node, edge.name)).cloned();
        Some(copy.filter(|_| edge.is_single())?.and_then(|copy| {
            let Some((target, uid)) = self.slot(copy.column, copy.slot)? else {
                return Ok(None);
            };
            self.file_copies(&copy.place, copy.field, true, &[(copy.slot, target)]);
            Ok(Some(uid))
        }))
    }

    /// Asks for the copies that serve the `needs` of the children of `node`.
    pub(super) fn want_copies(&self, node: Uuid, edge: &Variant<'c>, needs: &[Need]) {
        if self.copied_target(node, edge).is_some() {
            return;
        }
        match self.own_item(node, edge.edges()) {
            Ok(None) => {}
            Ok(Some((item, field))) => {
                places(node, item).for_each(|it| self.want_columns(&it, field, false, needs));
            }
            Err(_) => {
                for (_, field) in edge.edges() {
                    let place = Place::inline(node, field.sort_key());
                    self.want_columns(&place, field, false, needs);
                }
            }
        }
    }

    /// `edge` is that of `place`, or with `is_second_hop` a child's edge that is copied there.
    fn want_columns(&self, place: &Place, edge: &Field, is_second_hop: bool, needs: &[Need]) {
        let Some(target) = self.catalog.target(edge) else {
            return;
        };
        let via = is_second_hop.then_some(edge);
        let copied = |it: &Variant<'c>| it.field_of(&target.short_name).filter(|it| it.is_copied());
        for need in needs.iter().filter(|it| it.direction == Direction::Forward) {
            let chosen = self.predicates.chosen(&need.selector, need.direction);
            let values = chosen.literals.into_iter().filter_map(copied);
            for field in values.filter(|it| !it.is_edge()) {
                let _ = self.cache.item(place.key(via.into_iter().chain([field])));
            }
            let single = chosen.edges.filter(|it| !is_second_hop && it.is_single());
            if let Some(field) = single.and_then(copied).filter(|it| it.is_edge()) {
                let _ = self.cache.item(place.key([field]));
                self.want_columns(place, field, true, &need.beyond);
            }
        }
    }

    /// Files the copies at `place` that have been asked for, under the `nodes` in its slots. `edge`
    /// has led to those, as in [`Self::want_columns`].
    pub(super) fn file_copies(
        &self,
        place: &Arc<Place>,
        edge: &Field,
        is_second_hop: bool,
        nodes: &[(usize, Uuid)],
    ) {
        let via = is_second_hop.then_some(edge);
        for field in self.catalog.copied(edge) {
            let key = place.key(via.into_iter().chain([field]));
            let Some(column) = self.cache.expected(&key) else {
                continue;
            };
            let copies = &mut *lock(&self.copies);
            for &(slot, node) in nodes {
                let name = (node, &*field.name);
                if field.is_edge() {
                    let copy = |column: &'c Item| {
                        (slot < column.list("Nd").len()).then(|| CopiedEdge {
                            place: place.clone(),
                            field,
                            column,
                            slot,
                        })
                    };
                    file(copies.edges.entry(name), column.map(copy));
                } else {
                    let copy = column.map(|column| copied_value(column, field, slot));
                    file(copies.values.entry(name), copy);
                }
            }
        }
    }
}

/// `None` if the column does not tell.
fn copied_value<'c>(column: &'c Item, field: &Field, slot: usize) -> Option<Option<Literal<'c>>> {
    match column.list("XBl").get(slot) {
        Some(Attr::Bool(true)) => Some(None),
        _ => Literal::new(field, column.list(field.column()).get(slot)?).map(Some),
    }
}

/// A copy that is at hand replaces an earlier one, and one that is pending does not.
fn file<K, T>(entry: Entry<K, Known<T>>, copy: Known<Option<T>>) {
    match copy {
        Ok(None) => {}
        Ok(Some(copy)) => _ = entry.insert_entry(Ok(copy)),
        Err(pending) => _ = entry.or_insert(Err(pending)),
    }
}
