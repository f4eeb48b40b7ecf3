//! The byte streams that requests arrive on.

use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, Interest, Join, Stdin, Stdout};
use tokio::net::TcpStream;

const KEEPALIVE_TIME: Duration = Duration::from_secs(60);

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
    stream: TcpStream,
    probed: bool,
}

impl Tcp {
    pub(crate) fn new(stream: TcpStream) -> Self {
        let keepalive = TcpKeepalive::new().with_time(KEEPALIVE_TIME);
        // These fail only on a socket that is dead already, which its first read reports.
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream).set_tcp_keepalive(&keepalive);
        Self {
            stream,
            probed: false,
        }
    }

    fn has_stopped_sending(&self) -> bool {
        let ready = pin!(self.stream.ready(Interest::READABLE))
            .poll(&mut Context::from_waker(Waker::noop()));
        matches!(ready, Poll::Ready(Ok(ready)) if ready.is_read_closed())
    }
}

impl Transport for Tcp {
    const IS_REMOTE: bool = true;

    type Stream = TcpStream;

    fn stream(&mut self) -> &mut TcpStream {
        &mut self.stream
    }

    /// A client that has closed its socket looks like one that has only finished sending, until
    /// something is sent to it. The probe is one byte of urgent data: a closed socket answers it
    /// with a reset, and an open one leaves it out of the stream. A second such byte would push the
    /// first into the stream, so after it only keepalive finds a client that leaves.
    fn check_client(&mut self) -> io::Result<()> {
        if let Some(error) = self.stream.take_error()? {
            return Err(error);
        }
        if !self.probed && self.has_stopped_sending() {
            match SockRef::from(&self.stream).send_out_of_band(b" ") {
                Ok(_) => self.probed = true,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => return Err(error),
            }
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
