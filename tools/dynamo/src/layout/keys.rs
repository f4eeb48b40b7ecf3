//! Partition keys and sort keys.
//!
//! DQL shows a few things for which GoGraph's items have no attribute. So that those stay exactly
//! as they are, a block has an *annex*, whose key is the block's with every bit flipped.

use gindex::Id;
use sha2::{Digest, Sha256};

use super::{Field, Type};
use crate::table::Key;

/// A node without a UUID of its own gets one of version 8: this, and then its uid.
const UID_PREFIX: [u8; 12] = *b"graphd\x80\0\x80\0\0\0";

/// The sort key of a node's type.
pub(crate) const HEAD: &str = "A#A#T";
/// The `P` under which the index of strings has the nodes' IRIs.
pub(crate) const XID: &str = "_xid_";
/// The `P` under which the index of numbers has the uids of the nodes with a UUID of their own.
pub(crate) const UID: &str = "uid";

/// The key of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Uuid(pub(crate) [u8; 16]);

/// Where some slots of an edge lie: in the node's block, or in a batch of an overflow block.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) block: Uuid,
    /// The sort key of the edge in the node's block.
    pub(crate) edge: String,
    pub(crate) batch: Option<usize>,
}

impl Uuid {
    /// The block of the mirror's own item.
    pub(crate) const MIRROR: Self = Self(*b"graphd\x80\0\x80\0mirror");

    pub(crate) fn of_uid(uid: Id) -> Self {
        let mut bytes = [0; 16];
        bytes[..12].copy_from_slice(&UID_PREFIX);
        bytes[12..].copy_from_slice(&uid.to_be_bytes());
        Self(bytes)
    }

    /// The uid that it was made from, if it was.
    pub(crate) fn uid(self) -> Option<Id> {
        let rest = self.0.strip_prefix(&UID_PREFIX)?;
        rest.try_into().ok().map(Id::from_be_bytes)
    }

    /// Reads exactly what [`Self::iri`] writes.
    pub(crate) fn of_iri(iri: &[u8]) -> Option<Self> {
        let digits = str::from_utf8(iri.strip_prefix(b"urn:uuid:")?).ok()?;
        let number = u128::from_str_radix(&digits.replace('-', ""), 16).ok()?;
        let uuid = Self(number.to_be_bytes());
        (uuid.iri().as_bytes() == iri && !uuid.0.starts_with(&UID_PREFIX[..10])).then_some(uuid)
    }

    pub(crate) fn iri(self) -> String {
        let hex = format!("{:032x}", u128::from_be_bytes(self.0));
        let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]);
        format!("urn:uuid:{}", groups.join("-"))
    }

    pub(crate) fn of_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    pub(crate) fn key(self, sort: impl Into<String>) -> Key {
        Key::new(self.0, sort)
    }

    /// The overflow block of this node's `edge` that has this number, from 0.
    pub(crate) fn overflow(self, edge: &str, number: usize) -> Self {
        let hasher = Sha256::new().chain_update(self.0).chain_update(edge);
        let hash = hasher
            .chain_update((number as u32).to_be_bytes())
            .finalize();
        Self(std::array::from_fn(|at| hash[at]))
    }
}

/// The key of what the annex says about the item at `key`.
pub(crate) fn annex(key: &Key) -> Key {
    Key {
        partition: key.partition.iter().map(|byte| !byte).collect(),
        sort: format!("~{}", key.sort),
    }
}

/// The key of the mark that the item at `key` has a string which no index can hold.
pub(crate) fn unindexed_mark(key: &Key) -> Key {
    let mut mark = annex(key);
    mark.sort.push('!');
    mark
}

/// The node that an item of a node's block, or of its annex, belongs to.
pub(crate) fn node_of(key: &Key) -> Option<Uuid> {
    let Uuid(bytes) = Uuid::of_bytes(&key.partition)?;
    Some(Uuid(match key.sort.starts_with('~') {
        true => bytes.map(|byte| !byte),
        false => bytes,
    }))
}

impl Field {
    pub(crate) fn sort_key(&self) -> String {
        format!("A#{}#:{}", self.partition, self.short_name)
    }

    pub(crate) fn member_key(&self, place: usize) -> String {
        format!("S#:{}#{place}", self.short_name)
    }

    pub(crate) fn reverse_key(&self, parent: &Type) -> String {
        format!("R#{}#:{}", parent.short_name, self.short_name)
    }
}

impl Place {
    /// The slots in the node's own block.
    pub(crate) fn inline(node: Uuid, edge: String) -> Self {
        Self {
            block: node,
            edge,
            batch: None,
        }
    }

    /// The key of the slots themselves if `path` is empty. Otherwise that of the copies of a child's
    /// field, or of a field of the grandchild that such a field leads to.
    pub(crate) fn key<'f>(&self, path: impl IntoIterator<Item = &'f Field>) -> Key {
        let mut sort = self.edge.clone();
        for field in path {
            sort += if field.is_edge() { "#G#:" } else { "#:" };
            sort += &field.short_name;
        }
        if let Some(batch) = self.batch {
            sort += &format!("#{batch}");
        }
        self.block.key(sort)
    }
}
