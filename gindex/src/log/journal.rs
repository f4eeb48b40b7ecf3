//! The commits since the last checkpoint, so that a commit syncs one file and not three.
//!
//! A frame holds the bytes that one commit added to the records and the heap. After a checkpoint
//! the file is written over from the start, and a new salt tells new frames from old ones.

use bytemuck::{Pod, Zeroable};

use super::manifest::Manifest;
use super::witness::Testimony;
use crate::file::header::{self, Magic};
use crate::file::{File, Folder};
use crate::{Error, Result};

pub(super) const NAME: &str = "journal";
const MAGIC: Magic = b"graphd journal\0\0";
/// The file grows by this many zeros, so that most syncs have no change of length to record.
const GROWTH_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FrameHeader {
    /// Random, so that no client can write a value that looks like a frame.
    salt: u64,
    /// Of all that follows in the frame, but for its padding.
    checksum: u32,
    /// How much of the journal was durable before this frame was written.
    synced_bytes: u32,
    record_bytes: u32,
    heap_bytes: u32,
    clock: u64,
}

const CHECKSUM_BYTES: std::ops::Range<usize> = 8..12;

/// One commit.
pub(super) struct Frame<'a> {
    pub(super) records: &'a [u8],
    pub(super) heap: &'a [u8],
    pub(super) clock: u64,
}

impl Frame<'_> {
    pub(super) fn len(&self) -> usize {
        (size_of::<FrameHeader>() + self.records.len() + self.heap.len()).next_multiple_of(8)
    }
}

#[derive(Debug)]
pub(super) struct Journal {
    file: File,
    file_bytes: usize,
    salt: u64,
    end: usize,
    synced_bytes: usize,
    scratch: Vec<u8>,
}

impl Journal {
    pub(super) fn create(folder: &Folder) -> Result<()> {
        let file = folder.create(NAME)?;
        file.write(0, &header::encode(MAGIC))?;
        file.sync()
    }

    /// Opens the journal and replays its whole frames. Unless it [is blank](Self::is_blank),
    /// a checkpoint must follow: frames beyond a torn one must never be taken for new ones.
    pub(super) fn open(
        folder: &Folder,
        manifest: &Manifest,
        mut replay: impl FnMut(Frame),
    ) -> Result<Self> {
        let salt = manifest.salt;
        let file = folder.open(NAME)?;
        header::check(&file, MAGIC)?;
        let mut bytes = vec![0; file.len()?];
        file.read(0, &mut bytes)?;
        let mut end = header::BYTES;
        while let Some((_, frame)) = parse(&bytes, end, salt) {
            end += frame.len();
            replay(frame);
        }
        // A crash tears only what was not yet synced. If a later frame or the witness knows better,
        // it is damage.
        let mut later = (end..bytes.len())
            .step_by(8)
            .filter_map(|at| parse(&bytes, at, salt));
        if Testimony::synced_bytes(folder, manifest) > end
            || later.any(|(header, _)| header.synced_bytes as usize > end)
        {
            return Err(Error::damaged(file.path(), end));
        }
        let file_bytes = bytes.len();
        Ok(Self {
            file,
            file_bytes,
            salt,
            end,
            synced_bytes: header::BYTES,
            scratch: Vec::new(),
        })
    }

    /// Whether the file has nothing but its header, as after a clean close.
    pub(super) fn is_blank(&self) -> bool {
        self.file_bytes == header::BYTES
    }

    /// The bytes of the frames since the last checkpoint.
    pub(super) fn len(&self) -> usize {
        self.end - header::BYTES
    }

    /// Where the frames end that are on the disk for sure.
    pub(super) fn synced_bytes(&self) -> usize {
        self.synced_bytes
    }

    /// Writes a frame. After a failure the next one takes its place.
    pub(super) fn append(&mut self, frame: &Frame) -> Result<()> {
        let end = self.end + frame.len();
        if end > self.file_bytes {
            let zeros = vec![0; end.next_multiple_of(GROWTH_BYTES) - self.file_bytes];
            self.file.write(self.file_bytes, &zeros)?;
            self.file_bytes += zeros.len();
        }
        let header = FrameHeader {
            salt: self.salt,
            checksum: 0,
            synced_bytes: self.synced_bytes as u32,
            record_bytes: frame.records.len() as u32,
            heap_bytes: frame.heap.len() as u32,
            clock: frame.clock,
        };
        self.scratch.clear();
        for part in [bytemuck::bytes_of(&header), frame.records, frame.heap] {
            self.scratch.extend_from_slice(part);
        }
        let checksum = crc32fast::hash(&self.scratch[CHECKSUM_BYTES.end..]);
        self.scratch[CHECKSUM_BYTES].copy_from_slice(&checksum.to_le_bytes());
        self.file.write(self.end, &self.scratch)?;
        self.end = end;
        Ok(())
    }

    pub(super) fn sync(&mut self) -> Result<()> {
        self.file.sync()?;
        self.synced_bytes = self.end;
        Ok(())
    }

    /// Starts again, after a checkpoint has made every frame needless.
    pub(super) fn restart(&mut self, salt: u64) {
        (self.salt, self.end, self.synced_bytes) = (salt, header::BYTES, header::BYTES);
    }

    /// Gives back the room of a journal without frames.
    pub(super) fn trim(&mut self) -> Result<()> {
        if self.len() == 0 && !self.is_blank() {
            self.file.truncate(header::BYTES)?;
            self.file_bytes = header::BYTES;
        }
        Ok(())
    }
}

fn parse(journal: &[u8], at: usize, salt: u64) -> Option<(FrameHeader, Frame<'_>)> {
    let bytes = journal
        .get(at..)
        .filter(|bytes| bytes.starts_with(&salt.to_le_bytes()))?;
    let (header, body) = bytes.split_at_checked(size_of::<FrameHeader>())?;
    let header: FrameHeader = bytemuck::pod_read_unaligned(header);
    let (records, body) = body.split_at_checked(header.record_bytes as usize)?;
    let heap = body.get(..header.heap_bytes as usize)?;
    let summed = &bytes[CHECKSUM_BYTES.end..size_of::<FrameHeader>() + records.len() + heap.len()];
    let frame = Frame {
        records,
        heap,
        clock: header.clock,
    };
    (crc32fast::hash(summed) == header.checksum).then_some((header, frame))
}
