//! The messages of a connection, and the waiting for them.
//!
//! A message travels as chunks, each a 16-bit length and that many bytes, and ends with an empty one.
//! A `RESET` acts as soon as it arrives, ahead of the requests before it. So the link reads on while a
//! request is at work, and queues what it finds.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};
use std::{io, mem};

use bytes::{Buf, Bytes};
use gquery::{Error, Label, Result};

use super::{Halt, request};
use crate::Limits;
use crate::connection::{Socket, Tcp, Wire};
use crate::memory::Share;
use crate::polling::Poller;
use crate::schedule::Sink;
use crate::shared::Shared;

/// The longest message of a client that has not logged in.
const LOGIN_BYTES_MAX: usize = 64 << 10;
/// The queued messages beyond which no more are read.
const QUEUE_BYTES_MAX: usize = 4 << 20;
/// What a place in the queue is reckoned at.
const ENTRY_BYTES: usize = 64;

pub(super) struct Link<'a> {
    wire: Wire<'a, Tcp>,
    limits: &'a Limits,
    poller: Poller,
    /// The chunks of the message that is arriving.
    partial: Vec<u8>,
    queue: VecDeque<Bytes>,
    queue_bytes: usize,
    /// How many of the queued messages are a `RESET`.
    resets: usize,
    memory: Share,
    /// Until then a client gets one short message at a time.
    pub(super) is_logged_in: bool,
}

impl<'a> Link<'a> {
    pub(super) fn new(socket: Socket, shared: &'a Shared) -> Self {
        let limits = &shared.config.limits;
        Self {
            wire: Wire::new(Tcp::new(socket), limits, &shared.memory),
            limits,
            poller: Poller::new(shared.config.poll),
            partial: Vec::new(),
            queue: VecDeque::new(),
            queue_bytes: 0,
            resets: 0,
            memory: shared.memory.share(),
            is_logged_in: false,
        }
    }

    /// The replies that have not been sent. They go out whenever the link waits.
    pub(super) fn output(&mut self) -> &mut Vec<u8> {
        self.wire.buffer()
    }

    pub(super) async fn close(&mut self) -> io::Result<()> {
        self.wire.close().await
    }

    /// Bytes that are not in chunks. `None` if the input ends first.
    pub(super) async fn read_exactly<const N: usize>(&mut self) -> io::Result<Option<[u8; N]>> {
        loop {
            if let Some(&bytes) = self.wire.input.first_chunk() {
                self.wire.input.advance(N);
                return Ok(Some(bytes));
            }
            if !self.wire.receive().await? {
                return Ok(None);
            }
        }
    }

    /// The next message, if it has arrived.
    pub(super) fn try_next(&mut self) -> Result<Option<Bytes>, Halt> {
        self.fill_queue().map_err(Halt::Fatal)?;
        Ok(self.queue.pop_front().inspect(|message| {
            self.queue_bytes -= message.len() + ENTRY_BYTES;
            self.resets -= usize::from(request::is_reset(message));
        }))
    }

    /// Waits for the next message. `None` if the input ends first. Dropping the future loses nothing.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>, Halt> {
        loop {
            if let Some(message) = self.try_next()? {
                return Ok(Some(message));
            }
            if !self.poller.wait(self.wire.receive()).await? {
                return Ok(None);
            }
        }
    }

    /// Whether a `RESET` is queued.
    pub(super) fn is_interrupted(&self) -> bool {
        self.resets > 0
    }

    /// Waits for `work`, whatever the client does.
    pub(super) async fn wait<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R> {
        self.wire.wait(work).await
    }

    /// Waits for `work`, unless the client resets or leaves.
    pub(super) async fn attend<R>(&mut self, work: impl Future<Output = R>) -> Result<R, Halt> {
        let mut work = pin!(work);
        let outcome = poll_fn(|cx| {
            if let Poll::Ready(outcome) = work.as_mut().poll(cx) {
                return Poll::Ready(Ok::<_, Halt>(Some(outcome)));
            }
            let _is_sent = self.wire.poll_send(cx)?;
            self.listen(cx)?;
            match self.has_room() {
                true => Poll::Pending,
                false => Poll::Ready(Ok(None)),
            }
        });
        match outcome.await? {
            Some(outcome) => Ok(outcome),
            None => Ok(self.wire.wait_attended(work).await?),
        }
    }

    /// Waits until at most `bytes_max` are unsent, unless the client resets or leaves.
    pub(super) async fn drain_to(&mut self, bytes_max: usize) -> Result<(), Halt> {
        poll_fn(|cx| {
            self.listen(cx)?;
            self.wire.poll_drain_to(cx, bytes_max).map_err(Halt::Lost)
        })
        .await
    }

    /// Before a request: lets the client catch up with its replies.
    pub(super) async fn make_room(&mut self) -> io::Result<()> {
        self.wire.make_room().await
    }

    /// Queues what has arrived. Fails if the work in hand is no longer wanted.
    fn listen(&mut self, cx: &mut Context<'_>) -> Result<(), Halt> {
        loop {
            self.fill_queue().map_err(Halt::Fatal)?;
            if self.is_interrupted() {
                let error = Error::new(Label::Cost, "the client has reset the connection");
                return Err(error
                    .with_code("Neo.ClientError.Transaction.Terminated")
                    .into());
            }
            if !self.has_room() {
                return Ok(());
            }
            match self.wire.poll_receive(cx)? {
                Poll::Pending => return Ok(()),
                Poll::Ready(true) => {}
                Poll::Ready(false) => {
                    return Err(io::Error::from_raw_os_error(libc::ECONNABORTED).into());
                }
            }
        }
    }

    fn has_room(&self) -> bool {
        self.queue.is_empty() || self.is_logged_in && self.queue_bytes < QUEUE_BYTES_MAX
    }

    fn fill_queue(&mut self) -> Result<()> {
        while self.has_room()
            && let Some((&header, rest)) = self.wire.input.split_first_chunk()
            && let Some(chunk) = rest.get(..u16::from_be_bytes(header).into())
        {
            let length = chunk.len();
            self.check_length(self.partial.len() + length)?;
            self.partial.extend_from_slice(chunk);
            self.wire.input.advance(header.len() + length);
            // An empty chunk between two messages only keeps the connection alive.
            if length == 0 && !self.partial.is_empty() {
                let message = mem::take(&mut self.partial);
                self.resets += usize::from(request::is_reset(&message));
                self.queue_bytes += message.len() + ENTRY_BYTES;
                self.queue.push_back(message.into());
            }
        }
        self.memory.resize(self.queue_bytes + self.partial.len())
    }

    fn check_length(&self, bytes: usize) -> Result<()> {
        let (bytes_max, reason) = match self.is_logged_in {
            true => (self.limits.request_bytes_max, "(request-bytes-max)"),
            false => (LOGIN_BYTES_MAX, "before the client has logged in"),
        };
        if bytes <= bytes_max {
            return Ok(());
        }
        let message = format!("a message may have at most {bytes_max} bytes {reason}");
        Err(Error::new(Label::TooBig, message).with_code("Neo.ClientError.Request.Invalid"))
    }
}

/// Appends the message that `write` appends, in chunks.
pub(super) fn frame(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend([0, 0]);
    write(out);
    match u16::try_from(out.len() - start - 2) {
        Ok(length) => out[start..start + 2].copy_from_slice(&length.to_be_bytes()),
        Err(_) => {
            for chunk in out.split_off(start)[2..].chunks(u16::MAX.into()) {
                out.extend((chunk.len() as u16).to_be_bytes());
                out.extend_from_slice(chunk);
            }
        }
    }
    out.extend([0, 0]);
}

/// The length of the first of the messages that [`frame`] has appended.
pub(super) fn frame_bytes(frames: &[u8]) -> usize {
    let mut end = 0;
    loop {
        let length = usize::from(u16::from_be_bytes([frames[end], frames[end + 1]]));
        end += 2 + length;
        if length == 0 {
            return end;
        }
    }
}
