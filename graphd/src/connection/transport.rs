//! The byte streams that requests arrive on.

use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, Interest, Join, Stdin, Stdout};
use tokio::net::TcpStream;

use super::Socket;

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
    probed: bool,
}

impl Tcp {
    pub(crate) fn new(socket: Socket) -> Self {
        Self {
            socket,
            probed: false,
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

    /// A client that has closed its socket looks like one that has only finished sending, until
    /// something is sent to it. The probe is one byte of urgent data: a closed socket answers it
    /// with a reset, and an open one leaves it out of the stream. A second such byte would push the
    /// first into the stream, so after it only keepalive finds a client that leaves.
    fn check_client(&mut self) -> io::Result<()> {
        let Some(stream) = self.socket.tcp() else {
            return Ok(());
        };
        if let Some(error) = stream.take_error()? {
            return Err(error);
        }
        if !self.probed && has_stopped_sending(stream) {
            match SockRef::from(stream).send_out_of_band(b" ") {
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
