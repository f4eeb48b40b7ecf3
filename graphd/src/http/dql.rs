//! `/query`, `/mutate`, `/commit` and `/alter`.
//!
//! Each goes the way of any request, as the text protocol's `dql`, whose data is the JSON.

use bytes::Bytes;
use gquery::dql::{Json, envelope};
use gquery::{Error, Label};
use hyper::StatusCode;
use hyper::header::CONTENT_TYPE;

use super::{Call, Response, reply, text};
use crate::connection;
use crate::dispatch::Received;

pub(super) async fn answer(call: Call) -> Response {
    let target = call.head.uri.path_and_query().map_or("", |it| it.as_str());
    let content_type = call.head.headers.get(CONTENT_TYPE);
    let content_type = content_type.map_or("".into(), |it| String::from_utf8_lossy(it.as_bytes()));
    let received = Received {
        text: envelope(target, &content_type, &call.received.text).into(),
        ..call.received.clone()
    };
    let line = connection::answer(&call.services, &call.entry, received).await;
    let body = line.and_then(data).unwrap_or_else(|error| {
        let mut body = Vec::new();
        Json::new(&mut body).error(&error);
        body.into()
    });
    // Dgraph's clients read an error only from a reply of this status.
    reply(StatusCode::OK, "application/json", body)
}

fn data(line: Vec<u8>) -> Result<Bytes, Error> {
    let mut rest = &line[..];
    if text::word(&mut rest) == b"ok" {
        return Ok(Bytes::from(line).slice("ok ".len()..));
    }
    let label = match text::word(&mut rest) {
        b"SYSTEM" | b"SHUTDOWN" => Label::System,
        _ => Label::Semantics,
    };
    let message = text::string(&mut rest).unwrap_or_default();
    Err(Error::new(label, String::from_utf8_lossy(&message)))
}
