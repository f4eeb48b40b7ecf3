//! Drops the end of a history. A mapped file is never cut, so what stays is copied to new files.

use super::{
    BUFFER_BYTES_MAX, FILES, HASH_BLOCK_IDS, HistoryHash, Log, Record, history_name,
    prepare_history,
};
use crate::file::{AppendFile, Folder, header};
use crate::{Horizon, Result};

impl Log {
    /// Switches to a history that has the first `horizon` committed primitives of this one.
    pub(crate) fn truncate(&mut self, horizon: Horizon) -> Result<()> {
        self.flush()?;
        let history = self.manifest.history + 1;
        let mut manifest = prepare_history(&self.root, history, self.database_id(), self.clock)?;
        let folder = self.root.child(&history_name(history));
        let lengths = [
            (horizon as usize + 1) * size_of::<Record>(),
            self.heap_len(horizon)?,
            (horizon / HASH_BLOCK_IDS + 1) as usize * size_of::<HistoryHash>(),
        ];
        for (at, (name, magic)) in FILES.into_iter().enumerate() {
            let mut copy = AppendFile::open(&folder, name, magic, manifest.extents[at])?;
            for start in (header::BYTES..lengths[at]).step_by(BUFFER_BYTES_MAX) {
                let end = lengths[at].min(start + BUFFER_BYTES_MAX);
                copy.buffer
                    .extend_from_slice(self.files()[at].read(start..end)?);
                copy.flush()?;
            }
            manifest.extents[at] = copy.seal()?;
            copy.sync()?;
        }
        share_indexes(&self.folder(), &folder)?;
        self.switch_to(manifest)
    }
}

/// Index files never change, and opening drops those that do not fit the log. One that cannot be
/// linked is built again.
fn share_indexes(old: &Folder, new: &Folder) -> Result<()> {
    for name in old
        .names()?
        .iter()
        .filter(|name| name.starts_with("index-"))
    {
        let _ = std::fs::hard_link(old.path().join(name), new.path().join(name));
    }
    Ok(())
}
