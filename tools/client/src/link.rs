//! The socket, and the bytes that have come from it.

use std::io::ErrorKind::{Interrupted, TimedOut, UnexpectedEof, WouldBlock, WriteZero};
use std::io::{self, BufRead, Read, Write};
use std::net::Shutdown;
use std::time::{Duration, Instant};

use crate::Stream;

const READ_BYTES: usize = 64 << 10;
/// How long sending may block before the replies that have arrived are taken in.
const SEND_PAUSE: Duration = Duration::from_millis(5);

#[derive(Debug)]
pub(crate) struct Link {
    pub(crate) stream: Stream,
    /// Holds unread bytes from `start` to `end`.
    inbox: Vec<u8>,
    start: usize,
    end: usize,
}

impl Link {
    pub(crate) fn new(stream: Stream) -> io::Result<Self> {
        stream.socket.set_write_timeout(Some(SEND_PAUSE))?;
        Ok(Self {
            stream,
            inbox: Vec::new(),
            start: 0,
            end: 0,
        })
    }

    /// Sends `bytes`. A server stops reading while too many of its replies are unread, so whenever
    /// sending blocks, replies are taken in.
    pub(crate) fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let mut progress = Instant::now();
        loop {
            let outcome = match bytes.is_empty() {
                true => self.stream.flush().map(|()| None),
                false => self.stream.write(bytes).map(Some),
            };
            match outcome {
                Ok(None) => return Ok(()),
                Ok(Some(0)) => return Err(WriteZero.into()),
                Ok(Some(sent)) => (bytes, progress) = (&bytes[sent..], Instant::now()),
                Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {
                    self.take_in_arrived()?;
                    let time_max = self.stream.socket.read_timeout()?;
                    if time_max.is_some_and(|time_max| progress.elapsed() > time_max) {
                        return Err(TimedOut.into());
                    }
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Takes in what has arrived, without waiting. Returns whether more may come.
    pub(crate) fn take_in_arrived(&mut self) -> io::Result<bool> {
        self.stream.socket.set_nonblocking(true)?;
        let is_open = loop {
            match self.take_in() {
                Ok(1..) => {}
                outcome => break outcome.is_err_and(|error| error.kind() == WouldBlock),
            }
        };
        self.stream.socket.set_nonblocking(false).map(|()| is_open)
    }

    fn take_in(&mut self) -> io::Result<usize> {
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
            self.inbox.truncate(READ_BYTES);
            self.inbox.shrink_to_fit();
        }
        self.inbox.resize(self.end + READ_BYTES, 0);
        let bytes = self.stream.read(&mut self.inbox[self.end..])?;
        self.end += bytes;
        Ok(bytes)
    }

    /// The unread bytes, of which there is at least one.
    pub(crate) fn peek(&mut self) -> io::Result<&[u8]> {
        while self.start == self.end {
            match self.take_in() {
                Ok(0) => return Err(io::Error::new(UnexpectedEof, "the server has closed it")),
                Err(error) if error.kind() == WouldBlock => return Err(TimedOut.into()),
                Err(error) if error.kind() != Interrupted => return Err(error),
                _ => {}
            }
        }
        Ok(&self.inbox[self.start..self.end])
    }

    pub(crate) fn next_line(&mut self) -> ReplyReader<'_> {
        ReplyReader {
            link: self,
            known_bytes: 0,
            is_finished: false,
        }
    }

    /// Makes all further use fail, when replies can no longer be paired with their requests.
    pub(crate) fn abandon(&mut self) {
        self.start = self.end;
        // It fails only if the connection is gone already.
        let _ = self.stream.socket.shutdown(Shutdown::Both);
    }
}

/// The bytes of one reply, from its `ok` to just before its newline.
///
/// Dropping it before its end closes the connection.
#[derive(Debug)]
pub struct ReplyReader<'a> {
    link: &'a mut Link,
    /// How many of the link's unread bytes are known to belong to this reply.
    known_bytes: usize,
    is_finished: bool,
}

impl BufRead for ReplyReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.known_bytes == 0 && !self.is_finished {
            let unread = self.link.peek()?;
            self.known_bytes = memchr::memchr(b'\n', unread).unwrap_or(unread.len());
            if self.known_bytes == 0 {
                self.link.start += 1;
                self.is_finished = true;
            }
        }
        Ok(&self.link.inbox[self.link.start..][..self.known_bytes])
    }

    fn consume(&mut self, bytes: usize) {
        let bytes = bytes.min(self.known_bytes);
        self.link.start += bytes;
        self.known_bytes -= bytes;
    }
}

impl Read for ReplyReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(out)?;
        self.consume(bytes);
        Ok(bytes)
    }
}

impl Drop for ReplyReader<'_> {
    fn drop(&mut self) {
        if !self.is_finished {
            self.link.abandon();
        }
    }
}
