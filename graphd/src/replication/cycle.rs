//! Keeps a server from following itself, directly or through others.
//!
//! Addresses cannot tell: one server has many, and a proxy gives it more. So each process draws a
//! random number, and tells its followers its *lineage*: that number, and then its upstream's
//! lineage. A follower that finds its own number there has closed a cycle. A server of the first
//! release tells no lineage, so a cycle through one is not found.

use std::io;
use std::time::Duration;

use gquery::Label;
use gquery::protocol::{Kind, ServerCommand};
use greplica::{Error, Message, Result, Upstream};
use tokio::time::timeout;

use crate::request::Parsed;
use crate::shared::Shared;

/// Far more servers than stand in any chain of replicas.
const ANCESTORS_MAX: usize = 1024;
/// How long `set (replica=...)` waits for the new upstream. A cycle that it misses is found later.
const INQUIRY_TIME_MAX: Duration = Duration::from_millis(500);

pub(super) fn lineage(shared: &Shared) -> Vec<u64> {
    let hub = &shared.replication;
    [&[hub.process], &hub.situation.borrow().ancestors[..]].concat()
}

/// Takes the lineage of `upstream`. Fails if this server is part of it.
pub(super) fn adopt(shared: &Shared, upstream: &Upstream, mut lineage: Vec<u64>) -> Result<()> {
    let own = own_place(shared, &lineage);
    // The rest is passed on even so, so that every server of the cycle learns of it.
    lineage.truncate(own.unwrap_or(ANCESTORS_MAX));
    shared.replication.change(|situation| {
        if situation.upstream.as_ref() == Some(upstream) {
            situation.ancestors = lineage;
        }
    });
    own.map_or(Ok(()), |links| Err(Error::Circular(links)))
}

fn own_place(shared: &Shared, lineage: &[u64]) -> Option<usize> {
    (lineage.iter()).position(|&it| it == shared.replication.process)
}

/// Refuses a `set (replica=...)` that would close a cycle, before it costs a master its role.
pub(super) async fn check_set(shared: &Shared, requests: &[Parsed]) -> gquery::Result<()> {
    let Some(address) = requests.first().and_then(new_upstream) else {
        return Ok(());
    };
    let lineage = timeout(INQUIRY_TIME_MAX, ask_lineage(shared, &address)).await;
    let lineage = lineage.ok().and_then(Result::ok).unwrap_or_default();
    own_place(shared, &lineage).map_or(Ok(()), |links| {
        let message = format!("cannot follow {address}: {}", Error::Circular(links));
        Err(gquery::Error::new(Label::Semantics, message))
    })
}

/// The server that `parsed` says to follow, if it is such a request and its client may send it.
fn new_upstream(parsed: &Parsed) -> Option<String> {
    let request = parsed.request();
    parsed.received().role.admit(request).ok()?;
    let Kind::Server(ServerCommand::Set(assignments)) = request.kind() else {
        return None;
    };
    let assignment = assignments.iter().rfind(|it| it.name == "replica")?;
    let address = assignment.values.first().filter(|it| !it.is_empty())?;
    Some(String::from_utf8_lossy(address).into())
}

async fn ask_lineage(shared: &Shared, address: &str) -> Result<Vec<u64>> {
    let mut link = shared.replication.dialer.dial(address).await?;
    if link.ask(Message::OPENING).await? != Message::ACCEPTANCE {
        return Err(io::Error::from(io::ErrorKind::Unsupported).into());
    }
    link.queue(&Message::Hello(None));
    link.queue(&Message::AskAncestors);
    loop {
        match link.message(Message::DOWNSTREAM_BYTES_MAX)? {
            Some(Message::Ancestors(lineage)) => return Ok(lineage),
            Some(_) => {}
            None => _ = link.exchange(true).await?,
        }
    }
}
