//! A database of format 1, which every later release must open.
//!
//! `tests/format-1/make` has made it. If this test fails, the format has changed: make the code read
//! the old files, and leave them as they are.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::run;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/format-1")
        .join(name)
}

#[test]
fn a_folder_of_format_1_gives_its_dump_and_its_answers_from_its_own_index() {
    let folder = tempfile::tempdir().unwrap();
    let copied = Command::new("cp")
        .arg("-R")
        .arg(fixture("db"))
        .arg(folder.path())
        .status();
    assert!(copied.unwrap().success());
    let index_files = || {
        let entries = fs::read_dir(folder.path().join("db/history-2"))
            .unwrap()
            .map(Result::unwrap);
        let indexes =
            entries.filter(|entry| entry.file_name().to_str().unwrap().starts_with("index-"));
        indexes
            .map(|entry| {
                (
                    entry.file_name(),
                    entry.metadata().unwrap().modified().unwrap(),
                )
            })
            .collect::<Vec<_>>()
    };
    let before = index_files();
    assert_eq!(before.len(), 1);

    let text = |name| fs::read_to_string(fixture(name)).unwrap();
    for (requests, replies) in [
        ("dump ()\n".into(), text("dump")),
        (text("reads"), text("replies")),
    ] {
        let served = run(folder.path(), "-D db -y", &requests);
        assert!(served.out == replies, "{requests:.20} {:.2000}", served.out);
        assert!(!served.err.contains("index"), "{}", served.err);
    }
    let verified = run(folder.path(), "-d db --verify", "");
    assert_eq!((verified.code, verified.err.as_str()), (Some(0), ""));
    // Opening removes an index file that it does not use, and a rebuilt one would be newer.
    assert_eq!(index_files(), before);
}
