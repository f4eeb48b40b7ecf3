//! The command line.

use std::path::PathBuf;
use std::str::FromStr;

use clap::{Arg, CommandFactory, FromArgMatches, Parser};
use gquery::protocol::{CostLimits, InstanceId};

use super::compatibility::{self, HEADING as COMPATIBILITY};
use super::replication::ReplicationFlags;
use super::security::SecurityFlags;
use super::user::AccountFlags;
use super::{Setup, config_file};
use crate::limits::LIMITS;
use crate::{Access, Address, Error, Limits, Result, logging};

/// A graph database that never forgets.
#[derive(Parser)]
#[command(
    name = "graphd",
    version,
    args_override_self = true,
    arg_required_else_help = true
)]
pub(super) struct Flags {
    /// The folder of the database, which is created if missing
    #[arg(short, long, value_name = "DIR")]
    database: Option<PathBuf>,
    /// Fail if there is no database yet
    #[arg(short = 'D', long)]
    must_exist: bool,
    /// `-D DIR` is short for `-D -d DIR`.
    #[arg(hide = true, value_name = "DIR")]
    bare: Vec<PathBuf>,
    /// Load an RDF or CSV file first, unless it is loaded already (repeatable)
    #[arg(long, value_name = "FILE")]
    pub(super) load: Vec<PathBuf>,
    /// Where to listen (repeatable) [default: tcp://127.0.0.1:8100]
    #[arg(short = 'i', long, value_name = "URL")]
    listen: Vec<Address>,
    #[command(flatten)]
    security: SecurityFlags,
    #[command(flatten)]
    pub(super) account: AccountFlags,
    /// Serve standard input and output, and stop at the end of input
    #[arg(short = 'y', long)]
    pub(super) stdio: bool,
    /// Read settings from this file; flags override them
    #[arg(short = 'f', long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// Acknowledge writes before they are on disk
    #[arg(short = 'S', long)]
    no_sync: bool,
    /// Never poll for a quick client's next request, which trades its speed for processor time
    #[arg(long)]
    no_poll: bool,
    /// Use a fixed database id, and a counter for a clock
    #[arg(short = 'b', long)]
    predictable: bool,
    /// The id of a new database: a number, or a name of up to 7 characters
    #[arg(long, value_name = "ID", value_parser = config_file::parse_database_id)]
    database_id: Option<u64>,
    /// The name that this server's datelines carry
    #[arg(short = 'I', long, value_name = "NAME", value_parser = unlabelled(InstanceId::from_str))]
    instance_id: Option<InstanceId>,
    /// The mode to start in: read-write, read-only, restore or archive
    #[arg(long, value_name = "MODE", value_parser = unlabelled(Access::parse))]
    access: Option<Access>,
    /// Cost limits for every request, such as "tr=500 dr=1000000"
    #[arg(long, value_name = "LIMITS", value_parser = unlabelled(CostLimits::from_str))]
    cost: Option<CostLimits>,
    /// Let the request `crash` end the process
    #[arg(long)]
    allow_crash: bool,
    /// Append the log to this file instead of standard error
    #[arg(short = 'l', long, value_name = "FILE")]
    log_file: Option<PathBuf>,
    /// error, warn, info, debug or trace [default: info]
    #[arg(short = 'v', long, value_name = "LEVEL")]
    log_level: Vec<String>,
    /// text or json [default: text]
    #[arg(long, value_name = "FORMAT", value_parser = logging::Format::parse)]
    log_format: Option<logging::Format>,
    /// Keep the process id in this file [default: DIR/graphd.pid]
    #[arg(short = 'p', long, value_name = "FILE")]
    pid_file: Option<PathBuf>,
    /// Only tell, by the exit status, whether that server is running
    #[arg(short = 'q', long, conflicts_with = "stop")]
    pub(super) query: bool,
    /// Only stop that server, and wait until it has
    #[arg(short = 'z', long)]
    pub(super) stop: bool,
    /// Only check the database, which no server may have open
    #[arg(long, conflicts_with_all = ["query", "stop", "salvage"])]
    pub(super) verify: bool,
    /// Only copy what precedes the first damage into a new folder
    #[arg(long, value_name = "NEW_DIR", conflicts_with_all = ["query", "stop"])]
    pub(super) salvage: Option<PathBuf>,
    /// Only print the version of the database format
    #[arg(short = 'w', long)]
    pub(super) format_version: bool,

    /// The server always stays in the foreground
    #[arg(short = 'n', long, help_heading = COMPATIBILITY)]
    foreground: bool,
    /// Writes are always atomic
    #[arg(short = 'T', long, help_heading = COMPATIBILITY)]
    no_transactions: bool,
    /// One process uses all cores
    #[arg(short = 'P', long, value_name = "N", help_heading = COMPATIBILITY)]
    processes: Option<u32>,

    #[command(flatten)]
    replication: ReplicationFlags,

    #[command(flatten)]
    pub(super) reading: crate::LoadFlags,

    /// The text given for each of `LIMITS`.
    #[arg(skip)]
    limits: Vec<Option<String>>,
}

impl Flags {
    /// Ends the process after `--help`, `--version` or a mistake.
    pub(super) fn from_arguments() -> Self {
        let limits = LIMITS.iter().map(|limit| {
            let help = format!(
                "{} [default: {}]",
                limit.help,
                limit.get(&Limits::default())
            );
            Arg::new(limit.name)
                .long(limit.name)
                .value_name(limit.unit())
                .help(help)
                .help_heading("Limits")
        });
        let matches = Self::command()
            .args(compatibility::arguments())
            .args(limits)
            .get_matches();
        let mut flags = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        flags.limits = LIMITS
            .iter()
            .map(|limit| matches.get_one(limit.name).cloned())
            .collect();
        flags
    }

    fn folder(&self) -> Result<Option<&PathBuf>> {
        match (&self.database, &self.bare[..]) {
            (folder, []) => Ok(folder.as_ref()),
            (None, [folder]) if self.must_exist => Ok(Some(folder)),
            (_, [.., stray]) => Err(Error::Config(format!(
                "found {stray:?} without a flag; the database is -d DIR, and each RDF file needs a \
                 --load of its own"
            ))),
        }
    }

    /// Overrides what the configuration file has said.
    pub(super) fn apply(&self, setup: &mut Setup) -> Result<()> {
        if !self.log_level.is_empty() {
            let levels = logging::parse_levels(&self.log_level.join(" "));
            setup.log_level =
                logging::filter(&levels.map_err(|error| Error::Config(format!("-v: {error}")))?);
        }
        setup.log_format = self.log_format.unwrap_or(setup.log_format);
        setup.log_file = self.log_file.clone().or(setup.log_file.take());
        setup.pid_file = self.pid_file.clone().or(setup.pid_file.take());

        let config = &mut setup.config;
        if let Some(folder) = self.folder()? {
            config.folder.clone_from(folder);
        }
        if self.stdio || !self.listen.is_empty() {
            config.listen.clone_from(&self.listen);
        } else if config.listen.is_empty() {
            config.listen.push(Address::default());
        }
        self.security.apply(config);
        self.replication
            .apply(config, !self.load.is_empty() || self.reading.name_files())?;
        config.create &= !self.must_exist;
        config.sync &= !self.no_sync;
        config.poll &= !self.no_poll;
        config.transactional &= !self.no_transactions;
        config.predictable |= self.predictable;
        config.allow_crash |= self.allow_crash;
        config.database_id = self.database_id.or(config.database_id);
        config.instance_id = self.instance_id.clone().or(config.instance_id.take());
        config.access = self.access.unwrap_or(config.access);
        if let Some(cost) = &self.cost {
            config.cost_limits.clone_from(cost);
        }
        for (limit, text) in LIMITS.iter().zip(&self.limits) {
            if let Some(text) = text {
                let wrong = |error| Error::Config(format!("--{}: {error}", limit.name));
                limit.set(&mut config.limits, text).map_err(wrong)?;
            }
        }
        Ok(())
    }
}

/// A parser whose errors lack the label, which means something to clients only.
fn unlabelled<T>(
    parse: fn(&str) -> gquery::Result<T>,
) -> impl Fn(&str) -> Result<T, String> + Clone {
    move |text| parse(text).map_err(|error| error.message().into())
}
