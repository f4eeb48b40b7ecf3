//! SPARQL's protocol and the Graph Store protocol on the HTTP port.

use std::io::Read;
use std::thread;

use graphd::{Address, Config};

use crate::access::{require_tokens, token};
use crate::harness::{Client, TestServer};
use crate::replication::following;
use crate::streaming;

const QUERY: &str = "Content-Type: application/sparql-query";
const UPDATE: &str = "Content-Type: application/sparql-update";
const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
const TURTLE: &str = "Content-Type: text/turtle";

fn server_with(adjust: impl FnOnce(&mut Config)) -> TestServer {
    TestServer::with(|config| {
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        adjust(config);
    })
}

fn send(server: &TestServer, line: &str, headers: &[&str], body: &str) -> Client {
    let mut client = Client::connect(server.running.http_address().unwrap());
    let headers = String::from_iter(headers.iter().map(|it| format!("{it}\r\n")));
    let length = body.len();
    client.send(format!(
        "{line} HTTP/1.1\r\nConnection: close\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
    ));
    client
}

#[derive(Debug)]
struct Response {
    head: String,
    body: String,
}

impl Response {
    fn header(&self, name: &str) -> &str {
        let mut headers = self.head.lines().filter_map(|it| it.split_once(": "));
        headers.find(|it| it.0 == name).map_or("", |it| it.1)
    }

    #[track_caller]
    fn with(self, status: u16) -> Self {
        assert_eq!(self.head[9..12], status.to_string(), "{self:?}");
        self
    }
}

fn exchange(server: &TestServer, line: &str, headers: &[&str], body: &str) -> Response {
    let mut text = String::new();
    send(server, line, headers, body)
        .socket
        .read_to_string(&mut text)
        .unwrap();
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    Response {
        head: head.into(),
        body: body.into(),
    }
}

/// Gives the dateline.
#[track_caller]
fn update(server: &TestServer, text: &str) -> String {
    exchange(server, "POST /sparql", &[UPDATE], text)
        .with(204)
        .header("dateline")
        .into()
}

#[track_caller]
fn csv(server: &TestServer, parameters: &str, text: &str) -> String {
    exchange(
        server,
        &format!("POST /sparql?{parameters}"),
        &[QUERY, "Accept: text/csv"],
        text,
    )
    .with(200)
    .body
}

#[test]
fn a_query_arrives_in_three_ways_and_leaves_in_the_format_that_is_asked_for() {
    let server = server_with(|_| {});
    let before = update(&server, "INSERT DATA { <io> <name> 'Io' }");
    exchange(
        &server,
        "POST /sparql",
        &[FORM],
        "update=INSERT+DATA+{<io><name>'%C3%8Do'@es}",
    )
    .with(204);
    let names = "SELECT ?n { <io> <name> ?n } ORDER BY STR(?n)";
    assert_eq!(csv(&server, "", names), "n\r\nIo\r\nÍo\r\n");
    assert_eq!(
        csv(&server, &format!("asof={before}"), names),
        "n\r\nIo\r\n"
    );

    let ask = "query=ASK%7B?s?p?o%7D";
    let by_get = exchange(&server, &format!("GET /sparql?{ask}"), &[], "").with(200);
    assert_eq!(
        by_get.header("content-type"),
        "application/sparql-results+json"
    );
    assert_eq!(by_get.body, r#"{"head":{},"boolean":true}"#);
    let accept = "Accept: text/csv;q=0.5, application/sparql-results+xml";
    let by_form = exchange(&server, "POST /sparql", &[FORM, accept], ask).with(200);
    assert!(
        by_form.body.contains("<boolean>true</boolean>"),
        "{by_form:?}"
    );
    let graph = exchange(&server, "POST /sparql", &[QUERY], "DESCRIBE <io>").with(200);
    assert_eq!(graph.header("content-type"), "text/turtle; charset=utf-8");

    let line = server
        .connect()
        .ok(r#"sparql ("/sparql?format=csv" "application/sparql-query" "SELECT (1 AS ?a) {}")"#);
    assert!(
        line.starts_with("\"200\ttext/csv\t") && line.ends_with("\\na\r\\n1\r\\n\""),
        "{line}"
    );
}

#[test]
fn errors_have_their_statuses() {
    let server = server_with(|_| {});
    let endless = format!(
        "SELECT (SUM(?a0) AS ?sum) {{ {} }}",
        String::from_iter((0..12).map(|n| format!("VALUES ?a{n} {{ 1 2 3 4 5 6 7 8 9 }}")))
    );
    for (line, header, body, status, part) in [
        ("POST /sparql", QUERY, "SELECT {", 400, "SYNTAX: "),
        (
            "POST /sparql",
            QUERY,
            &format!("ASK {}", "{".repeat(100_000)),
            413,
            "64",
        ),
        (
            "POST /sparql",
            QUERY,
            "ASK { SERVICE <x:a> {} }",
            400,
            "SERVICE",
        ),
        ("POST /sparql", UPDATE, "LOAD <x:a>", 400, "LOAD"),
        ("GET /sparql?update=DROP+ALL", FORM, "", 400, "POST"),
        ("GET /sparql?query=DROP+ALL", FORM, "", 400, "SYNTAX"),
        (
            "GET /sparql?query=ASK%7B%7D",
            "Accept: image/png",
            "",
            406,
            "text/csv",
        ),
        ("POST /sparql", TURTLE, "", 415, "application/sparql-query"),
        ("PUT /sparql", QUERY, "", 405, "GET, POST"),
        ("POST /sparql?timeout=20ms", QUERY, &endless, 503, "COST"),
    ] {
        let response = exchange(&server, line, &[header], body).with(status);
        assert!(response.body.contains(part), "{response:?}");
    }
}

#[test]
fn a_graph_is_put_added_to_fetched_and_deleted() {
    let server = server_with(|_| {});
    let store = |method: &str, body: &str| {
        exchange(
            &server,
            &format!("{method} /store?graph=x:g"),
            &[TURTLE, "Accept: application/n-triples"],
            body,
        )
    };
    store("GET", "").with(404);
    store("PUT", "<x:a> <x:p> 1, 2 .").with(201);
    store("PUT", "<x:a> <x:p> 'b' .").with(204);
    store("POST", "<x:a> <x:p> 'c' . <x:a> <x:p>").with(400);
    assert_eq!(store("GET", "").with(200).body, "<x:a> <x:p> \"b\" .\n");
    store("POST", "<x:a> <x:p> 'c' .").with(204);
    assert_eq!(store("GET", "").body.lines().count(), 2);
    assert_eq!(store("HEAD", "").with(200).body, "");
    assert_eq!(
        exchange(&server, "GET /store?default", &[], "")
            .with(200)
            .body,
        ""
    );
    store("DELETE", "").with(204);
    store("DELETE", "").with(404);
}

#[test]
fn only_a_writer_updates() {
    let server = server_with(require_tokens);
    let [read, write] = ["read", "write"].map(|it| format!("Authorization: Bearer {}", token(it)));
    exchange(&server, "POST /sparql", &[QUERY], "ASK {}").with(401);
    exchange(&server, "POST /sparql", &[QUERY, &read], "ASK {}").with(200);
    for (line, header, body) in [
        ("POST /sparql", FORM, "update=DROP+ALL"),
        ("PUT /store?default", TURTLE, "<x:a> <x:p> 1 ."),
        ("DELETE /store?default", TURTLE, ""),
    ] {
        exchange(&server, line, &[header, &read], body).with(403);
        let head = exchange(&server, line, &[header, &write], body).head;
        assert!(head.starts_with("HTTP/1.1 20"), "{head}");
    }
}

#[test]
fn racing_updates_all_count() {
    let server = server_with(|_| {});
    update(&server, "INSERT DATA { <c> <n> 0 }");
    let add = "DELETE { <c> <n> ?n } INSERT { <c> <n> ?m } WHERE { <c> <n> ?n BIND(?n + 1 AS ?m) }";
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..10).for_each(|_| drop(update(&server, add))));
        }
    });
    assert_eq!(csv(&server, "", "SELECT ?n { <c> <n> ?n }"), "n\r\n40\r\n");
}

#[test]
fn a_replica_forwards_updates_with_their_errors() {
    let master = server_with(|_| {});
    let replica = server_with(following(master.running.addresses()[0]));
    let dateline = update(
        &replica,
        "INSERT DATA {\nGRAPH <x:g> { <a> <b> \"c\\\\\" } }",
    );
    let parameters = format!("dateline={dateline}&union-default-graph");
    assert_eq!(
        csv(&replica, &parameters, "SELECT ?o { ?s ?p ?o }"),
        "o\r\nc\\\r\n"
    );
    exchange(
        &replica,
        "PUT /store?graph=x:h",
        &[TURTLE],
        "<x:a> <x:p> 1 .",
    )
    .with(201);
    exchange(&replica, "POST /sparql", &[UPDATE], "CREATE GRAPH <x:g>").with(409);
    exchange(&replica, "POST /sparql", &[UPDATE], "INSERT {").with(400);
}

#[test]
fn a_long_result_streams_in_little_memory() {
    let server = server_with(|config| config.limits.request_memory_bytes_max = 4 << 20);
    let values =
        String::from_iter((0..4).map(|n| format!("VALUES ?a{n} {{ 0 1 2 3 4 5 6 7 8 9 }}")));
    update(
        &server,
        &format!("INSERT DATA {{ <a> <b> '{}' }}", "t".repeat(998)),
    );
    let query = format!("SELECT ?t {{ <a> <b> ?t {values} }}");
    let reply = streaming::read(&mut send(
        &server,
        "POST /sparql?format=csv",
        &[QUERY],
        &query,
    ));
    assert!(reply.is_chunked && reply.is_whole && reply.body.starts_with(b"t\r\nttt"));
    assert_eq!(reply.body.len(), 10_000_003);
}
