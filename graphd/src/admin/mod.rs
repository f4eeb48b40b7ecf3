//! The requests that concern the server and not its data.

mod set;
mod status;

use gquery::protocol::{Request, ServerCommand, nearest};
use gquery::{Error, Label, Result};

pub(crate) use set::Properties;

use crate::shared::Shared;

/// The exit status after `crash`.
const CRASH_STATUS: i32 = 4;

/// The data of the reply to any command but `set`.
pub(crate) fn answer(
    shared: &Shared,
    request: &Request<'_>,
    command: &ServerCommand<'_>,
) -> Result<Vec<u8>> {
    let (label, message) = match command {
        ServerCommand::Status(subjects) => return status::answer(shared, request, subjects),
        ServerCommand::Route(readers) => return shared.directory.exchange(shared, readers),
        ServerCommand::Islink => return Ok(b"()".into()),
        ServerCommand::Crash if shared.config.allow_crash => {
            log::error!("a client asked for a crash");
            shared.poison.excuse_running();
            std::process::exit(CRASH_STATUS)
        }
        ServerCommand::Crash => (
            Label::Semantics,
            "crash needs a server started with --allow-crash",
        ),
        ServerCommand::Smp => (
            Label::Semantics,
            "this server is one process, with no workers to steer",
        ),
        ServerCommand::ReplicaWrite => (
            Label::NotReplica,
            "only the server that a replica follows can send it this",
        ),
        _ => (Label::Semantics, "this server does not take that request"),
    };
    Err(Error::new(label, message))
}

/// The message for a `word` that is none of the `known` ones.
pub(crate) fn unknown<'k>(
    what: &str,
    word: &str,
    known: impl IntoIterator<Item = &'k str>,
) -> String {
    match nearest(word.as_bytes(), known) {
        Some(nearest) => format!("found {word:.80}, expected {what}; did you mean {nearest}?"),
        None => format!("found {word:.80}, expected {what}"),
    }
}
