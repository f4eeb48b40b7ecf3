//! Checks the blocks that no read has touched.

use crate::{Result, Snapshot};

impl Snapshot {
    /// Fails if another process has cut a file of the log. Reading the lost bytes would raise SIGBUS
    /// or, up to the end of their first page, give zeros.
    pub fn check_log_lengths(&self) -> Result<()> {
        let mut files = self.log().files().into_iter();
        files.try_for_each(|file| file.check_length())
    }

    /// Checks every block of the log against its checksum.
    pub fn scrub_log(&self) -> Result<()> {
        self.log()
            .files()
            .into_iter()
            .try_for_each(|file| file.scrub())
    }

    /// The same for the indexes. A segment that fails is built again in the background.
    pub fn scrub_indexes(&self) -> Result<()> {
        self.scrub_projections();
        let outcomes = self.segments().iter().map(|segment| segment.data.scrub());
        // Not `try_for_each`, so that all damage is found and mended at once.
        outcomes.collect::<Vec<_>>().into_iter().collect()
    }
}
