//! Hands the finished start of a long reply to its client while the work goes on.
//!
//! A front end prints into a buffer. Wherever all that it has printed is final, as after a row, it
//! calls [`Meter::flush`]. Mostly that does nothing: only a request that was given an [`Outlet`]
//! streams, and only once its reply is long. So a short reply is still made whole, and an early error
//! still replaces it. The outlet may block, which is how a slow client slows the work down.

use crate::{Meter, Result};

/// Takes the next piece of a reply. Its error ends the request.
pub type Outlet<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// A reply up to this length is never streamed, so that most errors come before the first piece.
const FIRST_PIECE_BYTES: usize = 1 << 20;
const PIECE_BYTES: usize = 128 << 10;

/// Where a request's pieces go, if anywhere.
pub(crate) struct Streaming<'a> {
    outlet: Option<Outlet<'a>>,
    /// The length of the buffer at which the next piece is due.
    due_bytes: usize,
}

impl Streaming<'_> {
    pub(crate) const OFF: Self = Self {
        outlet: None,
        due_bytes: usize::MAX,
    };
}

impl<'a> Meter<'a> {
    /// Lets [`Self::flush`] send. The buffer must hold nothing but this request's reply.
    pub fn stream_to(&mut self, outlet: Outlet<'a>) {
        self.streaming = Streaming {
            outlet: Some(outlet),
            due_bytes: FIRST_PIECE_BYTES,
        };
    }

    /// Sends what is in `reply` if a piece is due, and gives the number of bytes that have left it.
    ///
    /// The caller has [held](Self::hold) them, and they are released. The last byte stays, so that a
    /// printer can still see whether it needs a comma.
    #[inline]
    pub fn flush(&mut self, reply: &mut Vec<u8>) -> Result<usize> {
        match reply.len() < self.streaming.due_bytes {
            true => Ok(0),
            false => self.send_piece(reply),
        }
    }

    #[cold]
    fn send_piece(&mut self, reply: &mut Vec<u8>) -> Result<usize> {
        let Some(outlet) = &mut self.streaming.outlet else {
            return Ok(0);
        };
        let length = reply.len() - 1;
        outlet(&reply[..length])?;
        reply.drain(..length);
        self.streaming.due_bytes = PIECE_BYTES;
        self.release(length);
        Ok(length)
    }
}
