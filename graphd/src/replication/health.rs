//! What is wrong with replication, as `status`, `/health`, `/metrics` and the log all tell it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::Condition;
use crate::Access;
use crate::shared::Shared;

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// What ends sooner is not logged. Every start and every failover has such passing problems.
const PASSING_TIME_MAX: Duration = Duration::from_millis(1500);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Severity {
    /// A folder or etcd has gone back in time. It is logged at once, as an error.
    StaleState,
    /// `/health` fails.
    Critical,
    /// The server does its work all the same.
    Warning,
}

/// The server's problems at one instant, the gravest first.
pub(crate) struct Health(Vec<(Severity, String)>);

impl Health {
    pub(crate) fn of(shared: &Shared) -> Self {
        let mut problems = cluster_problems(shared);
        problems.extend(link_problem(shared));
        problems.sort_by_key(|&(severity, _)| severity);
        Self(problems)
    }

    pub(crate) fn is_healthy(&self) -> bool {
        (self.0.iter()).all(|&(severity, _)| severity == Severity::Warning)
    }

    pub(crate) fn problems(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(_, problem)| problem.clone())
    }
}

fn cluster_problems(shared: &Shared) -> Vec<(Severity, String)> {
    if shared.config.replication.cluster.is_none() {
        return Vec::new();
    }
    let mut problems = shared.replication.seat.problems();
    let is_master = shared.replication.present.lock().outlook.leading.is_some();
    if is_master && shared.properties().access == Access::Restore {
        let problem = "the master is being restored, until set (access=read-write)";
        problems.push((Severity::Critical, problem.into()));
    }
    problems
}

fn link_problem(shared: &Shared) -> Option<(Severity, String)> {
    let situation = shared.replication.situation.borrow();
    let upstream = &situation.upstream.as_ref()?.address;
    match &situation.link {
        Condition::Opening | Condition::Following => None,
        Condition::Diverged(cause) | Condition::Circular(cause) => {
            Some((Severity::Critical, cause.clone()))
        }
        // A plain replica is there to go on answering reads while its master is away.
        Condition::Unreached(cause) | Condition::Interrupted(cause) => {
            Some(match shared.config.replication.cluster {
                Some(_) => (
                    Severity::Critical,
                    format!("cannot follow the master {upstream}: {cause}"),
                ),
                None => (Severity::Warning, cause.clone()),
            })
        }
    }
}

/// Logs each problem of a cluster once, and its end. The link logs its own.
pub(super) async fn log_problems(shared: &Shared) {
    // When each present problem was first seen, or `None` once it is in the log.
    let mut known: HashMap<String, Option<Instant>> = HashMap::new();
    let mut owes_all_clear = false;
    loop {
        let problems = cluster_problems(shared);
        known.retain(|old, _| problems.iter().any(|(_, problem)| problem == old));
        if problems.is_empty() && std::mem::take(&mut owes_all_clear) {
            log::info!("the cluster's problems are over");
        }
        for (severity, problem) in problems {
            let seen_at = known.entry(problem.clone()).or_insert(Some(Instant::now()));
            let is_due = |at: &mut Instant| {
                severity == Severity::StaleState || at.elapsed() >= PASSING_TIME_MAX
            };
            if seen_at.take_if(is_due).is_some() {
                let level = match severity {
                    Severity::StaleState => log::Level::Error,
                    _ => log::Level::Warn,
                };
                log::log!(level, problem:%; "the cluster has a problem");
                owes_all_clear = true;
            }
        }
        sleep(WATCH_INTERVAL).await;
    }
}
