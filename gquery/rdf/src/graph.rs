//! Turns the statements of one step into primitives.

use foldhash::{HashMap, HashSet};
use gindex::{Id, IdSet, Linkage, Primitive, Snapshot, Timestamp, Versions, Writer};

use super::digest::Mark;
use super::ledger::{Entry, Heading};
use super::seen::{NodeKey, Nodes, PREFETCHED_STATEMENTS, Triple, Triples};
use super::syntax::{Batch, Kind, Statement, Term};
use gquery_graph::mapping::{self, NULL, STRING};
use gquery_graph::schema::{self, Arity};
use gquery_primitives::types::{self, Namespaces};
use gquery_primitives::{Error, Label, Result};

/// With more links than this, a subject is a hub, whose links are not read for one new triple.
const FEW_LINKS_MAX: u64 = 256;

/// Appends one step of a load, as one request and without committing it, or nothing on an error.
///
/// `fill` adds its statements, then tells how far they reach and whether the file ends there.
/// `blank_nodes` has the ids of the file's blank nodes by their numbers, and gets the new ones.
/// Returns the step's entry, and the number of triples that the database lacked.
pub(crate) fn step<E: From<Error>>(
    writer: &mut Writer,
    heading: &Heading,
    blank_nodes: &mut Vec<Id>,
    fill: impl FnOnce(&mut Graph) -> Result<(Mark, bool), E>,
) -> Result<(Entry, u64), E> {
    let before = writer.snapshot().map_err(Error::from)?.clone();
    let append = || {
        let mut graph = Graph::new(writer, &before, blank_nodes)?;
        let (reached, is_finished) = fill(&mut graph)?;
        let added = graph.added;
        let entry = heading.append(writer, &before, reached, is_finished)?;
        before.check().map_err(Error::from)?;
        Ok((entry, added))
    };
    append().inspect_err(|_| writer.roll_back(before.horizon()))
}

pub(crate) struct Graph<'a> {
    writer: &'a mut Writer,
    /// The database as it was before this step.
    before: &'a Snapshot,
    /// A step is one event. A tick for each primitive would also run the clock into the future.
    timestamp: Timestamp,
    blank_nodes: &'a mut Vec<Id>,
    nodes: Nodes,
    triples: Triples,
    predicates: HashMap<Box<[u8]>, Predicate>,
    namespaces: Namespaces,
    /// The type names that this step has registered, in lower case.
    type_names: HashSet<Vec<u8>>,
    added: u64,
    /// The nodes and triples that the database had already.
    found: u64,
    text_bytes: u64,
}

#[derive(Clone, Copy)]
struct Predicate {
    id: Id,
    is_list: bool,
}

impl<'a> Graph<'a> {
    fn new(
        writer: &'a mut Writer,
        before: &'a Snapshot,
        blank_nodes: &'a mut Vec<Id>,
    ) -> Result<Self> {
        Ok(Self {
            namespaces: types::bootstrap(writer, before.horizon())?,
            type_names: HashSet::default(),
            timestamp: writer.tick(),
            writer,
            before,
            blank_nodes,
            nodes: Nodes::new(),
            triples: Triples::new(),
            predicates: HashMap::default(),
            added: 0,
            found: 0,
            text_bytes: 0,
        })
    }

    /// Bounds both what the step remembers, and its weight as the indexes count it.
    pub(crate) fn weight(&self) -> u64 {
        u64::from(self.writer.horizon() - self.before.horizon()) + self.found + self.text_bytes / 32
    }

    /// Appends those of `statements`, which belong to `batch`, that the graph lacks.
    pub(crate) fn add(&mut self, batch: &Batch, statements: &[Statement]) -> Result<()> {
        let mut keys = Vec::new();
        for statements in statements.chunks(PREFETCHED_STATEMENTS) {
            keys.clear();
            for term in statements.iter().flat_map(Statement::terms) {
                if matches!(term.kind, Kind::Iri | Kind::Language) {
                    keys.push(self.nodes.key(term.kind, batch.bytes(term.span)));
                }
            }
            self.nodes.prefetch(&keys);

            let mut keys = keys.iter().copied();
            for statement in statements {
                self.add_statement(batch, statement, &mut keys)?;
            }
        }
        Ok(())
    }

    /// `keys` yields those of the statement's IRIs and languages, in order.
    fn add_statement(
        &mut self,
        batch: &Batch,
        statement: &Statement,
        keys: &mut impl Iterator<Item = NodeKey>,
    ) -> Result<()> {
        let predicate = self.predicate(batch.bytes(statement.predicate))?;
        let mut node = |term: Term| match term.kind {
            Kind::Blank => self.blank_node(term.number),
            Kind::Stored if term.number < self.before.horizon() => Ok(term.number),
            Kind::Stored => Err(unknown_node()),
            Kind::Iri | Kind::Language => {
                let key = keys.next().expect("each such term has a key");
                self.node(key, term.kind, batch.bytes(term.span))
            }
        };
        let triple = Triple {
            subject: node(statement.subject)?,
            predicate: predicate.id,
            right: statement.right.map(&mut node).transpose()?,
            graph: statement.graph.map(&mut node).transpose()?,
            literal: statement.literal.map(|span| batch.bytes(span)),
        };
        if predicate.is_list || !self.held_before(triple) && self.triples.insert(triple) {
            self.append(Primitive {
                links: triple.links(),
                value: triple.literal,
                valuetype: triple.literal.map_or(NULL, |_| STRING),
                ..Primitive::node(self.timestamp)
            })?;
            self.added += 1;
        }
        Ok(())
    }

    /// Blank nodes are numbered in the order of their first use.
    #[inline]
    fn blank_node(&mut self, number: u32) -> Result<Id> {
        if number as usize == self.blank_nodes.len() {
            let id = self.append(Primitive::node(self.timestamp))?;
            self.blank_nodes.push(id);
        }
        let id = self.blank_nodes.get(number as usize);
        id.copied().ok_or_else(unknown_node)
    }

    fn node(&mut self, key: NodeKey, kind: Kind, text: &[u8]) -> Result<Id> {
        if let Some(id) = self.nodes.get(key) {
            return Ok(id);
        }
        let (earlier, new) = match kind {
            Kind::Language => (
                mapping::language_node(self.before, text),
                mapping::new_language(text, self.timestamp),
            ),
            _ => (
                mapping::iri_node(self.before, text),
                mapping::new_iri(text, self.timestamp),
            ),
        };
        self.found += u64::from(earlier.is_some());
        let id = earlier.map_or_else(|| self.append(new), Ok)?;
        self.nodes.insert(key, id);
        Ok(id)
    }

    fn predicate(&mut self, iri: &[u8]) -> Result<Predicate> {
        if let Some(&predicate) = self.predicates.get(iri) {
            return Ok(predicate);
        }
        let id = match mapping::predicate_node(self.before, iri) {
            Some(id) => id,
            None => self.node(self.nodes.key(Kind::Iri, iri), Kind::Iri, iri)?,
        };
        if self.namespaces.type_named(self.before, iri).is_none()
            && self.type_names.insert(iri.to_ascii_lowercase())
        {
            // With a later timestamp, it would hide the rest of the step from `asof` that tick.
            self.append(self.namespaces.new_key(iri, id, self.timestamp))?;
        }
        let declared = schema::Predicate::find(self.before, &String::from_utf8_lossy(iri));
        let is_list = declared.is_some_and(|declared| declared.arity == Arity::List);
        self.predicates
            .insert(iri.into(), Predicate { id, is_list });
        Ok(Predicate { id, is_list })
    }

    /// Whether the database had `triple` before this step. Where that takes reading all links of
    /// its subject and predicate, they go to the triples that were met, and the answer is no.
    #[inline]
    fn held_before(&mut self, triple: Triple) -> bool {
        let newest = triple.links().into_iter().max().flatten();
        if newest >= Some(self.before.horizon()) {
            return false;
        }
        // No statement lacks both a right and a literal, so this triple can mark the pair as read.
        let pair = Triple {
            right: None,
            graph: None,
            literal: None,
            ..triple
        };
        if self.triples.contains(pair) {
            return false;
        }
        let before = self.before;
        let index = before.index(Versions::Current);
        let of_subject = index.likely_links(Linkage::Left, triple.subject, triple.predicate);
        if of_subject.len() as u64 > FEW_LINKS_MAX {
            let of_object = match (triple.literal, triple.right) {
                (None, Some(right)) => index.likely_links(Linkage::Right, right, triple.predicate),
                (literal, _) => index.values_like(literal.unwrap_or_default()),
            };
            if of_object.len() as u64 <= FEW_LINKS_MAX {
                return stored_like(before, &of_object, pair).any(|stored| stored == triple);
            }
        }
        for stored in stored_like(before, &of_subject, pair).chain([pair]) {
            self.found += u64::from(self.triples.insert(stored));
        }
        false
    }

    #[inline]
    fn append(&mut self, mut primitive: Primitive) -> Result<Id> {
        primitive.txstart = self.writer.horizon() == self.before.horizon();
        self.text_bytes += primitive.value.map_or(0, <[u8]>::len) as u64;
        Ok(self.writer.append(&primitive)?)
    }
}

/// The current triples among `ids` that have the subject and predicate of `pair`.
fn stored_like<'s>(
    snapshot: &'s Snapshot,
    ids: &'s IdSet,
    pair: Triple<'s>,
) -> impl Iterator<Item = Triple<'s>> {
    ids.iter().filter_map(move |id| {
        let link = snapshot.record(id);
        let is_like = link.link(Linkage::Left) == Some(pair.subject)
            && link.link(Linkage::Type) == Some(pair.predicate)
            && snapshot.is_current(id);
        is_like.then(|| Triple {
            right: link.link(Linkage::Right),
            graph: link.link(Linkage::Scope),
            literal: snapshot.value(id),
            ..pair
        })
    })
}

fn unknown_node() -> Error {
    Error::new(
        Label::Semantics,
        "a triple names a node that does not exist",
    )
}
