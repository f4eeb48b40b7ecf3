//! Statements that are damaged, deep or huge get an answer or an error, and never a panic.

use std::thread;

use crate::script::Script;
use crate::session::Session;

/// The stack of a server's worker.
const STACK_BYTES: usize = 2 << 20;

fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    let thread = thread::Builder::new().stack_size(STACK_BYTES);
    thread.spawn(test).unwrap().join().unwrap();
}

/// Words, and single characters between them.
fn pieces(text: &str) -> Vec<&str> {
    let parts = text.split_inclusive(|it: char| !it.is_alphanumeric());
    let halves = parts.flat_map(|part| {
        let (word, sign) = part.split_at(
            part.trim_end_matches(|it: char| !it.is_alphanumeric())
                .len(),
        );
        [word, sign]
    });
    halves.filter(|piece| !piece.is_empty()).collect()
}

/// `FUZZ_ROUNDS` asks for a longer run.
#[test]
fn damaged_statements_get_a_reply() {
    const STRANGERS: &[&str] = &[
        "\0", "é", "\u{2028}", "`", "'", "\\", "\\u", "/*", "//", "$", "0x", "1e", "..",
    ];
    let scripts = Script::all("cypher");
    let exchanges = scripts.iter().flat_map(|script| &script.exchanges);
    let samples = Vec::from_iter(exchanges.map(|exchange| pieces(&exchange.request)));
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(20_000, |rounds| rounds.parse().unwrap());
    let (mut session, mut answered) = (Session::new(), 0);
    for seed in 0..rounds {
        if seed % 500 == 0 {
            session = Session::new();
            session.steps_max = 300_000;
        }
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut statement = rng.choice(&samples).unwrap().clone();
        for _ in 0..rng.usize(1..3) {
            let donor = rng.choice(&samples).unwrap();
            let (at, from) = (rng.usize(..=statement.len()), rng.usize(..donor.len()));
            let graft = match rng.u8(..8) {
                0 => &STRANGERS[from % STRANGERS.len()..][..1],
                _ => &donor[from..donor.len().min(from + rng.usize(..4))],
            };
            statement.splice(
                at..statement.len().min(at + rng.usize(..3)),
                graft.iter().copied(),
            );
        }
        let text = statement.concat();
        let ask = std::panic::AssertUnwindSafe(|| session.ask(&text));
        let reply = std::panic::catch_unwind(ask).unwrap_or_else(|_| panic!("seed {seed}: {text}"));
        assert!(
            !reply.starts_with("error UnknownError"),
            "seed {seed}: {text}: {reply}"
        );
        answered += u64::from(!reply.starts_with("error"));
    }
    assert!(answered > rounds / 50, "{answered}");
}

/// Each is a start, what opens a level, the innermost text, what closes a level, and an end.
const NESTINGS: &[[&str; 5]] = &[
    ["RETURN ", "(", "n", ")", ""],
    ["RETURN ", "[", "n", "]", ""],
    ["RETURN ", "{a: ", "n", "}", ""],
    ["RETURN ", "n {a: ", "n", "}", ""],
    ["RETURN ", "-", "n.x", "", ""],
    ["RETURN ", "NOT ", "n.x = 1", "", ""],
    ["RETURN ", "", "n.x", " + n.x", ""],
    ["RETURN ", "", "n.x", " IS NOT NULL", ""],
    ["RETURN ", "", "n.y", ".y", ""],
    ["RETURN ", "", "[n]", "[0..]", ""],
    ["RETURN ", "abs(", "n.x", ")", ""],
    ["RETURN ", "coalesce(n.y, ", "n.x", ")", ""],
    ["RETURN ", "CASE WHEN n.x = 1 THEN ", "n", " END", ""],
    ["RETURN ", "[i IN [n] | ", "i", "]", ""],
    ["RETURN ", "any(i IN [n] WHERE ", "i.x = 1", ")", ""],
    ["RETURN ", "reduce(t = 0, i IN [n.x] | t + ", "i", ")", ""],
    ["RETURN ", "[(n)-->() | ", "n", "]", ""],
    ["RETURN ", "COUNT { MATCH (n) RETURN ", "n", " AS m }", ""],
    ["RETURN n:", "!", "A", "", ""],
    ["RETURN n:", "(A&(B|", "A", "))", ""],
    [
        "WHERE ",
        "n.x = 1 AND (n.y = 1 OR ",
        "true",
        ")",
        " RETURN n",
    ],
    [
        "WHERE ",
        "EXISTS { (n)-->() WHERE ",
        "true",
        " }",
        " RETURN n",
    ],
    ["WHERE ", "(n)-->(n WHERE ", "true", ")", " RETURN n"],
    ["", "CALL (n) { ", "RETURN 1 AS m", " } RETURN m", ""],
    ["", "FOREACH (i IN [1] | ", "SET n.z = 1", ")", ""],
    ["", "WITH n ORDER BY n.x LIMIT 1 ", "RETURN n", "", ""],
    ["", "WITH n, count(*) AS c ", "RETURN n", "", ""],
    ["", "OPTIONAL MATCH (n)-->() ", "RETURN n", "", ""],
    ["", "SET n.z = 2 WITH n ", "RETURN n", "", ""],
    ["MATCH (n)", "-->()", " RETURN n", "", ""],
    ["MATCH ", "(", "(n)-->()", ")", " RETURN n"],
];

#[test]
fn the_deepest_statements_run_and_deeper_ones_are_refused() {
    on_small_stack(|| {
        let mut session = Session::new();
        session.ask("CREATE (n:A {x: 1})-[:T]->(n)");
        for [start, opening, core, closing, end] in NESTINGS {
            let text = |levels: usize| {
                let (opened, closed) = (opening.repeat(levels), closing.repeat(levels));
                format!("MATCH (n) {start}{opened}{core}{closed}{end}")
            };
            let is_too_deep = |reply: &str| reply.contains("more than 200 levels");
            let is_allowed = |&levels: &usize| {
                let parsed = gquery_cypher::Statement::parse(&text(levels), &session.environment);
                !parsed.is_err_and(|error| is_too_deep(error.message()))
            };
            let levels = Vec::from_iter(1..=200).partition_point(is_allowed);
            assert!((20..200).contains(&levels), "{levels} of {}", text(1));
            let reply = session.ask(&text(levels));
            assert!(
                !reply.starts_with("error"),
                "{levels} of {}: {reply}",
                text(1)
            );
            assert!(is_too_deep(&session.ask(&text(10_000))), "{}", text(1));
        }
    });
}

#[test]
fn what_lies_side_by_side_may_come_by_the_thousand() {
    fn joined(glue: &str, item: impl Fn(usize) -> String) -> String {
        Vec::from_iter((0..2000).map(item)).join(glue)
    }
    on_small_stack(|| {
        let mut session = Session::new();
        let mut expect =
            |text: String, reply: &str| assert_eq!(session.ask(&text), reply, "{text:.60}");
        expect(
            joined(" ", |it| format!("CREATE (n{it}:A {{x: {it}}})")),
            "ok",
        );
        expect(
            format!("CREATE (){}", joined("", |_| "-[:T]->()".to_owned())),
            "ok",
        );
        expect(
            format!(
                "MATCH (n {{x: 0}}) {}",
                joined(" ", |it| format!("SET n.y = {it}"))
            ),
            "ok",
        );
        expect(
            format!(
                "MATCH (n:A) WHERE n.x IN [{}] RETURN count(*)",
                joined(",", |it| it.to_string())
            ),
            "2000",
        );
        expect(
            format!(
                "MATCH (n {{x: 0}}) WHERE {} RETURN n.y",
                joined(" OR ", |it| format!("n.y = {it}"))
            ),
            "1999",
        );
        expect(
            format!(
                "CALL {{ {} }} RETURN count(x)",
                joined(" UNION ALL ", |it| format!("RETURN {it} AS x"))
            ),
            "2000",
        );
        expect("MATCH (n) RETURN count(*)".to_owned(), "4001");
    });
}

#[test]
fn what_would_grow_out_of_bounds_is_refused() {
    let items = Vec::from_iter((0..20_000).map(|it| format!("n.k{it} AS k{it}"))).join(",");
    let cases = [
        (
            format!("RETURN [{}1]", "1,".repeat(600_000)),
            "more than 1000000 tokens",
        ),
        (
            format!("RETURN {}1{}", "1 < (".repeat(40), ") < 2".repeat(40)),
            "repeated too often",
        ),
        (
            format!(
                "RETURN {}1{}",
                "CASE ".repeat(40),
                " WHEN 1, 2 THEN 3 END".repeat(40)
            ),
            "repeated too often",
        ),
        (
            format!("MATCH (n) WITH {items} {} RETURN 1", "WITH * ".repeat(150)),
            "too many variables",
        ),
        (
            format!(
                "MATCH (n) RETURN {items} ORDER BY {}1",
                "n.z,".repeat(20_000)
            ),
            "too many variables",
        ),
    ];
    let mut session = Session::new();
    for (text, refusal) in cases {
        let reply = session.ask(&text);
        assert!(reply.contains(refusal), "{text:.60}: {reply:.200}");
    }
}
