//! The text protocol: requests in, reply lines out.
//!
//! A [`Framer`] cuts a stream into requests. [`Request::parse`] reads one, and [`Request::kind`]
//! tells whether it needs a snapshot, the writer or a server. The method that executes it appends
//! its whole reply, errors included, to a buffer. Nothing here waits or knows of sockets.

mod calendar;
mod context;
mod dateline;
mod dump;
mod execute;
mod framer;
mod moment;
mod parse;
pub mod print;
mod reach;
mod reply;
mod request;
pub(crate) mod results;
mod spelling;
mod verify;
mod written;

pub use context::{Context, Settings};
pub(crate) use dateline::Dateline;
pub use dateline::InstanceId;
pub use dump::Dump;
pub use framer::{Frame, Framer};
pub(crate) use moment::AsOf;
pub(crate) use parse::{error_at, excerpt};
pub use reply::{Outcome, write_error};
pub use request::{Assignment, Kind, LOG_LEVELS, Request, ServerCommand, Subject};
pub use spelling::nearest;

pub use crate::CostLimits;
pub use crate::write::restore::Record as DumpRecord;

/// The deepest nesting of parentheses and braces in a request.
pub const DEPTH_MAX: usize = 4096;

/// The stack that a thread needs to parse, run and drop the deepest request, in any build.
pub const STACK_BYTES: usize = 64 << 20;
