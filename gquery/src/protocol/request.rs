//! A parsed request.

use gindex::Guid;

use super::dateline::Dateline;
use super::moment::AsOf;
use super::parse::{self, Records};
use super::{DEPTH_MAX, Settings};
use crate::tree::{Pattern, Template, Text};
use crate::write::tree::Draft;
use crate::{CostLimits, Error, Label, Result};

/// The words that `loglevel=` accepts: levels from quiet to loud, then the original's topics.
pub const LOG_LEVELS: &[&str] = &[
    "fatal",
    "error",
    "operator-error",
    "operator",
    "warn",
    "overview",
    "fail",
    "info",
    "detail",
    "debug",
    "spew",
    "verbose",
    "ultra",
    "trace",
    "query",
    "cost",
    "tile",
    "scheduler",
    "linksto",
    "iterator",
];

/// A request, or the reason why some text is none. It borrows from that text.
#[derive(Debug)]
pub struct Request<'a> {
    pub(super) text: &'a [u8],
    pub(super) verb: &'static str,
    pub(super) modifiers: Modifiers<'a>,
    pub(super) command: Result<Command<'a>>,
}

/// What a request needs to be answered.
#[derive(Clone, Copy, Debug)]
pub enum Kind<'r> {
    /// Nothing: this is the answer. Pass it to [`Request::refuse`].
    Invalid(&'r Error),
    /// A snapshot: `read`, `iterate`, `explain`, `dump` and `verify`. Call [`Request::read`].
    Read,
    /// The writer. Call [`Request::write`], and commit before the reply is sent.
    Write,
    /// The writer, with nothing uncommitted. [`Request::write`] commits it.
    Restore,
    /// Likewise.
    Sync,
    /// A server, which calls [`Request::answer`] or [`Request::refuse`].
    Server(&'r ServerCommand<'r>),
}

/// A request about the server rather than the data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerCommand<'a> {
    /// `status (subject ...)`
    Status(Vec<Subject>),
    /// `set (name=value ...)`
    Set(Vec<Assignment<'a>>),
    /// `touch ()`
    Touch,
    /// `crash`. The arguments of this verb and of the following ones are not parsed.
    Crash,
    /// `islink (...)`
    Islink,
    /// `smp (...)`
    Smp,
    /// `replica (...)`
    Replica,
    /// `replica-write (...)`
    ReplicaWrite,
}

/// Something that `status` asks about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subject {
    /// In lower case, without `-` and `_`.
    pub name: String,
    /// The number in `(name number)`.
    pub number: Option<u64>,
    /// Its place, for [`Request::error_at`].
    pub offset: usize,
}

/// A change that `set` asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assignment<'a> {
    /// In lower case, without `-` and `_`.
    pub name: String,
    /// Exactly one, unless `is_list`.
    pub values: Vec<Text<'a>>,
    /// Whether the values stood in parentheses.
    pub is_list: bool,
    /// Its place, for [`Request::error_at`].
    pub offset: usize,
}

#[derive(Debug)]
pub(super) enum Command<'a> {
    Read(Template<'a>),
    Iterate(Template<'a>),
    Explain(Template<'a>),
    Dump(DumpRange),
    Verify(VerifyRange),
    Write(WriteCommand<'a>),
    /// A message from `gload`.
    Load(Text<'a>),
    Dql(crate::dql::Request<'a>),
    Restore(Records<'a>),
    Sync,
    Server(ServerCommand<'a>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct DumpRange {
    pub(super) start: u64,
    pub(super) end: u64,
    /// 0 is no limit.
    pub(super) page_size: u64,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug)]
pub(super) struct VerifyRange {
    pub(super) low: Option<Guid>,
    pub(super) high: Option<Guid>,
    pub(super) page_size: u64,
}

#[derive(Debug, Default)]
pub(super) struct WriteCommand<'a> {
    pub(super) drafts: Vec<Draft<'a>>,
    /// How each draft is shown in the reply, if not by default.
    pub(super) results: Vec<Option<Pattern<'a>>>,
}

impl WriteCommand<'_> {
    /// Adds an empty draft, and gives its index.
    pub(super) fn push(&mut self, offset: usize) -> usize {
        self.drafts.push(Draft {
            offset,
            ..Draft::default()
        });
        self.results.push(None);
        self.drafts.len() - 1
    }

    pub(super) fn truncate(&mut self, drafts: usize) {
        self.drafts.truncate(drafts);
        self.results.truncate(drafts);
    }
}

#[derive(Debug, Default)]
pub(super) struct Modifiers<'a> {
    /// What the reply carries, in the request's order.
    pub(super) echoes: Vec<Echo<'a>>,
    pub(super) awaited: Vec<Dateline>,
    /// Each with its offset. The earliest counts.
    pub(super) as_of: Vec<(usize, AsOf)>,
    pub(super) limits: CostLimits,
    pub(super) soft_limits: CostLimits,
    pub(super) log_levels: Vec<&'static str>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Echo<'a> {
    Id(Text<'a>),
    Dateline,
    Cost,
    Heatmap,
}

impl<'a> Request<'a> {
    /// Parses one request. A malformed one is of [`Kind::Invalid`].
    ///
    /// The deepest requests need a stack of [`STACK_BYTES`](super::STACK_BYTES).
    pub fn parse(text: &'a [u8]) -> Self {
        parse::request(text, DEPTH_MAX).0
    }

    /// About the most memory that [`Self::parse`] takes for `text`, found without taking any.
    pub fn tree_bytes(text: &[u8]) -> usize {
        /// Of a write of bare links, which is the bulkiest tree.
        const TOKEN_BYTES: usize = 160;
        parse::tree_tokens(text) * TOKEN_BYTES
    }

    /// Parses a request, unless it nests deeper than `depth_max`.
    pub(crate) fn parse_shallow(text: &'a [u8], depth_max: usize) -> Option<Self> {
        let (request, is_too_deep) = parse::request(text, depth_max);
        (!is_too_deep).then_some(request)
    }

    /// Its verb in lower case, or the empty string if it has none.
    pub fn verb(&self) -> &'static str {
        self.verb
    }

    /// What it needs to be answered.
    pub fn kind(&self) -> Kind<'_> {
        match &self.command {
            Err(error) => Kind::Invalid(error),
            Ok(
                Command::Read(_)
                | Command::Iterate(_)
                | Command::Explain(_)
                | Command::Dump(_)
                | Command::Verify(_),
            ) => Kind::Read,
            Ok(Command::Dql(request)) if request.endpoint == crate::dql::Endpoint::Query => {
                Kind::Read
            }
            Ok(Command::Write(_) | Command::Load(_) | Command::Dql(_)) => Kind::Write,
            Ok(Command::Restore(_)) => Kind::Restore,
            Ok(Command::Sync) => Kind::Sync,
            Ok(Command::Server(command)) => Kind::Server(command),
        }
    }

    /// The constraint tree of a `read`, an `iterate` or an `explain`.
    pub fn template(&self) -> Option<&Template<'a>> {
        match &self.command {
            Ok(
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
            horizon = horizon.max(dateline.awaited_horizon(settings, database_id)?);
        }
        Ok(horizon)
    }

    /// An error whose message starts with the line and column of byte `offset` of the request.
    pub fn error_at(&self, offset: usize, label: Label, message: &str) -> Error {
        parse::error_at(self.text, offset, label, message)
    }
}
