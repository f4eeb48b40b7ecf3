//! Commits that are not visible yet, and those that are dropped again.

use gindex::{Horizon, Primitive, Timestamp, Versions, Writer};

use crate::model;

fn commit(writer: &mut Writer, count: u32, value: &str) {
    for _ in 0..count {
        let mut primitive = Primitive::node(Timestamp::MIN);
        primitive.value = Some(value.as_bytes());
        writer.append(&primitive).unwrap();
    }
    writer.commit().unwrap();
}

fn visible(writer: &Writer, value: &str) -> (Horizon, usize) {
    let snapshot = writer.store().snapshot();
    let found = snapshot.index(Versions::All).values_like(value.as_bytes());
    (snapshot.horizon(), found.len())
}

#[test]
fn readers_see_what_is_revealed_and_the_writer_sees_all() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = model::open(folder.path());
    commit(&mut writer, 4, "a");
    writer.reveal(3);
    (0..100).for_each(|_| commit(&mut writer, 2, "a"));
    writer.await_merges();
    assert_eq!(visible(&writer, "a"), (3, 3));
    assert_eq!(writer.snapshot().unwrap().horizon(), 204);
    for horizon in [6, 7, 190, 204] {
        writer.reveal(horizon);
        assert_eq!(visible(&writer, "a"), (horizon, horizon as usize));
        let hash = writer.store().committed().history_hash_at(horizon);
        assert_eq!(writer.store().snapshot().history_hash(), hash);
    }
    commit(&mut writer, 1, "a");
    assert_eq!(visible(&writer, "a"), (204, 204));
}

#[test]
fn a_truncated_history_is_as_if_its_tail_had_never_been() {
    for horizon in [0, 1, 255, 256, 700, 999] {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = model::open(folder.path());
        (0..10).for_each(|_| commit(&mut writer, 100, "old"));
        let old = writer.store().snapshot();
        writer.truncate(horizon).unwrap();
        assert_eq!(writer.history_hash().unwrap(), old.history_hash_at(horizon));
        commit(&mut writer, 300, "new");
        for _ in 0..2 {
            assert_eq!(visible(&writer, "old"), (horizon + 300, horizon as usize));
            assert_eq!(visible(&writer, "new").1, 300);
            drop(writer);
            writer = model::open(folder.path());
        }
        assert_eq!(old.value(999), Some(&b"old"[..]));
    }
}
