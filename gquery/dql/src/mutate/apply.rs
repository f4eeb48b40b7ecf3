//! Turns the changes of a mutation into the links that it adds, removes and claims.

use foldhash::{HashMap, HashSet};
use gindex::Id;
use gquery_graph::mapping::{Term, Triple};
use gquery_graph::schema::{Arity, TYPE_PREDICATE};
use gquery_graph::transaction::{Editor, Identity};
use gquery_graph::{Source, steps};
use gquery_primitives::{Meter, Result};

use super::facets;
use super::resolve::{Change, Object, Resolved};

/// Up to so many objects of one subject and predicate are looked up. For more, all are read.
const LOOKED_UP_OBJECTS_MAX: usize = 8;

/// What a mutation says about one predicate of one node.
#[derive(Default)]
struct Slot<'m> {
    sets: Vec<Object<'m>>,
    deleted: HashSet<Identity>,
    /// `None` is every object, and a node those of that language.
    cleared: HashSet<Option<Id>>,
    /// For each channel whose objects are replaced: the place of its last one in `sets`.
    replaced: HashMap<Channel, usize>,
}

/// The objects that replace one another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Channel {
    Edges,
    /// The literals of one language, or of none.
    Literals(Option<Id>),
}

impl Channel {
    fn of(identity: &Identity) -> Self {
        match identity {
            Identity::Node(_) => Self::Edges,
            Identity::Literal(_, language) => Self::Literals(*language),
        }
    }
}

impl Resolved<'_> {
    /// `graph` is what `editor` reads.
    pub(super) fn apply(
        mut self,
        graph: &dyn Source,
        editor: &mut Editor,
        meter: &mut Meter,
    ) -> Result<()> {
        if !self.cleared.is_empty() {
            self.clear_nodes(graph, editor, meter)?;
        }
        for ((subject, predicate), changes) in self.changes {
            let arity = editor.declaration(predicate).map(|(_, arity)| arity);
            Slot::new(changes, arity).apply((subject, predicate), arity, graph, editor, meter)?;
        }
        Ok(())
    }

    /// `S * *` clears the node's types and their predicates; or all that it has, if no type is declared.
    fn clear_nodes(
        &mut self,
        graph: &dyn Source,
        editor: &mut Editor,
        meter: &mut Meter,
    ) -> Result<()> {
        meter.spend(steps::DECLARATION)?;
        let types = graph.has_node_types().then(|| graph.schema().types);
        meter.spend(steps::DECLARATION * types.as_ref().map_or(0, Vec::len) as i64)?;
        let has_type = editor.find(Term::Predicate, TYPE_PREDICATE, meter)?;
        for &subject in &self.cleared {
            let mut names = vec![TYPE_PREDICATE];
            match (&types, has_type) {
                (None, _) => names.extend(graph.predicates_at(subject, meter)?),
                (Some(_), None) => {}
                (Some(types), Some(has_type)) => {
                    for (_, triple) in editor.facts(subject, has_type, None, meter)? {
                        if let Identity::Literal(name, None) = editor.identity(triple)
                            && let Ok(at) =
                                types.binary_search_by(|it| it.name.as_bytes().cmp(&name))
                        {
                            names.extend(types[at].fields.iter().map(|field| &*field.name));
                        }
                    }
                }
            }
            for name in names {
                meter.spend(steps::VALUE)?;
                if let Some(predicate) = editor.find(Term::Predicate, name, meter)? {
                    meter.hold(super::STATEMENT_BYTES)?;
                    let changes = self.changes.entry((subject, predicate)).or_default();
                    changes.push(Change::Clear(None));
                }
            }
        }
        Ok(())
    }
}

impl<'m> Slot<'m> {
    fn new(changes: Vec<Change<'m>>, arity: Option<Arity>) -> Self {
        let mut slot = Self::default();
        for change in changes {
            match change {
                Change::Clear(language) => drop(slot.cleared.insert(language)),
                Change::Delete(identity) => drop(slot.deleted.insert(identity)),
                Change::Set { object, replaces } => {
                    let last = (Channel::of(&object.identity), slot.sets.len());
                    slot.replaced.extend(replaces.then_some(last));
                    slot.sets.push(object);
                }
            }
        }
        if arity == Some(Arity::One) {
            let (mut places, last) = (0.., &slot.replaced);
            (slot.sets).retain(|it| places.next() == last.get(&Channel::of(&it.identity)).copied());
        } else if arity != Some(Arity::List) && slot.sets.iter().any(|it| !it.facets.is_empty()) {
            // Of an object that is set twice, the later facets count.
            let mut seen = HashSet::default();
            slot.sets.reverse();
            slot.sets.retain(|it| seen.insert(it.identity.clone()));
            slot.sets.reverse();
        }
        slot
    }

    /// Whether it affects objects that it does not name.
    fn is_sweeping(&self) -> bool {
        !self.cleared.is_empty() || !self.replaced.is_empty()
    }

    fn apply(
        self,
        (subject, predicate): (Id, Id),
        arity: Option<Arity>,
        graph: &dyn Source,
        editor: &mut Editor,
        meter: &mut Meter,
    ) -> Result<()> {
        let facts = self.affected_facts(subject, predicate, editor, meter)?;
        let mut present = self.remove_among(&facts, editor, meter)?;
        if self.is_sweeping() {
            editor.claim(subject, predicate, None, meter)?;
        }
        for identity in self.deleted {
            editor.claim(subject, predicate, Some(identity), meter)?;
        }
        let is_sole = self.sets.len() == 1 && present.is_empty();
        for Object {
            right,
            text,
            identity,
            facets,
        } in self.sets
        {
            let literal = text.as_deref().map(str::as_bytes);
            let may_repeat = arity == Some(Arity::List) && literal.is_some();
            let known = (!is_sole && !may_repeat).then(|| present.insert(identity.clone(), None));
            if let Some(Some(Some(link))) = known {
                facets::replace(link, facets, graph, editor, meter)?;
            } else if known.flatten().is_none() {
                let link = editor.add(
                    Triple {
                        subject,
                        predicate,
                        right,
                        literal,
                        graph: None,
                    },
                    meter,
                )?;
                facets
                    .iter()
                    .try_for_each(|it| it.add(link, editor, meter))?;
            }
            editor.claim(subject, predicate, Some(identity), meter)?;
        }
        Ok(())
    }

    /// At least the facts that it removes or sets again.
    fn affected_facts<'e>(
        &self,
        subject: Id,
        predicate: Id,
        editor: &Editor<'e>,
        meter: &mut Meter,
    ) -> Result<Vec<(Id, Triple<'e>)>> {
        if self.is_sweeping() || self.sets.len() + self.deleted.len() > LOOKED_UP_OBJECTS_MAX {
            return editor.facts(subject, predicate, None, meter);
        }
        let mut facts = Vec::new();
        for identity in self.sets.iter().map(|it| &it.identity).chain(&self.deleted) {
            facts.extend(editor.facts(subject, predicate, Some(identity), meter)?);
        }
        facts.sort_unstable_by_key(|&(link, _)| link);
        facts.dedup_by_key(|&mut (link, _)| link);
        Ok(facts)
    }

    /// Removes those of `facts` that go. Gives the objects that stay and are set again, which are
    /// not written a second time, each with its oldest link.
    fn remove_among(
        &self,
        facts: &[(Id, Triple)],
        editor: &mut Editor,
        meter: &mut Meter,
    ) -> Result<HashMap<Identity, Option<Id>>> {
        let mut present = HashMap::default();
        if facts.is_empty() {
            return Ok(present);
        }
        let again = HashMap::from_iter(self.sets.iter().map(|it| (&it.identity, it.right)));
        for &(link, triple) in facts {
            meter.spend(4 + triple.literal.map_or(0, <[u8]>::len) as i64 / 16)?;
            let identity = editor.identity(triple);
            let channel = Channel::of(&identity);
            let is_cleared = self.cleared.contains(&None)
                || matches!(channel, Channel::Literals(language) if self.cleared.contains(&language));
            // The same value under another datatype is replaced too.
            let is_replaced =
                self.replaced.contains_key(&channel) && again.get(&identity) != Some(&triple.right);
            if is_cleared || is_replaced || self.deleted.contains(&identity) {
                editor.remove(link, meter)?;
            } else if again.contains_key(&identity) {
                editor.rely_on(link);
                present.entry(identity).or_insert(Some(link));
            }
        }
        Ok(present)
    }
}
