//! Who a client is, and what it may do.

mod role;
mod tokens;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use gquery::Label;
use parking_lot::RwLock;
use tokio_rustls::TlsAcceptor;

pub(crate) use role::Role;
use tokens::Tokens;
pub(crate) use tokens::decode;
pub use tokens::read_token;

use crate::{Error, Result};

/// What keeps strangers out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Security {
    /// The file of roles and tokens. Without one, every client is an administrator.
    pub tokens: Option<PathBuf>,
    /// Whether to listen beyond loopback even without tokens.
    pub insecure: bool,
    /// The server's chain of certificates, in PEM. With it, every port speaks TLS alone.
    pub tls_certificate: Option<PathBuf>,
    /// The private key of that certificate, in PEM.
    pub tls_key: Option<PathBuf>,
    /// The names by which HTTP clients may call the server, besides `localhost` and addresses.
    pub allowed_hosts: Vec<String>,
    /// The origins whose pages may use the HTTP port, besides its own.
    pub allowed_origins: Vec<String>,
}

impl Security {
    /// Fails if listening at `address` would let strangers in unawares.
    pub(crate) fn permit(&self, address: SocketAddr) -> Result<()> {
        if address.ip().to_canonical().is_loopback() {
            return Ok(());
        }
        match (&self.tokens, &self.tls_certificate) {
            (None, _) if !self.insecure => {
                return Err(Error::Config(format!(
                    "whoever reaches {address} could read, change and erase the database; \
                     give --tokens FILE, or --insecure if that is intended"
                )));
            }
            (None, _) => log::warn!(address:%; "listening without tokens"),
            (Some(_), None) => log::warn!(address:%; "tokens travel without TLS"),
            (Some(_), Some(_)) => {}
        }
        Ok(())
    }

    pub(crate) fn has_tls(&self) -> bool {
        self.tls_certificate.is_some()
    }
}

/// The contents of the files that [`Security`] names.
pub(crate) struct Secrets {
    tokens: RwLock<Option<Tokens>>,
    tls: RwLock<Option<TlsAcceptor>>,
}

impl Secrets {
    pub(crate) fn read(security: &Security) -> Result<Self> {
        let tls = match (&security.tls_certificate, &security.tls_key) {
            (None, None) => None,
            (Some(certificate), Some(key)) => Some(gtls::server_config(certificate, key)),
            _ => Some(Err(io::Error::other(
                "--tls-cert and --tls-key go together",
            ))),
        };
        let tls = tls.transpose().map_err(Error::cannot("set up TLS"))?;
        let tokens = security.tokens.as_deref().map(Tokens::read).transpose()?;
        Ok(Self {
            tokens: RwLock::new(tokens),
            tls: RwLock::new(tls.map(TlsAcceptor::from)),
        })
    }

    /// Reads the files again. If that fails, the old contents stay in force.
    pub(crate) fn reload(&self, security: &Security) -> Result<()> {
        let Self { tokens, tls } = Self::read(security)?;
        *self.tokens.write() = tokens.into_inner();
        *self.tls.write() = tls.into_inner();
        Ok(())
    }

    pub(crate) fn tls(&self) -> Option<TlsAcceptor> {
        self.tls.read().clone()
    }

    /// The role of a client that shows `token`, or none at all.
    pub(crate) fn role(&self, token: Option<&[u8]>) -> gquery::Result<Role> {
        let denied = |message| gquery::Error::new(Label::Denied, message);
        match (&*self.tokens.read(), token) {
            (None, _) => Ok(Role::Admin),
            (Some(_), None) => Err(denied("this server needs a token")),
            (Some(tokens), Some(token)) => tokens
                .role(token)
                .ok_or_else(|| denied("this server does not know that token")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_loopback_needs_tokens_or_consent() {
        let open = Security::default();
        let (mut guarded, mut consenting) = (open.clone(), open.clone());
        guarded.tokens = Some("tokens".into());
        consenting.insecure = true;
        for near in ["127.0.0.1", "127.8.9.1", "[::1]", "[::ffff:127.0.0.1]"] {
            open.permit(format!("{near}:1").parse().unwrap()).unwrap();
        }
        for far in ["0.0.0.0", "[::]", "192.0.2.1", "[::ffff:192.0.2.1]"] {
            let address = format!("{far}:1").parse().unwrap();
            let refusal = open.permit(address).unwrap_err().to_string();
            assert!(refusal.contains("--tokens") && refusal.contains("--insecure"));
            guarded.permit(address).unwrap();
            consenting.permit(address).unwrap();
        }
    }
}
