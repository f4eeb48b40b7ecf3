//! A small blocking client for graphd.
//!
//! ```
//! use gclient::{Client, quote};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let mut config = graphd::Config::new(folder.path());
//! # config.listen = vec!["tcp://127.0.0.1:0".parse()?];
//! # let server = graphd::Server::open(config)?.start()?;
//! # let address = server.addresses()[0].into();
//! let mut client = Client::connect(&address)?;
//!
//! // Requests that are sent together share a round trip, and writes share a sync.
//! for river in ["Nile", "Volga", "Río \"Grande\""] {
//!     client.send(format!("write (type=\"river\" value={})", quote(river)))?;
//! }
//! while client.pending() > 0 {
//!     client.receive()?;
//! }
//!
//! // A connection that is given this dateline sees those writes.
//! let mut other = Client::connect(&address)?;
//! other.set_dateline(client.dateline());
//! let count = other.call("read (type=\"river\" result=count)")?;
//! assert_eq!(count.value()?.as_u64(), Some(3));
//!
//! // Pages are fetched as the iterator needs them.
//! let mut names = Vec::new();
//! for row in other.rows("type=\"river\" sort=value pagesize=2", "value") {
//!     names.extend(row?[0].as_str().map(String::from));
//! }
//! assert_eq!(names, ["Nile", "Río \"Grande\"", "Volga"]);
//! # Ok(())
//! # }
//! ```

mod address;
mod client;
mod credentials;
mod error;
mod link;
mod reply;
mod request;
mod rows;
mod servers;
mod stream;

pub use address::Address;
pub use client::{Client, Interrupter};
pub use credentials::Credentials;
pub use error::{Error, Result};
pub use link::ReplyReader;
pub use reply::{Reply, Value};
pub use request::{quote, quote_bytes};
pub use rows::Rows;
pub use servers::Servers;
pub use stream::Stream;
