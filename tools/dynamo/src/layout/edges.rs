//! The items of an edge: its slots, their overflow, and the copies.
//!
//! A slot is a link. Links are never removed and their ids ascend, so no slot ever moves. Of
//! parallel links, which state one triple, only the oldest that is current counts as attached.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use foldhash::HashSet;
use gindex::{Id, Linkage};
use gquery::dql::schema::{Arity, Kind};
use gquery_graph::mapping::Fact;

use super::graph::Direction;
use super::keys::{Place, annex};
use super::touched::Links;
use super::{Builder, Field, Node, Output, Uuid};
use crate::table::{Attr, Item, Key};

/// The values of `XF`.
pub(crate) const CHILD: u8 = 1;
const DETACHED: u8 = 3;
pub(crate) const BLOCK: u8 = 4;

const FILLER: &str = "__NULL__";

/// The slots of one edge of one node.
struct List<'l> {
    node: &'l Node<'l>,
    sort_key: String,
    slots: Vec<Fact>,
    /// The links that count.
    attached: HashSet<Id>,
    /// `None` for a reverse edge.
    forward: Option<&'l Field>,
}

/// The parallel lists of an item of slots.
struct Slots {
    nodes: Vec<Attr>,
    flags: Vec<Attr>,
    batches: Vec<Attr>,
    uids: Vec<Id>,
    has_own_uuids: bool,
}

/// The copies of one field of the children.
enum Column<'l> {
    Values(&'l Field, Vec<Option<Attr>>),
    /// With the columns of the grandchildren.
    Edge(&'l Field, Slots, Vec<Column<'l>>),
}

impl Slots {
    fn new() -> Self {
        let mut slots = Self {
            nodes: Vec::new(),
            flags: Vec::new(),
            batches: Vec::new(),
            uids: Vec::new(),
            has_own_uuids: false,
        };
        slots.push_placeholder();
        slots
    }

    fn push(&mut self, node: &[u8], flag: u8, batch: usize) {
        self.nodes.push(Attr::B(node.into()));
        self.flags.push(Attr::integer(flag));
        self.batches.push(Attr::integer(batch as u64));
    }

    fn push_placeholder(&mut self) {
        self.push(b"0", DETACHED, 0);
        self.uids.push(0);
    }

    fn push_node(&mut self, uuid: Uuid, uid: Id, flag: u8) {
        self.push(&uuid.0, flag, 0);
        self.uids.push(uid);
        self.has_own_uuids |= uuid.uid().is_none();
    }

    /// Emits the uids if the keys do not tell them, and gives the item itself.
    fn finish(self, key: Key, has_batches: bool, out: &mut Output) -> Result<Item> {
        if self.has_own_uuids {
            let uids = self.uids.into_iter().map(Attr::integer).collect();
            out.emit(Item::new(annex(&key)).with("LN", Attr::L(uids)))?;
        }
        Ok(Item::new(key)
            .with("Nd", Attr::L(self.nodes))
            .with("XF", Attr::L(self.flags))
            .with("Id", has_batches.then_some(Attr::L(self.batches))))
    }
}

impl Column<'_> {
    fn emit(self, place: &Place, via: Option<&Field>, out: &mut Output) -> Result<()> {
        match self {
            Self::Values(field, values) => {
                let absences = values.iter().map(|it| Attr::Bool(it.is_none())).collect();
                let filled = values
                    .into_iter()
                    .map(|it| it.unwrap_or_else(|| filler(field.kind)));
                let item = Item::new(place.key(via.into_iter().chain([field])))
                    .with(field.column(), Attr::L(filled.collect()));
                out.emit(item.with("XBl", Attr::L(absences)))
            }
            Self::Edge(field, slots, columns) => {
                (columns.into_iter()).try_for_each(|it| it.emit(place, Some(field), out))?;
                let item = slots.finish(place.key([field]), true, out)?;
                out.emit(item)
            }
        }
    }
}

fn filler(kind: Kind) -> Attr {
    match kind {
        Kind::Int | Kind::Float => Attr::integer(0_u8),
        Kind::Bool => Attr::Bool(false),
        Kind::Binary => Attr::B(FILLER.into()),
        _ => Attr::text(FILLER),
    }
}

impl<'a> Builder<'a> {
    pub(super) fn children(
        &self,
        node: &Node,
        predicate: Id,
        links: &Links,
        out: &mut Output,
    ) -> Result<()> {
        let mut fields = self.layout.fields(node.type_position, predicate);
        let Some(field) = fields.find(|field| field.is_edge()) else {
            return Ok(());
        };
        let mut slots = self.graph.ever(node.id, predicate, Direction::Forward);
        slots.retain(|triple| triple.target.is_some());
        let list = List {
            node,
            sort_key: field.sort_key(),
            attached: self.attached(&slots),
            slots,
            forward: Some(field),
        };
        self.list(&list, links, out)
    }

    pub(super) fn parents(
        &self,
        node: &Node,
        predicate: Id,
        links: &Links,
        out: &mut Output,
    ) -> Result<()> {
        let Some(positions) = self.layout.reversed.get(&predicate) else {
            return Ok(());
        };
        let all = self.graph.ever(node.id, predicate, Direction::Reverse);
        let mut by_type = BTreeMap::<usize, Vec<Fact>>::new();
        if let [only] = positions[..] {
            by_type.insert(only, all);
        } else {
            for triple in all {
                let position = self.type_position(triple.subject);
                position.inspect(|&it| by_type.entry(it).or_default().push(triple));
            }
        }
        for (position, slots) in by_type {
            if let Some(field) = self
                .layout
                .fields(position, predicate)
                .find(|it| it.is_edge())
            {
                let list = List {
                    node,
                    sort_key: field.reverse_key(&self.layout.catalog.types[position]),
                    attached: self.attached(&slots),
                    slots,
                    forward: None,
                };
                self.list(&list, links, out)?;
            }
        }
        Ok(())
    }

    fn attached(&self, slots: &[Fact]) -> HashSet<Id> {
        let (snapshot, mut triples) = (self.graph.snapshot, HashSet::default());
        let graph = |it: &Fact| snapshot.record(it.link).link(Linkage::Scope);
        let current = slots.iter().filter(|it| snapshot.is_current(it.link));
        let firsts = current.filter(|it| triples.insert((it.subject, it.target, graph(it))));
        firsts.map(|it| it.link).collect()
    }

    /// The batches that have any of `links`, and then the items of the node's block.
    fn list(&self, list: &List, links: &Links, out: &mut Output) -> Result<()> {
        let (
            List {
                node,
                sort_key,
                slots,
                ..
            },
            settings,
        ) = (list, &self.layout.settings);
        if slots.is_empty() {
            return Ok(());
        }
        let (inline, overflow) = slots.split_at(slots.len().min(settings.inline_children));
        let batch_count = overflow.len().div_ceil(settings.batch_children);
        let batch_of = |&link: &Id| {
            let slot = slots.partition_point(|triple| triple.link < link);
            Some(slot.checked_sub(settings.inline_children)? / settings.batch_children)
        };
        let wanted: BTreeSet<usize> = match links {
            Links::All => (0..batch_count).collect(),
            Links::Some(links) => links.iter().filter_map(batch_of).collect(),
        };
        for &number in wanted.range(..batch_count) {
            let batch = overflow.chunks(settings.batch_children).nth(number);
            self.batch(list, number, batch.unwrap_or_default(), out)?;
        }

        let place = Place::inline(node.uuid, sort_key.clone());
        let mut own = self.slots(list, inline, &place, out)?;
        for block in 0..batch_count.min(settings.overflow_blocks) {
            let highest = (batch_count - block).div_ceil(settings.overflow_blocks);
            own.push(&node.uuid.overflow(sort_key, block).0, BLOCK, highest);
        }
        let item = (own.finish(place.key([]), true, out)?)
            .with("N", Attr::integer(list.attached.len() as u64))
            .with(
                "P",
                list.forward.and_then(|field| node.indexed_as(&field.name)),
            )
            .with(
                "Ty",
                list.forward.map(|_| Attr::text(&node.node_type.short_name)),
            );
        out.emit(item)
    }

    /// `number` counts the batches of all blocks, from 0.
    fn batch(&self, list: &List, number: usize, slots: &[Fact], out: &mut Output) -> Result<()> {
        let blocks = self.layout.settings.overflow_blocks;
        let place = Place {
            block: list.node.uuid.overflow(&list.sort_key, number % blocks),
            edge: list.sort_key.clone(),
            batch: Some(number / blocks + 1),
        };
        if number < blocks {
            out.emit(Item::new(place.block.key("P")).with("B", Attr::B(list.node.uuid.0.into())))?;
        }
        let item = (self.slots(list, slots, &place, out)?).finish(place.key([]), false, out)?;
        out.emit(item)
    }

    /// Emits the copies for some slots, and gives the slots.
    fn slots(
        &self,
        list: &List,
        triples: &[Fact],
        place: &Place,
        out: &mut Output,
    ) -> Result<Slots> {
        let mut columns = list
            .forward
            .map(|edge| self.columns(edge, true))
            .unwrap_or_default();
        let mut slots = Slots::new();
        for triple in triples {
            let far = list.forward.and(triple.target).unwrap_or(triple.subject);
            let end = self.graph.snapshot.successor(triple.link);
            let flag = if list.attached.contains(&triple.link) {
                CHILD
            } else {
                DETACHED
            };
            slots.push_node(self.graph.uuid(far), far, flag);
            let Some(end) = end.filter(|_| !columns.is_empty()) else {
                self.fill(&mut columns, Some(far));
                continue;
            };
            // The copies of a detached child stay as they were, so they are never written again.
            let mut past = self.graph.snapshot.clone();
            past.rewind(end);
            let (graph, layout) = (self.graph.at(&past), self.layout);
            Builder { graph, layout }.fill(&mut columns, Some(far));
            past.check()?;
        }
        (columns.into_iter()).try_for_each(|column| column.emit(place, None, out))?;
        Ok(slots)
    }

    fn columns(&self, edge: &Field, goes_deeper: bool) -> Vec<Column<'a>> {
        let column = |field: &'a Field| match field.is_edge() {
            false => Some(Column::Values(field, vec![None])),
            true => {
                goes_deeper.then(|| Column::Edge(field, Slots::new(), self.columns(field, false)))
            }
        };
        self.layout
            .catalog
            .copied(edge)
            .filter_map(column)
            .collect()
    }

    /// Adds the entries of one node, or the placeholders.
    fn fill(&self, columns: &mut [Column], node: Option<Id>) {
        for column in columns {
            match column {
                Column::Values(field, values) => {
                    values.push(node.and_then(|it| self.copy(it, field)))
                }
                Column::Edge(field, slots, below) => {
                    let target = node.and_then(|node| self.sole_target(node, field));
                    match target {
                        Some(target) => slots.push_node(self.graph.uuid(target), target, CHILD),
                        None => slots.push_placeholder(),
                    }
                    self.fill(below, target);
                }
            }
        }
    }

    fn sole_target(&self, node: Id, edge: &Field) -> Option<Id> {
        let own = self.counterpart(node, edge);
        let predicate = own
            .filter(|it| it.is_edge() && it.arity == Arity::One)?
            .predicate?;
        let triples = self.graph.current(node, predicate, Direction::Forward);
        triples.into_iter().find_map(|triple| triple.target)
    }
}
