//! How many calls queries take. Each includes one for the mirror's state and one for the types.

use fastrand::Rng;

use super::world::{Dice, Server};
use super::{Site, hub};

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
        site.calls(CASTS)
    });
    // The state, the types, the root, two reverse edges, the films, and their overflow.
    assert_eq!(calls, [6, 7]);
}

/// A tree of `depth` levels below `n`, in which each node has `width` children by each of two edges.
fn tree(width: usize, depth: usize) -> Site {
    let (mut triples, mut level) = (String::new(), vec!["n".to_owned()]);
    for _ in 0..depth {
        let mut below = Vec::new();
        for parent in &level {
            for (edge, n) in (0..width).flat_map(|n| [("left", n), ("right", n)]) {
                let child = format!("{parent}{edge}{n}");
                triples += &format!(
                    "<{parent}> <{edge}> <{child}> .\n<{child}> <rank> \"{n}\"^^<xs:int> .\n"
                );
                below.push(child);
            }
        }
        level = below;
    }
    let site = Site::new(Server::of_text(&triples, None));
    site.mirror().unwrap();
    site
}

#[test]
fn calls_follow_the_levels_and_not_the_nodes_or_the_branches() {
    let mut sites = [tree(2, 3), tree(3, 3)];
    for (text, calls) in [
        ("{ q(_xid_: n) { left { left { left { rank } } } } }", 6),
        (
            "{ a(_xid_: n) { left { left { left { rank } } } right { right { left { rank } } } }
               b(_xid_: n) { right { left { right { rank } } } } }",
            6,
        ),
        (
            "{ q(_xid_: n) { left(orderdesc: rank) { right(orderdesc: rank, first: 1) { rank } } } }",
            5,
        ),
        (
            "{ var(_xid_: n) { left { right { r as rank } } } s() { sum(val(r)) } }",
            5,
        ),
        ("{ q(_xid_: n) @cascade { left { right { rank } } } }", 5),
        (
            "{ q(_xid_: n) { left { right @groupby(rank) { count(uid) } } } }",
            5,
        ),
        ("{ q(_xid_: n) @recurse { left rank } }", 7),
        (
            "{ shortest(from: <n>, to: <nleft1right1left0>) { left right } }",
            7,
        ),
    ] {
        for site in &mut sites {
            assert!(site.agreed(text).len() > 20, "{text}");
            assert_eq!(site.calls(text), calls, "{text}");
        }
    }
}

#[test]
fn nothing_is_fetched_for_the_nodes_that_a_filter_or_a_page_drops() {
    let mut site = Site::new(hub(1000));
    site.mirror().unwrap();
    // 27 pages of the indexes, 11 calls for the 1,001 candidates, and one for the node that is left.
    for text in [
        "{ q(func: has(name)) @filter(not has(in)) { _xid_ name } }",
        "{ q(func: has(name), orderasc: name, first: 1) { _xid_ count(in) } }",
    ] {
        assert!(site.agreed(text).contains("hub"));
        assert_eq!(site.calls(text), 2 + 27 + 11 + 1, "{text}");
    }
}

#[test]
fn the_manuals_query_takes_six_calls() {
    const MOONS: &str =
        r#"{ q(func: eq(name, "Mars")) { ~orbits @filter(gt(radius_km, 10)) { name } } }"#;
    let sample = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../graphd/sample/solar-system.ttl"
    );
    let mut site = Site::new(Server::loaded(sample.as_ref(), None));
    site.mirror().unwrap();
    assert!(site.agreed(MOONS).contains("Phobos"));
    assert_eq!(site.calls(MOONS), 6);
}

#[test]
fn random_queries_stay_within_their_calls() {
    for (seed, ceilings) in (0..).zip(CEILINGS) {
        let (mut site, mut dice) = (
            Site::cramped(Server::for_seed(seed)),
            Dice(Rng::with_seed(seed)),
        );
        (0..150).for_each(|_| dice.write(&mut site.server));
        site.mirror().unwrap();
        let queries = ceilings.map(|ceiling| (dice.query(), ceiling));
        for (text, ceiling) in queries.into_iter().filter(|&(_, ceiling)| ceiling > 0) {
            let calls = site.calls(&text);
            assert!(calls <= ceiling, "seed {seed}: {calls} calls for {text}");
        }
    }
}

/// For each seed, the most calls that each query may take. Users pay for them, so none may rise.
/// A query with 0 is left out; most of those are errors.
const CEILINGS: [[u64; 100]; 2] = [
    [
        0, 14, 16, 18, 18, 11, 4, 8, 9, 10, 4, 15, 11, 4, 12, 6, 12, 21, 4, 0, 12, 20, 14, 12, 3,
        17, 16, 15, 5, 15, 8, 6, 16, 17, 8, 7, 13, 7, 8, 13, 0, 8, 6, 5, 7, 8, 15, 18, 17, 11, 8,
        18, 11, 8, 18, 18, 14, 3, 16, 18, 13, 13, 3, 18, 0, 12, 9, 0, 6, 9, 3, 6, 7, 8, 11, 9, 7,
        21, 9, 10, 9, 18, 13, 8, 7, 0, 8, 10, 8, 19, 14, 7, 7, 9, 15, 10, 8, 3, 3, 14,
    ],
    [
        7, 9, 4, 13, 4, 4, 8, 8, 8, 17, 11, 11, 16, 18, 16, 8, 11, 8, 12, 14, 17, 7, 5, 18, 7, 9,
        10, 9, 12, 23, 9, 18, 5, 15, 13, 14, 8, 13, 5, 9, 10, 8, 3, 7, 7, 16, 6, 12, 8, 9, 14, 19,
        10, 9, 10, 9, 9, 9, 8, 14, 15, 8, 5, 6, 12, 9, 6, 5, 11, 7, 10, 13, 4, 7, 11, 7, 14, 13, 5,
        0, 5, 9, 8, 9, 9, 13, 3, 11, 4, 3, 11, 18, 8, 17, 13, 13, 5, 8, 8, 5,
    ],
];
