//! Files as people really save them.

use std::io::Write;

use crate::fixture::{Fixture, gzip, utf16};

#[test]
fn a_text_loads_once_however_it_is_stored() {
    let text =
        "_:a <name> \"Żółć 🪐\" .\r\n".to_owned() + &"# 🪐\n".repeat(15_000) + "_:b <name> \"b\" .";
    let (marked, (head, tail)) = (format!("\u{feff}{text}"), text.as_bytes().split_at(13));
    let forms = [
        text.clone().into_bytes(),
        marked.clone().into_bytes(),
        [gzip(head), gzip(b""), gzip(tail)].concat(),
        [bzip2(head), bzip2(tail)].concat(),
        [zstd(head), zstd(tail)].concat(),
        text.replace('\n', "\r").into_bytes(),
        utf16(&text, u16::to_be_bytes),
        gzip(&utf16(&marked, u16::to_le_bytes)),
    ];
    let mut database = Fixture::new();
    assert_eq!(database.load("first", &forms[7]), Ok(Some(2)));
    let horizon = database.writer().horizon();
    for form in &forms {
        assert_eq!(database.load("again.nt", form), Ok(None));
    }
    assert_eq!(database.writer().horizon(), horizon);
    database.check(
        r#"read (type="name" result=((value)))"#,
        r#"ok (("Żółć 🪐") ("b"))"#,
    );

    database.delete(r#"name="graphd:loaded-file""#);
    assert_eq!(database.load("first", &forms[7]), Ok(Some(2)));
}

#[test]
fn a_bad_file_leaves_nothing() {
    let mut database = Fixture::new();
    assert_eq!(database.load("empty.nt", ""), Ok(Some(0)));
    let horizon = database.writer().horizon();

    let good: String = (0..20_000)
        .map(|n| format!("<s{n}> <p> \"{n}\" .\n"))
        .collect();
    let archive = gzip(good.as_bytes());
    let mut damaged = archive.clone();
    damaged[archive.len() - 6] ^= 1;
    let cases: [(&[u8], &str); 8] = [
        (&[good.as_bytes(), b"<s> <p> ."].concat(), "a.nt:20001:9: "),
        (
            b"\n<s> <p> \"caf\xe9\" .",
            "a.nt:2:13: byte 0xE9 is not UTF-8; if the file is in a legacy encoding, name it, as in --encoding",
        ),
        (
            &archive[..archive.len() / 2],
            "a.nt: the gzip archive is cut short",
        ),
        (
            &archive[..archive.len() - 1],
            "a.nt: the gzip archive is cut short",
        ),
        (&damaged, "a.nt: the gzip archive is damaged"),
        (b"PK\x03\x04", "a.nt: it is a zip archive"),
        (b"\xff\xfe#\0#", "a.nt: the UTF-16LE text is cut short"),
        (
            b"\xff\xfe#\0\0\xd8#\0",
            "a.nt: the text is not UTF-16LE at byte",
        ),
    ];
    for (content, start) in cases {
        let message = database.load("a.nt", content).unwrap_err();
        assert!(message.starts_with(start), "{message}");
        assert_eq!(database.writer().horizon(), horizon);
    }
    assert_eq!(database.load("a.nt", archive), Ok(Some(20_000)));
    database.check(r#"read (type="p" result=count)"#, "ok 20000");
}

#[test]
fn a_literal_may_have_megabytes() {
    let mut database = Fixture::new();
    let literal = format!("Io{}Titan", " ".repeat(3 << 20));
    assert_eq!(
        database.load("a.nt", format!("<a> <p> \"{literal}\" .")),
        Ok(Some(1))
    );
    assert!(database.ask(r#"read (type="p" result=value)"#) == format!("ok \"{literal}\""));
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

#[test]
fn an_archive_that_is_cut_anywhere_is_an_error() {
    let mut database = Fixture::new();
    database.options.skip_errors = true;
    for pack in [gzip, bzip2, zstd] {
        let archive = pack(b"<io> <orbits> <jupiter> .\n<europa> <orbits> <jupiter> .\n");
        for end in 4..archive.len() {
            let message = database.load("a", &archive[..end]).unwrap_err();
            assert!(message.contains("archive is cut short"), "{end}: {message}");
        }
    }
    assert_eq!(database.writer().horizon(), 0);
}

#[test]
fn the_terms_of_real_dumps_are_kept_as_written() {
    const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
    let text = format!(
        "<http://rdf.freebase.com/ns/m.01>\t<name>\t\"Ada\"@en\t.\n\
         <a b> <100%> <x#y#z> .\n\
         <Io> <p> <io> .\n<io> <p> <Io> .\n<io> <p> <Io> .\n\
         <a> <name> \"Luna\"@es-419 .\n\
         <a> <born> \"1999-02-30\"^^<{XSD}date> .\n\
         <a> <born> \"0000\"^^<{XSD}gYear> .\n\
         <a> <code> \"007\"^^<{XSD}integer> .\n\
         <a> <code> \"7\"^^<{XSD}integer> ."
    );
    for (mut database, name) in Fixture::both().into_iter().zip(["a.nt", "a.ttl"]) {
        assert_eq!(database.load(name, &text), Ok(Some(9)));
        let expected = [
            r#"http://rdf.freebase.com/ns/m.01 name "Ada" en"#,
            "a b 100% x#y#z",
            "Io p io",
            "io p Io",
            r#"a name "Luna" es-419"#,
            &format!(r#"a born "1999-02-30" {XSD}date"#),
            &format!(r#"a born "0000" {XSD}gYear"#),
            &format!(r#"a code "007" {XSD}integer"#),
            &format!(r#"a code "7" {XSD}integer"#),
        ];
        assert_eq!(database.triples(), expected);
    }
}

#[test]
fn one_label_in_two_files_is_two_nodes() {
    for mut database in Fixture::both() {
        database
            .load("1.nt", "_:a <p> _:a .\n_:a <q> \"1\" .")
            .unwrap();
        database
            .load("2.nt", "_:a <p> _:a .\n_:a <q> \"2\" .")
            .unwrap();
        let expected = ["_0 p _0", "_0 q \"1\"", "_1 p _1", "_1 q \"2\""];
        assert_eq!(database.triples(), expected);
    }
}

#[test]
fn the_quads_of_dgraph_can_load_without_their_facets() {
    let text = "<m.0abc> <type.object.name> \"Ada (1815)\"@en .\n\
        <0x1> <friend> <0x2> <0x0> (since=2006-01-02T15:04:05, note=\"a) b\") .\n\
        <0x1> <age> \"36\"^^<xs:int> <0x0> .\n\
        _:uid.2 <dgraph.type> \"Person\".";
    let mut database = Fixture::new();
    let bare = text.replace("\"a) b\"", "a");
    let message = database.load("g01.rdf", bare).unwrap_err();
    assert!(
        message.starts_with("g01.rdf:2:28: in these facets, the facet `a` needs quotes"),
        "{message}"
    );
    database.options.drop_facets = true;
    database.load("g01.rdf", text).unwrap();
    let expected = [
        r#"m.0abc type.object.name "Ada (1815)" en"#,
        "0x1 friend 0x2 0x0",
        r#"0x1 age "36" xs:int 0x0"#,
        r#"_0 dgraph.type "Person""#,
    ];
    assert_eq!(database.triples(), expected);
}

#[test]
fn a_legacy_encoding_can_be_named() {
    let mut database = Fixture::new();
    database.options.encoding = "cp1252".parse().ok();
    database
        .load("1.nt", b"<a> <p> \"caf\xe9 \x80\" .")
        .unwrap();
    database.load("2.nt", "\u{feff}<b> <p> \"é\" .").unwrap();
    database.options.encoding = "Shift_JIS".parse().ok();
    database.load("3.ttl", b"<c> <p> '\x95\x5c' .").unwrap();
    assert!(
        database
            .load("4.ttl", b"<d> <p> '\x95 ' .")
            .unwrap_err()
            .contains("not Shift_JIS")
    );
    assert_eq!(
        database.triples(),
        ["a p \"café €\"", "b p \"é\"", "c p \"表\""]
    );
}

#[test]
fn a_base_resolves_relative_iris_in_any_syntax() {
    for name in ["a.nt", "a.ttl"] {
        let mut database = Fixture::new();
        database.options.base = Some("http://x.test/a/b".into());
        database.load(name, "<../s> <#p> <urn:o> .").unwrap();
        assert_eq!(
            database.triples(),
            ["http://x.test/s http://x.test/a/b#p urn:o"]
        );
    }
}

#[test]
fn strictness_refuses_what_the_grammars_do() {
    let mut database = Fixture::new();
    for (name, text) in [
        ("a.nt", "<s> <x:p> <x:o> ."),
        ("a.nt", "<x:s> <x:p> <x:o> <x:g> ."),
        ("a.nq", "<x:s t> <x:p> <x:o> ."),
        ("a.ttl", "<x:100%> <x:p> <x:o> ."),
        ("a.ttl", "<x:g> { <x:s> <x:p> 1 }"),
    ] {
        database.options.strict = false;
        assert!(database.load(name, text).is_ok(), "{text}");
        database.options.strict = true;
        let message = database.load(name, text).unwrap_err();
        assert!(
            message.starts_with(&format!("{name}:1:")),
            "{text}: {message}"
        );
    }
    assert_eq!(database.load("a.trig", "<g> { <s> <p> <> }"), Ok(Some(1)));
}

#[test]
fn bad_lines_can_be_skipped() {
    let mut database = Fixture::new();
    database.options.skip_errors = true;
    let text = b"what is this\r\n<a> <p> <b> .\n<a> <p> \"x .\n<a> <p> \"\xe9\" .\n<a> <p> <c> .";
    assert_eq!(database.load("a", text), Ok(Some(2)));
    let places = database
        .rejected
        .iter()
        .map(|(line, why)| (&line[..], &why[..6]));
    let expected = [
        ("what is this", "a:1:1:"),
        ("<a> <p> \"x .", "a:3:9:"),
        ("<a> <p> \"\u{fffd}\" .", "a:4:10"),
    ];
    assert_eq!(places.collect::<Vec<_>>(), expected);
    assert_eq!(database.load("b.nt", "nothing\nuseful"), Ok(Some(0)));
    assert_eq!(database.rejected.len(), 2);
}

#[test]
fn a_bad_statement_of_turtle_is_skipped_whole() {
    let mut database = Fixture::new();
    database.options.skip_errors = true;
    let text = "@prefix : <#> .\n:a :p :b ;\n   :q nope:c ;\n   :r :d .\n:e :p '''x.\n''' .\n\
        :g {\n:f :p \"open .\n:f :p :h .\n}\n:i :p ( .\n:j :p :k .\n:l :p";
    database.load("a.trig", text).unwrap();
    assert_eq!(
        database.triples(),
        [r#"#e #p "x.\n""#, "#f #p #h #g", "#j #p #k"]
    );
    let places = database
        .rejected
        .iter()
        .map(|(lines, why)| (&lines[..], why.split(' ').next().unwrap()));
    let expected = [
        (":a :p :b ;\n   :q nope:c ;\n   :r :d .", "a.trig:3:7:"),
        (":f :p \"open .", "a.trig:8:7:"),
        (":i :p ( .", "a.trig:11:9:"),
        (":l :p", "a.trig:13:6:"),
    ];
    assert_eq!(places.collect::<Vec<_>>(), expected);
}

#[test]
fn an_untidy_prefix_or_base_outlasts_a_bad_statement() {
    let mut database = Fixture::new();
    database.options.skip_errors = true;
    let text = "@prefix x: <x:a b\\u003E/> .\n@base <x:/100%/> .\nx:a ? .\nx:a x:p <c> .\n? .\n";
    database.load("a.ttl", text).unwrap();
    assert_eq!(database.triples(), ["x:a b>/a x:a b>/p x:/100%/c"]);
    assert!(
        database.rejected[1].1.starts_with("a.ttl:5:1: "),
        "{:?}",
        database.rejected
    );
}

#[test]
fn a_bad_statement_takes_neither_a_prefix_nor_a_brace_with_it() {
    let mut database = Fixture::new();
    database.options.skip_errors = true;
    let text = b"PREFIX e: <x:>\ne:a e:p \"caf\xE9\" .\ne:a e:p e:b .\n";
    database.load("a.ttl", text).unwrap();
    assert_eq!(database.triples(), ["x:a x:p x:b"]);

    let text = "<x:g> { <x:a> <x:p> 'x'@ko_rm } # end\n<x:c> <x:p> <x:d> .\n";
    database.load("b.trig", text).unwrap();
    assert_eq!(database.triples(), ["x:a x:p x:b", "x:c x:p x:d"]);
}

#[test]
fn a_line_is_a_version_only_if_that_is_all_it_is() {
    let mut database = Fixture::new();
    let text = "@prefix e: <x:> . e:a e:p \"\"\"\nversion 2\n\"\"\" .\n";
    database.load("a.ttl", text).unwrap();
    assert!(database.triples()[0].contains("version 2"));
}

#[test]
fn only_strictness_refuses_a_dash_in_a_name() {
    let (mut database, text) = (Fixture::new(), "@prefix d: <x:> . d:a d:p d:6–8 .");
    database.options.strict = true;
    let message = database.load("a.ttl", text).unwrap_err();
    assert!(
        message.starts_with("a.ttl:1:30: a prefixed name may not have `–` (U+2013)"),
        "{message}"
    );
    database.options.strict = false;
    assert_eq!(database.load("a.ttl", text), Ok(Some(1)));
}

#[test]
fn a_load_warns_of_names_that_it_cannot_have() {
    for mut database in Fixture::both() {
        database
            .load(
                "a.ttl",
                "@prefix e: <x:> . <a> <birthDate> 1; <Born> 2; <born> 3 .",
            )
            .unwrap();
        assert!(matches!(&database.remarks[..], [it] if it.ends_with("type=`born` means `Born`")));
        database
            .load(
                "b.ttl",
                "@prefix e: <y:> . <a> <birthdate> 1; <birthDate> 2 .",
            )
            .unwrap();
        assert!(database.remarks[0].starts_with("`birthdate` and `birthDate` differ only in case"));
        assert_eq!(
            database.remarks[1..],
            ["in queries, the prefix e: still means <x:>"]
        );
        database.check(
            r#"read (name="graphd:prefix" result=((value)))"#,
            r#"ok (("e: x:"))"#,
        );
    }
}
