//! What triples become.

use std::path::Path;

use gquery::rdf::{self, Outcome};

use crate::fixture::Fixture;

#[test]
fn triples_become_links() {
    let mut database = Fixture::new();
    let text = r#"<io> <orbits> <jupiter> <atlas> .
        <io> <name> "Io" .
        <io> <name> "Io"@IT .
        <io> <name> "Io"^^<it> .
        <io> <name> "Io"^^<http://www.w3.org/2001/XMLSchema#string> .
        <io> <volcano> _:v ."#;
    assert_eq!(database.load("io.nq", text), Ok(Some(5)));
    database.check(
        r#"read (type="orbits" result=(value contents) left->(result=(value datatype))
            right->(result=value) scope->(result=value) typeguid->(result=value))"#,
        r#"ok (null ("io" url) "jupiter" "atlas" "orbits")"#,
    );
    database.check(
        r#"read (type="name" result=((value contents)) right->(optional result=(name value)))"#,
        r#"ok (("Io" (null null)) ("Io" ("graphd:language" "it")) ("Io" (null "it")))"#,
    );
    database.check(
        r#"read (result=(value datatype) (<-right type="volcano"))"#,
        "ok (null null)",
    );

    let snapshot = database.writer().store().snapshot();
    assert!(
        (0..snapshot.horizon())
            .filter(|&id| snapshot.primitive(id).txstart)
            .eq([0])
    );
}

#[test]
fn a_graph_is_a_set_across_files() {
    let mut database = Fixture::new();
    let first = r#"<a> <p> <b>, <b>, <B>, "b", "b"@en, "B", "", 7, 07, _:x . <g> { <a> <p> <b> }"#;
    assert_eq!(database.load("1.trig", first), Ok(Some(10)));
    // Only the blank node, which is another one here, and the last triple are new.
    assert_eq!(
        database.load("2.trig", format!("{first} <b> <p> <a> .")),
        Ok(Some(2))
    );
    database.check(r#"read (value="a" result=count)"#, "ok 1");

    database.delete(r#"type="p" value="07" comparator="octet""#);
    assert_eq!(database.load("3.ttl", "<a> <p> 7, 07 ."), Ok(Some(1)));
}

#[test]
fn what_writes_made_is_reused() {
    let mut database = Fixture::new();
    database.ask(r#"write (value="io" valuetype=url (<-left type="name" value="Io"))"#);
    database.ask(r#"write (value="europa")"#);
    assert_eq!(
        database.load("a.ttl", r#"<io> <name> "Io" . <europa> <name> "Europa" ."#),
        Ok(Some(1))
    );
    database.check(
        r#"read (type="name" result=((value contents)) left->(result=datatype))"#,
        r#"ok (("Io" url) ("Europa" url))"#,
    );
}

#[test]
fn the_first_of_two_like_predicates_gets_the_type_name() {
    let mut database = Fixture::new();
    assert_eq!(
        database.load("1.ttl", "<a> <Mass> 1 ; <mass> 2 ."),
        Ok(Some(2))
    );
    assert_eq!(
        database.load("2.ttl", "<a> <mass> 2, 3 ; <Mass> 4 ."),
        Ok(Some(2))
    );
    database.check(
        r#"read (type="mass" result=((value)))"#,
        r#"ok (("1") ("4"))"#,
    );
    database.check(
        r#"read (typeguid->(value="mass" comparator="octet") result=((value)))"#,
        r#"ok (("2") ("3"))"#,
    );
}

#[test]
fn the_examples_of_the_manual_hold() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let sample = root.join("graphd/sample/solar-system.ttl");
    let manual = std::fs::read_to_string(root.join("docs/loading.md")).unwrap();

    let mut database = Fixture::new();
    let mut last = None;
    let outcome = rdf::load(database.writer(), &sample, |progress| last = Some(progress));
    let (last, size) = (last.unwrap(), sample.metadata().unwrap().len());
    assert_eq!((last.bytes_read, last.bytes_total), (size, size));
    assert!(
        matches!(outcome, Ok(Outcome::Loaded { triples, added }) if triples == last.triples && added == triples)
    );

    let starting = |mark| {
        manual
            .lines()
            .filter_map(move |line| line.strip_prefix(mark))
    };
    assert!(starting("> ").count() > 0 && starting("> ").count() == starting("< ").count());
    for (request, reply) in starting("> ").zip(starting("< ")) {
        database.check(request, reply);
    }
    let error = database
        .load("moons.nt", "\n<io> <name> \"Io .")
        .unwrap_err();
    assert!(manual.contains(&error), "{error}");
}

#[test]
fn a_hub_is_a_set_too() {
    let objects = |range: std::ops::Range<u32>| -> String {
        range
            .map(|n| format!("<hub> <p> <o{n}>, \"{n}\", <o0> . <o{n}> <p> <o0> .\n"))
            .collect()
    };
    for mut database in Fixture::both() {
        assert_eq!(database.load("1.ttl", objects(0..400)), Ok(Some(1200)));
        assert_eq!(database.load("2.ttl", objects(390..410)), Ok(Some(30)));
        assert_eq!(
            database.load("3.ttl", "<hub> <p> \"07\", \"7\"@en, <hub> ."),
            Ok(Some(3))
        );
    }
}

#[test]
fn the_time_of_a_triple_shows_its_whole_file() {
    let mut database = Fixture::new();
    database.load("a.ttl", "<a> <p> 1 ; <q> 2 .").unwrap();
    let time = database.ask(r#"read (type="p" result=timestamp)"#);
    database.check(
        &format!(r#"read asof={} (type="q" result=value)"#, &time[3..]),
        r#"ok "2""#,
    );
}
