//! The original server's protocol, in which a master sends its replica requests in text.
//!
//! It has no hashes, epochs or acknowledgements. Histories are compared by sending the last
//! primitives that the replica has once more.

use std::ops::Range;

use gindex::{Horizon, Id, Snapshot, Writer};
use gquery::Label;
use gquery::protocol::{Context, Kind, Request, Settings};

use crate::{Error, History, Position, Result, Route};

/// How many primitives are sent once more.
const OVERLAP: Horizon = 256;
/// The most records that the original takes in one request of the stream.
const PAGE_RECORDS_MAX: usize = 131_072;
/// A page is ended at the next request once it has about this size, and anywhere at twice that.
const PAGE_BYTES: usize = 4 << 20;
/// The text of a record, but for its name and value.
const RECORD_BYTES: usize = 200;
const DUMP_OPENING: &[u8] = b"(\"6\" ";

/// The arguments of a `replica` request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    /// The original's protocol, for a replica with this many primitives.
    Text(Horizon),
    /// Our own protocol.
    Binary,
    /// No stream: the connection will carry forwarded writes.
    Forwarding,
}

impl Opening {
    /// The request for [`Self::Forwarding`]. The original refuses it, which does no harm.
    pub const FORWARDING: &str = "replica (version=\"forward\")\n";

    /// Reads a `replica` request to a server that has `horizon` primitives.
    pub fn parse(request: &[u8], horizon: Horizon) -> gquery::Result<Self> {
        let wrong = |label, message: &str| gquery::Error::new(label, message);
        let syntax = || wrong(Label::Syntax, "expected replica (version=\"1\" start-id=N)");
        let text = String::from_utf8_lossy(request).to_ascii_lowercase();
        let arguments = text
            .trim_end()
            .strip_suffix(')')
            .and_then(|it| it.rsplit_once('('));
        let arguments = arguments.ok_or_else(syntax)?.1.replace(['=', '"'], " ");
        let (mut words, mut version, mut start) = (arguments.split_whitespace(), None, 0);
        while let Some(word) = words.next() {
            match word {
                "version" => version = words.next(),
                "start-id" => {
                    start = words
                        .next()
                        .and_then(|it| it.parse().ok())
                        .ok_or_else(syntax)?
                }
                "check-master" | "true" | "false" => {}
                _ => return Err(syntax()),
            }
        }
        match version {
            Some("1") if start > horizon => {
                let message =
                    format!("start-id is {start}, but there are only {horizon} primitives");
                Err(wrong(Label::Semantic, &message))
            }
            Some("1") => Ok(Self::Text(start)),
            Some("2") => Ok(Self::Binary),
            Some("forward") => Ok(Self::Forwarding),
            _ => Err(wrong(
                Label::Semantics,
                "the version of the stream must be 1 or 2",
            )),
        }
    }
}

/// Streams a history to a replica that speaks the original's protocol.
#[derive(Debug)]
pub struct Feed {
    sent: Position,
    /// Up to here the replica is catching up.
    backlog_end: Horizon,
}

impl Feed {
    /// A feed for a replica that has `start` primitives.
    pub fn new(snapshot: &Snapshot, start: Horizon) -> Self {
        // A restore from 0 would erase the replica.
        let horizon = start.saturating_sub(OVERLAP).max(start.min(1));
        let hash = snapshot.history_hash_at(horizon);
        Self {
            sent: Position { horizon, hash },
            backlog_end: snapshot.horizon(),
        }
    }

    /// The reply to the `replica` request.
    pub fn acceptance(route: &Route) -> Vec<u8> {
        let mut reply = b"rok (\"1\" ".to_vec();
        match route.master.as_deref().unwrap_or_default() {
            _ if route.is_archive => reply.extend_from_slice(b"archive"),
            address => gquery::protocol::print::string(&mut reply, address.as_bytes()),
        }
        reply.extend_from_slice(b")\n");
        reply
    }

    /// How many primitives have been sent.
    pub fn horizon(&self) -> Horizon {
        self.sent.horizon
    }

    /// The next request of the stream, unless the replica has all of `snapshot`.
    pub fn next(&mut self, snapshot: Snapshot) -> Result<Option<Vec<u8>>> {
        let start = self.sent.horizon;
        if start > 0 && snapshot.position(start)? != self.sent {
            return Err(Error::Protocol("a restore has replaced the history"));
        } else if start == snapshot.horizon() {
            return Ok(None);
        }
        let end = page_end(&snapshot, start);
        let starts_request = |id| id == snapshot.horizon() || snapshot.primitive(id).txstart;
        // Only a restore tells an empty replica the database id.
        let is_push =
            start >= self.backlog_end.max(1) && starts_request(start) && starts_request(end);
        self.sent = snapshot.position(end)?;
        let mut page = Vec::new();
        print(snapshot, start..end, &mut page)?;
        Ok(Some(match is_push {
            true => [b"replica-write  (", &page[DUMP_OPENING.len()..]].concat(),
            false => [b"restore ", &page[..]].concat(),
        }))
    }
}

/// Where the page that begins at `start` ends.
pub(crate) fn page_end(snapshot: &Snapshot, start: Id) -> Horizon {
    let mut bytes = 0;
    let is_beyond = |&(count, id): &(usize, Id)| {
        let primitive = snapshot.primitive(id);
        let is_full = bytes >= PAGE_BYTES * if primitive.txstart { 1 } else { 2 };
        let texts = [primitive.name, primitive.value];
        bytes += RECORD_BYTES + texts.iter().flatten().map(|it| it.len()).sum::<usize>();
        is_full || count == PAGE_RECORDS_MAX
    };
    let beyond = (start..snapshot.horizon()).enumerate().find(is_beyond);
    beyond.map_or(snapshot.horizon(), |(_, id)| id)
}

/// Appends `ids` as one line of a dump.
pub(crate) fn print(snapshot: Snapshot, ids: Range<Id>, out: &mut Vec<u8>) -> Result<()> {
    // A dump cannot fail once it has begun, so damage must be met before.
    ids.clone().for_each(|id| _ = snapshot.primitive(id));
    snapshot.check()?;
    let (text, settings) = (
        format!("dump (start={} end={})", ids.start, ids.end),
        Settings::default(),
    );
    let mut reply = Vec::new();
    let outcome =
        Request::parse(text.as_bytes()).read(snapshot, Context::new(&settings), &mut reply);
    if let Some(mut dump) = outcome.rest {
        while dump.next_chunk(&mut reply) {}
    }
    let page = reply
        .strip_prefix(b"ok ")
        .ok_or_else(|| Error::Refused(excerpt(&reply)))?;
    out.extend_from_slice(page);
    Ok(())
}

/// The request by which a replica with `horizon` primitives opens the stream.
pub fn request(horizon: Horizon) -> String {
    format!("replica (version=\"1\" start-id={horizon})\n")
}

/// Reads the reply to that request.
pub fn accepted(reply: &[u8], horizon: Horizon) -> Result<Route> {
    let text = String::from_utf8_lossy(reply);
    let destination = text.strip_prefix("rok").and_then(|rest| {
        let items = rest.trim().strip_prefix('(')?.strip_suffix(')')?;
        Some(items.trim().strip_prefix("\"1\"")?.trim())
    });
    match destination {
        Some("archive") => Ok(Route {
            master: None,
            is_archive: true,
        }),
        Some(address) => Ok(Route {
            master: Some(address.trim_matches('"').into()),
            is_archive: false,
        }),
        None if text.starts_with("error SEMANTIC ") => Err(Error::Diverged {
            first: horizon.saturating_sub(1),
            detail: format!(
                "or before it, since the master is shorter: {}",
                excerpt(reply)
            ),
        }),
        None => Err(Error::Refused(excerpt(reply))),
    }
}

/// Applies and commits one request of the stream.
pub fn apply(writer: &mut Writer, text: &[u8]) -> Result<()> {
    let pushed = text
        .strip_prefix(b"replica-write")
        .map(<[u8]>::trim_ascii_start);
    let pushed = pushed.and_then(|rest| rest.strip_prefix(b"("));
    let rewritten = pushed.map(|records| [b"restore ", DUMP_OPENING, records].concat());
    let request = Request::parse(rewritten.as_deref().unwrap_or(text));
    if !matches!(request.kind(), Kind::Restore) {
        return Err(Error::Refused(excerpt(text)));
    } else if request.erases() && writer.horizon() > 0 {
        let detail = "the master has been restored from 0".into();
        return Err(Error::Diverged { first: 0, detail });
    }
    let (mut settings, mut reply) = (Settings::default(), Vec::new());
    settings.value_bytes_max = gindex::PRIMITIVE_BYTES_MAX;
    match request
        .write(writer, Context::new(&settings), &mut reply)
        .error
    {
        None => Ok(()),
        Some(_) => Err(explain(writer, &reply)),
    }
}

/// A restore that fails on a record which the database should have names that record's GUID.
fn explain(writer: &Writer, reply: &[u8]) -> Error {
    let is_mismatch = reply.starts_with(b"error SYSTEM") || reply.starts_with(b"error EMPTY");
    let words = reply.split(|byte| !byte.is_ascii_alphanumeric());
    let guid = words
        .filter(|word| word.len() > 1)
        .find_map(gindex::Guid::parse);
    match guid.filter(|_| is_mismatch) {
        Some(guid) => Error::Diverged {
            first: writer
                .store()
                .committed()
                .id_of(guid)
                .unwrap_or(guid.serial() as Id),
            detail: "the upstream has another one there".into(),
        },
        None => Error::Refused(excerpt(reply)),
    }
}

fn excerpt(text: &[u8]) -> String {
    let text = text.trim_ascii();
    String::from_utf8_lossy(&text[..text.len().min(300)]).into()
}
