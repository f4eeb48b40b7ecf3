//! Updates are atomic, meet no conflicts, and keep to what other languages have declared and written.

use gquery_graph::Appender;
use gquery_graph::mapping::{Term, Triple};
use gquery_graph::schema::{Alteration, Schema};
use gquery_primitives::{Label, Meter};

use crate::harness::{Database, update};

const ALL: &str =
    "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?g ?s ?p ?o";

#[test]
fn a_failure_leaves_nothing_behind() {
    let mut database = Database::with("GRAPH <g> { <a> <p> 1 }");
    let horizon = database.writer.horizon();
    for (last, label) in [
        ("CREATE GRAPH <g>", Label::Exists),
        ("LOAD SILENT <x:y> INTO GRAPH <g>", Label::Syntax),
    ] {
        let error = database
            .update(&format!("INSERT DATA {{ <b> <p> 2 }}; {last}"))
            .unwrap_err();
        assert_eq!((error.label(), database.writer.horizon()), (label, horizon));
    }
}

#[test]
fn operations_see_each_other_and_keep_their_prefixes() {
    let mut database = Database::with("<old> <p> 0");
    let text = "PREFIX a: <x:> DROP ALL; INSERT DATA { GRAPH <g> { a:s a:p 01, 'x'@en } };
        PREFIX b: <y:> INSERT { ?s b:p ?o } WHERE { GRAPH ?g { ?s ?p ?o FILTER(?o > 0) } }; MOVE <g> TO <h>;";
    database.update(text).unwrap();
    assert_eq!(
        database.rows(ALL),
        "<x:s> <y:p> 01  | <x:s> <x:p> 01 <h> | <x:s> <x:p> \"x\"@en <h>"
    );
    for wrong in [
        ";",
        "CLEAR ALL;;",
        "INSERT DATA { _:a <p> 1 }; INSERT DATA { _:a <p> 2 }",
    ] {
        assert_eq!(
            database.update(wrong).unwrap_err().label(),
            Label::Syntax,
            "{wrong}"
        );
    }
}

/// Groups of updates are all prepared against the state before the group. The other database takes
/// them one after the other.
#[test]
fn preparing_ahead_changes_no_outcome() {
    let texts = [
        "DELETE { <a> <n> ?n } INSERT { <a> <n> ?m } WHERE { <a> <n> ?n BIND(?n + 1 AS ?m) }",
        "INSERT { <a> <n> 0 } WHERE { FILTER NOT EXISTS { <a> <n> [] } }",
        "INSERT DATA { <b> <p> <c> }",
        "INSERT DATA { GRAPH <g> { <b> <q> 'x' } }",
        "DELETE DATA { <b> <p> <c> }",
        "DELETE DATA { GRAPH <g> { <b> <q> 'x' } }",
        "DELETE WHERE { <a> ?p 2 }",
        "INSERT { ?o <r> ?s } WHERE { ?s <p>+ ?o }",
        "COPY <g> TO <h>",
        "CREATE GRAPH <g>",
        "CLEAR NAMED",
        "DROP ALL",
    ];
    for seed in 0..40 {
        let outcomes = [true, false].map(|is_ahead| {
            let (mut database, mut rng, mut outcomes) =
                (Database::new(), fastrand::Rng::with_seed(seed), Vec::new());
            for _ in 0..3 {
                let requests = [(); 5].map(|()| update(rng.choice(texts).unwrap()));
                let prepared = requests
                    .each_ref()
                    .map(|it| is_ahead.then(|| database.prepare(it).unwrap()));
                for (request, prepared) in requests.iter().zip(prepared) {
                    let error = database.write(request, prepared.unwrap_or_default()).err();
                    outcomes.push((error, database.rows(ALL)));
                }
            }
            outcomes
        });
        assert_eq!(outcomes[0], outcomes[1], "seed {seed}");
    }
}

#[test]
fn only_the_difference_is_written() {
    let mut database = Database::with("<a> <p> 1, <b>");
    let horizon = database.writer.horizon();
    database
        .update(
            "INSERT DATA { <a> <p> 1 }; DELETE { ?s ?p ?o } INSERT { ?s ?p ?o } WHERE { ?s ?p ?o }",
        )
        .unwrap();
    database
        .update("DELETE DATA { <a> <p> 01 . <none> <none> <none> }")
        .unwrap();
    assert_eq!(database.writer.horizon(), horizon);
}

#[test]
fn deleting_a_triple_takes_its_parallel_links_and_their_properties() {
    let (mut database, mut ends) = (Database::with("<a> <p> <b>"), [0; 2]);
    database.edit(|editor, meter| {
        ends = [
            editor.node(Term::Iri, "a", meter)?,
            editor.node(Term::Predicate, "p", meter)?,
        ];
        let triple = editor.facts(ends[0], ends[1], None, meter)?[0].1;
        let subject = editor.add(triple, meter)?;
        editor.add(Triple { subject, ..triple }, meter).map(drop)
    });
    assert_eq!(database.rows(ALL), "<a> <p> <b> ");
    database.update("DELETE DATA { <a> <p> <b> }").unwrap();
    let snapshot = database.snapshot();
    assert!(
        (0..snapshot.horizon())
            .all(|id| gquery_graph::mapping::Fact::current(&snapshot, id).is_none())
    );
}

#[test]
fn declarations_bind() {
    let mut database = Database::with("<a> <age> 1");
    let declare = Alteration::Declare(Schema::parse("age: int .").unwrap());
    Appender::run(&mut database.writer, |it| {
        declare.append(it, &mut Meter::unlimited())
    })
    .unwrap();
    database.writer.commit().unwrap();
    for (data, part) in [
        ("<b> <age> 'old'", "declared as int"),
        ("<a> <age> 2", "one value"),
    ] {
        let error = database
            .update(&format!("INSERT DATA {{ {data} }}"))
            .unwrap_err();
        assert!(error.message().contains(part), "{error}");
    }
    database
        .update("DELETE { <a> <age> ?n } INSERT { <a> <age> 2 } WHERE { <a> <age> ?n }")
        .unwrap();
    assert_eq!(database.rows(ALL), "<a> <age> 2 ");
}
