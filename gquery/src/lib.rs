//! The query engine of graphd.

mod error;
mod matching;
mod meter;
pub mod protocol;
pub mod tree;
mod types;

pub use error::{Error, Label, Result};
pub use meter::{Cost, Meter};
