//! Changes to nodes, labels and relationships, as links that are added and removed.

use foldhash::{HashMap, HashSet};
use gindex::Id;
use gquery_graph::mapping::{LABEL_PREDICATE, MARK, Term, Triple};
use gquery_graph::schema::{Arity, Kind, TYPE_PREDICATE};
use gquery_graph::transaction::{
    Changes, Editor, Identity, NodesRemain, NodesUnchanged, is_provisional,
};
use gquery_graph::{Direction, Value, Wanted};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Var, Way};

use super::properties::Slot;
use crate::Counters;
use crate::graph::Graph;
use crate::status::Mistake;

/// Some changes, each to another entity.
pub(super) struct Edit<'e, 'a, 'm> {
    pub(super) editor: Editor<'a>,
    pub(super) graph: &'a Graph<'a>,
    pub(super) counters: &'e mut Counters,
    pub(super) meter: &'e mut Meter<'m>,
    /// The keys that it has written, by their names.
    pub(super) slots: HashMap<String, Slot>,
    label_predicate: Option<Id>,
    /// The nodes that get a fact or a relationship.
    pub(super) extended: Vec<Id>,
    /// The nodes that lose one.
    pub(super) stripped: Vec<Id>,
    deleted_nodes: HashSet<Id>,
    deleted_links: HashSet<Id>,
}

pub(super) struct Finished {
    pub(super) changes: Changes,
    pub(super) stripped: Vec<Id>,
    pub(super) deleted: Vec<Id>,
}

fn edge(subject: Id, predicate: Id, object: Id) -> Triple<'static> {
    Triple {
        subject,
        predicate,
        right: Some(object),
        literal: None,
        graph: None,
    }
}

impl<'e, 'a, 'm> Edit<'e, 'a, 'm> {
    pub(super) fn new(
        editor: Editor<'a>,
        graph: &'a Graph<'a>,
        counters: &'e mut Counters,
        meter: &'e mut Meter<'m>,
    ) -> Self {
        Self {
            editor,
            graph,
            counters,
            meter,
            slots: HashMap::default(),
            label_predicate: None,
            extended: Vec::new(),
            stripped: Vec::new(),
            deleted_nodes: HashSet::default(),
            deleted_links: HashSet::default(),
        }
    }

    pub(super) fn finish(mut self) -> Result<Finished> {
        let stored = |mut nodes: Vec<Id>| {
            nodes.retain(|&node| !is_provisional(node));
            nodes.sort_unstable();
            nodes.dedup();
            Some(nodes).filter(|it| !it.is_empty())
        };
        if let Some(nodes) = stored(self.extended) {
            self.editor.require(NodesRemain(nodes), self.meter)?;
        }
        if let Some(nodes) = stored(self.deleted_nodes.iter().copied().collect()) {
            self.editor.require(NodesUnchanged(nodes), self.meter)?;
        }
        Ok(Finished {
            changes: self.editor.finish()?,
            stripped: self.stripped,
            deleted: self
                .deleted_nodes
                .into_iter()
                .chain(self.deleted_links)
                .collect(),
        })
    }

    /// The node of a label or a type, which is made if it is new.
    pub(super) fn name(&mut self, term: Term, name: &str) -> Result<Id> {
        let name = self.graph.resolve(term, name, self.meter)?;
        self.editor.node(term, &name, self.meter)
    }

    /// The predicate of the relationships of a type.
    pub(super) fn relationship_type(&mut self, name: &str) -> Result<Id> {
        let predicate = self.name(Term::Predicate, name)?;
        let problem = match self.editor.declaration(predicate) {
            _ if Some(predicate) == self.graph.label_predicate(self.meter)?
                || name == LABEL_PREDICATE =>
            {
                "gives labels"
            }
            Some((kind, _)) if !matches!(kind, Kind::Default | Kind::Uid) => {
                "is declared to hold values"
            }
            _ => return Ok(predicate),
        };
        Err(Mistake::Semantic.error(format!(
            "`{name}` {problem}, so no relationship can have that type"
        )))
    }

    fn label_predicate(&mut self) -> Result<Id> {
        let predicate = match self.label_predicate {
            Some(predicate) => predicate,
            None => self
                .editor
                .node(Term::Predicate, LABEL_PREDICATE, self.meter)?,
        };
        Ok(*self.label_predicate.insert(predicate))
    }

    pub(super) fn create_node(&mut self, labels: &[Id], properties: &Value) -> Result<Id> {
        let node = self.editor.blank_node(self.meter)?;
        for &label in labels {
            let predicate = self.label_predicate()?;
            self.editor.add(edge(node, predicate, label), self.meter)?;
        }
        self.counters.nodes_created += 1;
        self.counters.labels_added += labels.len() as u64;
        if self.add_properties(node, false, properties)? == 0 && labels.is_empty() {
            self.mark(node)?;
        }
        Ok(node)
    }

    pub(super) fn create_relationship(
        &mut self,
        [start, end]: [Id; 2],
        predicate: Id,
        properties: &Value,
    ) -> Result<Id> {
        for node in [start, end] {
            self.graph.identities.check_present(node)?;
            self.extended.push(node);
        }
        // Under DQL's declaration of one edge, a new one replaces the old.
        if let Some((_, Arity::One)) = self.editor.declaration(predicate) {
            let old = self.editor.facts(start, predicate, None, self.meter)?;
            old.into_iter()
                .try_for_each(|(link, _)| self.delete_relationship(link))?;
            self.editor.claim(start, predicate, None, self.meter)?;
        }
        let link = self.editor.add(edge(start, predicate, end), self.meter)?;
        self.counters.relationships_created += 1;
        self.add_properties(link, true, properties).map(|_| link)
    }

    /// Gives `node` the label `name`, or takes that away.
    pub(super) fn set_label(&mut self, node: Id, name: &str, is_wanted: bool) -> Result<()> {
        self.graph.identities.check_present(node)?;
        let class = self.graph.find(Term::Iri, name, self.meter)?;
        let mut links = Vec::new();
        let ways = [
            (LABEL_PREDICATE, class.map(Identity::Node)),
            (
                TYPE_PREDICATE,
                Some(Identity::Literal(name.as_bytes().into(), None)),
            ),
        ];
        for (predicate, label) in ways {
            if let (Some(predicate), Some(label)) = (
                self.editor.find(Term::Predicate, predicate, self.meter)?,
                label,
            ) {
                let facts = self
                    .editor
                    .facts(node, predicate, None, self.meter)?
                    .into_iter();
                links.extend(
                    facts
                        .filter(|it| self.editor.identity(it.1) == label)
                        .map(|it| it.0),
                );
            }
        }
        match (is_wanted, links.first()) {
            (true, Some(&link)) => self.editor.rely_on(link),
            (true, None) => {
                let (predicate, class) = (self.label_predicate()?, self.name(Term::Iri, name)?);
                self.editor.add(edge(node, predicate, class), self.meter)?;
                self.editor
                    .claim(node, predicate, Some(Identity::Node(class)), self.meter)?;
                self.extended.push(node);
                self.counters.labels_added += 1;
            }
            (false, Some(_)) => {
                links
                    .into_iter()
                    .try_for_each(|link| self.editor.remove(link, self.meter))?;
                self.stripped.push(node);
                self.counters.labels_removed += 1;
            }
            (false, None) => {}
        }
        Ok(())
    }

    pub(super) fn delete_relationship(&mut self, link: Id) -> Result<()> {
        let relationship = self.graph.relationship(link);
        if let Some((fact, end)) =
            relationship.filter(|_| !self.graph.identities.deleted.contains(&link))
            && self.deleted_links.insert(link)
        {
            self.editor.remove(link, self.meter)?;
            self.stripped.extend([fact.subject, end]);
            self.counters.relationships_deleted += 1;
        }
        Ok(())
    }

    /// The links of the relationships at either end of `nodes`, each with its place among those.
    pub(super) fn relationships_at(&mut self, nodes: &[Id]) -> Result<Vec<(u32, Id)>> {
        let types = self.graph.types(None, self.meter)?;
        let relation = self.graph.relationships(&types, true, self.meter)?;
        let way = Way {
            from: Var(0),
            relation,
            direction: Direction::Forward,
        };
        let facts = way.facts(nodes, Wanted::ALL, self.meter)?;
        Ok(facts.near.into_iter().zip(facts.links).collect())
    }

    /// Removes the labels, the properties and the mark of `node`, and leaves its relationships.
    pub(super) fn delete_node(&mut self, node: Id) -> Result<()> {
        if self.graph.identities.deleted.contains(&node) || !self.deleted_nodes.insert(node) {
            return Ok(());
        }
        let labels = self.graph.label_predicate(self.meter)?;
        for predicate in self.predicates_at(node)? {
            for (link, triple) in self.editor.facts(node, predicate, None, self.meter)? {
                if triple.literal.is_some() || Some(predicate) == labels {
                    self.editor.remove(link, self.meter)?;
                }
            }
        }
        self.counters.nodes_deleted += 1;
        Ok(())
    }

    /// The predicates of the facts of `node`, and that of marks. The one that gives labels is first.
    fn predicates_at(&mut self, node: Id) -> Result<Vec<Id>> {
        let mut names = self.graph.source.predicates_at(node, self.meter)?;
        names.sort_by_key(|name| *name != LABEL_PREDICATE);
        let mut predicates = Vec::new();
        for name in names {
            predicates.extend(self.editor.find(Term::Predicate, name, self.meter)?);
        }
        let marks = self.editor.find(Term::Bookkeeping, MARK, self.meter)?;
        Ok(predicates.into_iter().chain(marks).collect())
    }

    /// Sees to it that `nodes`, which have lost facts, stay nodes unless they have been deleted: by a
    /// fact that no other write may remove before the commit, or else by a mark.
    pub(super) fn keep_in_graph(&mut self, mut nodes: Vec<Id>) -> Result<()> {
        nodes.sort_unstable();
        nodes.dedup();
        nodes.retain(|node| !self.graph.identities.deleted.contains(node));
        for node in nodes {
            let mut kept = None;
            for predicate in self.predicates_at(node)? {
                if kept.is_none() {
                    kept = self.editor.facts(node, predicate, None, self.meter)?.pop();
                }
            }
            match kept {
                Some((link, _)) => self.editor.rely_on(link),
                None => self.mark(node)?,
            }
        }
        Ok(())
    }

    fn mark(&mut self, node: Id) -> Result<()> {
        let marks = self.editor.node(Term::Bookkeeping, MARK, self.meter)?;
        self.extended.push(node);
        self.editor
            .add(Triple::mark(node, marks), self.meter)
            .map(drop)
    }
}
