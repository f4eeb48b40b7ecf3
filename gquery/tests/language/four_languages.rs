//! One graph, written in each language and read in all of them.

use gquery::Database;
use serde_json::Value;

use crate::scratch::{execute, open};

/// Each moon's name and radius, and the name of its planet.
const MOONS: [&str; 3] = [
    "Europa 1561 Jupiter",
    "Io 1822 Jupiter",
    "Titán 2575 Saturn",
];

const TRIPLES: &str = r#"
    _:jupiter <name> "Jupiter" . _:saturn <name> "Saturn" .
    _:io <name> "Io" . _:io <orbits> _:jupiter . _:io <radius> "1822"^^<INTEGER> .
    _:europa <name> "Europa" . _:europa <orbits> _:jupiter . _:europa <radius> "1561"^^<INTEGER> .
    _:titan <name> "Titán" . _:titan <orbits> _:saturn . _:titan <radius> "2575"^^<INTEGER> ."#;
const INTEGER: &str = "http://www.w3.org/2001/XMLSchema#integer";

fn dql(database: &mut Database, target: &str, content_type: &str, body: &str) -> Value {
    let reply = execute(
        database,
        gquery::dql::envelope(target, content_type, body.as_bytes()),
    );
    serde_json::from_str(reply.strip_prefix("ok ").expect(&reply)).unwrap()
}

fn write_templates(database: &mut Database) {
    let moon = |name: &str, radius: u32| {
        format!(
            r#"(<-right type="orbits" left->((<-left type="name" value="{name}")
                (<-left type="radius" value="{radius}" right->(value="{INTEGER}" datatype=url key=(value)))))"#
        )
    };
    for (planet, moons) in [
        ("Jupiter", moon("Io", 1822) + &moon("Europa", 1561)),
        ("Saturn", moon("Titán", 2575)),
    ] {
        let reply = execute(
            database,
            format!(r#"write ((<-left type="name" value="{planet}") {moons})"#),
        );
        assert!(reply.starts_with("ok"), "{reply}");
    }
}

fn write_dql(database: &mut Database) {
    let mutation = format!("{{ set {{ {} }} }}", TRIPLES.replace("INTEGER", INTEGER));
    dql(
        database,
        "/mutate?commitNow=true",
        "application/rdf",
        &mutation,
    );
}

fn write_cypher(database: &mut Database) {
    let statement = "CREATE ({name: 'Io', radius: 1822})-[:orbits]->({name: 'Jupiter'})<-[:orbits]-({name: 'Europa', radius: 1561}),
        ({name: 'Titán', radius: 2575})-[:orbits]->({name: 'Saturn'})";
    database.cypher(statement, &Default::default()).unwrap();
}

fn write_sparql(database: &mut Database) {
    database
        .sparql_update(&format!(
            "INSERT DATA {{ {} }}",
            TRIPLES.replace("INTEGER", INTEGER)
        ))
        .unwrap();
}

// Each language also compares the radius with a number, which fails if its type is lost.

fn read_templates(database: &mut Database) -> Vec<String> {
    let reply = execute(
        database,
        format!(
            r#"read (result=(($name $radius $planet)) (<-left type="name" $name=value)
        (<-left type="radius" value>"999" $radius=value right->(value="{INTEGER}"))
        (<-left type="orbits" right->((<-left type="name" $planet=value))))"#
        ),
    );
    let rows = reply
        .strip_prefix("ok ((")
        .and_then(|it| it.strip_suffix("))"))
        .expect(&reply);
    rows.split(") (").map(str::to_owned).collect()
}

fn read_dql(database: &mut Database) -> Vec<String> {
    let query = "{ q(func: gt(radius, 999)) { a: name b: radius c: orbits { name } } }";
    let reply = dql(database, "/query", "application/dql", query);
    let rows = reply["data"]["q"].as_array().unwrap().iter();
    rows.map(|row| format!("{} {} {}", row["a"], row["b"], row["c"][0]["name"]))
        .collect()
}

fn read_cypher(database: &mut Database) -> Vec<String> {
    let statement = "MATCH (moon)-[:orbits]->(planet) WHERE moon.radius > 999 RETURN moon.name, moon.radius, planet.name";
    let rows = database
        .cypher(statement, &Default::default())
        .unwrap()
        .rows;
    rows.iter()
        .map(|row| format!("{} {} {}", row[0], row[1], row[2]))
        .collect()
}

fn read_sparql(database: &mut Database) -> Vec<String> {
    let query =
        "SELECT ?a ?b ?c { [] <name> ?a ; <radius> ?b ; <orbits>/<name> ?c FILTER(?b > 999) }";
    let table = database.sparql(query, "format=tsv").unwrap();
    table
        .lines()
        .skip(1)
        .map(|row| row.replace('\t', " "))
        .collect()
}

#[test]
fn what_one_language_writes_all_read_alike() {
    type Language = (
        &'static str,
        fn(&mut Database),
        fn(&mut Database) -> Vec<String>,
    );
    let languages: [Language; 4] = [
        ("templates", write_templates, read_templates),
        ("DQL", write_dql, read_dql),
        ("Cypher", write_cypher, read_cypher),
        ("SPARQL", write_sparql, read_sparql),
    ];
    for (writer, write, _) in languages {
        let (mut database, _folder) = open();
        write(&mut database);
        for (reader, _, read) in languages {
            let mut rows = Vec::from_iter(read(&mut database).iter().map(|it| it.replace('"', "")));
            rows.sort();
            assert_eq!(rows, MOONS, "written in {writer} and read in {reader}");
        }
    }
}
