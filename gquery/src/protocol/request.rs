//! A parsed request.

use std::time::Duration;

use gquery_dql as dql;
use gquery_primitives::dateline::Dateline;
use gquery_primitives::diagnostic;
use gquery_sparql::{self as sparql, Head};
use gquery_templates::{self as templates, Command, Envelope, Modifiers};

use super::cypher::Call;
use super::reply::Encoding;
use super::{ServerCommand, Settings};
use crate::cypher::Query;
use crate::tree::{Template, Text};
use crate::{Error, Label, Result};

/// A request in any language, or the reason why some text is none. It borrows from that text.
///
/// A server schedules it by its [`Kind`] alone. Another language is one more constructor, one more
/// body, and the encoding of its replies.
#[derive(Debug)]
pub struct Request<'a> {
    pub(super) text: &'a [u8],
    pub(super) encoding: Encoding,
    pub(super) verb: &'static str,
    pub(super) modifiers: Modifiers<'a>,
    pub(super) body: Body<'a>,
}

/// What a request asks for, in the terms of its front end.
#[derive(Debug)]
pub(super) enum Body<'a> {
    Invalid(Error),
    Templates(Command<'a>),
    Dql(dql::Request<'a>),
    Cypher(Box<Call>),
    Sparql(Box<sparql::Request<'a>>),
}

/// What a request needs to be answered.
#[derive(Clone, Copy, Debug)]
pub enum Kind<'r> {
    /// Nothing: this is the answer. Pass it to [`Request::refuse`].
    Invalid(&'r Error),
    /// A snapshot: `read`, `iterate`, `explain`, `dump` and `verify`. Call [`Request::read`].
    Read,
    /// The writer. Call [`Request::write`], or [`Request::prepare`] and [`Request::write_prepared`], and commit before the reply is sent.
    Write,
    /// The writer, with nothing uncommitted. [`Request::write`] commits it.
    Restore,
    /// Likewise.
    Sync,
    /// A server, which calls [`Request::answer`] or [`Request::refuse`].
    Server(&'r ServerCommand<'r>),
}

impl<'a> Request<'a> {
    /// Parses one request. A malformed one is of [`Kind::Invalid`].
    ///
    /// The deepest requests need a stack of [`STACK_BYTES`](super::STACK_BYTES).
    pub fn parse(text: &'a [u8]) -> Self {
        Self::new(text, templates::Request::parse(text))
    }

    /// Reads a request to one of DQL's HTTP endpoints. `target` is the path with its query string.
    ///
    /// Its reply is the JSON that Dgraph's clients expect, for an error too. The body is parsed when
    /// the request is read or [prepared](Self::prepare).
    pub fn dql(target: &'a [u8], content_type: &'a [u8], body: &'a [u8]) -> Self {
        let mut modifiers = Modifiers::default();
        let envelope = Envelope {
            target: target.into(),
            content_type: content_type.into(),
            body: body.into(),
        };
        Self {
            text: body,
            encoding: Encoding::DgraphJson,
            verb: "dql",
            body: open(envelope, &mut modifiers).map_or_else(Body::Invalid, Body::Dql),
            modifiers,
        }
    }

    /// Reads a request of the SPARQL protocol or the Graph Store protocol.
    ///
    /// Its reply is what [`sparql::Reply`] takes apart, for an error too. The text is parsed when the
    /// request is read or [prepared](Self::prepare), which needs a stack of
    /// [`STACK_BYTES`](super::STACK_BYTES).
    pub fn sparql(head: Head, body: &'a [u8]) -> Self {
        let mut modifiers = Modifiers::default();
        Self {
            text: body,
            encoding: Encoding::Sparql,
            verb: "sparql",
            body: open_sparql(head, body.into(), &mut modifiers).unwrap_or_else(Body::Invalid),
            modifiers,
        }
    }

    #[inline]
    fn new(text: &'a [u8], parsed: templates::Request<'a>) -> Self {
        let mut modifiers = parsed.modifiers;
        let body = match parsed.command {
            Ok(Command::Dql(envelope)) => {
                open(envelope, &mut modifiers).map_or_else(Body::Invalid, Body::Dql)
            }
            Ok(Command::Sparql(envelope)) => {
                let head = Head {
                    line: &envelope.target,
                    content_type: &envelope.content_type,
                    accept: b"",
                };
                open_sparql(head, envelope.body, &mut modifiers).unwrap_or_else(Body::Invalid)
            }
            Ok(Command::Cypher(body)) => Call::body(Query::parse(&body), &mut modifiers),
            Ok(command) => Body::Templates(command),
            Err(error) => Body::Invalid(error),
        };
        Self {
            text,
            encoding: Encoding::Line,
            verb: parsed.verb,
            modifiers,
            body,
        }
    }

    /// About the most memory that [`Self::parse`] takes for `text`, found without taking any.
    pub fn tree_bytes(text: &[u8]) -> usize {
        let verb = text.trim_ascii_start().first_chunk::<6>();
        match verb.is_some_and(|it| it.eq_ignore_ascii_case(b"cypher")) {
            true => templates::Request::tree_bytes(text) + Query::tree_bytes(text),
            false => templates::Request::tree_bytes(text),
        }
    }

    /// Parses a request, unless it nests deeper than `depth_max`.
    pub(crate) fn parse_shallow(text: &'a [u8], depth_max: usize) -> Option<Self> {
        let parsed = templates::Request::parse_shallow(text, depth_max)?;
        Some(Self::new(text, parsed)).filter(Self::is_shallow)
    }

    /// Whether what it parses only when it runs is sure to fit an ordinary thread's stack.
    pub(crate) fn is_shallow(&self) -> bool {
        !matches!(&self.body, Body::Sparql(request) if !request.is_shallow())
    }

    /// Its verb in lower case, or the empty string if it has none.
    pub fn verb(&self) -> &'static str {
        self.verb
    }

    /// What it needs to be answered.
    pub fn kind(&self) -> Kind<'_> {
        match &self.body {
            Body::Invalid(error) => Kind::Invalid(error),
            Body::Cypher(call) => call.kind(),
            Body::Sparql(request) if request.writes() => Kind::Write,
            Body::Sparql(_) => Kind::Read,
            Body::Dql(request) if request.endpoint == dql::Endpoint::Query => Kind::Read,
            Body::Dql(_) | Body::Templates(Command::Write(_) | Command::Load(_)) => Kind::Write,
            Body::Templates(Command::Restore(_)) => Kind::Restore,
            Body::Templates(Command::Sync) => Kind::Sync,
            Body::Templates(Command::Server(command)) => Kind::Server(command),
            Body::Templates(_) => Kind::Read,
        }
    }

    /// The constraint tree of a `read`, an `iterate` or an `explain`.
    pub fn template(&self) -> Option<&Template<'a>> {
        match &self.body {
            Body::Templates(
                Command::Read(template) | Command::Iterate(template) | Command::Explain(template),
            ) => Some(template),
            _ => None,
        }
    }

    /// The members of [`LOG_LEVELS`] that it asks for.
    pub fn log_levels(&self) -> &[&'static str] {
        &self.modifiers.log_levels
    }

    /// The number of primitives that must be visible before it runs.
    ///
    /// Fails if one of its datelines has another instance id than the server.
    pub fn awaited_horizon(&self, settings: &Settings, database_id: u64) -> Result<u64> {
        let mut horizon = 0;
        for dateline in &self.modifiers.awaited {
            horizon =
                horizon.max(dateline.awaited_horizon(settings.instance_id.as_ref(), database_id)?);
        }
        Ok(horizon)
    }

    /// An error whose message starts with the line and column of byte `offset` of the request.
    pub fn error_at(&self, offset: usize, label: Label, message: &str) -> Error {
        diagnostic::error_at(self.text, offset, label, message)
    }
}

/// Reads the request in an envelope. The parameters that stand for modifiers are added to those.
fn open<'a>(envelope: Envelope<'a>, modifiers: &mut Modifiers) -> Result<dql::Request<'a>> {
    let request = dql::Request::new(&envelope.target, &envelope.content_type, envelope.body)?;
    add_modifiers(&request.dateline, request.timeout, modifiers)?;
    Ok(request)
}

fn open_sparql<'a>(head: Head, body: Text<'a>, modifiers: &mut Modifiers) -> Result<Body<'a>> {
    let request = sparql::Request::new(head, body)?;
    add_modifiers(&request.dateline, request.timeout, modifiers)?;
    Ok(Body::Sparql(request.into()))
}

fn add_modifiers(
    dateline: &Option<Dateline>,
    timeout: Option<Duration>,
    modifiers: &mut Modifiers,
) -> Result<()> {
    let awaited = dateline.iter().filter(|it| **it != Dateline::default());
    modifiers.awaited.extend(awaited.cloned());
    if let Some(time) = timeout {
        let milliseconds = time.as_millis().clamp(1, u32::MAX.into());
        (modifiers.limits).tighten(&format!("te={milliseconds}").parse()?);
    }
    Ok(())
}
