//! The items of a node's type, and of its own values.

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gindex::{Id, Linkage};
use gquery::dql::schema::{Arity, Kind};
use gquery_graph::mapping::{Fact, Literal};

use super::graph::Direction;
use super::keys::{HEAD, UID, XID, annex, unindexed_mark};
use super::losses::Cause;
use super::{Builder, Field, Node, Output};
use crate::table::{Attr, ITEM_BYTES_MAX, Item, KEY_BYTES_MAX, number};

impl Node<'_> {
    /// An item of its block.
    pub(super) fn item(&self, sort: impl Into<String>) -> Item {
        Item::new(self.uuid.key(sort)).with("Ty", Attr::text(&self.node_type.short_name))
    }

    /// The `P` by which the indexes find it. They do not find a node that has itself been deleted.
    pub(super) fn indexed_as(&self, name: &str) -> Option<Attr> {
        self.is_current.then(|| Attr::text(name))
    }

    /// `item` with one value, and the mark if that needs one.
    fn scalar(&self, item: Item, name: &str, kind: Kind, value: Attr) -> Vec<Item> {
        let fits_index = (1..=KEY_BYTES_MAX).contains(&value.bytes());
        let attribute = match (kind, fits_index) {
            (Kind::Int | Kind::Float, _) => "N",
            (Kind::Bool, _) => "Bl",
            (Kind::DateTime, _) => "DT",
            (Kind::Binary, true) => "B",
            (Kind::Binary, false) => "BX",
            (_, true) => "S",
            (_, false) => "SX",
        };
        let mark = (attribute == "SX")
            .then(|| Item::new(unindexed_mark(&item.key)).with("B", Attr::B(vec![0])));
        let items = mark.into_iter().chain([item.with(attribute, value)]);
        items
            .map(|it| it.with("P", self.indexed_as(name)))
            .collect()
    }

    fn emit_field(&self, field: &Field, values: Vec<Attr>, out: &mut Output) -> Result<()> {
        let implied = self
            .node_type
            .implied_types()
            .filter(|_| field.is_node_types());
        if values.iter().map(Attr::as_str).eq(implied.map(Some)) {
            return Ok(());
        }
        let (count, items) = (values.len(), self.field_items(field, values));
        if items.iter().all(fits) {
            return out.emit_all(items);
        }
        out.losses
            .add(Cause::TooLarge, Some(&field.name), self.id, count);
        Ok(())
    }

    fn field_items(&self, field: &Field, mut values: Vec<Attr>) -> Vec<Item> {
        let (item, mut items) = (self.item(field.sort_key()), Vec::new());
        if field.arity == Arity::One {
            return self.scalar(item, &field.name, field.kind, values.remove(0));
        }
        let members = field.is_indexed().then(|| distinct(&values));
        for (place, value) in members.into_iter().flatten().enumerate() {
            let member = self.item(field.member_key(place));
            items.extend(self.scalar(member, &field.name, field.kind, value));
        }
        let attribute = match (field.arity, values.first()) {
            (Arity::Set, Some(Attr::S(_))) => "SS",
            (Arity::Set, Some(Attr::N(_))) => "NS",
            (Arity::Set, Some(Attr::B(_))) => "BS",
            _ => {
                items.push(item.with(field.column(), Attr::L(values)));
                return items;
            }
        };
        let set = Attr::set(values.iter().cloned());
        // DQL shows the values in the order of their writing, and with any repeats.
        if let Some(sorted) = set.as_ref().map(Attr::members).filter(|&it| it != values) {
            let rank = |value| Attr::integer(sorted.partition_point(|it| it < value) as u64);
            let order = Attr::L(values.iter().map(rank).collect());
            items.push(Item::new(annex(&item.key)).with("LN", order));
        }
        items.push(item.with(attribute, set));
        items
    }
}

impl Builder<'_> {
    pub(super) fn head(&self, node: &Node, out: &mut Output) -> Result<()> {
        let head = node.item(HEAD).with("Ix", node.indexed_as("Y"));
        if node.uuid.uid().is_none() {
            let uid = Item::new(annex(&head.key)).with("N", Attr::integer(node.id));
            out.emit(uid.with("P", node.indexed_as(UID)))?;
        } else if let Some(iri) = self.graph.triples.iri(node.id) {
            match str::from_utf8(iri)
                .map(|iri| node.scalar(head.clone(), XID, Kind::String, Attr::text(iri)))
            {
                Ok(items) if items.iter().all(fits) => return out.emit_all(items),
                Ok(_) => out.losses.add(Cause::TooLarge, Some(XID), node.id, 1),
                Err(_) => out.losses.add(Cause::NotUtf8, Some(XID), node.id, 1),
            }
        }
        out.emit(head)
    }

    /// A node that lacks the `dgraph.type` which its type implies has an item that says so.
    pub(super) fn node_types(&self, node: &Node, out: &mut Output) -> Result<()> {
        let field = &node.node_type.fields[0];
        match field.predicate {
            Some(predicate) => self.values(node, predicate, out),
            None => node.emit_field(field, Vec::new(), out),
        }
    }

    /// The items of the literals of one predicate. It also reports the edges that have no place.
    pub(super) fn values(&self, node: &Node, predicate: Id, out: &mut Output) -> Result<()> {
        let fields = Vec::from_iter(self.layout.fields(node.type_position, predicate));
        let name = self.layout.predicate(predicate).map(|it| &*it.name);
        let (mut values, mut has_graphs) = (vec![Vec::new(); fields.len()], false);
        for triple in self.graph.current(node.id, predicate, Direction::Forward) {
            let literal = self.literal(triple);
            let language = literal.as_ref().and_then(|it| it.language);
            let outcome = match (fields.iter().position(|it| speaks(it, language)), literal) {
                (_, None) if triple.target.is_none() => Err(Cause::List),
                (None, _) => Err(Cause::Nameless),
                (Some(at), None) => fields[at].is_edge().then_some(()).ok_or(Cause::OtherKind),
                (Some(at), Some(it)) => encode(fields[at].kind, &it).map(|it| values[at].push(it)),
            };
            let graph_name = self.graph.snapshot.record(triple.link).link(Linkage::Scope);
            has_graphs |= graph_name.is_some();
            match outcome {
                Err(cause) => out.losses.add(cause, name, node.id, 1),
                Ok(()) if graph_name.is_some() => {
                    out.losses.add(Cause::GraphName, None, node.id, 1)
                }
                Ok(()) => {}
            }
        }
        for (field, mut values) in fields.into_iter().zip(values) {
            // One triple in several graphs is shown once.
            if has_graphs && field.declared.is_none_or(|(_, arity)| arity != Arity::List) {
                values = distinct(&values);
            }
            node.emit_field(field, values, out)?;
        }
        Ok(())
    }

    /// What a column of `field` says of `child`, which may be of any type. NULL sends the reader
    /// to the child itself.
    pub(super) fn copy(&self, child: Id, field: &Field) -> Option<Attr> {
        let triples = self
            .graph
            .current(child, field.predicate?, Direction::Forward);
        let mut literals = triples.into_iter().filter_map(|it| self.literal(it));
        let literal = literals.find(|it| speaks(field, it.language))?;
        let own = self.counterpart(child, field);
        if own.is_none_or(|own| (own.kind, own.arity) != (field.kind, Arity::One)) {
            return Some(Attr::Null);
        }
        let value = encode(field.kind, &literal).ok()?;
        Some(if value.bytes() > KEY_BYTES_MAX {
            Attr::Null
        } else {
            value
        })
    }

    /// `None` for an edge, and for a list.
    fn literal(&self, triple: Fact) -> Option<Literal<'_>> {
        let declared = self
            .layout
            .predicate(triple.predicate)
            .and_then(|it| it.declared);
        (self.graph.triples.literal(triple, declared))
            .filter(|_| !self.graph.holds_list(triple, declared))
    }
}

fn speaks(field: &Field, language: Option<&[u8]>) -> bool {
    field.language.as_ref().map(String::as_bytes) == language
}

fn distinct(values: &[Attr]) -> Vec<Attr> {
    let mut seen = foldhash::HashSet::default();
    values
        .iter()
        .filter(|&it| seen.insert(it))
        .cloned()
        .collect()
}

fn fits(item: &Item) -> bool {
    item.bytes() <= ITEM_BYTES_MAX
}

fn encode(kind: Kind, literal: &Literal) -> Result<Attr, Cause> {
    let text = str::from_utf8(&literal.text).map_err(|_| Cause::NotUtf8)?;
    match (kind, literal.kind) {
        (Kind::String, Kind::String) | (Kind::DateTime, Kind::DateTime) => Ok(Attr::text(text)),
        (Kind::Int | Kind::Float, Kind::Int) | (Kind::Float, Kind::Float) => {
            number::canonical(text)
                .map(Attr::N)
                .ok_or(Cause::OutOfRange)
        }
        (Kind::Bool, Kind::Bool) => Ok(Attr::Bool(text == "true")),
        (Kind::Binary, Kind::Binary) => BASE64_STANDARD
            .decode(text)
            .map(Attr::B)
            .map_err(|_| Cause::OtherKind),
        _ => Err(Cause::OtherKind),
    }
}
