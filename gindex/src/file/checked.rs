//! Mapped bytes whose blocks are checked against their checksums when first touched.
//!
//! Files only grow, and a byte that a view covers is never written again. That is what makes it
//! sound to lend slices of a shared mapping: the writer works beyond the end of every reader's
//! view, and a file that is replaced is unlinked, not cut. Another process that changes the files
//! breaks this; the folder's lock keeps ours out.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytemuck::Pod;
use memmap2::{MmapOptions, MmapRaw};

use super::File;
use crate::{Error, Result};

/// The bytes that one checksum covers.
pub(crate) const BLOCK_BYTES: usize = 4096;

/// A read met damage. It is empty to keep the hot paths lean: [`Checked::damage`] tells where.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Damaged;

/// Memory that stays where it is while it is shared.
#[derive(Debug)]
pub(crate) enum Mapping {
    File(MmapRaw),
    Memory(Box<[u64]>),
}

impl Mapping {
    /// Maps `capacity` bytes of `file`, which may be shorter for now.
    pub(crate) fn of(file: &File, capacity: usize) -> Result<Arc<Self>> {
        let map = MmapOptions::new()
            .len(capacity)
            .map_raw_read_only(file.handle());
        Ok(Arc::new(Self::File(
            map.map_err(Error::io("map", file.path()))?,
        )))
    }

    pub(super) fn capacity(&self) -> usize {
        match self {
            Self::File(map) => map.len(),
            Self::Memory(words) => size_of_val(&**words),
        }
    }

    fn start(&self) -> *const u8 {
        match self {
            Self::File(map) => map.as_ptr(),
            Self::Memory(words) => words.as_ptr().cast(),
        }
    }
}

/// What all views of a file share.
#[derive(Debug)]
struct Checks {
    path: PathBuf,
    /// A `u32` for each block that was on disk at opening, and where the first one lies.
    sums: Option<(Checked, usize)>,
    /// A bit for each of those blocks, set once it has passed.
    passed: Box<[AtomicU64]>,
    damage_offset: OnceLock<usize>,
}

/// A view of the first bytes of a mapping.
#[derive(Clone, Debug)]
pub(crate) struct Checked {
    start: *const u8,
    len: usize,
    /// Bytes from here on need no check: this process wrote or verified them.
    trusted_from: usize,
    checks: Arc<Checks>,
    _mapping: Arc<Mapping>,
}

// SAFETY: `start` points into `_mapping`, which is `Send + Sync`, and is only read through.
unsafe impl Send for Checked {}
// SAFETY: as for `Send`.
unsafe impl Sync for Checked {}

impl Checked {
    /// A view that checks nothing. The file must hold `len` bytes that will not change.
    pub(crate) fn trusted(path: &Path, mapping: Arc<Mapping>, len: usize) -> Self {
        Self::new(path, mapping, len, 0, None)
    }

    /// A view whose first `blocks` are checked against the checksums at an offset in another view.
    pub(crate) fn new(
        path: &Path,
        mapping: Arc<Mapping>,
        len: usize,
        blocks: usize,
        sums: Option<(Checked, usize)>,
    ) -> Self {
        assert!(len <= mapping.capacity());
        let checks = Checks {
            path: path.to_owned(),
            sums,
            passed: (0..blocks.div_ceil(64))
                .map(|_| AtomicU64::new(0))
                .collect(),
            damage_offset: OnceLock::new(),
        };
        Self {
            start: mapping.start(),
            len,
            trusted_from: blocks * BLOCK_BYTES,
            checks: Arc::new(checks),
            _mapping: mapping,
        }
    }

    /// Moves to a larger mapping of the same file.
    pub(super) fn remap(&mut self, mapping: Arc<Mapping>) {
        assert!(self.len <= mapping.capacity());
        (self.start, self._mapping) = (mapping.start(), mapping);
    }

    pub(super) fn capacity(&self) -> usize {
        self._mapping.capacity()
    }

    /// Moves the end of the view. The file must hold that many bytes.
    pub(super) fn set_len(&mut self, len: usize) {
        assert!(len <= self.capacity());
        self.len = len;
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The items in `range`, counted from the start of the file as if it held nothing else.
    #[inline(always)]
    pub(crate) fn slice<T: Pod>(&self, range: Range<usize>) -> Result<&[T], Damaged> {
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        if range.start > range.end || range.end > self.len / size_of::<T>() {
            return Err(self.fail(self.len));
        }
        let (start, end) = (range.start * size_of::<T>(), range.end * size_of::<T>());
        if start < self.trusted_from {
            let block = start / BLOCK_BYTES;
            if end > (block + 1) * BLOCK_BYTES || !self.has_passed(block) {
                self.check_blocks(block..end.min(self.trusted_from).div_ceil(BLOCK_BYTES))?;
            }
        }
        // SAFETY: the range lies within the view, whose bytes are mapped and never change (see
        // the module's note). A mapping is aligned for `u64`, and any bytes are a valid `Pod`.
        Ok(unsafe { std::slice::from_raw_parts(self.start.add(start).cast(), range.len()) })
    }

    /// Fails if the file is now shorter than the view. One that has been unlinked stays whole.
    pub(crate) fn check_length(&self) -> Result<()> {
        match self.checks.path.metadata().map(|file| file.len() as usize) {
            Ok(len) if len < self.len => Err(Error::damaged(&self.checks.path, len)),
            _ => Ok(()),
        }
    }

    /// Checks all blocks.
    pub(crate) fn scrub(&self) -> Result<()> {
        let all = self.slice::<u8>(0..self.len);
        all.map(drop).map_err(|damaged| self.error(damaged))
    }

    /// The item at `index`, counted as by [`Self::slice`].
    #[inline(always)]
    pub(crate) fn item<T: Pod>(&self, index: usize) -> Result<&T, Damaged> {
        Ok(&self.slice(index..index + 1)?[0])
    }

    #[inline(always)]
    fn has_passed(&self, block: usize) -> bool {
        self.checks.passed[block / 64].load(Relaxed) >> (block % 64) & 1 == 1
    }

    #[inline(never)]
    fn check_blocks(&self, blocks: Range<usize>) -> Result<(), Damaged> {
        let mut block = blocks.start;
        while block < blocks.end {
            let passed = &self.checks.passed[block / 64];
            let run = (passed.load(Relaxed) >> (block % 64)).trailing_ones();
            if run == 0 {
                self.check_block(block)?;
                passed.fetch_or(1 << (block % 64), Relaxed);
            }
            block += run.max(1) as usize;
        }
        Ok(())
    }

    #[cold]
    fn check_block(&self, block: usize) -> Result<(), Damaged> {
        let start = block * BLOCK_BYTES;
        let len = BLOCK_BYTES.min(self.len - start);
        // SAFETY: as in `slice`, whose range this block overlaps; `len` keeps it within the view.
        let bytes = unsafe { std::slice::from_raw_parts(self.start.add(start), len) };
        let (sums, first) = self.checks.sums.as_ref().ok_or_else(|| self.fail(start))?;
        match sums.item::<u32>(first / 4 + block) {
            Ok(&sum) if sum == crc32fast::hash(bytes) => Ok(()),
            _ => Err(self.fail(start)),
        }
    }

    /// Notes that the bytes at `offset` are wrong.
    #[cold]
    pub(crate) fn fail(&self, offset: usize) -> Damaged {
        self.checks.damage_offset.get_or_init(|| offset);
        Damaged
    }

    /// The first damage that any view of this file has met.
    pub(crate) fn damage(&self) -> Option<Error> {
        let offset = self.checks.damage_offset.get()?;
        Some(Error::damaged(&self.checks.path, *offset))
    }

    /// The error for a read of this view that has just failed.
    pub(crate) fn error(&self, _: Damaged) -> Error {
        self.damage()
            .unwrap_or_else(|| Error::damaged(&self.checks.path, 0))
    }
}
