//! Reads single primitives as parts of the graph, for tools that copy or show it.

use std::borrow::Cow;

use gindex::{Id, Linkage, Snapshot, Versions};
use gquery_primitives::types::Namespaces;
use gquery_primitives::{Meter, Result};
use roaring::RoaringBitmap;

use super::{BOOKKEEPING, Fact, Term, Triple, term};
use crate::schema::{self, Arity, Kind};
use crate::value::{Annotation, Value};
use crate::{Local, Source};

/// The primitives of a snapshot, one at a time. Queries use a [`Source`] instead.
pub struct Reader<'a> {
    snapshot: &'a Snapshot,
    namespaces: Option<Namespaces>,
}

/// A literal, as a query shows it.
#[derive(Clone, Debug)]
pub struct Literal<'a> {
    /// What it turns out to be. One that is not what it claims to be is a string.
    pub kind: Kind,
    /// Its usual spelling.
    pub text: Cow<'a, [u8]>,
    /// Its language's tag.
    pub language: Option<&'a [u8]>,
}

impl<'a> Reader<'a> {
    /// For the graph of `snapshot`.
    pub fn new(snapshot: &'a Snapshot) -> Self {
        Self {
            snapshot,
            namespaces: Namespaces::find(snapshot),
        }
    }

    /// The fact that the primitive `link` is or was, if any.
    pub fn fact(&self, link: Id) -> Option<Fact> {
        Fact::of(self.snapshot, link)
    }

    /// Whether a current primitive holds something that is neither part of the graph nor bookkeeping.
    pub fn is_stray(&self, id: Id) -> bool {
        let (snapshot, record) = (self.snapshot, self.snapshot.record(id));
        let links = Linkage::ALL.map(|it| record.link(it));
        let is_bookkeeping = |name: &[u8]| {
            name.starts_with(BOOKKEEPING)
                || self.namespaces.and_then(|it| it.node_named(name)) == Some(id)
        };
        let has_content = match links {
            _ if self.namespaces.is_some_and(|it| it.is_key(links)) => false,
            [None, None, ..] => record.has_name() || record.has_value() && self.iri(id).is_none(),
            [_, right, ..] => {
                let annotation = right.filter(|_| record.has_value());
                self.fact(id).is_none()
                    || record.has_name()
                    || annotation.is_some_and(|it| term(snapshot, it).is_none())
            }
        };
        has_content && snapshot.is_current(id) && !snapshot.name(id).is_some_and(is_bookkeeping)
    }

    /// The literal of a fact, whose predicate is `declared` so.
    pub fn literal(&self, fact: Fact, declared: Option<Kind>) -> Option<Literal<'a>> {
        let Triple { right, literal, .. } = Triple::of(self.snapshot, fact.link)?;
        let (text, term) = (literal?, right.and_then(|node| term(self.snapshot, node)));
        let (annotation, declared) = (super::annotation(right, term), declared.unwrap_or_default());
        let claimed = match (annotation, declared) {
            (Annotation::Datatype(iri), Kind::Default) => Kind::of_datatype(iri),
            _ => declared,
        };
        let value = Value::read(text, annotation, declared);
        let (kind, text) = match value.kind() {
            kind @ (Kind::Int | Kind::Float | Kind::Bool | Kind::DateTime) => {
                (kind, value.spelling().into_owned().into_bytes().into())
            }
            _ if claimed == Kind::Binary && value.language().is_none() => {
                (Kind::Binary, text.into())
            }
            _ => (Kind::String, text.into()),
        };
        let language = term.and_then(|(term, tag)| (term == Term::Language).then_some(tag));
        Some(Literal {
            kind,
            text,
            language,
        })
    }

    /// The value of a literal fact, whose predicate is `declared` so.
    pub fn value(&self, fact: Fact, declared: Option<Kind>) -> Option<Value<'a>> {
        let Triple { right, literal, .. } = Triple::of(self.snapshot, fact.link)?;
        let annotation = super::annotation(right, right.and_then(|it| term(self.snapshot, it)));
        Some(Value::read(
            literal?,
            annotation,
            declared.unwrap_or_default(),
        ))
    }

    /// The IRI that a node stands for.
    pub fn iri(&self, node: Id) -> Option<&'a [u8]> {
        term(self.snapshot, node).and_then(|(term, text)| (term == Term::Iri).then_some(text))
    }

    /// The predicate that a query means by `name`.
    pub fn predicate(&self, name: &str) -> Option<Id> {
        Term::Predicate.find(self.snapshot, name)
    }

    /// The name by which a query reaches a predicate.
    pub fn predicate_name(&self, predicate: Id) -> Option<&'a str> {
        let type_name = || self.namespaces?.name_of(self.snapshot, predicate);
        let name = str::from_utf8(self.iri(predicate).or_else(type_name)?).ok()?;
        (self.predicate(name) == Some(predicate)).then_some(name)
    }

    /// Each predicate that has a name and a current fact, as its name and its oldest such fact.
    pub fn predicates(&self) -> impl Iterator<Item = (&'a str, Fact)> {
        let (snapshot, mut types) = (self.snapshot, RoaringBitmap::new());
        let index = snapshot.index(Versions::Current);
        index
            .endpoints(Linkage::Type, None)
            .for_each(|set| types.extend(set.iter()));
        types.remove_range(snapshot.horizon()..);
        types.into_iter().filter_map(move |predicate| {
            let (name, links) = (
                self.predicate_name(predicate)?,
                index.links(Linkage::Type, predicate),
            );
            Some((
                name,
                links
                    .iter()
                    .find_map(|link| Fact::current(snapshot, link))?,
            ))
        })
    }

    /// How the predicate `name` is declared.
    pub fn declaration(&self, name: &str) -> Option<(Kind, Arity)> {
        schema::declaration(self.snapshot, name)
    }

    /// What comparisons take the predicate `name` to hold: as it is declared, or else what its oldest
    /// fact holds.
    pub fn held_kind(&self, name: &str) -> Result<Kind> {
        match (self.declaration(name), self.predicate(name)) {
            (Some((kind, _)), _) if kind != Kind::Default => Ok(kind),
            (_, Some(node)) => {
                Local::new(self.snapshot).held_kind(node, &|_| false, &mut Meter::unlimited())
            }
            (_, None) => Ok(Kind::Default),
        }
    }
}
