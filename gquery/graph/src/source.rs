//! The interface between the operators and wherever a graph is kept.
//!
//! A [`Source`] is a graph at one state. A query chooses some facts of one predicate with a
//! [`Selector`], and the source answers with a [`Relation`], which is then asked a batch at a time:
//! *expand* these thousand nodes, or *scan* everything. So a remote source makes calls in
//! proportion to the plan and its batches, and not to the rows.
//!
//! A source says what it can do itself, and the operators do the rest: only [`Relation::expand`]
//! and [`Scan::Facts`] must be implemented in full.
//!
//! A remote source may also answer in *rounds*. It gives what it has at hand, leaves out the rest,
//! and notes it. Its owner discards that run of the query, fetches all that was noted, and runs the
//! query again, until nothing is left out. So branches of a query that run one after the other
//! still share their calls.

use std::ops::{ControlFlow, Range, RangeInclusive};
use std::sync::Arc;

use gindex::Id;
use gquery_primitives::{Meter, Result};

use crate::mapping::{Fact, Term, Triple};
use crate::prefixes::Prefixes;
use crate::schema::{Arity, Kind, NodeType, Schema};
use crate::triples::Links;
use crate::{Facts, Selector};

/// The rows that are usually handled at once: enough to spread the cost of a call, and few enough
/// to stay in the processor's cache.
pub const BATCH_ROWS: usize = 2048;

/// A graph at one state.
pub trait Source: Sync {
    /// The node that stands for an IRI, a language or a predicate.
    fn node(&self, term: Term, text: &str, meter: &mut Meter) -> Result<Option<Id>>;

    /// The IRI or the language that `node` stands for, if any.
    fn term(&self, node: Id, meter: &mut Meter) -> Result<Option<(Term, &[u8])>>;

    /// Whether `node` has been made, and neither deleted nor replaced. Facts can outlive it.
    fn exists(&self, node: Id, meter: &mut Meter) -> Result<bool>;

    /// False only if every node at an end of a fact [exists](Self::exists).
    fn may_lack_ends(&self) -> bool {
        true
    }

    /// False only if no edge or literal has a property.
    fn may_have_properties(&self) -> bool {
        false
    }

    /// What `link` states, or stated until it was deleted. A node states nothing.
    fn fact(&self, _link: Id) -> Option<Fact> {
        None
    }

    /// The first version of `link`, by which clients know its edge.
    fn original(&self, link: Id) -> Id {
        link
    }

    /// The last version of `link`, by which relations yield its edge.
    fn latest(&self, link: Id) -> Id {
        link
    }

    /// The predicates that may have facts, with their names, in any order.
    fn predicates(&self, meter: &mut Meter) -> Result<Vec<(Id, &str)>>;

    /// The name by which a query reaches `predicate`.
    fn predicate_name(&self, predicate: Id, meter: &mut Meter) -> Result<Option<&str>> {
        let term = self.term(predicate, meter)?;
        Ok(term.and_then(|(_, name)| str::from_utf8(name).ok()))
    }

    /// The named graph in which `link` states its fact, if any.
    fn named_graph(&self, _link: Id) -> Option<Id> {
        None
    }

    /// What `link` states or stated, in full. This and the next four serve [`triples`](crate::triples).
    fn triple(&self, _link: Id) -> Option<Triple<'_>> {
        None
    }

    /// Whether `id` is a link, or the first version of one.
    fn is_link(&self, id: Id) -> bool {
        self.fact(id).is_some()
    }

    /// Visits the `wanted` links and perhaps others, ascending, until that breaks off.
    fn links(&self, _wanted: Links, _visit: &mut dyn FnMut(Id) -> Result<Flow>) -> Result<Flow> {
        Ok(Flow::Continue(()))
    }

    /// Ascending ranges that hold the ids of all its nodes and links.
    fn ids(&self) -> Vec<Range<Id>> {
        Vec::new()
    }

    /// The nodes that name graphs, and perhaps others, ascending.
    fn scopes(&self) -> Vec<Id> {
        Vec::new()
    }

    /// How the predicate `name` is declared.
    fn declaration(&self, name: &str) -> Option<(Kind, Arity)>;

    /// The declaration of the node type `name`.
    fn node_type(&self, name: &str) -> Option<NodeType>;

    /// Whether any node type is declared.
    fn has_node_types(&self) -> bool;

    /// All declarations.
    fn schema(&self) -> Schema;

    /// The prefixes that queries may use undeclared: remembered ones, and the well-known.
    fn prefixes(&self) -> Prefixes {
        Prefixes::default()
    }

    /// What the oldest fact of `predicate` holds: [`Kind::Uid`] for an edge, and [`Kind::Default`]
    /// if there is none. Properties of edges, and the links that are `ignored`, do not count.
    fn held_kind(
        &self,
        predicate: Id,
        ignored: &dyn Fn(Id) -> bool,
        meter: &mut Meter,
    ) -> Result<Kind>;

    /// The names of the predicates of which `node` is a subject, ascending. For a link, they are the
    /// keys of its properties.
    fn predicates_at(&self, node: Id, meter: &mut Meter) -> Result<Vec<&str>>;

    /// Whether there is any such predicate.
    fn is_subject(&self, node: Id, meter: &mut Meter) -> Result<bool> {
        Ok(!self.predicates_at(node, meter)?.is_empty())
    }

    /// The facts that `selector` chooses. This reads none of them yet.
    fn relation<'a>(&'a self, selector: Selector<'a>, meter: &mut Meter) -> Result<Rel<'a>>;

    /// Whether every call is a round trip. The operators then make their batches as large as
    /// memory allows, stay on one thread, and announce their needs by [`Self::prefetch`].
    fn is_remote(&self) -> bool {
        false
    }

    /// Announces what is about to be read of `nodes`, so that a remote source can fetch it together.
    ///
    /// A source that answers in rounds gives the ascending places of the nodes for which it lacks
    /// some of that. Filters and sorts drop those, so that nothing is fetched for a wrong choice.
    fn prefetch(&self, _nodes: &[Id], _needs: &[Need], _: &mut Meter) -> Result<Vec<u32>> {
        Ok(Vec::new())
    }

    /// Whether the edges of `predicate` can be followed backward. Otherwise that is an error.
    fn is_reversible(&self, _predicate: Id) -> bool {
        true
    }
}

/// Facts that are [about to be read](Source::prefetch).
#[derive(Clone, Debug)]
pub struct Need<'a> {
    /// Which facts.
    pub selector: Selector<'a>,
    /// The end at which the nodes stand.
    pub direction: Direction,
    /// Whether only their number is needed.
    pub is_counted: bool,
    /// What may be read next of the nodes at their far ends. A source that keeps some of that
    /// beside the edges can fetch it with them.
    pub beyond: Vec<Need<'a>>,
}

/// A [`Relation`] that plans can share.
pub type Rel<'a> = Arc<dyn Relation<'a> + 'a>;

/// Some facts of one predicate. Each link is a fact of its own, so parallel edges repeat.
pub trait Relation<'a>: Send + Sync {
    /// Which facts these are.
    fn selector(&self) -> &Selector<'a>;

    /// What is known without reading the facts.
    fn statistics(&self) -> Statistics;

    /// Announces that the query will probably handle `rows` rows, so that work of that order is
    /// well spent on an index or on better [statistics](Self::statistics).
    fn prepare(&self, _rows: u64, _: &mut Meter) -> Result<()> {
        Ok(())
    }

    /// The facts at the first of `nodes`, and how many nodes that covers: at least one, and more
    /// while the facts are fewer than [`BATCH_ROWS`].
    ///
    /// [`Facts::near`] holds places in `nodes`, ascending. For each node, edges come first, by
    /// their far end and then their link, and then literals by their link. `nodes` may repeat, in
    /// any order, and [`NO_NODE`](crate::NO_NODE) has no facts.
    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)>;

    /// For each of `nodes`, the number of facts that [`Self::expand`] would give. Counting may stop
    /// at `enough`.
    fn count(
        &self,
        direction: Direction,
        nodes: &[Id],
        _enough: u32,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        count_by_expanding(self, direction, nodes, meter)
    }

    /// The nodes that have a fact, and whose number of facts lies in `counts`, in any order. `None`
    /// leaves it to the operators, which scan and count.
    fn nodes_by_count(
        &self,
        _direction: Direction,
        _counts: RangeInclusive<u32>,
        _: &mut Meter,
    ) -> Result<Option<Vec<Id>>> {
        Ok(None)
    }

    /// Starts a scan, or gives `None` if only the operators can make one of this kind.
    /// [`Scan::Facts`] is always served.
    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Option<Box<dyn Morsels<'a> + '_>>>;
}

/// [`Relation::count`] for a relation that has no faster way.
pub fn count_by_expanding<'a>(
    relation: &(impl Relation<'a> + ?Sized),
    direction: Direction,
    nodes: &[Id],
    meter: &mut Meter,
) -> Result<Vec<u32>> {
    let (mut counts, mut start) = (vec![0; nodes.len()], 0);
    while start < nodes.len() {
        let (facts, covered) = relation.expand(direction, &nodes[start..], Wanted::NEAR, meter)?;
        for row in facts.near {
            counts[start + row as usize] += 1;
        }
        start += covered;
    }
    Ok(counts)
}

/// The end of its facts at which a node stands. That end is *near*, and the other *far*.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the subject to the object.
    #[default]
    Forward,
    /// From the object to the subject. Only edges can be followed so.
    Backward,
}

impl Direction {
    /// The other direction.
    pub fn reversed(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}

/// What the optimizer knows of a relation. A flag that is false promises nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    /// The number of facts, or an estimate. It is 0 only if there are none.
    pub facts: u64,
    /// Whether `facts` is exact.
    pub is_exact: bool,
    /// About the number of distinct subjects.
    pub subjects: u64,
    /// About the number of distinct objects.
    pub objects: u64,
    /// [`Scan::ByValue`] would start at once.
    pub is_ordered: bool,
    /// No subject has two facts.
    pub is_functional: bool,
    /// No fact is an edge.
    pub lacks_edges: bool,
    /// No fact is a literal.
    pub lacks_literals: bool,
    /// Every node at an end of a fact [exists](Source::exists).
    pub ends_exist: bool,
    /// No two facts have one subject and one [term](crate::Value::term) as their object.
    pub lacks_parallels: bool,
    /// No fact is in a named graph.
    pub lacks_named_graphs: bool,
}

impl Statistics {
    /// About the number of distinct nodes at the near end.
    pub fn near_nodes(&self, direction: Direction) -> u64 {
        match direction {
            Direction::Forward => self.subjects,
            Direction::Backward => self.objects,
        }
    }
}

/// The parts of [`Facts`] that a caller needs. A source may leave the others empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wanted {
    /// [`Facts::near`]. [`Relation::expand`] always gives it.
    pub near: bool,
    /// [`Facts::far`].
    pub far: bool,
    /// [`Facts::links`].
    pub links: bool,
}

impl Wanted {
    /// The near end alone.
    pub const NEAR: Self = Self {
        near: true,
        far: false,
        links: false,
    };
    /// Both ends.
    pub const ENDS: Self = Self {
        far: true,
        ..Self::NEAR
    };
    /// Everything.
    pub const ALL: Self = Self {
        links: true,
        ..Self::ENDS
    };
}

/// A way to read a whole relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    /// Every fact, in any order, with its subject as the near end.
    Facts(Wanted),
    /// Every literal fact with both ends, in one morsel, in the
    /// [order](crate::Value::order) of the values. Where those tie, the subjects ascend. The first
    /// batches are small, since the reader usually stops early.
    ByValue {
        /// Whether the greatest value comes first.
        descending: bool,
        /// Whether [`Facts::links`] is wanted.
        links: bool,
    },
    /// The distinct nodes at the near end, ascending.
    Nodes {
        /// Which end is near.
        direction: Direction,
        /// Nodes with fewer facts may be left out.
        facts_min: u32,
        /// Whether [`Facts::counts`] is wanted.
        counted: bool,
    },
    /// The objects of the literal facts as [`Facts::far`], with [`Facts::counts`], in any order. A
    /// value may come more than once, and its counts then add up.
    Values,
}

/// Whether the receiver of a batch wants more.
pub type Flow = ControlFlow<()>;

/// Takes the batches of a scan.
pub type Emit<'e, 'a> = &'e mut dyn FnMut(Facts<'a>, &mut Meter) -> Result<Flow>;

/// A scan, cut into *morsels*: pieces that threads can read side by side.
pub trait Morsels<'a>: Sync {
    /// The number of morsels.
    fn count(&self) -> usize;

    /// Gives the batches of one morsel to `emit`, until that breaks off. Read one after the other,
    /// the morsels keep the scan's order. No batch is empty.
    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow>;
}

/// Batches that have been read already, each as a morsel.
impl<'a> Morsels<'a> for Vec<Facts<'a>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        emit(self[morsel].clone(), meter)
    }
}
