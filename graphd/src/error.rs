//! Why a server could not start, or stop cleanly.

use std::io;
use std::path::PathBuf;

/// A failure of the server as a whole. A failed request is a [`gquery::Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A flag or a setting is wrong.
    #[error("{0}")]
    Config(String),
    /// The database could not be opened or closed.
    #[error(transparent)]
    Database(#[from] gindex::Error),
    /// The database cannot be used as it is.
    #[error(
        "{damage}\nNothing has been cut off. Restore a backup, or copy what precedes the damage with\n\n    graphd -d {} --salvage NEW_DIR\n",
        folder.display()
    )]
    Damaged {
        /// What is wrong, and where.
        damage: gindex::Error,
        /// The database's folder.
        folder: PathBuf,
    },
    /// A file could not be loaded.
    #[error("{0}")]
    Load(String),
    /// The operating system refused something.
    #[error("cannot {action}: {source}")]
    Io {
        /// What was attempted.
        action: String,
        /// Why it failed.
        source: io::Error,
    },
}

/// The outcome of starting or stopping a server.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// For `map_err`: says what the failed call was meant to do.
    pub(crate) fn cannot(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |source| Self::Io {
            action: action.into(),
            source,
        }
    }
}
