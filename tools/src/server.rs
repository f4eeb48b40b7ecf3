//! Reaching a server, and asking it about its database.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use gclient::{Address, Client, Credentials, Value};
use gindex::Guid;

/// Where the server is, and how to get in.
#[derive(Clone, clap::Args)]
pub struct ServerFlag {
    /// The server's address: tcp://host:port, or tls://host:port
    #[arg(
        short = 'i',
        long = "server",
        value_name = "URL",
        env = "GRAPHD_ADDRESS",
        default_value_t
    )]
    pub address: Address,
    /// A file that holds the token; otherwise $GRAPHD_TOKEN is used, if set
    #[arg(long, value_name = "FILE", env = "GRAPHD_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Trust the certificates of this PEM file, and not the system's
    #[arg(long, value_name = "FILE", env = "GRAPHD_TLS_CA")]
    tls_ca: Option<PathBuf>,
}

impl ServerFlag {
    /// No flag takes the token itself, since every user can read a command line.
    pub fn credentials(&self) -> Result<Credentials> {
        let mut credentials = Credentials::default();
        credentials.authorities.clone_from(&self.tls_ca);
        credentials.token = match &self.token_file {
            Some(path) => Some(graphd::read_token(path).context("cannot read the token")?),
            None => env::var("GRAPHD_TOKEN")
                .ok()
                .filter(|token| !token.is_empty()),
        };
        Ok(credentials)
    }

    /// A client that sends requests exactly as given.
    pub(crate) fn connect(&self) -> Result<Client> {
        let mut client = Client::connect_with(&self.address, &self.credentials()?)?;
        client.carry_datelines(false);
        Ok(client)
    }
}

/// The most that a server takes.
pub(crate) struct SizeLimits {
    pub(crate) request_bytes_max: usize,
    pub(crate) value_bytes_max: usize,
}

impl SizeLimits {
    /// The longest request of a server that does not tell its own.
    const REQUEST_BYTES_MAX: usize = 128 << 20;

    pub(crate) fn of(client: &mut Client) -> Result<Self> {
        let limits = match client.call("status (limits)") {
            Err(error) if error.label() == Some("LEXICAL") => Value::Null,
            reply => reply?.value()?,
        };
        Ok(Self {
            request_bytes_max: limit(&limits, "request-bytes-max")
                .unwrap_or(Self::REQUEST_BYTES_MAX),
            value_bytes_max: limit(&limits, "value-bytes-max").unwrap_or(usize::MAX),
        })
    }
}

/// A size in the reply to `status (limits)`.
fn limit(status: &Value, name: &str) -> Option<usize> {
    let mut pairs = status
        .as_list()?
        .first()?
        .as_list()?
        .iter()
        .filter_map(Value::as_list);
    let pair = pairs.find(|pair| pair.first().and_then(Value::as_str) == Some(name))?;
    Some(pair.get(1)?.as_str()?.parse::<ByteSize>().ok()?.as_u64() as usize)
}

/// A state of a database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Dateline {
    /// With its comma, or empty.
    instance: String,
    pub(crate) database_id: u64,
    pub(crate) size: u64,
}

impl Dateline {
    pub(crate) fn new(database_id: u64, size: u64) -> Self {
        let instance = String::new();
        Self {
            instance,
            database_id,
            size,
        }
    }

    /// The present state. `status` gives it in every access mode that gives anything.
    pub(crate) fn of(client: &mut Client) -> Result<Self> {
        let reply = client.call("status dateline=\"\" ()")?;
        let text = reply
            .modifier("dateline")
            .context("the server sends no dateline")?;
        Self::parse(text)?
            .pop()
            .context("the server's dateline is empty")
    }

    /// Reads `[instance ","] entry {"/" entry}`, with or without quotes.
    pub(crate) fn parse(text: &str) -> Result<Vec<Self>> {
        let bare = text.trim().trim_matches('"');
        let (instance, entries) = bare.split_at(bare.find(',').map_or(0, |comma| comma + 1));
        let entry = |entry: &str| {
            let (database_id, size) = match entry.split_once('.') {
                Some((id, size)) => (
                    u64::from_str_radix(id, 16).ok()?,
                    u64::from_str_radix(size, 16).ok()?,
                ),
                None => {
                    Guid::parse(entry.as_bytes()).map(|guid| (guid.database_id(), guid.serial()))?
                }
            };
            Some(Self {
                instance: instance.into(),
                database_id,
                size,
            })
        };
        let entries = entries.split('/').map(entry).collect::<Option<_>>();
        entries.with_context(|| {
            format!("found {text:?}, expected a dateline as the last gdump printed it")
        })
    }
}

impl std::fmt::Display for Dateline {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{}{}",
            self.instance,
            Guid::new(self.database_id, self.size)
        )
    }
}
