//! SPARQL in an embedded database, and the examples of its manual.

use gquery::{Database, Label};
use tempfile::TempDir;

use crate::scratch;
use crate::script::{Partner, Script, hold};

impl Partner for (Database, TempDir) {
    fn fresh() -> Self {
        scratch::open()
    }

    fn answer(&mut self, request: &str, expected: &str) -> (String, String) {
        let rows =
            |table: String| match Vec::from_iter(table.lines().filter(|it| !it.starts_with('?'))) {
                rows if rows.is_empty() => "no rows".into(),
                rows => rows.join(" | ").replace('\t', " "),
            };
        let reply = match request.starts_with("SELECT") || request.starts_with("ASK") {
            true => self.0.sparql(request, "format=tsv").map(rows),
            false => self.0.sparql_update(request).map(|_| "done".into()),
        };
        (
            reply.unwrap_or_else(|error| format!("error {error}")),
            expected.into(),
        )
    }
}

#[test]
fn documented_examples_get_their_replies() {
    let page = include_str!("../../../docs/sparql.md");
    hold::<(Database, TempDir)>(&[Script::of_page("docs/sparql.md", page, "sparql")]);
}

#[test]
fn the_deepest_query_needs_no_stack_of_its_caller() {
    let (mut database, _folder) = scratch::open();
    let query = format!(
        "ASK {{ FILTER{} 1 {} }}",
        "(1 + ".repeat(60),
        ")".repeat(60)
    );
    let small = std::thread::Builder::new().stack_size(256 << 10);
    let ask = move || {
        assert_eq!(database.sparql(&query, "format=csv").unwrap(), "true");
        let request =
            gquery::sparql::envelope(b"/sparql", b"application/sparql-query", query.as_bytes());
        assert_eq!(database.execute(request, &mut Vec::new()), None);
        assert_eq!(
            database.sparql("DROP ALL", "").unwrap_err().label(),
            Label::Syntax
        );
    };
    small.spawn(ask).unwrap().join().unwrap();
}

#[test]
fn a_table_for_people_has_prefixed_names() {
    let (database, _folder) = scratch::open();
    let query = "SELECT ?a ?b ?c ?d ?e ?f { VALUES (?a ?c ?d ?e ?f) { (rdf:type <x:a> 1 1.5 'a\\tb'@en) } }";
    assert_eq!(
        database
            .sparql(query, "format=tsv&abbreviate")
            .unwrap()
            .lines()
            .nth(1),
        Some("rdf:type\t\t<x:a>\t1\t\"1.5\"^^xsd:decimal\t\"a\\tb\"@en")
    );
}
