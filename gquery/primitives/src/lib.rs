//! The lowest layer of graphd's query engine: reads and writes of primitives. It knows nothing of
//! triples, labels or datatypes.
//!
//! A read is a constraint [`tree`], which [`read`] plans and runs. A write is a tree of drafts, which
//! [`write`](mod@write) looks up and appends. Both spend from a [`Meter`], as does every layer
//! above, and all fail with the one [`Error`].

mod cost;
pub mod dateline;
pub mod diagnostic;
mod error;
pub mod matching;
mod meter;
mod outlet;
pub mod read;
pub mod timestamp;
pub mod tree;
pub mod twins;
pub mod types;
pub mod write;

pub use cost::{CostLimits, Report};
pub use error::{Error, Label, Result};
pub use meter::{Cost, Limits, Meter, Supervisor};
pub use outlet::Outlet;
