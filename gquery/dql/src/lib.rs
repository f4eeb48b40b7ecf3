//! The front end for DQL, the query language of Dgraph.
//!
//! A [`Request`] is what a client sends to `/query`, `/mutate`, `/commit` or `/alter`. [`syntax`] and
//! [`Json`] know no database, and serve other stores too.

mod alter;
mod execute;
mod graph;
mod json;
mod mutate;
mod node_types;
pub mod outside;
mod property;
mod request;
mod run;
mod schema;
mod sole;
pub mod syntax;
mod transactions;
mod value;
mod write;

pub use self::execute::Settings;
pub use self::json::Json;
pub use self::request::{Endpoint, Request};
pub use self::transactions::{TransactionLimits, Transactions};
pub use self::write::Prepared;
