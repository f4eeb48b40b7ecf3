//! The active graph, and `GRAPH`.
//!
//! `GRAPH ?g { P }` means `P` in each named graph. Mostly `P` starts with a triple, which then binds
//! the graph from its own link. Only otherwise are the graphs listed first.

use std::sync::Arc;

use gindex::{Id, Linkage};
use gquery_graph::triples::{Graphs, Triples};
use gquery_primitives::Result;
use gquery_rows::{Expr, NodeSet, Step, Var};
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;

use super::hints::Hint;
use super::{Lowering, Name, Scope, Slot};

#[derive(Clone)]
pub(super) struct Active {
    pub(super) graphs: Graphs,
    /// Tells it from the other active graphs of the query.
    pub(super) number: u32,
    /// The variable that says which of the graphs it is, if it is each in turn.
    pub(super) each: Option<(Var, Progress)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Unbound,
    /// It is bound, but perhaps to what names no graph.
    Unchecked,
    Settled,
}

impl Active {
    pub(super) fn merged(graphs: Graphs, number: u32) -> Self {
        Self {
            graphs,
            number,
            each: None,
        }
    }

    pub(super) fn is_settled(&self) -> bool {
        self.each.is_none_or(|it| it.1 == Progress::Settled)
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    pub(super) fn triples(&self) -> Triples<'a> {
        Triples::new(self.terms.source, &self.graph.graphs)
    }

    pub(super) fn named_graphs(&mut self) -> Result<Arc<NodeSet>> {
        if let Some(known) = &self.named_graphs {
            return Ok(known.clone());
        }
        self.note_read(None);
        let named = &self.setting.dataset.named;
        let nodes = match &named.named {
            Some(listed) => listed.to_vec(),
            None => Triples::new(self.terms.source, named).named_graphs(self.meter)?,
        };
        Ok(self
            .named_graphs
            .insert(Arc::new(NodeSet::from_sorted(nodes)))
            .clone())
    }

    /// Makes sure that each row has its active graph.
    pub(super) fn settle_graph(&mut self) -> Result<()> {
        if let Some((var, _)) = self.graph.each.filter(|_| !self.graph.is_settled()) {
            let graphs = self.named_graphs()?;
            self.steps.open.conditions.push(Expr::Among(var, graphs));
            self.graph.each = Some((var, Progress::Settled));
        }
        Ok(())
    }

    pub(super) fn within<T>(
        &mut self,
        graph: Active,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.graph, graph);
        let outcome = lower(self);
        self.graph = outer;
        outcome
    }

    pub(super) fn one_graph(&mut self, graph: Id) -> Result<Active> {
        Ok(Active::merged(
            Graphs::only(Some(graph)),
            self.fresh_var()?.0,
        ))
    }

    pub(super) fn each_graph(&mut self, var: Var, progress: Progress) -> Result<Active> {
        Ok(Active {
            graphs: self.setting.dataset.named.clone(),
            number: self.fresh_var()?.0,
            each: Some((var, progress)),
        })
    }

    pub(super) fn graph_pattern(
        &mut self,
        name: &'a NamedNodePattern,
        inner: &'a GraphPattern,
        offered: &Scope<'a>,
        hints: &[Hint<'a>],
    ) -> Result<Scope<'a>> {
        let name = match name {
            NamedNodePattern::Variable(name) => Name::Variable(name.as_str()),
            NamedNodePattern::NamedNode(iri) => {
                let graph = self.terms.node(iri, self.meter)?;
                if !self.has_graph(graph, inner)? {
                    self.push(Step::Filter(Expr::FALSE));
                }
                let active = self.one_graph(graph)?;
                return self.within(active, |it| it.group(inner, offered, hints));
            }
        };
        let (var, progress) = match self.visible(name, offered) {
            Some(slot) => (slot.var, Progress::Unchecked),
            None => (self.fresh_var()?, Progress::Unbound),
        };
        let active = self.each_graph(var, progress)?;
        let mut scope = self.within(active, |it| it.group(inner, offered, hints))?;
        self.merge(&mut scope, Scope(vec![(name, Slot::certain(var, true))]))?;
        Ok(scope)
    }

    /// Whether the dataset has `graph`, as far as that matters to `pattern`.
    fn has_graph(&mut self, graph: Id, pattern: &GraphPattern) -> Result<bool> {
        let named = &self.setting.dataset.named;
        if named.named.is_some()
            || matches!(pattern, GraphPattern::Bgp { patterns } if !patterns.is_empty())
        {
            return Ok(named.contain(Some(graph)));
        }
        let triples = Triples::new(self.terms.source, named);
        self.note_read(None);
        triples.mention(Linkage::Scope, graph, self.meter)
    }
}
