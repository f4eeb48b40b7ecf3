//! A database as a running statement sees it: states to read, and a writer to hand work to.

use gindex::{Snapshot, Writer};
use gquery_primitives::{Meter, Result};

/// Work for the writer. If it fails, it has appended nothing.
pub type Job = Box<dyn FnOnce(&mut Writer, &mut Meter) -> Result<()> + Send>;

/// What a statement needs of the database that it runs in.
pub trait Store {
    /// The newest state that may be read.
    fn snapshot(&mut self) -> Result<Snapshot>;

    /// Has the writer do `job` and commit, under the limits of `meter`, and waits until
    /// [`Self::snapshot`] shows the outcome. After a job's own error, that is all that it has seen.
    ///
    /// Only the job's own error may have the label `Outdated`, which says that nothing was written.
    fn write(&mut self, job: Job, meter: &mut Meter) -> Result<()>;
}

/// The store of a program that owns the writer.
impl Store for Writer {
    fn snapshot(&mut self) -> Result<Snapshot> {
        Ok(self.store().snapshot())
    }

    fn write(&mut self, job: Job, meter: &mut Meter) -> Result<()> {
        job(self, meter)?;
        self.commit()?;
        Ok(())
    }
}

/// The writer in the midst of a job, where nothing can conflict. Whoever has given it that job commits.
pub struct Uncommitted<'w>(pub &'w mut Writer);

impl Store for Uncommitted<'_> {
    fn snapshot(&mut self) -> Result<Snapshot> {
        Ok(Writer::snapshot(self.0)?.clone())
    }

    fn write(&mut self, job: Job, meter: &mut Meter) -> Result<()> {
        job(self.0, meter)
    }
}
