//! The threads that run long requests.
//!
//! There are more of them than cores, so that the kernel shares time between long requests and a
//! slow one does not hold up a less slow one. Their priority is low, so that short requests go
//! first. A connection waits for at most one job here. The jobs of clients that have left still
//! count their requests against the server's memory, which bounds the queue.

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

type Job = Box<dyn FnOnce(&Workers) + Send>;

/// A queue of jobs, for threads that start on demand. They end when the last handle is dropped.
#[derive(Clone)]
pub(crate) struct Pool {
    queue: Sender<Job>,
    workers: Arc<Workers>,
}

struct Workers {
    queue: Receiver<Job>,
    threads_max: usize,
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
        let (sender, queue) = crossbeam_channel::unbounded();
        let workers = Workers {
            queue,
            threads_max: workers_max.max(1),
            load: Mutex::default(),
            job_done: Condvar::new(),
        };
        Self {
            queue: sender,
            workers: Arc::new(workers),
        }
    }

    /// Waits until no job is left, and tells whether that came before `deadline`.
    pub(crate) fn drain(&self, deadline: Instant) -> bool {
        let mut load = self.workers.load.lock();
        (self.workers.job_done).wait_while_until(&mut load, |load| load.jobs > 0, deadline);
        load.jobs == 0
    }

    /// Queues `work`, which runs whether or not its result is awaited. That fails if it panics.
    pub(crate) fn spawn_blocking<R: Send + 'static, W: FnOnce() -> R + Send + 'static>(
        &self,
        work: W,
    ) -> impl Future<Output = io::Result<R>> + use<R, W> {
        let (sender, result) = oneshot::channel();
        let admitted = self.workers.admit().map(|()| {
            // The workers keep the queue open.
            let _ = self.queue.send(Box::new(|workers| {
                let outcome = catch_unwind(AssertUnwindSafe(work));
                // First, so that the client's next job finds this thread free.
                workers.load.lock().jobs -= 1;
                workers.job_done.notify_all();
                let _ = sender.send(outcome.ok());
            }));
        });
        async {
            admitted?;
            (result.await.ok().flatten()).ok_or_else(|| io::Error::other("a worker has panicked"))
        }
    }
}

impl Workers {
    /// Counts a job, and starts a thread if it would find none free. Fails only if there is none at all.
    fn admit(self: &Arc<Self>) -> io::Result<()> {
        let mut load = self.load.lock();
        if load.threads <= load.jobs && load.threads < self.threads_max {
            let workers = self.clone();
            let builder = thread::Builder::new().name("graphd-worker".into());
            match builder.stack_size(STACK_BYTES).spawn(move || workers.run()) {
                Ok(_) => load.threads += 1,
                Err(error) if load.threads == 0 => return Err(error),
                Err(error) => log::debug!("cannot start another worker: {error}"),
            }
        }
        load.jobs += 1;
        Ok(())
    }

    fn run(&self) {
        lower_priority();
        loop {
            match self.queue.recv_timeout(IDLE_TIME_MAX) {
                Ok(job) => job(self),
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
        let threads = || pool.workers.load.lock().threads;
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
}
