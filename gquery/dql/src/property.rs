//! Predicates and triples, as a query meets them.

use gindex::{Id, Linkage};
use smallvec::SmallVec;

use super::value::Value;
use gquery_graph::schema::{Arity, Kind};

/// A predicate of a query, looked up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Property {
    /// `None` if no triple has ever had it.
    pub(crate) id: Option<Id>,
    pub(crate) declared: Option<(Kind, Arity)>,
    pub(crate) reverse: bool,
    pub(crate) languages: Languages,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Languages {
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
pub(crate) struct Fact<'a> {
    /// `None` if it is in the overlay.
    pub(crate) link: Option<Id>,
    /// The node at the other end, or a literal's language or datatype.
    pub(crate) other: Option<Id>,
    pub(crate) text: Option<&'a [u8]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Literal<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) language: Option<Id>,
    pub(crate) kind: Kind,
}

pub(crate) type Literals<'a> = SmallVec<[Literal<'a>; 2]>;

impl<'a> Literal<'a> {
    #[inline]
    pub(crate) fn value(self) -> Value<'a> {
        Value::read(self.kind, self.text)
    }
}

impl Property {
    pub(crate) fn declared_kind(&self) -> Option<Kind> {
        (self.declared.map(|(kind, _)| kind)).filter(|&kind| kind != Kind::Default)
    }

    pub(crate) fn arity(&self) -> Option<Arity> {
        self.declared.map(|(_, arity)| arity)
    }

    /// The end of its links at which the node stands, and the other.
    #[inline]
    pub(crate) fn ends(&self) -> (Linkage, Linkage) {
        match self.reverse {
            true => (Linkage::Right, Linkage::Left),
            false => (Linkage::Left, Linkage::Right),
        }
    }
}

impl Languages {
    /// Whether a function looks at a literal of this language.
    pub(crate) fn admit(&self, language: Option<Id>) -> bool {
        match self {
            Self::Untagged => language.is_none(),
            Self::First { tags, or_any } => {
                *or_any || language.is_some_and(|it| tags.contains(&it))
            }
            Self::Each => true,
        }
    }
}
