//! The store of graphd.

mod guid;
mod primitive;
pub mod text;
mod timestamp;

pub use guid::Guid;
pub use primitive::{Horizon, Id, Linkage, Primitive};
pub use timestamp::Timestamp;
