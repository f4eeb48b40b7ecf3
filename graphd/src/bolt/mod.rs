//! The Bolt port, on which Neo4j's drivers speak Cypher.
//!
//! From the socket upwards: [`handshake`] agrees on a version, [`link`] cuts the stream into messages,
//! [`packstream`] and [`values`] are their encoding, and [`request`], [`reply`] and [`summary`] their
//! meaning. [`session`] is the protocol's state machine.
//!
//! A statement is admitted, and waits for its bookmarks, like a request on any port. A short read then
//! runs where it arrived. Anything else runs on a [worker](crate::statement), which makes records a
//! little ahead of the client's `PULL`s and sleeps in between; see [`result`].
//!
//! Nothing is forwarded. A replica refuses a write, and the driver finds the master by [`routing`].

mod handshake;
mod link;
mod open;
mod packstream;
mod reply;
mod request;
mod result;
mod routing;
mod run;
mod session;
mod statements;
mod summary;
mod values;

use std::io;

use gquery::{Error, Label, Result};

use self::link::Link;
pub(crate) use self::open::Open;
pub(crate) use self::routing::{Directory, announce};
use self::session::Session;
use crate::connection::{self, REFUSAL_TIME_MAX, Services, Socket};

/// Why a request gets no `SUCCESS`.
enum Halt {
    /// It gets a `FAILURE`, and further requests are ignored until a `RESET`.
    Failed(Error),
    /// It gets a `FAILURE`, and the connection closes.
    Fatal(Error),
    /// The connection is of no more use.
    Lost(io::Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<io::Error> for Halt {
    fn from(error: io::Error) -> Self {
        Self::Lost(error)
    }
}

/// The error for a message that breaks the protocol.
#[cold]
fn invalid(message: impl Into<String>) -> Error {
    Error::new(Label::Syntax, message).with_code("Neo.ClientError.Request.Invalid")
}

/// Serves a client until it leaves or the server stops.
pub(crate) async fn serve(socket: Socket, peer: String, services: Services) {
    let mut link = Link::new(socket, &services.shared);
    match services.shared.register(peer) {
        Ok(registration) => {
            let entry = &*registration.entry;
            let outcome = Session::new(&services, entry, link).converse().await;
            connection::log_end(entry, &outcome);
        }
        Err(error) => {
            let _ = tokio::time::timeout(REFUSAL_TIME_MAX, refuse(&mut link, &error)).await;
        }
    }
}

/// Answers a client's first message with `error`.
async fn refuse(link: &mut Link<'_>, error: &Error) -> Result<(), Halt> {
    if let Some(version) = handshake::shake(link).await? {
        link.next().await?;
        reply::failure(link.output(), version, error);
    }
    Ok(link.close().await?)
}
