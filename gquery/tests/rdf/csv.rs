//! Imports of CSV.

use std::num::NonZeroUsize;

use gquery::Meter;
use gquery::csv::{DecimalMark, IdType};
use gquery::rdf::TypeTable;
use gquery_graph::Appender;
use gquery_graph::schema::{Rule, RuleKind};

use crate::fixture::{Fixture, gzip, utf16};

const PEOPLE: &str =
    "id:ID(P),name,age:int,:LABEL,note:IGNORE\n1,Ada,36,Author;Person,x\n2,\"\",,,\n";
const KNOWS: &str = ":START_ID(P),:END_ID(P),since:long,:TYPE\n1,2,1833,\n1,2,,\n2,1,,LIKES\n";

fn imported(nodes: &[(&str, &str)], relationships: &[(&str, &str)]) -> Vec<String> {
    let mut database = Fixture::new();
    database.import(nodes, relationships).unwrap();
    database.facts()
}

#[test]
fn annotated_headers_give_labels_properties_and_parallel_relationships() {
    for mut database in Fixture::both() {
        database.csv.id_type = IdType::Integer;
        let nodes = [("Person", PEOPLE), ("", ":ID\n1\n")];
        assert_eq!(database.import(&nodes, &[("KNOWS", KNOWS)]), Ok(Some(13)));
        let expected = [
            "_0 type Author",
            "_0 type Person",
            r#"_0 id "1" integer"#,
            r#"_0 name "Ada""#,
            r#"_0 age "36" integer"#,
            "_1 type Person",
            r#"_1 id "2" integer"#,
            r#"_1 name """#,
            "_0 KNOWS _1",
            r#"_2 since "1833" integer"#,
            "_0 KNOWS _1",
            "_1 LIKES _0",
        ];
        assert_eq!(database.facts(), expected);
        database.check(
            r#"read (typeguid->(name="graphd:mark") result=count)"#,
            "ok 1",
        );
        assert_eq!(database.import(&nodes, &[("KNOWS", KNOWS)]), Ok(None));
    }
}

#[test]
fn every_type_becomes_one_literal() {
    let cases = [
        ("long", " +007 ", r#""7" integer"#),
        ("int", "7.0", r#""7" integer"#),
        ("FLOAT", "1,50", r#""1.5" double"#),
        ("double{decimal:comma}", "1.234", r#""1234.0" double"#),
        ("boolean", "TRUE", r#""true" boolean"#),
        ("date", "2031-05-17", r#""2031-05-17" date"#),
        ("localtime", "09:30", r#""09:30:00" time"#),
        (
            "datetime{timezone:+02:00}",
            "2031-05-17 09:30",
            r#""2031-05-17T09:30:00+02:00" dateTime"#,
        ),
        ("duration", "PT36H", r#""PT36H" duration"#),
        ("int[]", "1;2", r#""[1,2]" urn:graphd:datatype:list"#),
        ("string[]", "\"\"", r#""[]" urn:graphd:datatype:list"#),
        ("string{language:DE}", "Berg", r#""Berg" de"#),
        ("string{guarded:true}", "'=1", r#""=1""#),
    ];
    for (kind, field, literal) in cases {
        let facts = imported(&[("", &format!(":ID|v:{kind}\n1|{field}"))], &[]);
        assert_eq!(facts, [format!("_0 v {literal}")], "{kind}");
    }
    let points = ":ID|v:point\n1|{latitude: 55.5, longitude: 13}\n2|{x:13, y:55.5, crs:'WGS-84'}";
    let facts = imported(&[("", points)], &[]);
    assert!(
        facts[0].contains("13 55.5") && facts[0][2..] == facts[1][2..],
        "{facts:?}"
    );
}

#[test]
fn a_plain_column_gets_a_type_only_if_no_value_loses_by_it() {
    let cases = [
        ("7", "-12", "long"),
        ("7", "007", "string"),
        ("7", "+4930123", "string"),
        ("7", "12E3", "string"),
        ("7", "1.5e-3", "double"),
        ("1.5", "12345678901234567", "string"),
        ("7", "99999999999999999999", "string"),
        ("1,234.5", "2,000", "double"),
        ("1.234,5", "2.000", "double{decimal:comma}"),
        ("10.100.200.123", "10.100.200.124", "string"),
        ("TRUE", "false", "boolean"),
        ("2031-05-17", "", "date"),
        ("2031-05-17", "01/02/2031", "string"),
        ("2031-05-17 09:30", "2031-05-17T09:30:01", "localdatetime"),
    ];
    for (first, second, kind) in cases {
        let mut database = Fixture::new();
        let text = format!("k\tv\na\t{first}\nb\t{second}\n");
        database.import(&[("", &text)], &[]).unwrap();
        assert_eq!(
            database.remarks,
            [format!("n0.csv is read as k:string, v:{kind}")]
        );
    }
}

#[test]
fn the_value_that_keeps_a_column_from_being_numbers_is_named() {
    let mut database = Fixture::new();
    database
        .import(&[("", "k,v\na,1\nb,n/a\nc,3\n")], &[])
        .unwrap();
    assert_eq!(
        database.remarks[1..],
        ["n0.csv: v is text, since line 3 has `n/a`"]
    );
}

#[test]
fn a_number_that_could_be_read_in_two_ways_is_not_guessed() {
    for (text, comma) in [("k,v\na,\"1,234\"", "1.234"), ("k;v\na;1.234", "1234")] {
        let mut database = Fixture::new();
        let message = database.import(&[("", text)], &[]).unwrap_err();
        assert!(
            message.starts_with("n0.csv:2:2: ") && message.contains("--decimal"),
            "{message}"
        );
        database.csv.decimal_mark = Some(DecimalMark::Comma);
        database.import(&[("", text)], &[]).unwrap();
        assert!(database.facts()[1].starts_with(&format!("_0 v \"{comma}\"")));
    }
}

#[test]
fn what_spreadsheets_save_gives_the_same_graph() {
    let tidy = "code,name,km\n007,\"Io, \"\"I\"\"\nb\",1821.6\n8,Röt,2\n";
    let german = "code;name;km\r\n007;\"Io, \"\"I\"\"\nb\";1.821,6\r\n;;\r\n\r\n8;Röt;2\r\n";
    let forms = [
        gzip(format!("\u{feff}{tidy}").as_bytes()),
        utf16(
            &format!("\u{feff}{}", german.replace(';', "\t")),
            u16::to_le_bytes,
        ),
        german.into(),
        format!("sep=;\r\n{german}").into(),
        format!("Moons;;\r\nAs of: May, 2031;;\r\n;;\r\n{german}").into(),
        format!("Moons, large\n\n{tidy}\x1a").into(),
        tidy.replace("\n8", "\ncode,name,km\n8").into(),
        "code, name, km,\r007, \"Io, \"\"I\"\"\nb\", 1821.6,\r8, Röt, 2,".into(),
    ];
    let expected = imported(&[("Moon", tidy)], &[]);
    assert_eq!(
        expected[1..4],
        [
            r#"_0 code "007""#,
            r#"_0 name "Io, \"I\"\nb""#,
            r#"_0 km "1821.6" double"#
        ]
    );
    for form in forms {
        let mut database = Fixture::new();
        database.import_bytes(&[("Moon", &form)], &[]).unwrap();
        assert_eq!(
            database.facts(),
            expected,
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
}

#[test]
fn plain_relationships_find_their_ends() {
    let nodes = [
        ("Person", "name,id\nAda,1\nBob,2"),
        ("Film", "id,title\n1,Up"),
    ];
    let facts = imported(&nodes, &[("SAW", "person_id,Film ID,from,to\n2,1,19,21")]);
    assert_eq!(
        facts[9..],
        [
            "_1 SAW _2",
            r#"_3 from "19" integer"#,
            r#"_3 to "21" integer"#
        ]
    );
    let facts = imported(
        &[("", "name\nAda\nBob")],
        &[("", "type,to,from\nMET,Ada,Bob")],
    );
    assert_eq!(facts[2..], ["_1 MET _0"]);
    let message = Fixture::new().import(&nodes, &[("SAW", "from,to\n2,1")]);
    assert!(
        message
            .unwrap_err()
            .starts_with("r0.csv:2:2: nodes of several tables")
    );
}

#[test]
fn bad_input_is_named_with_its_place_and_leaves_nothing() {
    let cases = [
        ("id:ID,age:itn\n", "", "n0.csv:1:2: `itn` is no type"),
        (
            "a:ID,b:ID\n",
            "",
            "n0.csv:1:2: the header has a column like",
        ),
        ("a,a\nx,y", "", "n0.csv:1:2: the header has a column like"),
        (
            "1,Ada\n2,Bob",
            "",
            "n0.csv:1:1: this row starts with a number",
        ),
        (
            ":ID,age:int\n1,3\n2,old",
            "",
            "n0.csv:3:2: age: `old` is not an integer",
        ),
        (
            ":ID,a\n1,x\n1,y",
            "",
            "n0.csv:3:1: another node has the id `1`",
        ),
        (":ID,a\n,x", "", "n0.csv:2:1: the id is missing"),
        (
            "a,b\nx,y\nx,y,z\nx,y",
            "",
            "n0.csv:3:1: this row has 3 fields",
        ),
        (
            "a,b\nx,y\nx,\"y",
            "",
            "n0.csv:3:1: a field has no closing quote",
        ),
        (KNOWS, "", "n0.csv:1:1: these are relationships"),
        (
            PEOPLE,
            ":START_ID(P),:END_ID(P)\n1,3",
            "r0.csv:2:2: no node has the id `3`",
        ),
        (
            PEOPLE,
            ":START_ID(P),:END_ID(Q)\n1,2",
            "r0.csv:1:2: no nodes have ids for",
        ),
        (
            PEOPLE,
            ":START_ID(P),a\n1,2",
            "r0.csv:1:1: relationships need the columns",
        ),
    ];
    let mut database = Fixture::new();
    for (nodes, relationships, start) in cases {
        let message = database
            .import(&[("N", nodes)], &[("R", relationships)])
            .unwrap_err();
        assert!(message.starts_with(start), "{message}");
        assert_eq!(database.writer().horizon(), 0);
    }
}

#[test]
fn a_mended_import_continues_and_no_step_parts_a_relationship_from_its_properties() {
    let nodes = (0..50).fold("id:ID,n:int\n".to_owned(), |all, n| {
        all + &format!("{n},{n}\n")
    });
    let edge = |n: usize| format!("{},{},{n},{}\n", n % 50, n * 7 % 50, "x".repeat(4000));
    let edges =
        ":START_ID,:END_ID,n:int,text\n".to_owned() + &String::from_iter((0..300).map(edge));
    let whole = imported(&[("N", &nodes)], &[("R", &edges)]);
    for mut database in Fixture::both() {
        database.csv.step_triples_max = NonZeroUsize::new(100);
        let broken = format!("{edges}1,99,,\n");
        assert!(
            database
                .import(&[("N", &nodes)], &[("R", &broken)])
                .is_err()
        );
        assert!(
            database.kept > 150 && database.kept.is_multiple_of(3),
            "{}",
            database.kept
        );
        database.request_bytes_max = Some(100_000);
        database.import(&[("N", &nodes)], &[("R", &edges)]).unwrap();
        assert!(database.facts() == whole);
    }
}

#[test]
fn a_later_import_reaches_the_nodes_of_an_earlier_one() {
    for mut database in Fixture::both() {
        database
            .import(&[("Person", PEOPLE), ("Film", "id:ID(F)\n1")], &[])
            .unwrap();
        let edges = ":START_ID(P),:END_ID(P)\n3,1";
        database
            .import(&[("Person", "id:ID(P)\n3\n2")], &[("MET", edges)])
            .unwrap();
        assert_eq!(database.facts().last().unwrap(), "_3 MET _0");
        assert!(database.remarks[0].starts_with("Person nodes were imported before"));
        let message = database.import(&[], &[("KNOWS", KNOWS)]).unwrap_err();
        assert!(
            message.starts_with("r0.csv:2:2: several stored nodes"),
            "{message}"
        );
    }
}

#[test]
fn an_import_obeys_constraints_and_declared_lists() {
    for mut database in Fixture::both() {
        let rule = Rule {
            name: "one".into(),
            kind: RuleKind::Unique,
            is_on_edges: false,
            owners: vec!["N".into()],
            keys: vec!["k".into()],
        };
        let declare =
            |appender: &mut Appender| Rule::replace_all(&[rule], appender, &mut Meter::unlimited());
        Appender::run(database.writer(), declare).unwrap();
        let schema = database.save("schema", "tags: [string] .");
        database.options.types = Some(TypeTable::read_dql(&schema).unwrap());
        database
            .import(&[("N", "k,tags:string[]\nx,a;b;a")], &[])
            .unwrap();
        assert_eq!(database.facts()[2..], ["_0 tags \"a\"", "_0 tags \"b\""]);
        let message = database.import(&[("N", "k\ny\nx")], &[]).unwrap_err();
        assert!(message.contains("by the constraint `one`"), "{message}");
        assert_eq!(database.facts().len(), 4);
    }
}
