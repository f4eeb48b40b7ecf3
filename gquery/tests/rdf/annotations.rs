//! RDF 1.2: reifiers become the properties of edges. In the expectations, a link that has
//! properties looks like a blank node.

use std::num::NonZeroUsize;

use crate::fixture::Fixture;

const REIFIES: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#reifies>";

fn loaded(name: &str, text: &str) -> Vec<String> {
    let [local, remote] = Fixture::both().map(|mut database| {
        database
            .load(name, text.replace("REIFIES", REIFIES))
            .unwrap();
        database.facts()
    });
    assert_eq!(local, remote);
    local
}

#[test]
fn every_spelling_gives_one_edge_with_its_properties() {
    let spellings = [
        (
            "a.ttl",
            "VERSION \"1.2\"\n<a> <p> <b> {| <k> 'v' ; <m> <c> |} .",
        ),
        ("a.ttl", "PREFIX : <>\n:a :p :b~{|:k 'v';\n:m :c;|}."),
        ("a.ttl", "<a> <p> <b> ~ _:r . _:r <k> 'v' ; <m> <c> ."),
        ("a.ttl", "<a> <p> <b> ~_:r {| <k> 'v' |} . _:r <m> <c> ."),
        (
            "a.ttl",
            "PREFIX : <>\n<< :a :p :b >> :k 'v' . <<<a><p><b>>> :m :c . :a :p :b .",
        ),
        (
            "a.ttl",
            "<a> <p> <b> . << <a> <p> <b> ~ _:r >> <k> 'v' . _:r <m> <c> .",
        ),
        (
            "a.ttl",
            "<a> <p> <b> . [ <k> 'v' ; <m> <c> ; REIFIES <<( <a> <p> <b> )>> ] .",
        ),
        (
            "a.nt",
            "_:r <k> \"v\" .\n_:r REIFIES <<( <a> <p> <b> )>> .\n<a> <p> <b> .\n_:r <m> <c> .",
        ),
        (
            "a",
            "<a> <p> <b> .\n<< <a> <p> <b> >> <k> \"v\" .\n<<<a> <p> <b>>> <m> <c> .",
        ),
    ];
    for (name, text) in spellings {
        assert_eq!(
            loaded(name, text),
            ["a p b", "_0 k \"v\"", "_0 m c"],
            "{text}"
        );
    }
}

#[test]
fn each_reifier_of_a_triple_is_an_edge_of_its_own() {
    let text = "<g> { <a> <p> <b> {| <k> 'v' |} {| <k> [ <n> 'x' ] |}, <c> ; a <d> {| <k> 'v' |} }";
    let expected = [
        "a p b g",
        "_0 k \"v\"",
        "a p b g",
        "_1 k _2",
        "_2 n \"x\" g",
        "a p c g",
        "a type d g",
        "_3 k \"v\"",
    ];
    assert_eq!(loaded("a.trig", text), expected);
    let facts = loaded("a.ttl", "<a> <p> [ <n> 'x' ] {| <k> <v> |} .");
    assert_eq!(facts, ["a p _0", "_0 n \"x\"", "_1 k v"]);
}

#[test]
fn a_reifier_keeps_its_name_if_that_is_of_use() {
    let expected = ["a p b", "_0 urn:graphd:reifier r", "_0 k \"v\""];
    assert_eq!(
        loaded("a.ttl", "<a> <p> <b> ~ <r> {| <k> 'v' |} ."),
        expected
    );
    let expected = ["a p b", "c said _0", "_1 urn:graphd:reifier _0"];
    assert_eq!(
        loaded("a.ttl", "<a> <p> <b> . <c> <said> << <a> <p> <b> >> ."),
        expected
    );
    let padding = format!("<a> <p> <b> .\n#{}\n", " ".repeat(300_000));
    let text = format!("_:r <k> \"v\" .\n{padding}_:r REIFIES <<( <a> <p> <b> )>> .");
    assert_eq!(
        loaded("a.nt", &text),
        ["_0 k \"v\"", "a p b", "_1 urn:graphd:reifier _0"]
    );
}

#[test]
fn a_reifier_may_be_described_far_from_its_triple_and_in_another_step() {
    let padding = format!("#{}\n", " ".repeat(300_000));
    let text = format!(
        "<a> <p> <b> .\n<c> <p> <d> .\n_:r <k> <v> .\n{padding}_:r {REIFIES} <<( <a> <p> <b> )>> .\n\
         <e> <p> <f> .\n{padding}_:r <m> <v> .\n"
    );
    for mut database in Fixture::both() {
        database.options.step_triples_max = NonZeroUsize::new(1);
        database.load("a.nt", &text).unwrap();
        assert_eq!(
            database.facts(),
            ["a p b", "c p d", "_0 k v", "e p f", "_0 m v"]
        );
        assert_eq!(
            database.load("b.ttl", "<a> <p> <b> {| <k> <v> |} ."),
            Ok(Some(0))
        );
    }
}

#[test]
fn a_triple_that_is_only_talked_about_is_not_made_true() {
    let mut database = Fixture::new();
    let message = database
        .load("a.ttl", "<< <earth> <is> 'flat' >> <by> <x> .")
        .unwrap_err();
    assert!(
        message.contains("`earth` `is` `flat` is reified, but not asserted"),
        "{message}"
    );
    assert_eq!(database.writer().horizon(), 0);

    database.options.skip_errors = true;
    let text = "<a> <p> <b> {|\n <k> ? |}\n.\n<a> <p> <c> {| <k> <v> |} .\n";
    database.load("b.ttl", text).unwrap();
    assert_eq!(database.facts(), ["a p c", "_0 k v"]);
    assert_eq!(database.rejected[0].0, "<a> <p> <b> {|\n <k> ? |}\n.");
}
