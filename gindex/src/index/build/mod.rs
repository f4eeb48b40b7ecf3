//! Builds a segment from the log. A merge is the same thing over a wider range, so there is one
//! way to make an index, and no damage in an old one is ever carried over.

mod links;
mod orders;
mod pairs;
mod words;

use std::ops::Range;

use self::pairs::Pairs;
use super::layout::{self, CLOCK_MARK_IDS, Layout, Tables, Trait};
use super::sink::Sink;
use super::table::{Table, TableBuilder};
use crate::log::{LogView, Record, Rows};
use crate::{Id, Linkage, Result, text};

/// From this many primitives on, a second thread pays.
const PARALLEL_IDS_MIN: usize = 50_000;

/// The primitives that one set of tables covers.
#[derive(Clone, Copy)]
struct Selection<'a> {
    rows: Rows<'a>,
    /// By distance from the first row. Empty if none is left out.
    left_out: &'a [bool],
    /// Those that have a value, and a name. Each list is read several times, and is often short.
    valued: &'a [Id],
    named: &'a [Id],
}

impl<'a> Selection<'a> {
    fn base(&self) -> Id {
        self.rows.ids().start
    }

    fn records(&self) -> impl Iterator<Item = (Id, &'a Record)> {
        let (base, left_out) = (self.base(), self.left_out);
        let all = self.rows.ids().zip(self.rows.records);
        all.filter(move |(id, _)| left_out.get((id - base) as usize) != Some(&true))
    }

    fn values(&self) -> impl Iterator<Item = (Id, &'a [u8])> {
        self.valued
            .iter()
            .filter_map(|&id| Some((id, self.rows.entry(id).value?)))
    }

    fn names(&self) -> impl Iterator<Item = (Id, &'a [u8])> {
        self.named
            .iter()
            .filter_map(|&id| Some((id, self.rows.entry(id).name?)))
    }
}

pub(super) fn build(log: &LogView, ids: Range<Id>, sink: &Sink) -> Result<Layout> {
    let rows = log
        .rows(ids.clone())
        .map_err(|damaged| log.error(damaged))?;
    let [mut retired, mut lineages, mut foreign_guids] = <[Pairs; 3]>::default();
    for (id, record) in ids.clone().zip(rows.records) {
        if !record.live() {
            retired.push(id, id);
        }
        if record.has_previous() || record.has_foreign_guid() {
            let entry = rows.entry(id);
            if let Some(ancestry) = entry.ancestry {
                retired.push(ancestry.previous, id);
                lineages.push(ancestry.original, id);
            }
            if let Some(guid) = entry.foreign_guid {
                foreign_guids.push(layout::guid_key(guid), id);
            }
        }
    }
    let tables = |left_out| build_tables(rows, left_out, sink);
    let left_out = retired_if_many(&retired, &ids);
    let mut retired_ids: Vec<Id> = retired.keys().collect();
    retired_ids.sort_unstable();
    retired_ids.dedup();
    let mut retired_set = TableBuilder::new(ids.start);
    retired_set.push(0, &retired_ids);
    Ok(Layout {
        start: ids.start.into(),
        end: ids.end.into(),
        heap_bytes: rows.heap.len() as u64,
        has_current: left_out.is_some().into(),
        lacks_properties: lacks_properties(log, rows).into(),
        first_retirement: ids.start as u64
            + rows
                .records
                .iter()
                .take_while(|record| record.live() && !record.has_previous())
                .count() as u64,
        earlier_retired: retired_ids.partition_point(|&id| id < ids.start) as u64,
        retired: retired.into_table(ids.start, sink)?,
        retired_set: retired_set.finish(sink)?,
        lineages: lineages.into_table(ids.start, sink)?,
        foreign_guids: foreign_guids.into_table(ids.start, sink)?,
        clock_marks: sink.append(bytemuck::cast_slice(&clock_marks(rows.records)))?,
        all: tables(&[])?,
        current: left_out
            .as_deref()
            .map(tables)
            .transpose()?
            .unwrap_or_default(),
    })
}

/// Whether none of `rows` is a [property](crate::Snapshot::is_property), or lets a later link be one.
fn lacks_properties(log: &LogView, rows: Rows) -> bool {
    let is_link = |id: Id| match id.checked_sub(rows.ids().start) {
        Some(place) => (rows.records.get(place as usize)).map(Record::is_triple),
        None => log.record(id).ok().map(Record::is_triple),
    };
    let mut links = rows.ids().zip(rows.records).filter(|it| it.1.is_triple());
    links.all(|(id, record)| {
        let ancestry = record.has_previous().then(|| rows.entry(id).ancestry);
        record.link(Linkage::Left).and_then(is_link) == Some(false)
            && (ancestry.flatten()).is_none_or(|it| is_link(it.previous) == Some(true))
    })
}

/// Marks the primitives in `ids` that are retired, if they are a quarter of all or more.
fn retired_if_many(retired: &Pairs, ids: &Range<Id>) -> Option<Vec<bool>> {
    let own = || retired.keys().filter_map(|id| id.checked_sub(ids.start));
    (4 * own().count() >= ids.len()).then(|| {
        let mut marks = vec![false; ids.len()];
        own().for_each(|distance| marks[distance as usize] = true);
        marks
    })
}

fn clock_marks(records: &[Record]) -> Vec<u64> {
    let mut latest = 0;
    let mark = |block: &[Record]| {
        latest = block
            .iter()
            .map(|record| record.timestamp().ticks())
            .fold(latest, u64::max);
        latest
    };
    records.chunks(CLOCK_MARK_IDS).map(mark).collect()
}

fn build_tables(rows: Rows, left_out: &[bool], sink: &Sink) -> Result<Tables> {
    let selection = Selection {
        rows,
        left_out,
        valued: &[],
        named: &[],
    };
    let (mut valued, mut named) = (Vec::new(), Vec::new());
    for (id, record) in selection.records() {
        valued.extend(record.has_value().then_some(id));
        named.extend(record.has_name().then_some(id));
    }
    let selection = Selection {
        valued: &valued,
        named: &named,
        ..selection
    };
    let of_records = || -> Result<Tables> {
        let types = links::Types::of(selection.rows);
        let mut tables = Tables {
            traits: traits(selection, sink)?,
            value_hashes: hashes(selection.values(), selection.base(), sink)?,
            name_hashes: hashes(selection.names(), selection.base(), sink)?,
            ..Tables::default()
        };
        for linkage in Linkage::ALL {
            tables.linkages[linkage as usize] = links::build(selection, &types, linkage, sink)?;
        }
        Ok(tables)
    };
    let of_strings = || -> Result<_> {
        Ok((
            words::build(selection, sink)?,
            orders::build(selection, sink)?,
        ))
    };
    let (tables, strings) = if selection.rows.records.len() < PARALLEL_IDS_MIN {
        (of_records(), of_strings())
    } else {
        std::thread::scope(|scope| {
            let strings = scope.spawn(of_strings);
            (
                of_records(),
                strings
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        })
    };
    let (words, orders) = strings?;
    Ok(Tables {
        words,
        orders,
        ..tables?
    })
}

fn hashes<'a>(
    strings: impl Iterator<Item = (Id, &'a [u8])>,
    base: Id,
    sink: &Sink,
) -> Result<Table> {
    let mut pairs = Pairs::default();
    strings.for_each(|(id, string)| pairs.push(text::hash(string), id));
    pairs.into_table(base, sink)
}

/// Works through a bitmap for each flag, which is far smaller than a pair for each primitive.
fn traits(selection: Selection, sink: &Sink) -> Result<Table> {
    const FLAGS: usize = Trait::FLAGS as usize;
    let base = selection.base();
    let mut valuetypes: Vec<Vec<Id>> = Vec::new();
    // For each 64 ids: which have each flag set, and last which are selected at all.
    let mut bitmaps = Vec::new();
    for (first, records) in (0..).step_by(64).zip(selection.rows.records.chunks(64)) {
        let mut words = [0u64; FLAGS + 1];
        for (bit, record) in records.iter().enumerate() {
            if selection.left_out.get(first + bit) == Some(&true) {
                continue;
            }
            for (word, set) in words.iter_mut().zip(Trait::flags_of(record)) {
                *word |= u64::from(set) << bit;
            }
            words[FLAGS] |= 1 << bit;
            let valuetype = usize::from(record.valuetype());
            if valuetypes.len() <= valuetype {
                valuetypes.resize(valuetype + 1, Vec::new());
            }
            valuetypes[valuetype].push(base + (first + bit) as Id);
        }
        bitmaps.push(words);
    }
    let mut table = TableBuilder::new(base);
    let mut ids = Vec::new();
    for key in 0..2 * FLAGS {
        ids.clear();
        for (n, words) in bitmaps.iter().enumerate() {
            let first = base + 64 * n as Id;
            match words[FLAGS]
                & if key % 2 == 1 {
                    words[key / 2]
                } else {
                    !words[key / 2]
                } {
                u64::MAX => ids.extend(first..first + 64),
                mut word => {
                    while word != 0 {
                        ids.push(first + word.trailing_zeros());
                        word &= word - 1;
                    }
                }
            }
        }
        table.push(key as u32, &ids);
    }
    for (valuetype, ids) in (0..=u8::MAX).zip(valuetypes) {
        table.push(Trait::Valuetype(valuetype).key(), &ids);
    }
    table.finish(sink)
}
