//! The one small file that says what the last checkpoint covers. It is replaced, never changed.

use bytemuck::{Pod, Zeroable};

use crate::file::header::{self, Magic};
use crate::file::{Extent, Folder};
use crate::{Error, Result};

const NAME: &str = "manifest";
pub(super) const DRAFT_NAME: &str = "manifest.new";
const MAGIC: Magic = b"graphd manifest\0";

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Manifest {
    /// Numbers the folder of the present history.
    pub(super) history: u64,
    pub(super) database_id: u64,
    /// The next tick of the clock.
    pub(super) clock: u64,
    /// Marks the journal's frames that follow this checkpoint.
    pub(super) salt: u64,
    /// Of the records, the heap and the hashes.
    pub(super) extents: [Extent; 3],
}

impl Manifest {
    pub(super) fn exists(folder: &Folder) -> bool {
        folder.path().join(NAME).exists()
    }

    pub(super) fn read(folder: &Folder) -> Result<Self> {
        let file = folder.open(NAME)?;
        header::check(&file, MAGIC)?;
        let mut bytes = [0; size_of::<Self>() + 4];
        file.read(header::BYTES, &mut bytes)?;
        let (body, checksum) = bytes.split_at(size_of::<Self>());
        if checksum != crc32fast::hash(body).to_le_bytes() {
            return Err(Error::damaged(file.path(), header::BYTES));
        }
        Ok(bytemuck::pod_read_unaligned(body))
    }

    /// Writes it under a provisional name. Nothing has changed until [`Draft::install`].
    pub(super) fn draft(&self, folder: &Folder) -> Result<Draft> {
        let body = bytemuck::bytes_of(self);
        let checksum = crc32fast::hash(body).to_le_bytes();
        let file = folder.create(DRAFT_NAME)?;
        file.write(0, &[&header::encode(MAGIC), body, &checksum].concat())?;
        Ok(Draft(file))
    }
}

pub(super) struct Draft(crate::file::File);

impl Draft {
    pub(super) fn install(mut self, folder: &Folder) -> Result<()> {
        folder.install(&mut self.0, NAME)
    }
}
