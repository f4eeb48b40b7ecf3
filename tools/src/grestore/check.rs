//! Reads the dumps from end to end before the server is touched.
//!
//! The format has no checksum, so this is all that can be known: every record is well formed, no
//! position is missing, no GUID comes twice, and every reference is to an earlier record,
//! or a linkage to the record itself.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, anyhow, bail, ensure};
use gindex::Guid;
use gquery::protocol::DumpRecord;
use indicatif::ProgressBar;

use super::input::{Input, Item, Record, walk};
use crate::dump::Page;

/// What the dumps hold together.
#[derive(Default)]
pub(super) struct Contents {
    pub(super) start: u64,
    pub(super) end: u64,
    /// Whether a server adds primitives of its own to these records, as it does for version 1.
    pub(super) creates_types: bool,
    pub(super) first_guid: Option<Guid>,
    /// The longest name or value.
    pub(super) value_bytes_max: usize,
    pub(super) record_bytes_max: usize,
    /// The first record that is not UTF-8: binary data, or text that an editor has recoded.
    pub(super) first_binary: Option<u64>,
}

pub(super) fn check(inputs: &[Input], bar: &ProgressBar) -> Result<Contents> {
    let mut checker = Checker::default();
    walk(inputs, bar, |item| match item {
        Item::Page(page) => checker.page(page),
        Item::Record(record) => checker.record(&record),
    })?;
    Ok(checker.contents)
}

pub(super) fn parse<'a>(record: &Record<'a>) -> Result<DumpRecord<'a>> {
    DumpRecord::parse(record.version, record.text)
        .map_err(|error| anyhow!("in the record, {}", error.message()))
}

#[derive(Default)]
struct Checker {
    contents: Contents,
    has_page: bool,
    positions: Positions,
    /// A bit for each position whose record has a successor, in words of 64.
    superseded: HashMap<u64, u64>,
}

impl Checker {
    fn page(&mut self, page: Page) -> Result<()> {
        let Contents {
            start,
            end,
            creates_types,
            ..
        } = &mut self.contents;
        if !std::mem::replace(&mut self.has_page, true) {
            (*start, *end) = (page.start, page.start);
        }
        ensure!(
            page.start >= *start,
            "this page starts at {}, before the first one",
            page.start
        );
        ensure!(
            page.start <= *end,
            "the records from {end} to {} are in none of the dumps",
            page.start - 1
        );
        ensure!(
            page.start > 0 || *end == 0 || page.end == 0,
            "this is a second full dump; name only one"
        );
        *creates_types |= page.version == 1;
        Ok(())
    }

    fn record(&mut self, record: &Record<'_>) -> Result<()> {
        let DumpRecord {
            guid,
            links,
            previous,
            name,
            value,
            ..
        } = parse(record)?;
        let known = self.positions.find(guid);
        if record.position < self.contents.end {
            ensure!(
                known == Some(record.position),
                "an overlapping dump has another record here"
            );
            return Ok(());
        }
        if let Some(position) = known {
            bail!("{guid} is also the GUID at position {position}");
        }
        // An increment may refer to whatever the database holds, which the server then checks.
        if self.contents.start == 0
            && let Some(missing) = links
                .into_iter()
                .filter(|&link| link != Some(guid))
                .chain([previous])
                .flatten()
                .find(|&to| self.positions.find(to).is_none())
        {
            bail!("the record refers to {missing}, which no earlier record has as its GUID");
        }
        if let Some(position) = previous.and_then(|previous| self.positions.find(previous)) {
            let (word, bit) = (
                self.superseded.entry(position / 64).or_default(),
                1 << (position % 64),
            );
            ensure!(
                *word & bit == 0,
                "the record at position {position} has a successor already"
            );
            *word |= bit;
        }
        self.positions.add(guid, record.position);
        let contents = &mut self.contents;
        contents.end += 1;
        contents.first_guid.get_or_insert(guid);
        if str::from_utf8(record.text).is_err() {
            contents.first_binary.get_or_insert(record.position);
        }
        contents.record_bytes_max = contents.record_bytes_max.max(record.text.len());
        let lengths = [name, value].into_iter().flatten().map(|text| text.len());
        contents.value_bytes_max = lengths.fold(contents.value_bytes_max, usize::max);
        Ok(())
    }
}

/// The position of each GUID. Most dumps are one run, in which both go up by one.
#[derive(Default)]
struct Positions {
    /// From the first GUID of a run to its first position and its length.
    runs: BTreeMap<u128, (u64, u64)>,
}

impl Positions {
    fn find(&self, guid: Guid) -> Option<u64> {
        let (first, &(position, length)) = self.runs.range(..=guid.bits()).next_back()?;
        let offset = guid.bits() - first;
        (offset < length.into()).then(|| position + offset as u64)
    }

    fn add(&mut self, guid: Guid, position: u64) {
        match self.runs.range_mut(..guid.bits()).next_back() {
            Some((first, (start, length)))
                if guid.bits() - first == (*length).into() && *start + *length == position =>
            {
                *length += 1;
            }
            _ => drop(self.runs.insert(guid.bits(), (position, 1))),
        }
    }
}
