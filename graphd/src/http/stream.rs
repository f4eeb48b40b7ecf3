//! Replies that are sent while they are made.
//!
//! A request that ends before its first piece gets an ordinary reply, with a length. Otherwise the
//! status has gone out before the outcome is known. If the request then fails, its error follows on a
//! line of its own and the connection is broken off without the last chunk, which every HTTP client
//! reports. HTTP/1.0 has no chunks and could not tell, so its replies are always made whole.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::Version;
use hyper::body::{Body, Frame, SizeHint};

use super::{Call, collect};
use crate::pipe::Pipe;
use crate::request::Received;

/// The body of a response.
#[derive(Default)]
pub(crate) struct Content {
    /// All of it, or its first piece.
    pub(super) start: Bytes,
    rest: Option<Rest>,
}

struct Rest {
    pipe: Arc<Pipe>,
    progress: Progress,
}

enum Progress {
    /// The request, which gives what it has not sent through the pipe. Dropping it stops it.
    Running(Pin<Box<dyn Future<Output = Vec<u8>> + Send>>),
    /// It has ended, and this follows the pieces.
    Ended(Vec<u8>),
    /// Its error has been handed over, but may not have been written to the socket.
    Failed,
    BrokenOff,
}

/// Schedules a request, and returns when its reply is whole or its first piece is there.
pub(super) async fn answer(call: &Call, received: Received) -> Content {
    let (services, entry) = (call.services.clone(), call.entry.clone());
    let pipe = Arc::new(Pipe::new(&services.shared));
    let offered = (call.head.version != Version::HTTP_10).then(|| pipe.clone());
    let request = async move {
        let reply = collect::answer_through(offered.clone(), &services, &entry, received.clone());
        reply.await.unwrap_or_else(|error| {
            offered.inspect(|pipe| pipe.fail());
            received.refusal(&error)
        })
    };
    let mut rest = Rest {
        pipe,
        progress: Progress::Running(Box::pin(request)),
    };
    match poll_fn(|cx| rest.poll_piece(cx)).await {
        Some(start) => Content {
            start,
            rest: Some(rest),
        },
        None => rest.take_end().into(),
    }
}

impl Rest {
    /// The next piece, or none once the request has ended and all have been taken.
    fn poll_piece(&mut self, cx: &mut Context<'_>) -> Poll<Option<Bytes>> {
        if let Progress::Running(request) = &mut self.progress
            && let Poll::Ready(end) = request.as_mut().poll(cx)
        {
            self.progress = Progress::Ended(end);
        }
        match (self.pipe.receive(cx.waker()), &self.progress) {
            (None, Progress::Running(_)) => Poll::Pending,
            (piece, _) => Poll::Ready(piece),
        }
    }

    fn take_end(&mut self) -> Vec<u8> {
        match &mut self.progress {
            Progress::Ended(end) => std::mem::take(end),
            _ => Vec::new(),
        }
    }
}

impl Drop for Rest {
    fn drop(&mut self) {
        self.pipe.close();
    }
}

impl<B: Into<Bytes>> From<B> for Content {
    fn from(whole: B) -> Self {
        Self {
            start: whole.into(),
            rest: None,
        }
    }
}

impl Body for Content {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let data = |bytes: Bytes| Poll::Ready(Some(Ok(Frame::data(bytes))));
        if !self.start.is_empty() {
            return data(std::mem::take(&mut self.start));
        }
        let Some(rest) = &mut self.rest else {
            return Poll::Ready(None);
        };
        if let Some(piece) = ready!(rest.poll_piece(cx)) {
            return data(piece);
        }
        match rest.progress {
            // The connection drops what it has buffered when a body fails, and writes it during a pause.
            Progress::Failed => {
                rest.progress = Progress::BrokenOff;
                cx.waker().wake_by_ref();
                Poll::Pending
            }
            Progress::BrokenOff => {
                let cause = "the request failed after its reply had begun";
                Poll::Ready(Some(Err(io::Error::other(cause))))
            }
            _ if rest.pipe.has_failed() => {
                let error = [b"\n", &rest.take_end()[..]].concat();
                rest.progress = Progress::Failed;
                data(error.into())
            }
            _ => {
                let end = rest.take_end();
                self.rest = None;
                data(end.into())
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        self.start.is_empty() && self.rest.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        match self.rest {
            Some(_) => SizeHint::new(),
            None => SizeHint::with_exact(self.start.len() as u64),
        }
    }
}
