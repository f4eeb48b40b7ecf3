//! The one kind of thing that a database holds.

use crate::{Guid, Timestamp};

/// A primitive's position in the log, from 0.
pub type Id = u32;

/// A state of the database: the number of primitives in it. Its ids are `0..horizon`.
pub type Horizon = u32;

/// One of the four fields by which a primitive points at another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Linkage {
    /// The subject of a link.
    Left,
    /// The object of a link.
    Right,
    /// The type.
    Type,
    /// The author or named graph.
    Scope,
}

impl Linkage {
    /// Every linkage, in the order of [`Primitive::links`].
    pub const ALL: [Self; 4] = [Self::Left, Self::Right, Self::Type, Self::Scope];

    /// The name of its field in requests and dumps.
    pub fn name(self) -> &'static str {
        ["left", "right", "typeguid", "scope"][self as usize]
    }
}

/// An immutable fact: a link if it has a left or a right, otherwise a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Primitive<'a> {
    /// The GUID that it brought from elsewhere. `None` stands for the one computed from its id.
    pub foreign_guid: Option<Guid>,
    /// What it points at, indexed by `Linkage as usize`.
    pub links: [Option<Id>; 4],
    /// The version that it replaces.
    pub previous: Option<Id>,
    /// Its name.
    pub name: Option<&'a [u8]>,
    /// Its value.
    pub value: Option<&'a [u8]>,
    /// What the value means to clients, from 1 to 255. Comparisons ignore it.
    pub valuetype: u8,
    /// When it was written, unless the writer said otherwise.
    pub timestamp: Timestamp,
    /// False for a tombstone.
    pub live: bool,
    /// A flag for clients.
    pub archival: bool,
    /// Whether it is the first primitive of its request.
    pub txstart: bool,
}

impl Primitive<'_> {
    /// A live node with no field set, that does not start a request.
    pub const fn node(timestamp: Timestamp) -> Self {
        Self {
            foreign_guid: None,
            links: [None; 4],
            previous: None,
            name: None,
            value: None,
            valuetype: 1,
            timestamp,
            live: true,
            archival: true,
            txstart: false,
        }
    }

    /// What it points at by `linkage`.
    pub const fn link(&self, linkage: Linkage) -> Option<Id> {
        self.links[linkage as usize]
    }
}
