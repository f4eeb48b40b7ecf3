use fastrand::Rng;

use super::world::{Dice, Server, data, seeds};
use super::{Site, TABLE, assert_fails, hub};
use crate::table::Attr;

/// Gives how many replies have had more than a few values.
fn compare_random_queries(query: fn(&mut Dice) -> String) -> usize {
    let mut full_replies = 0;
    for seed in seeds(2) {
        let (mut site, mut dice) = (
            Site::cramped(Server::for_seed(seed)),
            Dice(Rng::with_seed(seed)),
        );
        // The server has no count of a predicate that it has never heard of, and a table has 0.
        for counted in ["knows", "boss", "tags"] {
            (site.server).mutate("", &format!("<counted> <is> <{counted}> ."));
        }
        for _ in 0..4 {
            (0..50).for_each(|_| dice.write(&mut site.server));
            site.memory.contents().faults = (seed % 2 == 1).then(|| Rng::with_seed(seed));
            site.mirror().unwrap();
            for text in (0..80).map(|_| query(&mut dice)) {
                match (site.server.query(&text), site.reply(&text)) {
                    (Ok(expected), Ok(reply)) => {
                        assert_eq!(data(&reply), expected, "seed {seed}: {text}");
                        full_replies += usize::from(expected.len() > 100);
                    }
                    (Err(expected), Err(error)) => {
                        assert!(
                            expected.ends_with(&error.to_string()),
                            "{text}\n{expected}\n{error}"
                        )
                    }
                    (expected, reply) => panic!("seed {seed}: {text}\n{expected:?}\n{reply:?}"),
                }
            }
        }
    }
    full_replies
}

#[test]
fn random_queries_give_the_servers_json() {
    let full_replies = compare_random_queries(Dice::query);
    assert!(full_replies > 150, "{full_replies}");
}

#[test]
fn random_sorts_variables_and_directives_give_the_servers_json() {
    let full_replies = compare_random_queries(Dice::query_with_features);
    assert!(full_replies > 150, "{full_replies}");
}

#[test]
fn without_declared_types_a_node_expands_to_its_own_predicates() {
    let triples = "<a> <name> \"A\" .\n<a> <name> \"Ä\"@de .\n<a> <next> <b> .\n<a> <gone> <b> .\n\
                   <b> <dgraph.type> \"Box\" .\n<b> <size> \"7\"^^<xs:int> .\n<b> <mail@to.org> \"x\" .\n";
    let mut site = Site::new(Server::of_text(triples, None));
    site.server.mutate("<a> <gone> * .", "");
    site.mirror().unwrap();
    assert_eq!(
        site.agreed("{ q(_xid_: a) @cascade { expand(_all_) { expand(_all_) } } }"),
        r#"{"q":[{"name":"A","name@de":"Ä","next":[{"dgraph.type":["Box"],"mail@to.org":"x","size":7}]}]}"#
    );
    site.agreed("{ q(_xid_: a) { uid expand(Box) } }");
}

#[test]
fn languages_are_chosen_where_their_order_does_not_matter() {
    let triples = "<a> <name> \"fr\"@fr .\n<a> <name> \"de\"@de .\n<b> <name> \"b\" .\n\
                   <c> <name> \"en\"@en .\n<c> <note> \"en\"@en .\n<c> <note> \"c\" .\n";
    let mut site = Site::new(Server::of_text(triples, None));
    site.mirror().unwrap();
    assert_eq!(
        site.agreed("{ q(func: has(name@.)) { x: name@de:fr y: name@fr:de:. note@* } }"),
        r#"{"q":[{"x":"de","y":"fr"},{"y":"b"},{"y":"en","note":"c","note@en":"en"}]}"#
    );
    site.agreed("{ q(_xid_: a) { name@* } }");
    for field in ["name@.", "name@en:."] {
        let reply = site.reply(&format!("{{ q(_xid_: a) {{ {field} }} }}"));
        assert_fails(
            reply,
            &format!("`{field}`, since it does not hold the order"),
        );
    }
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
    site.server
        .dql("/alter", "", "name: string . type Spoke { name }")
        .unwrap();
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
        ("{ q(func: has(~in)) { name } }", "reverse edges of `in`"),
        ("{ q(_xid_: hub) { has { expand(_all_) } } }", "`expand`"),
        ("schema {}", "`schema`"),
        ("schema(pred: name) { type }", "`schema`"),
        ("{ q(_xid_: hub) { has @facets { name } } }", "`@facets`"),
        (
            "{ shortest(from: <hub>, to: <s0>) { has @facets(w) } }",
            "`@facets`",
        ),
        ("{ q(func: has(name) { name } }", "column"),
    ] {
        assert_fails(site.reply(text), cause);
    }
}

#[test]
fn a_shortest_path_needs_no_reverse_edges() {
    let mut site = Site::new(hub(5));
    site.layout.no_reverse = vec!["in".into(), "has".into()];
    site.server.mutate("", "<s3> <has> <end> .");
    site.mirror().unwrap();
    let data = site.agreed("{ shortest(from: <s0>, to: <end>) { in has } }");
    assert!(data.contains(r#""_weight_":3"#), "{data}");
}

fn cypher(server: &mut Server, statement: &str) {
    let body = serde_json::json!({ "statement": statement }).to_string();
    (server.ask(gquery::cypher::envelope(body.as_bytes()))).unwrap();
}

#[test]
fn a_property_graph_is_mirrored_without_what_only_cypher_holds() {
    let mut site = Site::cramped(Server::of_text("<x> <since> \"x\" .\n", None));
    cypher(
        &mut site.server,
        "CREATE (a:Person {name: 'a', at: point({longitude: 8, latitude: 47})}), \
         (b:Person:Admin {name: 'b', tags: ['p', 'q']}), (c {name: 'c'}), (), \
         (a)-[:knows {since: 1}]->(b), (a)-[:knows]->(c), (a)-[:knows {since: 2}]->(b), \
         (c)-[:knows]->(b), (a)-[:knows {since: 3}]->(b)",
    );
    let query = "{ q(func: type(Person)) { name at count(knows) count(~knows) knows { name } } \
                 a(func: has(name)) @filter(type(Admin)) { name } s(func: has(since)) { since } \
                 n(func: ge(count(knows), 3)) { name } }";
    for (deleted, count) in [(0, 2), (1, 2), (3, 2), (2, 1)] {
        cypher(
            &mut site.server,
            &format!("MATCH ()-[k {{since: {deleted}}}]->() DELETE k"),
        );
        site.mirror().unwrap();
        site.assert_clean();
        let data = site.agreed(query);
        let ending = r#""a":[{"name":"b"}],"s":[{"since":"x"}],"n":[]}"#;
        assert!(
            data.contains(&format!(r#""count(knows)":{count}"#)) && data.ends_with(ending),
            "{data}"
        );
        if deleted == 0 {
            let losses = site.verify().unwrap().losses.to_string();
            let starts = Vec::from_iter(losses.lines().filter_map(|it| it.split(',').next()));
            assert_eq!(
                starts,
                ["Left out 1 value of <tags>", "Left out 3 facets of <since>"]
            );
        }
    }
}

#[test]
fn flattening_fragments_and_paths_by_length_need_nothing_more() {
    let mut site = Site::cramped(hub(5));
    site.mirror().unwrap();
    site.agreed(
        "{ v as var(func: has(in)) shortest(from: <s0>, to: <s1>, minweight: 1) { in has } \
           q(_xid_: hub) @filter(eq(len(v), 5)) @normalize @ignorereflex { one as math(1) ...F } \
           u(func: uid(0xfff)) { uid } } \
         fragment F { has { n: name m: math(one) in { h: name } } }",
    );
}

#[test]
fn cypher_gives_the_servers_rows() {
    let mut site = Site::cramped(Server::of_text("<sun> <name> \"Sun\" .\n", None));
    let ask = |site: &mut Site, text: &str| {
        let reply = site.server.ask(gquery::cypher::envelope(text.as_bytes()));
        serde_json::from_str::<serde_json::Value>(&reply.unwrap()).unwrap()
    };
    ask(
        &mut site,
        "UNWIND range(0, 11) AS n CREATE (:Stop {n: n, name: 's' + n}) WITH count(*) AS made \
         MATCH (a:Stop), (b:Stop) WHERE b.n IN [(a.n + 1) % 12, a.n * 5 % 12] \
         CREATE (a)-[:RAIL]->(b) WITH a, b WHERE a.n % 4 > 0 CREATE (a)-[:ROAD]->(b)",
    );
    site.mirror().unwrap();
    for text in [
        "MATCH (s:Stop {name: 's2'}) RETURN s, labels(s)",
        "MATCH (s:Stop) WHERE s.n > 8 RETURN s.name ORDER BY s.n DESC LIMIT 2",
        "MATCH (n) RETURN count(n)",
        "MATCH (a {n: 2})-[r]-(b) RETURN type(r) AS t, startNode(r).n AS s, b.n, count(*) ORDER BY t, s, b.n",
        "MATCH (a {n: 2})-[:ROAD]->()<-[:ROAD]-(c) RETURN c.n, count(*) ORDER BY c.n",
        "MATCH ({n: 1})-[:RAIL|ROAD*1..3]-(b) RETURN count(*), count(DISTINCT b)",
        "MATCH (a {n: 1}), (b {n: 9}) MATCH p = shortestPath((a)-[*]->(b)) RETURN length(p)",
        "MATCH (a:Stop) OPTIONAL MATCH (a)-[:ROAD]->(b) RETURN a.n, count(b) ORDER BY a.n",
        "MATCH (a:Stop) WHERE NOT (a)-[:ROAD]->() RETURN a.n ORDER BY a.n",
    ] {
        let reply: serde_json::Value = serde_json::from_str(&site.reply(text).unwrap()).unwrap();
        assert_ne!(reply["data"]["values"], serde_json::json!([]), "{text}");
        assert_eq!(reply["data"], ask(&mut site, text)["data"], "{text}");
        assert!(site.calls(text) > 0);
    }
    assert!(
        site.reply("MATCH ({n: 0})-[r:RAIL]->({n: 1}) RETURN r")
            .unwrap()
            .contains(r#""type":"RAIL""#)
    );
    assert_fails(site.reply("CREATE ()"), "only answers reads");
    assert_fails(site.reply("AS OF 0 MATCH (n) RETURN n"), "AS OF");
}
