//! `/health` and `/metrics`.

use hyper::StatusCode;

use super::{Call, Response, reply};
use crate::replication::Health;
use crate::{Access, metrics};

pub(super) async fn health(call: Call) -> Response {
    let shared = &call.services.shared;
    let replication = Health::of(shared);
    let serves = !matches!(shared.properties().access, Access::Shutdown | Access::Limbo)
        && replication.is_healthy();
    let (code, status) = match serves && shared.stop_deadline().is_none() {
        true => (StatusCode::OK, "healthy"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "unhealthy"),
    };
    let mut body = serde_json::json!([{
        "instance": "alpha",
        "status": status,
        // Dgraph's clients take a version that starts with `1.0.` for an older protocol.
        "version": concat!("v", env!("CARGO_PKG_VERSION")),
        "uptime": shared.started.elapsed().as_secs(),
    }]);
    let mut problems: Vec<_> = replication.problems().collect();
    if !problems.is_empty() {
        // This route needs no token, and the messages name servers and files.
        if shared.config.security.tokens.is_some() {
            problems = vec!["see status (replication)".into()];
        }
        body[0]["problems"] = problems.into();
    }
    reply(code, "application/json", body.to_string())
}

pub(super) async fn metrics(call: Call) -> Response {
    let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    reply(StatusCode::OK, kind, metrics::text(&call.services.shared))
}
