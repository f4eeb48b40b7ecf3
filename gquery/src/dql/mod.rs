//! DQL, the query language of Dgraph, on the RDF mapping.
//!
//! What a client sends to `/query`, `/mutate`, `/commit` or `/alter` travels as a request of the
//! text protocol, in an [`envelope`]. So it is limited, queued, forwarded and logged like any other.
//! [`syntax`] and [`Json`] know no database, and serve other stores too.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! let mut database = gquery::Database::open(folder.path(), gindex::Options::default())?;
//! let mut ask = |target, content_type, body: &str| {
//!     let mut reply = Vec::new();
//!     database.execute(gquery::dql::envelope(target, content_type, body.as_bytes()), &mut reply);
//!     reply
//! };
//! ask("/mutate?commitNow=true", "application/rdf", r#"{ set { <io> <name> "Io" . } }"#);
//! let reply = ask("/query", "application/dql", "{ moon(_xid_: io) { name } }");
//! assert!(reply.starts_with(br#"ok {"data":{"moon":[{"name":"Io"}]}"#));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod alter;
mod datetime;
mod execute;
mod graph;
mod json;
mod mutate;
#[doc(hidden)]
pub mod outside;
mod overlay;
mod property;
mod request;
mod run;
pub mod schema;
mod search;
mod sole;
pub mod syntax;
mod transactions;
mod value;

pub(crate) use self::datetime::DateTime;
pub use self::json::Json;
pub use self::request::envelope;
pub(crate) use self::request::{Endpoint, Request};
pub use self::transactions::{TransactionLimits, Transactions};
use crate::{Meter, Result};

/// Comes before something that may take milliseconds in one piece. A request that runs inline, on a
/// budget of a few slices, gives up here and is moved to a worker.
fn expect_delay(meter: &mut Meter) -> Result<()> {
    meter.spend(4 * i64::from(Meter::SLICE_STEPS))
}
