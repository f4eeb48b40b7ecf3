//! Loads in several steps: interrupted, continued, and beside other clients.

use std::io;
use std::num::NonZeroUsize;

use fastrand::Rng;
use gquery::rdf::{Outcome, Target};

use crate::fixture::{Fixture, exchange, gzip};

/// Lines of Turtle with repeats, and with blank nodes that come back much later.
fn random_lines(rng: &mut Rng, count: usize) -> Vec<String> {
    let node = |rng: &mut Rng| match rng.u8(..5) {
        0 => "[]".into(),
        1 | 2 => format!("_:b{}", rng.u8(..30)),
        _ => format!("<n{}>", rng.u8(..8)),
    };
    let line = |_| match (node(rng), rng.u8(..3), rng.u8(..3)) {
        (subject, predicate, 0) => format!("{subject} <p{predicate}> \"{}\"@en .\n", rng.u8(..3)),
        (subject, predicate, _) => format!("{subject} <p{predicate}> {} .\n", node(rng)),
    };
    (0..count).map(line).collect()
}

fn loaded_whole(text: &str) -> Vec<String> {
    let mut whole = Fixture::new();
    whole.load("a.ttl", text).unwrap();
    whole.triples()
}

#[test]
fn however_a_load_is_cut_it_gives_the_same_graph() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..8 {
        let text = random_lines(&mut rng, 150).concat();
        let mut database = Fixture::new();
        let path = database.save("a.ttl", &text);
        // A connection is lost before or after the server has taken the step.
        for _ in 0..3 {
            let (mut exchanges_left, is_taken) = (rng.u32(2..7), rng.bool());
            database.options.step_triples_max = NonZeroUsize::new(rng.usize(1..9));
            let unreliable = |message: &[u8]| {
                exchanges_left -= 1;
                if exchanges_left > 0 {
                    return exchange(&mut database.database, message);
                } else if is_taken {
                    exchange(&mut database.database, message)?;
                }
                Err(io::Error::other("lost"))
            };
            let outcome =
                Target::server(unreliable, 1 << 20).load(&path, &database.options, |_| Ok(()));
            assert!(outcome.unwrap_err().to_string().ends_with("lost"));
        }
        database.options.step_triples_max = NonZeroUsize::new(rng.usize(..40));
        database.request_bytes_max = rng.bool().then_some(1500);
        assert!(database.load("b", gzip(text.as_bytes())).unwrap().is_some());
        assert_eq!(database.triples(), loaded_whole(&text));
        assert_eq!(database.load("a.ttl", &text), Ok(None));
        database.check(r#"read (name="graphd:loaded-file" result=count)"#, "ok 1");
    }
}

#[test]
fn a_mended_file_continues_after_what_was_kept() {
    let padding = format!("#{}\n", " ".repeat(300_000));
    let (start, end) = (
        "_:a <p> _:b .\n_:b <p> \"1\" .\n_:c <p> _:a .\n",
        "_:c <q> _:b .\n",
    );
    for mut database in Fixture::both() {
        database.options.step_triples_max = NonZeroUsize::new(2);
        let message = database
            .load("a.nt", [start, &padding, "_:c <q> .\n"].concat())
            .unwrap_err();
        assert!(message.starts_with("a.nt:5:9: "), "{message}");
        assert_eq!((database.kept, database.triples().len()), (2, 2));
        assert_eq!(database.load("a.nt", [start, end].concat()), Ok(Some(2)));
        assert_eq!(database.triples(), loaded_whole(&[start, end].concat()));

        // A finished file is not continued, so one that has grown has blank nodes of its own.
        assert_eq!(
            database.load("a.nt", [start, end, end].concat()),
            Ok(Some(4))
        );
    }
}

#[test]
fn a_small_file_is_one_commit() {
    for mut database in Fixture::both() {
        database
            .load("a.ttl", random_lines(&mut Rng::with_seed(1), 3000).concat())
            .unwrap();
        database.check(
            r#"read (name="graphd:loaded-file" newest>=0 result=count)"#,
            "ok 1",
        );
    }
}

#[test]
fn of_two_clients_with_one_file_the_slower_is_stopped() {
    let text = random_lines(&mut Rng::with_seed(2), 40).concat();
    for exchanges_before in [2, 4] {
        let mut database = Fixture::new();
        database.options.step_triples_max = NonZeroUsize::new(10);
        let (path, options) = (database.save("a.ttl", &text), database.options.clone());
        let mut exchanges = 0;
        let overtaken = |message: &[u8]| {
            if exchanges == exchanges_before {
                let rival = Target::writer(database.writer()).load(&path, &options, |_| Ok(()));
                assert!(matches!(rival, Ok(Outcome::Loaded { .. })));
            }
            exchanges += 1;
            exchange(&mut database.database, message)
        };
        let outcome = Target::server(overtaken, 1 << 20).load(&path, &options, |_| Ok(()));
        assert!(outcome.unwrap_err().to_string().contains("another client"));
        assert_eq!(database.triples(), loaded_whole(&text));
    }
}

#[test]
fn a_damaged_message_is_refused_whole_or_is_another_valid_one() {
    let mut database = Fixture::new();
    let path = database.save("a.ttl", random_lines(&mut Rng::with_seed(3), 12).concat());
    let mut step = Vec::new();
    let record = |message: &[u8]| {
        step = message.to_vec();
        Ok(b"[]".to_vec())
    };
    assert!(
        Target::server(record, 1 << 20)
            .load(&path, &database.options, |_| Ok(()))
            .is_err()
    );

    let (mut rng, mut refused) = (Rng::with_seed(4), 0);
    for _ in 0..300 {
        let mut message = step.clone();
        message[rng.usize(..step.len())] = rng.choice([0, 1, 2, 3, 4, 9, b'9', 255]).unwrap();
        message.truncate(rng.usize(..3 * step.len()));
        let horizon = database.writer().horizon();
        if let Err(error) = exchange(&mut database.database, &message) {
            assert!(!error.to_string().contains("SYSTEM"), "{error}");
            assert_eq!(database.writer().horizon(), horizon);
            refused += 1;
        }
    }
    assert!(refused > 100);
    database.check("verify ()", "ok (0)");
}
