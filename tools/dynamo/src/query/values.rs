//! The literals of a node: from a parent's copy if that tells, or else from its own block.

use std::borrow::Cow;
use std::collections::BTreeSet;

use gquery::dql::schema::Kind;
use gquery::{Meter, Result};
use gquery_graph::value::Annotation;
use gquery_graph::{Selector, Value};

use super::cache::{Known, all};
use super::predicates::{Holder, Variant, name_and_tag};
use super::source::Round;
use crate::layout::keys::annex;
use crate::layout::{Field, Type, Uuid};
use crate::table::{Attr, Item};

/// Where an item may have its value.
const VALUES: [&str; 14] = [
    "S", "N", "Bl", "DT", "B", "SX", "BX", "SS", "NS", "BS", "LS", "LN", "LBl", "LB",
];

/// A value as the table spells it, with the kind of its field.
#[derive(Clone)]
pub(super) struct Literal<'c>(Kind, Cow<'c, str>);

impl<'c> Literal<'c> {
    pub(super) fn new(field: &Field, stored: &'c Attr) -> Option<Self> {
        // The table keeps a geometry as its text.
        let kind = if field.held == Kind::Geo {
            Kind::Geo
        } else {
            field.kind
        };
        Some(Self(kind, stored.spelling()?))
    }

    /// The `dgraph.type` that a node of this type has unless an item says otherwise.
    pub(super) fn implied(node_type: &'c Type) -> Option<Self> {
        Some(Self(Kind::String, node_type.implied_types()?.into()))
    }

    /// Its value, if `selector` takes it.
    pub(super) fn admitted(
        &self,
        variant: &Variant,
        selector: &Selector,
        meter: &mut Meter,
    ) -> Result<Option<Value<'c>>> {
        let (Self(kind, text), Some(literals)) = (self, &selector.literals) else {
            return Ok(None);
        };
        let annotation = (variant.language).map_or(Annotation::Plain, Annotation::Language);
        let reading = match literals.reading {
            Kind::Default => *kind,
            given => given,
        };
        let value = match text {
            Cow::Borrowed(text) => Value::read(text.as_bytes(), annotation, reading),
            Cow::Owned(text) => Value::read(text.as_bytes(), annotation, reading).into_owned(),
        };
        Ok((literals.admit(|| text.as_bytes(), &value, meter)?).then_some(value))
    }
}

impl<'c> Round<'c> {
    /// In the order of their writing.
    pub(super) fn values(&self, node: Uuid, variant: &Variant<'c>) -> Known<Vec<Literal<'c>>> {
        if let Some(copied) = self.copied_value(node, variant) {
            return Ok(copied?.into_iter().collect());
        }
        let is_node_types = variant.scalars().any(|(_, it)| it.is_node_types());
        let node_type = is_node_types.then(|| self.type_of(node)).transpose();
        let Some((item, field)) = self.own_item(node, variant.scalars())? else {
            let implied = node_type?.flatten().and_then(Literal::implied);
            return Ok(implied.into_iter().collect());
        };
        let members = match stored_value(item) {
            Some(Attr::Set(set)) => ordered(set, self.cache.item(annex(&item.key))?),
            value => value.into_iter().flat_map(Attr::members).collect(),
        };
        let literals = members.into_iter().map(|it| Literal::new(field, it));
        Ok(literals.flatten().collect())
    }

    /// The node's type is not known beforehand, so the item is looked for under each holder's key.
    pub(super) fn own_item(
        &self,
        node: Uuid,
        holders: impl Iterator<Item = Holder<'c>> + Clone,
    ) -> Known<Option<(&'c Item, &'c Field)>> {
        let at_hand = holders.clone().find_map(|(node_type, field)| {
            let item = self.cache.fetched(&node.key(field.sort_key())).ok()??;
            (item.text("Ty") == Some(&node_type.short_name)).then_some((item, field))
        });
        if at_hand.is_none() {
            all(holders.map(|(_, field)| self.cache.item(node.key(field.sort_key()))))?;
        }
        Ok(at_hand)
    }

    /// The names of the predicates that `node` has items of, ascending.
    pub(super) fn used_predicates(&self, node: Uuid) -> Known<Vec<&'c str>> {
        let fields = self.type_of(node)?.into_iter().flat_map(|it| &it.fields);
        let used = all(fields.map(|field| {
            let item = self.cache.item(node.key(field.sort_key()))?;
            let is_used = item.is_some_and(|item| match field.is_edge() {
                true => item.number::<u64>("N") > Some(0),
                false => stored_value(item).is_some_and(|it| !it.members().is_empty()),
            });
            Ok(is_used.then(|| name_and_tag(field).0))
        }))?;
        let names = BTreeSet::from_iter(used.into_iter().flatten());
        Ok(names.into_iter().collect())
    }
}

fn stored_value(item: &Item) -> Option<&Attr> {
    VALUES.iter().find_map(|name| item.get(name))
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
