//! The graph as RDF sees it: a set of triples, whose literals are [terms](crate::Value::term).
//!
//! A [`Source`] holds links, and three things set those apart from triples. A link lies in one graph,
//! and a query reads only some [`Graphs`]. Parallel links state one triple, for which the oldest of
//! them stands. And bookkeeping and the properties of edges state none.
//!
//! There are two ways to the triples. [`of_predicate`] is a predicate's relation, from subjects to
//! objects. Where the predicate is open, a triple is named by its link, and each of its four parts is
//! a [relation](Triples::part) of its own. `?s ?p ?o` is then three patterns that meet in the link:
//!
//! ```text
//! ?link subject ?s     ?link predicate ?p     ?link object ?o
//! ```
//!
//! So the optimizer can start from whichever part is known, by the index of that linkage.

mod of_predicate;
mod parts;

use std::sync::Arc;

use gindex::{Id, Linkage};

pub use self::of_predicate::of_predicate;
pub use self::parts::Triples;
use crate::mapping::{Triple, annotation};
use crate::{Flow, Source, Value};
use gquery_primitives::{Meter, Result};

/// The graphs that are read.
#[derive(Clone, Debug, Default)]
pub struct Graphs {
    /// Whether the graph without a name is among them.
    pub unnamed: bool,
    /// The nodes of the named ones, ascending; or `None` for all.
    pub named: Option<Arc<[Id]>>,
    /// Whether a triple counts once for each graph that has it, and not once in all.
    pub are_apart: bool,
}

/// Which links [`Source::links`] is asked for.
#[derive(Clone, Copy, Debug)]
pub enum Links<'t> {
    /// Those that point at this node by this linkage.
    At(Linkage, Id),
    /// Those whose literal has this text.
    Spelled(&'t [u8]),
}

/// [`Source::links`], for these `links`.
pub(crate) fn visit_all(
    links: impl IntoIterator<Item = Id>,
    visit: &mut dyn FnMut(Id) -> Result<Flow>,
) -> Result<Flow> {
    for link in links {
        if visit(link)?.is_break() {
            return Ok(Flow::Break(()));
        }
    }
    Ok(Flow::Continue(()))
}

impl Graphs {
    /// The one graph that has this name, or none.
    pub fn only(graph: Option<Id>) -> Self {
        Self {
            unnamed: graph.is_none(),
            named: Some(graph.as_slice().into()),
            are_apart: false,
        }
    }

    /// Whether `graph` is among them.
    #[inline]
    pub fn contain(&self, graph: Option<Id>) -> bool {
        match (graph, &self.named) {
            (None, _) => self.unnamed,
            (Some(_), None) => true,
            (Some(graph), Some(named)) => named.binary_search(&graph).is_ok(),
        }
    }

    /// What tells the triples of `graph` from equal ones in other graphs.
    #[inline]
    fn distinction(&self, graph: Option<Id>) -> Option<Id> {
        graph.filter(|_| self.are_apart)
    }
}

impl<'a> Triple<'a> {
    /// Its object: a node, or a literal as a [term](Value::term).
    #[inline]
    pub fn object(self, source: &dyn Source, meter: &mut Meter) -> Result<Value<'a>> {
        let Some(text) = self.literal else {
            return Ok(self.right.map_or(Value::Null, Value::Node));
        };
        let term = (self.right).map_or(Ok(None), |right| source.term(right, meter))?;
        Ok(Value::term(text, annotation(self.right, term), self.right))
    }
}
