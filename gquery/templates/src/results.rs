//! Prints the result of a read.

use gindex::Snapshot;

use super::print;
use gquery_primitives::read::{self, Atom, Sink};
use gquery_primitives::tree::Template;
use gquery_primitives::{Meter, Result};

/// Runs a read, and appends the data of its reply to `out`. After an error that is incomplete.
pub fn write(
    mut snapshot: Snapshot,
    template: &Template,
    meter: &mut Meter,
    out: &mut Vec<u8>,
) -> Result<()> {
    read::rewind_to_cursors(&mut snapshot, template)?;
    read::evaluate(
        &snapshot,
        template,
        meter,
        &mut Printer {
            out,
            is_first: true,
        },
    )
}

/// Runs a read, and appends its plan instead of its data.
pub fn write_plan(
    mut snapshot: Snapshot,
    template: &Template,
    meter: &mut Meter,
    out: &mut Vec<u8>,
) -> Result<()> {
    read::rewind_to_cursors(&mut snapshot, template)?;
    read::explain(
        &snapshot,
        template,
        meter,
        &mut Printer {
            out,
            is_first: true,
        },
    )
}

struct Printer<'o> {
    out: &'o mut Vec<u8>,
    /// Whether the next item starts its list. An empty literal is an item, though it prints nothing.
    is_first: bool,
}

impl Sink<'_> for Printer<'_> {
    #[inline]
    fn put(&mut self, atom: Atom) {
        let out = &mut *self.out;
        let is_first = std::mem::replace(&mut self.is_first, matches!(atom, Atom::Open));
        if !is_first && !matches!(atom, Atom::Close | Atom::Word(b"")) {
            out.push(b' ');
        }
        match atom {
            Atom::Open => out.push(b'('),
            Atom::Close => out.push(b')'),
            Atom::Text(text) => print::string(out, text),
            Atom::Word(word) => print::literal(out, word),
            Atom::Guid(guid) => print::guid(out, guid),
            Atom::NamelessType(guid) => print::string(out, &[b"#", &guid.to_hex()[..]].concat()),
            Atom::Number(number) => print::number(out, number),
            Atom::Datatype(valuetype) => print::datatype(out, valuetype),
            Atom::Time(time) => print::timestamp(out, time),
            Atom::Flag(true) => out.extend_from_slice(b"true"),
            Atom::Flag(false) => out.extend_from_slice(b"false"),
            Atom::Null | Atom::EndOfKey => out.extend_from_slice(b"null"),
        }
    }

    fn put_note(&mut self, text: &str) {
        self.put(Atom::Text(text.as_bytes()));
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.out.len()
    }
}
