//! Prints tables and graphs, a row at a time, so that a long reply can be streamed.

mod graph;
mod plans;
mod table;
mod xml;

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::fmt::{Display, Write as _};
use std::io;

use gquery_graph::Value;
use gquery_graph::value::datatype;
use gquery_primitives::{Error, Label, Meter, Result};
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

pub(crate) use self::graph::GraphPrinter;
pub(crate) use self::plans::print_plans;
pub(crate) use self::table::{TablePrinter, print_truth};
use crate::terms::{Name, Terms};

/// What printing a term costs besides its bytes, in the meter's steps, and so many bytes are one more.
const TERM_STEPS: i64 = 16;
const BYTES_PER_STEP: i64 = 8;
const HEX_BINARY: &str = "http://www.w3.org/2001/XMLSchema#hexBinary";

/// The buffer of a reply. A serializer owns its writer, so it gets a reference to this.
pub(crate) struct Output<'o> {
    buffer: RefCell<&'o mut Vec<u8>>,
    /// How much of it has been counted as memory.
    held: Cell<usize>,
}

impl<'o> Output<'o> {
    pub(crate) fn new(buffer: &'o mut Vec<u8>) -> Self {
        Self {
            held: Cell::new(buffer.len()),
            buffer: RefCell::new(buffer),
        }
    }

    /// Counts what has been printed since the last call, for so many terms, and lets it be sent.
    #[inline]
    fn account(&self, terms: usize, meter: &mut Meter) -> Result<()> {
        let mut buffer = self.buffer.borrow_mut();
        let grown = buffer.len() - self.held.get();
        meter.cost.values += terms as u64;
        meter.hold(grown)?;
        meter.spend(TERM_STEPS * terms as i64 + grown as i64 / BYTES_PER_STEP)?;
        meter.flush(&mut buffer)?;
        self.held.set(buffer.len());
        Ok(())
    }
}

impl io::Write for &Output<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.buffer.borrow_mut().extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn unprintable(error: impl Display) -> Error {
    Error::new(
        Label::Semantics,
        format!("the result cannot be written in this format: {error}"),
    )
}

/// The texts of one term, for as long as it is printed. It is used again for the next.
#[derive(Default)]
struct Spelling<'a> {
    shape: Shape,
    text: Cow<'a, str>,
    /// A datatype or a language.
    annotation: Cow<'a, str>,
    /// Digits and labels, which need no allocation of their own.
    scratch: String,
}

#[derive(Clone, Copy, Default)]
enum Shape {
    #[default]
    Unbound,
    Iri,
    BlankNode,
    Integer,
    String,
    Tagged,
    Typed,
}

/// The graph takes any IRI, and the serializers trust that none has a character that would end it.
fn iri(text: &[u8], is_bracketed: bool) -> Cow<'_, str> {
    let is_special = |it: char| {
        matches!(
            it,
            '\0'..=' ' | '<' | '>' | '"' | '{' | '}' | '|' | '^' | '`' | '\\'
        )
    };
    let text = str::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text), Cow::from);
    if !is_bracketed || !text.contains(is_special) {
        return text;
    }
    let escaped = |it: char| {
        if is_special(it) {
            format!("\\u{:04X}", u32::from(it))
        } else {
            it.into()
        }
    };
    text.chars().map(escaped).collect()
}

impl<'a> Spelling<'a> {
    /// With `are_iris_bracketed`, the format writes them as Turtle does.
    #[inline]
    fn set(
        &mut self,
        term: Value<'a>,
        terms: &'a Terms<'a>,
        are_iris_bracketed: bool,
        meter: &mut Meter,
    ) -> Result<()> {
        self.scratch.clear();
        let text;
        (self.shape, text) = match term {
            Value::Node(node) => {
                self.shape = match terms.name(node, meter)? {
                    Name::Iri(text) => {
                        self.text = iri(text, are_iris_bracketed);
                        Shape::Iri
                    }
                    _ => {
                        self.scratch.extend(["b", itoa::Buffer::new().format(node)]);
                        Shape::BlankNode
                    }
                };
                return Ok(());
            }
            Value::Int(number) => {
                self.scratch.push_str(itoa::Buffer::new().format(number));
                (Shape::Integer, Cow::default())
            }
            Value::Text(text) => (Shape::String, text),
            Value::Written(text, right) => {
                let shape;
                (shape, self.annotation) = match terms.name(right, meter)? {
                    Name::Iri(datatype) => (Shape::Typed, iri(datatype, are_iris_bracketed)),
                    Name::Language(tag) => (Shape::Tagged, iri(tag, true)),
                    Name::Blank => (Shape::String, Cow::default()),
                };
                (shape, text)
            }
            _ => (Shape::Unbound, Cow::default()),
        };
        let decoded = match text {
            Cow::Borrowed(bytes) => str::from_utf8(bytes)
                .map(Cow::from)
                .map_err(|_| bytes.to_vec()),
            Cow::Owned(bytes) => String::from_utf8(bytes)
                .map(Cow::from)
                .map_err(|it| it.into_bytes()),
        };
        self.text = decoded.unwrap_or_else(|bytes| {
            (self.shape, self.annotation) = (Shape::Typed, HEX_BINARY.into());
            let mut hex = String::new();
            bytes.iter().for_each(|byte| _ = write!(hex, "{byte:02X}"));
            hex.into()
        });
        Ok(())
    }

    #[inline]
    fn term(&self) -> Option<TermRef<'_>> {
        let typed =
            |text, iri| LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(iri));
        Some(match self.shape {
            Shape::Unbound => return None,
            Shape::Iri => NamedNodeRef::new_unchecked(&self.text).into(),
            Shape::BlankNode => BlankNodeRef::new_unchecked(&self.scratch).into(),
            Shape::Integer => typed(&*self.scratch, datatype::INTEGER).into(),
            Shape::String => LiteralRef::new_simple_literal(&self.text).into(),
            Shape::Tagged => {
                LiteralRef::new_language_tagged_literal_unchecked(&self.text, &self.annotation)
                    .into()
            }
            Shape::Typed => typed(&self.text, &self.annotation).into(),
        })
    }
}
