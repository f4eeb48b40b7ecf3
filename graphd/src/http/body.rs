//! Bodies, within the server's limits on size, memory and time.

use bytes::Bytes;
use gquery::{Error, Label, Result};
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::header::CONTENT_ENCODING;
use hyper::http::request::Parts;
use tokio::time::timeout;

use crate::memory::{Budget, Share};
use crate::shared::Shared;

/// Bytes that count against the server's memory for as long as they live.
struct Accounted<B> {
    bytes: B,
    _memory: Share,
}

impl<B: AsRef<[u8]>> AsRef<[u8]> for Accounted<B> {
    fn as_ref(&self) -> &[u8] {
        self.bytes.as_ref()
    }
}

pub(super) fn accounted(bytes: Bytes, budget: &Budget) -> Bytes {
    let mut memory = budget.share();
    // The reply exists already. Counting it holds further large requests back.
    let _ = memory.resize(bytes.len());
    Bytes::from_owner(Accounted {
        bytes,
        _memory: memory,
    })
}

pub(super) async fn read(body: &mut Incoming, head: &Parts, shared: &Shared) -> Result<Bytes> {
    let limits = &shared.config.limits;
    let malformed = |message: String| Error::new(Label::Syntax, message);
    let encoding = head.headers.get(CONTENT_ENCODING);
    if let Some(encoding) = encoding.filter(|&encoding| encoding != "identity") {
        return Err(malformed(format!(
            "found Content-Encoding {encoding:?}; send the body uncompressed"
        )));
    }
    let (mut bytes, mut memory) = (Vec::new(), shared.memory.share());
    loop {
        let bytes_max = limits.request_bytes_max;
        if body.size_hint().lower().saturating_add(bytes.len() as u64) > bytes_max as u64 {
            let message =
                format!("a request may have at most {bytes_max} bytes (request-bytes-max)");
            return Err(Error::new(Label::TooBig, message));
        }
        let silent = |_| malformed("the rest of the body does not come (stall-time-max)".into());
        let Some(frame) = timeout(limits.stall_time_max, body.frame())
            .await
            .map_err(silent)?
        else {
            return Ok(Bytes::from_owner(Accounted {
                bytes,
                _memory: memory,
            }));
        };
        let frame = frame.map_err(|error| malformed(error.to_string()))?;
        if let Some(data) = frame.data_ref() {
            memory.resize(bytes.len() + data.len())?;
            bytes.extend_from_slice(data);
        }
    }
}

pub(super) async fn discard(mut body: Incoming) {
    while let Some(Ok(_)) = body.frame().await {}
}
