//! The properties that `set` changes while the server runs.

use std::path::Path;
use std::sync::Arc;

use gquery::dql::Transactions;
use gquery::protocol::{Assignment, Request, Settings};
use gquery::{Error, Label, Result};

use super::{status, unknown};
use crate::config::parse_boolean;
use crate::{Access, Address, Config, logging};

const SETTABLE: [&str; 15] = [
    "access",
    "cluster",
    "core",
    "cost",
    "instanceid",
    "logfile",
    "logflush",
    "loglevel",
    "netlogfile",
    "netlogflush",
    "netloglevel",
    "poison",
    "refresh",
    "replica",
    "sync",
];
/// Far above any value that means something, so that errors and `status` stay short.
const VALUE_BYTES_MAX: usize = 4096;

#[derive(Clone)]
pub(crate) struct Properties {
    pub(crate) access: Access,
    pub(crate) sync: bool,
    pub(crate) settings: Settings,
    /// Whom the operator has told the server to follow.
    pub(crate) upstream: Option<Address>,
    is_clustered: bool,
    pub(super) log_level: String,
    // These have no effect. They are kept so that a client reads back what it has set.
    pub(super) core: bool,
    pub(super) log_flush: String,
    pub(super) netlog_level: String,
    pub(super) netlog_flush: String,
}

impl Properties {
    pub(crate) fn new(config: &Config) -> Self {
        let mut settings = Settings::default();
        settings.instance_id.clone_from(&config.instance_id);
        settings.cost_limits.clone_from(&config.cost_limits);
        settings.import_folder.clone_from(&config.import_folder);
        settings.value_bytes_max = config.limits.value_bytes_max;
        settings.memory_bytes_max = config.limits.request_memory_bytes_max as u64;
        settings.transactions = Arc::new(Transactions::new(config.limits.transactions.clone()));
        Self {
            access: config.access,
            sync: config.sync,
            settings,
            upstream: config.replication.upstream.clone(),
            is_clustered: config.replication.cluster.is_some(),
            log_level: log::max_level().as_str().to_ascii_lowercase(),
            core: true,
            log_flush: "always".into(),
            netlog_level: String::new(),
            netlog_flush: "always".into(),
        }
    }

    /// These properties after `assignments`, which take effect all together or not at all.
    pub(crate) fn set(
        &self,
        request: &Request<'_>,
        assignments: &[Assignment<'_>],
    ) -> Result<Self> {
        let mut changed = self.clone();
        for assignment in assignments {
            changed.assign(assignment).map_err(|error| {
                request.error_at(assignment.offset, error.label(), error.message())
            })?;
        }
        if changed.log_level != self.log_level {
            let levels: Vec<_> = changed.log_level.split(' ').collect();
            log::set_max_level(logging::filter(&levels));
        }
        if changed.access != self.access {
            log::info!(mode = changed.access.name(); "changed the access mode");
        }
        Ok(changed)
    }

    fn assign(&mut self, assignment: &Assignment<'_>) -> Result<()> {
        let syntax = |message| Error::new(Label::Syntax, message);
        let semantics = |message: &str| Error::new(Label::Semantics, message);
        let levels = |text| {
            logging::parse_levels(text)
                .map(|levels| levels.join(" "))
                .map_err(syntax)
        };
        let value = value_of(assignment)?;
        match assignment.name.as_str() {
            "access" => {
                self.access = Access::parse(&value)?;
                if self.access.needs_upstream() && self.upstream.is_none() {
                    let message =
                        format!("the mode {value} needs a master, and this server has none");
                    return Err(Error::new(Label::NotReplica, message));
                }
            }
            "sync" => self.sync = parse_boolean(&value).map_err(syntax)?,
            "core" => self.core = parse_boolean(&value).map_err(syntax)?,
            "cost" => {
                self.settings.cost_limits = value
                    .parse()
                    .map_err(|error: Error| semantics(error.message()))?;
            }
            "instanceid" if value.is_empty() => self.settings.instance_id = None,
            "instanceid" => self.settings.instance_id = Some(value.parse()?),
            "loglevel" if value.trim().is_empty() => {
                return Err(syntax("expected a log level".into()));
            }
            "loglevel" => self.log_level = levels(&value)?,
            "netloglevel" => self.netlog_level = levels(&value)?,
            "logflush" => self.log_flush = value,
            "netlogflush" => self.netlog_flush = value,
            "logfile" if logging::path().unwrap_or_default() == Path::new(&value) => {
                let failed = |error| {
                    Error::new(Label::System, format!("cannot open the log again: {error}"))
                };
                logging::reopen().map_err(failed)?;
            }
            "netlogfile" if value.is_empty() => {}
            "logfile" | "netlogfile" => {
                return Err(semantics(
                    "a client cannot choose the log file; start the server with --log-file",
                ));
            }
            // The writer carries it out, once all assignments have passed.
            "cluster" if value.eq_ignore_ascii_case("takeover") => {}
            "cluster" => return Err(semantics("cluster can only be set to takeover")),
            "replica" if self.is_clustered => {
                return Err(semantics("a member of a cluster finds its master in etcd"));
            }
            "replica" if value.is_empty() => {
                self.upstream = None;
                if self.access.needs_upstream() {
                    self.access = Access::ReadWrite;
                }
            }
            "replica" => {
                let address = value.parse::<Address>();
                self.upstream = Some(address.map_err(|error| semantics(&error.to_string()))?);
            }
            // The writer clears them, once all assignments have passed.
            "poison" if value.eq_ignore_ascii_case("clear") => {}
            "poison" => return Err(semantics("poison can only be set to clear")),
            // Every request sees the newest commit already.
            "refresh" => {}
            name if status::SUBJECTS.contains(&name) => {
                return Err(semantics(&format!("{name} can be read, but not set")));
            }
            name => return Err(semantics(&unknown("a property", name, SETTABLE))),
        }
        Ok(())
    }
}

/// The assigned text. The items of a list, which only log levels can be, are joined by spaces.
fn value_of(assignment: &Assignment<'_>) -> Result<String> {
    let name = &assignment.name;
    if assignment.is_list && !name.ends_with("loglevel") {
        let message = format!("found a list, expected one value for {name:.80}");
        return Err(Error::new(Label::Syntax, message));
    }
    let lengths = assignment.values.iter().map(|value| value.len() + 1);
    if lengths.sum::<usize>() > VALUE_BYTES_MAX {
        let message = format!("the value of {name:.80} is longer than {VALUE_BYTES_MAX} bytes");
        return Err(Error::new(Label::TooBig, message));
    }
    let values = assignment
        .values
        .iter()
        .map(|value| String::from_utf8_lossy(value));
    Ok(values.collect::<Vec<_>>().join(" "))
}
