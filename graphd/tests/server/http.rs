//! The HTTP port's guards, `/health` and `/metrics`.

use std::io::Read;
use std::time::Duration;

use graphd::{Address, Config};

use crate::access::{require_tokens, token};
use crate::harness::{Client, TestServer, eventually};

fn with_http(adjust: impl FnOnce(&mut Config)) -> TestServer {
    TestServer::with(|config| {
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        adjust(config);
    })
}

fn connect(server: &TestServer) -> Client {
    Client::connect(server.running.http_address().unwrap())
}

/// The status and the whole response. `rest` has further headers, and after an empty line a body.
fn fetch(server: &TestServer, line: &str, rest: &str) -> (u16, String) {
    let mut client = connect(server);
    let host = if rest.contains("Host:") {
        ""
    } else {
        "Host: localhost:1\n"
    };
    let request = format!("{line} HTTP/1.1\nConnection: close\n{host}{rest}\n\n");
    client.send(request.replace('\n', "\r\n"));
    let mut response = String::new();
    // What follows the response may be a reset, if some of the request was not read.
    let _ = client.socket.read_to_string(&mut response);
    (response[9..12].parse().unwrap(), response)
}

#[test]
fn health_tells_whether_requests_are_served() {
    let server = with_http(|_| {});
    let (status, response) = fetch(&server, "GET /health?all", "");
    let body: serde_json::Value = serde_json::from_str(response.lines().last().unwrap()).unwrap();
    assert_eq!((status, body[0]["status"].as_str()), (200, Some("healthy")));
    assert!(body[0]["instance"] == "alpha" && body[0]["uptime"].is_u64());
    assert_eq!(fetch(&server, "HEAD /health", "").0, 200);
    assert_eq!(fetch(&server, "PUT /health", "").0, 405);
    assert_eq!(fetch(&server, "GET /nothing", "").0, 404);
    server.connect().ok("set (access=shutdown)");
    assert_eq!(fetch(&server, "GET /health", "").0, 503);
}

#[test]
fn metrics_count_what_happens() {
    let server = with_http(|_| {});
    let mut client = server.connect();
    client.ok("write ((<-left))");
    client.ok("read ()");
    client.fails("read (value=\"none\")", "EMPTY");
    let metrics = fetch(&server, "GET /metrics", "").1;
    for line in [
        "graphd_primitives 2",
        "graphd_connections 2",
        "graphd_request_seconds_count{verb=\"read\"} 2",
        "graphd_request_errors_total{label=\"EMPTY\"} 1",
        "graphd_commit_seconds_count 1",
        "# EOF",
    ] {
        assert!(
            metrics.lines().any(|found| found == line),
            "{line} in {metrics}"
        );
    }
    let names = metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE graphd_"));
    for name in names
        .filter(|line| !line.starts_with("replication_"))
        .filter_map(|line| line.split(' ').next())
    {
        assert!(
            crate::manual::OPERATIONS.contains(&format!("`graphd_{name}")),
            "{name}"
        );
    }
}

#[test]
fn foreign_pages_and_unknown_names_are_refused_unless_allowed() {
    let server = with_http(|config| {
        config.security.allowed_hosts.push("db.example".into());
        config
            .security
            .allowed_origins
            .push("https://app.example".into());
    });
    for (headers, status) in [
        ("Host: 127.0.0.1:1", 200),
        ("Host: [::1]:1", 200),
        ("Host: DB.example:1", 200),
        ("Host: other.example", 403),
        (
            "Host: localhost.other.example\nOrigin: http://localhost.other.example",
            403,
        ),
        ("Origin: http://localhost:1", 200),
        ("Origin: http://localhost:2", 403),
        ("Origin: null", 403),
        ("Origin: https://app.example", 200),
        ("Origin: http://app.example", 403),
        ("Origin: https://app.example.other.example", 403),
        ("Sec-Fetch-Site: cross-site\nSec-Fetch-Dest: script", 403),
        ("Sec-Fetch-Site: cross-site\nSec-Fetch-Dest: document", 200),
    ] {
        let (found, response) = fetch(&server, "GET /metrics", headers);
        assert_eq!(found, status, "{headers}");
        let is_shared = response.contains("access-control-allow-origin");
        assert_eq!(
            is_shared,
            headers == "Origin: https://app.example",
            "{headers}"
        );
    }
    let ask = |origin| format!("Origin: {origin}\nAccess-Control-Request-Headers: authorization");
    let (status, response) = fetch(&server, "OPTIONS /metrics", &ask("https://app.example"));
    assert!(status == 204 && response.contains("allow-headers: authorization"));
    assert_eq!(
        fetch(&server, "OPTIONS /metrics", &ask("https://other.example")).0,
        403
    );
}

#[test]
fn only_health_needs_no_token() {
    let server = with_http(require_tokens);
    assert_eq!(fetch(&server, "GET /health", "").0, 200);
    assert_eq!(fetch(&server, "GET /metrics", "").0, 401);
    for header in ["Authorization: Bearer", "X-Dgraph-AuthToken:"] {
        for (role, status) in [("read", 200), ("nobody", 401)] {
            let header = format!("{header} {}", token(role));
            assert_eq!(fetch(&server, "GET /metrics", &header).0, status);
        }
    }
}

#[test]
fn bodies_and_headers_are_bounded() {
    let server = with_http(|config| config.limits.request_bytes_max = 1000);
    let sized = |bytes: usize| format!("Content-Length: {bytes}\n\n{}", "b".repeat(bytes));
    let chunked = format!(
        "Transfer-Encoding: chunked\n\n{}0",
        format!("100\n{}\n", "b".repeat(256)).repeat(4)
    );
    assert_eq!(fetch(&server, "GET /metrics", &sized(1000)).0, 200);
    for body in [sized(1001), sized(4 << 20), chunked] {
        let (status, response) = fetch(&server, "GET /metrics", &body);
        assert!(status == 413 && response.contains("request-bytes-max"));
    }
    assert_eq!(fetch(&server, "GET /health", &"X: x\n".repeat(200)).0, 431);
}

#[test]
fn a_slow_client_is_dropped() {
    let server = with_http(|config| {
        config.limits.login_time_max = Duration::from_millis(50);
        config.limits.stall_time_max = Duration::from_millis(50);
    });
    for start in [
        "",
        "GET /health HT",
        "GET /metrics HTTP/1.1\r\nContent-Length: 9\r\n\r\n",
    ] {
        let mut client = connect(&server);
        client.send(start);
        while let Some(line) = client.next() {
            assert!(!line.contains("200 OK"));
        }
    }
}

#[test]
fn both_ports_share_the_limit_on_connections() {
    let server = with_http(|config| config.limits.connections_max = 1);
    let mut client = server.connect();
    client.ok("status ()");
    let (status, response) = fetch(&server, "GET /health", "");
    assert!(status == 503 && response.contains("connections-max"));
    drop(client);
    eventually(|| fetch(&server, "GET /health", "").0 == 200);
}
