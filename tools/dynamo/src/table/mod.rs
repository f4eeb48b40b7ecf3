//! A DynamoDB table, with calls that are repeated until they are whole.

mod aws;
mod definition;
mod failure;
mod item;
pub(crate) mod number;
mod service;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::{Result, bail};
use gtools::common::{harmless, note};

pub(crate) use self::aws::Aws;
pub(crate) use self::definition::*;
pub(crate) use self::item::*;
pub(crate) use self::service::*;
use crate::stop::Stop;

/// Trouble that lasts this long is reported, and again at this interval.
const SILENCE_MAX: Duration = Duration::from_secs(10);

/// The way to DynamoDB, and how it is used.
#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) service: Arc<dyn Service>,
    /// The most calls at a time.
    pub(crate) calls_max: usize,
    /// The longest pause after a first failure. It doubles with each further one, eight times.
    pub(crate) first_pause: Duration,
    /// How often a call is tried without progress. `None` waits out any outage.
    pub(crate) attempts_max: Option<u32>,
    pub(crate) stop: Stop,
    pub(crate) usage: Arc<Mutex<Usage>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub(crate) calls: u64,
    pub(crate) read_units: f64,
    last_complaint: Option<Instant>,
}

#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) name: Name,
    pub(crate) connection: Connection,
}

/// The attempts at one call.
struct Attempts<'t> {
    table: &'t Table,
    start: Instant,
    failures: u32,
}

impl Connection {
    pub(crate) fn table(&self, name: &str, role: Role) -> Table {
        let text = name.into();
        Table {
            name: Name { text, role },
            connection: self.clone(),
        }
    }

    /// Runs `work` on each job, several at a time. No job is started after one has failed.
    pub(crate) fn in_parallel<J: Sync, T: Send>(
        &self,
        jobs: &[J],
        work: impl Fn(&J) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let queue = Mutex::new(jobs.iter());
        let worker = || {
            let next = || lock(&queue).next();
            let outcomes: Result<Vec<T>> = std::iter::from_fn(next).map(&work).collect();
            outcomes.inspect_err(|_| *lock(&queue) = [].iter())
        };
        thread::scope(|scope| {
            let helpers = (1..self.calls_max.min(jobs.len())).map(|_| scope.spawn(worker));
            let helpers = Vec::from_iter(helpers);
            let mut all = worker()?;
            for helper in helpers {
                all.extend(
                    helper
                        .join()
                        .unwrap_or_else(|it| panic::resume_unwind(it))?,
                );
            }
            Ok(all)
        })
    }
}

impl Table {
    /// The same table, whose calls wait out any outage.
    pub(crate) fn patient(mut self) -> Self {
        self.connection.attempts_max = None;
        self
    }

    /// Creates it if it is missing, and waits until it can be used.
    pub(crate) fn ensure(&self) -> Result<()> {
        loop {
            match self.attempts().call(|it| it.describe(&self.name))? {
                Status::Ready => return Ok(()),
                Status::Missing => self.attempts().call(|it| it.create(&self.name))?,
                Status::Pending => {}
                Status::Unsuitable => bail!(
                    "the table {} exists, and lacks the keys and indexes of the layout",
                    self.name.text
                ),
            }
            self.connection
                .stop
                .sleep(4 * self.connection.first_pause)?;
        }
    }

    /// Makes one batch of writes. `admit` comes before each attempt, and may delay or refuse it.
    pub(crate) fn write(
        &self,
        writes: &[Write],
        admit: impl Fn(&[&Write]) -> Result<()>,
    ) -> Result<()> {
        let (mut left, mut attempts) = (Vec::from_iter(writes), self.attempts());
        while !left.is_empty() {
            admit(&left)?;
            if let Some(unprocessed) = attempts.once(|it| it.write(&self.name, &left))? {
                let before = left.len();
                left.retain(|write| unprocessed.contains(write.key()));
                attempts.leave(left.len(), before)?;
            }
        }
        Ok(())
    }

    /// The items that exist of these distinct keys, in no order.
    pub(crate) fn get(&self, keys: &[Key], is_consistent: bool) -> Result<Vec<Item>> {
        let batch = |keys: &&[Key]| {
            let (mut left, mut items, mut attempts) = (keys.to_vec(), Vec::new(), self.attempts());
            while !left.is_empty() {
                let page = attempts.call(|it| it.get(&self.name, &left, is_consistent))?;
                attempts.leave(page.rest.len(), left.len())?;
                lock(&self.connection.usage).read_units += page.read_units;
                items.extend(page.items);
                left = page.rest;
            }
            Ok(items)
        };
        let batches = Vec::from_iter(keys.chunks(BATCH_KEYS_MAX));
        let found = self.connection.in_parallel(&batches, batch)?;
        Ok(found.into_iter().flatten().collect())
    }

    /// Visits the items of every page.
    pub(crate) fn read(
        &self,
        read: &Read,
        mut visit: impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        let mut after = None;
        loop {
            self.connection.stop.check()?;
            let page = (self.attempts()).call(|it| it.read(&self.name, read, after.as_ref()))?;
            lock(&self.connection.usage).read_units += page.read_units;
            page.items.into_iter().try_for_each(&mut visit)?;
            after = page.rest;
            if after.is_none() {
                return Ok(());
            }
        }
    }

    /// See [`Service::swap`].
    pub(crate) fn swap(&self, item: &Item, old: Option<&str>) -> Result<bool> {
        self.attempts().call(|it| it.swap(&self.name, item, old))
    }

    fn attempts(&self) -> Attempts<'_> {
        Attempts {
            table: self,
            start: Instant::now(),
            failures: 0,
        }
    }
}

impl Attempts<'_> {
    fn call<T>(&mut self, call: impl Fn(&dyn Service) -> Attempt<T>) -> Result<T> {
        loop {
            if let Some(answer) = self.once(&call)? {
                return Ok(answer);
            }
        }
    }

    /// `None` if it has failed, and the pause after that is over.
    fn once<T>(&mut self, call: impl Fn(&dyn Service) -> Attempt<T>) -> Result<Option<T>> {
        let Table { name, connection } = self.table;
        lock(&connection.usage).calls += 1;
        match call(&*connection.service) {
            Ok(answer) => Ok(Some(answer)),
            Err(Failure::Passing(cause)) => self.back_off(&cause).map(|()| None),
            Err(Failure::Lasting(cause)) => bail!("table {}: {cause}", name.text),
        }
    }

    /// After a call that has left some of its `asked` parts undone.
    fn leave(&mut self, undone: usize, asked: usize) -> Result<()> {
        if undone < asked {
            *self = self.table.attempts();
        }
        match undone {
            0 => Ok(()),
            _ => self.back_off("DynamoDB leaves items unprocessed"),
        }
    }

    fn back_off(&mut self, cause: &str) -> Result<()> {
        let Table { name, connection } = self.table;
        let (table, longest) = (
            &name.text,
            connection.first_pause * (1 << self.failures.min(8)),
        );
        self.failures += 1;
        if Some(self.failures) == connection.attempts_max {
            bail!(
                "table {table}: gave up after {} attempts: {cause}",
                self.failures
            );
        }
        let mut usage = lock(&connection.usage);
        let since = usage
            .last_complaint
            .map_or(self.start, |it| it.max(self.start));
        if since.elapsed() >= SILENCE_MAX {
            usage.last_complaint = Some(Instant::now());
            note(&format!(
                "Still trying table {table}: {}",
                harmless(cause.as_bytes())
            ));
        }
        drop(usage);
        connection.stop.sleep(longest.mul_f64(fastrand::f64()))
    }
}

/// These locks guard nothing that a panic could leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
