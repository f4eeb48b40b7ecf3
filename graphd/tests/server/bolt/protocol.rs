//! Versions, states, values and summaries.

use std::io::{Read, Write};

use super::*;

fn echo(bolt: &mut Bolt, value: &Value) -> Outcome {
    bolt.query("RETURN $p", json!({"p": value}), json!({}))
}

fn old_client(server: &TestServer, hello: Value) -> Bolt {
    let mut bolt = Bolt::shake(socket(address(server)), [4, 4]);
    let greeting = bolt.ok(HELLO, std::slice::from_ref(&hello));
    assert!(greeting["server"].as_str().unwrap().starts_with("Neo4j/"));
    assert_eq!(greeting["patch_bolt"], hello["patch_bolt"]);
    bolt
}

#[test]
fn other_protocols_and_versions_are_turned_away() {
    let server = server();
    let too_old = [&[0x60, 0x60, 0xB0, 0x17, 0, 0, 0, 3][..], &[0; 12]].concat();
    for (opening, answer) in [
        (&too_old[..], &[0; 4][..]),
        (b"GET / HTTP/1.1\r\n\r\n", &[]),
    ] {
        let (mut socket, mut reply) = (socket(address(&server)), Vec::new());
        socket.write_all(opening).unwrap();
        let _ = socket.read_to_end(&mut reply);
        assert_eq!(reply, answer);
    }
}

#[test]
fn every_value_comes_back_as_it_was_sent() {
    let server = server();
    let mut bolt = connect(&server);
    let values = json!([
        null, true, -17, i64::MIN, 0.5, "", "é".repeat(40_000), {"#": [0, 255]}, [[], {}], {"a": {"b": [1]}},
        {"$D": [-1]}, {"$t": [86_399_999_999_999_i64]}, {"$T": [1, -3600]}, {"$d": [-1, 5]},
        {"$I": [4500, 0, 3600]}, {"$i": [1_698_543_000, 0, "Europe/Oslo"]}, {"$E": [14, -3, 7, 9]},
        {"$X": [7203, 1.5, -2.0]}, {"$Y": [4979, 10.0, 60.0, 3.0]},
    ]);
    assert_eq!(echo(&mut bolt, &values).unwrap().0, [json!([values])]);
    for (value, part) in [
        (json!({"$D": [i64::MAX]}), "ArgumentError"),
        (json!({"$i": [0, 0, "Moon/Tycho"]}), "unknown zone"),
        (json!({"$N": [1, [], {}, "1"]}), "cannot be a parameter"),
        (json!({"$D": ["today"]}), "expected an integer"),
    ] {
        fails(echo(&mut bolt, &value), part);
    }
}

#[test]
fn version_4_has_no_element_ids_and_counts_local_seconds_unless_patched() {
    let server = server();
    let text = "CREATE (a:A {k: 1})-[r:T]->(a) RETURN datetime('1970-01-01T02:15:00+01:00'), a, r";
    let mut plain = old_client(&server, json!({"scheme": "none"}));
    let row = plain.rows(text)[0].take();
    let (node, edge) = (&row[1]["$N"][0], &row[2]["$R"][0]);
    let legacy = json!({"$F": [8100, 0, 3600]});
    assert_eq!(
        row,
        json!([legacy, {"$N": [node, ["A"], {"k": 1}]}, {"$R": [edge, node, node, "T", {}]}])
    );
    assert_eq!(echo(&mut plain, &legacy).unwrap().0, [json!([legacy])]);
    let mut patched = old_client(&server, json!({"patch_bolt": ["utc"]}));
    assert_eq!(patched.value(text), json!({"$I": [4500, 0, 3600]}));
    let id = node.to_string();
    let node = connect(&server).value(&format!("MATCH (a) WHERE id(a) = {id} RETURN a"));
    assert_eq!(node["$N"][3], id);
}

#[test]
fn a_path_lists_each_node_once() {
    let server = server();
    let path = connect(&server).value("CREATE p = (a)-[:R]->(b)<-[:S]-(c)-[:T]->(a) RETURN p");
    let [nodes, relationships, indices] = [0, 1, 2].map(|field| &path["$P"][field]);
    assert_eq!(nodes.as_array().unwrap().len(), 3);
    assert_eq!(relationships[1]["$r"][1], "S");
    assert_eq!(*indices, json!([1, 1, -2, 2, 3, 0]));
}

#[test]
fn chunks_may_end_anywhere_and_keep_alives_come_between() {
    let server = server();
    let mut bolt = connect(&server);
    let run = message(RUN, &[json!("RETURN 1 AS one"), json!({}), json!({})]);
    let pull = message(PULL, &[json!({"n": 5})]);
    for byte in [chunked(&run, 3), vec![0, 0], chunked(&pull, 1)].concat() {
        bolt.write(&[byte]);
    }
    assert_eq!(bolt.outcome().unwrap().1["fields"], json!(["one"]));
    assert_eq!(bolt.outcome().unwrap().0, [json!([1])]);
    bolt.send(GOODBYE, &[]);
    assert_eq!(bolt.next(), None);
}

#[test]
fn after_a_failure_requests_are_ignored_until_a_reset() {
    let server = server();
    let mut bolt = connect(&server);
    for text in ["RETURN\n  (1", "CREATE ()"] {
        bolt.send(RUN, &[json!(text), json!({}), json!({})]);
        bolt.send(PULL, &[json!({"n": -1})]);
    }
    fails(
        bolt.outcome(),
        "Neo.ClientError.Statement.SyntaxError: line 2, column",
    );
    (0..3).for_each(|_| assert_eq!(bolt.next(), Some(Reply::Ignored)));
    bolt.ok(RESET, &[]);
    assert_eq!(bolt.value("MATCH (n) RETURN count(n)"), 0);
}

#[test]
fn a_request_out_of_place_ends_the_connection() {
    let server = server();
    let (run, none) = ([json!("RETURN 1"), json!({}), json!({})], [json!({})]);
    let cases: [&[(u8, &[Value])]; 6] = [
        &[(PULL, &[json!({"n": 1})])],
        &[(COMMIT, &[])],
        &[(HELLO, &none)],
        &[(BEGIN, &none), (BEGIN, &none)],
        &[(BEGIN, &none), (LOGOFF, &[])],
        &[(RUN, &run), (RUN, &run)],
    ];
    for case in cases {
        let mut bolt = connect(&server);
        case.iter()
            .for_each(|(tag, fields)| bolt.send(*tag, fields));
        (1..case.len()).for_each(|_| assert!(bolt.outcome().is_ok()));
        fails(bolt.outcome(), "is not allowed");
        assert_eq!(bolt.next(), None);
    }
}

#[test]
fn wrong_options_are_named() {
    let server = server();
    let mut bolt = connect(&server);
    for (options, part) in [
        (json!({"db": "shop"}), "DatabaseNotFound"),
        (json!({"imp_user": "ada"}), "Forbidden"),
        (json!({"bookmarks": ["yesterday"]}), "InvalidBookmark"),
        (json!({"bookmarks": ["other,123456.1"]}), "InvalidBookmark"),
        (json!({"bookmarks": 1}), "a list of strings"),
        (json!({"tx_timeout": -1}), "negative"),
    ] {
        fails(bolt.call(BEGIN, std::slice::from_ref(&options)), part);
        fails(bolt.query("RETURN 1", json!({}), options), part);
    }
    fails(
        bolt.query("CREATE ()", json!({}), json!({"mode": "r"})),
        "AccessMode",
    );
    let usual =
        json!({"db": "neo4j", "mode": "r", "tx_timeout": i64::MAX, "tx_metadata": {"a": 1}});
    assert!(bolt.query("RETURN 1", json!({}), usual).is_ok());
}

#[test]
fn a_summary_has_counters_warnings_plans_and_a_dateline() {
    let server = server();
    let mut bolt = connect(&server);
    let summary = bolt.attempt("CREATE (:Moon {name: 'Io'})").unwrap().1;
    let stats = json!({"nodes-created": 1, "labels-added": 1, "properties-set": 1, "contains-updates": true});
    assert_eq!((&summary["stats"], &summary["type"]), (&stats, &json!("w")));
    let dateline = server.connect().ask("status dateline=\"\" ()");
    assert_eq!(dateline, format!("ok dateline={} ()", summary["bookmark"]));

    let typo = "// é\nMATCH (n:Mono) RETURN n";
    let statuses = bolt.attempt(typo).unwrap().1["statuses"].take();
    let position = statuses[0]["diagnostic_record"]["_position"].clone();
    let [line, column, offset] =
        ["line", "column", "offset"].map(|it| position[it].as_u64().unwrap());
    assert!(
        line == 2 && (7..=10).contains(&column) && offset == column + 4,
        "{position}"
    );
    assert_eq!(statuses[1]["gql_status"], "02000");
    let notifications =
        old_client(&server, json!({})).attempt(typo).unwrap().1["notifications"].take();
    assert_eq!(notifications[0]["position"], position);
    let quiet = json!({"notifications_minimum_severity": "OFF"});
    assert_eq!(
        bolt.query(typo, json!({}), quiet).unwrap().1["statuses"][0]["gql_status"],
        "02000"
    );

    let (rows, summary) = bolt.attempt("EXPLAIN MATCH (n:Moon) RETURN n").unwrap();
    assert!(rows.is_empty() && summary["plan"]["children"][0]["operatorType"].is_string());
    assert_eq!(
        bolt.attempt("PROFILE MATCH (n:Moon) RETURN n").unwrap().1["profile"]["rows"],
        1
    );
}

#[test]
fn damaged_messages_never_harm_the_server() {
    let server = server();
    let parameters = json!({"p": [1.5, {"$E": [1, 2, 3, 4]}, {"k": "v"}]});
    let run = message(RUN, &[json!("RETURN $p"), parameters, json!({"mode": "r"})]);
    let (mut rng, mut bolt) = (fastrand::Rng::with_seed(3), connect(&server));
    for _ in 0..1000 {
        let mut damaged = run.clone();
        damaged[rng.usize(2..run.len())] = rng.u8(..);
        bolt.write(&chunked(&damaged, 0xFFFF));
        if let Err(failure) = bolt.outcome() {
            assert!(failure.starts_with("Neo.ClientError."), "{failure}");
        }
        bolt.ok(RESET, &[]);
    }
}
