//! Carries the pieces of a long reply from the worker that makes them to the client's connection.
//!
//! It holds up to `output-bytes-max`, so a worker is done with most replies however slowly they are
//! read. Beyond that, or while the server is short of memory, the worker waits. It stops waiting when
//! the client leaves or is dropped for stalling, and when the request's own time is up.

use std::collections::VecDeque;
use std::task::Waker;
use std::time::Duration;

use bytes::Bytes;
use gquery::{Error, Label, Result};
use parking_lot::{Condvar, Mutex};

use crate::memory::Share;
use crate::shared::Shared;

/// How often a waiting worker asks whether its request may go on.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

pub(crate) struct Pipe {
    state: Mutex<State>,
    has_room: Condvar,
    backlog_bytes_max: usize,
}

struct State {
    pieces: VecDeque<Bytes>,
    backlog_bytes: usize,
    memory: Share,
    reader: Option<Waker>,
    is_closed: bool,
    has_failed: bool,
}

pub(crate) fn client_has_left() -> Error {
    Error::new(Label::System, "the client has left")
}

impl Pipe {
    pub(crate) fn new(shared: &Shared) -> Self {
        Self {
            state: Mutex::new(State {
                pieces: VecDeque::new(),
                backlog_bytes: 0,
                memory: shared.memory.share(),
                reader: None,
                is_closed: false,
                has_failed: false,
            }),
            has_room: Condvar::new(),
            backlog_bytes_max: shared.config.limits.output_bytes_max,
        }
    }

    /// Blocks until there is room for `piece`, or until `may_wait` fails.
    pub(crate) fn send(
        &self,
        piece: &[u8],
        mut may_wait: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let piece = Bytes::copy_from_slice(piece);
        let mut state = self.state.lock();
        loop {
            if state.is_closed {
                return Err(client_has_left());
            }
            let (before, after) = (state.backlog_bytes, state.backlog_bytes + piece.len());
            if state.memory.resize(after).is_ok() && after <= self.backlog_bytes_max || before == 0
            {
                break state.backlog_bytes = after;
            }
            let _ = state.memory.resize(before);
            may_wait()?;
            self.has_room.wait_for(&mut state, CHECK_INTERVAL);
        }
        state.pieces.push_back(piece);
        if let Some(reader) = state.reader.take() {
            reader.wake();
        }
        Ok(())
    }

    /// The next piece. If there is none, `reader` is woken when one comes.
    pub(crate) fn receive(&self, reader: &Waker) -> Option<Bytes> {
        let mut state = self.state.lock();
        let Some(piece) = state.pieces.pop_front() else {
            state.reader = Some(reader.clone());
            return None;
        };
        let backlog_bytes = state.backlog_bytes - piece.len();
        state.backlog_bytes = backlog_bytes;
        let _ = state.memory.resize(backlog_bytes);
        self.has_room.notify_one();
        Some(piece)
    }

    /// Notes that the request has ended in an error, so that its pieces make no whole reply.
    pub(crate) fn fail(&self) {
        self.state.lock().has_failed = true;
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.state.lock().has_failed
    }

    /// Tells the worker that nobody reads any more.
    pub(crate) fn close(&self) {
        self.state.lock().is_closed = true;
        self.has_room.notify_one();
    }
}
