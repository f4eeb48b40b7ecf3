//! RDF terms as values of the row engine.
//!
//! Each term has exactly one value: an IRI or a blank node is a [`Value::Node`], and a literal is what
//! [`Value::term`] makes of it. A query also meets IRIs, languages and blank nodes that the graph
//! lacks. Those get ids that no primitive has, and so they match no fact, but join and group like any.
//!
//! Within an expression, a number or a truth value may have any form until it is
//! [settled](Terms::settle) into a term.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::value::{Annotation, datatype};
use gquery_graph::{Source, Value};
use gquery_primitives::{Error, Label, Meter, Result};
use oxrdf::{Literal, NamedNode};
use parking_lot::Mutex;

use crate::syntax::written;

pub(crate) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
pub(crate) const STRING: &str = "http://www.w3.org/2001/XMLSchema#string";
pub(crate) const FLOAT: &str = "http://www.w3.org/2001/XMLSchema#float";
pub(crate) const LANGUAGE_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString";

/// The datatypes that functions ask for row after row.
const FREQUENT: [&str; 7] = [
    datatype::INTEGER,
    datatype::DECIMAL,
    datatype::DOUBLE,
    datatype::BOOLEAN,
    FLOAT,
    STRING,
    LANGUAGE_STRING,
];

// Two ranges of ids, below the provisional ones of a transaction.
const NEW_BLANKS: std::ops::Range<Id> = Id::MAX - (1 << 28)..Id::MAX - (1 << 27);
const INTERNED: std::ops::Range<Id> = NEW_BLANKS.end..Id::MAX - (1 << 26);

/// The terms of one query, or of one operation of an update.
pub(crate) struct Terms<'a> {
    pub(crate) source: &'a dyn Source,
    interned: boxcar::Vec<Interned>,
    ids: Mutex<HashMap<Interned, Id>>,
    blanks: AtomicU32,
    frequent: [OnceLock<Id>; FREQUENT.len()],
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Interned {
    Name(Term, Box<str>),
    /// What `BNODE` makes of a label, in the solution that another blank node stands for.
    Labelled(Id, Box<[u8]>),
    /// A literal on a path, since paths run over ids.
    Literal(Value<'static>),
}

/// What a node stands for.
#[derive(Clone, Copy)]
pub(crate) enum Name<'a> {
    Iri(&'a [u8]),
    Language(&'a [u8]),
    Blank,
}

/// Whether the graph lacks the node `id`.
pub(crate) fn is_foreign(id: Id) -> bool {
    (NEW_BLANKS.start..INTERNED.end).contains(&id)
}

fn out_of_ids() -> Error {
    Error::new(
        Label::TooBig,
        "no ids are left for the terms that the query makes",
    )
}

impl<'a> Terms<'a> {
    pub(crate) fn new(source: &'a dyn Source, horizon: Id) -> Result<Self> {
        let terms = Self {
            source,
            interned: boxcar::Vec::new(),
            ids: Mutex::default(),
            blanks: AtomicU32::new(0),
            frequent: Default::default(),
        };
        (horizon <= NEW_BLANKS.start)
            .then_some(terms)
            .ok_or_else(out_of_ids)
    }

    fn intern(&self, key: Interned, text_bytes: usize, meter: &mut Meter) -> Result<Id> {
        let mut ids = self.ids.lock();
        if let Some(&id) = ids.get(&key) {
            return Ok(id);
        } else if ids.len() == INTERNED.len() {
            return Err(out_of_ids());
        }
        meter.hold(4 * size_of::<Interned>() + 2 * text_bytes)?;
        let id = INTERNED.start + self.interned.push(key.clone()) as Id;
        ids.insert(key, id);
        Ok(id)
    }

    fn interned(&self, id: Id) -> Option<&Interned> {
        (INTERNED.contains(&id)).then(|| self.interned.get((id - INTERNED.start) as usize))?
    }

    /// The node that the graph has for `iri`. A type of the templates has its name as its IRI.
    pub(crate) fn find(&self, iri: &str, meter: &mut Meter) -> Result<Option<Id>> {
        match self.source.node(Term::Iri, iri, meter)? {
            None => self.source.node(Term::Predicate, iri, meter),
            found => Ok(found),
        }
    }

    pub(crate) fn iri(&self, iri: &str, meter: &mut Meter) -> Result<Id> {
        let cached = FREQUENT.iter().position(|it| *it == iri);
        if let Some(&id) = cached.and_then(|at| self.frequent[at].get()) {
            return Ok(id);
        }
        let id = match self.find(iri, meter)? {
            Some(id) => id,
            None => self.intern(Interned::Name(Term::Iri, iri.into()), iri.len(), meter)?,
        };
        Ok(cached.map_or(id, |at| *self.frequent[at].get_or_init(|| id)))
    }

    /// The node of an IRI as the parser gives it.
    pub(crate) fn node(&self, iri: &NamedNode, meter: &mut Meter) -> Result<Id> {
        self.iri(written(iri.as_str()), meter)
    }

    /// `tag` is in lower case.
    pub(crate) fn language(&self, tag: &str, meter: &mut Meter) -> Result<Id> {
        match self.source.node(Term::Language, tag, meter)? {
            Some(id) => Ok(id),
            None => self.intern(Interned::Name(Term::Language, tag.into()), tag.len(), meter),
        }
    }

    pub(crate) fn new_blank(&self) -> Result<Id> {
        let next = |count: u32| ((count as usize) < NEW_BLANKS.len()).then_some(count + 1);
        let count = self.blanks.fetch_update(Relaxed, Relaxed, next);
        Ok(NEW_BLANKS.start + count.map_err(|_| out_of_ids())?)
    }

    pub(crate) fn labelled_blank(
        &self,
        solution: Id,
        label: &[u8],
        meter: &mut Meter,
    ) -> Result<Id> {
        self.intern(
            Interned::Labelled(solution, label.into()),
            label.len(),
            meter,
        )
    }

    pub(crate) fn literal(&self, literal: &'a Literal, meter: &mut Meter) -> Result<Value<'a>> {
        let text = literal.value().as_bytes();
        match literal.language() {
            Some(tag) => Ok(Value::Written(text.into(), self.language(tag, meter)?)),
            None => self.typed(text.into(), written(literal.datatype().as_str()), meter),
        }
    }

    /// The literal with this text and datatype.
    pub(crate) fn typed(
        &self,
        text: Cow<'a, [u8]>,
        iri: &str,
        meter: &mut Meter,
    ) -> Result<Value<'a>> {
        // Strings and small integers need no node for their datatype, so any will do here.
        Ok(
            match Value::term(&text, Annotation::Datatype(iri.as_bytes()), Some(0)) {
                Value::Int(number) => Value::Int(number),
                Value::Text(_) => Value::Text(text),
                _ => Value::Written(text, self.iri(iri, meter)?),
            },
        )
    }

    /// The term for the result of a function.
    pub(crate) fn settle(&self, value: Value<'a>, meter: &mut Meter) -> Result<Value<'a>> {
        use Value::*;
        if matches!(value, Null | Node(_) | Text(_) | Int(_) | Written(..)) {
            return Ok(value);
        }
        match value.to_literal() {
            Some((text, iri)) => self.typed(text.into_owned().into(), iri.unwrap_or(STRING), meter),
            None => Ok(Null),
        }
    }

    #[inline]
    pub(crate) fn name(&'a self, node: Id, meter: &mut Meter) -> Result<Name<'a>> {
        let found = match self.interned(node) {
            Some(Interned::Name(term, text)) => Some((*term, text.as_bytes())),
            _ if is_foreign(node) => None,
            _ => match self.source.term(node, meter)? {
                None => {
                    (self.source.predicate_name(node, meter)?).map(|it| (Term::Iri, it.as_bytes()))
                }
                found => found,
            },
        };
        Ok(match found {
            Some((Term::Language, tag)) => Name::Language(tag),
            Some((_, iri)) => Name::Iri(iri),
            None => Name::Blank,
        })
    }

    /// What the `right` of a [`Value::Written`] says about its text.
    #[inline]
    pub(crate) fn annotation(&'a self, right: Id, meter: &mut Meter) -> Result<Annotation<'a>> {
        Ok(match self.name(right, meter)? {
            Name::Iri(iri) => Annotation::Datatype(iri),
            Name::Language(_) => Annotation::Language(right),
            Name::Blank => Annotation::Plain,
        })
    }

    /// What `term` is read as, by the graph and by its indexes.
    pub(crate) fn meaning(&'a self, term: Value<'a>, meter: &mut Meter) -> Result<Value<'a>> {
        let Value::Written(text, right) = term else {
            return Ok(term);
        };
        let annotation = self.annotation(right, meter)?;
        Ok(match text {
            Cow::Borrowed(text) => Value::read(text, annotation, Default::default()),
            Cow::Owned(text) => Value::read(&text, annotation, Default::default()).into_owned(),
        })
    }

    /// An id for any term, so that it can be the end of a path.
    pub(crate) fn boxed(&self, term: Value, meter: &mut Meter) -> Result<Id> {
        let bytes = term.bytes();
        match term {
            Value::Node(node) => Ok(node),
            literal => self.intern(Interned::Literal(literal.into_owned()), bytes, meter),
        }
    }

    /// The literal that `id` is the [box](Self::boxed) of, if any.
    pub(crate) fn unboxed(&self, id: Id) -> Option<Value<'a>> {
        match self.interned(id)? {
            Interned::Literal(literal) => Some(literal.clone()),
            _ => None,
        }
    }
}
