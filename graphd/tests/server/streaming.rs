//! Long replies over HTTP, which are sent while they are made.

use std::io::{BufRead, Read};
use std::time::Duration;

use graphd::{Address, Config};
use serde_json::Value;

use crate::harness::{Client, TestServer, eventually};

/// Ten nodes that all know each other, with a kilobyte of text each.
fn server(adjust: impl FnOnce(&mut Config)) -> TestServer {
    let server = TestServer::with(|config| {
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        adjust(config);
    });
    let text = "t".repeat(1000);
    let facts: String = (0..100)
        .map(|n| (n / 10, n % 10))
        .map(|(a, b)| format!("<n{a}> <knows> <n{b}> . <n{a}> <text> \"{text}\" . "))
        .collect();
    let body = format!("{{ set {{ {facts} }} }}");
    let mut client = post(&server, "1.1", "/mutate?commitNow=true", "rdf", &body);
    assert!(read(&mut client).body.starts_with(b"{\"data\""));
    server
}

fn post(server: &TestServer, version: &str, target: &str, kind: &str, body: &str) -> Client {
    let mut client = Client::connect(server.running.http_address().unwrap());
    client.send(format!(
        "POST {target} HTTP/{version}\r\nConnection: close\r\nContent-Type: application/{kind}\r\n\
         Content-Length: {}\r\n\r\n{body}",
        body.len()
    ));
    client
}

/// Asks for 10 to the power of `hops + 1` kilobytes, with empty objects and lists in between.
fn ask(server: &TestServer, version: &str, hops: usize) -> Client {
    let (down, up) = ("e: knows { none } knows { ".repeat(hops), "}".repeat(hops));
    let query = format!("{{ q(func: has(text)) {{ {down} text {up} }} }}");
    post(server, version, "/query", "dql", &query)
}

pub(crate) struct Reply {
    pub(crate) is_chunked: bool,
    pub(crate) is_whole: bool,
    pub(crate) body: Vec<u8>,
}

pub(crate) fn read(client: &mut Client) -> Reply {
    let head = Vec::from_iter(std::iter::from_fn(|| client.next().filter(|it| it != "\r")));
    let mut reply = Reply {
        is_chunked: head.iter().any(|it| it.contains("chunked")),
        is_whole: true,
        body: Vec::new(),
    };
    if !reply.is_chunked {
        client.socket.read_to_end(&mut reply.body).unwrap();
        return reply;
    }
    loop {
        let Some(line) = client.next() else {
            reply.is_whole = false;
            return reply;
        };
        let length = u64::from_str_radix(line.trim(), 16).unwrap();
        if length == 0 {
            return reply;
        }
        let _ = (&mut client.socket)
            .take(length)
            .read_to_end(&mut reply.body);
        client.next();
    }
}

fn data(reply: &Reply) -> &[u8] {
    let key = b",\"extensions\"";
    let end = reply.body.windows(key.len()).rposition(|it| it == key);
    &reply.body[..end.unwrap()]
}

#[test]
fn a_long_reply_comes_in_pieces_and_needs_little_memory() {
    let whole = read(&mut ask(&server(|_| {}), "1.0", 3));
    assert!(!whole.is_chunked && whole.body.len() > 10_000_000);

    let server = server(|config| {
        config.limits.request_memory_bytes_max = 2 << 20;
        config.limits.output_bytes_max = 1;
    });
    let streamed = read(&mut ask(&server, "1.1", 3));
    assert!(streamed.is_chunked && streamed.is_whole);
    assert!(data(&streamed) == data(&whole));
    assert!(!read(&mut ask(&server, "1.1", 1)).is_chunked);
}

#[test]
fn a_late_error_breaks_the_reply_off_and_an_early_one_replaces_it() {
    let late = server(|config| config.limits.reply_bytes_max = 3 << 20);
    let reply = read(&mut ask(&late, "1.1", 3));
    assert!(reply.is_chunked && !reply.is_whole);
    assert!(serde_json::from_slice::<Value>(&reply.body).is_err());

    let early = server(|config| config.limits.reply_bytes_max = 500_000);
    let reply = read(&mut ask(&early, "1.1", 3));
    let json: Value = serde_json::from_slice(&reply.body).unwrap();
    assert!(!reply.is_chunked && json["errors"].to_string().contains("reply-bytes-max"));
}

#[test]
fn a_client_that_leaves_or_stalls_gives_the_only_worker_back() {
    for stall_time_max in [None, Some(Duration::from_millis(500))] {
        let server = server(|config| {
            config.limits.workers_max = 1;
            config.limits.output_bytes_max = 1;
            config.limits.reply_bytes_max = usize::MAX;
            if let Some(time) = stall_time_max {
                config.limits.stall_time_max = time;
            }
        });
        // A terabyte.
        let mut client = ask(&server, "1.1", 8);
        assert!(
            client
                .socket
                .fill_buf()
                .unwrap()
                .starts_with(b"HTTP/1.1 200")
        );
        let stalled = stall_time_max.is_some().then_some(client);
        assert!(read(&mut ask(&server, "1.1", 2)).is_whole);
        let mut admin = server.connect();
        eventually(|| admin.ok("status (memory)").contains("\"0\""));
        assert!(stalled.is_none_or(|mut client| !read(&mut client).is_whole));
    }
}

#[test]
fn waiting_for_a_client_ends_with_the_time_of_the_request() {
    let server = server(|config| {
        config.limits.output_bytes_max = 1;
        config.limits.reply_bytes_max = usize::MAX;
        config.limits.request_time_max = Duration::from_secs(3);
    });
    let mut client = ask(&server, "1.1", 8);
    eventually(|| {
        let mut metrics = Client::connect(server.running.http_address().unwrap());
        metrics.send("GET /metrics HTTP/1.0\r\n\r\n");
        String::from_utf8_lossy(&read(&mut metrics).body).contains("{label=\"COST\"} 1")
    });
    assert!(!read(&mut client).is_whole);
}
