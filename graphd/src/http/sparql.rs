//! `/sparql` and `/store`. Each is scheduled like any request. The first line of its reply becomes the
//! head of the response.

use bytes::{Buf, Bytes};
use gquery::sparql::{Head, Reply};
use gquery::{Error, Label, Result};
use hyper::StatusCode;
use hyper::header::{ACCEPT, CONTENT_TYPE, HeaderValue, VARY};

use super::{Call, Response, body, dql, refusal, stream, text};
use crate::request::{Language, Received};

/// The header that names the state which was read or written.
pub(super) const DATELINE: &str = "dateline";

pub(super) async fn answer(call: Call) -> Response {
    let received = Received {
        language: Language::Sparql,
        text: body::accounted(pack(&call), &call.services.shared.memory),
        ..call.received
    };
    let mut content = stream::answer(&call, received).await;
    let start = content.start.clone();
    let Some(reply) = Reply::parse(&start) else {
        let error = Error::new(Label::System, "the master's reply is not one of SPARQL");
        return refusal(StatusCode::BAD_GATEWAY, &error);
    };
    content.start.advance(start.len() - reply.body.len());
    let mut response = Response::new(content);
    *response.status_mut() = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::BAD_GATEWAY);
    let content_type = match reply.media_type {
        // The other formats say for themselves that they are UTF-8.
        text if text.starts_with("text/") => format!("{text}; charset=utf-8"),
        other => other.to_owned(),
    };
    let headers = response.headers_mut();
    for (name, value) in [("content-type", &*content_type), (DATELINE, reply.dateline)] {
        if let Some(value) = HeaderValue::from_str(value)
            .ok()
            .filter(|it| !it.is_empty())
        {
            headers.insert(name, value);
        }
    }
    headers.append(VARY, HeaderValue::from_static("accept"));
    response
}

/// The parts of a request in one text. HTTP allows no line break in any but the last.
fn pack(call: &Call) -> Bytes {
    let head = &call.head;
    let target = head.uri.path_and_query().map_or("", |it| it.as_str());
    let line = format!("{} {target}", head.method);
    let [content_type, accept] = [CONTENT_TYPE, ACCEPT].map(|name| {
        let values = head.headers.get_all(name).into_iter();
        Vec::from_iter(values.map(HeaderValue::as_bytes)).join(&b',')
    });
    [line.as_bytes(), &content_type, &accept, &call.received.text]
        .join(&b'\n')
        .into()
}

/// Reads the lines for the head, and the body, that follow each other in `text`.
pub(crate) fn unpack(text: &[u8]) -> (Head<'_>, &[u8]) {
    let mut parts = text.splitn(4, |&byte| byte == b'\n');
    let [line, content_type, accept, body] = [(); 4].map(|()| parts.next().unwrap_or_default());
    (
        Head {
            line,
            content_type,
            accept,
        },
        body,
    )
}

/// The text protocol's `sparql (...)` for a packed write, whose reply has no format to choose.
pub(crate) fn envelope(text: &[u8]) -> Vec<u8> {
    let (head, body) = unpack(text);
    gquery::sparql::envelope(head.line, head.content_type, body)
}

/// The [`Reply`] in a master's answer to an [`envelope`], or its error.
pub(crate) fn open_reply(line: Bytes) -> Result<Vec<u8>> {
    Ok(text::string(&mut &dql::open_reply(line)?[..]).unwrap_or_default())
}
