//! The data of a write's reply: the GUIDs of its templates, in source order.

use gindex::{Id, Writer};

use super::print;
use super::request::WriteCommand;
use gquery_primitives::tree::{Field, GuidField, Pattern};
use gquery_primitives::{Meter, Result};

const DEFAULT_ITEMS: &[Pattern] = &[
    Pattern::Field(Field::Guid(GuidField::Own)),
    Pattern::Contents,
];

/// Appends the data of the reply to `command`, whose drafts have become the primitives `ids`.
pub fn write(
    writer: &Writer,
    command: &WriteCommand,
    ids: &[Id],
    meter: &mut Meter,
    out: &mut Vec<u8>,
) -> Result<()> {
    Printer {
        writer,
        command,
        ids,
        meter,
        out,
        needs_space: false,
    }
    .draft(0)
}

struct Printer<'p, 'm> {
    writer: &'p Writer,
    command: &'p WriteCommand<'p>,
    ids: &'p [Id],
    meter: &'p mut Meter<'m>,
    out: &'p mut Vec<u8>,
    needs_space: bool,
}

impl Printer<'_, '_> {
    fn draft(&mut self, index: usize) -> Result<()> {
        match &self.command.results[index] {
            Some(pattern) => self.pattern(index, pattern),
            None => self.list(index, DEFAULT_ITEMS),
        }
    }

    fn pattern(&mut self, index: usize, pattern: &Pattern) -> Result<()> {
        // `contents` may be repeated at every level, so the reply can dwarf the request.
        self.meter.spend(2)?;
        match pattern {
            Pattern::List(items) => self.list(index, items)?,
            Pattern::Contents => {
                let children = &self.command.drafts[index].children;
                children.iter().try_for_each(|&child| self.draft(child))?;
            }
            Pattern::Literal(text) if !text.is_empty() => {
                self.start_item(text.len())?;
                print::literal(self.out, text);
            }
            Pattern::Field(_) => {
                self.start_item(32)?;
                print::guid(self.out, self.writer.guid(self.ids[index])?);
            }
            _ => {}
        }
        Ok(())
    }

    fn list(&mut self, index: usize, items: &[Pattern]) -> Result<()> {
        self.start_item(2)?;
        self.out.push(b'(');
        self.needs_space = false;
        items
            .iter()
            .try_for_each(|item| self.pattern(index, item))?;
        self.out.push(b')');
        self.needs_space = true;
        Ok(())
    }

    fn start_item(&mut self, bytes: usize) -> Result<()> {
        self.meter.cost.values += 1;
        self.meter.hold(bytes + 1)?;
        if std::mem::replace(&mut self.needs_space, true) {
            self.out.push(b' ');
        }
        Ok(())
    }
}
