//! The nodes and links that a load has met, in tables that hold no text.
//!
//! Both hold fingerprints under a seed that is new for each load. For 50 million triples of a usual
//! graph, the chance that two things are taken for one is a few in a billion. Both are cut into
//! many small tables, so that growing never needs their memory twice.

use std::hash::{BuildHasher, RandomState};

use foldhash::{HashMap, HashSet};
use gindex::Id;
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128_with_seed};

use super::syntax::Kind;

fn random_seed() -> u64 {
    RandomState::new().hash_one(())
}

/// The node of each term: 12 bytes a slot.
pub(super) struct Nodes {
    seed: u64,
    shards: Vec<HashMap<(u32, u32), Id>>,
}

/// The fingerprint of a term: 76 bits, of which the choice of a shard holds 12.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct NodeKey {
    shard: usize,
    rest: (u32, u32),
}

impl Nodes {
    const SHARDS: usize = 1 << 12;

    pub(super) fn new() -> Self {
        Self {
            seed: random_seed(),
            shards: vec![HashMap::default(); Self::SHARDS],
        }
    }

    #[inline]
    pub(super) fn key(&self, kind: Kind, text: &[u8]) -> NodeKey {
        let hash = xxh3_128_with_seed(text, self.seed);
        NodeKey {
            shard: (hash >> 64) as usize % Self::SHARDS,
            rest: ((hash >> 32) as u32, hash as u32 ^ kind as u32),
        }
    }

    #[inline]
    pub(super) fn get(&self, key: NodeKey) -> Option<Id> {
        self.shards[key.shard].get(&key.rest).copied()
    }

    #[inline]
    pub(super) fn insert(&mut self, key: NodeKey, id: Id) {
        self.shards[key.shard].insert(key.rest, id);
    }
}

/// What makes a triple the same as another.
#[derive(Clone, Copy)]
pub(super) struct Triple<'a> {
    pub(super) subject: Id,
    pub(super) predicate: Id,
    pub(super) right: Option<Id>,
    pub(super) graph: Option<Id>,
    pub(super) literal: Option<&'a [u8]>,
}

/// A set of triples: 8 bytes a slot.
///
/// Neighbouring subjects share a shard. So a fingerprint only has to differ from a few hundred
/// others, and a file that is grouped by subject works in the cache.
pub(super) struct Triples {
    seed: u64,
    shards: HashMap<Id, HashSet<u64>>,
}

impl Triples {
    const IDS_PER_SHARD: Id = 1 << 10;

    pub(super) fn new() -> Self {
        Self {
            seed: random_seed(),
            shards: HashMap::default(),
        }
    }

    /// Adds `triple`, and tells whether it is new.
    #[inline]
    pub(super) fn insert(&mut self, triple: Triple) -> bool {
        let mut bytes = [0; 32];
        let ids = [
            Some(triple.subject),
            Some(triple.predicate),
            triple.right,
            triple.graph,
        ];
        for (slot, id) in bytes.as_chunks_mut().0.iter_mut().zip(ids) {
            *slot = id.unwrap_or(Id::MAX).to_le_bytes();
        }
        if let Some(literal) = triple.literal {
            bytes[16..].copy_from_slice(&xxh3_128_with_seed(literal, self.seed).to_le_bytes());
        }
        let shard = self
            .shards
            .entry(triple.subject / Self::IDS_PER_SHARD)
            .or_default();
        shard.insert(xxh3_64_with_seed(&bytes, self.seed))
    }
}
