//! `/cypher`, and `/db/neo4j/query/v2` as Neo4j's Query API has it: a statement in, its rows in JSON out.

use gquery::cypher;
use hyper::StatusCode;

use super::{Call, Response, reply, stream};
use crate::request::{Language, Received};

/// The database that a path of the Query API names.
pub(super) fn database_of(path: &str) -> Option<&str> {
    path.strip_prefix("/db/")?.strip_suffix("/query/v2")
}

pub(super) async fn answer(call: Call) -> Response {
    let received = Received {
        language: Language::Cypher,
        ..call.received.clone()
    };
    let database = database_of(call.head.uri.path());
    let json = match cypher::check_database(database.unwrap_or_default()) {
        Ok(()) => stream::answer(&call, received).await,
        Err(error) => received.refusal(&error).into(),
    };
    let status = match json.start.strip_prefix(br#"{"errors":[{"code":"Neo."#) {
        None if database.is_some() => StatusCode::ACCEPTED,
        None => StatusCode::OK,
        Some(code) if code.starts_with(b"ClientError.Security.") => StatusCode::FORBIDDEN,
        Some(code) if code.starts_with(b"ClientError.Database.") => StatusCode::NOT_FOUND,
        Some(code) if code.starts_with(b"ClientError.") => StatusCode::BAD_REQUEST,
        Some(code) if code.starts_with(b"TransientError.") => StatusCode::SERVICE_UNAVAILABLE,
        Some(_) => StatusCode::INTERNAL_SERVER_ERROR,
    };
    reply(status, "application/json", json)
}
