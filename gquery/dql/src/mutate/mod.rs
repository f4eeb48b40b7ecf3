//! Mutations: from N-Quads or JSON to statements, from those to an overlay, and from that to links.

mod appender;
mod apply;
mod commit;
mod json;
mod nquads;
mod resolve;

use std::borrow::Cow;

pub(super) use self::appender::Appender;
pub(super) use self::commit::{append, check_conflicts};
use gquery_graph::schema::Kind;
use gquery_primitives::{Meter, Result};

/// The memory that a statement takes on its way, besides its text.
const STATEMENT_BYTES: usize = 640;

/// All its deletions come before all that it sets.
#[derive(Default)]
pub(super) struct Mutation<'a> {
    statements: Vec<Statement<'a>>,
}

struct Statement<'a> {
    verb: Verb,
    subject: Name<'a>,
    /// `None` stands for `*`.
    predicate: Option<Cow<'a, str>>,
    object: Given<'a>,
}

#[derive(Clone, Copy, PartialEq)]
enum Verb {
    Set,
    /// It sets a member of a JSON array, which shows that the predicate takes several.
    Add,
    Delete,
}

#[derive(Clone)]
enum Name<'a> {
    Uid(u64),
    Blank(Cow<'a, str>),
    Iri(Cow<'a, str>),
}

enum Given<'a> {
    Node(Name<'a>),
    Literal(Cow<'a, str>, Tag<'a>),
    /// `*`, perhaps of one language only.
    Everything(Option<Cow<'a, str>>),
}

enum Tag<'a> {
    Language(Cow<'a, str>),
    /// The IRI of a datatype.
    Datatype(Cow<'a, str>),
    Kind(Kind),
}

impl<'a> Mutation<'a> {
    fn push(&mut self, statement: Statement<'a>, meter: &mut Meter) -> Result<()> {
        let copied = |name: &Name| match name {
            Name::Blank(text) | Name::Iri(text) => text.len(),
            Name::Uid(_) => 0,
        };
        let predicate = statement.predicate.as_ref().map_or(0, |name| name.len());
        meter.hold(STATEMENT_BYTES + copied(&statement.subject) + predicate)?;
        self.statements.push(statement);
        meter.spend(8)
    }
}

/// Splits `name@en`.
fn with_language(name: &str) -> (&str, Option<&str>) {
    match name.rsplit_once('@') {
        Some((stem, tag))
            if !stem.is_empty() && !tag.is_empty() && tag.bytes().all(is_tag_byte) =>
        {
            (stem, Some(tag))
        }
        _ => (name, None),
    }
}

fn is_tag_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-'
}
