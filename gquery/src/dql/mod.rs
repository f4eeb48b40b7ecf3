//! DQL, the query language of Dgraph, on the RDF mapping.

mod datetime;
pub mod schema;
