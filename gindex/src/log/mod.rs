//! The log: the truth from which all else is rebuilt.
//!
//! Appends go to the records and the heap by ordinary writes. A small commit then becomes durable
//! through the journal; a large one, or one that finds the journal full, through a checkpoint.
//! `docs/storage.md` has the bytes and the crash argument.

mod journal;
mod manifest;
mod record;
mod salvage;
mod truncate;
mod view;
mod witness;

use std::hash::{BuildHasher, RandomState};

use self::journal::{Frame, Journal};
use self::manifest::Manifest;
pub use self::record::Record;
pub(crate) use self::record::{Ancestry, Entry};
pub use self::salvage::{Salvaged, salvage};
use self::view::HASH_BLOCK_IDS;
pub use self::view::HistoryHash;
pub(crate) use self::view::{LogView, Rows};
use self::witness::Witness;
use crate::file::header::{self, Magic};
use crate::file::{AppendFile, Folder, is_foreign, refuse_foreign};
use crate::index::Segment;
use crate::{Error, Guid, Horizon, Id, Primitive, Result};

const FILES: [(&str, Magic); 3] = [
    ("log", b"graphd log\0\0\0\0\0\0"),
    ("heap", b"graphd heap\0\0\0\0\0"),
    ("hashes", b"graphd hashes\0\0\0"),
];
const HISTORY_PREFIX: &str = "history-";
const BUFFER_BYTES_MAX: usize = 1 << 20;

/// The most bytes in the name and the value of one primitive.
pub const PRIMITIVE_BYTES_MAX: usize = 256 << 20;

/// The writer's end of the log.
#[derive(Debug)]
pub(crate) struct Log {
    root: Folder,
    manifest: Manifest,
    records: AppendFile,
    heap: AppendFile,
    hashes: AppendFile,
    journal: Journal,
    witness: Witness,
    /// Whether the journal is still that of an earlier process, and so must not be added to.
    owes_checkpoint: bool,
    journal_bytes_max: usize,
    committed: Horizon,
    committed_heap_bytes: usize,
    /// The next tick. Commits store it, since explicit timestamps hide it from the log.
    pub(crate) clock: u64,
    /// Why nothing more may be written.
    halted: Option<String>,
}

impl Log {
    /// Whether `root` holds a database. One that has lost its manifest is not taken for none.
    pub(crate) fn exists(root: &Folder) -> bool {
        let has_records = |name: &String| {
            let records = root.path().join(name).join(FILES[0].0).metadata();
            name.starts_with(HISTORY_PREFIX)
                && records.is_ok_and(|r| r.len() > header::BYTES as u64)
        };
        Manifest::exists(root)
            || root
                .names()
                .is_ok_and(|names| names.iter().any(has_records))
    }

    /// Fails if a user's file is in the way of a new database.
    pub(crate) fn check_vacant(root: &Folder) -> Result<()> {
        refuse_foreign(&root.path().join(manifest::DRAFT_NAME), header::BRAND)?;
        check_history_vacant(&root.child(&history_name(1)))
    }

    /// Makes the first, empty history.
    pub(crate) fn create(root: &Folder, database_id: u64) -> Result<()> {
        prepare_history(root, 1, database_id, 0)?
            .draft(root)?
            .install(root)
    }

    /// Opens the log as of its last whole commit.
    pub(crate) fn open(root: &Folder, journal_bytes_max: usize) -> Result<Self> {
        let manifest = Manifest::read(root)?;
        let folder = root.child(&history_name(manifest.history));
        let open =
            |at: usize| AppendFile::open(&folder, FILES[at].0, FILES[at].1, manifest.extents[at]);
        let (mut records, mut heap, hashes) = (open(0)?, open(1)?, open(2)?);
        let mut clock = manifest.clock;
        let journal = Journal::open(&folder, &manifest, |frame| {
            records.buffer.extend_from_slice(frame.records);
            heap.buffer.extend_from_slice(frame.heap);
            clock = frame.clock;
        })?;
        let mut log = Self {
            root: root.clone(),
            manifest,
            records,
            heap,
            hashes,
            owes_checkpoint: !journal.is_blank(),
            journal,
            witness: Witness::open(&folder),
            journal_bytes_max,
            committed: 0,
            committed_heap_bytes: 0,
            clock,
            halted: None,
        };
        log.mark_committed();
        log.flush()?;
        log.trim()?;
        if log.owes_checkpoint
            && let Err(error) = log.checkpoint()
        {
            log.check_running()?;
            log::warn!("{error}; reads work, and writes will once that is mended");
            log.or_halt(|log| log.journal.sync())?;
        }
        log.testify();
        let current = history_name(manifest.history);
        for name in root.names()? {
            let number = name.strip_prefix(HISTORY_PREFIX).map(str::parse::<u64>);
            if matches!(number, Some(Ok(_))) && name != current && is_ours(&root.child(&name)) {
                root.discard(&name);
            }
        }
        Ok(log)
    }

    /// Switches to a new, empty history. Readers of the old one keep their unlinked files.
    pub(crate) fn erase(&mut self, database_id: u64) -> Result<()> {
        self.check_running()?;
        let manifest = prepare_history(
            &self.root,
            self.manifest.history + 1,
            database_id,
            self.clock,
        )?;
        self.switch_to(manifest)
    }

    fn switch_to(&mut self, manifest: Manifest) -> Result<()> {
        let draft = manifest.draft(&self.root)?;
        *self = self.or_halt(|log| {
            draft.install(&log.root)?;
            Self::open(&log.root, log.journal_bytes_max)
        })?;
        Ok(())
    }

    /// The folder of the present history.
    pub(crate) fn folder(&self) -> Folder {
        self.root.child(&history_name(self.manifest.history))
    }

    pub(crate) fn database_id(&self) -> u64 {
        self.manifest.database_id
    }

    pub(crate) fn horizon(&self) -> Horizon {
        (self.records.len() / size_of::<Record>() - 1) as Horizon
    }

    pub(crate) fn committed(&self) -> Horizon {
        self.committed
    }

    pub(crate) fn append(&mut self, primitive: &Primitive) -> Result<Id> {
        let id = self.horizon();
        let bytes = primitive.name.map_or(0, <[u8]>::len) + primitive.value.map_or(0, <[u8]>::len);
        if id == Horizon::MAX {
            return Err(Error::Refused("the database is full"));
        } else if bytes > PRIMITIVE_BYTES_MAX {
            return Err(Error::Refused("its name and value exceed 256 MiB"));
        } else if primitive.previous >= Some(id)
            || primitive.links.iter().any(|&link| link > Some(id))
        {
            return Err(Error::Refused(
                "it points at a primitive that does not exist",
            ));
        }
        if self.records.buffer.len() + self.heap.buffer.len() >= BUFFER_BYTES_MAX {
            self.flush()?;
        }
        let native = Guid::new(self.database_id(), id.into());
        let entry = Entry {
            foreign_guid: primitive.foreign_guid.filter(|&guid| guid != native),
            ancestry: primitive
                .previous
                .map(|previous| self.descend(previous))
                .transpose()?,
            name: primitive.name,
            value: primitive.value,
        };
        entry.encode(&mut self.heap.buffer);
        let record = Record::new(primitive, &entry, self.heap.len());
        self.records
            .buffer
            .extend_from_slice(bytemuck::bytes_of(&record));
        Ok(id)
    }

    /// The ancestry of a successor to `previous`.
    fn descend(&mut self, previous: Id) -> Result<Ancestry> {
        let before = self.entry(previous)?.ancestry;
        Ok(Ancestry {
            previous,
            original: before.map_or(previous, |before| before.original),
            generation: before.map_or(1, |before| before.generation + 1),
        })
    }

    /// Any appended primitive, flushed or not.
    pub(crate) fn primitive(&self, id: Id) -> Result<Primitive<'_>> {
        Ok(self.record(id)?.primitive(self.entry(id)?))
    }

    /// The entry of any appended primitive.
    pub(crate) fn entry(&self, id: Id) -> Result<Entry<'_>> {
        let (start, record) = (self.heap_len(id)?, self.record(id)?);
        let bytes = self.heap.read(start..record.heap_end())?;
        Ok(record.entry(bytes).unwrap_or_default())
    }

    fn record(&self, id: Id) -> Result<Record> {
        let start = (id as usize + 1) * size_of::<Record>();
        Ok(bytemuck::pod_read_unaligned(
            self.records.read(start..start + size_of::<Record>())?,
        ))
    }

    fn heap_len(&self, horizon: Horizon) -> Result<usize> {
        match horizon {
            0 => Ok(header::BYTES),
            _ if horizon == self.committed => Ok(self.committed_heap_bytes),
            _ => Ok(self.record(horizon - 1)?.heap_end()),
        }
    }

    /// Writes out what is buffered, and returns a view of everything appended.
    pub(crate) fn flush(&mut self) -> Result<LogView> {
        self.check_running()?;
        self.heap.flush()?;
        self.records.flush()?;
        let mut view = self.view();
        let hashed =
            (self.hashes.view().len() / size_of::<HistoryHash>() - 1) as Id * HASH_BLOCK_IDS;
        let blocks = (view.horizon() - hashed) / HASH_BLOCK_IDS;
        if blocks > 0 {
            let mut hash = view
                .history_hash(hashed)
                .map_err(|damaged| view.error(damaged))?;
            self.hashes.buffer.clear();
            for start in (0..blocks).map(|block| hashed + block * HASH_BLOCK_IDS) {
                let extended = view.extend_hash(hash, start..start + HASH_BLOCK_IDS);
                hash = extended.map_err(|damaged| view.error(damaged))?;
                self.hashes.buffer.extend_from_slice(&hash);
            }
            self.hashes.flush()?;
            view.hashes = self.hashes.view().clone();
        }
        Ok(view)
    }

    fn view(&self) -> LogView {
        LogView {
            clock: self.clock,
            database_id: self.database_id(),
            records: self.records.view().clone(),
            heap: self.heap.view().clone(),
            hashes: self.hashes.view().clone(),
        }
    }

    /// Forgets the uncommitted primitives from `horizon` on. No view of them may be in use.
    pub(crate) fn roll_back(&mut self, horizon: Horizon) {
        let horizon = horizon.clamp(self.committed, self.horizon());
        // Only a block that was on disk at opening can fail to be read, and none is uncommitted.
        let heap_len = self
            .heap_len(horizon)
            .expect("an uncommitted record is readable");
        let large = self.heap.len() - heap_len > BUFFER_BYTES_MAX
            || (self.horizon() - horizon) as usize * size_of::<Record>() > BUFFER_BYTES_MAX;
        self.heap.cut(heap_len);
        self.records
            .cut((horizon as usize + 1) * size_of::<Record>());
        self.hashes
            .cut((horizon / HASH_BLOCK_IDS + 1) as usize * size_of::<HistoryHash>());
        // After a halt the new manifest may be in force, and it covers these bytes.
        if large
            && self.halted.is_none()
            && let Err(error) = self.trim()
        {
            log::warn!("{error}");
        }
    }

    /// Makes all that was appended survive the process, and with `sync` a loss of power too.
    pub(crate) fn commit(&mut self, sync: bool) -> Result<()> {
        let view = self.flush()?;
        let rows = view
            .rows(self.committed..view.horizon())
            .map_err(|damaged| view.error(damaged))?;
        let frame = Frame {
            records: bytemuck::cast_slice(rows.records),
            heap: rows.heap,
            clock: self.clock,
        };
        if self.owes_checkpoint || self.journal.len() + frame.len() > self.journal_bytes_max {
            return self.checkpoint();
        }
        self.journal.append(&frame)?;
        if sync {
            self.or_halt(|log| log.journal.sync())?;
            self.testify();
        }
        self.mark_committed();
        Ok(())
    }

    /// Commits by syncing the log itself, which empties the journal.
    pub(crate) fn checkpoint(&mut self) -> Result<()> {
        self.flush()?;
        let manifest = Manifest {
            clock: self.clock,
            salt: new_salt(),
            extents: [self.records.seal()?, self.heap.seal()?, self.hashes.seal()?],
            ..self.manifest
        };
        let draft = manifest.draft(&self.root)?;
        self.or_halt(|log| {
            log.files().into_iter().try_for_each(AppendFile::sync)?;
            draft.install(&log.root)
        })?;
        self.manifest = manifest;
        self.journal.restart(manifest.salt);
        self.owes_checkpoint = false;
        self.testify();
        self.mark_committed();
        Ok(())
    }

    /// Moves the journal's commits to the log, so that the next opening has nothing to replay.
    pub(crate) fn settle(&mut self) -> Result<()> {
        self.check_running()?;
        if self.owes_checkpoint || self.journal.len() > 0 {
            self.checkpoint()?;
        }
        self.journal.trim()
    }

    fn testify(&self) {
        self.witness
            .testify(self.manifest, self.journal.synced_bytes());
    }

    fn mark_committed(&mut self) {
        (self.committed, self.committed_heap_bytes) = (self.horizon(), self.heap.len());
    }

    fn files(&self) -> [&AppendFile; 3] {
        [&self.records, &self.heap, &self.hashes]
    }

    fn trim(&self) -> Result<()> {
        self.files().into_iter().try_for_each(AppendFile::trim)
    }

    /// Runs a step after whose failure the state of the disk is unknown. A kernel may drop the
    /// pages that it failed to sync, so a later sync that succeeds would prove nothing.
    pub(crate) fn or_halt<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        step(self).inspect_err(|error| self.halted = Some(error.to_string()))
    }

    pub(crate) fn check_running(&self) -> Result<()> {
        let cause = self.halted.as_ref().or(self.root.failed_sync());
        cause.map_or(Ok(()), |cause| Err(Error::Halted(cause.clone())))
    }
}

fn history_name(number: u64) -> String {
    format!("{HISTORY_PREFIX}{number}")
}

/// Whether `folder` has only the files of a history. A database may have been put among its user's
/// files, and their `history-2019` must not be taken for an old history and deleted.
fn is_ours(folder: &Folder) -> bool {
    let is_known = |name: &String| {
        let has_our_content = || !is_foreign(&folder.path().join(name), header::BRAND);
        is_history_file(name) && has_our_content()
            || Segment::is_name(name)
            || crate::projection::is_name(name)
    };
    folder.names().is_ok_and(|names| names.iter().all(is_known))
}

/// Fails if making a history in `folder` would write over a user's file.
fn check_history_vacant(folder: &Folder) -> Result<()> {
    let names = folder.names().unwrap_or_default();
    let mut needed = names.iter().filter(|name| is_history_file(name));
    needed.try_for_each(|name| refuse_foreign(&folder.path().join(name), header::BRAND))
}

/// Whether every history has a file of this name.
fn is_history_file(name: &str) -> bool {
    let stem = name.strip_suffix(".sums").unwrap_or(name);
    FILES.iter().any(|file| file.0 == stem) || [journal::NAME, witness::NAME].contains(&name)
}

fn new_salt() -> u64 {
    RandomState::new().hash_one(0) | 1
}

/// Makes the files of an empty history, and returns the manifest that would put it in force.
fn prepare_history(root: &Folder, history: u64, database_id: u64, clock: u64) -> Result<Manifest> {
    let folder = root.child(&history_name(history));
    check_history_vacant(&folder)?;
    folder.make()?;
    let create = |at: usize| AppendFile::create(&folder, FILES[at].0, FILES[at].1);
    let extents = [create(0)?, create(1)?, create(2)?];
    Journal::create(&folder)?;
    folder.sync()?;
    let database_id = database_id & Guid::DATABASE_ID_MAX;
    Ok(Manifest {
        history,
        database_id,
        clock,
        salt: new_salt(),
        extents,
    })
}
