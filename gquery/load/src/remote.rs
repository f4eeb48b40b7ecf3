//! Loading through a server: both ends of the request `load`.
//!
//! The client reads and parses the file, so the server sees statements and no path. Each request
//! stands alone, and is a write like any other. Its string is a line of JSON, followed for a step by
//! the statements. A statement is five fields: subject, predicate, right, literal and graph. A field
//! is a tag byte and, unless it is absent, four bytes: a node's number, or the length of the text
//! that follows.

use std::io;

use gindex::{Id, Writer};
use gquery_graph::check_length;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::TypeTable;
use super::digest::{Digest, Mark};
use super::error::{Failure, Result};
use super::feed::Feed;
use super::graph::{self, Graph};
use super::ledger::{self, Entry, Heading};
use super::syntax::{Batch, Kind, Statement, Term};
use super::target::{Destination, Load};
use gquery_primitives::{Error, Label, Meter};

/// Other clients' writes wait for a step, and one of this size holds some 300,000 short triples.
const STEP_BYTES_MAX: usize = 16 << 20;
/// More than a step's line of JSON and the request around it take.
const ENVELOPE_BYTES: usize = 1 << 10;
/// How many statements a server handles between two looks at its limits.
const DECODED_STATEMENTS_MAX: usize = 1 << 10;
/// What a unit of a step's weight takes in memory, and a statement in the meter's steps.
const WEIGHT_BYTES: usize = 48;
const STATEMENT_STEPS: i64 = 32;

/// The tags of fields, from 1. Predicates and literals are tagged like IRIs.
const KINDS: [Kind; 4] = [Kind::Iri, Kind::Language, Kind::Blank, Kind::Stored];
const ABSENT: u8 = 0;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Question {
    Declare(String),
    Find(Digest),
    BlankNodes(Id),
    Step {
        heading: Heading,
        reached: Mark,
        is_finished: bool,
    },
}

#[derive(Serialize, Deserialize)]
struct Stepped {
    entry: Entry,
    added: u64,
    blank_nodes: Vec<Id>,
}

type Exchange<'a> = Box<dyn FnMut(&[u8]) -> io::Result<Vec<u8>> + 'a>;

/// The client's end.
pub(crate) struct Remote<'a> {
    exchange: Exchange<'a>,
    step_bytes_max: usize,
}

impl<'a> Remote<'a> {
    pub(crate) fn new(exchange: Exchange<'a>, request_bytes_max: usize) -> Self {
        // Quoting may double each byte.
        let room = request_bytes_max.saturating_sub(ENVELOPE_BYTES) / 2;
        Self {
            exchange,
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
            let fits = |statement: &&Statement| {
                let start = out.len();
                encode(batch, statement, &load.blank_nodes, out);
                let fits = start == 0 || out.len() <= self.step_bytes_max;
                out.truncate(if fits { out.len() } else { start });
                fits
            };
            let count = statements.iter().take_while(fits).count();
            room = if count < statements.len() {
                0
            } else {
                room - count
            };
            feed.advance(count);
        }
        Ok(false)
    }
}

impl Destination for Remote<'_> {
    fn declare(&mut self, types: &TypeTable) -> Result<()> {
        self.ask(&Question::Declare(types.text().into()), &[])
    }

    fn find(&mut self, key: Digest) -> Result<Vec<Entry>> {
        self.ask(&Question::Find(key), &[])
    }

    fn blank_nodes(&mut self, entry: Id) -> Result<Vec<Id>> {
        self.ask(&Question::BlankNodes(entry), &[])
    }

    fn step(&mut self, feed: &mut Feed, load: &mut Load) -> Result<Entry> {
        let mut statements = Vec::new();
        let question = Question::Step {
            is_finished: self.fill(feed, load, &mut statements)?,
            reached: feed.mark(0),
            heading: load.heading.clone(),
        };
        let stepped: Stepped = self.ask(&question, &statements)?;
        load.blank_nodes.extend(stepped.blank_nodes);
        load.added += stepped.added;
        Ok(stepped.entry)
    }
}

/// The blank nodes of earlier steps go by their ids, and this step's are numbered from 0.
fn encode(batch: &Batch, statement: &Statement, earlier: &[Id], out: &mut Vec<u8>) {
    let text = |span| Term::new(Kind::Iri, span);
    let fields = [
        Some(statement.subject),
        Some(text(statement.predicate)),
        statement.right,
        statement.literal.map(text),
        statement.graph,
    ];
    for field in fields {
        let Some(term) = field else {
            out.push(ABSENT);
            continue;
        };
        let text = batch.bytes(term.span);
        let (kind, number, text) = match (term.kind, earlier.get(term.number as usize)) {
            (Kind::Blank, Some(&id)) => (Kind::Stored, id, &[][..]),
            (Kind::Blank, None) => (Kind::Blank, term.number - earlier.len() as u32, &[][..]),
            (kind, _) => (kind, text.len() as u32, text),
        };
        out.push(1 + kind as u8);
        out.extend_from_slice(&number.to_le_bytes());
        out.extend_from_slice(text);
    }
}

/// The server's end: a `load` request that has been decoded, and needs only the writer.
pub struct Message(Decoded);

enum Decoded {
    Declare(TypeTable),
    Find(Digest),
    BlankNodes(Id),
    Step {
        heading: Heading,
        reached: Mark,
        is_finished: bool,
        batches: Vec<Batch>,
    },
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
        Ok(Self(match question {
            Question::Declare(text) => {
                Decoded::Declare(TypeTable::parse("".as_ref(), text).map_err(|_| malformed())?)
            }
            Question::Find(key) => Decoded::Find(key),
            Question::BlankNodes(entry) => Decoded::BlankNodes(entry),
            Question::Step {
                heading,
                reached,
                is_finished,
            } => {
                check_length(heading.name.as_bytes(), value_bytes_max)?;
                let decoder = Decoder {
                    rest: &message[line_end + 1..],
                    value_bytes_max,
                    batch: Batch::default(),
                };
                Decoded::Step {
                    heading,
                    reached,
                    is_finished,
                    batches: decoder.batches(meter)?,
                }
            }
        }))
    }

    /// Carries it out without committing it, and gives the reply's string.
    pub fn serve(
        self,
        writer: &mut Writer,
        meter: &mut Meter,
    ) -> gquery_primitives::Result<Vec<u8>> {
        let start = writer.horizon();
        let answer = match self.0 {
            Decoded::Declare(types) => serde_json::to_vec(&types.append(writer)?),
            Decoded::Find(key) => serde_json::to_vec(&ledger::find(writer.snapshot()?, key)?),
            Decoded::BlankNodes(entry) => {
                serde_json::to_vec(&ledger::blank_nodes(writer.snapshot()?, entry)?)
            }
            Decoded::Step {
                heading,
                reached,
                is_finished,
                batches,
            } => {
                let mut blank_nodes = Vec::new();
                let (entry, added) = graph::step(writer, &heading, &mut blank_nodes, |graph| {
                    let added = batches
                        .into_iter()
                        .try_for_each(|it| add(&it, graph, meter));
                    added.map(|()| (reached, is_finished))
                })?;
                serde_json::to_vec(&Stepped {
                    entry,
                    added,
                    blank_nodes,
                })
            }
        };
        meter.cost.primitives_written += u64::from(writer.horizon() - start);
        Ok(answer.expect("an answer has only string keys"))
    }
}

fn add(batch: &Batch, graph: &mut Graph, meter: &mut Meter) -> gquery_primitives::Result<()> {
    let weight = graph.weight();
    graph.add(batch, &batch.statements)?;
    meter.hold((graph.weight() - weight) as usize * WEIGHT_BYTES)?;
    meter.spend(batch.statements.len() as i64 * STATEMENT_STEPS)
}

struct Decoder<'a> {
    rest: &'a [u8],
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
        let statement = Statement {
            subject: self.field()?.ok_or_else(malformed)?,
            predicate: self.field()?.ok_or_else(malformed)?.span,
            right: self.field()?,
            literal: self.field()?.map(|term| term.span),
            graph: self.field()?,
        };
        let has_object = statement.right.is_some() || statement.literal.is_some();
        has_object.then_some(statement).ok_or_else(malformed)
    }

    fn field(&mut self) -> gquery_primitives::Result<Option<Term>> {
        let &tag = self.rest.split_off_first().ok_or_else(malformed)?;
        if tag == ABSENT {
            return Ok(None);
        }
        let &kind = KINDS.get(usize::from(tag) - 1).ok_or_else(malformed)?;
        let (number, rest) = self.rest.split_first_chunk().ok_or_else(malformed)?;
        let number = u32::from_le_bytes(*number);
        let length = match kind {
            Kind::Iri | Kind::Language => number as usize,
            Kind::Blank | Kind::Stored => 0,
        };
        let (text, rest) = rest.split_at_checked(length).ok_or_else(malformed)?;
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
