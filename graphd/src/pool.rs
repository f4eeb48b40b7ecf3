//! The threads that run long requests.
//!
//! There are more of them than cores, so that the kernel shares time between long requests and a
//! slow one does not hold up a less slow one. Their priority is low, so that short requests go
//! first. A connection waits for at most one job here. The jobs of clients that have left still
//! count their requests against the server's memory, which bounds the queue.
//!
//! `workers-max` is a number of *slots*. Most jobs hold one from start to end. A statement of Cypher
//! holds one only while it computes, so neither an idle result nor a commit keeps others waiting.

use std::cell::Cell;
use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use gquery::protocol::STACK_BYTES;
use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

/// How long a worker waits for a job before it ends, and gives back the stack that it has used.
const IDLE_TIME_MAX: Duration = Duration::from_secs(10);

/// How often a job that waits for a slot asks whether it is still wanted.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// It tells whether its thread goes on.
type Job = Box<dyn FnOnce(&Workers) -> bool + Send>;

/// Its threads start on demand, and end when the last handle is dropped.
#[derive(Clone)]
pub(crate) struct Pool {
    /// For jobs that hold a slot from start to end. It has a thread for each slot.
    queued: Queue,
    /// For jobs that take a slot when they need one. It has a thread for each job.
    prompt: Queue,
    /// Likewise, for jobs that are mostly short. Its threads keep their priority until they take a slot.
    urgent: Queue,
    slots: Arc<Slots>,
}

#[derive(Clone)]
struct Queue {
    jobs: Sender<Job>,
    workers: Arc<Workers>,
}

/// A semaphore for the right to compute at length.
struct Slots {
    free: Mutex<usize>,
    released: Condvar,
}

/// A job's hold on one of the slots, which it may take and release many times.
pub(crate) struct Slot {
    slots: Arc<Slots>,
    is_held: Cell<bool>,
}

/// The priority at which a job starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Priority {
    Normal,
    Low,
}

thread_local! {
    static PRIORITY: Cell<Priority> = const { Cell::new(Priority::Normal) };
}

struct Workers {
    queue: Receiver<Job>,
    threads_max: usize,
    priority: Priority,
    load: Mutex<Load>,
    job_done: Condvar,
}

/// There are as many threads as jobs, up to the limit.
#[derive(Default)]
struct Load {
    threads: usize,
    /// Queued or running.
    jobs: usize,
}

impl Pool {
    pub(crate) fn new(workers_max: usize) -> Self {
        let slots = Slots {
            free: Mutex::new(workers_max.max(1)),
            released: Condvar::new(),
        };
        Self {
            queued: Queue::new(workers_max.max(1), Priority::Low),
            prompt: Queue::new(usize::MAX, Priority::Low),
            urgent: Queue::new(usize::MAX, Priority::Normal),
            slots: Arc::new(slots),
        }
    }

    /// Waits until no job is left, and tells whether that came before `deadline`.
    pub(crate) fn drain(&self, deadline: Instant) -> bool {
        [&self.queued, &self.prompt, &self.urgent]
            .iter()
            .all(|it| it.drain(deadline))
    }

    /// Queues `work`, which runs whether or not its result is awaited. That fails if it panics.
    pub(crate) fn spawn_blocking<R: Send + 'static, W: FnOnce() -> R + Send + 'static>(
        &self,
        work: W,
    ) -> impl Future<Output = io::Result<R>> + use<R, W> {
        let slot = self.slot();
        self.queued.spawn(move || {
            let Ok(()) = slot.take(|| Ok::<_, Infallible>(()));
            work()
        })
    }

    /// Like [`Self::spawn_blocking`], for work that spends much of its time waiting. It starts without a
    /// slot, on a thread of its own, so the caller must bound the number of such jobs.
    pub(crate) fn spawn_at_once<R: Send + 'static, W: FnOnce(Slot) -> R + Send + 'static>(
        &self,
        priority: Priority,
        work: W,
    ) -> impl Future<Output = io::Result<R>> + use<R, W> {
        let slot = self.slot();
        let queue = match priority {
            Priority::Normal => &self.urgent,
            Priority::Low => &self.prompt,
        };
        queue.spawn(move || work(slot))
    }

    fn slot(&self) -> Slot {
        Slot {
            slots: self.slots.clone(),
            is_held: Cell::new(false),
        }
    }
}

impl Slot {
    /// Waits until it is held, or until `may_wait` fails.
    pub(crate) fn take<E>(&self, may_wait: impl Fn() -> Result<(), E>) -> Result<(), E> {
        if !self.is_held.get() {
            lower_priority();
            let mut free = self.slots.free.lock();
            while *free == 0 {
                may_wait()?;
                self.slots.released.wait_for(&mut free, CHECK_INTERVAL);
            }
            *free -= 1;
            self.is_held.set(true);
        }
        Ok(())
    }

    pub(crate) fn release(&self) {
        if self.is_held.replace(false) {
            *self.slots.free.lock() += 1;
            self.slots.released.notify_one();
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.release();
    }
}

impl Queue {
    fn new(threads_max: usize, priority: Priority) -> Self {
        let (jobs, queue) = crossbeam_channel::unbounded();
        let workers = Arc::new(Workers {
            queue,
            threads_max,
            priority,
            load: Mutex::default(),
            job_done: Condvar::new(),
        });
        Self { jobs, workers }
    }

    fn drain(&self, deadline: Instant) -> bool {
        let mut load = self.workers.load.lock();
        (self.workers.job_done).wait_while_until(&mut load, |load| load.jobs > 0, deadline);
        load.jobs == 0
    }

    fn spawn<R: Send + 'static, W: FnOnce() -> R + Send + 'static>(
        &self,
        work: W,
    ) -> impl Future<Output = io::Result<R>> + use<R, W> {
        let (sender, result) = oneshot::channel();
        let admitted = self.workers.admit().map(|()| {
            // The workers keep the queue open.
            let _ = self.jobs.send(Box::new(|workers| {
                let outcome = catch_unwind(AssertUnwindSafe(work));
                // A thread cannot get its priority back, so another takes its place.
                let goes_on = PRIORITY.get() == workers.priority;
                // First, so that the client's next job finds this thread free.
                let mut load = workers.load.lock();
                load.jobs -= 1;
                load.threads -= usize::from(!goes_on);
                drop(load);
                workers.job_done.notify_all();
                let _ = sender.send(outcome.ok());
                goes_on
            }));
        });
        async {
            admitted?;
            (result.await.ok().flatten()).ok_or_else(|| io::Error::other("a worker has panicked"))
        }
    }
}

impl Workers {
    /// Counts a job, and starts a thread if it would find none free. Fails if there is none at all, or if
    /// the job must not queue.
    fn admit(self: &Arc<Self>) -> io::Result<()> {
        let mut load = self.load.lock();
        if load.threads <= load.jobs && load.threads < self.threads_max {
            let workers = self.clone();
            let builder = thread::Builder::new().name("graphd-worker".into());
            match builder.stack_size(STACK_BYTES).spawn(move || workers.run()) {
                Ok(_) => load.threads += 1,
                Err(error) if load.threads == 0 || self.threads_max == usize::MAX => {
                    return Err(error);
                }
                Err(error) => log::debug!("cannot start another worker: {error}"),
            }
        }
        load.jobs += 1;
        Ok(())
    }

    fn run(&self) {
        if self.priority == Priority::Low {
            lower_priority();
        }
        loop {
            match self.queue.recv_timeout(IDLE_TIME_MAX) {
                Ok(job) => {
                    if !job(self) {
                        return;
                    }
                }
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    let mut load = self.load.lock();
                    if load.threads > load.jobs {
                        load.threads -= 1;
                        return;
                    }
                }
            }
        }
    }
}

/// Only Linux keeps a niceness for each thread.
fn lower_priority() {
    if PRIORITY.replace(Priority::Low) == Priority::Low {
        return;
    }
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::nice(10) {
        log::debug!("cannot lower a worker's priority: {error}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn threads_start_on_demand_up_to_the_limit_and_outlive_a_panic() {
        let pool = Pool::new(2);
        let threads = || pool.queued.workers.load.lock().threads;
        assert!(pool.spawn_blocking(|| panic!("on purpose")).await.is_err());
        assert_eq!(pool.spawn_blocking(|| 7).await.unwrap(), 7);
        assert_eq!(threads(), 1);

        let (release, gate) = crossbeam_channel::unbounded::<()>();
        let jobs = [1, 2, 3].map(|number| {
            let gate = gate.clone();
            pool.spawn_blocking(move || gate.recv().map_or(number, |()| 0))
        });
        assert_eq!(threads(), 2);
        assert!(!pool.drain(Instant::now()));
        drop(release);
        assert!(pool.drain(Instant::now() + Duration::from_secs(60)));
        for (number, job) in (1..).zip(jobs) {
            assert_eq!(job.await.unwrap(), number);
        }
    }

    #[tokio::test]
    async fn a_thread_that_has_lost_its_priority_takes_no_urgent_job() {
        let pool = Pool::new(1);
        for takes_slot in [false, true, true, false] {
            let job = pool.spawn_at_once(Priority::Normal, move |slot| {
                let before = PRIORITY.get();
                if takes_slot {
                    let Ok(()) = slot.take(|| Ok::<_, Infallible>(()));
                }
                before == Priority::Normal && (PRIORITY.get() == Priority::Low) == takes_slot
            });
            assert!(job.await.unwrap());
        }
    }
}
