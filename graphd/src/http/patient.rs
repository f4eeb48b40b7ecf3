//! A socket that gives up on a client which does not read.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};

use crate::connection::Socket;

pub(super) struct Patient {
    socket: Socket,
    stall_time_max: Duration,
    /// Set while the client takes nothing.
    alarm: Option<Pin<Box<Sleep>>>,
}

impl Patient {
    pub(super) fn new(socket: Socket, stall_time_max: Duration) -> Self {
        Self {
            socket,
            stall_time_max,
            alarm: None,
        }
    }

    fn send<T>(
        &mut self,
        cx: &mut Context<'_>,
        step: impl FnOnce(Pin<&mut Socket>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if let Poll::Ready(outcome) = step(Pin::new(&mut self.socket), cx) {
            self.alarm = None;
            return Poll::Ready(outcome);
        }
        let time_max = self.stall_time_max;
        let alarm = self.alarm.get_or_insert_with(|| Box::pin(sleep(time_max)));
        ready!(alarm.as_mut().poll(cx));
        let complaint = "the client does not read (stall-time-max)";
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, complaint)))
    }
}

impl AsyncRead for Patient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Patient {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.send(cx, |socket, cx| socket.poll_write(cx, bytes))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.send(cx, AsyncWrite::poll_flush)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.send(cx, AsyncWrite::poll_shutdown)
    }
}
