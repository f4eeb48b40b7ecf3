//! The mapping of statements to primitives.

use foldhash::{HashMap, HashSet};
use gindex::{Horizon, Id, Linkage, Primitive, Snapshot, Timestamp, Versions, Writer};

use super::error::Result;
use super::seen::{NodeKey, Nodes, Triple, Triples};
use super::syntax::{Batch, Kind, Statement, Term};
use crate::types::{self, Namespaces};

// The valuetypes that the mapping uses.
const NULL: u8 = 1;
pub(super) const STRING: u8 = 2;
const URL: u8 = 7;
/// The name of the nodes that stand for languages.
const LANGUAGE: &[u8] = b"graphd:language";

/// Few enough that the slots of their nodes stay in the cache.
const PREFETCHED_STATEMENTS: usize = 64;

/// Appends the statements of one file, as one request.
pub(super) struct Graph<'a> {
    writer: &'a mut Writer,
    /// The database as it was before this file.
    before: &'a Snapshot,
    /// A file is one event. A tick for each primitive would also run the clock into the future.
    timestamp: Timestamp,
    nodes: Nodes,
    triples: Triples,
    predicates: HashMap<Box<[u8]>, Id>,
    namespaces: Namespaces,
    /// The type names that this file has registered, in lower case.
    type_names: HashSet<Vec<u8>>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(writer: &'a mut Writer, before: &'a Snapshot) -> Result<Self> {
        Ok(Self {
            namespaces: types::bootstrap(writer, before.horizon())?,
            type_names: HashSet::default(),
            timestamp: writer.tick(),
            writer,
            before,
            nodes: Nodes::new(),
            triples: Triples::new(),
            predicates: HashMap::default(),
        })
    }

    /// Appends the statements that the graph lacks, and returns their number.
    pub(super) fn add(&mut self, batch: &Batch) -> Result<u64> {
        let (mut added, mut keys) = (0, Vec::new());
        for statements in batch.statements.chunks(PREFETCHED_STATEMENTS) {
            keys.clear();
            let terms = statements
                .iter()
                .flat_map(|statement| [Some(statement.subject), statement.right, statement.graph]);
            terms
                .flatten()
                .for_each(|term| keys.push(self.nodes.key(term.kind, batch.bytes(term.span))));
            self.nodes.prefetch(&keys);

            let mut keys = keys.iter().copied();
            for statement in statements {
                let triple = self.resolve(batch, statement, &mut keys)?;
                added += u64::from(self.add_triple(triple)?);
            }
        }
        Ok(added)
    }

    /// Finds or appends the nodes of `statement`. `keys` yields those of its terms, in order.
    fn resolve<'b>(
        &mut self,
        batch: &'b Batch,
        statement: &Statement,
        keys: &mut impl Iterator<Item = NodeKey>,
    ) -> Result<Triple<'b>> {
        let predicate = self.predicate(batch.bytes(statement.predicate))?;
        let mut node = |term: Term| {
            let key = keys.next().expect("each term has a key");
            self.node(key, term.kind, batch.bytes(term.span))
        };
        Ok(Triple {
            subject: node(statement.subject)?,
            predicate,
            right: statement.right.map(&mut node).transpose()?,
            graph: statement.graph.map(&mut node).transpose()?,
            literal: statement.literal.map(|span| batch.bytes(span)),
        })
    }

    /// Appends `triple` if it is new, and tells whether it was.
    fn add_triple(&mut self, triple: Triple) -> Result<bool> {
        self.recall(triple.subject, triple.predicate);
        let is_new = self.triples.insert(triple);
        if is_new {
            self.append(Primitive {
                links: [
                    Some(triple.subject),
                    triple.right,
                    Some(triple.predicate),
                    triple.graph,
                ],
                value: triple.literal,
                valuetype: triple.literal.map_or(NULL, |_| STRING),
                ..Primitive::node(self.timestamp)
            })?;
        }
        Ok(is_new)
    }

    fn node(&mut self, key: NodeKey, kind: Kind, text: &[u8]) -> Result<Id> {
        if let Some(id) = self.nodes.get(key) {
            return Ok(id);
        }
        let blank = Primitive::node(self.timestamp);
        let node = match kind {
            Kind::Blank => blank,
            Kind::Iri => Primitive {
                value: Some(text),
                valuetype: URL,
                ..blank
            },
            Kind::Language => Primitive {
                name: Some(LANGUAGE),
                value: Some(text),
                valuetype: STRING,
                ..blank
            },
        };
        let id = match self.earlier_node(&node) {
            Some(id) => id,
            None => self.append(node)?,
        };
        self.nodes.insert(key, id);
        Ok(id)
    }

    /// The node that stood for the same IRI or language before this file.
    fn earlier_node(&self, node: &Primitive) -> Option<Id> {
        let candidates = self
            .before
            .index(Versions::Current)
            .values_like(node.value?);
        candidates.iter().find(|&id| {
            let found = self.before.primitive(id);
            (found.value, found.valuetype) == (node.value, node.valuetype)
                && (node.name.is_none() || found.name == node.name)
                && found
                    .link(Linkage::Left)
                    .or(found.link(Linkage::Right))
                    .is_none()
                && self.before.is_current(id)
        })
    }

    fn predicate(&mut self, iri: &[u8]) -> Result<Id> {
        if let Some(&id) = self.predicates.get(iri) {
            return Ok(id);
        }
        let named = self.namespaces.type_named(self.before, iri);
        let id = match named {
            Some(id) if self.namespaces.name_of(self.before, id) == Some(iri) => id,
            _ => self.node(self.nodes.key(Kind::Iri, iri), Kind::Iri, iri)?,
        };
        if named.is_none() && self.type_names.insert(iri.to_ascii_lowercase()) {
            self.namespaces
                .register(self.writer, iri, id, self.before.horizon())?;
        }
        self.predicates.insert(iri.into(), id);
        Ok(id)
    }

    /// Adds to the triples that were met those that `subject` had for `predicate` before this file.
    #[inline]
    fn recall(&mut self, subject: Id, predicate: Id) {
        // No statement lacks both a right and a literal, so this triple can mark the pair as done.
        let pair = Triple {
            subject,
            predicate,
            right: None,
            graph: None,
            literal: None,
        };
        if subject.max(predicate) >= self.start() || !self.triples.insert(pair) {
            return;
        }
        let index = self.before.index(Versions::Current);
        for id in index.likely_links(Linkage::Left, subject, predicate).iter() {
            let link = self.before.primitive(id);
            if link.link(Linkage::Left) == Some(subject)
                && link.link(Linkage::Type) == Some(predicate)
                && self.before.is_current(id)
            {
                self.triples.insert(Triple {
                    right: link.link(Linkage::Right),
                    graph: link.link(Linkage::Scope),
                    literal: link.value,
                    ..pair
                });
            }
        }
    }

    fn start(&self) -> Horizon {
        self.before.horizon()
    }

    #[inline]
    fn append(&mut self, mut primitive: Primitive) -> Result<Id> {
        primitive.txstart = self.writer.horizon() == self.start();
        Ok(self.writer.append(&primitive)?)
    }
}
