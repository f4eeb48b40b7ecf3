//! The one writer of a database.

use std::path::Path;
use std::sync::Arc;

use crate::file::{Folder, SystemDisk};
use crate::index::Indexer;
use crate::lock::Lock;
use crate::log::Log;
use crate::store::{Published, State};
use crate::{
    Clock, Error, Guid, HistoryHash, Horizon, Id, Options, Primitive, Result, Snapshot, Store,
    Timestamp,
};

/// Looking through this many primitives costs more than indexing a few.
const PASSED_OVER_MAX: usize = 4096;

/// How far a restored stamp may move the clock beyond the system's. Writing more than 10,000
/// primitives a second makes any clock run ahead for a while.
const CLOCK_LEAD_TICKS_MAX: u64 = 600 * Timestamp::TICKS_PER_SECOND;
/// The least time between two warnings of stamps in the future.
const WARNING_PAUSE_TICKS: u64 = 60 * Timestamp::TICKS_PER_SECOND;

/// Appends primitives and commits them. It holds the database's lock.
///
/// Nothing is visible to readers, or survives the process, until [`Self::commit`]. Calling that
/// once for many requests is group commit. Dropping the writer closes the database.
#[derive(Debug)]
pub struct Writer {
    log: Log,
    indexer: Indexer,
    store: Store,
    /// The latest state that the writer has looked at since the last commit.
    preview: Option<Snapshot>,
    /// How often [`Self::ask`] has looked at a primitive rather than index it.
    passed_over: usize,
    sync: bool,
    clock: Clock,
    /// When a stamp in the future was last warned of.
    warned: Timestamp,
    closed: bool,
    /// Last, so that it is released last.
    _lock: Lock,
}

impl Writer {
    /// Opens the database in `folder`, as of its last whole commit.
    pub fn open(folder: impl AsRef<Path>, options: Options) -> Result<Self> {
        let root = Folder::new(options.disk, folder.as_ref().to_owned());
        if !options.create && !Log::exists(&root) {
            return Err(Error::Missing(root.path().to_owned()));
        } else if !root.path().exists() {
            root.make()?;
        } else if !root.path().is_dir() {
            let error = std::io::ErrorKind::NotADirectory.into();
            return Err(Error::io("keep a database in", root.path())(error));
        } else if !Log::exists(&root) {
            Lock::check_vacant(root.path())?;
            Log::check_vacant(&root)?;
        }
        let lock = Lock::acquire(root.path())?;
        if !Log::exists(&root) {
            Log::create(&root, options.database_id)?;
        }
        let tuning = options.tuning.clamped();
        let mut log = Log::open(&root, tuning.journal_bytes_max)?;
        let view = log.flush()?;
        let segments = Indexer::recover(&log.folder(), &view, &tuning)?;
        let store = Store(Arc::new(Published::new(State::new(view, segments))));
        let indexer = Indexer::start(log.folder(), tuning, store.0.clone())?;
        let (sync, clock) = (options.sync, options.clock);
        Ok(Self {
            log,
            indexer,
            store,
            preview: None,
            passed_over: 0,
            sync,
            clock,
            warned: Timestamp::MIN,
            closed: false,
            _lock: lock,
        })
    }

    /// Whether `folder` holds a database, sound or not.
    pub fn exists(folder: impl AsRef<Path>) -> bool {
        Log::exists(&Folder::new(
            Arc::new(SystemDisk),
            folder.as_ref().to_owned(),
        ))
    }

    /// A handle for readers.
    pub fn store(&self) -> Store {
        self.store.clone()
    }

    /// The number of primitives, committed or not, which is the id of the next one.
    pub fn horizon(&self) -> Horizon {
        self.log.horizon()
    }

    /// The id under which the database issues GUIDs.
    pub fn database_id(&self) -> u64 {
        self.log.database_id()
    }

    /// The state with everything appended, committed or not. What is new is indexed first.
    pub fn snapshot(&mut self) -> Result<&Snapshot> {
        self.snapshot_covering(|_, _| true)
    }

    /// Puts `question` to a state with every appended primitive that `matters` to it, and fails if
    /// damage has shaped the answer. Most primitives do not matter, and then nothing is indexed.
    /// `matters` sees each beside a state that lacks it.
    pub fn ask<T>(
        &mut self,
        matters: impl Fn(&Snapshot, &Primitive) -> bool,
        question: impl FnOnce(&Snapshot) -> T,
    ) -> Result<T> {
        let snapshot = self.snapshot_covering(matters)?;
        let answer = question(snapshot);
        snapshot.check().map(|()| answer)
    }

    fn snapshot_covering(
        &mut self,
        matters: impl Fn(&Snapshot, &Primitive) -> bool,
    ) -> Result<&Snapshot> {
        let mut snapshot = match self.preview.take() {
            Some(snapshot) if snapshot.check().is_ok() => snapshot,
            _ => self.store.committed(),
        };
        for id in snapshot.horizon()..self.horizon() {
            self.passed_over += 1;
            if self.passed_over > PASSED_OVER_MAX || matters(&snapshot, &self.log.primitive(id)?) {
                snapshot = Snapshot::new(Arc::new(self.indexer.preview(self.log.flush()?)?));
                self.passed_over = 0;
                break;
            }
        }
        Ok(self.preview.insert(snapshot))
    }

    /// The GUID of an appended primitive. It indexes nothing.
    pub fn guid(&self, id: Id) -> Result<Guid> {
        let foreign = self.log.entry(id)?.foreign_guid;
        Ok(foreign.unwrap_or(Guid::new(self.database_id(), id.into())))
    }

    /// The history's hash with everything appended. It indexes nothing.
    pub fn history_hash(&mut self) -> Result<HistoryHash> {
        let view = self.log.flush()?;
        let hash = view.history_hash(view.horizon());
        hash.map_err(|damaged| view.error(damaged))
    }

    /// A timestamp that no tick so far is later than.
    pub fn last_tick(&self) -> Timestamp {
        Timestamp::from_ticks(self.log.clock.saturating_sub(1))
    }

    /// The next timestamp. Each is later than the last.
    pub fn tick(&mut self) -> Timestamp {
        if self.clock == Clock::System {
            self.log.clock = self.log.clock.max(Timestamp::now().ticks());
        }
        let now = Timestamp::from_ticks(self.log.clock);
        self.advance_clock(now);
        now
    }

    /// Makes every later tick later than `past`.
    pub fn advance_clock(&mut self, past: Timestamp) {
        self.log.clock = self.log.clock.max(past.ticks() + 1);
    }

    /// Like [`Self::advance_clock`] for a restored stamp, which a client may have chosen. The system's
    /// clock does not follow one far in the future, or all later writes would be stamped with it.
    pub fn follow_restored(&mut self, stamp: Timestamp) {
        let is_plausible = || stamp.ticks() <= Timestamp::now().ticks() + CLOCK_LEAD_TICKS_MAX;
        if stamp.ticks() >= self.log.clock && (self.clock != Clock::System || is_plausible()) {
            self.advance_clock(stamp);
        }
    }

    /// The stamp of a new primitive: the one that its client has `chosen`, or else the next tick.
    /// One in the future is warned of in the log; [`Snapshot::horizon_at`] says how it is read.
    pub fn stamp(&mut self, chosen: Option<Timestamp>) -> Timestamp {
        let Some(chosen) = chosen else {
            return self.tick();
        };
        let now = Timestamp::now();
        let lead_seconds = chosen.ticks().saturating_sub(now.ticks()) / Timestamp::TICKS_PER_SECOND;
        if lead_seconds > 0 && now.ticks() >= self.warned.ticks() + WARNING_PAUSE_TICKS {
            self.warned = now;
            log::warn!(
                "a write has a `timestamp` {lead_seconds} s in the future; once that time has \
                 come, reads as of an earlier time will end before this write"
            );
        }
        chosen
    }

    /// Appends a primitive, in bounded memory however many wait for a commit.
    ///
    /// Its linkages must point at earlier primitives, or at itself, as some old dumps do. The
    /// caller sees to it that `previous` has no successor yet, and that no other primitive has
    /// its GUID.
    pub fn append(&mut self, primitive: &Primitive) -> Result<Id> {
        self.log.append(primitive)
    }

    /// Drops the uncommitted primitives from `horizon` on. Their ids will be used again.
    pub fn roll_back(&mut self, horizon: Horizon) {
        if horizon < self.horizon() {
            self.preview = None;
            self.indexer.roll_back(horizon);
            self.log.roll_back(horizon);
        }
    }

    /// Makes everything appended durable, all or nothing, and then visible.
    ///
    /// After an error it has been rolled back. Only if a sync failed may it yet be found when the
    /// database is opened again, and until then all writes fail with [`Error::Halted`].
    pub fn commit(&mut self) -> Result<()> {
        if self.horizon() == self.log.committed() {
            return Ok(());
        }
        let sync = self.sync;
        self.publish(|log| log.commit(sync))
    }

    /// Commits, and waits for the disk whether or not [`Options::sync`] is on.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.publish(Log::checkpoint)
    }

    fn publish(&mut self, make_durable: impl FnOnce(&mut Log) -> Result<()>) -> Result<()> {
        (self.preview, self.passed_over) = (None, 0);
        let flushed = self.log.flush();
        let outcome =
            flushed.and_then(|view| self.indexer.commit(view, || make_durable(&mut self.log)));
        outcome.inspect_err(|_| self.roll_back(self.log.committed()))
    }

    /// Fails with [`Error::Halted`] if a sync has failed.
    pub fn check_running(&self) -> Result<()> {
        self.log.check_running()
    }

    /// Changes [`Options::sync`].
    pub fn set_sync(&mut self, sync: bool) {
        self.sync = sync;
    }

    /// Replaces the history with an empty one, at once and durably. Snapshots of the old one stay
    /// readable, and the clock runs on.
    pub fn erase(&mut self, database_id: u64) -> Result<()> {
        self.roll_back(self.log.committed());
        self.preview = None;
        self.indexer.stop();
        let erased = self.log.erase(database_id).and_then(|()| {
            let view = self.log.flush()?;
            self.store.0.update(|_| Ok(State::new(view, Vec::new())))
        });
        erased.and(self.indexer.resume(self.log.folder()))
    }

    /// From now on, lets [`Store::snapshot`] see the primitives below `horizon` and no others.
    /// Until this is called, it sees every commit.
    pub fn reveal(&mut self, horizon: Horizon) {
        self.store.0.reveal(horizon);
    }

    /// Replaces the history with its first `horizon` primitives, at once and durably. They are
    /// copied to new files, so snapshots of the old history stay readable.
    pub fn truncate(&mut self, horizon: Horizon) -> Result<()> {
        self.roll_back(self.log.committed());
        if horizon >= self.horizon() {
            return Ok(());
        }
        self.preview = None;
        self.indexer.stop();
        let truncated = self.log.truncate(horizon).and_then(|()| {
            let view = self.log.flush()?;
            let segments = self.indexer.recover_from(&self.log.folder(), &view);
            // The published state is not this log's, so nothing may be built on it.
            let segments = self.log.or_halt(|_| segments)?;
            self.store.0.update(|_| Ok(State::new(view, segments)))
        });
        truncated.and(self.indexer.resume(self.log.folder()))
    }

    /// Waits until the indexes have been merged as far as they will be.
    pub fn await_merges(&self) {
        self.indexer.settle();
    }

    /// Drops what is uncommitted, and leaves the folder so that it opens at once.
    pub fn close(mut self) -> Result<()> {
        self.shut()
    }

    fn shut(&mut self) -> Result<()> {
        self.closed = true;
        self.roll_back(self.log.committed());
        self.indexer.stop();
        self.log.settle()?;
        self.indexer.close()
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if !self.closed
            && let Err(error) = self.shut()
        {
            log::warn!(
                "closing the database failed, so its next opening will take longer: {error}"
            );
        }
    }
}
