//! Counters, and their text for Prometheus.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::Registry;

use crate::replication::status::Status;
use crate::shared::Shared;

const BUCKETS_SECONDS: [f64; 12] = [
    1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0, 60.0,
];

type Labelled<V, M> = Family<[(&'static str, V); 1], M, fn() -> M>;

pub(crate) struct Metrics {
    requests: Labelled<&'static str, Histogram>,
    /// The member of `requests` for reads, which are too quick to be worth a look-up.
    reads: Histogram,
    errors: Labelled<String, Counter>,
    pub(crate) http_replies: Labelled<u16, Counter>,
    pub(crate) commits: Histogram,
    pub(crate) failed_commits: Counter,
    pub(crate) refused_connections: Counter,
    pub(crate) denied_logins: Counter,
}

fn durations() -> Histogram {
    Histogram::new(BUCKETS_SECONDS)
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let requests: Labelled<_, _> = Family::new_with_constructor(durations);
        Self {
            reads: requests.get_or_create_owned(&[("verb", "read")]),
            requests,
            errors: Family::default(),
            http_replies: Family::default(),
            commits: durations(),
            failed_commits: Counter::default(),
            refused_connections: Counter::default(),
            denied_logins: Counter::default(),
        }
    }

    /// Counts a request that took `time`, and the label of its error if it failed.
    pub(crate) fn count_request(&self, verb: &'static str, time: Duration, error: Option<&str>) {
        let seconds = time.as_secs_f64();
        match verb {
            "read" => self.reads.observe(seconds),
            _ => self
                .requests
                .get_or_create(&[("verb", verb)])
                .observe(seconds),
        }
        if let Some(label) = error {
            self.errors.get_or_create(&[("label", label.into())]).inc();
        }
    }

    fn register(&self, all: &mut Registry) {
        all.register(
            "request_seconds",
            "The time that requests took",
            self.requests.clone(),
        );
        all.register("request_errors", "Failed requests", self.errors.clone());
        all.register("http_replies", "HTTP replies", self.http_replies.clone());
        all.register(
            "commit_seconds",
            "The time that commits took",
            self.commits.clone(),
        );
        for (name, help, counter) in [
            (
                "failed_commits",
                "Commits that failed",
                &self.failed_commits,
            ),
            (
                "refused_connections",
                "Over the limit",
                &self.refused_connections,
            ),
            (
                "denied_logins",
                "Wrong or missing tokens",
                &self.denied_logins,
            ),
        ] {
            all.register(name, help, counter.clone());
        }
    }
}

/// The present figures, in the OpenMetrics text format.
pub(crate) fn text(shared: &Shared) -> String {
    let mut all = Registry::with_prefix("graphd");
    let version = [("version", env!("CARGO_PKG_VERSION"))];
    all.register("build", "The release", Info::new(version));
    shared.metrics.register(&mut all);
    Status::of(shared).register(&mut all);
    let long_reads = ConstCounter::new(shared.long_reads.load(Relaxed));
    all.register("long_reads", "Reads that moved to a worker", long_reads);
    let mut gauge = |name: &str, help: &str, value: u64| {
        all.register(name, help, ConstGauge::new(value));
    };
    gauge(
        "uptime_seconds",
        "Since the start",
        shared.started.elapsed().as_secs(),
    );
    gauge(
        "primitives",
        "The database's size",
        shared.store.snapshot().horizon().into(),
    );
    gauge(
        "connections",
        "Open connections",
        shared.connections.count() as u64,
    );
    gauge(
        "bolt_transactions",
        "Open transactions of Bolt's clients",
        shared.open.transactions() as u64,
    );
    gauge(
        "bolt_results",
        "What counts against open-results-max",
        shared.open.results() as u64,
    );
    gauge(
        "reserved_bytes",
        "What counts against total-memory-max",
        shared.memory.used_bytes() as u64,
    );
    let suspects = shared.poison.suspects();
    let refused = suspects.iter().filter(|(_, suspect)| suspect.is_refused);
    gauge(
        "poison_requests",
        "Requests that are refused",
        refused.count() as u64,
    );
    if let Ok(disk) = rustix::fs::statvfs(&shared.config.folder) {
        gauge(
            "disk_free_bytes",
            "Room for the database",
            disk.f_bavail * disk.f_frsize,
        );
    }
    let mut text = String::new();
    encode(&mut text, &all).expect("writing to a string cannot fail");
    text
}
