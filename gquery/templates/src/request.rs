//! A parsed request.

use gindex::Guid;

use super::DEPTH_MAX;
use super::parse::{self, Records};
use gquery_graph::moment::AsOf;
use gquery_primitives::dateline::Dateline;
use gquery_primitives::tree::{Pattern, Template, Text};
use gquery_primitives::write::tree::Draft;
use gquery_primitives::{CostLimits, Result};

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
    /// In lower case, or empty if it has none.
    pub verb: &'static str,
    /// What stands between the verb and its arguments.
    pub modifiers: Modifiers<'a>,
    /// What it asks for.
    pub command: Result<Command<'a>>,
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
    /// `route ("addresses")`
    Route(Text<'a>),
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
    /// Its place, for an error message.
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
    /// Its place, for an error message.
    pub offset: usize,
}

/// A verb with its arguments.
#[derive(Debug)]
pub enum Command<'a> {
    /// `read`
    Read(Template<'a>),
    /// `iterate`
    Iterate(Template<'a>),
    /// `explain`
    Explain(Template<'a>),
    /// `dump`
    Dump(DumpRange),
    /// `verify`
    Verify(VerifyRange),
    /// `write`
    Write(WriteCommand<'a>),
    /// A message from `gload`.
    Load(Text<'a>),
    /// `dql`
    Dql(Envelope<'a>),
    /// `sparql`
    Sparql(Envelope<'a>),
    /// `cypher`
    Cypher(Text<'a>),
    /// `restore`
    Restore(Records<'a>),
    /// `sync`
    Sync,
    /// Any verb that only a server can answer.
    Server(ServerCommand<'a>),
}

/// An HTTP request that travels in the text protocol.
#[derive(Debug)]
pub struct Envelope<'a> {
    /// The path, with its query string. For SPARQL, a method and a space may come first.
    pub target: Text<'a>,
    /// The `Content-Type`.
    pub content_type: Text<'a>,
    /// The body.
    pub body: Text<'a>,
}

/// Which primitives a `dump` prints, by position.
#[derive(Clone, Copy, Debug)]
pub struct DumpRange {
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// 0 is no limit.
    pub(crate) page_size: u64,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug)]
pub struct VerifyRange {
    pub(crate) low: Option<Guid>,
    pub(crate) high: Option<Guid>,
    pub(crate) page_size: u64,
}

/// The template of a `write`.
#[derive(Debug, Default)]
pub struct WriteCommand<'a> {
    /// A draft precedes its descendants.
    pub drafts: Vec<Draft<'a>>,
    /// How each draft is shown in the reply, if not by default.
    pub(crate) results: Vec<Option<Pattern<'a>>>,
}

impl WriteCommand<'_> {
    /// Adds an empty draft, and gives its index.
    pub(crate) fn push(&mut self, offset: usize) -> usize {
        self.drafts.push(Draft {
            offset,
            ..Draft::default()
        });
        self.results.push(None);
        self.drafts.len() - 1
    }

    pub(crate) fn truncate(&mut self, drafts: usize) {
        self.drafts.truncate(drafts);
        self.results.truncate(drafts);
    }
}

/// What a request says about how it is run and answered.
#[derive(Debug, Default)]
pub struct Modifiers<'a> {
    /// What the reply carries, in the request's order.
    pub echoes: Vec<Echo<'a>>,
    /// The states that it waits for.
    pub awaited: Vec<Dateline>,
    /// Each with its offset. The earliest counts.
    pub as_of: Vec<(usize, AsOf)>,
    /// It fails beyond these.
    pub limits: CostLimits,
    /// Beyond these, a read ends its page early.
    pub soft_limits: CostLimits,
    /// Members of [`LOG_LEVELS`].
    pub log_levels: Vec<&'static str>,
}

/// A modifier that comes back in the reply.
#[derive(Debug, PartialEq, Eq)]
pub enum Echo<'a> {
    /// The client's own name for the request.
    Id(Text<'a>),
    /// The state that it saw.
    Dateline,
    /// What it used.
    Cost,
    /// What it read.
    Heatmap,
}

impl<'a> Request<'a> {
    /// Parses one request. The deepest need a stack of [`STACK_BYTES`](crate::STACK_BYTES).
    pub fn parse(text: &'a [u8]) -> Self {
        parse::request(text, DEPTH_MAX).0
    }

    /// Parses a request, unless it nests deeper than `depth_max`.
    pub fn parse_shallow(text: &'a [u8], depth_max: usize) -> Option<Self> {
        let (request, is_too_deep) = parse::request(text, depth_max);
        (!is_too_deep).then_some(request)
    }

    /// About the most memory that [`Self::parse`] takes for `text`, found without taking any.
    pub fn tree_bytes(text: &[u8]) -> usize {
        /// Of a write of bare links, which is the bulkiest tree.
        const TOKEN_BYTES: usize = 160;
        parse::tree_tokens(text) * TOKEN_BYTES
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
}
