//! What every front end compiles a write to: a tree of drafts, one for each primitive.
//!
//! The tree is a slice in which a draft precedes its descendants, so the root is at index 0.

use gindex::text::Comparator;
use gindex::{Guid, Linkage, Timestamp};

use crate::tree::{Connection, Text};

/// A primitive to be written or found. `None` is a field that the request does not state.
#[derive(Clone, Debug, Default)]
pub struct Draft<'a> {
    /// Where the request describes it, for the front end's error messages.
    pub offset: usize,
    /// The draft that encloses it, and how the two are connected.
    pub parent: Option<(usize, Connection)>,
    /// In source order.
    pub children: Vec<usize>,
    /// Indexed by `Linkage as usize`. Connections to its parent and children are among them.
    pub links: [Option<Link<'a>>; 4],
    /// The primitive of which it is a new version.
    pub replaces: Option<Reference>,
    /// `Some(None)` states that it has no name.
    pub name: Option<Option<Text<'a>>>,
    /// Likewise.
    pub value: Option<Option<Text<'a>>>,
    /// Its valuetype.
    pub valuetype: Option<u8>,
    /// Its time, in place of the writer's clock.
    pub timestamp: Option<Timestamp>,
    /// `Some(false)` makes it a tombstone.
    pub live: Option<bool>,
    /// Its archival flag.
    pub archival: Option<bool>,
    /// How lookups compare its value.
    pub comparator: Comparator,
    /// The fields on which no current primitive may agree with it.
    pub unique: Option<Fields>,
    /// The fields by which it finds the primitive that it updates.
    pub key: Option<Fields>,
    /// Whether it is only looked up.
    pub anchor: Option<Anchor>,
}

impl<'a> Draft<'a> {
    /// What one of its linkages points at.
    pub fn link(&self, linkage: Linkage) -> Option<&Link<'a>> {
        self.links[linkage as usize].as_ref()
    }

    pub(crate) fn name(&self) -> Option<&[u8]> {
        self.name.as_ref()?.as_deref()
    }

    pub(crate) fn value(&self) -> Option<&[u8]> {
        self.value.as_ref()?.as_deref()
    }

    pub(crate) fn type_name(&self) -> Option<&[u8]> {
        match self.link(Linkage::Type)? {
            Link::TypeName(name) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn asks_for_lookup(&self) -> bool {
        self.anchor.is_some() || self.key.is_some() || self.unique.is_some()
    }

    /// The drafts that it points at.
    pub fn targets(&self) -> impl Iterator<Item = (Linkage, usize)> {
        Linkage::ALL
            .into_iter()
            .filter_map(|linkage| match self.link(linkage) {
                Some(&Link::Draft(target)) => Some((linkage, target)),
                _ => None,
            })
    }

    /// The fields that the request states.
    pub fn stated_fields(&self) -> Fields {
        let links =
            Linkage::ALL.map(|linkage| (Fields::link(linkage), self.link(linkage).is_some()));
        let others = [
            (Fields::NAME, self.name.is_some()),
            (Fields::VALUE, self.value.is_some()),
            (Fields::VALUETYPE, self.valuetype.is_some()),
            (Fields::TIMESTAMP, self.timestamp.is_some()),
        ];
        let stated = links
            .into_iter()
            .chain(others)
            .filter(|&(_, is_stated)| is_stated);
        stated.fold(Fields::NONE, |fields, (field, _)| fields.with(field))
    }
}

/// What a linkage of a draft points at.
#[derive(Clone, Debug)]
pub enum Link<'a> {
    /// Nothing.
    Null,
    /// A primitive of the database.
    Stored(Reference),
    /// The parent or a child.
    Draft(usize),
    /// The type of this name, which is made if it is new.
    TypeName(Text<'a>),
}

/// A primitive that exists before the request.
#[derive(Clone, Copy, Debug)]
pub enum Reference {
    /// This version.
    Exact(Guid),
    /// The newest version in this one's lineage.
    Newest(Guid),
}

/// Whether a draft is only looked up. What such a draft points at always is, too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    /// It is, and so are the descendants that do not say otherwise.
    Subtree,
    /// It is.
    Local,
    /// It is not.
    Never,
}

/// A set of the fields of a primitive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fields(u16);

impl Fields {
    /// No field.
    pub const NONE: Self = Self(0);
    /// The name.
    pub const NAME: Self = Self(1 << 4);
    /// The value.
    pub const VALUE: Self = Self(1 << 5);
    /// The valuetype.
    pub const VALUETYPE: Self = Self(1 << 6);
    /// The timestamp.
    pub const TIMESTAMP: Self = Self(1 << 7);
    /// Live and archival.
    pub const FLAGS: Self = Self(1 << 8);
    /// Every field.
    pub const ALL: Self = Self((1 << 9) - 1);

    /// One linkage.
    pub const fn link(linkage: Linkage) -> Self {
        Self(1 << linkage as u16)
    }

    /// The union.
    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has every field of `other`.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}
