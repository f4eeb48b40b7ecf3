//! What each operation deletes and inserts.

use foldhash::HashMap;
use gindex::{Id, Linkage};
use gquery_graph::scanner::quoted;
use gquery_graph::transaction::{Changes, Editor};
use gquery_graph::triples::{Graphs, Triples};
use gquery_graph::{Flow, Local, Overlaid, Value};
use gquery_primitives::{Error, Label, Meter, Result};
use gquery_rows::{Batch, Engine};
use oxiri::Iri;
use oxrdf::{NamedNode, NamedOrBlankNode, Term};
use spargebra::GraphUpdateOperation::{self, *};
use spargebra::algebra::GraphTarget;
use spargebra::term::{GraphName, GroundTerm};

use super::Plan;
use super::edit::Edit;
use crate::dataset::Choice;
use crate::lower::{self, Reads, Setting, lower};
use crate::query::no_graph;
use crate::syntax::written;
use crate::template::{Quad, Template};
use crate::terms::Terms;

/// A graph of the Graph Store protocol is its IRI, or `None` for the default graph.
pub(super) enum Operation {
    /// With its base.
    Update(Box<GraphUpdateOperation>, Option<Iri<String>>),
    Store {
        graph: Option<String>,
        triples: Vec<oxrdf::Triple>,
        replaces: bool,
    },
    Remove(Option<String>),
}

impl Operation {
    fn update(&self) -> Option<&GraphUpdateOperation> {
        match self {
            Self::Update(update, _) => Some(update),
            _ => None,
        }
    }

    pub(super) fn drops_all(&self) -> bool {
        matches!(self.update(), Some(Clear { graph, .. } | Drop { graph, .. }) if *graph == GraphTarget::AllGraphs)
    }

    /// Such an update is appended as it goes, and so needs no memory for all that it deletes.
    pub(super) fn is_only_drop(operations: &[Self]) -> bool {
        matches!(operations, [only] if only.drops_all())
    }

    pub(super) fn has_dataset(&self) -> bool {
        matches!(self.update(), Some(DeleteInsert { using: Some(_), .. }))
    }

    pub(super) fn may_insert(&self) -> bool {
        match self.update() {
            Some(DeleteInsert { insert, .. }) => !insert.is_empty(),
            update => {
                matches!(update, Some(InsertData { .. })) || matches!(self, Self::Store { .. })
            }
        }
    }

    /// What it changes, after all that `plan` has so far.
    pub(super) fn plan(
        &self,
        plan: &mut Plan,
        choice: &Choice,
        value_bytes_max: usize,
        meter: &mut Meter,
    ) -> Result<Changes> {
        let local = Local::new(&plan.start);
        let source = Overlaid::new(&local, &plan.overlay);
        let terms = Terms::new(&source, plan.start.horizon())?;
        let mut planner = Planner {
            terms: &terms,
            reads: &mut plan.reads,
            edit: Edit::default(),
            blank_nodes: HashMap::default(),
        };
        match self {
            Self::Update(update, base) => planner.update(update, base.as_ref(), choice, meter)?,
            Self::Store {
                graph,
                triples,
                replaces,
            } => {
                let (graph, exists) = planner.graph(graph.as_deref(), meter)?;
                planner.edit.cleared = replaces.then(|| Graphs::only(graph));
                for it in triples {
                    planner.insert(&it.subject, &it.predicate, &it.object, graph, meter)?;
                }
                plan.status = if exists { 204 } else { 201 };
            }
            Self::Remove(iri) => match planner.graph(iri.as_deref(), meter)? {
                (graph, true) => planner.edit.cleared = Some(Graphs::only(graph)),
                (_, false) => return Err(no_graph(iri.as_deref().unwrap_or_default())),
            },
        }
        let mut editor = Editor::new(&plan.start, &plan.overlay, &plan.start, value_bytes_max);
        planner
            .edit
            .apply(&terms, &mut editor, planner.reads, meter)?;
        editor.finish()
    }
}

struct Planner<'p, 'a> {
    terms: &'a Terms<'a>,
    reads: &'p mut Reads,
    edit: Edit<'a>,
    blank_nodes: HashMap<&'a str, Id>,
}

impl<'a> Planner<'_, 'a> {
    /// The node of a graph, and whether that exists. A named one does for as long as it has triples.
    fn graph(&mut self, iri: Option<&str>, meter: &mut Meter) -> Result<(Option<Id>, bool)> {
        let Some(iri) = iri else {
            return Ok((None, true));
        };
        self.reads.everything = true;
        let node = self.terms.iri(iri, meter)?;
        let triples = Triples::new(self.terms.source, &Graphs::only(Some(node)));
        Ok((Some(node), triples.mention(Linkage::Scope, node, meter)?))
    }

    fn graph_name(&self, name: &GraphName, meter: &mut Meter) -> Result<Option<Id>> {
        match name {
            GraphName::NamedNode(iri) => self.terms.node(iri, meter).map(Some),
            GraphName::DefaultGraph => Ok(None),
        }
    }

    fn blank_node(&mut self, label: &'a str) -> Result<Id> {
        match self.blank_nodes.get(label) {
            Some(&node) => Ok(node),
            None => {
                (self.terms.new_blank()).inspect(|&node| _ = self.blank_nodes.insert(label, node))
            }
        }
    }

    fn insert(
        &mut self,
        subject: &'a NamedOrBlankNode,
        predicate: &NamedNode,
        object: &'a Term,
        graph: Option<Id>,
        meter: &mut Meter,
    ) -> Result<()> {
        let quad = Quad {
            subject: match subject {
                NamedOrBlankNode::NamedNode(iri) => self.terms.node(iri, meter)?,
                NamedOrBlankNode::BlankNode(label) => self.blank_node(label.as_str())?,
            },
            predicate: self.terms.node(predicate, meter)?,
            object: match object {
                Term::NamedNode(iri) => Value::Node(self.terms.node(iri, meter)?),
                Term::BlankNode(label) => Value::Node(self.blank_node(label.as_str())?),
                Term::Literal(literal) => self.terms.literal(literal, meter)?,
            },
            graph,
        };
        self.edit.note(quad, true, meter)
    }

    fn update(
        &mut self,
        update: &'a GraphUpdateOperation,
        base: Option<&'a Iri<String>>,
        choice: &Choice,
        meter: &mut Meter,
    ) -> Result<()> {
        let terms = self.terms;
        match update {
            InsertData { data } => {
                for it in data {
                    let graph = self.graph_name(&it.graph_name, meter)?;
                    self.insert(&it.subject, &it.predicate, &it.object, graph, meter)?;
                }
            }
            DeleteData { data } => {
                for it in data {
                    let quad = Quad {
                        subject: terms.node(&it.subject, meter)?,
                        predicate: terms.node(&it.predicate, meter)?,
                        object: match &it.object {
                            GroundTerm::NamedNode(iri) => Value::Node(terms.node(iri, meter)?),
                            GroundTerm::Literal(literal) => terms.literal(literal, meter)?,
                        },
                        graph: self.graph_name(&it.graph_name, meter)?,
                    };
                    self.edit.note(quad, false, meter)?;
                }
            }
            DeleteInsert {
                delete,
                insert,
                using,
                pattern,
            } => {
                let engine = Engine::new(terms.source, lower::options());
                let setting = Setting {
                    engine: &engine,
                    terms,
                    dataset: &choice.dataset(using.as_ref(), terms, meter)?,
                    base,
                    reads: Some(self.reads),
                };
                let lowered = lower(pattern, setting, meter)?;
                let [mut deleted, mut inserted] = [(); 2].map(|()| Template::new(terms));
                (delete.iter()).try_for_each(|it| deleted.add_ground(it, &lowered.scope, meter))?;
                for it in insert {
                    inserted.add(
                        [&it.subject, &it.object],
                        &it.predicate,
                        &it.graph_name,
                        &lowered.scope,
                        meter,
                    )?;
                }
                let outputs = [&deleted.vars[..], &inserted.vars].concat();
                engine.stream(
                    lowered.plan,
                    Batch::new(1),
                    &outputs,
                    meter,
                    &mut |batch, meter| {
                        deleted.fill(&batch, meter, &mut |quad, meter| {
                            self.edit.note(quad, false, meter)
                        })?;
                        inserted.fill(&batch, meter, &mut |quad, meter| {
                            self.edit.note(quad, true, meter)
                        })?;
                        Ok(Flow::Continue(()))
                    },
                )?;
            }
            Clear { graph, .. } | Drop { graph, .. } => {
                self.edit.cleared = Some(match graph {
                    GraphTarget::DefaultGraph => Graphs::only(None),
                    GraphTarget::NamedNode(iri) => Graphs::only(Some(terms.node(iri, meter)?)),
                    GraphTarget::NamedGraphs | GraphTarget::AllGraphs => Graphs {
                        unnamed: *graph == GraphTarget::AllGraphs,
                        ..Graphs::default()
                    },
                });
            }
            Create { silent, graph } => {
                let iri = written(graph.as_str());
                if !silent && self.graph(Some(iri), meter)?.1 {
                    return Err(Error::new(
                        Label::Exists,
                        format!("the graph {} has triples already", quoted(iri)),
                    ));
                }
            }
            Load { .. } => {
                return Err(Error::new(
                    Label::Syntax,
                    "`LOAD` is refused: this server fetches nothing",
                ));
            }
        }
        Ok(())
    }
}
