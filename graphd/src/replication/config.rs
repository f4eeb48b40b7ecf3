//! How a server is told to replicate.

use std::path::PathBuf;

use crate::{Address, Config, Error, Result};

/// Whom a server follows. By default it is a master, which others may follow.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Replication {
    /// The server to follow.
    pub upstream: Option<Address>,
    /// Whether starting fails unless that server answers.
    pub needs_upstream: bool,
    /// Where to forward writes, in place of where the upstream says.
    pub write_master: Option<Address>,
    /// Whether to keep writes to itself, in a database of its own that takes in the upstream's.
    pub concentric: bool,
    /// The cluster in which it follows, or is, an elected master.
    pub cluster: Option<Cluster>,
    /// A file with the admin token that it shows to other servers.
    pub token_file: Option<PathBuf>,
    /// The certificates by which it trusts other servers and etcd, in place of the system's.
    pub tls_authorities: Option<PathBuf>,
}

/// Servers that elect their master through etcd.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cluster {
    /// The client addresses of etcd's members.
    pub etcd: Vec<Address>,
    /// Tells it from other clusters on the same etcd.
    pub name: String,
    /// The fewest servers, with the master, that must have a write before it is acknowledged.
    pub min_in_sync: usize,
    /// Where the others reach this server. By default, where it first listens.
    pub advertise: Option<Address>,
    /// The user that it is to etcd, if that has authentication enabled.
    pub etcd_user: Option<String>,
    /// A file with that user's password.
    pub etcd_password_file: Option<PathBuf>,
    /// The certificates by which it trusts etcd, in place of [`Replication::tls_authorities`].
    pub etcd_authorities: Option<PathBuf>,
    /// A PEM file with the certificate that it shows to etcd.
    pub etcd_certificate: Option<PathBuf>,
    /// A PEM file with that certificate's private key.
    pub etcd_key: Option<PathBuf>,
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            etcd: Vec::new(),
            name: String::new(),
            min_in_sync: 2,
            advertise: None,
            etcd_user: None,
            etcd_password_file: None,
            etcd_authorities: None,
            etcd_certificate: None,
            etcd_key: None,
        }
    }
}

impl Cluster {
    /// Stands for the name. It is never 0.
    pub(super) fn id(&self) -> u64 {
        let [a, b, c, d, e, f, g, h, ..] = *blake3::hash(self.name.as_bytes()).as_bytes();
        u64::from_le_bytes([a, b, c, d, e, f, g, h]) | 1
    }

    fn mistake(&self, config: &Config) -> Option<&'static str> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let Some(own) = self.advertise.as_ref().or(config.listen.first()) else {
            return Some("a member of a cluster must listen somewhere; give -i");
        };
        Some(if self.etcd.is_empty() || self.name.is_empty() {
            "a cluster needs both --etcd URL and --cluster NAME"
        } else if !self.name.bytes().all(is_plain) {
            "a cluster's name has only letters, digits, `-`, `_` and `.`"
        } else if self.min_in_sync == 0 {
            "--min-in-sync counts the master, so it is at least 1"
        } else if self.etcd_user.is_some() != self.etcd_password_file.is_some() {
            "--etcd-user and --etcd-password-file go together"
        } else if self.etcd_certificate.is_some() != self.etcd_key.is_some() {
            "--etcd-cert and --etcd-key go together"
        } else if (self.etcd_certificate.is_some() || self.etcd_authorities.is_some())
            && !self.etcd.iter().all(Address::needs_tls)
        {
            "--etcd-ca and --etcd-cert need addresses of etcd that start with https://"
        } else if config.replication.upstream.is_some() {
            "a member of a cluster finds its master in etcd, and takes no -r or -R"
        } else if ["0.0.0.0", "::"].contains(&own.host()) {
            "say where the other servers reach this one, with --advertise URL"
        } else {
            return None;
        })
    }
}

impl Replication {
    /// Fails if the settings contradict each other.
    pub(crate) fn check(config: &Config) -> Result<()> {
        let this = &config.replication;
        let needs_upstream =
            this.concentric || this.write_master.is_some() || config.access.needs_upstream();
        let mistake = if needs_upstream && this.upstream.is_none() {
            Some("--concentric, -M and the modes replica and archive need -r URL or -R URL")
        } else if this.concentric && this.write_master.is_some() {
            Some("a concentric replica keeps its writes, and takes no -M")
        } else {
            this.cluster.as_ref().and_then(|it| it.mistake(config))
        };
        mistake.map_or(Ok(()), |message| Err(Error::Config(message.into())))
    }
}
