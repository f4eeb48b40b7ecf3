//! The bounds on whatever clients can make grow.

use std::time::Duration;

use bytesize::ByteSize;
use gquery::dql::TransactionLimits;

/// The bounds that a server keeps to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The text of one request.
    pub request_bytes_max: usize,
    /// One name or value.
    pub value_bytes_max: usize,
    /// One reply, unless it is a dump.
    pub reply_bytes_max: usize,
    /// The working memory of one request, its reply included.
    pub request_memory_bytes_max: usize,
    /// The memory of all requests and connections together.
    pub total_memory_bytes_max: usize,
    /// The unsent replies at which a connection's further requests wait.
    pub output_bytes_max: usize,
    /// Open connections.
    pub connections_max: usize,
    /// Long reads that run at once.
    pub workers_max: usize,
    /// Long results that clients of Bolt have begun to read. Each keeps a sleeping thread.
    pub open_results_max: usize,
    /// The time from a request's turn to its reply, waiting included.
    pub request_time_max: Duration,
    /// How long a new connection may take over its TLS handshake, and over its token.
    pub login_time_max: Duration,
    /// How long a connection may be silent.
    pub idle_time_max: Duration,
    /// How long a client may leave its replies unread.
    pub stall_time_max: Duration,
    /// How long a stopping server lets requests go on.
    pub stop_time_max: Duration,
    /// The time from which a request is logged as slow.
    pub slow_request_time: Duration,
    /// The open transactions of DQL, and apart from those, of Cypher.
    pub transactions: TransactionLimits,
}

impl Default for Limits {
    fn default() -> Self {
        const MIB: usize = 1 << 20;
        Self {
            request_bytes_max: 128 * MIB,
            value_bytes_max: 64 * MIB,
            reply_bytes_max: 512 * MIB,
            request_memory_bytes_max: 1024 * MIB,
            total_memory_bytes_max: 4096 * MIB,
            output_bytes_max: 64 * MIB,
            connections_max: 10_000,
            workers_max: 32,
            open_results_max: 1000,
            request_time_max: Duration::from_secs(5 * 60),
            login_time_max: Duration::from_secs(60),
            idle_time_max: Duration::from_secs(24 * 60 * 60),
            stall_time_max: Duration::from_secs(10 * 60),
            stop_time_max: Duration::from_secs(10),
            slow_request_time: Duration::from_secs(1),
            transactions: TransactionLimits::default(),
        }
    }
}

/// One of the [`Limits`], as a flag, the configuration file and `status` know it.
pub(crate) struct Limit {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    field: fn(&mut Limits) -> Field<'_>,
}

enum Field<'a> {
    Bytes(&'a mut usize),
    Count(&'a mut usize),
    Time(&'a mut Duration),
}

pub(crate) const LIMITS: [Limit; 19] = [
    Limit {
        name: "request-bytes-max",
        help: "The text of one request",
        field: |all| Field::Bytes(&mut all.request_bytes_max),
    },
    Limit {
        name: "value-bytes-max",
        help: "One name or value",
        field: |all| Field::Bytes(&mut all.value_bytes_max),
    },
    Limit {
        name: "reply-bytes-max",
        help: "One reply, unless it is a dump",
        field: |all| Field::Bytes(&mut all.reply_bytes_max),
    },
    Limit {
        name: "request-memory-max",
        help: "The memory of one request",
        field: |all| Field::Bytes(&mut all.request_memory_bytes_max),
    },
    Limit {
        name: "total-memory-max",
        help: "The memory of all requests",
        field: |all| Field::Bytes(&mut all.total_memory_bytes_max),
    },
    Limit {
        name: "output-bytes-max",
        help: "The unsent replies of one connection",
        field: |all| Field::Bytes(&mut all.output_bytes_max),
    },
    Limit {
        name: "connections-max",
        help: "Open connections",
        field: |all| Field::Count(&mut all.connections_max),
    },
    Limit {
        name: "workers-max",
        help: "Long reads that run at once",
        field: |all| Field::Count(&mut all.workers_max),
    },
    Limit {
        name: "open-results-max",
        help: "Long results that Bolt's clients have open",
        field: |all| Field::Count(&mut all.open_results_max),
    },
    Limit {
        name: "request-time-max",
        help: "The time of one request",
        field: |all| Field::Time(&mut all.request_time_max),
    },
    Limit {
        name: "login-time-max",
        help: "The time for a TLS handshake, a token or HTTP headers",
        field: |all| Field::Time(&mut all.login_time_max),
    },
    Limit {
        name: "idle-time-max",
        help: "How long a connection may be silent",
        field: |all| Field::Time(&mut all.idle_time_max),
    },
    Limit {
        name: "stall-time-max",
        help: "How long replies may lie unread",
        field: |all| Field::Time(&mut all.stall_time_max),
    },
    Limit {
        name: "stop-time-max",
        help: "How long requests go on after SIGTERM",
        field: |all| Field::Time(&mut all.stop_time_max),
    },
    Limit {
        name: "slow-request-time",
        help: "Log requests that take this long",
        field: |all| Field::Time(&mut all.slow_request_time),
    },
    Limit {
        name: "transactions-max",
        help: "Open transactions",
        field: |all| Field::Count(&mut all.transactions.open_max),
    },
    Limit {
        name: "transaction-memory-max",
        help: "The memory of one transaction",
        field: |all| Field::Bytes(&mut all.transactions.bytes_max),
    },
    Limit {
        name: "all-transactions-memory-max",
        help: "The memory of all transactions",
        field: |all| Field::Bytes(&mut all.transactions.total_bytes_max),
    },
    Limit {
        name: "transaction-time-max",
        help: "How long a transaction of DQL may be open, and one of Cypher idle",
        field: |all| Field::Time(&mut all.transactions.age_max),
    },
];

/// Longer than any server runs, and short enough to be added to an instant.
const TIME_MAX: Duration = Duration::from_secs(100 * 365 * 24 * 60 * 60);

impl Limit {
    pub(crate) fn unit(&self) -> &'static str {
        match (self.field)(&mut Limits::default()) {
            Field::Bytes(_) => "SIZE",
            Field::Count(_) => "N",
            Field::Time(_) => "TIME",
        }
    }

    /// Its value, in a form that [`Self::set`] reads.
    pub(crate) fn get(&self, limits: &Limits) -> String {
        match (self.field)(&mut limits.clone()) {
            Field::Bytes(&mut bytes) => {
                let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
                let whole = units
                    .into_iter()
                    .find(|&(bits, _)| bytes.trailing_zeros() >= bits);
                let (bits, unit) = whole.unwrap_or((0, ""));
                format!("{}{unit}", bytes >> bits)
            }
            Field::Count(count) => count.to_string(),
            Field::Time(time) => humantime::format_duration(*time).to_string(),
        }
    }

    pub(crate) fn set(&self, limits: &mut Limits, text: &str) -> Result<(), String> {
        let expected = |what| format!("found {text:?}, expected {what}");
        match (self.field)(limits) {
            Field::Bytes(bytes) => {
                let size = text.parse::<ByteSize>().ok();
                *bytes = size
                    .and_then(|size| usize::try_from(size.as_u64()).ok())
                    .filter(|&size| size > 0)
                    .ok_or_else(|| expected("a size above zero, such as 64MiB"))?;
            }
            Field::Count(count) => {
                let number = text.parse::<u32>().ok().filter(|&number| number > 0);
                *count = number.ok_or_else(|| expected("a number above zero"))? as usize;
            }
            Field::Time(time) => {
                *time = humantime::parse_duration(text)
                    .ok()
                    .filter(|time| !time.is_zero())
                    .ok_or_else(|| expected("a time above zero, such as 30s or 500ms"))?
                    .min(TIME_MAX);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_limit_reads_what_it_prints() {
        let mut limits = Limits::default();
        for limit in &LIMITS {
            let other = if limit.unit() == "TIME" { "7ms" } else { "7" };
            limit.set(&mut limits, other).unwrap();
            assert_eq!(limit.get(&limits), other);
            assert!(limit.set(&mut limits, "0").is_err());
            assert!(limit.set(&mut limits, "plenty").is_err());
            limit
                .set(&mut limits, &limit.get(&Limits::default()))
                .unwrap();
        }
        assert_eq!(limits, Limits::default());
    }
}
