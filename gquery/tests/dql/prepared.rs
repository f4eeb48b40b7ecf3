//! Requests as a server makes them: typed, and prepared against a snapshot that is soon out of date.

use fastrand::Rng;
use gindex::{Primitive, Writer};
use gquery::Label;
use gquery::protocol::{Context, Prepared, Request, Settings};
use serde_json::Value;

use crate::scratch;

fn request<'a>(target: &'a str, body: &'a str) -> Request<'a> {
    Request::dql(target.as_bytes(), b"application/rdf", body.as_bytes())
}

fn prepare(request: &Request, writer: &Writer, settings: &Settings) -> Prepared {
    request.prepare(&writer.store().snapshot(), Context::new(settings))
}

fn write(request: &Request, prepared: Prepared, writer: &mut Writer, settings: &Settings) -> Value {
    let mut reply = Vec::new();
    request.write_prepared(prepared, writer, Context::new(settings), &mut reply);
    serde_json::from_slice(&reply).unwrap()
}

fn mutation(rng: &mut Rng) -> String {
    let mut statement = |deletes: bool| {
        let [subject, target] = [(); 2].map(|()| format!("<n{}>", rng.u8(..6)));
        let predicate = ["p", "P", "q", "boot", "tags"][rng.usize(..5)];
        match (rng.u8(..8), deletes) {
            (0, true) => format!("{subject} * * ."),
            (1, true) => format!("{subject} <{predicate}> * ."),
            (0, false) => format!("_:new <{predicate}> {target} ."),
            (..4, _) => format!("{subject} <{predicate}> {target} ."),
            (4, _) => format!("{subject} <{predicate}> \"{}\"@en .", rng.u8(..2)),
            (5, _) => format!("{subject} <{predicate}> \"0{}\"^^<xs:int> .", rng.u8(..2)),
            _ => format!("{subject} <{predicate}> \"{}\" .", rng.u8(..2)),
        }
    };
    let [first, second, deleted] = [false, false, true].map(&mut statement);
    match rng.u8(..3) {
        0 => format!("{{ delete {{ {deleted} }} }}"),
        1 => format!("{{ set {{ {first} }} }}"),
        _ => format!("{{ set {{ {first} {second} }} delete {{ {deleted} }} }}"),
    }
}

/// All that has been written, in no order of links.
fn primitives(writer: &mut Writer) -> Vec<String> {
    let snapshot = writer.snapshot().unwrap();
    let describe = |id| {
        let Primitive {
            links, value, live, ..
        } = snapshot.primitive(id);
        format!("{links:?} {value:?} {live} {}", snapshot.is_current(id))
    };
    let mut all = Vec::from_iter((0..snapshot.horizon()).map(describe));
    all.sort();
    all
}

/// Groups of writes are all prepared against the state before the group. The other database takes
/// them one after the other.
#[test]
fn preparing_ahead_changes_no_outcome() {
    for seed in 0..30 {
        let outcomes = [true, false].map(|is_ahead| {
            let ((mut database, _folder), rng) = (scratch::open(), &mut Rng::with_seed(seed));
            let (writer, settings) = (database.writer_mut(), &Settings::default());
            let (mut replies, mut start_ts) = (Vec::new(), None);
            for _ in 0..8 {
                let mut texts = Vec::from_iter((0..4).map(|_| match (rng.u8(..12), &start_ts) {
                    (0, _) => (
                        "/alter".into(),
                        ["tags: [string] .", "q: default ."][rng.usize(..2)].into(),
                    ),
                    (1..6, Some(start_ts)) => {
                        (format!("/mutate?startTs={start_ts}"), mutation(rng))
                    }
                    _ => ("/mutate?commitNow=true".into(), mutation(rng)),
                }));
                texts.push(match start_ts.take() {
                    Some(start_ts) => (format!("/commit?startTs={start_ts}"), String::new()),
                    None => ("/mutate".into(), mutation(rng)),
                });
                let requests =
                    Vec::from_iter(texts.iter().map(|(target, body)| request(target, body)));
                let prepared = Vec::from_iter(requests.iter().map(|request| match is_ahead {
                    true => prepare(request, writer, settings),
                    false => Prepared::default(),
                }));
                for ((request, prepared), (target, _)) in requests.iter().zip(prepared).zip(&texts)
                {
                    let mut reply = write(request, prepared, writer, settings);
                    if target == "/mutate" {
                        start_ts = reply["extensions"]["txn"]["start_ts"].as_u64();
                    }
                    replies.push((reply["data"].take(), reply["errors"].is_null()));
                }
                writer.commit().unwrap();
            }
            (replies, primitives(writer))
        });
        assert_eq!(outcomes[0], outcomes[1], "seed {seed}");
        assert!(outcomes[0].0.iter().filter(|(_, is_ok)| *is_ok).count() > 20);
    }
}

/// The writer's meter starts with the memory of the preparation, and parsing or planning adds to it.
#[test]
fn the_writer_plans_again_only_after_a_conflict() {
    let ((mut database, _folder), settings) = (scratch::open(), &Settings::default());
    let writer = database.writer_mut();
    let bodies = ["a", "b", "c", "c"].map(|node| format!("{{ set {{ <{node}> <p> \"1\" . }} }}"));
    let requests = bodies
        .each_ref()
        .map(|body| request("/mutate?commitNow=true", body));
    let prepared = requests.each_ref().map(|it| prepare(it, writer, settings));
    let is_planned_again = requests.iter().zip(prepared).map(|(request, prepared)| {
        let held = prepared.bytes() as u64;
        let outcome =
            request.write_prepared(prepared, writer, Context::new(settings), &mut Vec::new());
        assert_eq!(outcome.error, None);
        outcome.cost.memory_bytes != held
    });
    assert_eq!(
        Vec::from_iter(is_planned_again),
        [false, false, false, true]
    );
}

#[test]
fn a_plan_does_not_outlive_its_history() {
    let ((mut database, _folder), settings) = (scratch::open(), &Settings::default());
    let writer = database.writer_mut();
    let set = |subject| format!("{{ set {{ <{subject}> <p> \"{subject}\" . }} }}");
    let (old, new, target) = (set("a"), set("b"), "/mutate?commitNow=true");
    write(
        &request(target, &old),
        Prepared::default(),
        writer,
        settings,
    );
    writer.commit().unwrap();
    // It finds nothing to do, and the other history is just as long.
    let prepared = prepare(&request(target, &old), writer, settings);
    writer.erase(1).unwrap();
    write(
        &request(target, &new),
        Prepared::default(),
        writer,
        settings,
    );
    write(&request(target, &old), prepared, writer, settings);
    writer.commit().unwrap();
    let reply = scratch::execute(&mut database, r#"read (type="p" result=((value)))"#);
    assert_eq!(reply, r#"ok (("b") ("a"))"#);
}

#[test]
fn an_error_keeps_its_label_and_is_json() {
    let ((mut database, _folder), settings) = (scratch::open(), &Settings::default());
    for (target, body, label) in [
        ("/mutate", "{ set { oops } }", Label::Syntax),
        ("/mutate", "{ set { <0x99> <p> <a> . } }", Label::Semantics),
        ("/commit?startTs=5", "", Label::Outdated),
        ("/nowhere", "", Label::Syntax),
    ] {
        let (request, writer, mut reply) =
            (request(target, body), database.writer_mut(), Vec::new());
        let prepared = prepare(&request, writer, settings);
        let outcome = request.write_prepared(prepared, writer, Context::new(settings), &mut reply);
        assert_eq!(outcome.error, Some(label));
        let reply: Value = serde_json::from_slice(&reply).unwrap();
        assert!(reply["errors"][0]["message"].is_string() && reply["data"].is_null());
    }
}

/// The reply to a request, and the reads and the memory that it has taken.
fn measure(target: &str, body: &str, writer: &mut Writer, settings: &Settings) -> (Value, u64) {
    let (mut reply, context) = (Vec::new(), Context::new(settings));
    let outcome = match target.starts_with("/query") {
        true => Request::dql(target.as_bytes(), b"application/dql", body.as_bytes()).read(
            writer.store().snapshot(),
            context,
            &mut reply,
        ),
        false => request(target, body).write(writer, context, &mut reply),
    };
    writer.commit().unwrap();
    let reply: Value = serde_json::from_slice(&reply).unwrap();
    assert_eq!(outcome.error, None, "{reply}");
    let cost = outcome.cost;
    (
        reply,
        cost.primitives_read + cost.index_entries_read + cost.memory_bytes / 16,
    )
}

#[test]
fn a_transaction_does_not_slow_down_as_it_grows() {
    let ((mut database, _folder), settings) = (scratch::open(), &Settings::default());
    let mut ask = |target: &str, body: &str| measure(target, body, database.writer_mut(), settings);
    let (first, _) = ask("/mutate", "{ set { <hub> <size> \"-1\"^^<xs:int> . } }");
    let within = format!("startTs={}", first["extensions"]["txn"]["start_ts"]);
    let mut costs = Vec::new();
    for n in 1000..1600 {
        let set =
            format!(r#"_:a <size> "{n}"^^<xs:int> . _:a <name> "tree w{n}x" . <hub> <to> _:a ."#);
        let (_, mut cost) = ask(
            &format!("/mutate?{within}"),
            &format!("{{ set {{ {set} }} }}"),
        );
        let roots = [
            format!("eq(size, {n})"),
            format!("eq(name, \"tree w{n}x\")"),
            format!("allofterms(name, \"tree w{n}x\")"),
            format!("ge(size, {n})"),
            "has(size), orderdesc: size, first: 1".into(),
        ];
        for root in roots.iter().filter(|_| n % 100 == 99) {
            let query = format!("{{ q(func: {root}) {{ size ~to {{ count(to) }} }} }}");
            let (reply, read) = ask(&format!("/query?{within}"), &query);
            let expected = serde_json::json!([{"size": n, "~to": [{"count(to)": n - 999}]}]);
            assert_eq!(reply["data"]["q"], expected, "{root}");
            cost += read;
        }
        costs.push(cost);
    }
    // The first queries also build the overlay's order and its index of words.
    let (early, late) = (costs[199], costs[599]);
    assert!(late <= early + early / 10, "{early} {late}");
}

#[test]
fn an_open_change_does_not_slow_a_sort_by_another_predicate() {
    let ((mut database, _folder), settings) = (scratch::open(), &Settings::default());
    let mut ask = |target: &str, body: &str| measure(target, body, database.writer_mut(), settings);
    let scores =
        String::from_iter((0..5000).map(|n| format!("<n{n}> <score> \"{n}\"^^<xs:int> .")));
    ask(
        "/mutate?commitNow=true",
        &format!("{{ set {{ {scores} }} }}"),
    );
    let (open, _) = ask("/mutate", "{ set { <n4999> <name> \"x\" . } }");
    let within = format!("/query?startTs={}", open["extensions"]["txn"]["start_ts"]);
    let query = "{ q(func: has(score), orderdesc: score, first: 2) { score } }";
    // The first read builds the predicate's order.
    let [_, outside, inside] = ["/query", "/query", &within].map(|target| ask(target, query));
    assert_eq!(
        inside.0["data"],
        serde_json::json!({"q": [{"score": 4999}, {"score": 4998}]})
    );
    assert_eq!(inside.1, outside.1);
    assert!(inside.1 < 1000, "{}", inside.1);
}
