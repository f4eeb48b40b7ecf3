//! One request of the text protocol that came by another way, served as a connection would.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use gquery::protocol::{Frame, Framer};
use gquery::{Error, Label, Result};
use tokio::io::{AsyncWrite, Empty, Join};

use super::{Connection, Entry, Services, Transport, Wire};
use crate::dispatch::Received;
use crate::memory::Share;

/// The reply to the request in `received`, which needs no final newline.
pub(crate) async fn answer(
    services: &Services,
    entry: &Entry,
    mut received: Received,
) -> Result<Vec<u8>> {
    let shared = &*services.shared;
    received.text = framed(&received.text)?.into();
    let mut collector = Collector {
        reply: Vec::new(),
        bytes_max: shared.config.limits.reply_bytes_max,
        memory: shared.memory.share(),
    };
    let transport = Collected(tokio::io::join(tokio::io::empty(), &mut collector));
    let wire = Wire::new(transport, &shared.config.limits, &shared.memory);
    let mut connection = Connection::new(services, entry, wire);
    connection.role = received.role;
    let served = async move {
        connection.serve_request(received).await?;
        if connection.opening.is_some() {
            let error = Error::new(
                Label::Semantics,
                "a server that follows needs the text port",
            );
            return Err(io::Error::other(error));
        }
        connection.run_writes(false).await?;
        connection.wire.drain_to(0).await
    };
    served.await.map_err(|error| {
        (error.downcast()).unwrap_or_else(|error| Error::new(Label::System, error.to_string()))
    })?;
    Ok(collector.reply)
}

/// `text` as exactly one frame, since it may be forwarded on a connection that others share.
fn framed(text: &[u8]) -> Result<Vec<u8>> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let text = [text.trim_ascii(), b"\n"].concat();
    let problem = match Framer::new(usize::MAX).next(&text) {
        Frame::Request(bytes) if bytes == text.len() => return Ok(text),
        Frame::Broken(error) => return Err(error),
        Frame::Blank(_) => "the body is empty; expected a request such as `read (pagesize=5)`",
        Frame::Incomplete => "the request lacks a `)`",
        Frame::Request(_) => {
            "expected one request, with its `(` on the verb's line and no line break in a string"
        }
    };
    Err(Error::new(Label::Syntax, problem))
}

struct Collected<'a>(Join<Empty, &'a mut Collector>);

impl<'a> Transport for Collected<'a> {
    const IS_REMOTE: bool = false;

    type Stream = Join<Empty, &'a mut Collector>;

    fn stream(&mut self) -> &mut Self::Stream {
        &mut self.0
    }

    /// When the client leaves, the whole future is dropped.
    fn check_client(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Holds the whole reply, so here the bounds hold for a dump too.
struct Collector {
    reply: Vec<u8>,
    bytes_max: usize,
    memory: Share,
}

impl AsyncWrite for Collector {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let (length, bytes_max) = (self.reply.len() + bytes.len(), self.bytes_max);
        if length > bytes_max {
            let message = format!(
                "the reply is longer than {bytes_max} bytes (reply-bytes-max); ask for it in pages"
            );
            return Poll::Ready(Err(io::Error::other(Error::new(Label::TooBig, message))));
        }
        self.memory.resize(length).map_err(io::Error::other)?;
        self.reply.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
