//! The two buffers of a connection, and the waiting that fills one and empties the other.
//!
//! Replies are sent whenever the connection waits for anything, and not before, so a pipeline is
//! answered in few system calls and no reply is held back by a later request. Reading goes on while
//! replies are unsent, so a client may send a long pipeline before it reads.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, Sleep, sleep_until, timeout};

use super::Transport;
use crate::Limits;
use crate::memory::{Budget, Share};
use crate::schedule::Sink;

/// The least and the most room that one read is given. It grows while reads fill it.
const READ_BYTES_MIN: usize = 2 << 10;
const READ_BYTES_MAX: usize = 64 << 10;
/// The capacity that an empty output buffer may keep.
const KEPT_BYTES_MAX: usize = 128 << 10;
/// How often a long request looks for its client.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// How long a closing connection waits for more input to discard: each time, and in all.
const LINGER_PAUSE: Duration = Duration::from_millis(20);
const LINGER_TIME_MAX: Duration = Duration::from_secs(2);

pub(crate) struct Wire<'a, T> {
    transport: T,
    limits: &'a Limits,
    pub(crate) input: BytesMut,
    read_bytes: usize,
    /// Whether `input` lies in a buffer that has grown for a long request.
    is_enlarged: bool,
    /// Replies. Others may only append.
    pub(super) output: Vec<u8>,
    sent_bytes: usize,
    memory: Share,
    /// Since when the client has been keeping the connection waiting.
    waiting_since: Option<Instant>,
    /// Never set later than the deadline that it guards, and moved on only when it fires.
    alarm: Pin<Box<Sleep>>,
}

impl<'a, T: Transport> Wire<'a, T> {
    pub(crate) fn new(transport: T, limits: &'a Limits, memory: &Budget) -> Self {
        Self {
            transport,
            limits,
            input: BytesMut::new(),
            read_bytes: READ_BYTES_MIN,
            is_enlarged: false,
            output: Vec::new(),
            sent_bytes: 0,
            memory: memory.share(),
            waiting_since: None,
            alarm: Box::pin(tokio::time::sleep(limits.idle_time_max)),
        }
    }

    pub(super) fn unsent_bytes(&self) -> usize {
        self.output.len() - self.sent_bytes
    }

    /// Gives up the unread input, and lends the stream to another protocol.
    pub(super) fn hand_over(&mut self) -> (BytesMut, &mut T::Stream) {
        (self.input.split(), self.transport.stream())
    }

    /// Counts the buffers against the server's memory. Fails if that is spent.
    pub(super) fn account(&mut self) -> gquery::Result<()> {
        self.memory.resize(self.input.len() + self.output.len())
    }

    /// Before a request: lets the client catch up with its replies.
    pub(crate) async fn make_room(&mut self) -> io::Result<()> {
        let bytes_max = self.limits.output_bytes_max;
        if self.account().is_err() {
            self.drain_to(0).await?;
        } else if self.unsent_bytes() > bytes_max {
            self.drain_to(bytes_max).await?;
        }
        Ok(())
    }

    /// Waits for more input. False means that there will be none.
    pub(crate) async fn receive(&mut self) -> io::Result<bool> {
        self.waiting_since = None;
        poll_fn(|cx| {
            let is_sent = self.poll_send(cx)?.is_ready();
            let read = self.poll_receive(cx);
            if read.is_pending() {
                self.check_patience(cx, is_sent)?;
            }
            read
        })
        .await
    }

    /// Like [`Self::receive`], but it sends nothing, and the client may take any time.
    pub(crate) fn poll_receive(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<bool>> {
        if self.is_enlarged && self.input.len() < READ_BYTES_MAX {
            self.input = BytesMut::from(&self.input[..]);
        }
        self.is_enlarged = self.input.len() >= READ_BYTES_MAX;
        self.input.reserve(self.read_bytes);
        let mut room = bytes::BufMut::limit(&mut self.input, READ_BYTES_MAX);
        let bytes = ready!(pin!(self.transport.stream().read_buf(&mut room)).poll(cx))?;
        if bytes >= self.read_bytes {
            self.read_bytes = (2 * bytes).min(READ_BYTES_MAX);
        }
        Poll::Ready(Ok(bytes > 0))
    }

    /// Sends, and is ready once no more than `bytes_max` are unsent.
    pub(crate) fn poll_drain_to(
        &mut self,
        cx: &mut Context<'_>,
        bytes_max: usize,
    ) -> Poll<io::Result<()>> {
        if self.poll_send(cx)?.is_ready() || (1..=bytes_max).contains(&self.unsent_bytes()) {
            self.waiting_since = None;
            return Poll::Ready(Ok(()));
        }
        self.check_patience(cx, false)?;
        Poll::Pending
    }

    /// Sends what is left. Closing a socket that has unread input would reset the connection and
    /// might take the last replies with it, so input is discarded for a moment.
    pub(crate) async fn close(&mut self) -> io::Result<()> {
        self.input = BytesMut::new();
        self.drain_to(0).await?;
        if T::IS_REMOTE {
            let stream = self.transport.stream();
            stream.shutdown().await?;
            let deadline = Instant::now() + LINGER_TIME_MAX;
            let mut discarded = vec![0; READ_BYTES_MAX];
            while Instant::now() < deadline
                && let Ok(Ok(1..)) = timeout(LINGER_PAUSE, stream.read(&mut discarded)).await
            {
            }
        }
        Ok(())
    }

    /// Sends as much as the client takes. Ready once that is everything.
    pub(crate) fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.unsent_bytes() > 0 {
            let unsent = &self.output[self.sent_bytes..];
            match ready!(Pin::new(self.transport.stream()).poll_write(cx, unsent))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                bytes => self.forget_sent(bytes),
            }
        }
        Pin::new(self.transport.stream()).poll_flush(cx)
    }

    fn forget_sent(&mut self, bytes: usize) {
        self.waiting_since = None;
        self.sent_bytes += bytes;
        if self.sent_bytes >= self.unsent_bytes() {
            self.output.drain(..self.sent_bytes);
            self.output
                .shrink_to(KEPT_BYTES_MAX.max(2 * self.output.len()));
            self.sent_bytes = 0;
            // Giving memory back needs no permission.
            let _ = self.account();
        }
    }

    /// Fails if the client has kept the connection waiting for too long.
    fn check_patience(&mut self, cx: &mut Context<'_>, is_idle: bool) -> io::Result<()> {
        if !T::IS_REMOTE {
            return Ok(());
        }
        let (time_max, complaint) = match is_idle {
            true => (
                self.limits.idle_time_max,
                "the client is silent (idle-time-max)",
            ),
            false => (
                self.limits.stall_time_max,
                "the client does not read (stall-time-max)",
            ),
        };
        let deadline = *self.waiting_since.get_or_insert_with(Instant::now) + time_max;
        if deadline < self.alarm.deadline() {
            self.alarm.set(sleep_until(deadline));
        }
        while self.alarm.as_mut().poll(cx).is_ready() {
            if self.alarm.deadline() >= deadline {
                return Err(io::Error::new(io::ErrorKind::TimedOut, complaint));
            }
            self.alarm.set(sleep_until(deadline));
        }
        Ok(())
    }
}

impl<T: Transport> Sink for Wire<'_, T> {
    fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.output
    }

    async fn drain_to(&mut self, bytes_max: usize) -> io::Result<()> {
        self.waiting_since = None;
        poll_fn(|cx| self.poll_drain_to(cx, bytes_max)).await
    }

    async fn wait<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R> {
        let mut work = pin!(work);
        poll_fn(|cx| {
            let result = work.as_mut().poll(cx);
            if result.is_pending() {
                let _is_sent = self.poll_send(cx)?;
            }
            result.map(Ok)
        })
        .await
    }

    async fn wait_attended<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R> {
        let mut work = pin!(work);
        loop {
            match timeout(CHECK_INTERVAL, self.wait(work.as_mut())).await {
                Ok(result) => return result,
                Err(_) => self.transport.check_client()?,
            }
        }
    }
}
