//! Turns the changes of a mutation into links that an overlay adds and removes.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use gindex::{Id, Snapshot};

use super::resolve::{Change, Resolved};
use crate::graph::{Fact, Graph, Property};
use crate::node_types::Types;
use crate::overlay::{Object, Overlay, Written};
use gquery_graph::schema::{Arity, Kind, TYPE_PREDICATE};
use gquery_primitives::{Meter, Result};

/// What the changes to one predicate of one node come to.
#[derive(Default)]
struct Edit {
    /// The links that go, each with the node that it leads to.
    removed: Vec<(Id, Option<Id>)>,
    /// The links that stay, and are set again.
    kept: Vec<Id>,
    /// For each object that the overlay has added: whether it stays.
    stays: Vec<bool>,
    added: Vec<Object>,
    claims_all: bool,
    claimed: Vec<Object>,
}

/// Two objects are the same if they are one node, or have one language and one usual spelling.
pub(super) fn identity<'a>(graph: &Graph<'a>, fact: Fact<'a>, declared: Option<Kind>) -> Object {
    let Some(literal) = graph.literal(fact, declared) else {
        return Object {
            right: fact.other,
            text: None,
        };
    };
    let usual = str::from_utf8(literal.text)
        .ok()
        .and_then(|text| literal.kind.convert(text));
    let text = usual.as_deref().map_or(literal.text, str::as_bytes);
    Object {
        right: literal.language,
        text: Some(text.into()),
    }
}

/// The objects that replace one another: edges, plain literals, or those of one language.
fn channel(identity: &Object) -> Option<Option<Id>> {
    identity.text.as_ref().map(|_| identity.right)
}

impl Resolved {
    pub(crate) fn apply(
        mut self,
        snapshot: &Snapshot,
        overlay: &mut Overlay,
        meter: &mut Meter,
    ) -> Result<()> {
        for ((term, text), node) in &self.nodes {
            overlay.learn(*term, text, *node);
        }
        let graph = Graph::new(snapshot, Some(overlay));
        self.clear_nodes(&graph, meter)?;
        let mut edits = BTreeMap::new();
        for ((subject, predicate), changes) in self.changes {
            let declared = self.predicates[&predicate].declared;
            let property = Property {
                id: Some(predicate),
                declared,
                ..Property::default()
            };
            edits.insert(
                (subject, predicate),
                edit(&graph, subject, &property, changes, meter)?,
            );
        }
        drop(graph);
        for (predicate, written) in self.predicates {
            overlay.predicates.entry(predicate).or_insert(written);
        }
        for ((subject, predicate), edit) in edits {
            meter.spend(8 * (1 + edit.added.len() + edit.removed.len()) as i64)?;
            edit.write(subject, predicate, overlay);
        }
        Ok(snapshot.check()?)
    }

    /// `S * *` clears the predicates of the node's types, and its types.
    fn clear_nodes(&mut self, graph: &Graph, meter: &mut Meter) -> Result<()> {
        if self.cleared.is_empty() {
            return Ok(());
        }
        let mut types = Types::new(graph, meter)?;
        for &subject in &self.cleared {
            let mut clear = |name: &str, meter: &mut Meter| {
                let Property {
                    id: Some(predicate),
                    declared,
                    ..
                } = graph.predicate(name, meter)?
                else {
                    return Ok(());
                };
                let written = || Written {
                    name: name.into(),
                    declared,
                    sample: None,
                };
                self.predicates.entry(predicate).or_insert_with(written);
                self.changes
                    .entry((subject, predicate))
                    .or_default()
                    .push(Change::Clear(None));
                meter.hold(super::STATEMENT_BYTES)
            };
            types.predicates(graph, subject, &[], meter, &mut clear)?;
            clear(TYPE_PREDICATE, meter)?;
        }
        Ok(())
    }
}

fn edit(
    graph: &Graph,
    subject: Id,
    property: &Property,
    changes: Vec<Change>,
    meter: &mut Meter,
) -> Result<Edit> {
    let (mut edit, arity) = (Edit::default(), property.arity());
    let (mut deleted, mut cleared, mut sets) = (HashSet::default(), HashSet::default(), Vec::new());
    // For each channel that is replaced: the place of its last object.
    let mut replaced = HashMap::default();
    for change in changes {
        match change {
            Change::Clear(language) => drop(cleared.insert(language)),
            Change::Delete(identity) => drop(deleted.insert(identity)),
            Change::Set {
                object,
                identity,
                replaces,
            } => {
                replaced.extend(replaces.then(|| (channel(&identity), sets.len())));
                sets.push((identity, object));
            }
        }
    }
    if arity == Some(Arity::One) {
        let mut places = 0..;
        sets.retain(|(identity, _)| places.next() == replaced.get(&channel(identity)).copied());
    }
    let again: HashMap<_, _> = sets
        .iter()
        .map(|(identity, object)| (identity, object.right))
        .collect();

    let (mut facts, mut present) = (Vec::new(), HashSet::default());
    graph.facts(subject, property, meter, |fact| facts.push(fact))?;
    for fact in facts {
        meter.spend(4 + fact.text.map_or(0, <[u8]>::len) as i64 / 16)?;
        let identity = identity(graph, fact, property.declared_kind());
        let is_cleared = cleared.contains(&None)
            || channel(&identity).is_some_and(|it| it.is_some() && cleared.contains(&it));
        let is_replaced =
            replaced.contains_key(&channel(&identity)) && again.get(&identity) != Some(&fact.other);
        let stays = !is_cleared && !is_replaced && !deleted.contains(&identity);
        let is_kept = stays && again.contains_key(&identity);
        match fact.link {
            Some(link) if !stays => edit
                .removed
                .push((link, fact.other.filter(|_| fact.text.is_none()))),
            Some(link) => edit.kept.extend(is_kept.then_some(link)),
            None => edit.stays.push(stays),
        }
        present.extend(is_kept.then_some(identity));
    }
    edit.claims_all = !cleared.is_empty() || !replaced.is_empty();
    edit.claimed.extend(deleted);
    for (identity, object) in sets {
        if present.insert(identity.clone()) || arity == Some(Arity::List) && object.text.is_some() {
            edit.added.push(object);
        }
        edit.claimed.push(identity);
    }
    Ok(edit)
}

impl Edit {
    fn write(self, subject: Id, predicate: Id, overlay: &mut Overlay) {
        let target = |object: &Object| object.right.filter(|_| object.text.is_none());
        let slot = overlay.slots.entry((subject, predicate)).or_default();
        let mut stays = self.stays.into_iter();
        for object in slot.added.extract_if(.., |_| stays.next() == Some(false)) {
            target(&object).map(|target| overlay.incoming.remove(&(target, predicate, subject)));
        }
        overlay.touched.insert(subject);
        overlay.bytes += 160 + 32 * (self.removed.len() + self.kept.len());
        overlay.kept.extend(self.kept);
        for (link, target) in self.removed {
            overlay.removed.insert(link);
            overlay.touched.extend(target);
        }
        if let (Some(written), Some(first)) =
            (overlay.predicates.get_mut(&predicate), self.added.first())
        {
            written.sample.get_or_insert_with(|| first.clone());
        }
        for object in &self.added {
            overlay.touched.extend(target(object));
            overlay
                .incoming
                .extend(target(object).map(|target| (target, predicate, subject)));
        }
        overlay.bytes += self.claimed.iter().map(Object::bytes).sum::<usize>();
        slot.added.extend(self.added);
        slot.claims_all |= self.claims_all;
        if !slot.claims_all {
            slot.claimed.extend(self.claimed);
        }
    }
}
