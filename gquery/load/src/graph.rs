//! Turns the statements of one step into primitives.

use foldhash::HashMap;
use gindex::{Id, IdSet, Linkage, Snapshot, Versions, Writer};
use gquery_graph::Appender;
use gquery_graph::mapping::{self, Triple};
use gquery_graph::schema::{self, Arity};
use gquery_primitives::{Error, Label, Result};

use super::digest::Mark;
use super::ledger::{Entry, Heading};
use super::seen::{NodeKey, Nodes, PREFETCHED_STATEMENTS, Triples};
use super::syntax::{Batch, Kind, Statement, Term};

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
    Appender::run(writer, |appender| {
        appender.bootstrap()?;
        let before = appender.before().clone();
        let mut graph = Graph::new(appender, &before, blank_nodes);
        let (reached, is_finished) = fill(&mut graph)?;
        let added = graph.added;
        before.check().map_err(Error::from)?;
        Ok((heading.append(appender, reached, is_finished)?, added))
    })
}

pub(crate) struct Graph<'a, 'w> {
    appender: &'a mut Appender<'w>,
    /// The database as it was before this step.
    before: &'a Snapshot,
    blank_nodes: &'a mut Vec<Id>,
    nodes: Nodes,
    triples: Triples,
    predicates: HashMap<Box<[u8]>, Predicate>,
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

impl<'a, 'w> Graph<'a, 'w> {
    fn new(
        appender: &'a mut Appender<'w>,
        before: &'a Snapshot,
        blank_nodes: &'a mut Vec<Id>,
    ) -> Self {
        Self {
            appender,
            before,
            blank_nodes,
            nodes: Nodes::new(),
            triples: Triples::new(),
            predicates: HashMap::default(),
            added: 0,
            found: 0,
            text_bytes: 0,
        }
    }

    /// Bounds both what the step remembers, and its weight as the indexes count it.
    pub(crate) fn weight(&self) -> u64 {
        self.appender.appended() + self.found + self.text_bytes / 32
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
            self.appender.link(triple)?;
            self.text_bytes += triple.literal.map_or(0, <[u8]>::len) as u64;
            self.added += 1;
        }
        Ok(())
    }

    /// Blank nodes are numbered in the order of their first use.
    #[inline]
    fn blank_node(&mut self, number: u32) -> Result<Id> {
        if number as usize == self.blank_nodes.len() {
            let id = self.appender.blank_node()?;
            self.blank_nodes.push(id);
        }
        let id = self.blank_nodes.get(number as usize);
        id.copied().ok_or_else(unknown_node)
    }

    fn node(&mut self, key: NodeKey, kind: Kind, text: &[u8]) -> Result<Id> {
        if let Some(id) = self.nodes.get(key) {
            return Ok(id);
        }
        let (term, earlier) = match kind {
            Kind::Language => (
                mapping::Term::Language,
                mapping::language_node(self.before, text),
            ),
            _ => (mapping::Term::Iri, mapping::iri_node(self.before, text)),
        };
        match earlier {
            Some(_) => self.found += 1,
            None => self.text_bytes += text.len() as u64,
        }
        let id = earlier.map_or_else(|| self.appender.term(term, text), Ok)?;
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
        self.appender.name_type(iri, id)?;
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
        is_like.then(|| Triple::of(snapshot, id))?
    })
}

fn unknown_node() -> Error {
    Error::new(
        Label::Semantics,
        "a triple names a node that does not exist",
    )
}
