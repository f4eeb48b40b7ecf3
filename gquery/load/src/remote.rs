//! Loading through a server: both ends of the request `load`.
//!
//! The client reads and parses the file, so the server sees statements and no path. Each request
//! stands alone, and is a write like any other. Its string is a line of JSON, followed for a step by
//! the statements. A statement is a byte for its role, perhaps an ordinal, and five fields: subject, predicate, right,
//! literal and graph. A field is a tag byte and, unless it is absent, four bytes: a node's number, or
//! the length of the text that follows.

use std::io;

use gindex::{Id, Writer};
use gquery_graph::{check_length, mapping, steps};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::batch::{Batch, Kind, Role, Statement, Term};
use super::digest::{Digest, Mark};
use super::error::{Failure, Result};
use super::feed::Feed;
use super::graph::{self, Ending, Graph, Report};
use super::id_space::{IdSpace, Page};
use super::ledger::{self, Entry, Heading};
use super::target::{Destination, Load};
use super::{TypeTable, replace};
use gquery_primitives::{Error, Label, Meter};

/// Other clients' writes wait for a step, and one of this size holds some 300,000 short triples.
const STEP_BYTES_MAX: usize = 16 << 20;
/// More than a step's line of JSON and the request around it take.
const ENVELOPE_BYTES: usize = 1 << 10;
/// How many statements a server handles between two looks at its limits.
const DECODED_STATEMENTS_MAX: usize = 1 << 10;

/// The tags of fields, from 1. Predicates and literals are tagged like IRIs.
const KINDS: [Kind; 5] = [
    Kind::Iri,
    Kind::Language,
    Kind::Blank,
    Kind::Stored,
    Kind::Edge,
];
const ABSENT: u8 = 0;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Question {
    /// The text of a types file.
    Declare(String),
    DeclareDql(String),
    Nodes(Vec<String>),
    Replace(Option<Heading>, Ending, Option<String>),
    Find(Digest),
    BlankNodes(Id),
    IdSpaces,
    Ids(IdSpace, Id),
    Advance(Heading, Ending),
    /// `Advance` as the gload of format 1 sends it. Its statements are triples, with no byte for a role.
    Step {
        heading: Heading,
        reached: Mark,
        is_finished: bool,
    },
}

#[derive(Serialize, Deserialize)]
struct Stepped {
    entry: Entry,
    #[serde(flatten)]
    report: Report,
    blank_nodes: Vec<Id>,
}

type Exchange<'a> = Box<dyn FnMut(&[u8]) -> io::Result<Vec<u8>> + 'a>;

/// The client's end.
pub(crate) struct Remote<'a> {
    exchange: Exchange<'a>,
    request_bytes_max: usize,
    step_bytes_max: usize,
}

impl<'a> Remote<'a> {
    pub(crate) fn new(exchange: Exchange<'a>, request_bytes_max: usize) -> Self {
        // Quoting may double each byte.
        let room = request_bytes_max.saturating_sub(ENVELOPE_BYTES) / 2;
        Self {
            exchange,
            request_bytes_max,
            step_bytes_max: room.min(STEP_BYTES_MAX),
        }
    }

    fn ask<T: DeserializeOwned>(&mut self, question: &Question, statements: &[u8]) -> Result<T> {
        let line = serde_json::to_vec(question).map_err(Failure::new)?;
        let answer = (self.exchange)(&[&line[..], b"\n", statements].concat())?;
        serde_json::from_slice(&answer)
            .map_err(|_| Failure::new("the server's reply is not that of this release"))
    }

    /// Takes and encodes statements, at least one however long it is. Tells whether the file ended.
    fn fill(&self, feed: &mut Feed, load: &Load, out: &mut Vec<u8>) -> Result<bool> {
        let mut room = load.step_triples_max;
        while room > 0 {
            let Some((batch, statements)) = feed.peek(room)? else {
                return Ok(true);
            };
            let mut count = 0;
            for group in statements.chunk_by(|_, next| next.is_property()) {
                let start = out.len();
                (group.iter()).for_each(|it| encode(batch, it, &load.blank_nodes, out));
                if start > 0 && out.len() > self.step_bytes_max {
                    out.truncate(start);
                    room = 0;
                    break;
                }
                count += group.len();
            }
            room = room.saturating_sub(count);
            feed.advance(count);
        }
        Ok(false)
    }
}

impl Destination for Remote<'_> {
    fn declare(&mut self, types: &TypeTable) -> Result<()> {
        let question = match types.is_dql() {
            true => Question::DeclareDql(types.text().into()),
            false => Question::Declare(types.text().into()),
        };
        self.ask(&question, &[])
    }

    fn find(&mut self, key: Digest) -> Result<Vec<Entry>> {
        self.ask(&Question::Find(key), &[])
    }

    fn blank_nodes(&mut self, entry: Id) -> Result<Vec<Id>> {
        self.ask(&Question::BlankNodes(entry), &[])
    }

    fn id_spaces(&mut self) -> Result<Vec<IdSpace>> {
        self.ask(&Question::IdSpaces, &[])
    }

    fn ids(&mut self, space: &IdSpace, start: Id) -> Result<Page> {
        self.ask(&Question::Ids(space.clone(), start), &[])
    }

    fn nodes(&mut self, iris: Vec<String>) -> Result<Vec<Option<Id>>> {
        /// What a uid takes in a request.
        const IRI_BYTES: usize = 32;
        let mut nodes = Vec::new();
        for iris in iris.chunks(self.step_bytes_max / IRI_BYTES + 1) {
            nodes.extend(self.ask::<Vec<Option<Id>>>(&Question::Nodes(iris.into()), &[])?);
        }
        Ok(nodes)
    }

    fn replace(
        &mut self,
        feed: &mut Feed,
        heading: Option<Heading>,
        graph: Option<String>,
    ) -> Result<Report> {
        let mut encoded = Vec::new();
        while let Some((batch, statements)) = feed.peek(usize::MAX)? {
            (statements.iter()).for_each(|it| encode(batch, it, &[], &mut encoded));
            if encoded.len() > self.request_bytes_max {
                return Err(Failure::new(
                    "to replace a graph, all its triples must fit one request (request-bytes-max); \
                     raise that, or load into the folder",
                ));
            }
            let count = statements.len();
            feed.advance(count);
        }
        self.ask(
            &Question::Replace(heading, feed.ending(true), graph),
            &encoded,
        )
    }

    fn step(&mut self, feed: &mut Feed, load: &mut Load) -> Result<(Entry, Report)> {
        let mut statements = Vec::new();
        let is_finished = self.fill(feed, load, &mut statements)?;
        let question = Question::Advance(load.heading.clone(), feed.ending(is_finished));
        let stepped: Stepped = self.ask(&question, &statements)?;
        load.blank_nodes.extend(stepped.blank_nodes);
        Ok((stepped.entry, stepped.report))
    }
}

/// The blank nodes of earlier steps go by their ids, and this step's are numbered from 0.
fn encode(batch: &Batch, statement: &Statement, earlier: &[Id], out: &mut Vec<u8>) {
    out.push(statement.role.tag());
    if let Role::Reified(ordinal) = statement.role {
        out.extend_from_slice(&ordinal.to_le_bytes());
    }
    for field in statement.fields() {
        let Some(term) = field else {
            out.push(ABSENT);
            continue;
        };
        let text = batch.bytes(term.span);
        let (kind, number, text) = match (term.kind, earlier.get(term.number as usize)) {
            (Kind::Blank, Some(&id)) => (Kind::Stored, id, &[][..]),
            (Kind::Blank, None) => (Kind::Blank, term.number - earlier.len() as u32, &[][..]),
            (kind @ (Kind::Stored | Kind::Edge), _) => (kind, term.number, &[][..]),
            (kind, _) => (kind, text.len() as u32, text),
        };
        out.push(1 + kind as u8);
        out.extend_from_slice(&number.to_le_bytes());
        out.extend_from_slice(text);
    }
}

/// The server's end: a `load` request that has been decoded, and needs only the writer.
pub struct Message {
    question: Question,
    types: Option<TypeTable>,
    batches: Vec<Batch>,
}

impl Message {
    /// Decodes the string of a `load` request.
    pub fn parse(
        message: &[u8],
        value_bytes_max: usize,
        meter: &mut Meter,
    ) -> gquery_primitives::Result<Self> {
        let line_end = memchr::memchr(b'\n', message).ok_or_else(malformed)?;
        meter.spend(line_end as i64)?;
        let question = serde_json::from_slice(&message[..line_end]).map_err(|_| malformed())?;
        let has_roles = !matches!(question, Question::Step { .. });
        let question = match question {
            Question::Step {
                heading,
                reached,
                is_finished,
            } => {
                let notes = is_finished.then(Default::default);
                Question::Advance(heading, Ending { reached, notes })
            }
            other => other,
        };
        let mut types = None;
        match &question {
            Question::Declare(text) | Question::DeclareDql(text) => {
                let is_dql = matches!(question, Question::DeclareDql(_));
                types = Some(
                    TypeTable::parse("".as_ref(), text.clone(), is_dql).map_err(|_| malformed())?,
                );
            }
            Question::Advance(heading, ending) | Question::Replace(Some(heading), ending, _) => {
                let spaces = ending.notes.iter().flat_map(|it| &it.id_spaces);
                let names = spaces.flat_map(|it| [&it.name, &it.key].into_iter().chain(&it.label));
                for name in names.chain([&heading.name]) {
                    check_length(name.as_bytes(), value_bytes_max)?;
                }
            }
            _ => {}
        }
        let decoder = Decoder {
            rest: &message[line_end + 1..],
            has_roles,
            value_bytes_max,
            batch: Batch::default(),
        };
        Ok(Self {
            question,
            types,
            batches: decoder.batches(meter)?,
        })
    }

    /// Carries it out without committing it, and gives the reply's string.
    pub fn serve(
        self,
        writer: &mut Writer,
        meter: &mut Meter,
    ) -> gquery_primitives::Result<Vec<u8>> {
        let start = writer.horizon();
        let answer = match self.question {
            Question::Step { .. } => return Err(malformed()),
            Question::Declare(_) | Question::DeclareDql(_) => {
                json(self.types.ok_or_else(malformed)?.append(writer, meter)?)
            }
            Question::Nodes(iris) => {
                meter.spend(steps::NAME * iris.len() as i64)?;
                let snapshot = writer.snapshot()?;
                json(Vec::from_iter(
                    iris.iter().map(|it| mapping::Term::Iri.find(snapshot, it)),
                ))
            }
            Question::Replace(heading, ending, graph) => {
                let file = (heading.as_ref(), ending);
                json(replace::run(
                    writer,
                    graph.as_deref(),
                    file,
                    &self.batches,
                    meter,
                )?)
            }
            Question::Find(key) => json(ledger::find(writer.snapshot()?, key)?),
            Question::BlankNodes(entry) => json(ledger::blank_nodes(writer.snapshot()?, entry)?),
            Question::IdSpaces => json(IdSpace::all(writer.snapshot()?)),
            Question::Ids(space, start) => json(space.page(writer.snapshot()?, start, meter)?),
            Question::Advance(heading, ending) => {
                let mut blank_nodes = Vec::new();
                let fill = |graph: &mut Graph, meter: &mut Meter| {
                    let mut batches = self.batches.into_iter();
                    (batches.try_for_each(|it| graph.add_metered(&it, meter))).map(|()| ending)
                };
                let (entry, report) = graph::step(writer, &heading, &mut blank_nodes, meter, fill)?;
                json(Stepped {
                    entry,
                    report,
                    blank_nodes,
                })
            }
        };
        meter.cost.primitives_written += u64::from(writer.horizon() - start);
        Ok(answer)
    }
}

fn json(answer: impl Serialize) -> Vec<u8> {
    serde_json::to_vec(&answer).expect("an answer has only string keys")
}

struct Decoder<'a> {
    rest: &'a [u8],
    has_roles: bool,
    value_bytes_max: usize,
    batch: Batch,
}

impl Decoder<'_> {
    fn batches(mut self, meter: &mut Meter) -> gquery_primitives::Result<Vec<Batch>> {
        let mut batches = Vec::new();
        while !self.rest.is_empty() {
            let unread = self.rest.len();
            while !self.rest.is_empty() && self.batch.statements.len() < DECODED_STATEMENTS_MAX {
                let statement = self.statement()?;
                self.batch.statements.push(statement);
            }
            let read = unread - self.rest.len();
            meter.hold(read + size_of_val(&*self.batch.statements))?;
            meter.spend(read as i64 / 8)?;
            batches.push(std::mem::take(&mut self.batch));
        }
        Ok(batches)
    }

    fn statement(&mut self) -> gquery_primitives::Result<Statement> {
        let tag = match self.has_roles {
            true => self.rest.split_off_first().copied(),
            false => Some(Role::Triple.tag()),
        };
        let role = match tag {
            Some(0) => Role::Triple,
            Some(1) => Role::New,
            Some(2) => Role::Mark,
            Some(3) => Role::Reified(self.number()?),
            _ => return Err(malformed()),
        };
        let statement = Statement {
            role,
            subject: self.field()?.ok_or_else(malformed)?,
            predicate: self.field()?.ok_or_else(malformed)?.span,
            right: self.field()?,
            literal: self.field()?.map(|term| term.span),
            graph: self.field()?,
        };
        let has_object = statement.right.is_some() || statement.literal.is_some();
        let is_whole = has_object != (statement.role == Role::Mark)
            && (has_object || statement.graph.is_none());
        is_whole.then_some(statement).ok_or_else(malformed)
    }

    fn number(&mut self) -> gquery_primitives::Result<u32> {
        let (number, rest) = self.rest.split_first_chunk().ok_or_else(malformed)?;
        self.rest = rest;
        Ok(u32::from_le_bytes(*number))
    }

    fn field(&mut self) -> gquery_primitives::Result<Option<Term>> {
        let &tag = self.rest.split_off_first().ok_or_else(malformed)?;
        if tag == ABSENT {
            return Ok(None);
        }
        let &kind = KINDS.get(usize::from(tag) - 1).ok_or_else(malformed)?;
        let number = self.number()?;
        let length = match kind {
            Kind::Iri | Kind::Language => number as usize,
            Kind::Blank | Kind::Stored | Kind::Edge => 0,
        };
        let (text, rest) = self.rest.split_at_checked(length).ok_or_else(malformed)?;
        check_length(text, self.value_bytes_max)?;
        self.rest = rest;
        let span = self.batch.push_text(text);
        Ok(Some(Term { kind, span, number }))
    }
}

fn malformed() -> Error {
    let message = "`load` takes what the gload of this release sends, and this is something else";
    Error::new(Label::Syntax, message)
}
