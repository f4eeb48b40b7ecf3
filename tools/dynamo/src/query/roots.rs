//! Where a block starts: the nodes that the indexes find.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use anyhow::{Result, bail};
use gindex::Id;
use gquery::dql::schema::Kind;
use gquery::dql::syntax::{Argument, Function, Node};
use gquery::tree::Count;

use super::plan::{Block, Condition, Planner, Predicate};
use crate::layout::keys::{HEAD, UID, XID, node_of};
use crate::layout::{Field, Type, Uuid};
use crate::table::{
    Attr, BINARIES, Item, KEY_BYTES_MAX, NODES, NUMBERS, Read, STRINGS, Span, number,
};

/// Nodes, each with whether the root's function is known to hold for it.
pub(super) type Candidates = BTreeMap<Uuid, bool>;

pub(super) fn constant<'a>(argument: &'a Argument) -> Option<&'a str> {
    match argument {
        Argument::Quoted(text) | Argument::Bare(text) => Some(text),
        _ => None,
    }
}

impl Planner<'_> {
    pub(super) fn candidates(&self, block: &Block) -> Result<Candidates> {
        let (reads, predicate) = match &block.root {
            Condition::Among(nodes) => return Ok(nodes.iter().map(|&it| (it, true)).collect()),
            Condition::Count(predicate, _) | Condition::Value(predicate, _) => {
                (self.reads(block, predicate), predicate)
            }
            _ => bail!("this function is for filters only"),
        };
        let root = &block.root;
        let choose = |read: &Read, entry: &Item| {
            let node = node_of(&entry.key)?;
            let &Read::Index(index @ (&STRINGS | &NUMBERS), ..) = read else {
                // The index of binaries has the marks of long strings, and other things.
                let is_wanted = entry.key.sort == HEAD || entry.key.sort.ends_with('!');
                return is_wanted.then_some((node, false));
            };
            let field = predicate
                .field_of(entry.text("Ty")?)
                .filter(|_| entry.key.sort != HEAD)?;
            let value = entry.get(index.keys[1])?;
            let holds = match root {
                _ if !is_served(root, field) => false,
                Condition::Count(_, ranges) => {
                    !field.is_edge() || is_among(value.as_number()?, ranges)
                }
                Condition::Value(_, test) => test.passes(value.spelling()?.as_bytes()),
                _ => false,
            };
            holds.then_some((node, true))
        };
        let mut candidates = Candidates::new();
        for (node, is_sure) in self.cache.search(&reads, choose)? {
            *candidates.entry(node).or_default() |= is_sure;
        }
        Ok(candidates)
    }

    /// Where no index has the answer, all nodes of a type are candidates.
    fn reads(&self, block: &Block, predicate: &Predicate) -> Vec<Read> {
        let (root, mut reads) = (&block.root, Vec::new());
        let is_test = matches!(root, Condition::Value(..));
        if predicate.is_reverse {
            let has_any = !is_test && predicate.holders.iter().any(|(_, it)| it.is_edge());
            return self
                .catalog
                .types
                .iter()
                .filter(|_| has_any)
                .map(nodes_of)
                .collect();
        }
        let (mut has_strings, mut has_numbers) = (false, false);
        for &(node_type, field) in &predicate.holders {
            let implied = node_type.implied_types().filter(|_| field.is_node_types());
            let may_be_implied = implied.is_some_and(|name| match root {
                Condition::Value(_, test) => test.passes(name.as_bytes()),
                _ => true,
            });
            if may_be_implied || !(is_served(root, field) || is_test && field.is_edge()) {
                reads.push(nodes_of(node_type));
            }
            has_strings |= is_served(root, field) && field.kind == Kind::String;
            has_numbers |= is_served(root, field) && field.kind != Kind::String;
        }
        let has_scalars = (predicate.holders.iter()).any(|(_, it)| !it.is_edge());
        let (strings, numbers) = match root {
            Condition::Value(_, test) => {
                let is_numeric = matches!(test.kind(), Kind::Int | Kind::Float);
                let text = |it: &str| string_key(it).filter(|_| test.kind() == Kind::String);
                let decimal = |it: &str| number::canonical(it).map(Attr::N).filter(|_| is_numeric);
                (spans(block.function, text), spans(block.function, decimal))
            }
            Condition::Count(_, ranges) if !has_scalars => {
                (Vec::new(), ranges.iter().map(count_span).collect())
            }
            _ => (vec![Span::default()], vec![Span::default()]),
        };
        if has_strings {
            reads.extend(string_reads(&predicate.name, strings));
        }
        let numbers = numbers.into_iter().filter(|_| has_numbers);
        reads.extend(numbers.map(|span| Read::Index(&NUMBERS, predicate.name.clone(), span)));
        reads
    }

    /// Those of the nodes that exist.
    pub(super) fn nodes(&mut self, nodes: &[Node]) -> Result<BTreeSet<Uuid>> {
        let (mut uids, mut iris) = (Vec::new(), Vec::new());
        for node in nodes {
            match node {
                Node::Uid(uid) => uids.extend(Id::try_from(*uid)),
                Node::Xid(iri) => iris.push(&**iri),
                _ => {}
            }
        }
        let mut found = self
            .existing(uids.iter().map(|&uid| Uuid::of_uid(uid)).collect(), |_| {
                true
            })?;
        uids.retain(|&uid| !found.contains(&Uuid::of_uid(uid)));
        let read = |uid| Read::Index(&NUMBERS, UID.into(), Span::only(Attr::integer(uid)));
        let reads = Vec::from_iter(uids.into_iter().map(read));
        let of_annex =
            |_: &Read, entry: &Item| node_of(&entry.key).filter(|_| entry.get("Ty").is_none());
        found.extend(self.cache.search(&reads, of_annex)?);
        found.extend(self.named(iris)?);
        Ok(found)
    }

    /// The nodes that have these IRIs.
    pub(super) fn named<'i>(
        &mut self,
        iris: impl IntoIterator<Item = &'i str>,
    ) -> Result<BTreeSet<Uuid>> {
        let iris = BTreeSet::from_iter(iris);
        let mut unsure =
            BTreeSet::from_iter(iris.iter().filter_map(|it| Uuid::of_iri(it.as_bytes())));
        let mut reads = Vec::new();
        for iri in iris
            .iter()
            .filter(|it| Uuid::of_iri(it.as_bytes()).is_none())
        {
            reads.push(match string_key(iri) {
                Some(key) => Read::Index(&STRINGS, XID.into(), Span::only(key)),
                None => Read::Index(&BINARIES, XID.into(), Span::default()),
            });
        }
        let choose = |_: &Read, entry: &Item| Some((node_of(&entry.key)?, entry.key.sort == HEAD));
        let mut found = BTreeSet::new();
        for (node, is_sure) in self.cache.search(&reads, choose)? {
            if is_sure { &mut found } else { &mut unsure }.insert(node);
        }
        let has_iri = |head: &Item| match head.text("SX") {
            Some(iri) => iris.contains(iri),
            None => node_of(&head.key).is_some_and(|it| it.uid().is_none()),
        };
        found.extend(self.existing(unsure, has_iri)?);
        Ok(found)
    }

    fn existing(
        &mut self,
        mut nodes: BTreeSet<Uuid>,
        test: impl Fn(&Item) -> bool,
    ) -> Result<BTreeSet<Uuid>> {
        nodes
            .iter()
            .for_each(|node| self.cache.want(node.key(HEAD)));
        self.cache.fetch_wanted()?;
        let is_good = |head: &Item| head.get("Ix").is_some() && test(head);
        nodes.retain(|node| {
            self.cache
                .item(node.key(HEAD))
                .is_ok_and(|it| it.is_some_and(is_good))
        });
        Ok(nodes)
    }
}

pub(super) fn is_among(count: u64, ranges: &[Count]) -> bool {
    ranges.iter().any(|it| (it.min..=it.max).contains(&count))
}

/// Whether the indexes alone tell which nodes meet `root` by `field`.
fn is_served(root: &Condition, field: &Field) -> bool {
    match root {
        Condition::Count(_, ranges) => {
            field.is_edge() || field.is_indexed() && ranges[..] == [Count::default()]
        }
        _ => field.is_indexed(),
    }
}

fn nodes_of(node_type: &Type) -> Read {
    Read::Index(&NODES, node_type.short_name.clone(), Span::default())
}

fn string_key(text: &str) -> Option<Attr> {
    (1..=KEY_BYTES_MAX)
        .contains(&text.len())
        .then(|| Attr::text(text))
}

/// A string that no index can hold may lie in any span that is more than a point.
fn string_reads(name: &str, spans: Vec<Span>) -> impl Iterator<Item = Read> {
    let is_exact = spans.iter().all(|it| it.low.is_some() && it.low == it.high);
    let marks = (!is_exact).then(|| Read::Index(&BINARIES, name.into(), Span::default()));
    (spans
        .into_iter()
        .map(|span| Read::Index(&STRINGS, name.into(), span)))
    .chain(marks)
}

fn count_span(range: &Count) -> Span {
    Span {
        low: Some(Attr::integer(range.min)),
        high: (range.max < u64::MAX).then(|| Attr::integer(range.max)),
    }
}

/// Spans that hold every value that can pass. `key` gives `None` for a constant that sets no bound.
fn spans(function: &Function, key: impl Fn(&str) -> Option<Attr>) -> Vec<Span> {
    let key = |argument| key(constant(argument)?);
    let bound = |bound| match bound {
        Bound::Included(argument) | Bound::Excluded(argument) => key(argument),
        Bound::Unbounded => None,
    };
    let narrow = match function {
        Function::Equal(_, arguments) => {
            arguments.iter().map(|it| key(it).map(Span::only)).collect()
        }
        Function::Within(_, low, high) => {
            Some(vec![ordered(bound(low.as_ref()), bound(high.as_ref()))])
        }
        _ => None,
    };
    narrow.unwrap_or_else(|| vec![Span::default()])
}

/// DynamoDB refuses a span that ends before it starts.
fn ordered(low: Option<Attr>, high: Option<Attr>) -> Span {
    let (Some(from), Some(to)) = (&low, &high) else {
        return Span { low, high };
    };
    match (from.as_number::<f64>(), to.as_number::<f64>()) {
        (Some(a), Some(b)) if a == b && from != to => Span { low, high: None },
        (Some(a), Some(b)) if a > b => Span::only(from.clone()),
        (None, _) if from > to => Span::only(from.clone()),
        _ => Span { low, high },
    }
}
