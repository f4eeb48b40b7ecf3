//! Access modes: which kinds of request the server takes at the moment.

use gquery::protocol::Kind;
use gquery::{Error, Label, Result};

/// What clients may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Everything.
    #[default]
    ReadWrite,
    /// Neither write nor restore.
    ReadOnly,
    /// Restore, but neither read nor write.
    Restore,
    /// As `ReadWrite`, on a server that follows another: writes are forwarded.
    Replica,
    /// Only read, on a server that follows another.
    Archive,
    /// Nothing, until the server is started again.
    Shutdown,
    /// Like `Shutdown`, but clients are told of a failure.
    Limbo,
}

impl Access {
    const ALL: [Self; 7] = [
        Self::ReadWrite,
        Self::ReadOnly,
        Self::Restore,
        Self::Replica,
        Self::Archive,
        Self::Shutdown,
        Self::Limbo,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::ReadWrite => "read-write",
            Self::ReadOnly => "read-only",
            Self::Restore => "restore",
            Self::Replica => "replica",
            Self::Archive => "archive",
            Self::Shutdown => "shutdown",
            Self::Limbo => "limbo",
        }
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let is = |name: &str| name.eq_ignore_ascii_case(text);
        if let Some(mode) = Self::ALL.into_iter().find(|mode| is(mode.name())) {
            Ok(mode)
        } else if is("replica-sync") {
            Ok(Self::Replica)
        } else {
            let modes = Self::ALL.map(Self::name).join(", ");
            let message = format!("found {text:?}, expected an access mode: {modes}");
            Err(Error::new(Label::Syntax, message))
        }
    }

    pub(crate) fn needs_upstream(self) -> bool {
        matches!(self, Self::Replica | Self::Archive)
    }

    /// Fails if this mode refuses requests of that kind.
    pub(crate) fn admit(self, kind: &Kind<'_>) -> Result<()> {
        let (label, message) = match (self, kind) {
            (Self::Shutdown, _) => (Label::Shutdown, "the server has been shut down"),
            (Self::Limbo, _) => (
                Label::System,
                "the server is in limbo until it is restarted",
            ),
            (Self::ReadOnly, Kind::Write | Kind::Restore) => (
                Label::ReadOnly,
                "the server is read-only until set (access=read-write)",
            ),
            (Self::Restore, Kind::Read | Kind::Write) => (
                Label::Restore,
                "the server is being restored, until set (access=read-write)",
            ),
            _ => return Ok(()),
        };
        Err(Error::new(label, message))
    }
}
