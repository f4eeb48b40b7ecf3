//! What the W3C's tests leave open, and what this server adds.

use gquery_primitives::{Label, Meter};

use crate::harness::Database;

#[test]
fn expressions_have_these_values() {
    let database = Database::new();
    for (expression, value) in [
        ("1 / 3", "0.333333333333333333"),
        ("1 / 0", ""),
        ("1e0 / 0", "\"INF\"^^<xsd:double>"),
        ("9223372036854775807 + 1", "9223372036854775808"),
        ("0.1 + 0.2", "0.3"),
        ("xsd:float(1) / 3", "\"0.33333334\"^^<xsd:float>"),
        ("-1.50", "-1.50"),
        ("STR(+1)", "\"+1\""),
        ("+'01'^^xsd:short", "1"),
        ("REGEX('a', '(')", ""),
        ("ROUND(-2.5)", "\"-2\"^^<xsd:decimal>"),
        ("FLOOR(-0.5)", "\"-1\"^^<xsd:decimal>"),
        ("CEIL(-0.5)", "0.0"),
        ("ROUND(2.5e0)", "\"3.0\"^^<xsd:double>"),
        ("xsd:integer(-7.9)", "-7"),
        ("xsd:integer('1.5')", ""),
        ("xsd:byte('300')", ""),
        ("xsd:string(1e7)", "\"1.0E7\""),
        (
            "xsd:date('2020-02-29T23:00:00-05:00'^^xsd:dateTime)",
            "\"2020-02-29-05:00\"^^<xsd:date>",
        ),
        ("xsd:dateTime('2020-02-29')", ""),
        ("isNumeric('300'^^xsd:byte)", "false"),
        ("sameTerm(01, 1)", "false"),
        ("01 = 1", "true"),
        ("STR(01)", "\"01\""),
        ("'a'^^xsd:string", "\"a\""),
        ("'a'^^<kind> = 'b'^^<kind>", ""),
        ("YEAR('-0427-01-01'^^xsd:date)", "-427"),
        (
            "TIMEZONE('2020-01-01T00:00:00+05:30'^^xsd:dateTime)",
            "\"PT5H30M\"^^<xsd:dayTimeDuration>",
        ),
        ("SUBSTR('añb'@es, 0, 3)", "\"añ\"@es"),
        ("REPLACE('abc', '(b)', '[$1\\\\$]')", "\"a[b$]c\""),
        ("REPLACE('abc', 'x*', '')", ""),
        ("REGEX('e', '[a-z-[aeiou]]')", "false"),
        ("REGEX('a.c', 'A . C', 'ix')", "true"),
        ("REGEX('abc', 'a.c', 'q')", "false"),
        ("CONCAT ('a', COALESCE (?none, 'b'))", "\"ab\""),
        ("IF(?none, 1, 2)", ""),
        ("TRUE || ?none", "true"),
        ("IRI('../a')", "<../a>"),
        (
            "rdf:a.b.c",
            "<http://www.w3.org/1999/02/22-rdf-syntax-ns#a.b.c>",
        ),
        ("graphd:allofterms('Green tea'@en, 'TEA green')", "true"),
    ] {
        assert_eq!(
            database.rows(&format!("SELECT ({expression} AS ?v) {{}}")),
            value,
            "{expression}"
        );
    }
}

#[test]
fn terms_stay_as_they_are_written() {
    let database = Database::with(
        "<a> <n> 1, 01, 1.0, '1'^^xsd:int . </a> </n> 'x', 'x'^^xsd:string, 'x'@en . <./b> <n> 2",
    );
    assert_eq!(
        database.rows("SELECT (COUNT(DISTINCT ?o) AS ?c) { <a> <n> ?o FILTER(?o = 1) }"),
        "4"
    );
    assert_eq!(database.rows("SELECT ?s { ?s <n> 01 }"), "<a>");
    assert_eq!(database.rows("SELECT ?s ?p { ?s ?p 'x' }"), "</a> </n>");
    assert_eq!(database.rows("SELECT ?s { ?s <n> 2 }"), "<./b>");
    assert_eq!(
        database.rows("SELECT (MAX(?o) AS ?m) { VALUES ?o { 007 3 } }"),
        "007"
    );
    assert_eq!(database.rows("BASE <http://x/> SELECT ?s { ?s <n> 2 }"), "");
}

#[test]
fn clauses_that_the_parser_misreads_work() {
    let database = Database::with("<a> <n> 1, 2 . <b> <n> 5");
    let query = "SELECT ?k (SUM(?n) AS ?sum) (?sum * 2 AS ?twice) { ?s <n> ?n } GROUP BY (?s AS ?k) ORDER BY ?k";
    assert_eq!(database.rows(query), "<a> 3 6 | <b> 5 10");
    assert_eq!(database.rows("SEL\\u0045CT ?\\u0073 { ?s <n> 5 }"), "<b>");
}

#[test]
fn orders_hold_through_distinct_and_lateral() {
    let database = Database::with("<c> <n> 1, 9 . <a> <n> 3, 4 . <b> <n> 5, 'x', <z>");
    assert_eq!(
        database.rows("SELECT DISTINCT ?s { ?s <n> ?n FILTER(?n > 0) } ORDER BY DESC(?n)"),
        "<c> | <b> | <a>"
    );
    assert_eq!(
        database.rows("SELECT ?n { <b> <n> ?n } ORDER BY ?n"),
        "<z> | 5 | \"x\""
    );
    let query = "SELECT ?s ?n { VALUES ?s { <a> <c> } LATERAL { SELECT ?s ?n { ?s <n> ?n } ORDER BY DESC(?n) LIMIT 1 } } ORDER BY ?s";
    assert_eq!(database.rows(query), "<a> 4 | <c> 9");
}

#[test]
fn each_row_gets_its_own_random_value() {
    let database = Database::with("<a> <n> 1, 2, 3");
    assert_eq!(
        database.rows("SELECT (COUNT(DISTINCT ?u) AS ?c) { <a> <n> [] BIND(UUID() AS ?u) }"),
        "3"
    );
}

#[test]
fn paths_run_through_literals_and_within_each_graph() {
    let database = Database::with(
        "<a> <n> 'x' . <b> <n> 'x' . GRAPH <g> { <a> <p> <b> } GRAPH <h> { <b> <p> <c> }",
    );
    assert_eq!(
        database.rows("SELECT ?o { <a> (<n>|^<n>)+ ?o } ORDER BY ?o"),
        "<a> | <b> | \"x\""
    );
    assert_eq!(database.rows("SELECT ?o { <none> <p>* ?o }"), "<none>");
    assert_eq!(
        database.rows("SELECT ?v { VALUES ?v { 1 'x' } ?v <p>? ?v }"),
        "\"x\""
    );
    assert_eq!(
        database.rows("SELECT ?g ?o { GRAPH ?g { <a> <p>+ ?o } }"),
        "<g> <b>"
    );
    assert_eq!(
        database.rows("SELECT ?o FROM <g> FROM <h> { <a> <p>+ ?o } ORDER BY ?o"),
        "<b> | <c>"
    );
}

#[test]
fn words_are_found_by_the_index() {
    let names = String::from_iter((0..500).map(|n| format!("<n{n}> <name> 'Black tea {n}' . ")));
    let database = Database::with(&format!("{names} <x> <name> 'Green Teas'@en"));
    for filter in [
        "graphd:alloftext(?n, 'tea green')",
        "CONTAINS(LCASE(?n), 'green')",
        "REGEX(STR(?n), '^green', 'i')",
    ] {
        let query = format!("SELECT ?s {{ ?s <name> ?n FILTER({filter}) }}");
        assert_eq!(database.rows(&query), "<x>");
        let plans = database
            .ask("explain=true", &query, &mut Meter::unlimited())
            .unwrap();
        let plans: serde_json::Value = serde_json::from_str(&plans).unwrap();
        assert_eq!(plans["plans"][0][0]["rows"], 1, "{plans}");
    }
}

#[test]
fn a_description_follows_blank_nodes_and_an_odd_iri_is_escaped() {
    let mut database = Database::with("<a> <p> [ <q> <b> ] . <b> <q> 1");
    let graph = |database: &Database, text| {
        database
            .ask("format=ntriples", text, &mut Meter::unlimited())
            .unwrap()
    };
    assert_eq!(graph(&database, "DESCRIBE <a>").lines().count(), 2);
    database.edit(|editor, meter| {
        editor
            .node(gquery_graph::mapping::Term::Iri, "a b>", meter)
            .map(drop)
    });
    assert_eq!(
        graph(
            &database,
            "CONSTRUCT { ?s <p> 'x' } { ?a <q> ?b BIND(IRI('a b>') AS ?s) }"
        ),
        "<a\\u0020b\\u003E> <p> \"x\" .\n"
    );
}

#[test]
fn errors_name_their_cause_and_their_place() {
    let database = Database::new();
    for (text, label, part) in [
        (
            "SELECT * {\n ?s ex:p ?o }",
            Label::Syntax,
            "line 2, column 5: the prefix `ex:` is not declared",
        ),
        (
            "SELECT * { SERVICE <x:y> {} }",
            Label::Syntax,
            "column 12: `SERVICE` is refused",
        ),
        ("SELECT * {\n\n ?s ?p }", Label::Syntax, "line 3"),
        (
            "ASK { ?s ?p 'x }",
            Label::Lexical,
            "column 13: this string has no closing quote",
        ),
        (
            "ASK { << ?s ?p ?o >> ?q ?r }",
            Label::Syntax,
            "not part of SPARQL 1.1",
        ),
        (
            r"ASK { FILTER REGEX('aa', '(a)\\1') }",
            Label::Semantics,
            "backreferences are not supported",
        ),
        (
            "ASK { FILTER REGEX('a', '(a{1000}){1000}|a') }",
            Label::Semantics,
            "it is too large",
        ),
        (
            "ASK { FILTER(<x:f>(1)) }",
            Label::Semantics,
            "no function `x:f`",
        ),
        (
            "ASK { FILTER(graphd:anyofterms('a', ?b)) }",
            Label::Semantics,
            "constant string",
        ),
    ] {
        let error = database.try_rows(text).unwrap_err();
        assert!(
            error.label() == label && error.message().contains(part),
            "{text}: {error}"
        );
    }
}

#[test]
fn what_xml_cannot_say_is_refused() {
    let database = Database::new();
    let xml = |text: &str| database.ask("format=xml", text, &mut Meter::unlimited());
    for (text, cause) in [
        ("CONSTRUCT { <x:a> <name> 1 } {}", "`name` is not"),
        ("CONSTRUCT { <x:a> <x:p/1> 1 } {}", "`x:p/1` is not"),
        (r"CONSTRUCT { <x:a> <x:p> '\u0001' } {}", "U+0001"),
        (r"SELECT ('\b' AS ?v) {}", "U+0008"),
    ] {
        let error = xml(text).unwrap_err();
        assert!(error.message().contains(cause), "{text}: {error}");
    }
    let written = xml(r"CONSTRUCT { <a> <x:p/1b2> 'é\n' } {}").unwrap();
    assert!(written.contains("<b2 "), "{written}");
}
