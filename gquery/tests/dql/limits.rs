//! Whatever grows is bounded, and the past stays readable.

use std::sync::Arc;
use std::time::Duration;

use gquery::dql::{TransactionLimits, Transactions, envelope};
use serde_json::Value;

use crate::client::Client;
use crate::scratch::execute;

/// A ring in which each node leads to the next `edges`.
fn ring(nodes: usize, edges: usize) -> Client {
    let mut client = Client::new();
    let pairs =
        (0..nodes).flat_map(|from| (1..=edges).map(move |step| (from, (from + step) % nodes)));
    let triples = String::from_iter(pairs.map(|(from, to)| format!("<n{from}> <to> <n{to}> .\n")));
    client.expect(&format!("load {triples}"), "done");
    client
}

fn limited(change: impl FnOnce(&mut TransactionLimits)) -> Client {
    let (mut client, mut limits) = (Client::new(), TransactionLimits::default());
    change(&mut limits);
    client.database.settings_mut().transactions = Arc::new(Transactions::new(limits));
    client
}

fn reply(client: &mut Client, target: &str, body: &str) -> Value {
    serde_json::from_str(&client.post(target, body).unwrap()).unwrap()
}

#[test]
fn deep_nesting_is_refused() {
    let mut client = Client::new();
    let deep = |part: &str| part.repeat(20_000);
    for query in [
        format!("{{ q(func: has(a)) {} }}", deep("{ a ")),
        format!("{{ q(func: has(a)) @filter({}", deep("(")),
        format!("{{ q(func: has(a)) @filter({}", deep("not ")),
        format!("{{ q(func: uid({}", deep("[")),
        format!("{{ q(func: has(a)) {{ x: math({}", deep("-")),
        format!("{{ q(func: has(a)) {{ x: math(1{}", deep("+1")),
    ] {
        client.expect(&query, "error ...more than 100 levels are nested");
    }
    client.expect(
        &format!("/mutate {}", deep("{\"set\":")),
        "error ...recursion limit...",
    );
}

#[test]
fn the_plans_of_variables_count_as_memory_and_do_not_pile_up() {
    let mut client = ring(3, 1);
    let chain = |block: fn(usize, usize) -> String| {
        let blocks = String::from_iter((0..1500).map(|at| block(at, at + 1)));
        format!("{{ v0 as var(func: has(to)) {blocks} q(func: uid(v1500)) {{ count(uid) }} }}")
    };
    let filters = chain(|from, to| format!("v{to} as var(func: uid(v{from})) @filter(has(to)) "));
    let walks = chain(|from, to| format!("var(func: uid(v{from})) @recurse {{ v{to} as to }} "));
    for query in [filters, walks] {
        client.database.settings_mut().memory_bytes_max = 16 << 20;
        client.expect(&query, r#"{"q":[{"count":3}]}"#);
        client.database.settings_mut().memory_bytes_max = 256 << 10;
        client.expect(&query, "error ...memory...");
    }
}

#[test]
fn paths_that_multiply_cost_nothing_until_they_are_printed() {
    let mut client = ring(12, 6);
    client.database.settings_mut().memory_bytes_max = 1 << 20;
    let nested = |leaf| format!("{}{leaf}{}", "to { ".repeat(40), " }".repeat(40));
    let counted = format!(
        "{{ var(_xid_: n0) {{ {} }} q(func: uid(v)) {{ count(uid) }} }}",
        nested("v as to")
    );
    client.expect(&counted, r#"{"q":[{"count":12}]}"#);
    client.expect(
        &format!("{{ q(_xid_: n0) {{ {} }} }}", nested("uid")),
        "error ...bytes of memory...",
    );
    // These paths print nothing, and so only time can stop them.
    let silent = format!(
        "/query?timeout=20ms {{ q(_xid_: n0) {{ {} }} }}",
        nested("nothing")
    );
    client.expect(&silent, "error the request was stopped at te=...");
    let endless = "{ var(_xid_: n0) @recurse(depth: 1000000000, loop: true) { to } }";
    client.expect(endless, "error ...bytes of memory...");
}

#[test]
fn an_object_that_an_upsert_repeats_counts_as_memory() {
    let mut client = ring(500, 1);
    client.database.settings_mut().memory_bytes_max = 4 << 20;
    let upsert = |label: &str| {
        let mutation = format!("mutation {{ set {{ uid(v) <p> _:{label} . }} }}");
        format!(
            "/mutate?commitNow=true upsert {{ query {{ v as var(func: has(to)) }} {mutation} }}"
        )
    };
    client.expect(&upsert(&"a".repeat(20_000)), "error ...bytes of memory...");
    client.expect(&upsert("a"), "{...}");
}

#[test]
fn a_long_chain_is_followed_but_not_printed() {
    let mut client = ring(1500, 1);
    let counted = "{ var(_xid_: n0) @recurse { v as to } q(func: uid(v)) { count(uid) } }";
    client.expect(counted, r#"{"q":[{"count":1500}]}"#);
    client.expect(
        "{ q(_xid_: n0) @recurse { uid to } }",
        "error the reply nests more than 1000 levels...",
    );
    client.expect(
        "{ q(func: has(to), orderasc: x) { count(uid) } }",
        r#"{"q":[{"count":1000}]} warnings ..."#,
    );
}

#[test]
fn selective_functions_read_little() {
    let mut client = Client::new();
    let triples =
        (0..3000).map(|n| format!("<n{n}> <name> \"tree w{n}x\" ; <size> {n} ; <in> <wood> .\n"));
    client.expect(&format!("load {}", String::from_iter(triples)), "done");
    client.database.settings_mut().cost_limits = "dr=1000".parse().unwrap();
    for (root, found) in [
        ("func: has(name)) @filter(eq(size, 7)", "7"),
        ("func: has(name)) @filter(gt(size, 2998)", "2999"),
        ("func: allofterms(name, \"tree w12x\")", "12"),
        ("func: regexp(name, /w123x/)", "123"),
        ("func: has(in), orderdesc: size, first: 1", "2999"),
        ("func: has(in), first: 1", "0"),
    ] {
        client.expect(
            &format!("{{ q({root}) {{ size }} }}"),
            &format!(r#"{{"q":[{{"size":{found}}}]}}"#),
        );
    }
    client.expect(
        "{ q(_xid_: wood) { count(~in) } }",
        r#"{"q":[{"count(~in)":3000}]}"#,
    );
    client.expect(
        "{ q(func: has(name)) { size } }",
        "error the request was stopped at dr=...",
    );
}

#[test]
fn open_transactions_are_bounded() {
    let set = |name: &str| {
        format!(
            "{name}: /mutate {{ set {{ <x> <p> \"{}\" . }} }}",
            "v".repeat(1000)
        )
    };
    let mut client = limited(|limits| limits.open_max = 1);
    client.expect(&set("a"), "done");
    client.expect(&set("b"), "error 1 transactions are open...");
    client.expect("a: /commit?abort=true", "done");
    client.expect(&set("b"), "done");

    let mut client = limited(|limits| (limits.bytes_max, limits.total_bytes_max) = (4000, 7000));
    client.expect(&set("a"), "done");
    client.expect(&set("b"), "done");
    client.expect(
        &set("c"),
        "error all transactions together hold at most 7000 bytes...",
    );
    client.expect(&set("a"), "error a transaction holds at most 4000 bytes...");
    client.expect("a: /commit", "error Transaction has been aborted...");
    client.expect(&set("d"), "done");

    let mut client = limited(|limits| limits.age_max = Duration::from_millis(500));
    client.expect(&set("a"), "done");
    std::thread::sleep(Duration::from_millis(510));
    client.expect(
        &set("a"),
        "error Transaction has been aborted...open for too long",
    );
}

#[test]
fn a_transaction_that_lost_a_mutation_cannot_commit() {
    let mut client = Client::new();
    let first = reply(&mut client, "/mutate", r#"{"set":{"p":1}}"#)["extensions"]["txn"].take();
    client.database.settings_mut().transactions = Arc::default();
    let start = format!("startTs={}", first["start_ts"]);
    let second = reply(
        &mut client,
        &format!("/mutate?{start}"),
        r#"{"set":{"p":2}}"#,
    );
    let keys = format!(
        "[{},{}]",
        first["keys"][0], second["extensions"]["txn"]["keys"][0]
    );
    client.expect(
        &format!("/commit?{start} {keys}"),
        "error ...some of its mutations have been lost",
    );
    client.expect("{ q(func: has(p)) { p } }", r#"{"q":[]}"#);
}

#[test]
fn the_past_is_read_by_dateline_commit_and_time() {
    let mut client = Client::new();
    client.expect("/alter size: int .", "done");
    let past = reply(
        &mut client,
        "/mutate?commitNow=true&dateline=",
        r#"{ set { <x> <size> "1" . } }"#,
    )["extensions"]
        .take();
    assert!(past["txn"]["commit_ts"].as_u64() > past["txn"]["start_ts"].as_u64());
    client.expect(r#"/alter {"drop_all":true}"#, "done");
    let (dateline, query) = (
        past["dateline"].as_str().unwrap(),
        "{ q(func: has(size)) { size } }",
    );
    for (parameter, expected) in [
        (format!("asof={dateline}"), r#"{"q":[{"size":1}]}"#),
        (
            format!("startTs={}", past["txn"]["commit_ts"]),
            r#"{"q":[{"size":1}]}"#,
        ),
        (format!("dateline={dateline}"), r#"{"q":[]}"#),
        (
            format!("dateline={}ffff", &dateline[..28]),
            "error ...has not reached this dateline",
        ),
        (
            format!("startTs={}&hash=1", past["txn"]["commit_ts"]),
            "error ...another history...",
        ),
        (
            "startTs=9007199254740991".into(),
            "error ...has not reached this `startTs`",
        ),
        (
            "asof=soon".into(),
            "error `asof` takes a time or a dateline, not `soon`",
        ),
    ] {
        client.expect(&format!("/query?{parameter} {query}"), expected);
    }

    let mut client = Client::new();
    for year in [2001, 2003] {
        let stamp = format!("timestamp={year}-01-01T12:00:00.0005Z");
        client.expect(
            &format!("write (value=\"n{year}\" datatype=url {stamp})"),
            "ok ...",
        );
    }
    for (time, count) in [
        ("2001-01-01T11:59:59Z", 0),
        ("2001-01-01T13:00:00%2B01:00", 1),
        ("2002", 1),
        ("2003-01-01T12:00:00.0004Z", 1),
        ("2004-01-01", 2),
    ] {
        let query =
            format!("/query?asof={time} {{ q(func: uid(<n2001>, <n2003>)) {{ count(uid) }} }}");
        client.expect(&query, &format!(r#"{{"q":[{{"count":{count}}}]}}"#));
    }
}

#[test]
fn the_past_shows_whole_writes() {
    let mut client = Client::new();
    let mut write = |name: &str, stamps: [&str; 2]| {
        let [first, second] = stamps.map(|stamp| format!("datatype=url timestamp={stamp}"));
        let request =
            format!(r#"write (value="{name}1" {first} (<-scope value="{name}2" {second}))"#);
        client.expect(&request, "ok ...");
    };
    write("a", ["2001-01-01T00:00:00.9999", "2001-01-01T00:00:01"]);
    write(
        "b",
        ["2002-01-01T00:00:00.0001", "2002-01-01T00:00:00.0002"],
    );
    let query = r#"{ q(func: eq(_xid_, "a1", "a2", "b1", "b2")) { count(uid) } }"#;
    let present = reply(&mut client, "/query?dateline=", query)["extensions"]["dateline"].take();
    let inside = format!("{}3", &present.as_str().unwrap()[..31]);
    for (moment, count) in [
        ("2001-01-01T00:00:00Z", 2),
        ("2001-01-01T00:00:00.9999Z", 2),
        ("2002-01-01T00:00:00.0000Z", 2),
        ("2002-01-01T00:00:00.0001Z", 4),
        ("2002-01-01T00:00:00.000Z", 4),
        (&inside, 2),
    ] {
        let expected = format!(r#"{{"q":[{{"count":{count}}}]}}"#);
        client.expect(&format!("/query?asof={moment} {query}"), &expected);
    }
}

#[test]
fn content_types_and_bytes_are_checked() {
    let mut client = Client::new();
    for (content_type, body, expected) in [
        (
            "Application/GraphQL+-; charset=UTF-8",
            &b"{}"[..],
            "ok {\"data\":{},\"extensions\":{\"server_latency\":{\"parsing_ns\":",
        ),
        (
            "text/plain",
            b"{}",
            "error SYNTAX \"the Content-Type is `text/plain`",
        ),
        (
            "application/dql; charset=latin1",
            b"{}",
            "error SYNTAX \"the Content-Type",
        ),
        (
            "application/dql",
            b"{\n \xff}",
            "error LEXICAL \"line 2, column 2: this is not UTF-8",
        ),
    ] {
        let reply = execute(&mut client.database, envelope("/query", content_type, body));
        assert!(reply.starts_with(expected), "{reply}");
    }
}
