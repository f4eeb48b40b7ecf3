//! Seeded clients that work on the same few nodes at once, alone and in transactions.

use std::thread;

use fastrand::Rng;

use super::*;

const CLIENTS: u64 = 6;

/// Runs `step` again and again on each client, and gives the sum of what it returns.
fn race(
    server: &TestServer,
    seed: u64,
    steps: usize,
    step: impl Fn(&mut Bolt, &mut Rng) -> i64 + Sync,
) -> i64 {
    thread::scope(|scope| {
        let client = |number| {
            let (mut bolt, mut rng, step) = (
                connect(server),
                Rng::with_seed(seed * CLIENTS + number),
                &step,
            );
            scope.spawn(move || (0..steps).map(|_| step(&mut bolt, &mut rng)).sum::<i64>())
        };
        let clients = Vec::from_iter((0..CLIENTS).map(client));
        clients.into_iter().map(|it| it.join().unwrap()).sum()
    })
}

/// Runs `work` in a transaction until that commits, as a driver does.
fn retried<T>(bolt: &mut Bolt, work: impl Fn(&mut Bolt) -> T) -> T {
    loop {
        bolt.begin();
        let outcome = work(bolt);
        match bolt.call(COMMIT, &[]) {
            Ok(_) => return outcome,
            Err(failure) => assert!(failure.starts_with("Neo.TransientError."), "{failure}"),
        }
    }
}

/// Runs `text` alone, which must never fail, or in a transaction. Gives its counters.
fn either_way(bolt: &mut Bolt, rng: &mut Rng, text: &str) -> Value {
    let run = |bolt: &mut Bolt| bolt.attempt(text).unwrap().1["stats"].take();
    if rng.bool() {
        run(bolt)
    } else {
        retried(bolt, run)
    }
}

fn counter(stats: &Value, name: &str) -> i64 {
    stats[name].as_i64().unwrap_or(0)
}

#[test]
fn no_update_is_lost_and_no_reader_sees_half_a_transfer() {
    for seed in 0..2 {
        let server = server();
        let total = "MATCH (a:Account) RETURN sum(a.balance)";
        connect(&server)
            .rows("UNWIND range(0, 2) AS id CREATE (:Account {id: id, balance: 100, uses: 0})");
        let uses = race(&server, seed, 40, |bolt, rng| {
            let [from, to] = [(); 2].map(|()| format!("MATCH (a:Account {{id: {}}})", rng.u8(..3)));
            if rng.bool() {
                either_way(bolt, rng, &format!("{from} SET a.uses = a.uses + 1"));
                return 1;
            }
            retried(bolt, |bolt| {
                for (account, amount) in [(&from, -7), (&to, 7)] {
                    let balance = bolt
                        .value(&format!("{account} RETURN a.balance"))
                        .as_i64()
                        .unwrap();
                    bolt.rows(&format!("{account} SET a.balance = {}", balance + amount));
                }
            });
            assert_eq!(bolt.value(total), 300);
            0
        });
        assert_eq!(
            connect(&server).value("MATCH (a:Account) RETURN sum(a.uses)"),
            uses
        );
    }
}

#[test]
fn a_merged_pattern_is_made_once() {
    for seed in 0..2 {
        let server = server();
        let steps = std::sync::atomic::AtomicU64::new(0);
        let created = race(&server, seed, 40, |bolt, rng| {
            // All clients move on to new keys together, so that they keep meeting at absent ones.
            let base = steps.fetch_add(1, std::sync::atomic::Ordering::Relaxed) / CLIENTS;
            let [a, b] = [(); 2].map(|()| base + rng.u64(..2));
            let text = format!(
                "MERGE (a:Tag {{key: {a}}}) ON CREATE SET a.hits = 1 ON MATCH SET a.hits = a.hits + 1 \
                 MERGE (b:Post {{key: {b}}}) MERGE (b)-[:HAS]->(a)"
            );
            counter(&either_way(bolt, rng, &text), "nodes-created")
        });
        let mut bolt = connect(&server);
        for doubles in [
            "MATCH (n) WITH labels(n) AS kind, n.key AS key, count(*) AS times WHERE times > 1 RETURN *",
            "MATCH (b)-[:HAS]->(a) WITH a, b, count(*) AS times WHERE times > 1 RETURN *",
        ] {
            assert_eq!(bolt.rows(doubles), json!([]));
        }
        assert_eq!(bolt.value("MATCH (n) RETURN count(n)"), created);
        assert_eq!(bolt.value("MATCH (a:Tag) RETURN sum(a.hits)"), 40 * CLIENTS);
    }
}

#[test]
fn no_edge_outlives_its_ends() {
    let edges = "MATCH ()-[r]->() RETURN count(r)";
    let check = |bolt: &mut Bolt| {
        let whole = "MATCH (:Stop)-[r]->(:Stop) RETURN count(r)";
        retried(bolt, |bolt| {
            assert_eq!(bolt.value(edges), bolt.value(whole))
        });
    };
    for seed in 0..2 {
        let server = server();
        let balance = race(&server, seed, 60, |bolt, rng| {
            let [a, b] = [(); 2].map(|()| format!(":Stop {{id: {}}}", rng.u8(..4)));
            let text = match rng.u8(..6) {
                0 | 1 => format!("MERGE ({a}) MERGE ({b})"),
                2 | 3 => format!("MATCH (a{a}), (b{b}) CREATE (a)-[:TO {{km: 1}}]->(b)"),
                4 => format!("MATCH (a{a}) DETACH DELETE a"),
                _ => format!("MATCH (a{a}) WHERE NOT (a)--() DELETE a"),
            };
            let stats = either_way(bolt, rng, &text);
            check(bolt);
            counter(&stats, "relationships-created") - counter(&stats, "relationships-deleted")
        });
        assert_eq!(connect(&server).value(edges), balance);
    }
}
