//! Paging, and the end of work that nobody waits for.

use super::*;

fn page(bolt: &mut Bolt, tag: u8, records: i64) -> (Vec<Value>, bool) {
    let (records, summary) = bolt.call(tag, &[json!({"n": records})]).unwrap();
    (records, summary["has_more"] == true)
}

/// Waits until the server has counted the end of so many statements.
fn until_ended(server: &TestServer, statements: usize) {
    let ended = || metric(server, "request_seconds_count{verb=\"cypher\"}");
    eventually(|| ended() == statements as f64);
}

#[test]
fn pages_of_any_size_give_every_row_once() {
    let server = server();
    let (mut bolt, mut rng) = (connect(&server), fastrand::Rng::with_seed(5));
    for rows in [0, 1, 7, 30_000] {
        bolt.start(&format!("UNWIND range(1, {rows}) AS n RETURN n"));
        let (mut next, mut has_more) = (1, true);
        while has_more {
            let (wanted, tag) = (
                1 << rng.u8(..13),
                rng.choice([PULL, PULL, DISCARD]).unwrap(),
            );
            let records;
            (records, has_more) = page(&mut bolt, tag, wanted);
            let expected = (next..=rows).take(if tag == PULL { wanted as usize } else { 0 });
            assert_eq!(records, Vec::from_iter(expected.map(|n| json!([n]))));
            next += wanted;
        }
        assert!(next > rows);
    }
}

#[test]
fn the_first_page_of_a_billion_paths_comes_in_little_memory() {
    let server = server_with(|config| config.limits.request_memory_bytes_max = 32 << 20);
    let mut bolt = connect(&server);
    bolt.rows("UNWIND range(1, 40) AS n CREATE (:Stop)");
    bolt.rows("MATCH (a:Stop), (b:Stop) CREATE (a)-[:TO]->(b)");
    bolt.start("MATCH path = (:Stop)-[:TO*5]->() RETURN path");
    let (records, has_more) = page(&mut bolt, PULL, 1000);
    assert!(records.len() == 1000 && has_more);
    assert_eq!(page(&mut bolt, DISCARD, -1), (vec![], false));
}

#[test]
fn an_error_comes_after_the_rows_before_it() {
    let server = server();
    let mut bolt = connect(&server);
    bolt.start("UNWIND range(-50000, 0) AS n RETURN 1 / n");
    assert_eq!(page(&mut bolt, PULL, 10).0.len(), 10);
    fails(bolt.call(PULL, &[json!({"n": -1})]), "ArithmeticError");
}

#[test]
fn a_discarded_write_is_made_whole() {
    let server = server();
    let mut bolt = connect(&server);
    bolt.start("UNWIND range(1, 5000) AS n CREATE (a:A {n: n}) RETURN a");
    assert_eq!(
        bolt.ok(DISCARD, &[json!({"n": -1})])["stats"]["nodes-created"],
        5000
    );
    assert_eq!(bolt.value("MATCH (a:A) RETURN count(a)"), 5000);
}

#[test]
fn idle_results_leave_the_workers_to_others() {
    let server = server_with(|config| config.limits.workers_max = 1);
    let mut idle = [(); 4].map(|()| connect(&server));
    idle.iter_mut()
        .for_each(|bolt| _ = bolt.start(ENDLESS_ROWS));
    assert_eq!(
        connect(&server).value("UNWIND range(1, 200000) AS n RETURN sum(n % 2)"),
        100_000
    );
    assert_eq!(page(&mut idle[0], PULL, 30_000).0[29_999], json!([30_000]));
}

#[test]
fn short_reads_and_small_writes_pass_a_busy_pool() {
    let server = server_with(|config| config.limits.workers_max = 1);
    let (mut busy, mut other) = (connect(&server), connect(&server));
    busy.send(RUN, &[json!(ENDLESS_WORK), json!({}), json!({})]);
    server.connect().until_running("UNWIND");
    other.rows("CREATE (:A {k: 1})");
    assert_eq!(other.value("MATCH (a:A) RETURN a.k"), 1);
    assert_eq!(metric(&server, "long_reads_total"), 1.0);
}

#[test]
fn a_reset_stops_the_work_and_overtakes_what_is_queued() {
    let server = server();
    let mut bolt = connect(&server);
    for text in [ENDLESS_WORK, "CREATE ()"] {
        bolt.send(RUN, &[json!(text), json!({}), json!({})]);
        bolt.send(PULL, &[json!({"n": -1})]);
    }
    server.connect().until_running("UNWIND");
    bolt.send(RESET, &[]);
    fails(bolt.outcome(), "Terminated");
    (0..3).for_each(|_| assert_eq!(bolt.next(), Some(Reply::Ignored)));
    assert!(bolt.outcome().is_ok());
    until_ended(&server, 1);

    bolt.start(ENDLESS_ROWS);
    bolt.send(PULL, &[json!({"n": -1})]);
    assert!(matches!(bolt.next(), Some(Reply::Record(_))));
    bolt.send(RESET, &[]);
    fails(bolt.outcome(), "Terminated");
    assert!(bolt.outcome().is_ok());
    until_ended(&server, 2);
    assert_eq!(bolt.value("MATCH (n) RETURN count(n)"), 0);
}

#[test]
fn a_lost_client_stops_the_work_and_writes_nothing() {
    let server = server();
    let write = ENDLESS_WORK.replace("RETURN sum", "CREATE ()");
    for (ended, text) in (1..).zip([ENDLESS_WORK, &format!("CREATE () WITH 1 AS one {write}")]) {
        let mut bolt = connect(&server);
        bolt.send(RUN, &[json!(text), json!({}), json!({})]);
        server.connect().until_running("UNWIND");
        drop(bolt);
        until_ended(&server, ended);
    }
    connect(&server).start(ENDLESS_ROWS);
    until_ended(&server, 3);
    assert_eq!(connect(&server).value("MATCH (n) RETURN count(n)"), 0);
}

#[test]
fn a_stop_ends_open_results_and_transactions() {
    let server = server();
    let (mut reader, mut writer) = (connect(&server), connect(&server));
    reader.start(ENDLESS_ROWS);
    writer.begin();
    writer.rows("CREATE (:A)");
    let server = server.restart();
    assert_eq!((reader.next(), writer.next()), (None, None));
    assert!(
        server
            .connect()
            .ok("cypher (\"MATCH (n) RETURN n\")")
            .contains("\"values\":[]")
    );
}
