//! What a client shows to a server, and what it expects of it.

use std::fmt;
use std::path::PathBuf;

/// A token, and whom to trust with it.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Credentials {
    /// One of the server's tokens.
    pub token: Option<String>,
    /// For `tls://`: a PEM file with the server's certificate or its authority's. By default the
    /// system's authorities are trusted.
    pub authorities: Option<PathBuf>,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials")
            .field("token", &self.token.as_ref().map(|_| "..."))
            .field("authorities", &self.authorities)
            .finish()
    }
}
