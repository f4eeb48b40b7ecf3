//! DQL, the query language of Dgraph, on the RDF mapping.
//!
//! What a client sends to `/query`, `/mutate`, `/commit` or `/alter` becomes a request like any other
//! by [`Request::dql`](crate::protocol::Request::dql). In an [`envelope`] it travels in the text protocol.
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

pub use gquery_dql::{Json, TransactionLimits, Transactions, syntax};

/// What has been declared about predicates and node types. All of it is optional.
pub mod schema {
    pub use gquery_graph::schema::{
        Arity, Field, Graph, Kind, NodeType, Predicate, Row, Schema, TYPE_PREDICATE,
    };
}

/// The request of the text protocol that carries an HTTP request. `target` is the path with its
/// query string. The data of the reply is the JSON; for an error, see [`Json::error`].
pub fn envelope(target: &str, content_type: &str, body: &[u8]) -> Vec<u8> {
    crate::protocol::envelope("dql", [target.as_bytes(), content_type.as_bytes(), body])
}
