//! Copies what precedes the first damage to a new database.

use std::path::Path;

use super::journal::Journal;
use super::manifest::Manifest;
use super::witness::Testimony;
use super::{FILES, HISTORY_PREFIX, Log, Record, history_name};
use crate::file::{Checked, Folder, header, sound_prefix};
use crate::lock::Lock;
use crate::{Error, Horizon, Id, Options, Primitive, Result, Timestamp, Writer};

/// What [`salvage`] has found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Salvaged {
    /// The number of primitives in the new database.
    pub horizon: Horizon,
    /// Why there are no more. `None` if nothing was lost.
    pub damage: Option<Error>,
}

/// Makes a database in `target` of the whole requests that precede the first damage in `source`.
///
/// It has the same id, and is an earlier state of the same history. The data of `source` is only read.
pub fn salvage(source: &Path, target: &Path, mut options: Options) -> Result<Salvaged> {
    let root = Folder::new(options.disk.clone(), source.to_owned());
    if !Log::exists(&root) {
        return Err(Error::Missing(source.to_owned()));
    } else if target
        .read_dir()
        .is_ok_and(|mut names| names.next().is_some())
    {
        return Err(Error::io("salvage into", target)(
            std::io::ErrorKind::DirectoryNotEmpty.into(),
        ));
    }
    let _lock = Lock::acquire(source)?;
    let manifest = best_manifest(&root)?;
    let remains = Remains::read(&root.child(&history_name(manifest.history)), &manifest)?;
    let horizon = remains.whole_requests();

    (options.create, options.database_id) = (true, manifest.database_id);
    let mut writer = Writer::open(target, options)?;
    for primitive in (0..horizon).map_while(|id| remains.primitive(id)) {
        writer.append(&primitive)?;
    }
    if let Some(last_tick) = remains.clock.checked_sub(1) {
        writer.advance_clock(Timestamp::from_ticks(last_tick));
    }
    writer.checkpoint()?;
    let horizon = writer.horizon();
    writer.close()?;
    let damage = remains.damage;
    Ok(Salvaged { horizon, damage })
}

/// The manifest, or else the copy that the newest history has.
fn best_manifest(root: &Folder) -> Result<Manifest> {
    Manifest::read(root).or_else(|error| {
        let names = root.names()?.into_iter();
        let histories = names.filter(|name| name.starts_with(HISTORY_PREFIX));
        let copies = histories.filter_map(|name| Testimony::read(&root.child(&name)));
        let newest = copies
            .map(|copy| copy.manifest)
            .max_by_key(|copy| copy.history);
        match (newest, error) {
            (_, error @ Error::NewerFormat { .. }) | (None, error) => Err(error),
            (Some(copy), error) => {
                log::warn!("{error}; its copy is used, which a loss of power may have left behind");
                Ok(copy)
            }
        }
    })
}

/// The sound start of a file, and what the journal adds to it.
struct Part {
    file: Option<Checked>,
    journaled: Vec<u8>,
}

impl Part {
    fn get(&self, start: usize, end: usize) -> Option<&[u8]> {
        let file = self.file.as_ref()?;
        match start.checked_sub(file.len()) {
            Some(start) => self.journaled.get(start..end.checked_sub(file.len())?),
            None => file.slice(start..end).ok(),
        }
    }
}

struct Remains {
    records: Part,
    heap: Part,
    clock: u64,
    damage: Option<Error>,
    /// Whether the records and the heap end together, with a commit.
    ends_with_commit: bool,
}

impl Remains {
    fn read(folder: &Folder, manifest: &Manifest) -> Result<Self> {
        let mut damage = None;
        let mut part = |at: usize| {
            let (file, outcome) =
                sound_prefix(folder, FILES[at].0, FILES[at].1, manifest.extents[at]);
            keep_first(&mut damage, outcome).map(|()| Part {
                file,
                journaled: Vec::new(),
            })
        };
        let (mut records, mut heap, mut clock) = (part(0)?, part(1)?, manifest.clock);
        let ends_with_commit = damage.is_none();
        if ends_with_commit {
            let journal = Journal::open(folder, manifest, |frame| {
                records.journaled.extend_from_slice(frame.records);
                heap.journaled.extend_from_slice(frame.heap);
                clock = frame.clock;
            });
            keep_first(&mut damage, journal.map(drop))?;
        }
        Ok(Self {
            records,
            heap,
            clock,
            damage,
            ends_with_commit,
        })
    }

    fn record(&self, id: Id) -> Option<Record> {
        let start = (id as usize + 1) * size_of::<Record>();
        let bytes = self.records.get(start, start + size_of::<Record>())?;
        Some(bytemuck::pod_read_unaligned(bytes))
    }

    fn primitive(&self, id: Id) -> Option<Primitive<'_>> {
        let start = match id.checked_sub(1) {
            Some(before) => self.record(before)?.heap_end(),
            None => header::BYTES,
        };
        let record = self.record(id)?;
        Some(record.primitive(record.entry(self.heap.get(start, record.heap_end())?)?))
    }

    /// The horizon after the last request that is known to be whole.
    fn whole_requests(&self) -> Horizon {
        let readable = (0..Id::MAX).take_while(|&id| self.primitive(id).is_some());
        let readable = readable.count() as Horizon;
        if self.ends_with_commit {
            return readable;
        }
        let starts_request = |record: Record| record.txstart();
        let mut ids = 0..=readable;
        ids.rfind(|&id| self.record(id).is_some_and(starts_request))
            .unwrap_or(0)
    }
}

/// Notes damage, or a file that is gone. Any other failure says nothing of the data, and is passed on.
fn keep_first(damage: &mut Option<Error>, outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(error) if error.is_damage() => {
            damage.get_or_insert(error);
            Ok(())
        }
        outcome => outcome,
    }
}
