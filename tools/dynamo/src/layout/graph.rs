//! One state of the database, as nodes that each have one type.

use std::collections::BTreeSet;

use gindex::{Horizon, Id, Linkage, Snapshot, Versions};
use gquery::dql::schema::{Kind, TYPE_PREDICATE};
use gquery_graph::Value;
use gquery_graph::mapping::{Fact, MARK, Reader, Term};

use super::Uuid;

/// The type of a node that has triples, and none that names a type.
const UNTYPED: &str = "_Node";
/// The type of a node that is only pointed at.
pub(super) const LEAF: &str = "_Leaf";
/// A type's name and its graph's together must fit a key.
const NAME_BYTES_MAX: usize = 700;

/// The predicates that name a node's type, by a literal or an IRI. The first that it has counts.
const CLASSIFIERS: [&str; 5] = [
    TYPE_PREDICATE,
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#type",
    "type",
    "type.object.type",
    "http://rdf.freebase.com/ns/type.object.type",
];

pub(super) type Classifiers = [Option<Id>; CLASSIFIERS.len()];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Direction {
    Forward,
    /// From a child to its parents.
    Reverse,
}

pub(super) struct Graph<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) triples: Reader<'a>,
    pub(super) classifiers: Classifiers,
    /// The predicate of the links that keep a bare node in the property graph.
    marks: Option<Id>,
}

/// Whether the type table can hold this name of a type or a predicate.
pub(super) fn is_usable(name: &str) -> bool {
    (1..=NAME_BYTES_MAX).contains(&name.len())
}

impl Direction {
    fn near_end(self) -> Linkage {
        match self {
            Self::Forward => Linkage::Left,
            Self::Reverse => Linkage::Right,
        }
    }

    fn admits(self, triple: &Fact) -> bool {
        self == Self::Forward || triple.target.is_some()
    }
}

impl<'a> Graph<'a> {
    pub(super) fn new(snapshot: &'a Snapshot) -> Self {
        let triples = Reader::new(snapshot);
        Self {
            snapshot,
            classifiers: CLASSIFIERS.map(|name| triples.predicate(name)),
            marks: Term::Bookkeeping.find(snapshot, MARK),
            triples,
        }
    }

    /// The same graph in an earlier state.
    pub(super) fn at<'p>(&self, past: &'p Snapshot) -> Graph<'p> {
        Graph {
            snapshot: past,
            triples: Reader::new(past),
            classifiers: self.classifiers,
            marks: self.marks,
        }
    }

    /// What `link` states or stated of a node. Marks and the properties of edges state nothing of one.
    fn triple(&self, link: Id) -> Option<Fact> {
        let fact = self.triples.fact(link)?;
        (Some(fact.predicate) != self.marks && !self.snapshot.is_property(link)).then_some(fact)
    }

    /// `link`, if it is a current property of an edge.
    pub(super) fn property(&self, link: Id) -> Option<Fact> {
        let is_property = self.snapshot.is_property(link) && self.snapshot.is_current(link);
        is_property.then(|| self.triples.fact(link))?
    }

    /// Whether its object is a whole list in one literal, as Cypher writes it.
    pub(super) fn holds_list(&self, triple: Fact, declared: Option<Kind>) -> bool {
        matches!(self.triples.value(triple, declared), Some(Value::List(_)))
    }

    /// The triples of one predicate at `node`, deleted ones included, in the order of their writing.
    pub(super) fn ever(&self, node: Id, predicate: Id, direction: Direction) -> Vec<Fact> {
        self.links(Versions::All, node, predicate, direction)
    }

    pub(super) fn current(&self, node: Id, predicate: Id, direction: Direction) -> Vec<Fact> {
        let mut triples = self.links(Versions::Current, node, predicate, direction);
        triples.retain(|triple| self.snapshot.is_current(triple.link));
        triples
    }

    fn links(&self, versions: Versions, node: Id, predicate: Id, way: Direction) -> Vec<Fact> {
        let (index, mut links) = (self.snapshot.index(versions), Vec::new());
        if !index.push_few_links(way.near_end(), node, Some(predicate), &mut links) {
            links.extend(index.likely_links(way.near_end(), node, predicate).iter());
        }
        links.retain(|&link| self.snapshot.record(link).link(Linkage::Type) == Some(predicate));
        let triples = links.into_iter().filter_map(|it| self.triple(it));
        triples.filter(|triple| way.admits(triple)).collect()
    }

    /// The predicates that `node` has ever had.
    pub(super) fn predicates(&self, node: Id, direction: Direction) -> BTreeSet<Id> {
        let mut predicates = BTreeSet::new();
        self.any(node, direction, |triple| {
            predicates.insert(triple.predicate);
            false
        });
        predicates
    }

    fn any(&self, node: Id, direction: Direction, mut test: impl FnMut(Fact) -> bool) -> bool {
        let links = (self.snapshot.index(Versions::All)).links(direction.near_end(), node);
        let mut triples = links.iter().filter_map(|link| self.triple(link));
        triples.any(|triple| direction.admits(&triple) && test(triple))
    }

    /// The name of a node's type, or `None` for a primitive that no triple has ever had at an end.
    ///
    /// A node whose types have all been deleted keeps its first. Reverse edges are kept by the type
    /// of the parent, so otherwise deleting a node would shift the slots of all its children.
    pub(super) fn type_name(&self, node: Id) -> Option<&'a str> {
        if node >= self.snapshot.horizon() {
            return None;
        } else if !self.any(node, Direction::Forward, |_| true) {
            return self.any(node, Direction::Reverse, |_| true).then_some(LEAF);
        }
        let mut first = None;
        for &predicate in self.classifiers.iter().flatten() {
            for triple in self.ever(node, predicate, Direction::Forward) {
                let text = match triple.target {
                    Some(class) => self.triples.iri(class),
                    None => self.snapshot.value(triple.link),
                };
                let name = text
                    .and_then(|it| str::from_utf8(it).ok())
                    .filter(|it| is_usable(it));
                if name.is_some() && self.snapshot.is_current(triple.link) {
                    return name;
                }
                first = first.or(name);
            }
        }
        first.or(Some(UNTYPED))
    }

    /// Of two nodes that claim one UUID, the older has it.
    pub(super) fn uuid(&self, node: Id) -> Uuid {
        let own = self.triples.iri(node).and_then(|iri| {
            let uuid = Uuid::of_iri(iri)?;
            let alike = self.snapshot.index(Versions::All).values_like(iri);
            let oldest = alike.iter().find(|&it| self.triples.iri(it) == Some(iri));
            (oldest == Some(node)).then_some(uuid)
        });
        own.unwrap_or_else(|| Uuid::of_uid(node))
    }

    /// The triples that have been written or deleted since `start`.
    pub(super) fn changed(&self, start: Horizon) -> impl Iterator<Item = Fact> {
        let ids =
            (start..self.snapshot.horizon()).flat_map(|id| [self.snapshot.previous(id), Some(id)]);
        ids.filter_map(|id| self.triple(id?))
    }

    /// The nodes of `old` that have another type here.
    pub(super) fn retyped(&self, old: &Graph) -> BTreeSet<Id> {
        let changed = self.changed(old.snapshot.horizon());
        let mut nodes = BTreeSet::from_iter(changed.map(|triple| triple.subject));
        nodes.retain(|&it| {
            old.type_name(it)
                .is_some_and(|was| Some(was) != self.type_name(it))
        });
        nodes
    }
}
