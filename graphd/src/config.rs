//! What a server is started with.

use std::path::PathBuf;
use std::sync::Arc;

use gindex::Disk;
use gquery::protocol::{CostLimits, InstanceId};

use crate::{Access, Address, Limits, Replication, Security};

/// The settings of a server.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The folder of the database.
    pub folder: PathBuf,
    /// Whether to create the database if there is none.
    pub create: bool,
    /// Whether a write is on disk before it is acknowledged.
    pub sync: bool,
    /// Whether a thread polls for a moment before it sleeps, while clients and commits are quick.
    pub poll: bool,
    /// Whether the database id and the timestamps are the same in every run.
    pub predictable: bool,
    /// The id of a new database. By default it is random, or fixed if `predictable`.
    pub database_id: Option<u64>,
    /// The name that this server's datelines carry.
    pub instance_id: Option<InstanceId>,
    /// The cost limits of every request.
    pub cost_limits: CostLimits,
    /// The access mode to start in.
    pub access: Access,
    /// Where to accept connections.
    pub listen: Vec<Address>,
    /// Where to serve HTTP.
    pub http: Option<Address>,
    /// Where to serve Bolt.
    pub bolt: Option<Address>,
    /// Where drivers reach that port, if not where it listens.
    pub bolt_advertise: Option<Address>,
    /// The folder under which Cypher's `LOAD CSV` reads.
    pub import_folder: Option<PathBuf>,
    /// What keeps strangers out.
    pub security: Security,
    /// Whom it follows.
    pub replication: Replication,
    /// Whether the request `crash` ends the process.
    pub allow_crash: bool,
    /// What `status (transactional)` answers. Writes are atomic whatever it says.
    pub transactional: bool,
    /// What stands between the database and the file system, so that tests can break it.
    pub disk: Arc<dyn Disk>,
    /// The bounds on whatever grows.
    pub limits: Limits,
}

impl Config {
    /// The default settings for the database in `folder`.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self {
            folder: folder.into(),
            create: true,
            sync: true,
            poll: true,
            predictable: false,
            database_id: None,
            instance_id: None,
            cost_limits: CostLimits::default(),
            access: Access::default(),
            listen: vec![Address::default()],
            http: None,
            bolt: None,
            bolt_advertise: None,
            import_folder: None,
            security: Security::default(),
            replication: Replication::default(),
            allow_crash: false,
            transactional: true,
            disk: gindex::Options::default().disk,
            limits: Limits::default(),
        }
    }
}

/// Reads a truth value as `set` and the configuration file spell it.
pub(crate) fn parse_boolean(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(format!("found {text:?}, expected true or false")),
    }
}
