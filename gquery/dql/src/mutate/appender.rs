//! Appends the primitives of one request.

use foldhash::{HashMap, HashSet};
use gindex::{Horizon, Id, Linkage, Primitive, Snapshot, Timestamp, Writer};

use crate::overlay::{Object, Term};
use gquery_graph::mapping;
use gquery_primitives::types::{self, Namespaces};
use gquery_primitives::{Error, Label, Meter, Result};

/// What appending a primitive costs, in the meter's steps.
const APPEND_STEPS: i64 = 16;

pub(crate) struct Appender<'w> {
    pub(crate) writer: &'w mut Writer,
    /// The id of the request's first primitive.
    start: Horizon,
    /// Everything that was appended before this request, and the namespaces.
    pub(crate) before: Snapshot,
    /// A request is one event.
    timestamp: Option<Timestamp>,
    value_bytes_max: usize,
    /// The nodes of the IRIs, languages and predicates that it has met.
    pub(super) nodes: HashMap<(Term, String), Id>,
    namespaces: Option<Namespaces>,
    /// The type names that it has registered, in lower case.
    type_names: HashSet<String>,
}

impl<'w> Appender<'w> {
    pub(crate) fn new(writer: &'w mut Writer, value_bytes_max: usize) -> Result<Self> {
        Ok(Self {
            start: writer.horizon(),
            before: writer.snapshot()?.clone(),
            writer,
            timestamp: None,
            value_bytes_max,
            nodes: HashMap::default(),
            namespaces: None,
            type_names: HashSet::default(),
        })
    }

    pub(super) fn check_length(&self, text: &[u8]) -> Result<()> {
        if text.len() > self.value_bytes_max {
            let message = format!(
                "a value has {} bytes, and the limit is {}",
                text.len(),
                self.value_bytes_max
            );
            return Err(Error::new(Label::TooBig, message));
        }
        Ok(())
    }

    fn append(&mut self, primitive: Primitive, meter: &mut Meter) -> Result<Id> {
        meter.spend(APPEND_STEPS)?;
        meter.cost.primitives_written += 1;
        // What was read has decided this write.
        self.before.check()?;
        self.check_length(primitive.value.unwrap_or_default())?;
        let primitive = Primitive {
            timestamp: *self.timestamp.get_or_insert_with(|| self.writer.tick()),
            txstart: self.writer.horizon() == self.start,
            ..primitive
        };
        Ok(self.writer.append(&primitive)?)
    }

    /// They come first in a new database, so that no node has the uid 0, which clients take for none.
    fn namespaces(&mut self) -> Result<Namespaces> {
        if let Some(known) = self.namespaces {
            return Ok(known);
        }
        let namespaces = match Namespaces::find(&self.before) {
            Some(found) => found,
            None => {
                let created = types::bootstrap(self.writer, self.start)?;
                self.before = self.writer.snapshot()?.clone();
                created
            }
        };
        Ok(*self.namespaces.insert(namespaces))
    }

    pub(super) fn blank(&mut self, meter: &mut Meter) -> Result<Id> {
        self.namespaces()?;
        self.append(Primitive::node(Timestamp::MIN), meter)
    }

    /// The node that stands for `text`, if there is one.
    pub(super) fn find(&mut self, term: Term, text: &str, meter: &mut Meter) -> Result<Option<Id>> {
        let key = (term, text.to_owned());
        if let Some(&known) = self.nodes.get(&key) {
            return Ok(Some(known));
        }
        meter.spend(30)?;
        let found = term.find(&self.before, text);
        self.nodes.extend(found.map(|node| (key, node)));
        Ok(found)
    }

    /// The same, but it is appended if it is new.
    pub(super) fn node(&mut self, term: Term, text: &str, meter: &mut Meter) -> Result<Id> {
        self.namespaces()?;
        if let Some(node) = self.find(term, text, meter)? {
            return Ok(node);
        }
        let node = match term {
            Term::Iri => self.append(mapping::new_iri(text.as_bytes(), Timestamp::MIN), meter)?,
            Term::Language => self.append(
                mapping::new_language(text.as_bytes(), Timestamp::MIN),
                meter,
            )?,
            Term::Predicate => self.node(Term::Iri, text, meter)?,
        };
        self.nodes.insert((term, text.to_owned()), node);
        Ok(node)
    }

    /// A predicate's node, which gets `name` as a type name if that is free.
    pub(super) fn predicate(&mut self, name: &str, meter: &mut Meter) -> Result<Id> {
        let (node, namespaces) = (self.node(Term::Predicate, name, meter)?, self.namespaces()?);
        let is_taken = namespaces
            .type_named(&self.before, name.as_bytes())
            .is_some();
        if !is_taken && self.type_names.insert(name.to_ascii_lowercase()) {
            namespaces.register(self.writer, name.as_bytes(), node, self.start)?;
        }
        Ok(node)
    }

    pub(super) fn link(
        &mut self,
        subject: Id,
        predicate: Id,
        object: &Object,
        meter: &mut Meter,
    ) -> Result<()> {
        let link = Primitive {
            links: [Some(subject), object.right, Some(predicate), None],
            value: object.text.as_deref(),
            valuetype: object
                .text
                .as_ref()
                .map_or(mapping::NULL, |_| mapping::STRING),
            ..Primitive::node(Timestamp::MIN)
        };
        self.append(link, meter).map(drop)
    }

    /// The tombstone keeps the subject and the predicate, by which later commits find it.
    pub(crate) fn delete(&mut self, id: Id, meter: &mut Meter) -> Result<()> {
        let [left, _, predicate, _] =
            Linkage::ALL.map(|linkage| self.before.record(id).link(linkage));
        let tombstone = Primitive {
            links: [left, None, predicate, None],
            previous: Some(id),
            live: false,
            ..Primitive::node(Timestamp::MIN)
        };
        self.append(tombstone, meter).map(drop)
    }
}
