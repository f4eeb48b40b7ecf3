//! The server's limits, and requests that bring it down.

use std::time::Duration;

use super::*;

#[test]
fn deep_or_huge_messages_are_refused() {
    let server = server_with(|config| {
        config.limits.request_bytes_max = 1 << 20;
        config.limits.request_memory_bytes_max = 4 << 20;
    });
    let mut bolt = connect(&server);
    let mut run_with = |parameter: &[u8]| {
        let run = [b"\xB3\x10\x88RETURN 1\xA1\x81p", parameter, b"\xA0"].concat();
        bolt.write(&chunked(&run, 0xFFFF));
        let outcome = bolt.outcome();
        bolt.send(RESET, &[]);
        (outcome.unwrap_err(), bolt.next().is_some())
    };
    let list = |length: u32| {
        [
            &[0xD6][..],
            &length.to_be_bytes(),
            &vec![1; length as usize],
        ]
        .concat()
    };
    for (parameter, part, stays_open) in [
        (vec![0x91; 500_000], "nest at most", true),
        (vec![0xD6, 0x7F, 0xFF, 0xFF, 0xFF], "the message ends", true),
        (list(500_000), "bytes of memory", true),
        (list(1 << 20), "request-bytes-max", false),
    ] {
        let (failure, is_open) = run_with(&parameter);
        assert!(failure.contains(part) && is_open == stays_open, "{failure}");
    }
}

#[test]
fn connections_transactions_and_results_are_counted() {
    let server = server_with(|config| {
        config.limits.connections_max = 2;
        (
            config.limits.transactions.open_max,
            config.limits.open_results_max,
        ) = (1, 1);
    });
    let (mut first, mut second) = (connect(&server), connect(&server));
    let mut third = Bolt::shake(socket(address(&server)), [5, 0]);
    fails(third.call(HELLO, &[json!({})]), "connections-max");
    first.begin();
    first.start(ENDLESS_ROWS);
    fails(second.call(BEGIN, &[json!({})]), "Neo.TransientError.");
    fails(second.attempt(ENDLESS_ROWS), "open-results-max");
    assert_eq!(second.value("RETURN 1"), 1);
    first.ok(ROLLBACK, &[]);
    second.begin();
    second.start(ENDLESS_ROWS);
}

#[test]
fn the_memory_of_transactions_is_bounded() {
    let server = server_with(|config| {
        let limits = &mut config.limits.transactions;
        (limits.bytes_max, limits.total_bytes_max) = (1 << 20, 3 << 19);
    });
    let write = |bolt: &mut Bolt, bytes: usize| {
        bolt.begin();
        bolt.query(
            "CREATE ({text: $text})",
            json!({"text": "x".repeat(bytes)}),
            json!({}),
        )
    };
    let mut clients = [(); 8].map(|()| connect(&server));
    fails(write(&mut clients[0], 2 << 20), "(transaction-memory-max)");
    let outcomes = clients.each_mut().map(|bolt| write(bolt, 300_000));
    assert!(outcomes[0].is_ok());
    fails(outcomes[7].clone(), "(all-transactions-memory-max)");
    clients[0].start(ENDLESS_ROWS);
    fails(clients[0].attempt("RETURN 1"), "memory-max)");
}

#[test]
fn what_a_silent_client_has_open_is_dropped() {
    let brief = Duration::from_millis(300);
    let server = server_with(|config| {
        (
            config.limits.transactions.age_max,
            config.limits.stall_time_max,
        ) = (brief, brief);
    });
    let mut bolt = connect(&server);
    bolt.begin();
    eventually(|| metric(&server, "bolt_transactions") == 0.0);
    fails(bolt.attempt("CREATE ()"), "transaction-time-max");
    bolt.start(ENDLESS_ROWS);
    eventually(|| metric(&server, "bolt_results") == 0.0);
    fails(bolt.call(PULL, &[json!({"n": 1})]), "stall-time-max");
    assert_eq!(bolt.value("MATCH (n) RETURN count(n)"), 0);
}

#[test]
fn the_time_limit_counts_work_and_not_a_clients_pauses() {
    let time_max = Duration::from_millis(1500);
    let server = server_with(|config| config.limits.request_time_max = time_max);
    let (mut pausing, mut busy) = (connect(&server), connect(&server));
    pausing.start("UNWIND range(1, 30000) AS n RETURN n");
    fails(busy.attempt(ENDLESS_WORK), "request-time-max");
    assert_eq!(
        pausing.call(PULL, &[json!({"n": -1})]).unwrap().0.len(),
        30_000
    );
}

#[test]
#[cfg(debug_assertions)]
fn a_statement_that_panics_fails_alone_and_its_fourth_try_is_refused() {
    use crate::harness::{ANY_PORT, Process, graphd};

    let folder = tempfile::tempdir().unwrap();
    let mut command = graphd(
        folder.path(),
        &format!("-d db -S -i {ANY_PORT} --bolt 127.0.0.1:0"),
    );
    command.env("GRAPHD_FAULTS", "1");
    let server = Process::spawn(command);
    let mut bolt = Bolt::connect(server.bolt.unwrap());
    for text in ["RETURN $p", "CREATE ({p: $p})"] {
        for part in ["a bug", "a bug", "a bug", "three times"] {
            fails(
                bolt.query(text, json!({"p": "fault:panic"}), json!({})),
                part,
            );
        }
        assert!(
            bolt.query(text, json!({"p": "harmless"}), json!({}))
                .is_ok()
        );
    }
}
