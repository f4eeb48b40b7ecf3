//! The query engine of graphd. It opens no socket, and can be embedded.
//!
//! Start with [`Database`], which answers requests of the text protocol in this process. [`rdf`]
//! loads files into it, and [`dql`] wraps Dgraph's requests for it. The rest is what a server needs
//! to schedule requests itself: [`protocol`] frames, parses and executes them, and [`read`] runs
//! the constraint [`tree`] that every language compiles to.

mod cost;
mod database;
pub mod dql;
mod error;
mod matching;
mod meter;
pub mod protocol;
pub mod rdf;
pub mod read;
pub mod tree;
pub mod twins;
mod types;
mod write;

pub use cost::CostLimits;
pub use database::{Database, Reader};
pub use error::{Error, Label, Result};
pub use meter::{Cost, Meter};
