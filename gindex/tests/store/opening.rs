//! Locks, erasure, growth and the clock.

use std::os::unix::fs::PermissionsExt;

use fastrand::Rng;
use gindex::{Error, Options, Primitive, Timestamp, Versions, Writer};

use crate::damage::files;
use crate::model::{self, Model};

#[test]
fn a_second_writer_is_told_who_holds_the_database() {
    let folder = tempfile::tempdir().unwrap();
    let first = model::open(folder.path());
    let error = Writer::open(&folder, Options::default()).unwrap_err();
    assert!(
        error
            .to_string()
            .contains(&format!("in use by process {}", std::process::id())),
        "{error}"
    );
    drop(first);
    model::open(folder.path());
}

#[test]
fn a_database_is_created_only_if_asked_and_is_private() {
    let parent = tempfile::tempdir().unwrap();
    let (folder, mut options) = (parent.path().join("a/b"), Options::default());
    options.create = false;
    assert!(matches!(
        Writer::open(&folder, options),
        Err(Error::Missing(_))
    ));
    assert!(!folder.exists());
    model::open(&folder);
    for path in files(&folder, "").iter().chain([&folder]) {
        assert_eq!(
            path.metadata().unwrap().permissions().mode() & 0o077,
            0,
            "{path:?}"
        );
    }
}

#[test]
fn only_old_histories_are_deleted_and_not_what_is_named_like_one() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [
        "history-1/notes",
        "history-2019/index-cards",
        "history-2020",
        "history-7/index-0-9.new",
    ];
    let paths = paths.map(|name| folder.path().join(name));
    for path in &paths {
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, "text").unwrap();
    }
    model::open(folder.path()).erase(5).unwrap();
    assert_eq!(paths.map(|path| path.exists()), [true, true, true, false]);
}

#[test]
fn a_later_history_writes_over_no_file_of_a_user() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = model::open(folder.path());
    let paths = ["history-2/journal", "history-1/index-cards"].map(|it| folder.path().join(it));
    for path in &paths {
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, "Dear diary").unwrap();
    }
    assert!(matches!(writer.erase(5), Err(Error::Foreign(path)) if path == paths[0]));
    drop(writer);
    model::open(folder.path());
    for path in &paths {
        assert_eq!(std::fs::read(path).unwrap(), b"Dear diary");
    }
}

#[test]
fn a_snapshot_outlives_the_history_that_it_shows() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Rng::with_seed(0));
    let (mut old, mut new, mut writer) = (
        Model::default(),
        Model::default(),
        model::open(folder.path()),
    );
    old.append(&mut writer, &mut random, 300).unwrap();
    writer.commit().unwrap();
    let before = writer.store().snapshot();
    writer.erase(5).unwrap();
    new.append(&mut writer, &mut random, 200).unwrap();
    writer.commit().unwrap();

    assert_eq!(
        (before.horizon(), writer.store().snapshot().database_id()),
        (300, 5)
    );
    old.assert_starts_with(&before, 10);
    new.assert_starts_with(&writer.store().snapshot(), 10);
    assert!(!folder.path().join("history-1").exists());
}

#[test]
fn a_snapshot_outlives_the_mapping_that_the_heap_outgrows() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(&folder, Options::default()).unwrap();
    writer
        .append(&Primitive {
            value: Some(b"small"),
            ..Primitive::node(Timestamp::MIN)
        })
        .unwrap();
    writer.commit().unwrap();
    let before = writer.store().snapshot();
    let large = vec![b'x'; 17 << 20];
    writer
        .append(&Primitive {
            name: Some(&large),
            ..Primitive::node(Timestamp::MIN)
        })
        .unwrap();
    writer.commit().unwrap();

    assert_eq!(before.value(0), Some(&b"small"[..]));
    let after = writer.store().snapshot();
    assert!(
        after.name(1) == Some(&large)
            && after.index(Versions::All).values_like(b"small").contains(0)
    );
}

#[test]
fn a_primitive_cannot_point_beyond_itself_or_replace_itself() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = model::open(folder.path());
    let node = Primitive::node(Timestamp::MIN);
    for primitive in [
        Primitive {
            links: [None, Some(1), None, None],
            ..node
        },
        Primitive {
            previous: Some(0),
            ..node
        },
    ] {
        assert!(matches!(writer.append(&primitive), Err(Error::Refused(_))));
    }
    assert_eq!(writer.horizon(), 0);
}

#[test]
fn the_clock_survives_reopening_and_ignores_explicit_timestamps() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = model::open(folder.path());
    assert_eq!([writer.tick().ticks(), writer.tick().ticks()], [0, 1]);
    writer.append(&Primitive::node(Timestamp::MAX)).unwrap();
    writer.commit().unwrap();
    drop(writer);
    assert_eq!(model::open(folder.path()).tick().ticks(), 2);
}
