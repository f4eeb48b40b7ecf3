//! Isolation, conflicts, ids and constraints.

use gindex::{Snapshot, Writer};
use gquery_cypher::Environment;
use gquery_graph::transaction::{Job, Store};
use gquery_primitives::{Meter, Result};

use crate::database::{Database, failure, run_on};

const PAIR: &str = "CREATE (:P {k: 1, n: 0})-[:R {w: 1}]->(:P {k: 2}), ({k: 3, n: 0})";

/// How the later of two transactions ends, which have begun together on [`PAIR`].
fn race(first: &str, second: &str) -> (Option<&'static str>, Database) {
    let mut database = Database::new();
    database.run(PAIR);
    let [mut a, mut b] = [database.begin(), database.begin()];
    database.run_in(&mut a, first);
    database.run_in(&mut b, second);
    database.commit(a).unwrap();
    (failure(database.commit(b)), database)
}

#[test]
fn writes_that_clash_conflict_in_either_order() {
    let delete = "MATCH (n {k: 3}) DETACH DELETE n";
    let clashes = [
        ["MATCH (n {k: 1}) SET n.n = n.n + 1"; 2],
        [
            "MATCH (n {k: 1}) SET n.new = 1",
            "MATCH (n {k: 1}) SET n.new = 2",
        ],
        [delete; 2],
        [delete, "MATCH (n {k: 3}), (m {k: 1}) CREATE (m)-[:R]->(n)"],
        [
            delete,
            "MATCH (n {k: 3}), (m {k: 1}) CREATE (n)-[:NEW]->(m)",
        ],
        [delete, "MATCH (n {k: 3}) SET n.other = 1"],
        [delete, "MATCH (n {k: 3}) SET n:Label"],
        [
            "MATCH ()-[r]->() DELETE r",
            "MATCH ()-[r]->() SET r.other = 1",
        ],
        ["MATCH (n {k: 3}) REMOVE n.k", "MATCH (n {k: 3}) REMOVE n.n"],
        ["MERGE (:P {k: 9})"; 2],
        [
            "MERGE (:New {fresh: 'x', k: 9.0})",
            "MERGE (:New {k: 9, fresh: 'x'})",
        ],
        ["MERGE (:Only)"; 2],
        [
            "MATCH (a {k: 1}), (b {k: 3}) MERGE (a)-[:S]-(b)",
            "MATCH (a {k: 3}), (b {k: 1}) MERGE (a)-[:S]-(b)",
        ],
        ["MATCH (a {k: 1}) MERGE (a)<-[:R]-(:Q {k: 7})"; 2],
    ];
    for [a, b] in clashes {
        assert_eq!(race(a, b).0, Some("Outdated"), "{a}, then {b}");
        assert_eq!(race(b, a).0, Some("Outdated"), "{b}, then {a}");
    }
}

#[test]
fn writes_that_do_not_clash_both_commit() {
    let harmless = [
        [
            "MATCH (n {k: 1}) SET n.n = 1",
            "MATCH (n {k: 1}) SET n.other = 1",
        ],
        ["MATCH (a {k: 1}), (b {k: 3}) CREATE (a)-[:R]->(b)"; 2],
        ["MERGE (:P {k: 8})", "MERGE (:P {k: 9})"],
        ["MERGE (:P {k: 9})", "MERGE (:Q {k: 9})"],
        [
            "MATCH (a {k: 1}), (b {k: 3}) MERGE (a)-[:S]->(b)",
            "MATCH (a {k: 2}), (b {k: 3}) MERGE (a)-[:S]->(b)",
        ],
        ["CREATE ()", "CREATE ()"],
    ];
    for [a, b] in harmless {
        assert_eq!(race(a, b).0, None, "{a}, then {b}");
    }
    let (_, mut database) = race(
        "CREATE (:New {fresh: 1}), ()",
        "CREATE (:New {fresh: 2}), ()",
    );
    assert_eq!(database.run("MATCH (n:New) RETURN sum(n.fresh)"), ["3"]);
    assert_eq!(database.run("MATCH (n) RETURN count(n)"), ["7"]);
}

#[test]
fn a_transaction_sees_its_snapshot_and_its_own_changes_alone() {
    let mut database = Database::new();
    database.run(PAIR);
    let mut open = database.begin();
    database.run("MATCH (n {k: 1}) SET n.n = 7");
    database.run_in(&mut open, "CREATE (:P {k: 4, n: 1})");
    let sum = "MATCH (n:P) RETURN sum(n.n)";
    assert_eq!(database.run_in(&mut open, sum), ["1"]);
    assert_eq!(database.run(sum), ["7"]);
    database.commit(open).unwrap();
    assert_eq!(database.run(sum), ["8"]);
}

#[test]
fn an_id_that_is_told_before_the_commit_stays() {
    let mut database = Database::new();
    let mut open = database.begin();
    database.run_in(&mut open, "CREATE (:A)-[:R {w: 1}]->()");
    let all = "MATCH (a:A)-[r]->(b) RETURN a, r, b, id(a), elementId(r), r.w";
    let told = database.run_in(&mut open, all);
    let ids = Vec::from_iter(told[0].split(' '));
    assert_eq!((ids[0], ids[1], ids[5]), (ids[3], ids[4], "1"));
    assert_eq!(database.run("MATCH (n) RETURN n"), [""; 0]);
    let by_id = format!(
        "MATCH ()-[r]->(b) WHERE id(r) = {} AND elementId(b) = '{}' SET r.v = 2 RETURN r.w",
        ids[1], ids[2]
    );
    assert_eq!(database.run_in(&mut open, &by_id), ["1"]);
    database.commit(open).unwrap();
    assert_eq!(database.run(all), told);
    assert_eq!(database.run(&by_id), ["1"]);
    assert_eq!(database.run("MATCH ()-[r]->() RETURN keys(r)"), ["[v,w]"]);
    database.run("MATCH (n) DETACH DELETE n");
    assert_eq!(database.run("MATCH (n) RETURN n"), [""; 0]);
    assert_eq!(database.run(&by_id), [""; 0]);
}

#[test]
fn a_lone_write_tells_the_ids_that_it_has_committed() {
    let mut database = Database::new();
    for (label, columns) in [("A", "a, r, [b]"), ("B", "id(a), id(r), b")] {
        let told = database.run(&format!("CREATE (a:{label})-[r:R]->(b) RETURN {columns}"));
        assert_eq!(
            database.run(&format!("MATCH (a:{label})-[r]->(b) RETURN {columns}")),
            told
        );
    }
}

#[test]
fn what_is_rolled_back_leaves_no_node() {
    let mut database = Database::new();
    let mut open = database.begin();
    let id = database.run_in(&mut open, "CREATE (n) RETURN n").remove(0);
    assert_eq!(
        failure(database.try_run(Some(&mut open), "CREATE (n {k: 1 / 0})")),
        Some("ArithmeticError")
    );
    assert!(database.commit(open).is_err());
    assert_eq!(
        database.run(&format!("MATCH (n) WHERE id(n) = {id} RETURN n")),
        [""; 0]
    );
}

/// Lets another write in before each of the next few.
struct Contended<'w>(&'w mut Writer, usize);

const INCREMENT: &str =
    "MERGE (c:Counter) ON CREATE SET c.n = 1 ON MATCH SET c.n = c.n + 1 RETURN c.n";

impl Store for Contended<'_> {
    fn snapshot(&mut self) -> Result<Snapshot> {
        Store::snapshot(self.0)
    }

    fn write(&mut self, job: Job, meter: &mut Meter) -> Result<()> {
        if let Some(left) = self.1.checked_sub(1) {
            self.1 = left;
            run_on(self.0, &Environment::default(), None, INCREMENT)?;
        }
        self.0.write(job, meter)
    }
}

#[test]
fn a_lone_write_outlasts_any_number_of_conflicts() {
    for rivals in [1, 3, 100] {
        let mut database = Database::new();
        let mut store = Contended(&mut database.writer, rivals);
        let rows = run_on(&mut store, &Environment::default(), None, INCREMENT).unwrap();
        let expected = [(1 + rivals - store.1).to_string()];
        assert_eq!(rows, expected);
        assert_eq!(database.run("MATCH (c:Counter) RETURN c.n"), expected);
    }
}

#[test]
fn a_constraint_holds_against_every_way_to_break_it() {
    let mut database = Database::new();
    database.run(PAIR);
    database.run("CREATE CONSTRAINT one FOR (n:P) REQUIRE n.k IS UNIQUE");
    database.run("CREATE ({k: 1}), (:Q {k: 2})");
    for write in [
        "CREATE (:P {k: 1})",
        "CREATE (:P {k: 1.0})",
        "CREATE (:P {k: 'x'}), (:P {k: 'x'})",
        "MATCH (n:Q) SET n:P",
        "MATCH (n:P {k: 2}) SET n.k = 1",
    ] {
        assert_eq!(
            failure(database.try_run(None, write)),
            Some("ConstraintValidationFailed"),
            "{write}"
        );
    }
    database.run("MATCH (n:P) SET n.k = 3 - n.k");
    let [mut a, mut b] = [database.begin(), database.begin()];
    for open in [&mut a, &mut b] {
        database.run_in(open, "CREATE (:P {k: 9})");
    }
    database.commit(a).unwrap();
    assert_eq!(
        failure(database.commit(b)),
        Some("ConstraintValidationFailed")
    );
    database.run("DROP CONSTRAINT one");
    database.run("CREATE (:P {k: 9})");
    let again = database.try_run(None, "CREATE CONSTRAINT FOR (n:P) REQUIRE n.k IS UNIQUE");
    assert_eq!(failure(again), Some("ConstraintCreationFailed"));
}

#[test]
fn batches_that_have_committed_stay() {
    let mut database = Database::new();
    let batches = |last: u32| {
        format!(
            "UNWIND range(5, {last}, -1) AS k CALL (k) {{ CREATE (n:N {{v: 60 / k}})-[r:R]->(n) RETURN n, r }} IN TRANSACTIONS OF 2 ROWS RETURN n.v, type(r)"
        )
    };
    assert_eq!(
        failure(database.try_run(None, &batches(0))),
        Some("ArithmeticError")
    );
    assert_eq!(database.run("MATCH (n:N) RETURN count(*)"), ["4"]);
    assert_eq!(database.run(&batches(3)), ["12 R", "15 R", "20 R"]);
    let mut open = database.begin();
    assert!(database.try_run(Some(&mut open), &batches(3)).is_err());
}

#[test]
fn a_row_sees_what_earlier_rows_have_written() {
    let mut database = Database::new();
    database.run("UNWIND range(1, 5000) AS k MERGE (n:N {k: k % 7}) ON CREATE SET n.c = 1 ON MATCH SET n.c = n.c + 1");
    assert_eq!(
        database.run("MATCH (n:N) RETURN count(*), sum(n.c), min(n.c)"),
        ["7 5000 714"]
    );
    database.run("UNWIND [1, 1] AS k MERGE (n:M {k: k}) ON CREATE SET n.k = 2");
    assert_eq!(database.run("MATCH (n:M) RETURN n.k"), ["2", "2"]);
    let counted = "UNWIND [1, 2, 3] AS k CALL (k) { MATCH (m:M) WITH count(m) AS c CREATE (:M) RETURN c + k AS s } RETURN s";
    assert_eq!(database.run(counted), ["3", "5", "7"]);
}
