//! Reads of the past under the system's clock. `scripts/past.txt` has those under a counter.

use gindex::Options;
use gquery::Database;

use crate::session::{Session, expand};

#[test]
fn a_restored_stamp_in_the_future_does_not_move_the_clock() {
    let folder = tempfile::tempdir().unwrap();
    let mut database = Database::open(folder.path(), Options::default()).unwrap();
    let mut reply = Vec::new();
    let restore = r#"restore ("6" 0 1 (@0 null null string "x" 0 true true true 2100 0 0 0))"#;
    database.execute(expand(restore), &mut reply);
    database.execute(r#"write (value="y" result=guid)"#, &mut reply);
    database.execute(
        r#"read asof=2099 (timestamp<2099 result=value)"#,
        &mut reply,
    );
    assert_eq!(
        String::from_utf8_lossy(&reply).lines().last(),
        Some(r#"ok "y""#)
    );
}

#[test]
fn a_write_of_more_primitives_than_a_second_has_ticks_is_whole() {
    let mut session = Session::with_links(12_000);
    session.expect("write ()", "ok (@12001)");
    session.expect("read asof=1970-01-01T00:00:00 (result=count)", "ok 12001");
}
