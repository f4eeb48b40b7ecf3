//! The graph as Cypher sees it: nodes with labels, relationships with types, and their properties.
//!
//! This module turns those words into the graph layer's relations and the row engine's expressions.
//! A node is the subject of a fact or the end of a relationship. A label is an `rdf:type` edge or a
//! `dgraph.type` value, and is neither a relationship nor a property.

mod cells;
mod entities;
mod identities;
mod key;

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use gindex::{Id, Snapshot};
use gquery_graph::mapping::{Fact, LABEL_PREDICATE, MARK, Term};
use gquery_graph::schema::{Kind, TYPE_PREDICATE};
use gquery_graph::{Direction, Literals, Range, Rel, Selector, Source, Value, combine, prefixes};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Expr, NodeSet, Var, Way};

pub(crate) use self::identities::Identities;
pub(crate) use self::key::Key;
use crate::syntax::Labels;

/// One state of the graph.
pub(crate) struct Graph<'a> {
    pub(crate) source: &'a dyn Source,
    /// What `source` reads, if that is the local store.
    pub(crate) snapshot: Option<&'a Snapshot>,
    pub(crate) identities: &'a Identities,
    /// The nodes that most queries ask for, by [`Common`].
    common: [OnceLock<Option<Id>>; 4],
}

#[derive(Clone, Copy)]
enum Common {
    LabelEdges,
    LabelValues,
    /// The language `mul`, of names that hold in many languages.
    Multilingual,
    English,
}

/// The facts of `relation` that leave the node of `from`.
pub(crate) fn forward(from: Var, relation: Rel) -> Way {
    Way {
        from,
        relation,
        direction: Direction::Forward,
    }
}

impl<'a> Graph<'a> {
    pub(crate) fn new(
        source: &'a dyn Source,
        snapshot: Option<&'a Snapshot>,
        identities: &'a Identities,
    ) -> Self {
        Self {
            source,
            snapshot,
            identities,
            common: Default::default(),
        }
    }

    fn common(&self, which: Common, meter: &mut Meter) -> Result<Option<Id>> {
        let known = &self.common[which as usize];
        if let Some(&node) = known.get() {
            return Ok(node);
        }
        let (term, text) = match which {
            Common::LabelEdges => (Term::Iri, LABEL_PREDICATE),
            Common::LabelValues => (Term::Predicate, TYPE_PREDICATE),
            Common::Multilingual => (Term::Language, "mul"),
            Common::English => (Term::Language, "en"),
        };
        // A mirror knows its predicates only as such.
        let term = match term {
            Term::Iri if self.source.is_remote() => Term::Predicate,
            _ => term,
        };
        let node = self.source.node(term, text, meter)?;
        Ok(*known.get_or_init(|| node))
    }

    /// The predicate whose edges give labels, if it has ever been used.
    pub(crate) fn label_predicate(&self, meter: &mut Meter) -> Result<Option<Id>> {
        self.common(Common::LabelEdges, meter)
    }

    /// The IRI that a label, a type or a key stands for. It may have a prefix.
    pub(crate) fn resolve<'n>(
        &self,
        term: Term,
        name: &'n str,
        meter: &mut Meter,
    ) -> Result<Cow<'n, str>> {
        prefixes::resolve(self.source, term, name, meter)
    }

    /// The node of a label, a type or a key.
    pub(crate) fn find(&self, term: Term, name: &str, meter: &mut Meter) -> Result<Option<Id>> {
        let name = self.resolve(term, name, meter)?;
        self.source.node(term, &name, meter)
    }

    /// The relationship that `link` is or was.
    pub(crate) fn relationship(&self, link: Id) -> Option<(Fact, Id)> {
        let fact = self.source.fact(link)?;
        Some((fact, fact.target?))
    }

    /// Whether `node` has the label `name`, or without one, any label. `None` if no node can.
    pub(crate) fn has_label(
        &self,
        node: Var,
        name: Option<&str>,
        meter: &mut Meter,
    ) -> Result<Option<Expr<'a>>> {
        let mut tests = Vec::new();
        if let Some(predicate) = self.label_predicate(meter)? {
            let way = forward(
                node,
                self.source.relation(Selector::edges(predicate), meter)?,
            );
            match name {
                None => tests.push(Expr::has(way)),
                Some(name) => tests.extend(
                    (self.find(Term::Iri, name, meter)?)
                        .map(|class| Expr::LeadsTo(way, Arc::new(NodeSet::new(vec![class])))),
                ),
            }
        }
        if let Some(predicate) = self.common(Common::LabelValues, meter)? {
            let text = |name: &str| Value::Text(name.as_bytes().to_vec().into());
            let literals = Literals {
                reading: Kind::String,
                ranges: name.map(|name| Range::points(vec![text(name)])),
                ..Literals::default()
            };
            let selector = Selector::literals(predicate, literals);
            tests.push(Expr::has(forward(
                node,
                self.source.relation(selector, meter)?,
            )));
        }
        Ok(match tests.len() {
            0 | 1 => tests.pop(),
            _ => Some(Expr::Any(tests)),
        })
    }

    /// The predicates of the relationships whose types fit, ascending. Without `types`, all do.
    pub(crate) fn types(&self, types: Option<&Labels>, meter: &mut Meter) -> Result<Vec<Id>> {
        let mut predicates = Vec::new();
        match types {
            Some(Labels::Name(name)) => {
                predicates.extend(self.find(Term::Predicate, name, meter)?)
            }
            Some(Labels::Any(parts)) => {
                for part in parts {
                    predicates.extend(self.types(Some(part), meter)?);
                }
            }
            Some(Labels::All(parts)) => {
                predicates = self.types(None, meter)?;
                for part in parts {
                    let fitting = self.types(Some(part), meter)?;
                    predicates.retain(|it| fitting.binary_search(it).is_ok());
                }
            }
            Some(Labels::Not(inner)) => {
                let excluded = self.types(Some(inner), meter)?;
                predicates = self.types(None, meter)?;
                predicates.retain(|it| excluded.binary_search(it).is_err());
            }
            Some(Labels::Wildcard) | None => {
                predicates.extend(self.source.predicates(meter)?.into_iter().map(|it| it.0));
            }
        }
        let labels = self.label_predicate(meter)?;
        predicates.retain(|&it| Some(it) != labels);
        predicates.sort_unstable();
        predicates.dedup();
        Ok(predicates)
    }

    /// The relationships of these `types`. With `is_symmetric`, each is taken both ways.
    pub(crate) fn relationships(
        &self,
        types: &[Id],
        is_symmetric: bool,
        meter: &mut Meter,
    ) -> Result<Rel<'a>> {
        let relations = (types.iter()).map(|&it| self.source.relation(Selector::edges(it), meter));
        let mut relations = relations.collect::<Result<Vec<_>>>()?;
        if relations.len() > 1 {
            relations.retain(|it| !it.statistics().lacks_edges);
        }
        Ok(combine(relations, is_symmetric))
    }

    /// Whether `node` is a node. The optimizer can list all nodes by it.
    pub(crate) fn is_node(&self, node: Var, meter: &mut Meter) -> Result<Expr<'a>> {
        let marks = self.source.node(Term::Bookkeeping, MARK, meter)?;
        let predicates = self.source.predicates(meter)?.into_iter().map(|it| it.0);
        let mut tests = Vec::new();
        for predicate in predicates.chain(marks) {
            let everything = Selector {
                edges: true,
                ..Selector::literals(predicate, Literals::default())
            };
            tests.push(Expr::has(forward(
                node,
                self.source.relation(everything, meter)?,
            )));
        }
        tests.push(Expr::has(Way {
            from: node,
            relation: self.relationships(&self.types(None, meter)?, false, meter)?,
            direction: Direction::Backward,
        }));
        Ok(Expr::Any(tests))
    }
}
