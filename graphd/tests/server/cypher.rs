//! Cypher on the HTTP port and in the text protocol.

use std::fs;
use std::io::Read;

use graphd::{Address, Config};
use serde_json::{Value, json};

use crate::access::{require_tokens, token};
use crate::harness::{Client, TestServer, eventually};
use crate::replication::following;

fn server_with(adjust: impl FnOnce(&mut Config)) -> TestServer {
    TestServer::with(|config| {
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        adjust(config);
    })
}

fn send(server: &TestServer, line: &str, body: &str) -> Client {
    let mut client = Client::connect(server.running.http_address().unwrap());
    let (token, length) = (token("read"), body.len());
    client.send(format!(
        "{line} HTTP/1.1\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n\
         Content-Length: {length}\r\n\r\n{body}"
    ));
    client
}

/// The status and the body of the response.
pub(crate) fn exchange(server: &TestServer, line: &str, body: &str) -> (u16, String) {
    let mut response = String::new();
    send(server, line, body)
        .socket
        .read_to_string(&mut response)
        .unwrap();
    (
        response[9..12].parse().unwrap(),
        response.split_once("\r\n\r\n").unwrap().1.into(),
    )
}

fn post(server: &TestServer, body: impl ToString) -> (u16, Value) {
    let (status, reply) = exchange(server, "POST /cypher", &body.to_string());
    (status, serde_json::from_str(&reply).unwrap())
}

#[track_caller]
fn fails(server: &TestServer, body: impl ToString, status: u16, title: &str) {
    let reply = post(server, body);
    let code = reply.1["errors"][0]["code"].as_str().unwrap_or_default();
    assert!(reply.0 == status && code.ends_with(title), "{reply:?}");
}

#[test]
fn a_statement_gives_rows_counters_and_a_bookmark() {
    let server = server_with(|_| {});
    let statement = "CREATE p = (a:Moon $moon)-[:ORBITS]->(b) \
        RETURN p, id(a), id(b), [1.0, 0.0 / 0.0, date('1610-01-07'), point({x: 1, y: 2})] AS odd";
    let moon = json!({"name": "I\"o", "found": 1610});
    let (status, reply) = post(
        &server,
        json!({"statement": statement, "parameters": {"moon": moon}}),
    );
    assert_eq!(
        (status, &reply["data"]["fields"]),
        (200, &json!(["p", "id(a)", "id(b)", "odd"]))
    );
    let row = &reply["data"]["values"][0];
    assert_eq!(
        row[0][0],
        json!({"elementId": row[1].to_string(), "labels": ["Moon"], "properties": moon})
    );
    assert_eq!(row[0][1]["endNodeElementId"], row[2].to_string());
    assert_eq!(
        row[3],
        json!([1.0, "NaN", "1610-01-07", "SRID=7203;POINT (1.0 2.0)"])
    );
    assert_eq!(reply["counters"]["nodesCreated"], 2);

    let read =
        json!({"statement": "MATCH (m:Moon) RETURN m.found", "bookmarks": reply["bookmarks"]});
    let (status, body) = exchange(&server, "POST /db/neo4j/query/v2", &read.to_string());
    assert!(status == 202 && body.contains("[[1610]]"), "{body}");
    assert_eq!(
        exchange(&server, "POST /db/shop/query/v2", "RETURN 1").0,
        404
    );
    let before = server
        .connect()
        .ok("cypher asof=\"123456.0\" (\"MATCH (n) RETURN count(n)\")");
    assert!(before.contains("[[0]]"), "{before}");
}

#[test]
fn errors_have_their_codes_and_statuses() {
    let server = server_with(require_tokens);
    fails(&server, "RETURN (", 400, "SyntaxError");
    fails(&server, "RETURN $absent", 400, "ParameterMissing");
    fails(&server, "CREATE ()", 403, "Forbidden");
    fails(
        &server,
        json!({"statement": "CREATE ()", "accessMode": "READ"}),
        400,
        "AccessMode",
    );
    let deep = format!("{{\"parameters\":{}", "[".repeat(100_000));
    for body in [
        "{",
        "{}",
        "{\"statement\":1}",
        "{\"statement\":\"\",\"parameters\":[]}",
        &deep,
    ] {
        fails(&server, body, 400, "Request.Invalid");
    }
}

#[test]
fn a_replica_forwards_writes_with_their_errors() {
    let master = server_with(|_| {});
    let replica = server_with(following(master.running.addresses()[0]));
    let written = post(
        &replica,
        "CREATE (a:A {text: 'two\\nlines'})\nRETURN a.text",
    )
    .1;
    assert_eq!(written["data"]["values"], json!([["two\nlines"]]));
    let read =
        json!({"statement": "MATCH (a:A) RETURN count(a)", "bookmarks": written["bookmarks"]});
    assert_eq!(post(&replica, read).1["data"]["values"], json!([[1]]));
    fails(&replica, "CREATE ({k: 1 / 0})", 400, "ArithmeticError");
    drop(master);
    eventually(|| post(&replica, "CREATE ()").0 == 503);
}

#[test]
fn a_long_reply_streams_and_stops_with_its_client() {
    let server = server_with(|config| {
        (
            config.limits.request_memory_bytes_max,
            config.limits.output_bytes_max,
        ) = (4 << 20, 1 << 20);
    });
    let text = "x".repeat(1000);
    let endless = format!("UNWIND range(1, 9999) AS a UNWIND range(1, 9999) AS b RETURN '{text}'");
    let mut client = send(&server, "POST /cypher", &endless);
    client.socket.read_exact(&mut vec![0; 10 << 20]).unwrap();
    drop(client);
    eventually(|| {
        exchange(&server, "GET /metrics", "")
            .1
            .contains("count{verb=\"cypher\"} 1")
    });
}

#[test]
fn load_csv_reads_only_under_the_import_folder() {
    let load = "LOAD CSV FROM 'file:///moons.csv' AS row RETURN row[0]";
    let files = tempfile::tempdir().unwrap();
    fs::write(files.path().join("moons.csv"), "Io,1610\n").unwrap();
    let server = server_with(|config| config.import_folder = Some(files.path().into()));
    assert_eq!(post(&server, load).1["data"]["values"], json!([["Io"]]));
    assert_ne!(post(&server_with(|_| {}), load).0, 200);
}

#[test]
fn a_reply_that_is_too_long_does_not_hide_its_commit() {
    let server = server_with(|config| config.limits.reply_bytes_max = 1000);
    let write = "CREATE (:Moon) RETURN range(1, 1000)";
    fails(&server, write, 500, "ExecutionFailed");
    let count = post(&server, "MATCH (m:Moon) RETURN count(m)").1;
    assert_eq!(count["data"]["values"], json!([[1]]));
}
