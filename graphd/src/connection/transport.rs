//! The byte streams that requests arrive on.

use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, Interest, Join, Stdin, Stdout};
use tokio::net::TcpStream;

use super::Socket;

/// The pause between two keepalive probes, for a client that has stopped sending.
const PROBE_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) trait Transport: Send {
    /// Whether the other end is anyone at all, and not the operator's own pipe. Only such a client
    /// is dropped for being idle or slow.
    const IS_REMOTE: bool;

    type Stream: AsyncRead + AsyncWrite + Unpin + Send;

    fn stream(&mut self) -> &mut Self::Stream;

    /// Fails if nobody will read a reply. Called now and then during a long request.
    fn check_client(&mut self) -> io::Result<()>;
}

pub(crate) struct Tcp {
    socket: Socket,
    is_probing: bool,
}

impl Tcp {
    pub(crate) fn new(socket: Socket) -> Self {
        Self {
            socket,
            is_probing: false,
        }
    }
}

fn has_stopped_sending(stream: &TcpStream) -> bool {
    let ready =
        pin!(stream.ready(Interest::READABLE)).poll(&mut Context::from_waker(Waker::noop()));
    matches!(ready, Poll::Ready(Ok(ready)) if ready.is_read_closed())
}

impl Transport for Tcp {
    const IS_REMOTE: bool = true;

    type Stream = Socket;

    fn stream(&mut self) -> &mut Socket {
        &mut self.socket
    }

    /// A client that has closed its socket looks like one that has only finished sending, and the
    /// protocol has no byte to spare for a probe. Urgent data is none either: it stops proxies that
    /// splice, and RFC 9293 advises against it. So the kernel is asked about a client on this machine.
    /// Any other answers keepalive with a reset once its system has forgotten the socket.
    fn check_client(&mut self) -> io::Result<()> {
        let Some(stream) = self.socket.tcp() else {
            return Ok(());
        };
        if let Some(error) = stream.take_error()? {
            return Err(error);
        }
        if !has_stopped_sending(stream) {
            return Ok(());
        }
        #[cfg(target_os = "linux")]
        if super::local_peer::has_closed(stream) {
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        if !std::mem::replace(&mut self.is_probing, true) {
            let keepalive = TcpKeepalive::new().with_time(PROBE_INTERVAL);
            SockRef::from(stream).set_tcp_keepalive(&keepalive.with_interval(PROBE_INTERVAL))?;
        }
        Ok(())
    }
}

pub(crate) struct Stdio(Join<Stdin, Stdout>);

impl Stdio {
    pub(crate) fn new() -> Self {
        Self(tokio::io::join(tokio::io::stdin(), tokio::io::stdout()))
    }
}

impl Transport for Stdio {
    const IS_REMOTE: bool = false;

    type Stream = Join<Stdin, Stdout>;

    fn stream(&mut self) -> &mut Self::Stream {
        &mut self.0
    }

    fn check_client(&mut self) -> io::Result<()> {
        Ok(())
    }
}
