//! Prints triples.
//!
//! `oxttl`'s printers assume valid IRIs and UTF-8, and a database may hold any bytes in either.

use std::io::{self, Write};

const XSD: &[u8] = b"http://www.w3.org/2001/XMLSchema#";
const RDF_TYPE: &[u8] = b"http://www.w3.org/1999/02/22-rdf-syntax-ns#type";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::gdump) enum Syntax {
    NQuads,
    NTriples,
    Turtle,
}

#[derive(Clone, Copy)]
pub(super) enum Node<'a> {
    Iri(&'a [u8]),
    /// With its GUID.
    Blank(&'a str),
}

pub(super) enum Object<'a> {
    Node(Node<'a>),
    Literal(&'a [u8], Annotation<'a>),
}

pub(super) enum Annotation<'a> {
    None,
    Language(&'a [u8]),
    Datatype(&'a [u8]),
}

pub(super) struct Printer<W> {
    syntax: Syntax,
    out: W,
    /// The subject and the predicate of the Turtle statement that is open, as they were printed.
    open: [Vec<u8>; 2],
    triples: u64,
    /// The triples whose graph had no place.
    unscoped: u64,
}

impl<W: Write> Printer<W> {
    pub(super) fn new(syntax: Syntax, out: W) -> Self {
        Self {
            syntax,
            out,
            open: Default::default(),
            triples: 0,
            unscoped: 0,
        }
    }

    pub(super) fn print(
        &mut self,
        subject: Node,
        predicate: &[u8],
        object: Object,
        graph: Option<Node>,
    ) -> io::Result<()> {
        if self.syntax == Syntax::Turtle {
            self.continue_turtle(subject, predicate)?;
        } else {
            node(&mut self.out, subject)?;
            self.out.write_all(b" ")?;
            iri(&mut self.out, predicate)?;
        }
        self.out.write_all(b" ")?;
        match object {
            Object::Node(object) => node(&mut self.out, object)?,
            Object::Literal(text, annotation) => self.literal(text, annotation)?,
        }
        self.triples += 1;
        match graph {
            Some(graph) if self.syntax == Syntax::NQuads => {
                self.out.write_all(b" ")?;
                node(&mut self.out, graph)?;
            }
            graph => self.unscoped += u64::from(graph.is_some()),
        }
        match self.syntax {
            Syntax::Turtle => Ok(()),
            Syntax::NQuads | Syntax::NTriples => self.out.write_all(b" .\n"),
        }
    }

    /// Returns the number of triples, and of those that lost their graph.
    pub(super) fn finish(mut self) -> io::Result<(u64, u64)> {
        if self.syntax == Syntax::Turtle && self.triples > 0 {
            self.out.write_all(b" .\n")?;
        }
        self.out.flush()?;
        Ok((self.triples, self.unscoped))
    }

    /// Prints what precedes an object, leaving out what the last triple has said already.
    fn continue_turtle(&mut self, subject: Node, predicate: &[u8]) -> io::Result<()> {
        let mut next: [Vec<u8>; 2] = Default::default();
        node(&mut next[0], subject)?;
        match predicate {
            RDF_TYPE => next[1].push(b'a'),
            _ => iri(&mut next[1], predicate)?,
        }
        let parts: &[&[u8]] = if self.triples == 0 {
            &[b"@prefix xsd: <", XSD, b"> .\n\n", &next[0], b" ", &next[1]]
        } else if next[0] != self.open[0] {
            &[b" .\n", &next[0], b" ", &next[1]]
        } else if next[1] != self.open[1] {
            &[b" ;\n    ", &next[1]]
        } else {
            &[b",\n       "]
        };
        parts.iter().try_for_each(|part| self.out.write_all(part))?;
        self.open = next;
        Ok(())
    }

    fn literal(&mut self, text: &[u8], mut annotation: Annotation) -> io::Result<()> {
        let out = &mut self.out;
        out.write_all(b"\"")?;
        if str::from_utf8(text).is_ok() {
            escaped(
                out,
                text,
                |byte| matches!(byte, ..b' ' | b'"' | b'\\' | 0x7f),
                short_escape,
            )?;
        } else {
            text.iter().try_for_each(|byte| write!(out, "{byte:02X}"))?;
            annotation = Annotation::Datatype(b"http://www.w3.org/2001/XMLSchema#hexBinary");
        }
        out.write_all(b"\"")?;
        let is_word = |name: &&[u8]| name.iter().all(u8::is_ascii_alphanumeric);
        match annotation {
            Annotation::None => Ok(()),
            Annotation::Language(tag) => out.write_all(&[b"@", tag].concat()),
            Annotation::Datatype(datatype) => match datatype.strip_prefix(XSD).filter(is_word) {
                Some(name) if self.syntax == Syntax::Turtle => {
                    out.write_all(&[b"^^xsd:", name].concat())
                }
                _ => out.write_all(b"^^").and_then(|()| iri(out, datatype)),
            },
        }
    }
}

fn node(out: &mut impl Write, node: Node) -> io::Result<()> {
    let guid = match node {
        Node::Iri(text) => return iri(out, text),
        Node::Blank(guid) => guid,
    };
    out.write_all(b"_:b")?;
    out.write_all(guid.as_bytes())
}

/// What an IRI may not hold is escaped, so that it stays one term, and loads as it was.
fn iri(out: &mut impl Write, text: &[u8]) -> io::Result<()> {
    let is_special = |byte| {
        matches!(
            byte,
            0..=b' ' | b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`' | b'\\'
        )
    };
    out.write_all(b"<")?;
    for chunk in text.utf8_chunks() {
        escaped(out, chunk.valid().as_bytes(), is_special, |_| None)?;
        (chunk.invalid().iter()).try_for_each(|byte| write!(out, "%{byte:02X}"))?;
    }
    out.write_all(b">")
}

fn escaped(
    out: &mut impl Write,
    mut text: &[u8],
    is_special: impl Fn(u8) -> bool,
    short: impl Fn(u8) -> Option<u8>,
) -> io::Result<()> {
    while let Some(at) = text.iter().position(|&byte| is_special(byte)) {
        out.write_all(&text[..at])?;
        match short(text[at]) {
            Some(letter) => out.write_all(&[b'\\', letter])?,
            None => write!(out, "\\u{:04X}", text[at])?,
        }
        text = &text[at + 1..];
    }
    out.write_all(text)
}

fn short_escape(byte: u8) -> Option<u8> {
    let index = b"\x08\t\n\x0c\r\"\\"
        .iter()
        .position(|&known| known == byte)?;
    Some(b"btnfr\"\\"[index])
}
