//! What the table says of a node: from its parent's copies if they tell, or else from its own block.
//!
//! Items are not read at one moment, so a copy may lack a slot that its edge has. Whatever a copy
//! lacks is read from the child.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;

use gindex::Id;
use gquery::dql::schema::Kind;

use super::cache::{Cache, Known, all};
use super::plan::{Condition, Predicate, Selection};
use super::roots::is_among;
use crate::layout::keys::{HEAD, Place, annex};
use crate::layout::{Catalog, Field, Type, Uuid};
use crate::table::{Attr, Item};

/// Where an item may have its value.
const VALUES: [&str; 14] = [
    "S", "N", "Bl", "DT", "B", "SX", "BX", "SS", "NS", "BS", "LS", "LN", "LBl", "LB",
];

pub(super) struct Reader<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) cache: &'a Cache<'a>,
    /// The nodes that it has made, which measures its work.
    pub(super) visits: Cell<u64>,
}

#[derive(Clone)]
pub(super) struct Node<'a> {
    pub(super) uuid: Uuid,
    /// `None` unless its key or its parent tells.
    pub(super) uid: Option<Id>,
    pub(super) copies: Option<Copies<'a>>,
}

/// Where an ancestor has copies of a node's fields.
#[derive(Clone)]
pub(super) struct Copies<'a> {
    pub(super) place: Rc<Place>,
    pub(super) slot: usize,
    /// The edge from the child to this node, if it is a grandchild.
    pub(super) via: Option<&'a Field>,
    pub(super) node_type: &'a Type,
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
        let (edges, values) = (
            self.edge_count(node, predicate),
            self.values(node, predicate),
        );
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

    /// The node's type is not known beforehand, so the item is looked for under each type's key.
    pub(super) fn own_item(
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
pub(super) fn copied<'n, 'a>(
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
