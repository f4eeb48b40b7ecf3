//! The records of a restore, between their parsing and the writer.
//!
//! A [`Record`] takes some 300 bytes whatever it says. Here each keeps only the GUIDs and texts that
//! it has, so that all of them take less memory than the request that they came from.

use foldhash::HashSet;
use gindex::{Guid, Timestamp};

use super::Origin;
use super::restore::{Header, Record};
use crate::{Meter, Result};

/// What reading a record costs, in the meter's steps.
const RECORD_STEPS: i64 = 64;

/// Records that are well formed, and within the limit on sizes.
pub struct CheckedRecords {
    pub(super) header: Header,
    heads: Vec<Head>,
    guids: Vec<Guid>,
    texts: Vec<u8>,
    text_lengths: Vec<usize>,
    database_ids: HashSet<u64>,
    /// The first record's database id, if all GUIDs with that id are in their positions.
    adopted_id: Option<u64>,
}

/// The fields that every record has, and which of the others this one has.
struct Head {
    offset: usize,
    timestamp: Timestamp,
    has_link: [bool; 4],
    has_previous: bool,
    has_text: [bool; 3],
    valuetype: u8,
    live: bool,
    archival: bool,
    txstart: Option<bool>,
}

impl CheckedRecords {
    /// Reads `records`, which come with their offsets in the request. It needs no database.
    pub fn read<'a>(
        header: Header,
        records: impl Iterator<Item = Result<(usize, Record<'a>)>>,
        origin: Origin,
        meter: &mut Meter,
    ) -> Result<Self> {
        let mut all = Self {
            header,
            heads: Vec::new(),
            guids: Vec::new(),
            texts: Vec::new(),
            text_lengths: Vec::new(),
            database_ids: HashSet::default(),
            adopted_id: None,
        };
        for (record, position) in records.zip(0..) {
            meter.spend(RECORD_STEPS)?;
            let (offset, record) = record?;
            origin.check_sizes(offset, texts(&record))?;
            let id = record.guid.database_id();
            all.database_ids.insert(id);
            if position == 0 && !header.names_types {
                all.adopted_id = Some(id);
            }
            if all.adopted_id == Some(id) && record.guid.serial() != position {
                all.adopted_id = None;
            }
            all.push(offset, &record);
        }
        Ok(all)
    }

    /// About the memory that they take.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.heads)
            + size_of_val(&*self.guids)
            + size_of_val(&*self.text_lengths)
            + self.texts.len()
    }

    /// The id of a database that starts with them: the first one's if that can be adopted, and
    /// otherwise one that none of them has.
    pub(super) fn database_id(&self, own_id: u64) -> u64 {
        let mut unused_id = own_id;
        while self.database_ids.contains(&unused_id) {
            unused_id = (unused_id + 1) & Guid::DATABASE_ID_MAX;
        }
        self.adopted_id.unwrap_or(unused_id)
    }

    fn push(&mut self, offset: usize, record: &Record) {
        self.guids.push(record.guid);
        self.guids.extend(record.links.iter().flatten());
        self.guids.extend(record.previous);
        for text in texts(record).into_iter().flatten() {
            self.texts.extend_from_slice(text);
            self.text_lengths.push(text.len());
        }
        self.heads.push(Head {
            offset,
            timestamp: record.timestamp,
            has_link: record.links.map(|link| link.is_some()),
            has_previous: record.previous.is_some(),
            has_text: texts(record).map(|text| text.is_some()),
            valuetype: record.valuetype,
            live: record.live,
            archival: record.archival,
            txstart: record.txstart,
        });
    }

    /// Each record with its offset.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, Record<'_>)> {
        let (mut guids, mut lengths) = (self.guids.iter().copied(), self.text_lengths.iter());
        let mut texts = &self.texts[..];
        self.heads.iter().map_while(move |head| {
            let mut take_guid = |is_there: bool| is_there.then(|| guids.next()).flatten();
            let mut take_text = || Some(texts.split_off(..*lengths.next()?)?.into());
            let [name, value, type_name] =
                (head.has_text).map(|is_there| is_there.then(&mut take_text).flatten());
            let record = Record {
                guid: take_guid(true)?,
                links: head.has_link.map(&mut take_guid),
                previous: take_guid(head.has_previous),
                type_name,
                name,
                value,
                valuetype: head.valuetype,
                timestamp: head.timestamp,
                live: head.live,
                archival: head.archival,
                txstart: head.txstart,
            };
            Some((head.offset, record))
        })
    }
}

fn texts<'r>(record: &'r Record) -> [Option<&'r [u8]>; 3] {
    [&record.name, &record.value, &record.type_name].map(Option::as_deref)
}
