//! SPARQL 1.1, on the RDF mapping.
//!
//! What a client sends to `/sparql` or `/store` becomes a request like any other by
//! [`Request::sparql`]. In an [`envelope`] it travels in the text protocol. A program that embeds the
//! database needs neither:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! let mut database = gquery::Database::open(folder.path(), gindex::Options::default())?;
//! let before = database.sparql_update("INSERT DATA { <io> <name> 'Io' }")?;
//! database.sparql_update("DELETE WHERE { <io> ?p ?o }")?;
//!
//! let names = "SELECT ?name { ?moon <name> ?name }";
//! assert_eq!(database.sparql(names, "format=csv")?, "name\r\n");
//! assert_eq!(database.sparql(names, &format!("format=csv&asof={before}"))?, "name\r\nIo\r\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use gquery_sparql::{Head, Reply};

use crate::database::on_large_stack;
use crate::protocol::Request;
use crate::{Database, Error, Label, Reader, Result};

/// The request of the text protocol that carries an HTTP request. `line` is its method, a space, and
/// its path with the query string. The data of the reply is one string, which holds a [`Reply`].
pub fn envelope(line: &[u8], content_type: &[u8], body: &[u8]) -> Vec<u8> {
    crate::protocol::envelope("sparql", [line, content_type, body])
}

impl Database {
    /// Like [`Reader::sparql`].
    pub fn sparql(&self, query: &str, parameters: &str) -> Result<String> {
        self.reader.sparql(query, parameters)
    }

    /// Runs an update of SPARQL, commits it, and gives the dateline of the state that has it.
    pub fn sparql_update(&mut self, update: &str) -> Result<String> {
        let run = |request: &Request, out: &mut Vec<u8>| self.write(request, out);
        ask(update, "update", "", run).map(|(dateline, _)| dateline)
    }
}

impl Reader {
    /// The result of a query of SPARQL. `parameters` are as in the query string of `/sparql`; without
    /// `format`, a table is JSON and a graph is Turtle.
    pub fn sparql(&self, query: &str, parameters: &str) -> Result<String> {
        let run = |request: &Request, out: &mut Vec<u8>| self.read(request, out);
        ask(query, "query", parameters, run).map(|(_, body)| body)
    }
}

/// Has `run` answer a query or an update, and gives the dateline and the body of its reply.
fn ask(
    text: &str,
    kind: &str,
    parameters: &str,
    run: impl FnOnce(&Request, &mut Vec<u8>) -> Option<Label> + Send,
) -> Result<(String, String)> {
    let (line, content_type) = (
        format!("POST /sparql?{parameters}"),
        format!("application/sparql-{kind}"),
    );
    let head = Head {
        line: line.as_bytes(),
        content_type: content_type.as_bytes(),
        accept: b"",
    };
    let (request, mut out) = (Request::sparql(head, text.as_bytes()), Vec::new());
    let error = match request.is_shallow() {
        true => run(&request, &mut out),
        false => on_large_stack(|| run(&request, &mut out))?,
    };
    let reply = Reply::parse(&out).expect("every reply starts with its head");
    let body = String::from_utf8_lossy(reply.body);
    match error {
        None => Ok((reply.dateline.into(), body.into())),
        Some(label) => {
            let message = body.split_once(": ").map_or(&*body, |it| it.1);
            Err(Error::new(label, message.trim_end().to_owned()))
        }
    }
}
