//! A second record of what is durable: a copy of the manifest, and how much of the journal is synced.
//!
//! It is written after each sync and is never synced itself, so it may be behind or torn, but never
//! ahead. Without it, damage at the journal's end would look like a commit that was cut short.

use bytemuck::{Pod, Zeroable};

use super::manifest::Manifest;
use crate::Result;
use crate::file::header::{self, Magic};
use crate::file::{File, Folder};

pub(super) const NAME: &str = "witness";
const MAGIC: Magic = b"graphd witness\0\0";

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Testimony {
    pub(super) manifest: Manifest,
    pub(super) synced_bytes: u32,
    checksum: u32,
}

impl Testimony {
    pub(super) fn read(folder: &Folder) -> Option<Self> {
        let file = folder.open(NAME).ok()?;
        header::check(&file, MAGIC).ok()?;
        let mut testimony = Self::zeroed();
        file.read(header::BYTES, bytemuck::bytes_of_mut(&mut testimony))
            .ok()?;
        (testimony.checksum == testimony.computed_checksum()).then_some(testimony)
    }

    /// How much of the journal that follows `manifest` is known to have been synced.
    pub(super) fn synced_bytes(folder: &Folder, manifest: &Manifest) -> usize {
        let current = Self::read(folder).filter(|read| read.manifest.salt == manifest.salt);
        current.map_or(0, |read| read.synced_bytes as usize)
    }

    fn computed_checksum(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..size_of::<Self>() - 4])
    }
}

/// The file, unless the disk is too full for it.
#[derive(Debug)]
pub(super) struct Witness(Option<File>);

impl Witness {
    pub(super) fn open(folder: &Folder) -> Self {
        Self(folder.open(NAME).or_else(|_| folder.create(NAME)).ok())
    }

    pub(super) fn testify(&self, manifest: Manifest, synced_bytes: usize) {
        if let Err(error) = self.write(manifest, synced_bytes as u32) {
            log::debug!("{error}");
        }
    }

    fn write(&self, manifest: Manifest, synced_bytes: u32) -> Result<()> {
        let mut testimony = Testimony {
            manifest,
            synced_bytes,
            checksum: 0,
        };
        testimony.checksum = testimony.computed_checksum();
        let bytes = [&header::encode(MAGIC), bytemuck::bytes_of(&testimony)].concat();
        self.0.as_ref().map_or(Ok(()), |file| file.write(0, &bytes))
    }
}
