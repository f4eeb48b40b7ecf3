//! What the table says of a node: from its parent's copies if they tell, or else from its own block.
//!
//! Items are not read at one moment, so a copy may lack a slot that its edge has. Whatever a copy
//! lacks is read from the child.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;

use gindex::Id;
use gquery::dql::schema::{Arity, Kind};

use super::cache::{Cache, Known, all};
use super::plan::{Condition, Predicate, Selection};
use super::roots::is_among;
use crate::layout::keys::{HEAD, Place, annex};
use crate::layout::{BLOCK, CHILD, Catalog, Field, Type, Uuid};
use crate::table::{Attr, Item};

/// GoGraph's other flags, for a child that is being written and a block that is busy or full.
const CHILDREN: [u8; 2] = [CHILD, 2];
const BLOCKS: [u8; 3] = [BLOCK, 5, 6];
/// More than a query may read, so only a damaged item is cut short.
const BATCHES_MAX: usize = 1 << 22;
/// Where an item may have its value.
const VALUES: [&str; 14] = [
    "S", "N", "Bl", "DT", "B", "SX", "BX", "SS", "NS", "BS", "LS", "LN", "LBl", "LB",
];

pub(super) struct Reader<'a> {
    catalog: &'a Catalog,
    cache: &'a Cache<'a>,
    /// The nodes that it has made, which measures its work.
    pub(super) visits: Cell<u64>,
}

#[derive(Clone)]
pub(super) struct Node<'a> {
    pub(super) uuid: Uuid,
    /// `None` unless its key or its parent tells.
    uid: Option<Id>,
    copies: Option<Copies<'a>>,
}

/// Where an ancestor has copies of a node's fields.
#[derive(Clone)]
struct Copies<'a> {
    place: Rc<Place>,
    slot: usize,
    /// The edge from the child to this node, if it is a grandchild.
    via: Option<&'a Field>,
    node_type: &'a Type,
}

type Literal<'a> = (Kind, Cow<'a, str>);

impl From<Uuid> for Node<'_> {
    fn from(uuid: Uuid) -> Self {
        Self {
            uuid,
            uid: uuid.uid(),
            copies: None,
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(catalog: &'a Catalog, cache: &'a Cache<'a>) -> Self {
        Self {
            catalog,
            cache,
            visits: Cell::new(0),
        }
    }

    /// `None` if the node is only just being written.
    pub(super) fn uid(&self, node: &Node) -> Known<Option<Id>> {
        match node.uid {
            Some(uid) => Ok(Some(uid)),
            None => Ok(self
                .cache
                .item(annex(&node.uuid.key(HEAD)))?
                .and_then(|it| it.number("N"))),
        }
    }

    pub(super) fn xid(&self, node: &Node) -> Known<Option<Cow<'a, str>>> {
        if node.uuid.uid().is_none() {
            return Ok(Some(node.uuid.iri().into()));
        }
        let head = self.cache.item(node.uuid.key(HEAD))?;
        Ok(head
            .and_then(|it| it.text("S").or(it.text("SX")))
            .map(Cow::from))
    }

    pub(super) fn meets(&self, node: &Node<'a>, condition: &Condition<'a>) -> Known<bool> {
        let each = |parts: &[Condition<'a>]| all(parts.iter().map(|part| self.meets(node, part)));
        Ok(match condition {
            Condition::All(parts) => !each(parts)?.contains(&false),
            Condition::Any(parts) => each(parts)?.contains(&true),
            Condition::Not(inner) => !self.meets(node, inner)?,
            Condition::Among(nodes) => nodes.contains(&node.uuid),
            Condition::Count(predicate, ranges) => is_among(self.count(node, predicate)?, ranges),
            Condition::Value(predicate, test) => {
                (self.values(node, predicate)?.iter()).any(|(_, text)| test.passes(text.as_bytes()))
            }
            Condition::LeadsTo(predicate, nodes) => {
                let children = self.children(node, predicate, &Selection::default())?;
                children.iter().any(|child| nodes.contains(&child.uuid))
            }
        })
    }

    pub(super) fn count(&self, node: &Node<'a>, predicate: &Predicate<'a>) -> Known<u64> {
        let edges = || match self.grandchild(node, predicate)? {
            Some(copied) => Ok(copied.iter().count() as u64),
            None => Ok(self
                .edge_items(node, predicate)?
                .iter()
                .filter_map(|(it, _)| it.number::<u64>("N"))
                .sum()),
        };
        let (edges, values) = (edges(), self.values(node, predicate));
        Ok(edges? + values?.len() as u64)
    }

    /// In the order of their writing.
    pub(super) fn values(
        &self,
        node: &Node<'a>,
        predicate: &Predicate<'a>,
    ) -> Known<Vec<Literal<'a>>> {
        if predicate.is_reverse {
            return Ok(Vec::new());
        } else if let Some(copied) = self.copied_value(node, predicate)? {
            return Ok(copied.into_iter().collect());
        }
        let is_node_types = predicate
            .holders
            .first()
            .is_some_and(|(_, it)| it.is_node_types());
        let head = is_node_types
            .then(|| self.cache.item(node.uuid.key(HEAD)))
            .transpose();
        let Some((item, field)) = self.own_item(node, predicate, false)? else {
            let short_name = head?.flatten().and_then(|it| it.text("Ty"));
            let own = self
                .catalog
                .types
                .iter()
                .find(|it| Some(&*it.short_name) == short_name);
            let implied = own.and_then(Type::implied_types);
            return Ok(Vec::from_iter(
                implied.map(|name| (Kind::String, name.into())),
            ));
        };
        let value = VALUES.iter().find_map(|name| item.get(name));
        let members = match value {
            Some(Attr::Set(set)) => ordered(set, self.cache.item(annex(&item.key))?),
            _ => value.into_iter().flat_map(Attr::members).collect(),
        };
        let literals = members.into_iter().filter_map(Attr::spelling);
        Ok(literals.map(|text| (field.kind, text)).collect())
    }

    /// `None` if no copy tells.
    fn copied_value(
        &self,
        node: &Node<'a>,
        predicate: &Predicate<'a>,
    ) -> Known<Option<Option<Literal<'a>>>> {
        let Some((copies, field)) = copied(node, predicate).filter(|(_, it)| !it.is_edge()) else {
            return Ok(None);
        };
        let column = self
            .cache
            .item(copies.place.key(copies.via.into_iter().chain([field])))?;
        let entry = |name| column?.list(name).get(copies.slot);
        Ok(match entry("XBl") {
            Some(Attr::Bool(true)) => Some(None),
            _ => entry(field.column())
                .and_then(Attr::spelling)
                .map(|it| Some((field.kind, it))),
        })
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

    /// The node's type is not known beforehand, so the item is looked for under each type's key.
    fn own_item(
        &self,
        node: &Node,
        predicate: &Predicate<'a>,
        is_edge: bool,
    ) -> Known<Option<(&'a Item, &'a Field)>> {
        let holders = predicate
            .holders
            .iter()
            .filter(|(_, it)| it.is_edge() == is_edge);
        let found = all(holders.map(|&(node_type, field)| {
            let item = self.cache.item(node.uuid.key(field.sort_key()))?;
            Ok(item
                .filter(|it| it.text("Ty") == Some(&node_type.short_name))
                .zip(Some(field)))
        }))?;
        Ok(found.into_iter().flatten().next())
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

/// The members of a set as the annex lists them, unless that is of another version of the set.
fn ordered<'s>(set: &'s [Attr], order: Option<&Item>) -> Vec<&'s Attr> {
    let ranks = order.into_iter().flat_map(|it| it.list("LN"));
    let ranks = Vec::from_iter(ranks.filter_map(Attr::as_number::<usize>));
    match BTreeSet::from_iter(&ranks)
        .into_iter()
        .copied()
        .eq(0..set.len())
    {
        true => ranks.into_iter().map(|rank| &set[rank]).collect(),
        false => set.iter().collect(),
    }
}

/// The field under which an ancestor has copied this predicate of `node`.
fn copied<'n, 'a>(
    node: &'n Node<'a>,
    predicate: &Predicate<'a>,
) -> Option<(&'n Copies<'a>, &'a Field)> {
    let copies = node.copies.as_ref()?;
    Some((
        copies,
        predicate
            .field_in(copies.node_type)
            .filter(|it| it.is_copied())?,
    ))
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
