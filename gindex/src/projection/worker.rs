//! The thread that makes large projections, one at a time, which bounds the memory that this takes.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::catalog::{Catalog, Kept, Queue};
use super::{Projection, Projector, Typing, file};
use crate::file::Folder;
use crate::{Id, Snapshot, Tuning};

/// The most jobs that wait. A read whose job finds no room goes without its projection.
const JOBS_MAX: usize = 256;
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Job {
    snapshot: Snapshot,
    predicate: Id,
    typing: &'static dyn Typing,
    of_properties: bool,
    /// Whether there is a projection already, which has drifted too far.
    is_renewal: bool,
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Job({} at {})", self.predicate, self.snapshot.horizon())
    }
}

impl Projector<'_> {
    fn is_served_by(&self, job: &Job) -> bool {
        (job.predicate, job.typing.id(), job.of_properties)
            == (self.predicate, self.typing.id(), self.of_properties)
    }

    pub(super) fn enqueue(&self, is_renewal: bool) {
        let mut queue = self.catalog.queue.lock();
        if queue.home.is_some()
            && queue.jobs.len() < JOBS_MAX
            && !queue.jobs.iter().any(|job| self.is_served_by(job))
        {
            queue.jobs.push_back(Job {
                snapshot: self.snapshot.clone(),
                predicate: self.predicate,
                typing: self.typing,
                of_properties: self.of_properties,
                is_renewal,
            });
            self.catalog.changed.notify_all();
        }
    }

    pub(super) fn await_jobs<E>(&self, wait: &mut dyn FnMut() -> Result<(), E>) -> Result<(), E> {
        loop {
            wait()?;
            let mut queue = self.catalog.queue.lock();
            if !queue.jobs.iter().any(|job| self.is_served_by(job)) {
                return Ok(());
            }
            (self.catalog.changed).wait_for(&mut queue, Duration::from_millis(1));
        }
    }

    fn work(&self, is_renewal: bool, folder: &Folder, tuning: &Tuning) {
        if !is_renewal {
            self.catalog
                .open(folder, self.snapshot, self.predicate, self.variant());
            if self.patch_if_cheaper().is_some() {
                return;
            }
        }
        let mut projection = self.build();
        if self.links() >= tuning.projection_inline_links && self.snapshot.check().is_ok() {
            match self.stored(&projection, folder) {
                Ok(mapped) => projection = mapped,
                Err(error) => log::warn!("{error}; this index stays in memory for now"),
            }
        }
        if self.catalog.memory.bytes() <= tuning.projection_memory_bytes_max
            || projection.layers[0].part.charge.is_none()
        {
            self.keep(projection);
        }
    }

    /// The same projection, mapped from a file. Only that of the latest state outlasts its readers.
    fn stored(&self, projection: &Projection, folder: &Folder) -> crate::Result<Projection> {
        let (horizon, typing) = (self.snapshot.horizon(), self.variant());
        let is_later = |kept: &Kept| {
            let base = &kept.projection.layers[0].part;
            kept.typing == typing && base.charge.is_none() && kept.projection.built_at > horizon
        };
        let is_past = self.shelf.kept.lock().iter().any(is_later);
        let _files = self.catalog.files.lock();
        file::write(
            folder,
            (self.predicate, typing),
            projection,
            self.snapshot,
            !is_past,
        )
    }
}

impl Catalog {
    /// Opens the file of `predicate` under `typing`, if it has one that has not been opened.
    pub(super) fn open(&self, folder: &Folder, snapshot: &Snapshot, predicate: Id, typing: u32) {
        let Some(shelf) = self.shelf(predicate) else {
            return;
        };
        if !self.unopened.lock().remove(&(predicate, typing)) {
            return;
        }
        let _files = self.files.lock();
        match file::open(folder, (predicate, typing), snapshot) {
            Ok(Some(projection)) => drop(shelf.keep(Kept {
                typing,
                horizons: projection.built_at..=projection.built_at,
                projection: Arc::new(projection),
                last_use: self.seconds.load(Relaxed),
            })),
            Ok(None) => {}
            Err(error) => log::warn!("{error}; the index is rebuilt from the log"),
        }
    }
}

/// Takes the jobs of a catalog. Once it is dropped, however that happens, readers go on without it.
pub(crate) struct Worker {
    catalog: Arc<Catalog>,
    folder: Folder,
    tuning: Tuning,
}

impl Worker {
    pub(crate) fn attach(catalog: Arc<Catalog>, folder: &Folder, tuning: &Tuning) -> Self {
        file::remove_leftovers(folder);
        *catalog.unopened.lock() = file::names(folder);
        let (folder, tuning) = (folder.clone(), tuning.clone());
        catalog.queue.lock().home = Some((folder.clone(), tuning.clone()));
        Self {
            catalog,
            folder,
            tuning,
        }
    }

    /// Works until `stopping` is set.
    pub(crate) fn serve(&self, stopping: &AtomicBool) {
        let (catalog, mut swept) = (&*self.catalog, Instant::now());
        let is_idle = |queue: &mut Queue| queue.jobs.is_empty() && !stopping.load(Relaxed);
        loop {
            let mut queue = catalog.queue.lock();
            (catalog.changed).wait_while_for(&mut queue, is_idle, SWEEP_INTERVAL);
            let job = queue.jobs.front().cloned();
            drop(queue);
            if stopping.load(Relaxed) {
                return;
            } else if let Some(job) = job {
                if let Some(projector) = job.snapshot.projector(job.predicate, job.typing) {
                    projector.of_properties(job.of_properties).work(
                        job.is_renewal,
                        &self.folder,
                        &self.tuning,
                    );
                }
                catalog.queue.lock().jobs.pop_front();
                catalog.changed.notify_all();
            }
            if swept.elapsed() >= SWEEP_INTERVAL {
                catalog
                    .seconds
                    .fetch_add(swept.elapsed().as_secs(), Relaxed);
                swept = Instant::now();
                catalog.sweep(&self.tuning);
            }
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // The jobs hold snapshots, and those the catalog, so they must not be left in it.
        let queue = std::mem::take(&mut *self.catalog.queue.lock());
        self.catalog.changed.notify_all();
        drop(queue);
    }
}
