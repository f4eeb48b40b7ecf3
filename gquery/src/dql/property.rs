//! Predicates and triples, as a query meets them.

use gindex::{Id, Linkage};
use smallvec::SmallVec;

use super::schema::{Arity, Kind};
use super::value::Value;

/// A predicate of a query, looked up.
#[derive(Clone, Debug, Default)]
pub(super) struct Property {
    /// `None` if no triple has ever had it.
    pub(super) id: Option<Id>,
    pub(super) declared: Option<(Kind, Arity)>,
    pub(super) reverse: bool,
    pub(super) languages: Languages,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Languages {
    #[default]
    Untagged,
    /// The first of these that a node has; or with `or_any`, no language, or else any.
    First {
        tags: SmallVec<[Id; 2]>,
        or_any: bool,
    },
    Each,
}

/// A triple, seen from one of its ends.
#[derive(Clone, Copy)]
pub(super) struct Fact<'a> {
    /// `None` if it is in the overlay.
    pub(super) link: Option<Id>,
    /// The node at the other end, or a literal's language or datatype.
    pub(super) other: Option<Id>,
    pub(super) text: Option<&'a [u8]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Literal<'a> {
    pub(super) text: &'a [u8],
    pub(super) language: Option<Id>,
    pub(super) kind: Kind,
}

pub(super) type Literals<'a> = SmallVec<[Literal<'a>; 2]>;

impl<'a> Literal<'a> {
    #[inline]
    pub(super) fn value(self) -> Value<'a> {
        Value::read(self.kind, self.text)
    }
}

impl Property {
    pub(super) fn declared_kind(&self) -> Option<Kind> {
        (self.declared.map(|(kind, _)| kind)).filter(|&kind| kind != Kind::Default)
    }

    pub(super) fn arity(&self) -> Option<Arity> {
        self.declared.map(|(_, arity)| arity)
    }

    /// The end of its links at which the node stands, and the other.
    #[inline]
    pub(super) fn ends(&self) -> (Linkage, Linkage) {
        match self.reverse {
            true => (Linkage::Right, Linkage::Left),
            false => (Linkage::Left, Linkage::Right),
        }
    }
}

impl Languages {
    /// Whether a function looks at a literal of this language.
    pub(super) fn admit(&self, language: Option<Id>) -> bool {
        match self {
            Self::Untagged => language.is_none(),
            Self::First { tags, or_any } => {
                *or_any || language.is_some_and(|it| tags.contains(&it))
            }
            Self::Each => true,
        }
    }
}
