//! Requests in, replies out.
//!
//! A [`Framer`] cuts a stream of the text protocol into requests, and [`Request::parse`] reads one.
//! [`Request::dql`] and [`Request::sparql`] make the same type of an HTTP request.
//! [`Request::kind`] tells whether it needs a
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

/// The request of the text protocol that carries the target, the content type and the body of an
/// HTTP request.
pub(crate) fn envelope(verb: &str, parts: [&[u8]; 3]) -> Vec<u8> {
    let mut text = format!("{verb} (").into_bytes();
    for (part, end) in parts.into_iter().zip([" ", " ", ")\n"]) {
        print::string(&mut text, part);
        text.extend_from_slice(end.as_bytes());
    }
    text
}
