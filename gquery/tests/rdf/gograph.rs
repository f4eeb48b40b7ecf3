//! GoGraph's dialect and its types file.

use gquery::dql::schema::{Arity, Kind, Predicate, Schema};
use gquery::rdf::TypeTable;

use crate::fixture::{Fixture, utf16};

fn types_file(rows: &[(&str, &str, &str, bool)]) -> String {
    let put = |item: String| format!(r#"{{"PutRequest": {{"Item": {{{item}}}}}}}"#);
    let named = |key: &str, short: &str, name: &str| {
        put(format!(
            r#""PKey": {{"S": "{key}"}}, "SortK": {{"S": "{short}"}}, "Name": {{"S": "{name}"}}"#
        ))
    };
    let heads = [
        ("#Graph", "h", "Harbour"),
        ("#h.T", "Sh", "Ship"),
        ("#Scalar", "S", "String"),
    ];
    let fields = rows.iter().map(|(owner, name, ty, nullable)| {
        put(format!(
            r#""PKey": {{"S": "h.{owner}"}}, "SortK": {{"S": "{name}"}}, "Ty": {{"S": "{ty}"}},
               "C": {{"S": "{name}"}}, "N": {{"BOOL": {nullable}}}"#
        ))
    });
    let items = heads
        .iter()
        .map(|(key, short, name)| named(key, short, name))
        .chain(fields);
    format!(
        r#"{{"Types": [{}]}}"#,
        items.collect::<Vec<_>>().join(",\n")
    )
}

fn harbour(mut database: Fixture) -> Fixture {
    let text = types_file(&[
        ("Ship", "Name", "S", false),
        ("Ship", "Masts", "I", true),
        ("Ship", "Launched", "D", true),
        ("Ship", "Flags", "SS", true),
        ("Ship", "Log", "LS", true),
        ("Ship", "Home", "Port", true),
        ("Port", "Berths", "[Ship]", true),
    ]);
    let path = database.save(
        "types.json",
        utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
    );
    database.options.types = Some(TypeTable::read(&path).unwrap());
    database
}

#[test]
fn triples_are_converted_by_their_types() {
    let text = "/* two\nlines */ _:p berths _:s. _:p __TYPE \"Port\" // no dot\r\n\
        _:s NAME \"Tern // /* \\u00e9\\\"\r\nII\" .\n_:s __type \"Ship\" .\n_:s Masts \"03\"\n\
        _:s Flags \"a\" .\n_:s Flags \"a\" .\n_:s Log \"a\" .\n_:s Log \"a\" .\n\
        _:s __id \"AAECAwQFBgcICQoLDA0O/w==\" .\n_:s Home _:q\n_:q __type \"Port\"\n_:q __ID \"oslo\"";
    for mut database in Fixture::both().map(harbour) {
        assert_eq!(database.load("ships.rdf", text), Ok(Some(10)));
        let ship = "urn:uuid:00010203-0405-0607-0809-0a0b0c0d0eff";
        let expected = [
            "_0 Berths SHIP",
            r#"_0 dgraph.type "Port""#,
            r#"SHIP Name "Tern // /* é\"\nII""#,
            r#"SHIP dgraph.type "Ship""#,
            r#"SHIP Masts "3" http://www.w3.org/2001/XMLSchema#integer"#,
            r#"SHIP Flags "a""#,
            r#"SHIP Log "a""#,
            r#"SHIP Log "a""#,
            "SHIP Home oslo",
            r#"oslo dgraph.type "Port""#,
        ];
        assert_eq!(
            database.triples(),
            expected.map(|line| line.replace("SHIP", ship))
        );

        let snapshot = database.writer().store().snapshot();
        let declared =
            |name| Predicate::find(&snapshot, name).map(|found| (found.kind, found.arity));
        assert_eq!(declared("Launched"), Some((Kind::DateTime, Arity::One)));
        assert_eq!(declared("Berths"), Some((Kind::Uid, Arity::Set)));
        assert_eq!(Schema::read(&snapshot).graphs[0].name, "Harbour");
        assert_eq!(database.load("again.rdf", text), Ok(None));
        assert_eq!(database.writer().horizon(), snapshot.horizon());
    }
}

#[test]
fn a_literal_or_a_comment_may_span_blocks() {
    let long = "line\n".repeat(120_000);
    let text = format!("_:s __type \"Ship\" . /*{long}*/ _:s Name \"{long}\" . _:s Masts \"x\"");
    let mut database = harbour(Fixture::new());
    database.options.skip_errors = true;
    database.load("a", text).unwrap();
    assert!(database.triples()[1] == format!("_0 Name {long:?}"));
    assert!(database.rejected[0].1.starts_with("a:240001:15: "));
}

#[test]
fn mistakes_are_named_with_their_place() {
    let ship = "_:s __type \"Ship\" .\n_:s Name \"Tern\" .\n";
    let message = Fixture::new().load("a", ship).unwrap_err();
    assert!(message.contains("--types"), "{message}");

    let mut database = harbour(Fixture::new());
    for (line, expected) in [
        (
            "_:s Keel \"x\"",
            "a:3:5: the type Ship has no predicate Keel",
        ),
        (
            "_:s Berths _:s",
            "a:3:5: the type Ship has no predicate Berths",
        ),
        (
            "_:s Masts \"two\"",
            "a:3:11: Masts is of type int, and \"two\" is not",
        ),
        (
            "_:s Masts 2",
            "a:3:11: expected a literal in quotes, or a node such as _:a, found '2'",
        ),
        ("_:s name \"Gull\"", "a:3:10: _:s has another name already"),
        (
            "_:s __type \"Port\"",
            "a:3:12: _:s has another __type already",
        ),
        ("_:s Home _:x", "a:3:10: _:x is the subject of no triple"),
        (
            "_:s Home _:s",
            "a:3:10: Home leads to a Port, and _:s is a Ship",
        ),
        ("_:s Home \"Oslo\"", "a:3:10: Home takes a node"),
        ("_:s Flags _:s", "a:3:11: Flags takes a literal"),
        ("_:t Name \"Gull\"", "a:3:1: _:t has no __type"),
        (
            "_:t __type \"Raft\"",
            "a:3:1: _:t has the __type \"Raft\", which is not declared",
        ),
        (
            "_:t __type \"Ship\"",
            "a:3:1: _:t has no Name, which a Ship needs",
        ),
        ("_:s Flags \"a", "a:3:11: this literal"),
        ("_:s Flags \"\\q\"", "a:3:12: this is no escape"),
        ("/* _:s", "a:3:1: this comment has no closing */"),
    ] {
        let text = format!("{ship}{line}\n_:s Log \"end\"");
        database.options.skip_errors = false;
        let message = database.load("a", &text).unwrap_err();
        assert!(message.starts_with(expected), "{message}");

        let mut skipping = harbour(Fixture::new());
        skipping.options.skip_errors = true;
        assert_eq!(skipping.load("a", &text), Ok(Some(3)), "{line}");
        assert_eq!(skipping.rejected, [(line.into(), message)]);
    }
    assert!(database.triples().is_empty());
}

#[test]
fn a_bad_types_file_is_refused() {
    let database = Fixture::new();
    let row = |ty| ("Ship", "Home", ty, true);
    for (text, expected) in [
        ("{\n oops".into(), "t.json:2:2: this is not JSON"),
        ("[]".into(), "t.json: expected {\"TABLE\""),
        ("{}".into(), "t.json: it declares no type"),
        (types_file(&[row("Dock")]), "Ship.Home has the Ty Dock"),
        (
            types_file(&[row("S"), row("I")]),
            "item 5: Ship has the predicate Home already",
        ),
        (types_file(&[row("")]), "item 4: it lacks Ty"),
    ] {
        let error = TypeTable::read(&database.save("t.json", text)).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}
