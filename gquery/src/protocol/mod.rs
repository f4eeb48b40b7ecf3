//! The text protocol: requests in, reply lines out.
//!
//! A [`Framer`] cuts a stream into requests. [`Request::parse`] reads one, and [`Request::kind`]
//! tells whether it needs a snapshot, the writer or a server. The method that executes it appends
//! its whole reply, errors included, to a buffer. Nothing here waits or knows of sockets.

mod context;
mod execute;
mod reach;
mod reply;
mod request;

pub use context::{Context, Settings};
pub use gquery_primitives::CostLimits;
pub use gquery_primitives::dateline::InstanceId;
pub use gquery_primitives::diagnostic::nearest;
pub use gquery_templates::{
    Assignment, DEPTH_MAX, Dump, DumpRecord, Frame, Framer, LOG_LEVELS, STACK_BYTES, ServerCommand,
    Subject, print,
};
pub use reply::{Outcome, write_error};
pub use request::{Kind, Request};
