//! `/health` and `/metrics`.

use hyper::StatusCode;

use super::{Call, Response, reply};
use crate::{Access, metrics};

pub(super) async fn health(call: Call) -> Response {
    let shared = &call.services.shared;
    let serves = !matches!(shared.properties().access, Access::Shutdown | Access::Limbo)
        && shared.replication.divergence().is_none();
    let (code, status) = match serves && shared.stop_deadline().is_none() {
        true => (StatusCode::OK, "healthy"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "unhealthy"),
    };
    let body = serde_json::json!([{
        "instance": "alpha",
        "status": status,
        // Dgraph's clients take a version that starts with `1.0.` for an older protocol.
        "version": concat!("v", env!("CARGO_PKG_VERSION")),
        "uptime": shared.started.elapsed().as_secs(),
    }]);
    reply(code, "application/json", body.to_string())
}

pub(super) async fn metrics(call: Call) -> Response {
    let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    reply(StatusCode::OK, kind, metrics::text(&call.services.shared))
}
