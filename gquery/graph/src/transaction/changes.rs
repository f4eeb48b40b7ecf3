//! What a statement or a whole transaction writes, and what it relies on.

use std::sync::Arc;

use foldhash::HashMap;
use gindex::{Horizon, Id};
use roaring::RoaringBitmap;

use super::Condition;
use crate::mapping::{Fact, Term, Triple, annotation};
use crate::schema::{Arity, Kind};
use crate::value::Annotation;

/// The ids from here on are provisional. That leaves a transaction 67 million.
pub(super) const FIRST_PROVISIONAL: Id = Id::MAX - (1 << 26);

// About what each part of the changes takes in memory besides its text, with its share of an
// overlay's indexes.
pub(super) const LINK_BYTES: usize = 320;
pub(super) const CLAIM_BYTES: usize = 56;
pub(super) const ENTRY_BYTES: usize = 96;

/// Changes to the graph that have not been appended yet.
#[derive(Clone, Default)]
pub struct Changes {
    /// The state that its transaction reads.
    pub(super) horizon: Horizon,
    /// How many statements of its transaction come before it.
    pub(super) statement: u64,
    /// How many provisional ids those have used.
    pub(super) skipped: u32,
    /// One for each of its own provisional ids, in their order.
    pub(super) new: Vec<New>,
    /// The facts that it removes.
    pub(super) removed: Vec<Fact>,
    /// Which of the links that it adds or removes are properties of other links.
    pub(super) properties: RoaringBitmap,
    /// Stored nodes and links that must still be current at the commit.
    pub(super) relied_on: RoaringBitmap,
    pub(super) claims: Vec<Claim>,
    pub(super) conditions: Vec<Arc<dyn Condition>>,
    pub(super) terms: Terms,
    pub(super) predicates: HashMap<Id, Predicate>,
    /// For some new nodes and links, the empty nodes whose ids a client has been told.
    pub(super) reserved: HashMap<Id, Id>,
    pub(super) bytes: usize,
}

/// Whether `id` stands for something that has not been appended yet.
pub fn is_provisional(id: Id) -> bool {
    id >= FIRST_PROVISIONAL
}

/// What a provisional id stands for.
#[derive(Clone)]
pub(super) enum New {
    BlankNode,
    Term(Term, Arc<str>),
    /// The type name of this predicate.
    TypeName(Id, Arc<str>),
    Link(Link),
    /// Nothing any more: a node that has been reserved, or a link that was removed again.
    Vacant,
}

/// A [`Triple`] that owns its text.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) subject: Id,
    pub(super) predicate: Id,
    pub(super) right: Option<Id>,
    pub(super) literal: Option<Arc<[u8]>>,
    pub(super) graph: Option<Id>,
}

/// Objects of a subject and a predicate that no other write may add or remove before the commit.
#[derive(Clone)]
pub(super) struct Claim {
    pub(super) subject: Id,
    pub(super) predicate: Id,
    /// `None` claims them all.
    pub(super) object: Option<Identity>,
}

/// A predicate that is written, and how it was declared then.
#[derive(Clone)]
pub(super) struct Predicate {
    pub(super) name: Arc<str>,
    pub(super) declared: Option<(Kind, Arity)>,
}

/// The IRIs, languages and predicates that the changes mention, since the snapshot may lack them.
#[derive(Clone, Default)]
pub(super) struct Terms {
    /// Indexed by `Term as usize`.
    nodes: [HashMap<Arc<str>, Id>; 4],
    texts: HashMap<Id, (Term, Arc<str>)>,
}

/// What tells the objects of a predicate apart: two are the same if they are one node, or have one
/// language and one usual spelling. So the integers `7` and `07` are one object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Identity {
    /// The object of an edge.
    Node(Id),
    /// A literal's usual spelling, and its language.
    Literal(Box<[u8]>, Option<Id>),
}

impl Identity {
    /// That of the object of `triple`, whose predicate is `declared` so, and whose right stands for `term`.
    pub(super) fn of(
        triple: Triple,
        term: Option<(Term, &[u8])>,
        declared: Option<(Kind, Arity)>,
    ) -> Self {
        let Some(text) = triple.literal else {
            return Self::Node(triple.right.unwrap_or(crate::NO_NODE));
        };
        let declared = declared.map(|(kind, _)| kind);
        let kind = match (annotation(triple.right, term), declared) {
            (Annotation::Language(language), _) => {
                return Self::Literal(text.into(), Some(language));
            }
            (Annotation::Datatype(iri), None | Some(Kind::Default)) => Kind::of_datatype(iri),
            (_, declared) => declared.unwrap_or_default(),
        };
        let usual = str::from_utf8(text)
            .ok()
            .and_then(|text| kind.convert(text));
        Self::Literal(usual.as_deref().map_or(text, str::as_bytes).into(), None)
    }

    pub(super) fn renumber(&mut self, id: impl Fn(Id) -> Id) {
        if let Self::Node(node) | Self::Literal(_, Some(node)) = self {
            *node = id(*node);
        }
    }
}

impl Changes {
    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether it would append nothing.
    pub fn is_empty(&self) -> bool {
        self.new.is_empty() && self.removed.is_empty()
    }

    /// The provisional ids of its blank nodes and its edges, from `first` on.
    pub fn entities_from(&self, first: Id) -> impl Iterator<Item = Id> {
        let is_entity = |&id: &Id| match &self.new[(id - self.first_id()) as usize] {
            New::Link(link) => link.literal.is_none(),
            new => matches!(new, New::BlankNode),
        };
        (first.max(self.first_id())..self.next_id()).filter(is_entity)
    }

    pub(super) fn first_id(&self) -> Id {
        FIRST_PROVISIONAL + self.skipped
    }

    pub(super) fn next_id(&self) -> Id {
        self.first_id() + self.new.len() as Id
    }

    /// The link that has this provisional id.
    pub(super) fn link(&self, id: Id) -> Option<&Link> {
        match self.new.get(id.checked_sub(self.first_id())? as usize)? {
            New::Link(link) => Some(link),
            _ => None,
        }
    }

    pub(super) fn links(&self) -> impl Iterator<Item = (Id, &Link)> {
        (self.first_id()..self.next_id()).filter_map(|id| Some((id, self.link(id)?)))
    }
}

impl Link {
    pub(super) fn triple(&self) -> Triple<'_> {
        Triple {
            subject: self.subject,
            predicate: self.predicate,
            right: self.right,
            literal: self.literal.as_deref(),
            graph: self.graph,
        }
    }

    pub(super) fn renumber(&mut self, id: impl Fn(Id) -> Id) {
        (self.subject, self.predicate) = (id(self.subject), id(self.predicate));
        (self.right, self.graph) = (self.right.map(&id), self.graph.map(&id));
    }
}

impl Terms {
    pub(super) fn node(&self, term: Term, text: &str) -> Option<Id> {
        self.nodes[term as usize].get(text).copied()
    }

    pub(super) fn text(&self, node: Id) -> Option<(Term, &[u8])> {
        let (term, text) = self.texts.get(&node)?;
        Some((*term, text.as_bytes()))
    }

    pub(super) fn insert(&mut self, term: Term, text: Arc<str>, node: Id) {
        // A predicate's node may be a type of the templates, which stands for no IRI.
        if matches!(term, Term::Iri | Term::Language) {
            self.texts.insert(node, (term, text.clone()));
        }
        self.nodes[term as usize].insert(text, node);
    }

    /// Adds the terms of `other`, with their nodes changed by `id`.
    pub(super) fn extend(&mut self, other: Self, id: impl Fn(Id) -> Id) {
        for (own, nodes) in self.nodes.iter_mut().zip(other.nodes) {
            own.extend(nodes.into_iter().map(|(text, node)| (text, id(node))));
        }
        let texts = other.texts.into_iter();
        self.texts
            .extend(texts.map(|(node, text)| (id(node), text)));
    }
}
