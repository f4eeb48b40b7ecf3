//! What Ratel, Dgraph's web client, asks for when it starts.

use hyper::StatusCode;
use serde_json::json;

use super::{Call, Response, reply};

/// What its editor completes.
const KEYWORDS: &str = "@cascade @facets @filter @groupby @if @ignorereflex @normalize @recurse \
    after allofterms alloftext and anyofterms anyoftext as avg between ceil cond contains count \
    delete depth eq exp expand first floor fragment func ge gt has intersects le len ln logbase lt \
    match math max maxweight min minweight mutation near ngram not numpaths offset or orderasc \
    orderdesc pow query regexp schema set shortest since sqrt sum type uid uid_in upsert val var within";

pub(super) async fn keywords(_: Call) -> Response {
    let keyword = |name| json!({"type": "", "name": name});
    let body = json!({"keywords": Vec::from_iter(KEYWORDS.split(' ').map(keyword))});
    reply(StatusCode::OK, "application/json", body.to_string())
}

/// Describes this server as a cluster of one group with one member.
pub(super) async fn state(call: Call) -> Response {
    let host = call.head.headers.get(hyper::header::HOST);
    let address = host.and_then(|it| it.to_str().ok()).unwrap_or_default();
    let member = json!({"id": "1", "groupId": 1, "addr": address, "leader": true, "amDead": false});
    let body = json!({
        "groups": {"1": {"members": {"1": member}, "tablets": {}}},
        "zeros": {},
        "removed": [],
    });
    reply(StatusCode::OK, "application/json", body.to_string())
}
