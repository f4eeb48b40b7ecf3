//! A request as the server hands it from thread to thread, whatever its language.

use std::borrow::Cow;
use std::time::Instant;

use bytes::Bytes;
use gquery::protocol::{Prepared, Request, write_error};
use gquery::{Error, Result, cypher};

use crate::auth::Role;
use crate::http::{dql, sparql};
use crate::memory::Share;

/// How a request is written, and so how its client reads the reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    /// One frame of the text protocol.
    Text,
    /// A request to one of DQL's HTTP endpoints, as [`dql::pack`] lays it out.
    Dql,
    /// A statement of Cypher: the body of an HTTP request, or a part of a Bolt message.
    Cypher,
    /// A request to `/sparql` or `/store`, as [`sparql::unpack`] reads it.
    Sparql,
}

/// A request whose turn has come.
#[derive(Clone)]
pub(crate) struct Received {
    pub(crate) language: Language,
    /// All that tells it from other requests. The log shows it, and poison is known by it.
    pub(crate) text: Bytes,
    pub(crate) at: Instant,
    pub(crate) connection: u64,
    pub(crate) role: Role,
}

self_cell::self_cell!(
    /// A request together with the text that it borrows from.
    struct Owned {
        owner: Received,
        #[covariant]
        dependent: Request,
    }
);

/// A request that has been parsed, once and for all.
pub(crate) struct Parsed {
    owned: Owned,
    /// Keeps the tree of a long request counted against the server's memory.
    _tree: Option<Share>,
    /// What has been done for a write before it reaches the writer, and the memory of that.
    pub(crate) prepared: Option<Box<(Result<Prepared>, Share)>>,
}

impl Received {
    /// About the most memory that parsing it takes. What is parsed later is metered then.
    pub(crate) fn tree_bytes(&self) -> usize {
        match self.language {
            Language::Text => Request::tree_bytes(&self.text),
            Language::Dql => 0,
            // A form is decoded.
            Language::Sparql => self.text.len(),
            Language::Cypher => cypher::Query::tree_bytes(&self.text),
        }
    }

    /// The reply to it, if it cannot even be parsed.
    pub(crate) fn refusal(&self, error: &Error) -> Vec<u8> {
        let mut reply = Vec::new();
        match self.language {
            Language::Text => write_error(error, &mut reply),
            Language::Dql => gquery::dql::Json::new(&mut reply).error(error),
            Language::Cypher => cypher::write_error(error, &mut reply),
            Language::Sparql => gquery::sparql::Reply::write_error(error, &mut reply),
        }
        reply
    }

    /// As a frame of the text protocol, in which servers forward requests.
    pub(crate) fn forwarded(&self) -> Cow<'_, [u8]> {
        match self.language {
            Language::Text => Cow::Borrowed(&self.text),
            Language::Dql => dql::envelope(&self.text).into(),
            Language::Cypher => cypher::envelope(&self.text).into(),
            Language::Sparql => sparql::envelope(&self.text).into(),
        }
    }

    /// The reply for its client, from the `line` that answered [`Self::forwarded`].
    pub(crate) fn relayed(&self, line: Bytes) -> Bytes {
        match self.language {
            Language::Text => line,
            Language::Dql => dql::open_reply(line).unwrap_or_else(|it| self.refusal(&it).into()),
            Language::Sparql => {
                (sparql::open_reply(line).unwrap_or_else(|it| self.refusal(&it))).into()
            }
            Language::Cypher => dql::open_reply(line).unwrap_or_else(|error| {
                let mut reply = Vec::new();
                cypher::write_relayed_error(&error, &mut reply);
                reply.into()
            }),
        }
    }
}

impl Parsed {
    pub(crate) fn new(received: Received, tree: Option<Share>) -> Self {
        let owned = Owned::new(received, |received| match received.language {
            Language::Text => Request::parse(&received.text),
            Language::Cypher => Request::cypher_json(&received.text),
            Language::Sparql => {
                let (head, body) = sparql::unpack(&received.text);
                Request::sparql(head, body)
            }
            Language::Dql => {
                let [target, content_type, body] = dql::unpack(&received.text);
                Request::dql(target, content_type, body)
            }
        });
        Self {
            owned,
            _tree: tree,
            prepared: None,
        }
    }

    /// For a request that its port has read.
    pub(crate) fn of(received: Received, request: Request<'static>, tree: Option<Share>) -> Self {
        Self {
            owned: Owned::new(received, |_| request),
            _tree: tree,
            prepared: None,
        }
    }

    pub(crate) fn received(&self) -> &Received {
        self.owned.borrow_owner()
    }

    pub(crate) fn request(&self) -> &Request<'_> {
        self.owned.borrow_dependent()
    }
}
