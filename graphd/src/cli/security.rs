//! The flags and keys that say who may connect, and where.

use std::path::PathBuf;

use crate::config::parse_boolean;
use crate::{Address, Config};

pub(super) const KEYS: [&str; 10] = [
    "allow-host",
    "allow-origin",
    "bolt",
    "bolt-advertise",
    "http",
    "import-dir",
    "insecure",
    "tls-cert",
    "tls-key",
    "tokens",
];

#[derive(clap::Args)]
pub(super) struct SecurityFlags {
    /// Also serve HTTP there, as in 127.0.0.1:8080
    #[arg(long, value_name = "ADDR", value_parser = Address::parse_http)]
    http: Option<Address>,
    /// Also serve Bolt there, for Neo4j's drivers, as in 127.0.0.1:7687
    #[arg(long, value_name = "ADDR", value_parser = Address::parse_bolt)]
    bolt: Option<Address>,
    /// Where drivers reach that port, if not where it listens
    #[arg(long, value_name = "ADDR", value_parser = Address::parse_bolt)]
    bolt_advertise: Option<Address>,
    /// Let Cypher's LOAD CSV read the files under this folder
    #[arg(long, value_name = "DIR", help_heading = "Access")]
    import_dir: Option<PathBuf>,
    /// Require the tokens of this file, whose lines are `read|write|admin TOKEN`
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    tokens: Option<PathBuf>,
    /// Listen beyond loopback even without tokens
    #[arg(long, help_heading = "Access")]
    insecure: bool,
    /// Speak TLS on every port, with this chain of certificates (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    tls_cert: Option<PathBuf>,
    /// The private key of that certificate (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    tls_key: Option<PathBuf>,
    /// A name by which HTTP clients may call this server, or * (repeatable)
    #[arg(long, value_name = "NAME", help_heading = "Access")]
    allow_host: Vec<String>,
    /// A site whose pages may use the HTTP port, as in https://app.example, or * (repeatable)
    #[arg(long, value_name = "ORIGIN", value_parser = parse_origin, help_heading = "Access")]
    allow_origin: Vec<String>,
}

impl SecurityFlags {
    pub(super) fn apply(&self, config: &mut Config) {
        config.http = self.http.clone().or(config.http.take());
        config.bolt = self.bolt.clone().or(config.bolt.take());
        config.bolt_advertise = self.bolt_advertise.clone().or(config.bolt_advertise.take());
        config.import_folder = self.import_dir.clone().or(config.import_folder.take());
        let security = &mut config.security;
        security.tokens = self.tokens.clone().or(security.tokens.take());
        security.insecure |= self.insecure;
        security.tls_certificate = self.tls_cert.clone().or(security.tls_certificate.take());
        security.tls_key = self.tls_key.clone().or(security.tls_key.take());
        security.allowed_hosts.extend_from_slice(&self.allow_host);
        security
            .allowed_origins
            .extend_from_slice(&self.allow_origin);
    }
}

/// Takes one of [`KEYS`] from the configuration file.
pub(super) fn setting(key: &str, value: &str, config: &mut Config) -> Result<(), String> {
    let security = &mut config.security;
    let bolt_address = || Address::parse_bolt(value).map_err(|e| e.to_string());
    match key {
        "allow-host" => security.allowed_hosts.push(value.into()),
        "allow-origin" => security.allowed_origins.push(parse_origin(value)?),
        "bolt" => config.bolt = Some(bolt_address()?),
        "bolt-advertise" => config.bolt_advertise = Some(bolt_address()?),
        "import-dir" => config.import_folder = Some(value.into()),
        "http" => config.http = Some(Address::parse_http(value).map_err(|e| e.to_string())?),
        "insecure" => security.insecure = parse_boolean(value)?,
        "tls-cert" => security.tls_certificate = Some(value.into()),
        "tls-key" => security.tls_key = Some(value.into()),
        _ => security.tokens = Some(value.into()),
    }
    Ok(())
}

fn parse_origin(text: &str) -> Result<String, String> {
    let is_site = |(_, rest): (&str, &str)| !rest.trim_end_matches('/').contains('/');
    match text == "*" || text.split_once("://").is_some_and(is_site) {
        true => Ok(text.into()),
        false => Err(format!(
            "found {text:?}, expected an origin such as https://app.example:3000"
        )),
    }
}
