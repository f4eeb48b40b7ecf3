//! What a copy of the graph in another store needs, to answer as this one does.
//!
//! These items serve `gdynamo`, and change with it.

use std::borrow::Cow;

use gindex::{Horizon, Id, Linkage, Snapshot};

use super::Json;
use super::graph::{self, Fact, Graph};
use super::request::{malformed, moment};
pub use super::run::Test;
use super::value::Value;
use gquery_graph::mapping::Term;
use gquery_graph::moment::AsOf;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Arity, Kind};
use gquery_primitives::types::Namespaces;
use gquery_primitives::{Meter, Result};

/// The primitives of a snapshot, read as triples.
pub struct Triples<'a> {
    graph: Graph<'a>,
    namespaces: Option<Namespaces>,
}

/// A link that states a triple, or did so until it was deleted.
#[derive(Clone, Copy, Debug)]
pub struct Triple {
    /// The link itself.
    pub link: Id,
    /// Its left.
    pub subject: Id,
    /// Its typeguid.
    pub predicate: Id,
    /// Its object, unless that is a literal.
    pub target: Option<Id>,
}

/// A literal, as a query shows it.
#[derive(Clone, Debug)]
pub struct Shown<'a> {
    /// What it turns out to be. One that is not what it claims to be is a string.
    pub kind: Kind,
    /// Its usual spelling.
    pub text: Cow<'a, [u8]>,
    /// Its language's tag.
    pub language: Option<&'a [u8]>,
}

impl<'a> Triples<'a> {
    /// Those of `snapshot`.
    pub fn new(snapshot: &'a Snapshot) -> Self {
        Self {
            graph: Graph::new(snapshot, None),
            namespaces: Namespaces::find(snapshot),
        }
    }

    /// The triple that the primitive `link` is or was, if any.
    pub fn triple(&self, link: Id) -> Option<Triple> {
        let record = self.graph.snapshot.record(link);
        let links @ [subject, right, predicate, _] = Linkage::ALL.map(|it| record.link(it));
        let has_object = right.is_some() || record.has_value();
        let triple = Triple {
            link,
            subject: subject?,
            predicate: predicate?,
            target: right.filter(|_| !record.has_value()),
        };
        (record.live() && has_object && !self.namespaces.is_some_and(|it| it.is_key(links)))
            .then_some(triple)
    }

    /// Whether a primitive holds something that is neither part of the graph nor the database's
    /// own bookkeeping.
    pub fn is_stray(&self, id: Id) -> bool {
        let (snapshot, record) = (self.graph.snapshot, self.graph.snapshot.record(id));
        let links = Linkage::ALL.map(|it| record.link(it));
        let is_own = |name: &[u8]| {
            name.starts_with(b"graphd:")
                || self.namespaces.and_then(|it| it.node_named(name)) == Some(id)
        };
        let has_content = match links {
            _ if self.namespaces.is_some_and(|it| it.is_key(links)) => false,
            [None, None, ..] => record.has_name() || record.has_value() && self.iri(id).is_none(),
            [_, right, ..] => {
                let annotation = right.filter(|_| record.has_value());
                self.triple(id).is_none()
                    || record.has_name()
                    || annotation.is_some_and(|it| self.graph.term(it).is_none())
            }
        };
        has_content && snapshot.is_current(id) && !snapshot.name(id).is_some_and(is_own)
    }

    /// The literal of a triple, whose predicate is `declared` so.
    pub fn literal(&self, triple: Triple, declared: Option<Kind>) -> Option<Shown<'a>> {
        let fact = Fact {
            link: Some(triple.link),
            other: self.graph.snapshot.record(triple.link).link(Linkage::Right),
            text: self.graph.snapshot.value(triple.link),
        };
        let declared = declared.filter(|&kind| kind != Kind::Default);
        let literal = self.graph.literal(fact, declared)?;
        let (kind, text) = match literal.value() {
            Value::Text(text) if literal.kind == Kind::Binary => (Kind::Binary, text.into()),
            Value::Text(text) => (Kind::String, text.into()),
            value => (value.kind(), value.spelling().into_bytes().into()),
        };
        let language = literal.language.and_then(|node| self.graph.term(node));
        Some(Shown {
            kind,
            text,
            language: language.map(|(_, tag)| tag),
        })
    }

    /// The IRI that a node stands for.
    pub fn iri(&self, node: Id) -> Option<&'a [u8]> {
        let term = self.graph.term(node);
        term.and_then(|(term, text)| (term == Term::Iri).then_some(text))
    }

    /// The predicate that a query means by `name`.
    pub fn predicate(&self, name: &str) -> Option<Id> {
        self.graph.node(Term::Predicate, name)
    }

    /// The name by which a query reaches a predicate.
    pub fn predicate_name(&self, predicate: Id) -> Option<&'a str> {
        let type_name = || self.namespaces?.name_of(self.graph.snapshot, predicate);
        let name = str::from_utf8(self.iri(predicate).or_else(type_name)?).ok()?;
        (self.predicate(name) == Some(predicate)).then_some(name)
    }

    /// How the predicate `name` is declared.
    pub fn declaration(&self, name: &str) -> Option<(Kind, Arity)> {
        graph::declaration(self.graph.snapshot, name)
    }

    /// What comparisons take the predicate `name` to hold.
    pub fn held_kind(&self, name: &str) -> Result<Kind> {
        let meter = &mut Meter::unlimited();
        self.graph.kind(&self.graph.predicate(name, meter)?, meter)
    }
}

/// Prints a literal of this kind as a query does.
pub fn print_literal(kind: Kind, text: &[u8], json: &mut Json) {
    Value::read(kind, text).print(json);
}

/// The past state of `snapshot` that a time or one of its own datelines stands for.
pub fn horizon_as_of(snapshot: &Snapshot, when: &str) -> Result<Horizon> {
    let wrong = |cause| malformed(format!("{} {cause}", quoted(when)));
    let moment = moment(when.trim().trim_matches('"'))
        .ok_or_else(|| wrong("is no dateline, and no UTC time such as 2031-05-17T09:30"))?;
    match (moment.horizon(snapshot), moment) {
        (Some(Horizon::MAX), AsOf::WritesWithin(_)) => {
            Err(wrong("is a dateline of another database"))
        }
        (Some(horizon), _) if horizon <= snapshot.horizon() => Ok(horizon),
        _ => Err(wrong("lies in the future")),
    }
}
