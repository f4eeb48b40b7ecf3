//! Whole databases, through a dump and a restore.

use crate::session::Session;

/// Restores the dump of `source`, `page_size` records at a time, and compares the dumps.
fn assert_survives(source: &mut Session, page_size: usize) {
    let size: usize = source.ask("sync ()")["ok ".len()..].parse().unwrap();
    let mut copy = Session::new();
    copy.expect("write (name=\"to be erased\")", "ok (@0)");
    for start in (0..size).step_by(page_size) {
        let page = source.ask(&format!("dump (start={start} pagesize={page_size})"));
        copy.expect(&page.replacen("ok", "restore", 1), "ok");
    }
    assert!(copy.ask("dump ()") == source.ask("dump ()"));
    copy.expect("verify ()", "ok (0)");
}

#[test]
fn random_histories_survive() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut session = Session::new();
    session.expect("write ()", "ok (@0)");
    for written in 1..300 {
        let target = random.usize(..written);
        let text: String = (0..random.usize(..6))
            .map(|_| {
                random
                    .choice(["a", " ", "\\n", "\\\"", "\\\\", "é", "(", "\0"])
                    .unwrap()
            })
            .collect();
        let clauses = [
            format!("guid~=@{target}"),
            format!("left=@{target}"),
            format!("right->(scope=@{target})"),
            format!("name=\"{text}\""),
            format!("value=\"{text}\""),
            format!("type=\"t{}\"", random.u8(..5)),
            format!("datatype={}", random.u8(1..)),
            format!("timestamp={}", random.u32(1970..2106)),
            "live=false".to_owned(),
            "archival=false".to_owned(),
        ];
        let chosen: Vec<_> = clauses
            .into_iter()
            .filter(|_| random.u8(..3) == 0)
            .collect();
        session.expect(&format!("write ({})", chosen.join(" ")), "ok ...");
    }
    assert_survives(&mut session, 1000);
    assert_survives(&mut session, 37);
}

#[test]
fn a_dump_of_many_chunks_survives() {
    assert_survives(&mut Session::with_links(5000), 10_000);
}

#[test]
fn foreign_guids_survive() {
    let mut session = Session::new();
    let record = |serial| format!("({serial:032x} \"t\" null null null 0 true true 2005 0 0 0)");
    session.expect(
        &format!(
            "restore (\"1\" 0 2 {} {})",
            record(1u64 << 34),
            record((1 << 34) + 1)
        ),
        "ok",
    );
    assert_survives(&mut session, 1000);
    assert_survives(&mut session, 1);
}
