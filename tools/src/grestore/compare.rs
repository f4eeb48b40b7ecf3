//! Finds how much of the dumps a database holds already.
//!
//! Nothing is remembered between runs: the database itself tells where an interrupted one ended.

use std::io::BufRead;

use anyhow::{Context, Result, anyhow};
use gquery::protocol::DumpRecord;
use indicatif::ProgressBar;

use super::check::{Contents, parse};
use super::input::{Input, Item, Record, walk};
use crate::dump::Reader;

/// How a database stands to the dumps, from their first position on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    /// It holds their records before this position, and nothing else.
    Reaches(u64),
    /// It holds all their records, and more.
    Exceeds,
    /// It holds another record at this position.
    Differs(u64),
}

/// Ends the walk over the dumps as soon as the answer is known.
impl std::error::Error for Standing {}

impl std::fmt::Display for Standing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self:?}")
    }
}

/// Compares `inputs` with the server's own dump from the same position.
pub(super) fn compare(
    inputs: &[Input],
    contents: &Contents,
    dump: impl BufRead,
    database_id: u64,
    bar: &ProgressBar,
) -> Result<Standing> {
    let mut dump = Reader::new(dump);
    let version = dump
        .next_page()?
        .context("the server sent no dump")?
        .version;
    let mut database = Database {
        dump,
        version,
        contents,
        database_id,
    };
    let mut next = contents.start;
    let walked = walk(inputs, bar, |item| match item {
        Item::Record(record) if record.position == next => {
            next += 1;
            match database.next_matches(Some(&record))? {
                Some(true) => Ok(()),
                Some(false) => Err(Standing::Differs(record.position).into()),
                None => Err(Standing::Reaches(record.position).into()),
            }
        }
        _ => Ok(()),
    });
    match walked {
        Err(error) => error.downcast(),
        Ok(()) if database.next_matches(None)?.is_some() => Ok(Standing::Exceeds),
        Ok(()) => Ok(Standing::Reaches(contents.end)),
    }
}

struct Database<'a, R> {
    dump: Reader<R>,
    version: u8,
    contents: &'a Contents,
    database_id: u64,
}

impl<R: BufRead> Database<'_, R> {
    /// Whether the database's next record is `wanted`, or `None` if it has no more.
    fn next_matches(&mut self, wanted: Option<&Record<'_>>) -> Result<Option<bool>> {
        while self
            .dump
            .next_record()
            .context("the server's dump did not arrive whole")?
        {
            let text = self.dump.record();
            if wanted.is_some_and(|wanted| wanted.version == self.version && wanted.text == text) {
                return Ok(Some(true));
            }
            let held = DumpRecord::parse(self.version, text)
                .map_err(|error| anyhow!("in the server's dump, {error}"))?;
            // The types that a server has made shift the records, and carry its own id.
            let is_shift = held.guid.database_id() == self.database_id
                || held.guid.serial() < self.contents.start;
            if !(self.contents.creates_types && is_shift) {
                let wanted = wanted.map(parse).transpose()?;
                return Ok(Some(wanted.is_some_and(|wanted| agrees(held, &wanted))));
            }
        }
        Ok(None)
    }
}

/// Whether `held` says all that `wanted` does. Older versions of the format say less.
fn agrees<'a>(mut held: DumpRecord<'a>, wanted: &DumpRecord<'a>) -> bool {
    held.txstart = wanted.txstart.and(held.txstart);
    if wanted.type_name.is_some() {
        held.type_name.clone_from(&wanted.type_name);
        held.links[gindex::Linkage::Type as usize] = None;
    }
    held == *wanted
}
