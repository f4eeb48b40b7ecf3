use fastrand::Rng;
use serde_json::Value;

use super::world::{Dice, Server, data, seeds};
use super::{Site, TABLE, assert_fails, hub};
use crate::table::Attr;

#[test]
fn random_queries_give_the_servers_json() {
    let mut full_replies = 0;
    for seed in seeds(2) {
        let (mut site, mut dice) = (
            Site::cramped(Server::for_seed(seed)),
            Dice(Rng::with_seed(seed)),
        );
        for _ in 0..4 {
            (0..50).for_each(|_| dice.write(&mut site.server));
            site.memory.contents().faults = (seed % 2 == 1).then(|| Rng::with_seed(seed));
            site.mirror().unwrap();
            for text in (0..80).map(|_| dice.query()) {
                match (site.server.query(&text), site.reply(&text)) {
                    (Ok(expected), Ok(reply)) => {
                        assert_eq!(data(&reply), expected, "seed {seed}: {text}");
                        full_replies += usize::from(expected.len() > 100);
                    }
                    (Err(expected), Err(error)) => {
                        assert!(expected.ends_with(&error.to_string()), "{text}")
                    }
                    (expected, reply) => panic!("seed {seed}: {text}\n{expected:?}\n{reply:?}"),
                }
            }
        }
    }
    assert!(full_replies > 150, "{full_replies}");
}

fn calls(site: &Site, text: &str) -> u64 {
    let reply: Value = serde_json::from_str(&site.reply(text).unwrap()).unwrap();
    reply["extensions"]["dynamodb"]["calls"].as_u64().unwrap()
}

#[test]
fn casts_come_from_the_copies_however_large() {
    const CASTS: &str =
        "{ q(_xid_: a0) { ~actor { ~cast { name cast { part actor { name } } } } } }";
    let calls = [3, 2000].map(|size| {
        let role = |(film, n)| {
            format!(
                "<f{film}> <cast> _:{film}x{n} .\n_:{film}x{n} <part> \"p{n}\" .\n_:{film}x{n} <actor> <a{n}> .\n\
                 <a{n}> <name> \"A{n}\" .\n<f{film}> <name> \"F{film}\" .\n"
            )
        };
        let roles = (0..2).flat_map(|film| (0..size).map(move |n| (film, n)));
        let mut site = Site::new(Server::of_text(&String::from_iter(roles.map(role)), None));
        site.mirror().unwrap();
        assert_eq!(site.agreed(CASTS).matches("\"actor\"").count(), 2 * size);
        calls(&site, CASTS)
    });
    // The state, the types, the root, two reverse edges, the films, and their overflow.
    assert_eq!(calls, [6, 7]);
}

#[test]
fn what_a_copy_lacks_is_read_from_the_child() {
    let mut site = Site::cramped(hub(7));
    site.mirror().unwrap();
    let mut contents = site.memory.contents();
    let items = contents.tables.get_mut(TABLE).unwrap();
    items.retain(|key, _| !key.sort.starts_with("A#G#:has#G#:in#:"));
    for item in items
        .values_mut()
        .filter(|it| it.key.sort.starts_with("A#G#:has#:") || it.key.sort == "A#G#:has#G#:in")
    {
        item.attributes
            .values_mut()
            .for_each(|list| *list = Attr::L(list.members()[..2].into()));
    }
    drop(contents);
    site.agreed("{ q(_xid_: hub) { has { name in { name } } } }");
}

#[test]
fn a_repeated_value_is_shown_as_the_server_shows_it() {
    let triples = "<a> <tag> \"x\" <one> .\n<a> <tag> \"x\" <two> .\n\
                   <b> <size> \"07\"^^<xs:int> .\n<b> <size> \"7\"^^<xs:int> .\n<a> <next> <b> .\n";
    let mut site = Site::new(Server::of_text(triples, None));
    site.mirror().unwrap();
    let data = site.agreed("{ q(_xid_: a) { tag next { size count(size) } } }");
    assert_eq!(
        data,
        r#"{"q":[{"tag":"x","next":[{"size":[7,7],"count(size)":2}]}]}"#
    );
}

#[test]
fn an_iri_that_no_index_can_hold_is_found() {
    let iri = "long/".repeat(300);
    let mut site = Site::new(Server::of_text(
        &format!("<{iri}> <next> <{iri}2> .\n"),
        None,
    ));
    site.mirror().unwrap();
    assert!(
        site.agreed(&format!(
            "{{ q(func: uid(<{iri}>)) {{ uid next {{ _xid_ }} }} }}"
        ))
        .contains("long/2")
    );
}

#[test]
fn what_a_table_cannot_answer_is_refused_by_name() {
    let mut site = Site::new(hub(2));
    site.layout.no_reverse = vec!["in".into()];
    site.mirror().unwrap();
    assert!(
        site.items()
            .iter()
            .all(|it| !it.key.sort.starts_with("R#Node#:in"))
    );
    for (text, cause) in [
        (
            "{ q(_xid_: hub) { ~in { name } } }",
            "without the reverse edges of `in`",
        ),
        ("{ q(func: has(name), orderasc: name) { name } }", "a sort"),
        ("{ q(func: has(name)) @cascade { name } }", "`@cascade`"),
        ("{ q(func: has(name)) @recurse { has } }", "`@recurse`"),
        (
            "{ q(func: has(name)) @groupby(name) { count(uid) } }",
            "`@groupby`",
        ),
        (
            "{ a(func: uid(v)) { name } b(_xid_: hub) { v as has } }",
            "variables",
        ),
        ("{ q(_xid_: hub) { expand(_all_) } }", "`expand`"),
        ("{ q(_xid_: hub) { name@en:de } }", "languages"),
        ("schema {}", "without `func`"),
        ("{ q(func: has(name) { name } }", "column"),
    ] {
        assert_fails(site.reply(text), cause);
    }
}
