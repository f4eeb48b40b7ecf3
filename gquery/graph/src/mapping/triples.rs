//! Which links state triples.

use gindex::{Id, Linkage, Primitive, Snapshot, Timestamp, Versions};
use gquery_primitives::types::Namespaces;

use super::{NULL, STRING};

/// What a link states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Triple<'a> {
    /// A node; or for a property of an edge, the first version of that edge's link.
    pub subject: Id,
    /// The predicate's node.
    pub predicate: Id,
    /// The object, or a literal's language or datatype.
    pub right: Option<Id>,
    /// The lexical form, if the object is a literal.
    pub literal: Option<&'a [u8]>,
    /// The named graph that holds it.
    pub graph: Option<Id>,
}

/// A link that states a triple, or did so until it was deleted. Two links may state the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fact {
    /// The link itself.
    pub link: Id,
    /// Its left.
    pub subject: Id,
    /// Its typeguid.
    pub predicate: Id,
    /// Its object, unless that is a literal.
    pub target: Option<Id>,
}

impl<'a> Triple<'a> {
    /// What `link` states or stated, if it is a [`Fact`].
    #[inline]
    pub fn of(snapshot: &'a Snapshot, link: Id) -> Option<Self> {
        let (fact, record) = (Fact::of(snapshot, link)?, snapshot.record(link));
        Some(Self {
            subject: fact.subject,
            predicate: fact.predicate,
            right: record.link(Linkage::Right),
            literal: snapshot.value(link),
            graph: record.link(Linkage::Scope),
        })
    }

    /// The [mark](super::MARK) of `node`.
    pub fn mark(node: Id, marks: Id) -> Self {
        Self {
            subject: node,
            predicate: marks,
            right: None,
            literal: Some(b""),
            graph: None,
        }
    }

    /// Its object, unless that is a literal.
    #[inline]
    pub fn target(self) -> Option<Id> {
        self.right.filter(|_| self.literal.is_none())
    }

    /// The linkages of its link, in the order of a primitive's.
    #[inline]
    pub fn links(self) -> [Option<Id>; 4] {
        [
            Some(self.subject),
            self.right,
            Some(self.predicate),
            self.graph,
        ]
    }

    #[inline]
    pub(crate) fn primitive(self) -> Primitive<'a> {
        Primitive {
            links: self.links(),
            value: self.literal,
            valuetype: self.literal.map_or(NULL, |_| STRING),
            ..Primitive::node(Timestamp::MIN)
        }
    }
}

impl Fact {
    /// The primitive `link`, if it has a subject, a predicate and an object, and is neither a
    /// tombstone nor one of the links that give types their names.
    #[inline]
    pub fn of(snapshot: &Snapshot, link: Id) -> Option<Self> {
        let record = snapshot.record(link);
        let links @ [subject, right, predicate, _] = Linkage::ALL.map(|it| record.link(it));
        let fact = Self {
            link,
            subject: subject?,
            predicate: predicate?,
            target: right.filter(|_| !record.has_value()),
        };
        // Only a link with both a right and a value can give a name.
        let is_fact = match (right.is_some(), record.has_value()) {
            (true, true) => !Namespaces::find(snapshot).is_some_and(|it| it.is_key(links)),
            (has_right, has_value) => has_right || has_value,
        };
        (is_fact && record.live()).then_some(fact)
    }

    /// The same, unless it has been deleted or replaced.
    #[inline]
    pub fn current(snapshot: &Snapshot, link: Id) -> Option<Self> {
        Self::of(snapshot, link).filter(|_| snapshot.is_current(link))
    }

    /// The current properties of the edge or literal that `link` states. They hang on its first
    /// version, which is its identity.
    pub fn properties(snapshot: &Snapshot, link: Id) -> Vec<Self> {
        let links =
            (snapshot.index(Versions::Current)).links(Linkage::Left, snapshot.original(link));
        links
            .iter()
            .filter_map(|it| Self::current(snapshot, it))
            .collect()
    }
}
