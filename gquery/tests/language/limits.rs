//! Requests at and beyond each bound.

use gquery::protocol::DEPTH_MAX;

use crate::session::Session;

fn nested(verb: &str, open: &str, close: &str, depth: usize) -> String {
    format!(
        "{verb} ({}{})",
        open.repeat(depth - 1),
        close.repeat(depth - 1)
    )
}

#[test]
fn the_deepest_templates_are_written_and_read() {
    let mut session = Session::new();
    session.expect(
        &nested("write", "left->(", ")", DEPTH_MAX),
        "ok (@4095 (@4094 ...",
    );
    let read = nested("read", "left->(", ")", DEPTH_MAX).replacen('(', "(guid=@4095 ", 1);
    session.expect(&read, "ok ((-> @4095 ...");
    let anchored =
        nested("write", "left->(", ")", DEPTH_MAX).replacen('(', "(guid=@4095 anchor ", 1);
    session.expect(&anchored, "ok (@4095 (@4094 ...");
    session.expect(
        &nested("read", "left->(", ")", DEPTH_MAX + 1),
        "error TOOBIG ...",
    );
    session.expect(
        &nested("write", "(<-left ", ")", DEPTH_MAX + 1),
        "error TOOBIG ...",
    );
}

#[test]
fn the_deepest_alternatives_and_patterns_are_parsed() {
    let mut session = Session::new();
    session.expect(&nested("write", "{", "}", DEPTH_MAX), "ok (@0)");
    session.expect(
        &nested("read", "false | {left=null ", "}", DEPTH_MAX),
        "ok ((@0 ...",
    );
    session.expect(
        &nested("read", "false | (<-left ", ")", DEPTH_MAX),
        "error EMPTY ...",
    );
    session.expect(&nested("read", "{", "}", DEPTH_MAX + 1), "error TOOBIG ...");
    let lists = |depth| format!("(result={}{})", "(".repeat(depth), ")".repeat(depth));
    session.expect(&format!("write {}", lists(DEPTH_MAX - 1)), "ok (((...");
    session.expect(
        &format!("read {}", lists(DEPTH_MAX - 1)),
        "error SEMANTICS ...",
    );
    session.expect(&format!("read {}", lists(100_000)), "error TOOBIG ...");
}

#[test]
fn a_long_chain_of_alternatives_is_not_deep() {
    let branches: String = (0..20_000)
        .map(|value| format!("value=\"-{value}.5\" | "))
        .collect();
    Session::with_links(3).expect(
        &format!("read (result=guid {branches} value=\"2\")"),
        "ok @3",
    );
}

#[test]
fn variables_cannot_multiply_without_bound() {
    let mut session = Session::with_links(1);
    let chain = |length| {
        let links: String = (0..length).map(|n| format!("$v{n}=$v{} ", n + 1)).collect();
        format!("read (result=$v0 {links} $v{length}=guid)")
    };
    session.expect(&chain(63), "ok @0");
    session.expect(&chain(64), "error TOOBIG ...");
    session.expect(&chain(50_000), "error TOOBIG ...");
    let copies: String = (0..2000).map(|n| format!("$c{n}=$v ")).collect();
    session.expect(
        &format!("read ({copies} $v=({}))", "guid ".repeat(2000)),
        "error TOOBIG ...",
    );
}

#[test]
fn replies_cannot_multiply_without_bound() {
    let mut session = Session::new();
    session.database.settings_mut().memory_bytes_max = 1 << 20;
    let doubling = |verb| nested(verb, "result=(contents contents) left->(", ")", 60);
    session.expect(&doubling("write"), "error TOOBIG ...");
    session.expect(&nested("write", "left->(", ")", 60), "ok (@59 ...");
    session.expect(&doubling("read"), "error TOOBIG ...");
}

#[test]
fn values_are_bounded() {
    let mut session = Session::new();
    let long = "long ".repeat(20_000);
    session.database.settings_mut().value_bytes_max = long.len();
    session.expect(&format!("write (value=\"{long}\")"), "ok (@0)");
    assert!(session.ask("read (result=value)") == format!("ok \"{long}\""));
    for field in ["value", "name", "type"] {
        session.expect(
            &format!("write ((<-left {field}=\"{long}!\"))"),
            "error TOOBIG ...",
        );
    }
    let record = format!("(@0 null null string \"{long}!\" 0 true true true 2020 0 0 0)");
    session.expect(&format!("restore (\"6\" 0 1 {record})"), "error TOOBIG ...");
    session.expect("sync ()", "ok 1");
}

#[test]
fn tokens_modifiers_and_comments_are_bounded() {
    let mut session = Session::new();
    session.expect(
        &format!("read ({})", "{}".repeat(1 << 21)),
        "error TOOBIG ...",
    );
    session.expect(
        &format!("read {} ()", "timeout=1 ".repeat(1025)),
        "error TOOBIG ...",
    );
    session.expect(&format!("sync (:{}:) ()", " ".repeat(65_536)), "ok 0");
    session.expect(
        &format!("sync (:{}:) ()", " ".repeat(65_537)),
        "error LEXICAL ...",
    );
}
