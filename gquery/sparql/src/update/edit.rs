//! Turns the quads that one operation deletes and inserts into the links that it removes and adds.
//!
//! Only the difference is written. A triple that is deleted and inserted again keeps its link, and so
//! its properties and its place in the history.

use foldhash::{HashMap, HashSet};
use gindex::{Id, Linkage};
use gquery_graph::mapping::{MARK, Term, Triple};
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Arity, Kind};
use gquery_graph::transaction::{Editor, Identity};
use gquery_graph::triples::{Graphs, Links};
use gquery_graph::value::datatype;
use gquery_graph::{Flow, Value, steps};
use gquery_primitives::{Error, Label, Meter, Result};

use crate::lower::Reads;
use crate::template::Quad;
use crate::terms::{Name, Terms, is_foreign};

/// An object, and the graph that it is in.
type Object<'a> = (Value<'a>, Option<Id>);

#[derive(Default)]
pub(super) struct Edit<'a> {
    /// Whether each quad is there afterwards.
    outcomes: HashMap<Quad<'a>, bool>,
    /// For each subject and predicate its objects, all in the order in which they came.
    slots: Vec<([Id; 2], Vec<Object<'a>>)>,
    places: HashMap<[Id; 2], usize>,
    /// The graphs that lose all other triples.
    pub(super) cleared: Option<Graphs>,
}

struct Writing<'w, 'e, 'a> {
    terms: &'a Terms<'a>,
    editor: &'w mut Editor<'e>,
    /// The editor's nodes for the query's own.
    made: HashMap<(Term, Id), Id>,
}

impl<'a> Edit<'a> {
    /// Deletions come before insertions, whatever the order of the calls.
    pub(super) fn note(
        &mut self,
        quad: Quad<'a>,
        is_inserted: bool,
        meter: &mut Meter,
    ) -> Result<()> {
        meter.spend(8 * steps::VALUE)?;
        if let Some(outcome) = self.outcomes.get_mut(&quad) {
            *outcome |= is_inserted;
            return Ok(());
        }
        meter.hold(3 * size_of::<Quad>() + 2 * quad.object.bytes())?;
        let (ends, next) = ([quad.subject, quad.predicate], self.slots.len());
        let place = *self.places.entry(ends).or_insert(next);
        self.slots
            .extend((place == next).then_some((ends, Vec::new())));
        self.slots[place].1.push((quad.object.clone(), quad.graph));
        self.outcomes.insert(quad, is_inserted);
        Ok(())
    }

    /// Whether a quad is there afterwards, unless that stays as it is.
    fn outcome(&self, [subject, predicate]: [Id; 2], (object, graph): &Object<'a>) -> Option<bool> {
        let (object, graph) = (object.clone(), *graph);
        let noted = self
            .outcomes
            .get(&Quad {
                subject,
                predicate,
                object,
                graph,
            })
            .copied();
        noted.or(self
            .cleared
            .as_ref()
            .filter(|it| it.contain(graph))
            .map(|_| false))
    }

    pub(super) fn apply(
        &self,
        terms: &'a Terms<'a>,
        editor: &mut Editor<'a>,
        reads: &mut Reads,
        meter: &mut Meter,
    ) -> Result<()> {
        let mut writing = Writing {
            terms,
            editor,
            made: HashMap::default(),
        };
        if let Some(graphs) = &self.cleared {
            reads.everything = true;
            self.clear(graphs, &mut writing, meter)?;
        }
        (self.slots.iter())
            .try_for_each(|(ends, objects)| self.slot(*ends, objects, &mut writing, reads, meter))
    }

    fn clear(
        &self,
        graphs: &Graphs,
        writing: &mut Writing<'_, 'a, 'a>,
        meter: &mut Meter,
    ) -> Result<()> {
        let source = writing.terms.source;
        // The marks that keep Cypher's bare nodes go with the unnamed graph.
        let marks = source.node(Term::Bookkeeping, MARK, meter)?;
        let mut visit = |link: Id| {
            meter.spend(steps::RECORD)?;
            if let Some(triple) = source.triple(link).filter(|it| graphs.contain(it.graph))
                && source.exists(link, meter)?
                && !source.is_link(triple.subject)
                && (marks == Some(triple.predicate)
                    || source.predicate_name(triple.predicate, meter)?.is_some())
                && self.outcome(
                    [triple.subject, triple.predicate],
                    &(triple.object(source, meter)?, triple.graph),
                ) != Some(true)
            {
                writing.editor.remove(link, meter)?;
            }
            Ok(Flow::Continue(()))
        };
        match (graphs.unnamed, graphs.named.as_deref()) {
            (false, Some(&[graph])) => source
                .links(Links::At(Linkage::Scope, graph), &mut visit)
                .map(drop),
            _ => (source.ids().into_iter().flatten()).try_for_each(|link| visit(link).map(drop)),
        }
    }

    fn slot(
        &self,
        ends: [Id; 2],
        objects: &[Object<'a>],
        writing: &mut Writing<'_, 'a, 'a>,
        reads: &mut Reads,
        meter: &mut Meter,
    ) -> Result<()> {
        let (source, name) = (writing.terms.source, writing.text(ends[1], meter)?);
        let inserted = Vec::from_iter(
            objects
                .iter()
                .filter(|it| self.outcome(ends, it) == Some(true)),
        );
        let (subject, predicate) = match writing.editor.find(Term::Predicate, name, meter)? {
            _ if !inserted.is_empty() => (
                writing.node(Term::Iri, ends[0], meter)?,
                writing.node(Term::Predicate, ends[1], meter)?,
            ),
            Some(predicate) if !is_foreign(ends[0]) => (ends[0], predicate),
            // There is nothing to delete, unless another write makes it meanwhile.
            _ => {
                reads.predicates.insert(name.into());
                return Ok(());
            }
        };
        let declared = writing.editor.declaration(predicate);
        let is_single = declared.is_some_and(|it| it.1 == Arity::One);
        let like = match objects {
            [(Value::Node(node), _)] if !is_single => Some(Identity::Node(*node)),
            _ => None,
        };
        let mut present = HashSet::default();
        for (link, triple) in writing
            .editor
            .facts(subject, predicate, like.as_ref(), meter)?
        {
            let object = (triple.object(source, meter)?, triple.graph);
            match self.outcome(ends, &object) {
                Some(false) => writing.editor.remove(link, meter)?,
                None if !is_single => {}
                _ => {
                    writing.editor.rely_on(link);
                    present.insert(object);
                }
            }
        }
        writing.editor.claim(subject, predicate, None, meter)?;
        for object in inserted {
            if present.insert(object.clone()) {
                writing.add(
                    subject,
                    predicate,
                    object,
                    declared.map(|it| (name, it.0)),
                    meter,
                )?;
            }
        }
        match is_single {
            true => writing.check_single(name, present.iter().map(|it| &it.0), meter),
            false => Ok(()),
        }
    }
}

impl<'a> Writing<'_, 'a, 'a> {
    fn text(&self, node: Id, meter: &mut Meter) -> Result<&'a str> {
        let text = match self.terms.name(node, meter)? {
            Name::Iri(text) | Name::Language(text) => str::from_utf8(text).ok(),
            Name::Blank => None,
        };
        text.ok_or_else(|| {
            Error::new(
                Label::Semantics,
                "a predicate or a datatype is not an IRI in UTF-8",
            )
        })
    }

    /// The editor's node for `node`, which is made if it is new.
    fn node(&mut self, term: Term, node: Id, meter: &mut Meter) -> Result<Id> {
        if term == Term::Iri && !is_foreign(node) {
            return Ok(node);
        } else if let Some(&made) = self.made.get(&(term, node)) {
            return Ok(made);
        }
        let made = match self.terms.name(node, meter)? {
            Name::Blank => self.editor.blank_node(meter)?,
            _ => self.editor.node(term, self.text(node, meter)?, meter)?,
        };
        self.made.insert((term, node), made);
        Ok(made)
    }

    /// `declared` has the name of the predicate and its kind, if it has been declared.
    fn add(
        &mut self,
        subject: Id,
        predicate: Id,
        (object, graph): &Object<'a>,
        declared: Option<(&str, Kind)>,
        meter: &mut Meter,
    ) -> Result<()> {
        let digits = &mut itoa::Buffer::new();
        // The editor must be told the name of a datatype or a language, even of one that is stored.
        let (literal, right) = match object {
            Value::Node(node) => (None, Some(self.node(Term::Iri, *node, meter)?)),
            Value::Int(number) => (
                Some(digits.format(*number).as_bytes()),
                Some(self.editor.node(Term::Iri, datatype::INTEGER, meter)?),
            ),
            Value::Written(text, right) => {
                let term = if matches!(self.terms.name(*right, meter)?, Name::Language(_)) {
                    Term::Language
                } else {
                    Term::Iri
                };
                (
                    Some(&**text),
                    Some(self.editor.node(term, self.text(*right, meter)?, meter)?),
                )
            }
            string => (string.text(), None),
        };
        if let Some((name, kind)) = declared {
            let text = literal.map(String::from_utf8_lossy);
            if !text
                .as_ref()
                .map_or(matches!(kind, Kind::Default | Kind::Uid), |it| {
                    kind.convert(it).is_some()
                })
            {
                let (name, found) = (
                    quoted(name),
                    text.map_or("an edge".into(), |it| quoted(&it)),
                );
                return Err(Error::new(
                    Label::Semantics,
                    format!(
                        "{name} is declared as {}, and cannot take {found}",
                        kind.name()
                    ),
                ));
            }
        }
        let graph = graph
            .map(|it| self.node(Term::Iri, it, meter))
            .transpose()?;
        self.editor
            .add(
                Triple {
                    subject,
                    predicate,
                    right,
                    literal,
                    graph,
                },
                meter,
            )
            .map(drop)
    }

    /// Fails if there are two `objects` of one language, or of none.
    fn check_single<'o>(
        &self,
        name: &str,
        objects: impl Iterator<Item = &'o Value<'a>>,
        meter: &mut Meter,
    ) -> Result<()>
    where
        'a: 'o,
    {
        let mut firsts = HashMap::default();
        for object in objects {
            let language = self.terms.meaning(object.clone(), meter)?.language();
            if *firsts.entry(language).or_insert(object) != object {
                let message = format!(
                    "{} is declared to have one value for each node; delete the old one too",
                    quoted(name)
                );
                return Err(Error::new(Label::Semantics, message));
            }
        }
        Ok(())
    }
}
