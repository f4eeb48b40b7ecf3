//! Checks the blocks that no read has touched.

use crate::{Result, Snapshot};

impl Snapshot {
    /// Checks every block of the log against its checksum.
    pub fn scrub_log(&self) -> Result<()> {
        self.log()
            .files()
            .into_iter()
            .try_for_each(|file| file.scrub())
    }

    /// The same for the indexes. A segment that fails is built again in the background.
    pub fn scrub_indexes(&self) -> Result<()> {
        let outcomes = self.segments().iter().map(|segment| segment.data.scrub());
        // Not `try_for_each`, so that all damage is found and mended at once.
        outcomes.collect::<Vec<_>>().into_iter().collect()
    }
}
