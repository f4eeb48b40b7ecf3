//! Requests in, replies out, pipelined, and byte for byte but for the ends of lines.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::process::ExitCode;
use std::sync::mpsc;
use std::thread;

use anyhow::{Context, Result, bail, ensure};
use gclient::Stream;
use gquery::protocol::{Frame, Framer};

use super::line_ends::LineEnds;
use crate::compression::unmarked;
use crate::server::ServerFlag;

const BUFFER_BYTES: usize = 64 << 10;

/// Succeeds only if every request was whole, and was answered with `ok`.
pub(super) fn run(server: &ServerFlag, input: impl Read + Send + 'static) -> Result<ExitCode> {
    let socket = server.address.open(&server.credentials()?)?;
    let mut replies = BufReader::with_capacity(BUFFER_BYTES, socket.try_clone()?);
    let (announce, announced) = mpsc::channel();
    let sender = thread::spawn(move || send(input, socket, &announce));
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock());
    let mut all_ok = true;
    for requests in announced {
        for _ in 0..requests {
            match copy_reply(&mut replies, &mut out) {
                Ok(is_ok) => all_ok &= is_ok,
                // As after `| head`, which needs no message.
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                    return Ok(ExitCode::FAILURE);
                }
                Err(error) => return Err(error).context("not every request got its reply"),
            }
        }
        out.flush()?;
    }
    sender.join().expect("sending does not panic")?;
    Ok(if all_ok {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

/// Sends the whole requests of `input` as they come, and announces how many replies they will get.
fn send(input: impl Read, mut socket: Stream, announce: &mpsc::Sender<usize>) -> Result<()> {
    // A last line need not have its newline.
    let mut input = unmarked(input).chain(&b"\n"[..]);
    let (mut framer, mut line_ends) = (Framer::new(usize::MAX), LineEnds::default());
    let (mut pending, mut buffer) = (Vec::new(), vec![0; BUFFER_BYTES]);
    loop {
        let bytes = input
            .read(&mut buffer)
            .context("cannot read the requests")?;
        if bytes == 0 {
            let start = String::from_utf8_lossy(pending.trim_ascii());
            ensure!(
                pending.is_empty(),
                "the input ends inside a request, which was not sent: {start:.60}"
            );
            return Ok(());
        }
        line_ends.convert(&buffer[..bytes], &mut pending);
        let (mut whole_bytes, mut requests) = (0, 0);
        let broken = loop {
            match framer.next(&pending[whole_bytes..]) {
                Frame::Blank(bytes) => whole_bytes += bytes,
                Frame::Request(bytes) => {
                    (whole_bytes, requests) = (whole_bytes + bytes, requests + 1)
                }
                Frame::Incomplete => break None,
                Frame::Broken(error) => break Some(error),
            }
        };
        announce.send(requests)?;
        socket
            .write_all(&pending[..whole_bytes])
            .and_then(|()| socket.flush())
            .context("cannot send the requests")?;
        pending.drain(..whole_bytes);
        if let Some(error) = broken {
            bail!(
                "{}; it was not sent, nor anything after it",
                error.message()
            );
        }
    }
}

/// Copies one line, however long. Returns whether it is an `ok`.
fn copy_reply(replies: &mut BufReader<Stream>, out: &mut impl Write) -> io::Result<bool> {
    let mut is_ok = None;
    loop {
        if replies.buffer().is_empty() {
            out.flush()?;
        }
        let unread = replies.fill_buf()?;
        let closed = || {
            io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the server closed the connection",
            )
        };
        let is_ok = *is_ok.get_or_insert(*unread.first().ok_or_else(closed)? == b'o');
        let end = memchr::memchr(b'\n', unread);
        let bytes = end.map_or(unread.len(), |end| end + 1);
        out.write_all(&unread[..bytes])?;
        replies.consume(bytes);
        if end.is_some() {
            return Ok(is_ok);
        }
    }
}
