//! The reader's end of the log.

use std::ops::Range;

use super::record::{Entry, Record};
use crate::file::{Checked, Damaged, header};
use crate::{Error, Horizon, Id};

/// The history's hash is chained over blocks of this many ids.
pub(super) const HASH_BLOCK_IDS: Id = 256;

/// A `blake3` hash of a database id and of all primitives below some horizon.
pub type HistoryHash = [u8; 32];

/// The log up to some horizon. In each file, item 0 is the header.
#[derive(Clone, Debug)]
pub(crate) struct LogView {
    pub(crate) database_id: u64,
    /// The next tick of the clock.
    pub(crate) clock: u64,
    pub(super) records: Checked,
    pub(super) heap: Checked,
    pub(super) hashes: Checked,
}

impl LogView {
    #[inline]
    pub(crate) fn horizon(&self) -> Horizon {
        (self.records.len() / size_of::<Record>() - 1) as Horizon
    }

    #[inline(always)]
    pub(crate) fn record(&self, id: Id) -> Result<&Record, Damaged> {
        self.records.item(id as usize + 1)
    }

    /// The bytes that the heap holds for the primitives below `horizon`, with its header.
    #[inline]
    pub(crate) fn heap_len(&self, horizon: Horizon) -> Result<usize, Damaged> {
        match horizon.checked_sub(1) {
            Some(last) => Ok(self.record(last)?.heap_end()),
            None => Ok(header::BYTES),
        }
    }

    #[inline]
    pub(crate) fn entry(&self, id: Id) -> Result<Entry<'_>, Damaged> {
        let (start, record) = (self.heap_len(id)?, self.record(id)?);
        let bytes = self.heap.slice(start..record.heap_end())?;
        record.entry(bytes).ok_or_else(|| self.heap.fail(start))
    }

    /// The primitives in `ids`, checked once for all.
    pub(crate) fn rows(&self, ids: Range<Id>) -> Result<Rows<'_>, Damaged> {
        let heap_start = self.heap_len(ids.start)?;
        Ok(Rows {
            first: ids.start,
            records: self
                .records
                .slice(ids.start as usize + 1..ids.end as usize + 1)?,
            heap_start,
            heap: self.heap.slice(heap_start..self.heap_len(ids.end)?)?,
        })
    }

    pub(crate) fn history_hash(&self, horizon: Horizon) -> Result<HistoryHash, Damaged> {
        let block = horizon / HASH_BLOCK_IDS;
        let before = match block {
            0 => blake3::hash(&self.database_id.to_le_bytes()).into(),
            _ => *self.hashes.item(block as usize)?,
        };
        self.extend_hash(before, block * HASH_BLOCK_IDS..horizon)
    }

    /// Chains the primitives in `ids`, which start a block, to the hash of all before them.
    pub(super) fn extend_hash(
        &self,
        before: HistoryHash,
        ids: Range<Id>,
    ) -> Result<HistoryHash, Damaged> {
        if ids.is_empty() {
            return Ok(before);
        }
        let rows = self.rows(ids)?;
        let mut hasher = blake3::Hasher::new_keyed(&before);
        hasher
            .update(bytemuck::cast_slice(rows.records))
            .update(rows.heap);
        Ok(hasher.finalize().into())
    }

    /// Whether the stored hash of the block that ends at `horizon`, if one does, is right.
    pub(crate) fn chain_holds_at(&self, horizon: Horizon) -> Result<bool, Damaged> {
        if horizon == 0 || !horizon.is_multiple_of(HASH_BLOCK_IDS) {
            return Ok(true);
        }
        let start = horizon - HASH_BLOCK_IDS;
        let computed = self.extend_hash(self.history_hash(start)?, start..horizon)?;
        Ok(computed == self.history_hash(horizon)?)
    }

    /// The damage that a read has met, if any has.
    pub(crate) fn damage(&self) -> Option<Error> {
        self.files().into_iter().find_map(Checked::damage)
    }

    pub(crate) fn files(&self) -> [&Checked; 3] {
        [&self.records, &self.heap, &self.hashes]
    }

    /// The error for a read that has just failed.
    pub(crate) fn error(&self, damaged: Damaged) -> Error {
        self.damage().unwrap_or_else(|| self.records.error(damaged))
    }
}

/// Consecutive primitives whose checksums have passed.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    first: Id,
    pub(crate) records: &'a [Record],
    heap_start: usize,
    pub(crate) heap: &'a [u8],
}

impl<'a> Rows<'a> {
    pub(crate) fn ids(&self) -> Range<Id> {
        self.first..self.first + self.records.len() as Id
    }

    #[inline]
    pub(crate) fn record(&self, id: Id) -> &'a Record {
        &self.records[(id - self.first) as usize]
    }

    #[inline]
    pub(crate) fn entry(&self, id: Id) -> Entry<'a> {
        let offset = |id| self.record(id).heap_end().wrapping_sub(self.heap_start);
        let start = if id == self.first { 0 } else { offset(id - 1) };
        let bytes = self.heap.get(start..offset(id));
        bytes
            .and_then(|bytes| self.record(id).entry(bytes))
            .unwrap_or_default()
    }
}
