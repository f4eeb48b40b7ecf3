//! Which predicates the nodes of each type have, and what those hold.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use gindex::Id;
use gquery::dql::schema::{Kind, Schema};
use gquery_graph::mapping::Fact;

use super::graph::{Classifiers, Direction, Graph, is_usable};
use crate::stop::Stop;

/// The most types, predicates and fields together.
const ENTRIES_MAX: usize = 1_000_000;

/// Everything that a catalog is made from.
#[derive(Clone, Default)]
pub(super) struct Survey {
    pub(super) schema: Schema,
    pub(super) classifiers: Classifiers,
    /// `None` for one that has no name.
    pub(super) predicates: BTreeMap<Id, Option<Predicate>>,
    /// By the type's name, and then by predicate and language.
    pub(super) types: BTreeMap<String, Usages>,
    entries: usize,
    has_grown: bool,
}

pub(super) type Usages = BTreeMap<(Id, Option<String>), Usage>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Predicate {
    pub(super) name: String,
    pub(super) declared: Option<Kind>,
}

#[derive(Clone, Default)]
pub(super) struct Usage {
    /// What the current triples hold.
    pub(super) kinds: Tally<Kind>,
    /// The types of the nodes that they lead to.
    pub(super) targets: Tally<String>,
    /// Whether some node has more than one.
    pub(super) is_many: bool,
}

/// How often each thing was seen, in the order of their first sight.
#[derive(Clone, Default)]
pub(super) struct Tally<T>(pub(super) Vec<(T, u64)>);

impl<T> Tally<T> {
    /// Whether it is new.
    fn add<U: Copy + Into<T>>(&mut self, thing: U) -> bool
    where
        T: PartialEq<U>,
    {
        let known = self.0.iter_mut().find(|(known, _)| *known == thing);
        let is_new = known.map(|(_, count)| *count += 1).is_none();
        self.0.extend(is_new.then(|| (thing.into(), 1)));
        is_new
    }

    /// The most frequent of those that are wanted, and of equals the first.
    pub(super) fn commonest(&self, is_wanted: impl Fn(&T) -> bool) -> Option<&T> {
        let wanted = self.0.iter().rev().filter(|(thing, _)| is_wanted(thing));
        wanted
            .max_by_key(|(_, count)| count)
            .map(|(thing, _)| thing)
    }
}

impl Survey {
    pub(super) fn of(graph: &Graph, stop: &Stop) -> Result<Self> {
        let mut survey = Self {
            schema: Schema::read(graph.snapshot),
            classifiers: graph.classifiers,
            ..Self::default()
        };
        for node in 0..graph.snapshot.horizon() {
            survey.observe(graph, node, graph.predicates(node, Direction::Forward), 0);
            stop.check()?;
            ensure!(
                survey.entries <= ENTRIES_MAX,
                "the graph has more than {ENTRIES_MAX} types and predicates of types"
            );
        }
        Ok(survey)
    }

    /// Whether `new` has nothing that this survey of `old` lacks. It looks only at what has changed.
    /// Where it says no, the survey is spoilt.
    pub(super) fn covers(&mut self, old: &Graph, new: &Graph) -> bool {
        let (start, snapshot) = (old.snapshot.horizon(), new.snapshot);
        let is_named = |id| snapshot.record(id).has_name();
        let may_declare = |id| is_named(id) || snapshot.previous(id).is_some_and(is_named);
        self.has_grown = self.classifiers != new.classifiers
            || (start..snapshot.horizon()).any(may_declare)
                && Schema::read(snapshot) != self.schema;

        let mut changed = BTreeMap::<Id, BTreeSet<Id>>::new();
        for triple in new.changed(start) {
            changed
                .entry(triple.subject)
                .or_default()
                .insert(triple.predicate);
            if let Some(child) = triple.target {
                changed.entry(child).or_default();
            }
        }
        for (node, predicates) in changed {
            self.observe(new, node, predicates, start);
        }
        for node in new.retyped(old) {
            self.observe(new, node, new.predicates(node, Direction::Forward), 0);
        }
        !self.has_grown
    }

    /// The node's links below `start` have been seen before.
    fn observe(&mut self, graph: &Graph, node: Id, predicates: BTreeSet<Id>, start: Id) {
        let Some(type_name) = graph.type_name(node) else {
            return;
        };
        let known = self.entries;
        if !self.types.contains_key(type_name) {
            self.types.insert(type_name.into(), Usages::new());
            self.entries += 1;
        }
        for id in predicates {
            let predicate = self.predicates.entry(id).or_insert_with(|| {
                self.entries += 1;
                let name = graph
                    .triples
                    .predicate_name(id)
                    .filter(|it| is_usable(it))?;
                let declared = graph.triples.declaration(name).map(|(kind, _)| kind);
                let name = name.into();
                Some(Predicate { name, declared })
            });
            if let (Some(predicate), Some(usages)) = (predicate, self.types.get_mut(type_name)) {
                let before = usages.len();
                let mut triples = graph.ever(node, id, Direction::Forward);
                if usages.get(&(id, None)).is_some_and(|it| it.is_many) {
                    // The old children of a hub have nothing more to tell.
                    triples.retain(|it| it.link >= start || it.target.is_none());
                }
                self.has_grown |= observe_triples(graph, triples, predicate.declared, usages);
                self.entries += usages.len() - before;
            }
        }
        self.has_grown |= self.entries > known;
    }
}

/// Whether a usage has learnt something.
fn observe_triples(
    graph: &Graph,
    triples: Vec<Fact>,
    declared: Option<Kind>,
    usages: &mut Usages,
) -> bool {
    let (mut has_grown, mut languages) = (false, BTreeSet::new());
    for triple @ Fact { predicate, .. } in triples {
        if !graph.snapshot.is_current(triple.link) {
            // A detached child keeps its slot, so the edge keeps its field.
            if triple.target.is_some() {
                usages.entry((predicate, None)).or_default();
            }
            continue;
        } else if graph.holds_list(triple, declared) {
            continue;
        }
        let literal = graph.triples.literal(triple, declared);
        let language = literal.as_ref().and_then(|it| it.language);
        let tag = language.map(|tag| String::from_utf8_lossy(tag).into_owned());
        let usage = usages.entry((predicate, tag)).or_default();
        has_grown |= usage.kinds.add(literal.map_or(Kind::Uid, |it| it.kind));
        if let Some(target) = triple.target.and_then(|child| graph.type_name(child)) {
            has_grown |= usage.targets.add(target);
        }
        if !languages.insert(language) {
            has_grown |= !std::mem::replace(&mut usage.is_many, true);
        }
    }
    has_grown
}
