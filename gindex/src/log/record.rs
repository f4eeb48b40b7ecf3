//! A primitive as bytes: a fixed record in the log, and an entry in the heap.

use bytemuck::{Pod, Zeroable};

use crate::{Guid, Id, Linkage, Primitive, Timestamp};

const NO_LINK: Id = Id::MAX;

const LIVE: u64 = 1;
const ARCHIVAL: u64 = 1 << 1;
const TXSTART: u64 = 1 << 2;
const HAS_VALUE: u64 = 1 << 3;
const HAS_NAME: u64 = 1 << 4;
const HAS_ANCESTRY: u64 = 1 << 5;
const HAS_FOREIGN_GUID: u64 = 1 << 6;

/// The fields of a primitive that can be read without touching the heap.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    links: [Id; 4],
    /// Where its heap entry ends. The entry starts where the previous record's ends.
    heap_end: u64,
    /// From the top: 48 bits of timestamp, 8 of valuetype, 8 of flags.
    packed: u64,
}

/// A version's place in its lineage.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Ancestry {
    pub(crate) previous: Id,
    pub(crate) original: Id,
    pub(crate) generation: u32,
}

/// The fields of a primitive that lie in the heap.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry<'a> {
    pub(crate) foreign_guid: Option<Guid>,
    pub(crate) ancestry: Option<Ancestry>,
    pub(crate) name: Option<&'a [u8]>,
    pub(crate) value: Option<&'a [u8]>,
}

impl Entry<'_> {
    pub(crate) fn encode(&self, heap: &mut Vec<u8>) {
        if let Some(guid) = self.foreign_guid {
            heap.extend_from_slice(&guid.bits().to_le_bytes());
        }
        if let Some(ancestry) = &self.ancestry {
            heap.extend_from_slice(bytemuck::bytes_of(ancestry));
        }
        if let Some(name) = self.name {
            heap.extend_from_slice(&(name.len() as u32).to_le_bytes());
            heap.extend_from_slice(name);
        }
        heap.extend_from_slice(self.value.unwrap_or_default());
    }
}

impl Record {
    /// Stands in for a record that cannot be read.
    pub(crate) const BLANK: Self = Self {
        links: [NO_LINK; 4],
        heap_end: 0,
        packed: 1 << 8,
    };

    pub(crate) fn new(primitive: &Primitive, entry: &Entry, heap_end: usize) -> Self {
        let flag = |set: bool, flag: u64| if set { flag } else { 0 };
        Self {
            links: primitive.links.map(|link| link.unwrap_or(NO_LINK)),
            heap_end: heap_end as u64,
            packed: primitive.timestamp.ticks() << 16
                | u64::from(primitive.valuetype) << 8
                | flag(primitive.live, LIVE)
                | flag(primitive.archival, ARCHIVAL)
                | flag(primitive.txstart, TXSTART)
                | flag(entry.value.is_some(), HAS_VALUE)
                | flag(entry.name.is_some(), HAS_NAME)
                | flag(entry.ancestry.is_some(), HAS_ANCESTRY)
                | flag(entry.foreign_guid.is_some(), HAS_FOREIGN_GUID),
        }
    }

    /// What it points at by `linkage`.
    #[inline]
    pub fn link(&self, linkage: Linkage) -> Option<Id> {
        Some(self.links[linkage as usize]).filter(|&link| link != NO_LINK)
    }

    /// Its timestamp.
    #[inline]
    pub fn timestamp(&self) -> Timestamp {
        Timestamp::from_ticks(self.packed >> 16)
    }

    /// Its valuetype.
    #[inline]
    pub fn valuetype(&self) -> u8 {
        (self.packed >> 8) as u8
    }

    /// False for a tombstone.
    #[inline]
    pub fn live(&self) -> bool {
        self.has(LIVE)
    }

    /// Its archival flag.
    #[inline]
    pub fn archival(&self) -> bool {
        self.has(ARCHIVAL)
    }

    /// Whether it is the first primitive of its request.
    #[inline]
    pub fn txstart(&self) -> bool {
        self.has(TXSTART)
    }

    /// Whether it has a value.
    #[inline]
    pub fn has_value(&self) -> bool {
        self.has(HAS_VALUE)
    }

    /// Whether it has a name.
    #[inline]
    pub fn has_name(&self) -> bool {
        self.has(HAS_NAME)
    }

    /// Whether it is a version of an earlier primitive.
    #[inline]
    pub fn has_previous(&self) -> bool {
        self.has(HAS_ANCESTRY)
    }

    /// Whether it has a subject, a predicate and an object.
    #[inline]
    pub(crate) fn is_triple(&self) -> bool {
        self.link(Linkage::Left).is_some()
            && self.link(Linkage::Type).is_some()
            && (self.has_value() || self.link(Linkage::Right).is_some())
    }

    #[inline]
    pub(crate) fn has_foreign_guid(&self) -> bool {
        self.has(HAS_FOREIGN_GUID)
    }

    #[inline]
    pub(crate) fn heap_end(&self) -> usize {
        self.heap_end as usize
    }

    #[inline]
    fn has(&self, flags: u64) -> bool {
        self.packed & flags != 0
    }

    /// Reads its heap entry, unless `bytes` are too few.
    #[inline]
    pub(crate) fn entry<'a>(&self, mut bytes: &'a [u8]) -> Option<Entry<'a>> {
        let mut entry = Entry::default();
        if self.has(HAS_FOREIGN_GUID) {
            entry.foreign_guid = Some(Guid::from_bits(take(&mut bytes)?));
        }
        if self.has(HAS_ANCESTRY) {
            entry.ancestry = Some(take(&mut bytes)?);
        }
        if self.has(HAS_NAME) {
            let len: u32 = take(&mut bytes)?;
            entry.name = Some(bytes.split_off(..len as usize)?);
        }
        entry.value = self.has(HAS_VALUE).then_some(bytes);
        Some(entry)
    }

    pub(crate) fn primitive<'a>(&self, entry: Entry<'a>) -> Primitive<'a> {
        Primitive {
            foreign_guid: entry.foreign_guid,
            links: Linkage::ALL.map(|linkage| self.link(linkage)),
            previous: entry.ancestry.map(|ancestry| ancestry.previous),
            name: entry.name,
            value: entry.value,
            valuetype: self.valuetype(),
            timestamp: self.timestamp(),
            live: self.live(),
            archival: self.archival(),
            txstart: self.txstart(),
        }
    }
}

#[inline]
fn take<T: Pod>(bytes: &mut &[u8]) -> Option<T> {
    bytes
        .split_off(..size_of::<T>())
        .map(bytemuck::pod_read_unaligned)
}
