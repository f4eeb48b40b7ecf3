//! Addresses, and accepting connections on them.

use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use tokio::net::{TcpListener, TcpSocket};

use crate::connection::{Services, Socket};
use crate::{Error, Result, Security};

const DEFAULT_HOST: &str = "127.0.0.1";
const DEFAULT_PORT: u16 = 8100;
const DEFAULT_HTTP_PORT: u16 = 8080;
const DEFAULT_BOLT_PORT: u16 = 7687;
const BACKLOG_CONNECTIONS: u32 = 4096;
/// The pause after a failed `accept`, which mostly means that file descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Where to listen: `tcp://host:port`. The host defaults to 127.0.0.1 and the port to 8100.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: u16,
    /// Whether it was written `tls://`, which a server without a certificate refuses.
    needs_tls: bool,
}

impl Default for Address {
    fn default() -> Self {
        Self {
            host: DEFAULT_HOST.into(),
            port: DEFAULT_PORT,
            needs_tls: false,
        }
    }
}

impl Address {
    /// An empty part takes its default.
    pub(crate) fn from_parts(host: &str, port: &str) -> Result<Self, String> {
        let mut address = Self::default();
        if !host.is_empty() {
            address.host = host.trim_start_matches('[').trim_end_matches(']').into();
        }
        if address.host.contains([':', '/']) && address.host.parse::<Ipv6Addr>().is_err() {
            return Err(format!(
                "found {host:?}, expected a host as in tcp://host:port"
            ));
        }
        if !port.is_empty() {
            let expected = |_| format!("found {port:?}, expected a port from 0 to 65535");
            address.port = port.parse().map_err(expected)?;
        }
        Ok(address)
    }

    /// Reads `host:port`, with or without `http://`. The port defaults to 8080.
    pub fn parse_http(text: &str) -> Result<Self> {
        Self::parse_web(text, DEFAULT_HTTP_PORT)
    }

    /// Reads `host:port`, with or without `bolt://`. The port defaults to 7687.
    pub fn parse_bolt(text: &str) -> Result<Self> {
        let schemes = match text.starts_with("neo4j") {
            true => ["neo4j://", "neo4j+s://"],
            false => ["bolt://", "bolt+s://"],
        };
        Self::parse_with_default(text, schemes, DEFAULT_BOLT_PORT)
    }

    pub(crate) fn parse_web(text: &str, default_port: u16) -> Result<Self> {
        Self::parse_with_default(text, ["http:", "https:"], default_port)
    }

    fn parse_with_default(text: &str, schemes: [&str; 2], default_port: u16) -> Result<Self> {
        let mut address = Self::parse(text, schemes)?;
        if split(text, schemes).1.is_empty() {
            address.port = default_port;
        }
        Ok(address)
    }

    /// The `schemes` are the plain one and the encrypted one.
    fn parse(text: &str, schemes: [&str; 2]) -> Result<Self> {
        let (host, port) = split(text, schemes);
        Ok(Self {
            needs_tls: text.starts_with(schemes[1]),
            ..Self::from_parts(host, port).map_err(Error::Config)?
        })
    }

    pub(crate) fn host(&self) -> &str {
        &self.host
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    pub(crate) fn needs_tls(&self) -> bool {
        self.needs_tls
    }

    /// `host:port`.
    pub(crate) fn authority(&self) -> String {
        match self.host.contains(':') {
            true => format!("[{}]:{}", self.host, self.port),
            false => format!("{}:{}", self.host, self.port),
        }
    }

    /// Where others reach a server that was told to listen here, and has got `port`.
    pub(crate) fn bound(&self, port: u16, needs_tls: bool) -> Self {
        let host = self.host.clone();
        Self {
            host,
            port,
            needs_tls,
        }
    }

    /// What it stands for, best first. Fails if `security` does not suffice there.
    pub(crate) fn resolve(&self, security: &Security) -> Result<Vec<SocketAddr>> {
        if self.needs_tls && !security.has_tls() {
            return Err(Error::Config(format!(
                "{self} needs --tls-cert and --tls-key"
            )));
        }
        let found = (self.host.as_str(), self.port).to_socket_addrs();
        let mut found: Vec<_> = found
            .map_err(Error::cannot(format!("listen on {self}")))?
            .collect();
        // Clients try 127.0.0.1 by default, so that is what `localhost` should mean.
        found.sort_by_key(SocketAddr::is_ipv6);
        found
            .iter()
            .try_for_each(|&address| security.permit(address))?;
        Ok(found)
    }
}

/// The host and the port. Either may be empty.
fn split<'a>(text: &'a str, schemes: [&str; 2]) -> (&'a str, &'a str) {
    let rest = schemes.iter().find_map(|scheme| text.strip_prefix(scheme));
    let rest = rest.unwrap_or(text).trim_matches('/');
    match rest.rsplit_once(':') {
        Some(parts) if !rest.ends_with(']') && !rest.contains('/') => parts,
        _ if rest.bytes().all(|byte| byte.is_ascii_digit()) => ("", rest),
        _ => (rest, ""),
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text, ["tcp:", "tls:"])
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.needs_tls { "tls" } else { "tcp" };
        write!(f, "{scheme}://{}", self.authority())
    }
}

/// Claims the first of `candidates` that is free, but takes no connections yet.
pub(crate) fn claim(candidates: &[SocketAddr]) -> Result<TcpSocket> {
    let mut outcome = Err(Error::Config("the host to listen on has no address".into()));
    for &address in candidates {
        let failed = Error::cannot(format!("listen on {address}"));
        outcome = outcome.or_else(|_| bind(address).map_err(failed));
    }
    outcome
}

fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

pub(crate) fn listen(socket: TcpSocket) -> io::Result<TcpListener> {
    socket.listen(BACKLOG_CONNECTIONS)
}

/// Starts a task for each connection, until this task is aborted.
pub(crate) async fn accept<F: Future<Output: Send> + Send + 'static>(
    listener: TcpListener,
    services: Services,
    serve: fn(Socket, String, Services) -> F,
) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let socket = Socket::new(stream, &services.shared);
                tokio::spawn(serve(socket, peer.to_string(), services.clone()));
            }
            Err(error) => {
                log::warn!(cause:% = error; "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_parts_take_their_defaults() {
        for (text, whole) in [
            ("tcp://db.example:9", "tcp://db.example:9"),
            ("tcp://db.example/", "tcp://db.example:8100"),
            ("tcp://:9", "tcp://127.0.0.1:9"),
            ("tcp:9", "tcp://127.0.0.1:9"),
            ("localhost:9", "tcp://localhost:9"),
            ("tcp://[::1]", "tcp://[::1]:8100"),
            ("tcp://[::1]:9", "tcp://[::1]:9"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), whole);
        }
        for text in [
            "http://localhost:9",
            "tcp://a:b",
            "tcp://a:65536",
            "unix:/tmp/a",
        ] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
