//! Where a server listens.

use std::net::{Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use crate::{Error, Result};

const CONNECT_TIME_MAX: Duration = Duration::from_secs(10);

/// `tcp://host:port`. A missing part takes the server's default: 127.0.0.1, and port 8100.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// An IPv6 address keeps its brackets.
    host: String,
    port: u16,
}

impl Default for Address {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".into(),
            port: 8100,
        }
    }
}

impl Address {
    /// Opens a bare socket, for a caller that speaks the protocol itself.
    pub fn open(&self) -> Result<TcpStream> {
        let open = || {
            let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
            for address in (self.host.trim_matches(['[', ']']), self.port).to_socket_addrs()? {
                outcome =
                    outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIME_MAX));
            }
            outcome.and_then(|stream| stream.set_nodelay(true).map(|()| stream))
        };
        open().map_err(|source| Error::Connect {
            address: self.clone(),
            source,
        })
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V4(address) => address.ip().to_string(),
            SocketAddr::V6(address) => format!("[{}]", address.ip()),
        };
        Self {
            host,
            port: address.port(),
        }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = || Error::Invalid(format!("found {text:?}, expected tcp://host:port"));
        let mut address = Self::default();
        let mut host = text.strip_prefix("tcp:").unwrap_or(text).trim_matches('/');
        let (before, last) = host.rsplit_once(':').unwrap_or(("", host));
        if last.bytes().all(|byte| byte.is_ascii_digit()) {
            (host, address.port) = (before, last.parse().map_err(|_| wrong())?);
        }
        let in_brackets = host
            .strip_prefix('[')
            .and_then(|host| host.strip_suffix(']'));
        if host.contains([':', '/']) && in_brackets.is_none_or(|ip| ip.parse::<Ipv6Addr>().is_err())
        {
            return Err(wrong());
        }
        if !host.is_empty() {
            address.host = host.into();
        }
        Ok(address)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "tcp://{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_an_address_as_the_server_does() {
        let texts = "tcp://a.example:9 tcp://a.example/ tcp://:9 tcp:9 a:9 tcp://[::1] [::1]:9 \
                     http://a:9 tcp://a:b tcp://a:65536";
        for text in texts.split(' ') {
            let ours = text.parse::<Address>().map(|address| address.to_string());
            let servers = text
                .parse::<graphd::Address>()
                .map(|address| address.to_string());
            assert_eq!(ours.ok(), servers.ok(), "{text}");
        }
        assert_eq!(
            Address::default().to_string(),
            graphd::Address::default().to_string()
        );
    }
}
