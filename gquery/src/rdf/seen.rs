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
///
/// Terms come in no order, so each look-up would wait for memory. Unlike a `HashMap`, this table
/// can fetch the slots of many terms at once.
pub(super) struct Nodes {
    seed: u64,
    shards: Vec<Shard>,
}

/// The fingerprint of a term: 76 bits, of which the choice of a shard holds 12.
#[derive(Clone, Copy)]
pub(super) struct NodeKey {
    shard: usize,
    rest: [u32; 2],
}

impl Nodes {
    const SHARDS: usize = 1 << 12;

    pub(super) fn new() -> Self {
        Self {
            seed: random_seed(),
            shards: vec![Shard::with_slots(2); Self::SHARDS],
        }
    }

    #[inline]
    pub(super) fn key(&self, kind: Kind, text: &[u8]) -> NodeKey {
        let hash = xxh3_128_with_seed(text, self.seed);
        NodeKey {
            shard: (hash >> 64) as usize % Self::SHARDS,
            rest: [(hash >> 32) as u32, hash as u32 ^ kind as u32],
        }
    }

    /// Brings the slots of `keys` into the cache. No load depends on another, so they overlap.
    pub(super) fn prefetch(&self, keys: &[NodeKey]) {
        let ids = keys.iter().map(|key| {
            let shard = &self.shards[key.shard];
            shard.slots[shard.home(key.rest)].id
        });
        std::hint::black_box(ids.fold(0, |all, id| all ^ id));
    }

    #[inline]
    pub(super) fn get(&self, key: NodeKey) -> Option<Id> {
        let shard = &self.shards[key.shard];
        Some(shard.slots[shard.position(key.rest)].id).filter(|&id| id != VACANT)
    }

    /// Adds a key that it lacks.
    #[inline]
    pub(super) fn insert(&mut self, key: NodeKey, id: Id) {
        let shard = &mut self.shards[key.shard];
        if (shard.len + 1) * 5 > shard.slots.len() * 4 {
            shard.grow();
        }
        shard.put(Slot { key: key.rest, id });
    }
}

/// No primitive has this id.
const VACANT: Id = Id::MAX;

#[derive(Clone, Copy)]
struct Slot {
    key: [u32; 2],
    id: Id,
}

/// A table with linear probing, at most four fifths full.
#[derive(Clone)]
struct Shard {
    slots: Box<[Slot]>,
    len: usize,
}

impl Shard {
    fn with_slots(count: usize) -> Self {
        let vacant = Slot {
            key: [0; 2],
            id: VACANT,
        };
        Self {
            slots: vec![vacant; count].into(),
            len: 0,
        }
    }

    #[inline]
    fn home(&self, key: [u32; 2]) -> usize {
        (key[0] as usize * self.slots.len()) >> 32
    }

    /// The slot that has `key`, or else the one that would get it.
    #[inline]
    fn position(&self, key: [u32; 2]) -> usize {
        let mut at = self.home(key);
        while self.slots[at].id != VACANT && self.slots[at].key != key {
            at = if at + 1 < self.slots.len() { at + 1 } else { 0 };
        }
        at
    }

    #[inline]
    fn put(&mut self, slot: Slot) {
        self.slots[self.position(slot.key)] = slot;
        self.len += 1;
    }

    /// Doubles while small, for speed, and later grows by half, for memory.
    #[cold]
    fn grow(&mut self) {
        let count = self.slots.len();
        let larger = Self::with_slots(count + count.min(256).max(count / 2));
        let old = std::mem::replace(self, larger);
        for slot in old.slots.into_iter().filter(|slot| slot.id != VACANT) {
            self.put(slot);
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_agree_with_a_map() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut nodes, mut plain) = (Nodes::new(), HashMap::default());
        for id in 0..20_000 {
            let kind = [Kind::Iri, Kind::Blank, Kind::Language][rng.usize(..3)];
            let text = rng.u16(..4_000).to_le_bytes();
            // Few shards, so that each grows many times.
            let key = NodeKey {
                shard: usize::from(text[0] % 4),
                ..nodes.key(kind, &text)
            };
            nodes.prefetch(&[key]);
            assert_eq!(nodes.get(key), plain.get(&(kind as u8, text)).copied());
            if nodes.get(key).is_none() {
                nodes.insert(key, id);
                plain.insert((kind as u8, text), id);
            }
        }
    }
}
