//! `/query`, `/mutate`, `/commit` and `/alter`. Each is scheduled like any request, and its reply
//! is the JSON.

use bytes::Bytes;
use gquery::{Error, Label, Result};
use hyper::StatusCode;
use hyper::header::CONTENT_TYPE;

use super::{Call, Response, body, reply, stream, text};
use crate::request::{Language, Received};

pub(super) async fn answer(call: Call) -> Response {
    let target = call.head.uri.path_and_query().map_or("", |it| it.as_str());
    let content_type = call.head.headers.get(CONTENT_TYPE);
    let content_type = content_type.map_or("".into(), |it| String::from_utf8_lossy(it.as_bytes()));
    let text = pack(target, &content_type, call.received.text.clone());
    let received = Received {
        language: Language::Dql,
        text: body::accounted(text, &call.services.shared.memory),
        ..call.received
    };
    let json = stream::answer(&call, received).await;
    // Dgraph's clients read an error only from a reply of this status.
    reply(StatusCode::OK, "application/json", json)
}

/// The parts of a request in one text. HTTP allows no line break in the first two.
pub(crate) fn pack(target: &str, content_type: &str, body: Bytes) -> Bytes {
    [target.as_bytes(), content_type.as_bytes(), &body]
        .join(&b'\n')
        .into()
}

pub(crate) fn unpack(text: &[u8]) -> [&[u8]; 3] {
    let mut parts = text.splitn(3, |&byte| byte == b'\n');
    [(); 3].map(|()| parts.next().unwrap_or_default())
}

/// The text protocol's `dql (...)` for a packed request.
pub(crate) fn envelope(text: &[u8]) -> Vec<u8> {
    let [target, content_type, body] = unpack(text);
    let [target, content_type] = [target, content_type].map(String::from_utf8_lossy);
    gquery::dql::envelope(&target, &content_type, body)
}

/// The JSON in a master's reply to an [`envelope`], or its error.
pub(crate) fn open_reply(line: Bytes) -> Result<Bytes> {
    let mut rest = &line[..];
    if text::word(&mut rest) == b"ok" {
        return Ok(line.slice_ref(rest));
    }
    let label = Label::parse(text::word(&mut rest)).unwrap_or(Label::System);
    let message = text::string(&mut rest).unwrap_or_default();
    Err(Error::new(label, String::from_utf8_lossy(&message)))
}
