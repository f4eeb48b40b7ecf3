//! Loads RDF files, and reads back what they became.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use gindex::{Options, Writer};
use gquery::Database;
use gquery::rdf::{self, Outcome};
use tempfile::TempDir;

struct Fixture {
    database: Database,
    folder: TempDir,
}

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut database = Database::open(folder.path().join("db"), Options::default()).unwrap();
        database.writer_mut().set_sync(false);
        Self { database, folder }
    }

    fn writer(&mut self) -> &mut Writer {
        self.database.writer_mut()
    }

    /// The triples that were added, or the error without the file's folder.
    fn load(&mut self, name: &str, content: impl AsRef<[u8]>) -> Result<Option<u64>, String> {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        match rdf::load(self.writer(), &path, |_| {}) {
            Ok(Outcome::Loaded { added, .. }) => Ok(Some(added)),
            Ok(Outcome::Skipped) => Ok(None),
            Err(error) => Err(error.to_string().replace(path.to_str().unwrap(), name)),
        }
    }

    fn ask(&mut self, request: &str) -> String {
        let mut reply = Vec::new();
        self.database.execute(request, &mut reply);
        String::from_utf8(reply).unwrap().trim_end().to_owned()
    }

    #[track_caller]
    fn check(&mut self, request: &str, reply: &str) {
        assert_eq!(self.ask(request), reply, "{request}");
    }

    fn delete(&mut self, clauses: &str) {
        let found = self.ask(&format!("read ({clauses} result=guid)"));
        let guid = found.strip_prefix("ok ").unwrap();
        assert!(
            self.ask(&format!("write (guid={guid} live=false)"))
                .starts_with("ok")
        );
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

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
fn a_text_loads_once_however_it_is_stored() {
    let text =
        "_:a <name> \"Żółć 🪐\" .\r\n".to_owned() + &"# 🪐\n".repeat(15_000) + "_:b <name> \"b\" .";
    let (marked, (head, tail)) = (format!("\u{feff}{text}"), text.as_bytes().split_at(13));
    let forms = [
        text.clone().into_bytes(),
        marked.clone().into_bytes(),
        [gzip(head), gzip(b""), gzip(tail)].concat(),
        utf16(&text, u16::to_be_bytes),
        gzip(&utf16(&marked, u16::to_le_bytes)),
    ];
    let mut database = Fixture::new();
    assert_eq!(database.load("first", &forms[4]), Ok(Some(2)));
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
    assert_eq!(database.load("first", &forms[4]), Ok(Some(2)));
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
            "a.nt:2:13: byte 0xE9 is not UTF-8",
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
        (b"BZh91AY&SY", "a.nt: the file is compressed with bzip2"),
        (b"\xff\xfe#\0#", "a.nt: the UTF-16 text is cut short"),
        (
            b"\xff\xfe#\0\0\xd8",
            "a.nt: the UTF-16 text has half of a surrogate pair",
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
