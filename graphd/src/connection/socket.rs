//! An accepted socket, plain or encrypted.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Timeout, timeout};
use tokio_rustls::Accept;
use tokio_rustls::server::TlsStream;

use crate::shared::Shared;

const KEEPALIVE_TIME: Duration = Duration::from_secs(60);

/// The first read or write does the TLS handshake, so a connection counts against the limits from
/// its first byte on.
pub(crate) enum Socket {
    Plain(TcpStream),
    Handshaking(Pin<Box<Timeout<Accept<TcpStream>>>>),
    Encrypted(Box<TlsStream<TcpStream>>),
    Failed,
}

trait Duplex: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

impl Socket {
    pub(crate) fn new(stream: TcpStream, shared: &Shared) -> Self {
        let keepalive = TcpKeepalive::new().with_time(KEEPALIVE_TIME);
        // These fail only on a socket that is dead already, which its first read reports.
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream).set_tcp_keepalive(&keepalive);
        let time_max = shared.config.limits.login_time_max;
        match shared.secrets.tls() {
            Some(tls) => Self::Handshaking(Box::pin(timeout(time_max, tls.accept(stream)))),
            None => Self::Plain(stream),
        }
    }

    pub(super) fn tcp(&self) -> Option<&TcpStream> {
        match self {
            Self::Plain(stream) => Some(stream),
            Self::Encrypted(stream) => Some(stream.get_ref().0),
            Self::Handshaking(_) | Self::Failed => None,
        }
    }

    fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Pin<&mut dyn Duplex>>> {
        if let Self::Handshaking(handshake) = self {
            let outcome = ready!(handshake.as_mut().poll(cx));
            *self = Self::Failed;
            let late = |_| io::Error::other("no TLS handshake came in time (login-time-max)");
            let failed = |error: io::Error| {
                io::Error::new(error.kind(), format!("the TLS handshake failed: {error}"))
            };
            *self = Self::Encrypted(Box::new(outcome.map_err(late)?.map_err(failed)?));
        }
        Poll::Ready(match self {
            Self::Plain(stream) => Ok(Pin::new(stream)),
            Self::Encrypted(stream) => Ok(Pin::new(&mut **stream)),
            Self::Handshaking(_) | Self::Failed => Err(io::ErrorKind::NotConnected.into()),
        })
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let stream = ready!(self.get_mut().poll_open(cx))?;
        Poll::Ready(match ready!(stream.poll_read(cx, buffer)) {
            // Many clients close without telling TLS. A request shows by itself whether it is whole.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(()),
            outcome => outcome,
        })
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.get_mut().poll_open(cx))?.poll_write(cx, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self.get_mut() {
            Self::Encrypted(stream) => Pin::new(stream).poll_flush(cx),
            _ => Poll::Ready(Ok(())),
        }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self.get_mut() {
            Self::Plain(stream) => Pin::new(stream).poll_shutdown(cx),
            Self::Encrypted(stream) => Pin::new(stream).poll_shutdown(cx),
            Self::Handshaking(_) | Self::Failed => Poll::Ready(Ok(())),
        }
    }
}
