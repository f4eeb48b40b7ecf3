//! A connection between two servers, and how one is opened.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::OnceLock;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::{Buf, Bytes, BytesMut};
use greplica::Message;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::Replication;
use crate::shared::Shared;
use crate::{Address, Error, Result, read_token};

/// How often each side shows that it is alive.
pub(super) const HEARTBEAT: Duration = Duration::from_millis(250);
/// How long an upstream may be silent.
pub(super) const SILENCE_MAX: Duration = Duration::from_secs(5);
const CONNECT_TIME_MAX: Duration = Duration::from_secs(3);
const READ_BYTES: usize = 64 << 10;
/// The capacity that an empty buffer may keep.
const KEPT_BYTES_MAX: usize = 1 << 20;
const GREETING_BYTES_MAX: usize = 64 << 10;

pub(super) trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}
impl<S: AsyncRead + AsyncWrite + Unpin + Send> Duplex for S {}

/// A connection that this server has opened.
pub(super) type Dialed = Link<Box<dyn Duplex>>;

/// Sends and receives at once, so that neither side's sending waits for its own reading.
pub(super) struct Link<S> {
    stream: S,
    pub(super) input: BytesMut,
    output: Vec<u8>,
    sent_bytes: usize,
}

impl<S: Duplex> Link<S> {
    pub(super) fn new(stream: S, input: BytesMut) -> Self {
        Self {
            stream,
            input,
            output: Vec::new(),
            sent_bytes: 0,
        }
    }

    pub(super) fn queue(&mut self, message: &Message) {
        message.encode(&mut self.output);
    }

    pub(super) fn queue_text(&mut self, text: impl AsRef<[u8]>) {
        self.output.extend_from_slice(text.as_ref());
    }

    /// The bytes queued since everything was last sent.
    pub(super) fn backlog_bytes(&self) -> usize {
        self.output.len()
    }

    /// The next message, if all of it has arrived.
    pub(super) fn message(&mut self, bytes_max: usize) -> greplica::Result<Option<Message>> {
        let decoded = Message::decode(&self.input, bytes_max)?;
        Ok(decoded.map(|(message, bytes)| {
            self.input.advance(bytes);
            if bytes > KEPT_BYTES_MAX {
                self.input = BytesMut::from(&self.input[..]);
            }
            message
        }))
    }

    /// Waits until all that was queued is sent, or, if it `reads`, until more has arrived. Tells
    /// whether it has. Dropping the future loses nothing.
    pub(super) async fn exchange(&mut self, reads: bool) -> io::Result<bool> {
        poll_fn(|cx| self.poll_exchange(cx, reads)).await
    }

    fn poll_exchange(&mut self, cx: &mut Context<'_>, reads: bool) -> Poll<io::Result<bool>> {
        let has_drained = !self.output.is_empty() && self.poll_send(cx)?.is_ready();
        if reads {
            self.input.reserve(READ_BYTES);
            match pin!(self.stream.read_buf(&mut self.input)).poll(cx)? {
                Poll::Ready(0) => {
                    let closed = "the other server has closed the connection";
                    return Poll::Ready(Err(io::Error::new(io::ErrorKind::UnexpectedEof, closed)));
                }
                Poll::Ready(_) => return Poll::Ready(Ok(true)),
                Poll::Pending => {}
            }
        }
        if has_drained {
            Poll::Ready(Ok(false))
        } else {
            Poll::Pending
        }
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while let unsent @ [_, ..] = &self.output[self.sent_bytes..] {
            match std::task::ready!(Pin::new(&mut self.stream).poll_write(cx, unsent))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                bytes => self.sent_bytes += bytes,
            }
        }
        std::task::ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.output.clear();
        self.output.shrink_to(KEPT_BYTES_MAX);
        self.sent_bytes = 0;
        Poll::Ready(Ok(()))
    }

    /// Whether the other side has neither closed nor said anything, as far as is known.
    pub(super) fn is_quiet(&mut self) -> bool {
        let cx = &mut Context::from_waker(Waker::noop());
        self.input.is_empty() && self.poll_exchange(cx, true).is_pending()
    }

    /// Waits for the next line, and gives it with its newline.
    pub(super) async fn line(&mut self, bytes_max: usize) -> io::Result<Bytes> {
        let mut scanned = 0;
        loop {
            if let Some(at) = self.input[scanned..].iter().position(|&byte| byte == b'\n') {
                return Ok(self.input.split_to(scanned + at + 1).freeze());
            }
            scanned = self.input.len();
            if scanned > bytes_max {
                return Err(io::Error::other("the other server's reply is too long"));
            }
            self.exchange(true).await?;
        }
    }

    /// Sends one request that is answered at once, and gives its reply.
    pub(super) async fn ask(&mut self, request: &str) -> io::Result<Bytes> {
        self.queue_text(request);
        let reply = timeout(SILENCE_MAX, self.line(GREETING_BYTES_MAX)).await??;
        if reply.starts_with(b"error DENIED") {
            let reply = String::from_utf8_lossy(reply.trim_ascii());
            let message = format!("{reply:.300}; give an admin token with --peer-token-file");
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, message));
        } else if reply.starts_with(b"HTTP/") {
            return Err(io::Error::other(
                "that port speaks HTTP; name the one of its -i",
            ));
        }
        Ok(reply)
    }
}

/// Opens connections to other servers.
pub(super) struct Dialer {
    config: Replication,
    tls: OnceLock<TlsConnector>,
}

impl Dialer {
    /// Fails if a file that `config` names is of no use.
    pub(super) fn new(config: &Replication) -> Result<Self> {
        let dialer = Self {
            config: config.clone(),
            tls: OnceLock::new(),
        };
        dialer
            .token()
            .map_err(Error::cannot("read --peer-token-file"))?;
        if config.tls_authorities.is_some() {
            dialer.tls().map_err(Error::cannot("read --peer-tls-ca"))?;
        }
        Ok(dialer)
    }

    /// It is read for each connection, so it can be replaced while the server runs.
    fn token(&self) -> io::Result<Option<String>> {
        let path = self.config.token_file.as_deref();
        path.map(read_token).transpose()
    }

    fn tls(&self) -> io::Result<&TlsConnector> {
        if let Some(connector) = self.tls.get() {
            return Ok(connector);
        }
        let config = gtls::client_config(self.config.tls_authorities.as_deref())?;
        Ok(self.tls.get_or_init(|| config.into()))
    }

    /// Connects to another server, and shows the token if there is one.
    pub(super) async fn dial(&self, address: &str) -> io::Result<Dialed> {
        let address: Address = address.parse().map_err(io::Error::other)?;
        let mut link = Link::new(
            connect(&address, || self.tls().cloned()).await?,
            BytesMut::new(),
        );
        if let Some(token) = self.token()? {
            // The original server has no tokens, and refuses the request without harm.
            link.ask(&format!("auth (token=\"{token}\")\n")).await?;
        }
        Ok(link)
    }
}

/// Opens a connection. If the address asks for TLS, `tls` gives the settings.
pub(super) async fn connect(
    address: &Address,
    tls: impl FnOnce() -> io::Result<TlsConnector>,
) -> io::Result<Box<dyn Duplex>> {
    let connect = async {
        let stream = TcpStream::connect((address.host(), address.port())).await?;
        stream.set_nodelay(true)?;
        // An upstream that sends no heartbeats is found dead by this alone.
        let keepalive = socket2::TcpKeepalive::new().with_time(Duration::from_secs(60));
        socket2::SockRef::from(&stream).set_tcp_keepalive(&keepalive)?;
        if !address.needs_tls() {
            return Ok(Box::new(stream) as Box<dyn Duplex>);
        }
        let name = address.host().to_owned().try_into();
        let name = name.map_err(io::Error::other)?;
        Ok(Box::new(tls()?.connect(name, stream).await?) as Box<dyn Duplex>)
    };
    timeout(CONNECT_TIME_MAX, connect).await?
}

/// Keeps one link's two ends agreed on which poison queries are refused.
pub(super) struct Gossip(watch::Receiver<()>);

impl Gossip {
    pub(super) fn new(shared: &Shared) -> Self {
        let mut changes = shared.poison.changes.subscribe();
        changes.mark_changed();
        Self(changes)
    }

    /// The message that is due, if the refusals have changed since the last.
    pub(super) fn news(&mut self, shared: &Shared) -> Option<Message> {
        self.0.has_changed().unwrap_or(false).then(|| {
            self.0.mark_unchanged();
            Message::Refusals(shared.poison.refusals())
        })
    }
}
