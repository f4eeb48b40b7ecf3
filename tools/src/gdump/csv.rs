//! Prints the property graph as CSV that `gload` reads back.
//!
//! A header names all columns, and a node's row has all its facts, but facts arrive in the order of
//! their writing. So they are first spooled to temporary files: those of nodes by ranges of their
//! ids, each small enough to be sorted in memory, and the relationships as they come.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use anyhow::{Result, ensure};
use gindex::Guid;
use gquery_graph::mapping::LABEL_PREDICATE;
use gquery_load::csv::{Heading, guard};

use super::links::{Annotation, Fact, Node, Object, Triple};
use crate::terminal::counted;

/// The primitives whose nodes share a spool, unless that would take too many open files.
const SPOOL_PRIMITIVES: u64 = 1 << 19;
const SPOOLS_MAX: u64 = 200;
/// A spreadsheet has no more.
const COLUMNS_MAX: usize = 1 << 14;

/// The columns that are no properties, by their numbers.
const FIXED: [&str; 6] = [":ID", ":LABEL", ":IRI", ":START_ID", ":END_ID", ":TYPE"];
const ID: usize = 0;
const LABEL: usize = 1;
const IRI: usize = 2;
const START: usize = 3;
const END: usize = 4;
const TYPE: usize = 5;

/// A field: the number of its column, and its text.
type Cell = (usize, String);

#[derive(Clone, Copy)]
pub(super) enum Part {
    Nodes,
    Relationships,
}

pub(super) struct Tables {
    /// The database's id and size.
    state: (u64, u64),
    node_spools: Vec<Spool>,
    relationships: Spool,
    /// The columns of properties, which are numbered after the [fixed](FIXED) ones.
    headings: Vec<Heading>,
    numbers: HashMap<Heading, usize>,
    /// What each [`Part`] needs.
    shapes: [Shape; 2],
    /// The facts whose graph had no place.
    unscoped: u64,
    /// Those that had none themselves.
    left_out: u64,
}

#[derive(Default)]
struct Shape {
    rows: u64,
    /// For each column, the most values that one row has, and whether any could be a formula.
    columns: HashMap<usize, (usize, bool)>,
}

impl Tables {
    pub(super) fn new(database_id: u64, size: u64) -> io::Result<Self> {
        let count = (size / SPOOL_PRIMITIVES + 1).min(SPOOLS_MAX);
        Ok(Self {
            state: (database_id, size),
            node_spools: (0..count)
                .map(|_| Spool::new())
                .collect::<io::Result<_>>()?,
            relationships: Spool::new()?,
            headings: Vec::new(),
            numbers: HashMap::new(),
            shapes: Default::default(),
            unscoped: 0,
            left_out: 0,
        })
    }

    pub(super) fn add(&mut self, fact: Fact) -> io::Result<()> {
        let triple = match fact {
            Fact::Mark(node) => return self.add_to_node(node, None),
            Fact::Triple(triple) => triple,
        };
        self.unscoped += u64::from(triple.graph.is_some());
        let cell = match triple.object {
            Object::Node(Node {
                iri: Some(label), ..
            }) if triple.predicate == LABEL_PREDICATE.as_bytes() && is_plain_label(label) => {
                Some((LABEL, text(label)))
            }
            Object::Node(end) => return self.add_relationship(&triple, end),
            literal => self.cell(triple.predicate, literal),
        };
        self.left_out += triple.properties.len() as u64;
        self.add_to_node(triple.subject, cell)
    }

    fn add_relationship(&mut self, triple: &Triple, end: Node) -> io::Result<()> {
        self.add_to_node(triple.subject, None)?;
        self.add_to_node(end, None)?;
        let mut cells = vec![
            (START, self.id(triple.subject.guid)),
            (END, self.id(end.guid)),
            (TYPE, text(triple.predicate)),
        ];
        for &(key, object) in &triple.properties {
            cells.extend(self.cell(key, object));
        }
        cells.sort_by_key(|cell| cell.0);
        self.shapes[Part::Relationships as usize].add(&cells, &self.headings);
        self.relationships.push(triple.subject.guid, &cells)
    }

    fn add_to_node(&mut self, node: Node, cell: Option<Cell>) -> io::Result<()> {
        let count = self.node_spools.len() as u64;
        let index = (node.guid.serial() * count / self.state.1.max(1)).min(count - 1);
        let cells = Vec::from_iter(node.iri.map(|iri| (IRI, text(iri))).into_iter().chain(cell));
        self.node_spools[index as usize].push(node.guid, &cells)
    }

    /// The field of a property. One that is a node has none.
    fn cell(&mut self, key: &[u8], object: Object) -> Option<Cell> {
        let Object::Literal(literal, annotation) = object else {
            self.left_out += 1;
            return None;
        };
        let (literal, annotation) = annotation.of_text(literal);
        let (heading, text) = match annotation {
            Annotation::None => Heading::of(&text(key), &literal, None, None),
            Annotation::Datatype(iri) => Heading::of(&text(key), &literal, Some(&text(iri)), None),
            Annotation::Language(tag) => Heading::of(&text(key), &literal, None, Some(&text(tag))),
        };
        let number = self.numbers.entry(heading).or_insert_with_key(|heading| {
            self.headings.push(heading.clone());
            FIXED.len() + self.headings.len() - 1
        });
        Some((*number, text))
    }

    /// It starts with a letter, so that no spreadsheet rounds it.
    fn id(&self, guid: Guid) -> String {
        match guid.database_id() == self.state.0 {
            true => format!("n{}", guid.serial()),
            false => format!("g{guid}"),
        }
    }

    /// Gathers the row of each node. Nothing can be added afterwards.
    pub(super) fn gather(&mut self) -> io::Result<()> {
        for index in 0..self.node_spools.len() {
            let mut nodes = HashMap::<Guid, Vec<Cell>>::new();
            self.node_spools[index].each(|guid, cells| {
                let known = nodes.entry(guid).or_default();
                let is_first = known.is_empty();
                known.extend(cells.into_iter().filter(|cell| is_first || cell.0 != IRI));
                Ok(())
            })?;
            let mut nodes = Vec::from_iter(nodes);
            nodes.sort_unstable_by_key(|(guid, _)| (guid.serial(), guid.database_id()));
            self.node_spools[index] = Spool::new()?;
            for (guid, mut cells) in nodes {
                let labels =
                    Vec::from_iter(cells.extract_if(.., |it| it.0 == LABEL).map(|it| it.1));
                cells.extend((!labels.is_empty()).then(|| (LABEL, labels.join(";"))));
                cells.push((ID, self.id(guid)));
                cells.sort_by_key(|cell| cell.0);
                self.shapes[Part::Nodes as usize].add(&cells, &self.headings);
                self.node_spools[index].push(guid, &cells)?;
            }
        }
        Ok(())
    }

    /// Prints `parts` as one table.
    pub(super) fn print(&mut self, parts: &[Part], out: &mut impl Write) -> Result<()> {
        let (header, places) = self.header(parts)?;
        // Without the mark, Excel takes UTF-8 for a legacy encoding.
        out.write_all("\u{feff}".as_bytes())?;
        print_row(header.iter().map(|field| Some(&**field)), out)?;
        let headings = &self.headings;
        let mut print = |_, cells: Vec<Cell>| {
            let mut fields = vec![None; header.len()];
            for values in cells.chunk_by(|a, b| a.0 == b.0) {
                for (field, (number, text)) in fields[places[&values[0].0]..].iter_mut().zip(values)
                {
                    *field = Some(if is_number(*number, headings) {
                        text.into()
                    } else {
                        guard(text)
                    });
                }
            }
            print_row(fields.iter().map(Option::as_deref), out)
        };
        for part in parts {
            let spools = match part {
                Part::Nodes => &mut self.node_spools[..],
                Part::Relationships => std::slice::from_mut(&mut self.relationships),
            };
            spools
                .iter_mut()
                .try_for_each(|spool| spool.each(&mut print))?;
        }
        Ok(out.flush()?)
    }

    /// The fields of the header, and where among them each column starts.
    fn header(&self, parts: &[Part]) -> Result<(Vec<String>, HashMap<usize, usize>)> {
        let (mut header, mut places) = (Vec::new(), HashMap::new());
        let fixed = FIXED.map(Heading::fixed);
        for (number, heading) in fixed.iter().chain(&self.headings).enumerate() {
            let (mut width, mut is_guarded) = (0, false);
            for &part in parts {
                let always: &[usize] = match part {
                    Part::Nodes => &[ID],
                    Part::Relationships => &[START, END, TYPE],
                };
                let least = (usize::from(always.contains(&number)), false);
                let needed = self.shapes[part as usize]
                    .columns
                    .get(&number)
                    .unwrap_or(&least);
                (width, is_guarded) = (width.max(needed.0), is_guarded | needed.1);
            }
            places.insert(number, header.len());
            ensure!(
                header.len() + width <= COLUMNS_MAX,
                "the graph needs more than {COLUMNS_MAX} columns; export it as RDF"
            );
            header.extend(std::iter::repeat_n(heading.field(is_guarded), width));
        }
        Ok((header, places))
    }

    /// What has been written, and what it lacks besides the content of so many `others`.
    pub(super) fn summary(&self, others: u64) -> String {
        let [nodes, relationships] = [0, 1].map(|part| self.shapes[part].rows);
        let (nodes, relationships) = (
            counted(nodes, "node"),
            counted(relationships, "relationship"),
        );
        let losses = super::losses("CSV", self.unscoped, others + self.left_out);
        format!("Exported {nodes} and {relationships}.{losses}")
    }
}

impl Shape {
    /// `cells` are in the order of their columns.
    fn add(&mut self, cells: &[Cell], headings: &[Heading]) {
        self.rows += 1;
        for values in cells.chunk_by(|a, b| a.0 == b.0) {
            let (width, is_guarded) = self.columns.entry(values[0].0).or_default();
            *width = values.len().max(*width);
            *is_guarded |=
                !is_number(values[0].0, headings) && values.iter().any(|it| guard(&it.1) != it.1);
        }
    }
}

/// A number may start with a minus, and is no formula.
fn is_number(column: usize, headings: &[Heading]) -> bool {
    (column.checked_sub(FIXED.len())).is_some_and(|index| headings[index].is_number())
}

/// Whether a `:LABEL` column gives it back. Any other label is written as a relationship.
fn is_plain_label(label: &[u8]) -> bool {
    str::from_utf8(label).is_ok_and(|it| !it.is_empty() && !it.contains(';') && it.trim() == it)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

fn print_row<'a>(
    fields: impl Iterator<Item = Option<&'a str>>,
    out: &mut impl Write,
) -> io::Result<()> {
    for (index, field) in fields.enumerate() {
        out.write_all(if index > 0 { b"," } else { b"" })?;
        match field {
            Some(text) if text.is_empty() || text.contains([',', '"', '\n', '\r']) => {
                write!(out, "\"{}\"", text.replace('"', "\"\""))?;
            }
            text => out.write_all(text.unwrap_or_default().as_bytes())?,
        }
    }
    out.write_all(b"\n")
}

/// Lists of cells in a temporary file. Each is a GUID in hexadecimal and the number of cells, and then
/// for each cell its column, its length and its text. All numbers have eight bytes.
struct Spool(BufWriter<File>);

impl Spool {
    fn new() -> io::Result<Self> {
        Ok(Self(BufWriter::new(tempfile::tempfile()?)))
    }

    fn push(&mut self, guid: Guid, cells: &[Cell]) -> io::Result<()> {
        self.0.write_all(&guid.to_hex())?;
        self.0.write_all(&cells.len().to_le_bytes())?;
        for (column, text) in cells {
            self.0
                .write_all([*column, text.len()].map(usize::to_le_bytes).as_flattened())?;
            self.0.write_all(text.as_bytes())?;
        }
        Ok(())
    }

    fn each(&mut self, mut visit: impl FnMut(Guid, Vec<Cell>) -> io::Result<()>) -> io::Result<()> {
        self.0.rewind()?;
        let mut file = BufReader::new(self.0.get_ref());
        while !file.fill_buf()?.is_empty() {
            let guid = Guid::parse(&take::<32>(&mut file)?).ok_or(io::ErrorKind::InvalidData)?;
            let mut cells = Vec::new();
            for _ in 0..usize::from_le_bytes(take(&mut file)?) {
                let (column, mut text) = (usize::from_le_bytes(take(&mut file)?), String::new());
                let length = u64::from_le_bytes(take(&mut file)?);
                file.by_ref().take(length).read_to_string(&mut text)?;
                cells.push((column, text));
            }
            visit(guid, cells)?;
        }
        Ok(())
    }
}

fn take<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}
