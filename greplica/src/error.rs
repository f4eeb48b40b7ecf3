//! Why a link ends.

use std::io;

use gindex::Id;

/// A failure of replication. Each ends its link, and none erases anything.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The histories differ. That lasts until somebody restores one of them.
    #[error("the histories part at primitive {first}: {detail}")]
    Diverged {
        /// The first primitive that differs. Where a follower keeps hashes for whole commits only,
        /// it is the start of the first commit that differs.
        first: Id,
        /// How it differs.
        detail: String,
    },
    /// The upstream has less of the same history, and may yet catch up.
    #[error("the upstream has only {0} primitives so far")]
    Behind(u32),
    /// The link belongs to an epoch, or an upstream, that is over.
    #[error("the master has changed")]
    Fenced,
    /// The other side has ended the link, for this reason.
    #[error("the other server says: {0}")]
    Refused(String),
    /// A takeover is needless, or would lose more than it must.
    #[error("no takeover: {0}")]
    TakeoverRefused(String),
    /// The upstream is this very server, or this many links downstream of it.
    #[error("{}", match .0 {
        0 => "that is this server's own address",
        _ => "that server follows this one, so there would be no master",
    })]
    Circular(usize),
    /// What has arrived does not fit the protocol, or what came before it.
    #[error("{0}")]
    Protocol(&'static str),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] gindex::Error),
    /// A file or the link failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The outcome of a step of replication.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) const UNEXPECTED: Self = Self::Protocol("a message came out of turn");
    pub(crate) const MALFORMED: Self = Self::Protocol("a message is malformed");
    pub(crate) const WRONG_HASH: Self =
        Self::Protocol("the primitives that arrived do not give the upstream's hash");
}
