//! DQL over HTTP, at a master and through its replica.

use std::io::Read;

use graphd::Address;
use serde_json::{Value, json};

use super::*;

const SIZES: &str = "{ q(func: has(size)) { size } }";

fn with_http(adjust: impl FnOnce(&mut Config)) -> TestServer {
    TestServer::with(|config| {
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        adjust(config);
    })
}

/// Every reply has the status 200, and is JSON.
fn post(server: &TestServer, target: &str, body: &str) -> Value {
    let mut client = Client::connect(server.running.http_address().unwrap());
    let kind = if target.starts_with("/query") {
        "dql"
    } else {
        "rdf"
    };
    let head = format!(
        "Content-Type: application/{kind}\r\nContent-Length: {}",
        body.len()
    );
    client.send(format!(
        "POST {target} HTTP/1.1\r\nConnection: close\r\n{head}\r\n\r\n{body}"
    ));
    let mut response = String::new();
    client.socket.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    assert!(
        head.starts_with("HTTP/1.1 200") && head.contains("application/json"),
        "{head}"
    );
    serde_json::from_str(body).unwrap()
}

fn message(reply: &Value) -> &str {
    reply["errors"][0]["message"].as_str().unwrap_or_default()
}

#[test]
fn errors_and_access_modes_reach_the_client() {
    let server = with_http(|_| {});
    let error = json!({"message": "line 2, column 1: expected the name of a block, found `\"`", "extensions": {"code": "ErrorInvalidRequest"}});
    assert_eq!(
        post(&server, "/query", "{\n\""),
        json!({"errors": [error], "data": null})
    );
    assert_eq!(
        post(&server, "/alter", "size: int ."),
        json!({"data": {"code": "Success", "message": "Done"}})
    );

    server.connect().ok("set (access=read-only)");
    assert!(message(&post(&server, "/alter", "size: float .")).contains("read-only"));
    assert_eq!(post(&server, "/query", SIZES)["data"], json!({"q": []}));
}

#[test]
fn transactions_keep_to_the_limits_of_the_server() {
    let server = with_http(|config| {
        config.limits.transactions.open_max = 1;
        config.limits.transactions.bytes_max = 4096;
    });
    let mutate = |size: &str| {
        let mutation = format!(r#"{{ set {{ _:a <size> "{size}" . }} }}"#);
        message(&post(&server, "/mutate", &mutation)).to_owned()
    };
    assert!(mutate(&"7".repeat(5000)).contains("at most 4096 bytes"));
    assert_eq!(mutate("7"), "");
    assert!(mutate("8").contains("transactions are open"));
}

#[test]
fn a_transaction_runs_through_a_replica() {
    let master = with_http(|_| {});
    post(&master, "/alter", "size: int .");
    let replica = with_http(following(address(&master)));
    until_equal(&mut master.connect(), &mut replica.connect());

    let start = post(&replica, "/query", SIZES)["extensions"]["txn"]["start_ts"].take();
    let within = |path: &str, body| post(&replica, &format!("{path}startTs={start}"), body);
    let mutated = within("/mutate?", r#"{ set { _:a <size> "7" . } }"#);
    assert!(mutated["data"]["uids"]["a"].is_string(), "{mutated}");
    let seven = json!({"q": [{"size": 7}]});
    assert_eq!(within("/query?", SIZES)["data"], seven);
    assert_eq!(post(&master, "/query", SIZES)["data"], json!({"q": []}));

    let committed = within("/commit?dateline=&", "")["extensions"].take();
    let dateline = committed["dateline"].as_str().unwrap();
    for later in [
        format!("ro=true&startTs={}", committed["txn"]["commit_ts"]),
        format!("dateline={dateline}"),
    ] {
        assert_eq!(
            post(&replica, &format!("/query?{later}"), SIZES)["data"],
            seven
        );
    }
}

#[test]
fn a_replica_that_is_pointed_at_the_http_port_says_so() {
    let master = with_http(|_| {});
    let replica = TestServer::with(|config| {
        following(master.running.http_address().unwrap())(config);
        config.replication.needs_upstream = false;
    });
    let mut client = replica.connect();
    eventually(|| status(&mut client, "replication", "problem").contains("speaks HTTP"));
}

#[test]
fn a_query_waits_for_its_dateline() {
    let server = with_http(|_| {});
    let target = format!("/query?dateline={}", crate::harness::guid(1));
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| post(&server, &target, SIZES));
        server.connect().until_running("has(size)");
        post(
            &server,
            "/mutate?commitNow=true",
            r#"{ set { _:a <size> "7" . } }"#,
        );
        assert_eq!(
            waiting.join().unwrap()["data"],
            json!({"q": [{"size": "7"}]})
        );
    });
}

/// Its ids are its own, so a uid from there would name another node at the master.
#[test]
fn a_concentric_replica_takes_no_mutation() {
    let master = TestServer::start();
    let replica = with_http(|config| {
        following(address(&master))(config);
        config.replication.concentric = true;
    });
    let refused = post(
        &replica,
        "/mutate?commitNow=true",
        r#"{ set { _:a <size> "7" . } }"#,
    );
    assert!(message(&refused).contains("uids"), "{refused}");
}

#[test]
fn concurrent_mutations_on_their_own_never_conflict() {
    let server = with_http(|config| config.sync = false);
    std::thread::scope(|scope| {
        for client in 0..4 {
            let server = &server;
            scope.spawn(move || {
                for round in 0..20 {
                    // Every fifth is too long to be prepared on its connection's thread.
                    let note = "n".repeat(if round % 5 == 0 { 20_000 } else { 1 });
                    let set = format!(r#"<x> <size> "{client}-{round}" . _:a <note> "{note}" ."#);
                    let reply = post(
                        server,
                        "/mutate?commitNow=true",
                        &format!("{{ set {{ {set} }} }}"),
                    );
                    assert_eq!(message(&reply), "");
                }
            });
        }
    });
    let query = "{ x(_xid_: x) { count(size) } notes(func: has(note)) { count(uid) } }";
    let expected = json!({"x": [{"count(size)": 1}], "notes": [{"count": 80}]});
    assert_eq!(post(&server, "/query", query)["data"], expected);
}

#[test]
fn a_mutation_whose_reply_is_too_long_ends_its_transaction() {
    let server = with_http(|config| config.limits.reply_bytes_max = 1000);
    let first = post(&server, "/mutate", r#"{ set { _:a <size> "1" . } }"#);
    let within = format!("startTs={}", first["extensions"]["txn"]["start_ts"]);
    let many = String::from_iter((0..200).map(|n| format!(r#"_:n{n} <size> "2" . "#)));
    let refused = post(
        &server,
        &format!("/mutate?{within}"),
        &format!("{{ set {{ {many} }} }}"),
    );
    assert!(message(&refused).contains("reply-bytes-max"), "{refused}");
    let committed = post(&server, &format!("/commit?{within}"), "");
    assert!(message(&committed).contains("aborted"), "{committed}");
    assert_eq!(post(&server, "/query", SIZES)["data"], json!({"q": []}));
}
