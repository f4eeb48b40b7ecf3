//! Addresses, and accepting connections on them.

use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use tokio::net::{TcpListener, TcpSocket};

use crate::connection::{self, Services, Tcp};
use crate::{Error, Result};

const DEFAULT_HOST: &str = "127.0.0.1";
const DEFAULT_PORT: u16 = 8100;
const BACKLOG_CONNECTIONS: u32 = 4096;
/// The pause after a failed `accept`, which mostly means that file descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Where to listen: `tcp://host:port`. The host defaults to 127.0.0.1 and the port to 8100.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: u16,
}

impl Default for Address {
    fn default() -> Self {
        Self {
            host: DEFAULT_HOST.into(),
            port: DEFAULT_PORT,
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

    /// Claims the address, but takes no connections yet.
    pub(crate) fn bind(&self) -> Result<TcpSocket> {
        let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
        match (self.host.as_str(), self.port).to_socket_addrs() {
            Ok(found) => {
                let mut found: Vec<_> = found.collect();
                // Clients try 127.0.0.1 by default, so that is what `localhost` should mean.
                found.sort_by_key(SocketAddr::is_ipv6);
                for address in found {
                    outcome = outcome.or_else(|_| bind(address));
                }
            }
            Err(error) => outcome = Err(error),
        }
        outcome.map_err(Error::cannot(format!("listen on {self}")))
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let rest = text.strip_prefix("tcp:").unwrap_or(text).trim_matches('/');
        let (host, port) = match rest.rsplit_once(':') {
            Some(parts) if !rest.ends_with(']') && !rest.contains('/') => parts,
            _ if rest.bytes().all(|byte| byte.is_ascii_digit()) => ("", rest),
            _ => (rest, ""),
        };
        Self::from_parts(host, port).map_err(Error::Config)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "tcp://[{}]:{}", self.host, self.port),
            false => write!(f, "tcp://{}:{}", self.host, self.port),
        }
    }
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
    let address = socket.local_addr()?;
    if !address.ip().is_loopback() {
        log::warn!("whoever can reach tcp://{address} can read, change and erase the database");
    }
    socket.listen(BACKLOG_CONNECTIONS)
}

/// Starts a task for each connection, until this task is aborted.
pub(crate) async fn accept(listener: TcpListener, services: Services) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                tokio::spawn(connection::serve(
                    Tcp::new(stream),
                    peer.to_string(),
                    services.clone(),
                ));
            }
            Err(error) => {
                log::warn!("cannot accept a connection: {error}");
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
