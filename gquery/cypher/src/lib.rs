//! Cypher, as a front end on the graph layer and the row engine.

#[allow(dead_code)]
mod check;
#[allow(dead_code, unused_imports)]
mod functions;
#[allow(dead_code)]
mod procedures;
mod results;
mod status;
#[allow(dead_code)]
mod syntax;

pub use self::procedures::{Procedure, Procedures, Rows, Scene, Type};
pub use self::results::{Cell, Counters, Entries, Node, Notification, Relationship, Sink, Summary};
pub use self::status::status_code;
