//! Why the store failed.

use std::io;
use std::path::{Path, PathBuf};

/// A failure of the store.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused. Trying again may help.
    #[error("cannot {action} {}: {source}", path.display())]
    Io {
        /// What was tried.
        action: &'static str,
        /// On which file.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// The folder holds no database, and none was to be created.
    #[error("there is no database in {}", .0.display())]
    Missing(PathBuf),
    /// Somebody else's file has a name that the database needs. It has been left as it was.
    #[error("{} is not a file of graphd, which needs that name; move it, or choose another folder", .0.display())]
    Foreign(PathBuf),
    /// Another process has the database open.
    #[error("the database in {} is in use by {holder}", folder.display())]
    Locked {
        /// The database's folder.
        folder: PathBuf,
        /// The other process, in words.
        holder: String,
    },
    /// A file does not hold what was written to it.
    #[error("{} is damaged at byte {offset}", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// Where the damaged block starts, or where the file ends too early.
        offset: u64,
    },
    /// A file comes from a later release.
    #[error("{} has format {version}; this release reads formats up to {}", path.display(), crate::FORMAT_VERSION)]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// Its format.
        version: u32,
    },
    /// A sync failed, so what the disk holds is unknown until the database is opened again.
    #[error("writes are refused until the database is opened again, because of this failure: {0}")]
    Halted(String),
    /// The primitive cannot be stored.
    #[error("cannot append the primitive: {0}")]
    Refused(&'static str),
}

/// The outcome of a call on the store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether a file of the database is damaged or gone, so that trying again will not help.
    pub fn is_damage(&self) -> bool {
        match self {
            Self::Damaged { .. } => true,
            Self::Io { action, source, .. } => {
                *action == "open" && source.kind() == io::ErrorKind::NotFound
            }
            _ => false,
        }
    }

    /// An adapter for `map_err`.
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io {
            action,
            path: path.to_owned(),
            source,
        }
    }

    pub(crate) fn damaged(path: &Path, offset: usize) -> Self {
        Self::Damaged {
            path: path.to_owned(),
            offset: offset as u64,
        }
    }
}
