//! Why a call failed.

use std::io;

use crate::Address;

/// A failure, sorted by what the caller can do next.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server answered with an error. The connection is still good.
    #[error("{label}: {message}")]
    Refused {
        /// The kind of error, such as `EMPTY` or `SYNTAX`.
        label: String,
        /// Its cause, in words.
        message: String,
    },
    /// An argument is wrong, and nothing was sent. The connection is still good.
    #[error("{0}")]
    Invalid(String),
    /// No connection could be made.
    #[error("cannot connect to {address}: {source}")]
    Connect {
        /// Where the server was expected.
        address: Address,
        /// What the operating system said.
        source: io::Error,
    },
    /// The connection has failed, and the outcome of unanswered writes is unknown.
    #[error("lost the connection: {0}")]
    Lost(#[from] io::Error),
    /// The server sent something that this client does not understand.
    #[error("unexpected reply: {0}")]
    Reply(String),
}

/// The outcome of a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The label, if the server refused the request.
    pub fn label(&self) -> Option<&str> {
        match self {
            Self::Refused { label, .. } => Some(label),
            _ => None,
        }
    }

    pub(crate) fn unexpected(reply: &[u8]) -> Self {
        Self::Reply(reply[..reply.len().min(100)].escape_ascii().to_string())
    }
}
