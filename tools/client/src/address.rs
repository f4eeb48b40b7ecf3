//! Where a server listens.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use crate::{Credentials, Error, Reply, Result, Stream, quote};

const CONNECT_TIME_MAX: Duration = Duration::from_secs(10);
const LOGIN_REPLY_BYTES_MAX: u64 = 4096;

/// `tcp://host:port`, or `tls://host:port`. The defaults are the server's: 127.0.0.1 and 8100.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// An IPv6 address keeps its brackets.
    host: String,
    port: u16,
    has_tls: bool,
}

impl Default for Address {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".into(),
            port: 8100,
            has_tls: false,
        }
    }
}

impl Address {
    /// Connects and shows the token, for a caller that speaks the protocol itself.
    pub fn open(&self, credentials: &Credentials) -> Result<Stream> {
        let failed = |source| Error::Connect {
            address: self.clone(),
            source,
        };
        let mut stream = self.connect(credentials).map_err(failed)?;
        if let Some(token) = &credentials.token {
            let reply = log_in(&mut stream, token).map_err(failed)?;
            Reply::parse(reply)?.1.map_or(Ok(()), Err)?;
        }
        stream.socket.set_read_timeout(None)?;
        Ok(stream)
    }

    fn connect(&self, credentials: &Credentials) -> io::Result<Stream> {
        let host = self.host.trim_matches(['[', ']']);
        let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
        for address in (host, self.port).to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIME_MAX));
        }
        let socket = outcome?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(CONNECT_TIME_MAX))?;
        match self.has_tls {
            true => Stream::encrypted(socket, host, credentials.authorities.as_deref()),
            false => Ok(Stream::plain(socket)),
        }
    }
}

/// Returns the server's reply. It sends nothing after it, so the buffer swallows nothing.
fn log_in(stream: &mut Stream, token: &str) -> io::Result<Vec<u8>> {
    stream.write_all(format!("auth (token={})\n", quote(token)).as_bytes())?;
    stream.flush()?;
    let mut reply = Vec::new();
    BufReader::new(stream.take(LOGIN_REPLY_BYTES_MAX)).read_until(b'\n', &mut reply)?;
    match reply.pop() {
        Some(b'\n') => Ok(reply),
        _ => Err(io::Error::other("the server did not answer the token")),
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
            has_tls: false,
        }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = || Error::Invalid(format!("found {text:?}, expected tcp://host:port"));
        let mut address = Self {
            has_tls: text.starts_with("tls:"),
            ..Self::default()
        };
        let rest = text.strip_prefix("tcp:").or(text.strip_prefix("tls:"));
        let mut host = rest.unwrap_or(text).trim_matches('/');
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
        let scheme = if self.has_tls { "tls" } else { "tcp" };
        write!(f, "{scheme}://{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_an_address_as_the_server_does() {
        let texts = "tcp://a.example:9 tcp://a.example/ tcp://:9 tcp:9 a:9 tcp://[::1] [::1]:9 \
                     tls://a:9 http://a:9 tcp://a:b tcp://a:65536";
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
