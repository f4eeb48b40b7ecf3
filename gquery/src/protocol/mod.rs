//! Requests in, replies out.
//!
//! A [`Framer`] cuts a stream of the text protocol into requests, and [`Request::parse`] reads one.
//! [`Request::dql`] makes the same type of an HTTP request. [`Request::kind`] tells whether it needs a
//! snapshot, the writer or a server. The method that executes it appends its reply, errors included,
//! to a buffer, and gives an [`Outcome`]. Nothing here waits or knows of sockets.

mod context;
mod cypher;
mod execute;
mod prepare;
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
pub use prepare::Prepared;
pub use reply::{Outcome, write_error};
pub use request::{Kind, Request};
