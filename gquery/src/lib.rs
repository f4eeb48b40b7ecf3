//! The query engine of graphd.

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
