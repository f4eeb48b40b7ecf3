//! The flags and the keys of replication.

use std::path::PathBuf;

use crate::{Address, Config, Error, Result};

pub(super) const KEYS: [&str; 13] = [
    "advertise",
    "cluster",
    "concentric",
    "etcd",
    "etcd-ca",
    "etcd-cert",
    "etcd-key",
    "etcd-password-file",
    "etcd-user",
    "min-in-sync",
    "peer-tls-ca",
    "peer-token-file",
    "write-master",
];
const DEFAULT_ETCD_PORT: u16 = 2379;

#[derive(clap::Args)]
#[command(next_help_heading = "Replication")]
pub(super) struct ReplicationFlags {
    /// Follow this server, which must answer at the start
    #[arg(short = 'r', long, value_name = "URL")]
    replica: Option<Address>,
    /// Follow this server, whenever it answers
    #[arg(short = 'R', long, value_name = "URL", conflicts_with = "replica")]
    detached_replica: Option<Address>,
    /// Forward writes to this master, and not where the upstream says
    #[arg(short = 'M', long, value_name = "URL")]
    write_master: Option<Address>,
    /// Follow as a sandbox, whose own writes never go upstream
    #[arg(long)]
    concentric: bool,
    /// Elect a master through etcd at this address (repeatable)
    #[arg(long, value_name = "URL", value_delimiter = ',', value_parser = parse_etcd)]
    etcd: Vec<Address>,
    /// Log in to etcd as this user
    #[arg(long, value_name = "NAME")]
    etcd_user: Option<String>,
    /// A file with that user's password
    #[arg(long, value_name = "FILE")]
    etcd_password_file: Option<PathBuf>,
    /// Trust etcd by this PEM file [default: as other servers]
    #[arg(long, value_name = "FILE")]
    etcd_ca: Option<PathBuf>,
    /// Show etcd the client certificate in this PEM file
    #[arg(long, value_name = "FILE")]
    etcd_cert: Option<PathBuf>,
    /// The private key of that certificate, in PEM form
    #[arg(long, value_name = "FILE")]
    etcd_key: Option<PathBuf>,
    /// The name of the cluster in etcd
    #[arg(long, value_name = "NAME")]
    cluster: Option<String>,
    /// The fewest servers that must have a write before it is acknowledged [default: 2]
    #[arg(long, value_name = "N")]
    min_in_sync: Option<usize>,
    /// Where the cluster's other servers reach this one [default: the first -i]
    #[arg(long, value_name = "URL")]
    advertise: Option<Address>,
    /// A file with the admin token to show to other servers
    #[arg(long, value_name = "FILE")]
    peer_token_file: Option<PathBuf>,
    /// Trust other servers and etcd by this PEM file, and not by the system's
    #[arg(long, value_name = "FILE")]
    peer_tls_ca: Option<PathBuf>,
}

impl ReplicationFlags {
    pub(super) fn apply(&self, config: &mut Config, loads: bool) -> Result<()> {
        let this = &mut config.replication;
        if let Some(upstream) = self.replica.as_ref().or(self.detached_replica.as_ref()) {
            (this.upstream, this.needs_upstream) = (Some(upstream.clone()), self.replica.is_some());
        }
        this.write_master = self.write_master.clone().or(this.write_master.take());
        this.concentric |= self.concentric;
        this.token_file = self.peer_token_file.clone().or(this.token_file.take());
        this.tls_authorities = self.peer_tls_ca.clone().or(this.tls_authorities.take());
        if !self.etcd.is_empty() {
            this.cluster.get_or_insert_default().etcd = self.etcd.clone();
        }
        if let Some(user) = &self.etcd_user {
            this.cluster.get_or_insert_default().etcd_user = Some(user.clone());
        }
        if let Some(path) = &self.etcd_password_file {
            this.cluster.get_or_insert_default().etcd_password_file = Some(path.clone());
        }
        if let Some(path) = &self.etcd_ca {
            this.cluster.get_or_insert_default().etcd_authorities = Some(path.clone());
        }
        if let Some(path) = &self.etcd_cert {
            this.cluster.get_or_insert_default().etcd_certificate = Some(path.clone());
        }
        if let Some(path) = &self.etcd_key {
            this.cluster.get_or_insert_default().etcd_key = Some(path.clone());
        }
        if let Some(name) = &self.cluster {
            this.cluster.get_or_insert_default().name = name.clone();
        }
        if let Some(count) = self.min_in_sync {
            this.cluster.get_or_insert_default().min_in_sync = count;
        }
        if let Some(address) = &self.advertise {
            this.cluster.get_or_insert_default().advertise = Some(address.clone());
        }
        if loads && !this.concentric && (this.upstream.is_some() || this.cluster.is_some()) {
            return Err(Error::Config(
                "--load would part this copy from the others; load the master, or a cluster's \
                 first server before it joins"
                    .into(),
            ));
        }
        Ok(())
    }
}

/// Takes one of [`KEYS`] from the configuration file.
pub(super) fn setting(key: &str, value: &str, config: &mut Config) -> Result<(), String> {
    let this = &mut config.replication;
    let address = || value.parse::<Address>().map_err(|error| error.to_string());
    match key {
        "concentric" => this.concentric = crate::config::parse_boolean(value)?,
        "peer-tls-ca" => this.tls_authorities = Some(value.into()),
        "peer-token-file" => this.token_file = Some(value.into()),
        "write-master" => this.write_master = Some(address()?),
        _ => {
            let cluster = this.cluster.get_or_insert_default();
            match key {
                "advertise" => cluster.advertise = Some(address()?),
                "cluster" => cluster.name = value.into(),
                "etcd-ca" => cluster.etcd_authorities = Some(value.into()),
                "etcd-cert" => cluster.etcd_certificate = Some(value.into()),
                "etcd-key" => cluster.etcd_key = Some(value.into()),
                "etcd-password-file" => cluster.etcd_password_file = Some(value.into()),
                "etcd-user" => cluster.etcd_user = Some(value.into()),
                "etcd" => cluster
                    .etcd
                    .push(parse_etcd(value).map_err(|it| it.to_string())?),
                _ => {
                    let expected = |_| format!("found {value:?}, expected a number of servers");
                    cluster.min_in_sync = value.parse().map_err(expected)?;
                }
            }
        }
    }
    Ok(())
}

/// Takes `replica` or `archive` from the configuration file.
pub(super) fn upstream(key: &str, address: Address, config: &mut Config) {
    (
        config.replication.upstream,
        config.replication.needs_upstream,
    ) = (Some(address), true);
    if key == "archive" {
        config.access = crate::Access::Archive;
    }
}

fn parse_etcd(text: &str) -> Result<Address> {
    if text.contains('@') {
        let advice =
            "give etcd's user with --etcd-user and --etcd-password-file, not in its address";
        return Err(Error::Config(advice.into()));
    }
    Address::parse_web(text, DEFAULT_ETCD_PORT)
}
