//! Schedules one request of the HTTP port, and holds its reply, but for what goes through a pipe.

use std::io;
use std::sync::Arc;

use gquery::{Error, Label, Result};

use crate::connection::{Entry, Services};
use crate::memory::Share;
use crate::pipe::Pipe;
use crate::request::Received;
use crate::schedule::{Scheduler, Sink};

pub(super) async fn answer(
    services: &Services,
    entry: &Entry,
    received: Received,
) -> Result<Vec<u8>> {
    answer_through(None, services, entry, received).await
}

pub(super) async fn answer_through(
    pipe: Option<Arc<Pipe>>,
    services: &Services,
    entry: &Entry,
    received: Received,
) -> Result<Vec<u8>> {
    let mut scheduler = Scheduler::new(services, entry);
    let mut collector = Collector {
        reply: Vec::new(),
        pipe,
        bytes_max: services.shared.config.limits.reply_bytes_max,
        memory: services.shared.memory.share(),
    };
    let served = async {
        scheduler.serve(received, &mut collector).await?;
        scheduler.run_writes(&mut collector).await?;
        collector.drain_to(0).await
    };
    served.await.map_err(|error| {
        (error.downcast()).unwrap_or_else(|error| Error::new(Label::System, error.to_string()))
    })?;
    match scheduler.opening {
        Some(_) => Err(Error::new(
            Label::Semantics,
            "a server that follows needs the text port",
        )),
        None => Ok(collector.reply),
    }
}

/// Its buffer is sent only at the end, so here the bounds of a reply hold for a dump too. When the
/// client leaves, the whole future is dropped.
struct Collector {
    reply: Vec<u8>,
    pipe: Option<Arc<Pipe>>,
    bytes_max: usize,
    memory: Share,
}

impl Sink for Collector {
    fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.reply
    }

    fn pipe(&self) -> Option<Arc<Pipe>> {
        self.pipe.clone()
    }

    async fn drain_to(&mut self, _: usize) -> io::Result<()> {
        let (length, bytes_max) = (self.reply.len(), self.bytes_max);
        if length > bytes_max {
            let message = format!(
                "the reply is longer than {bytes_max} bytes (reply-bytes-max); ask for it in pages"
            );
            return Err(io::Error::other(Error::new(Label::TooBig, message)));
        }
        self.memory.resize(length).map_err(io::Error::other)
    }

    async fn wait<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R> {
        Ok(work.await)
    }

    async fn wait_attended<R>(&mut self, work: impl Future<Output = R>) -> io::Result<R> {
        Ok(work.await)
    }
}
