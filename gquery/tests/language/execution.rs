//! What a script cannot show: raw bytes, costs, and the calls that a server makes.

use gquery::protocol::{Context, Kind, Request, ServerCommand, Settings};
use gquery::{Cost, Error, Label};

use crate::script::fits;
use crate::session::{Session, abbreviate};

/// A read that no index shortens.
const LONG_READ: &str =
    r#"(left!=null timestamp!=1999 sort=(name -value) pagesize=1 result=(timeout (value)))"#;

fn text(reply: &[u8]) -> String {
    abbreviate(str::from_utf8(reply).unwrap())
}

#[test]
fn b20_any_byte_survives_in_a_string() {
    let mut session = Session::new();
    session.ask_bytes(b"write (value=\"a\0b\xff\")");
    let read = session.ask_bytes(b"read (value=\"a\0b\xff\" result=value)");
    assert_eq!(read, b"ok \"a\0b\xff\"");
    assert!(
        session
            .ask_bytes(b"dump ()")
            .windows(6)
            .any(|bytes| bytes == b"\"a\0b\xff\"")
    );
}

#[test]
fn b21_value_ranges_sort_by_guid() {
    let mut session = Session::with_links(2500);
    session.expect(
        r#"read (value!=null sort=(-guid) pagesize=2 result=((guid)))"#,
        "ok ((@2500) (@2499))",
    );
    session.expect(
        r#"read (value>"98" sort=(value guid) pagesize=2 result=((value)))"#,
        r#"ok (("99") ("100"))"#,
    );
}

#[test]
fn cost_limits_stop_long_requests_only() {
    let mut session = Session::with_links(5000);
    session.expect(
        r#"read cost="dr=0" (guid=@1 result=value)"#,
        r#"ok cost="..." "0""#,
    );
    session.expect(
        &format!(r#"read cost="dr=10" {LONG_READ}"#),
        r#"error COST cost="..." "...dr=...""#,
    );
    session.expect(
        &format!(r#"read cost~="dr=10" {LONG_READ}"#),
        r#"ok cost="..." ("dr=..." ("4999"))"#,
    );
    session.expect(
        &format!(r#"read cost="dr=1000000" {LONG_READ}"#),
        r#"ok cost="..." (null ("4999"))"#,
    );

    session.database.settings_mut().cost_limits = "dr=10 dw=10".parse().unwrap();
    session.expect(
        &format!(r#"read cost="dr=1000000" {LONG_READ}"#),
        "error COST ...",
    );
    session.expect(
        &format!("write ({})", "(<-left)".repeat(200)),
        "error COST ...",
    );
    session.expect("write ()", "ok (@5001)");
}

#[test]
fn instance_ids_must_agree() {
    let mut session = Session::new();
    session.database.settings_mut().instance_id = Some("West1".parse().unwrap());
    session.expect(r#"write dateline="" ()"#, r#"ok dateline="West1,@1" (@0)"#);
    session.expect(r#"read dateline="West1,@1" ()"#, "ok ...");
    session.expect(r#"read dateline="west1,@1" ()"#, "error DATELINE ...");
    session.expect(r#"read dateline="@1" ()"#, "error DATELINE ...");
}

#[test]
fn a_long_read_gives_up_or_is_stopped() {
    let store = Session::with_links(5000).database.writer_mut().store();
    let (settings, long) = (Settings::default(), format!("read id=1 {LONG_READ}"));
    let mut out = b"earlier\n".to_vec();
    let mut attempt = |text: &str| {
        let outcome = Request::parse(text.as_bytes()).try_read(
            store.snapshot(),
            Context::new(&settings),
            2000,
            &mut out,
        );
        outcome.is_some()
    };
    assert!(!attempt(&long));
    assert!(attempt(r#"read (value="7" result=guid)"#));

    let mut stop = |_: &Cost| Err(Error::new(Label::Shutdown, "bye"));
    let context = Context::new(&settings).supervised(&mut stop);
    let outcome = Request::parse(b"verify id=2 ()").read(store.snapshot(), context, &mut out);
    assert_eq!(outcome.error, Some(Label::Shutdown));
    assert_eq!(
        text(&out),
        "earlier\nok @8\nerror SHUTDOWN id=\"2\" \"bye\"\n"
    );
}

#[test]
fn writes_see_each_other_before_their_commit() {
    let mut session = Session::new();
    let (settings, mut out) = (Settings::default(), Vec::new());
    for name in ["a", "a", "b"] {
        let write = format!("write (name=\"{name}\" unique=name)");
        Request::parse(write.as_bytes()).write(
            session.database.writer_mut(),
            Context::new(&settings),
            &mut out,
        );
    }
    assert!(fits(&text(&out), "ok (@0)\nerror EXISTS ...\nok (@1)\n"));
    session.expect("read ()", "error EMPTY ...");
    session.database.writer_mut().commit().unwrap();
    session.expect("read (result=((name)))", r#"ok (("a") ("b"))"#);
}

#[test]
fn a_dump_keeps_to_its_snapshot() {
    let mut session = Session::with_links(5000);
    let whole = session.ask("dump ()");
    let (snapshot, mut out) = (session.database.writer_mut().store().snapshot(), Vec::new());
    let outcome =
        Request::parse(b"dump ()").read(snapshot, Context::new(&Settings::default()), &mut out);
    assert!(out.len() < 300_000);
    session.expect("restore (\"6\" 0 0)", "ok");
    let mut rest = outcome.rest.unwrap();
    while rest.next_chunk(&mut out) {}
    assert!(text(&out) == whole + "\n");
}

#[test]
fn a_server_gets_its_commands_normalised() {
    let request = Request::parse(b"status (Replica-Details (diary 3))");
    let Kind::Server(ServerCommand::Status(subjects)) = request.kind() else {
        panic!("{request:?}")
    };
    let subjects: Vec<_> = subjects
        .iter()
        .map(|subject| (subject.name.as_str(), subject.number))
        .collect();
    assert_eq!(subjects, [("replicadetails", None), ("diary", Some(3))]);

    let request = Request::parse(b"set (log_level=(a \"b\") access=read-only)");
    let Kind::Server(ServerCommand::Set(assignments)) = request.kind() else {
        panic!("{request:?}")
    };
    let assignments: Vec<_> = assignments
        .iter()
        .map(|set| {
            (
                set.name.as_str(),
                text(&set.values.join(&b' ')),
                set.is_list,
            )
        })
        .collect();
    assert_eq!(
        assignments,
        [
            ("loglevel", "a b".to_owned(), true),
            ("access", "read-only".to_owned(), false)
        ]
    );
}

#[test]
fn a_reader_changes_nothing() {
    let session = Session::new();
    assert_eq!(
        session
            .database
            .reader()
            .execute("write ()", &mut Vec::new()),
        Some(Label::ReadOnly)
    );
}

#[test]
fn explain_gives_the_plan_of_a_read_even_if_nothing_matches() {
    let folder = tempfile::tempdir().unwrap();
    let mut database = gquery::Database::open(folder.path(), Default::default()).unwrap();
    let mut ask = |request: &str| {
        let mut reply = Vec::new();
        database.execute(request, &mut reply);
        String::from_utf8(reply).unwrap()
    };
    ask("write (value=\"a\")");
    let plan = ask("explain (value=\"a\" sort=name)");
    assert_eq!(plan, ask("explain read (value=\"a\" sort=name)"));
    assert!(
        plan.starts_with("ok (\"and: estimated 1 rows at most, found 1;"),
        "{plan}"
    );
    assert!(
        plan.contains("(\"sort: won by a pass over all matches;"),
        "{plan}"
    );
    assert!(ask("explain (value=\"b\")").contains("value='b': produces 0 ids"));
}

#[test]
fn a_restore_is_read_before_it_reaches_the_writer() {
    let (folder, settings) = (tempfile::tempdir().unwrap(), &Settings::default());
    let mut database = gquery::Database::open(folder.path(), gindex::Options::default()).unwrap();
    let writer = database.writer_mut();
    let text = |value: &str| {
        let guid = "00000012400034568000000000000000";
        format!(
            r#"restore ("6" 0 1 ({guid} null "n" 2 "{value}" 0 true true true 2024-06-01 0 0 0))"#
        )
    };
    let (first, second) = (text("prepared"), text("ignored"));
    let request = Request::parse(first.as_bytes());
    assert!(request.needs_preparing());
    let prepared = request.prepare(&writer.store().snapshot(), Context::new(settings));
    assert!(prepared.bytes() > 0 && prepared.bytes() < first.len());

    // The writer takes the records from what was prepared, and not from the text.
    let mut reply = Vec::new();
    Request::parse(second.as_bytes()).write_prepared(
        prepared,
        writer,
        Context::new(settings),
        &mut reply,
    );
    assert_eq!(reply, b"ok\n");
    let snapshot = writer.store().snapshot();
    assert_eq!(snapshot.primitive(0).value, Some(&b"prepared"[..]));
}
