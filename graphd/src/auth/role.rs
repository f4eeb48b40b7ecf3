//! What a token entitles to.

use gquery::protocol::{Kind, Request, ServerCommand};
use gquery::{Error, Label, Result};

/// The subjects of `status` that show other clients' requests.
const PRIVATE_SUBJECTS: [&str; 4] = ["conn", "connection", "connections", "poison"];

/// Each role includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Read,
    Write,
    Admin,
}

impl Role {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Admin => "admin",
        }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        [Self::Read, Self::Write, Self::Admin]
            .into_iter()
            .find(|role| role.name().eq_ignore_ascii_case(text))
    }

    /// Fails unless this role includes the one that `action` needs.
    pub(crate) fn require(self, needed: Self, action: &str) -> Result<()> {
        if self >= needed {
            return Ok(());
        }
        let (needed, held) = (needed.name(), self.name());
        let message = format!("{action} needs the role {needed}, and this token has {held}");
        Err(Error::new(Label::Denied, message))
    }

    /// Fails if this role does not suffice for `request`.
    pub(crate) fn admit(self, request: &Request<'_>) -> Result<()> {
        let needed = match request.kind() {
            Kind::Invalid(_) | Kind::Read | Kind::Server(ServerCommand::Touch) => Self::Read,
            Kind::Write | Kind::Sync => Self::Write,
            Kind::Server(ServerCommand::Status(subjects)) => {
                let mut names = subjects.iter().map(|subject| subject.name.as_str());
                return match names.find(|name| PRIVATE_SUBJECTS.contains(name)) {
                    Some(name) => self.require(Self::Admin, &format!("status ({name})")),
                    None => Ok(()),
                };
            }
            Kind::Restore | Kind::Server(_) => Self::Admin,
        };
        self.require(needed, request.verb())
    }
}
