//! Cypher, as a front end on the graph layer and the row engine.

#[allow(dead_code, unused_imports)]
mod functions;
mod results;
mod status;
#[allow(dead_code)]
mod syntax;

pub use self::results::{Cell, Counters, Entries, Node, Notification, Relationship, Sink, Summary};
pub use self::status::status_code;
