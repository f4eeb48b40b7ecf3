//! Who may use the HTTP port.
//!
//! A browser lets any page send requests to a server on loopback. It names that page in `Origin`.
//! A page can also point a name of its own at this server, and so seem to be of the same origin;
//! then `Host` gives it away.

use std::net::IpAddr;

use gquery::{Error, Label, Result};
use hyper::StatusCode;
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

use super::{Response, refusal, sparql};
use crate::Config;
use crate::auth::Role;
use crate::shared::Shared;

/// Where Dgraph's clients put a token.
const TOKEN_HEADERS: [&str; 3] = ["x-dgraph-authtoken", "x-dgraph-accesstoken", "x-auth-token"];

/// Fails if a foreign page may have sent the request. Returns its origin, if that is allowed.
pub(super) fn check_caller(head: &Parts, config: &Config) -> Result<Option<HeaderValue>> {
    let text = |name: &str| {
        let value = head.headers.get(name)?;
        Some(value.to_str().unwrap_or("?"))
    };
    let denied = |message: String| Err(Error::new(Label::Denied, message));
    // No browser leaves `Host` out, but some probes of load balancers do.
    let host = text("host").unwrap_or("localhost");
    if !is_known_host(host, config) {
        return denied(format!(
            "this server is not called {host:.80}; --allow-host adds a name"
        ));
    }
    let Some(origin) = text("origin") else {
        // Pictures and scripts are fetched without `Origin`. Following a link is harmless.
        let is_foreign = matches!(text("sec-fetch-site"), Some("cross-site" | "same-site"));
        let is_link = head.method.is_safe() && text("sec-fetch-dest") == Some("document");
        return match is_foreign && !is_link {
            true => denied("another site's page cannot embed this".into()),
            false => Ok(None),
        };
    };
    let is_own = |(_, authority): (&str, &str)| authority.eq_ignore_ascii_case(host);
    if origin.split_once("://").is_some_and(is_own) {
        Ok(None)
    } else if is_listed(origin, &config.security.allowed_origins) {
        Ok(head.headers.get(header::ORIGIN).cloned())
    } else {
        denied(format!(
            "pages of {origin:.80} may not use this server; --allow-origin lets them"
        ))
    }
}

fn is_known_host(host: &str, config: &Config) -> bool {
    let Ok(authority) = host.parse::<Authority>() else {
        return false;
    };
    let name = authority.host().trim_end_matches('.');
    let is = |known: &str| known.eq_ignore_ascii_case(name);
    name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || is("localhost")
        || config.http.iter().any(|address| is(address.host()))
        || is_listed(name, &config.security.allowed_hosts)
        || is_listed(host, &config.security.allowed_hosts)
}

fn is_listed(text: &str, list: &[String]) -> bool {
    list.iter()
        .any(|item| item == "*" || item.trim_end_matches('/').eq_ignore_ascii_case(text))
}

/// Tells a browser what an allowed page may send.
pub(super) fn preflight(head: &Parts) -> Response {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::NO_CONTENT;
    let headers = response.headers_mut();
    let methods = HeaderValue::from_static("GET, POST, PUT, DELETE, OPTIONS");
    headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, methods);
    if let Some(wanted) = head.headers.get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
        headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, wanted.clone());
    }
    response
}

/// Lets the pages of `origin` read `response`.
pub(super) fn share_with(origin: Option<HeaderValue>, mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.append(header::VARY, HeaderValue::from_static("origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        let exposed = HeaderValue::from_static(sparql::DATELINE);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
    response
}

/// The caller's role, if it includes the one that `path` needs.
pub(super) fn check_token(
    head: &Parts,
    needed: Role,
    path: &str,
    shared: &Shared,
) -> Result<Role, Box<Response>> {
    let role = shared.secrets.role(token(head)).map_err(|error| {
        shared.metrics.denied_logins.inc();
        let message = format!("{}; send `Authorization: Bearer TOKEN`", error.message());
        let mut response = refusal(
            StatusCode::UNAUTHORIZED,
            &Error::new(Label::Denied, message),
        );
        let scheme = HeaderValue::from_static("Bearer");
        response
            .headers_mut()
            .insert(header::WWW_AUTHENTICATE, scheme);
        response
    })?;
    role.require(needed, path)
        .map_err(|error| refusal(StatusCode::FORBIDDEN, &error))?;
    Ok(role)
}

fn token(head: &Parts) -> Option<&[u8]> {
    let value = |name| head.headers.get(name).map(HeaderValue::as_bytes);
    let bearer = value("authorization")
        .and_then(|value| value.split_at_checked("bearer ".len()))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "));
    bearer
        .map(|(_, token)| token.trim_ascii())
        .or_else(|| TOKEN_HEADERS.into_iter().find_map(value))
}
