//! One process holds a database at a time.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::Read;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use crate::file::header::{self, Magic};
use crate::file::{is_foreign, refuse_foreign};
use crate::{Error, Result};

const NAME: &str = "lock";
const MAGIC: Magic = b"graphd lock\0\0\0\0\0";
const HOLDER_BYTES_MAX: u64 = 512;

/// The right to use a folder. The system takes it back when the process ends, however it does.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Lock {
    /// Fails if a user's file is in the way of a new database's lock.
    pub(crate) fn check_vacant(folder: &Path) -> Result<()> {
        refuse_foreign(&folder.join(NAME), MAGIC)
    }

    pub(crate) fn acquire(folder: &Path) -> Result<Self> {
        let path = folder.join(NAME);
        let mut options = OpenOptions::new();
        options
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .mode(0o600);
        let file = options.open(&path).map_err(Error::io("open", &path))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(Error::io("lock", &path)(error)),
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Locked {
                    folder: folder.to_owned(),
                    holder: holder(file),
                });
            }
        }
        // Whether it is damaged or is a user's, it serves as a lock without being written.
        if is_foreign(&path, MAGIC) {
            return Ok(Self(file));
        }
        let program = std::env::current_exe().unwrap_or_default();
        let program = program.file_name().unwrap_or_default().display();
        let holder = format!("process {} ({program})", std::process::id());
        let content = [&header::encode(MAGIC), holder.as_bytes()].concat();
        // The name is a courtesy: a full disk must not keep the database from opening.
        let _ = file
            .write_all_at(&content, 0)
            .and_then(|()| file.set_len(content.len() as u64));
        Ok(Self(file))
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child that is being started may still share the descriptor.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

fn holder(file: File) -> String {
    let mut content = Vec::new();
    match file.take(HOLDER_BYTES_MAX).read_to_end(&mut content) {
        Ok(len) if len > header::BYTES && content.starts_with(MAGIC) => {
            content[header::BYTES..].escape_ascii().to_string()
        }
        _ => "another process".to_owned(),
    }
}
