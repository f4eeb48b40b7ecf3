//! The graph layer of graphd's query engine: what nodes, triples and literals are, whatever the
//! language that asks for them.
//!
//! [`mapping`] says which primitives stand for them, [`schema`] holds what has been declared about
//! them, and [`search`] finds them by their text.

pub mod datetime;
pub mod mapping;
pub mod moment;
pub mod scanner;
pub mod schema;
pub mod search;
