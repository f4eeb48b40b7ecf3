use fastrand::Rng;

use super::*;
use crate::Error;
use crate::batch::{Batch, Kind, Statement, Term};

fn render(batch: &Batch) -> Vec<String> {
    let text = |span| str::from_utf8(batch.bytes(span)).unwrap();
    let term = |term: Term| match term.kind {
        Kind::Iri => format!("<{}>", text(term.span)),
        Kind::Blank | Kind::Stored => format!("_:{}", text(term.span)),
        Kind::Edge => "edge".into(),
        Kind::Language => format!("@{}", text(term.span)),
    };
    let statement = |statement: &Statement| {
        let parts = [
            Some(term(statement.subject)),
            Some(format!("<{}>", text(statement.predicate))),
            statement.literal.map(|span| format!("{:?}", text(span))),
            statement.right.map(term),
            statement.graph.map(|graph| format!("in {}", term(graph))),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    batch.statements.iter().map(statement).collect()
}

fn read(name: &str, text: &str) -> Result<Vec<String>, String> {
    let open = |_| Ok(Box::new(text.as_bytes()) as Stream);
    let mut statements = Vec::new();
    let mut emit = |batch| {
        statements.extend(render(&batch));
        Ok(())
    };
    match parse(name.as_ref(), &Options::default(), &open, &mut emit) {
        Ok(()) => Ok(statements),
        Err(failure) => Err(Error::new(name.as_ref(), failure).to_string()),
    }
}

#[track_caller]
fn assert_refused(name: &str, text: &str, start: &str) {
    let message = read(name, text).unwrap_err();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn the_fast_path_takes_only_what_the_parser_reads_alike() {
    const RESOURCES: &[&str] = &["<a>", "<http://example.org/é#x>", "<>", "_:b", "_:0-_"];
    const LITERALS: &[&str] = &[
        r#""""#,
        r#""a long <value> # é""#,
        r#""v"@en"#,
        r#""v"@es-419"#,
        r#""7"^^<int>"#,
        r#""v"^^<http://www.w3.org/2001/XMLSchema#string>"#,
    ];
    const DAMAGE: &[&str] = &[
        " ", "\t", "<", ">", "\"", "\\", "\\u0041", ".", "-", "_", ":", "@", "^", "#", "'", "A",
        "1", "\0", "é",
    ];
    let options = Options::default();
    let lines = Lines::new(Format::NQuads, &options).unwrap();
    let mut rng = Rng::with_seed(1);
    let (mut taken, mut left) = (0, 0);
    for _ in 0..40_000 {
        let objects = if rng.bool() { RESOURCES } else { LITERALS };
        let mut line = String::new();
        for choices in [
            RESOURCES,
            &RESOURCES[..3],
            objects,
            &["", "", "<g>", "_:g"],
            &["."],
        ] {
            line += choices[rng.usize(..choices.len())];
            line += [" ", " ", "\t ", ""][rng.usize(..4)];
        }
        for _ in 0..rng.usize(..3) {
            let (at, character) = line
                .char_indices()
                .nth(rng.usize(..line.chars().count()))
                .unwrap();
            let removed = if rng.bool() { character.len_utf8() } else { 0 };
            let inserted = if rng.bool() {
                DAMAGE[rng.usize(..DAMAGE.len())]
            } else {
                ""
            };
            line.replace_range(at..at + removed, inserted);
        }
        let Some((statement, end)) = plain::parse(line.as_bytes(), 0) else {
            left += 1;
            continue;
        };
        taken += 1;
        assert_eq!(end, line.len());
        let quad = lines
            .parse_line(line.as_bytes())
            .unwrap_or_else(|fault| panic!("{line}: {fault:?}"));
        let mut batch = Batch {
            text: line.clone().into_bytes(),
            statements: vec![statement],
            ..Batch::default()
        };
        quad.unwrap().push_to(&mut batch);
        let both = render(&batch);
        assert_eq!(both[0], both[1], "{line}");
    }
    assert!(taken > 10_000 && left > 10_000, "{taken} and {left}");
}

#[test]
fn lines_may_be_untidy() {
    let text = "# moons\r\n\r\n<io>\t<name>\t\"I\\u006f\\n\"@EN-gb\t.\r  <a b%> <p> _:x.y <g> . # c\n\u{feff}<é> <p> \"007\"^^<int>.";
    assert_eq!(
        read("a.nq", text).unwrap(),
        [
            r#"<io> <name> "Io\n" @en-gb"#,
            "<a b%> <p> _:x.y in <g>",
            r#"<é> <p> "007" <int>"#
        ]
    );
}

#[test]
fn relative_iris_stay_as_written_until_there_is_a_base() {
    let text = r#"@prefix : <#> . @prefix up: <../> .
        :a <./p> up:b\,c, <>, '''<x> "
        ''' . # it's <y
        <g> { </a/../b> <p> 1.50 }
        @base <http://example.org/x/> . <../a> <p> <b> ."#;
    assert_eq!(
        read("a.ttl", text).unwrap(),
        [
            "<#a> <./p> <../b,c>",
            "<#a> <./p> <>",
            r#"<#a> <./p> "<x> \"\n        ""#,
            r#"</a/../b> <p> "1.50" <http://www.w3.org/2001/XMLSchema#decimal> in <g>"#,
            "<http://example.org/a> <http://example.org/x/p> <http://example.org/x/b>",
        ]
    );
}

#[test]
fn errors_name_line_and_column() {
    for name in ["a.nt", "a.ttl"] {
        let refused =
            |text: &str, start: &str| assert_refused(name, text, &format!("{name}:{start}"));
        refused("<a> <p> <b> .\r\n<é> <p> oops .\r\n<a> <p> <c> .", "2:9: ");
        refused("<a> <p> <b> .\r<a> \"p\" <b> .", "2:5: ");
        refused(
            "<a> <p> \"x .\n<b> <p> y\" .",
            "1:9: this string has no closing quote",
        );
        refused("<a> <p <b> <c> .", "1:5: this IRI has no closing >");
        refused(
            "<a> <p> <<<a> <p> <<<a> <p> <b>>>>> .",
            "1:19: triples inside triples",
        );
        refused("<a> <p> <<( <a> <p> <b> )>> .", "1:");
        refused("<< <a> <p> ? >> <p> <b> .", "1:12: ");
        refused("<a> <p> <b> .\n<a> <p>", "2:");
        refused(
            "<a> <p> \"x\"@ko_rm .",
            "1:12: the language tag @ko_rm has an underscore; write @ko-rm",
        );
        refused("<a> <p> \"x\"@ .", "1:12: @ is no language tag");
        refused("<a> <p> \"x\"@1en .", "1:12: @1en is no language tag");
        refused(
            "<a> <p> “x” .",
            "1:9: `“` (U+201C) can only stand in a string",
        );
        refused("_:a\u{a0}<p> <b> .", "1:4: `\u{a0}` (U+00A0) can only");
        refused(
            &("<a> <p> <b> .\r\n".repeat(20_000) + "<a> <p> ?"),
            "20001:9: ",
        );
    }
    assert_refused("a.ttl", r"@prefix : <x> . :a\u0041 :p :b .", "a.ttl:1:19: ");
    assert_refused("a.ttl", "<a> <p> <b> <c> <d> .", "a.ttl:1:13: ");
}

#[test]
fn a_prefixed_name_may_have_any_character_beyond_ascii() {
    let prefix = "@prefix d: <x:> . @prefix : <> .\n";
    let statements = read("a.ttl", &format!("{prefix}d:Cup_2006–08 :×é d:l’a\\,….\n"));
    assert_eq!(statements.unwrap(), ["<x:Cup_2006–08> <×é> <x:l’a,…>"]);
    assert_refused("a.ttl", &format!("{prefix}d:a–b <p> d:– ?"), "a.ttl:2:15: ");
}

#[test]
fn a_string_may_span_many_blocks() {
    let long = "<line>\n".repeat(100_000);
    let statements = read("a.ttl", &format!("<a> <p> \"\"\"{long}\"\"\", <b> .")).unwrap();
    assert!(statements == [format!("<a> <p> {long:?}"), "<a> <p> <b>".into()]);
}

#[test]
fn content_tells_the_format_when_the_name_does_not() {
    assert_eq!(
        read("a", "<a> <p> <b> .\n<a> <p> <b> <g> .").unwrap().len(),
        2
    );
    assert_eq!(
        read("a.txt", "<a> <p> <b> .\n<a> <p> <c>, <d> .")
            .unwrap()
            .len(),
        3
    );
    assert_refused(
        "a.rdf",
        "<?xml version=\"1.0\"?>",
        "a.rdf: the file is HTML, or XML without",
    );
    assert_refused("a.nt", "[ {\n \"id\": 1 } ]", "a.nt: the file is JSON, but");
}
