//! A damaged database, as its operator meets it.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::harness::{Process, guid, run};

const REQUESTS: usize = 300;

/// A folder whose `db` has requests of three primitives each, and an index file.
fn database() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let write = |turn| {
        format!(
            "write (value=\"{turn}\" (<-left name=\"{}\") (<-left))\n",
            "n".repeat(900)
        )
    };
    fs::write(
        folder.path().join("requests"),
        (0..REQUESTS).map(write).collect::<String>(),
    )
    .unwrap();
    let requests = fs::File::open(folder.path().join("requests")).unwrap();
    let written = crate::harness::graphd(folder.path(), "-d db -b -S -y")
        .stdin(requests)
        .output();
    assert!(written.unwrap().status.success());
    folder
}

fn file(folder: &Path, prefix: &str) -> PathBuf {
    let names = fs::read_dir(folder.join("db/history-1")).unwrap();
    let names = names.map(|entry| entry.unwrap().path());
    names
        .filter(|path| {
            path.file_name()
                .unwrap()
                .to_str()
                .unwrap()
                .starts_with(prefix)
        })
        .min()
        .unwrap()
}

fn flip(path: &Path, at: usize) {
    let mut bytes = fs::read(path).unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn verify_accepts_a_sound_database_and_mends_an_index() {
    let folder = database();
    let verify = || run(folder.path(), "-d db --verify", "");
    let sound = verify();
    assert!(
        sound.code == Some(0) && sound.out.contains("sound: 900 primitives"),
        "{}",
        sound.err
    );
    flip(&file(folder.path(), "index-"), 5000);
    let mended = verify();
    assert!(
        mended.out == sound.out && mended.err.contains("rebuilt"),
        "{}",
        mended.err
    );
    assert_eq!(verify().err, "");

    let _server = Process::start(folder.path(), "-d db");
    assert!(verify().err.contains("in use"));
    assert!(
        run(folder.path(), "-d none --verify", "")
            .err
            .contains("no database")
    );
}

#[test]
fn damage_in_the_middle_fails_only_the_requests_that_touch_it() {
    let folder = database();
    flip(&file(folder.path(), "log"), 3 * 4096 + 7);
    let place = "log is damaged at byte 12288";
    let server = Process::start(folder.path(), "-d db");
    let mut client = server.connect();
    for request in [
        &format!("read (guid={})", guid(400)),
        "dump ()",
        "verify ()",
    ] {
        assert!(client.fails(request, "SYSTEM").contains(place));
    }
    assert_eq!(client.ok("read (value=\"299\" result=guid)"), guid(897));
    drop(server);

    let verified = run(folder.path(), "-d db --verify", "");
    assert!(
        verified.code == Some(1) && verified.err.contains(place),
        "{}",
        verified.err
    );
}

#[test]
fn a_server_that_cannot_start_names_the_command_that_salvages() {
    let folder = database();
    let dump = |arguments, range| run(folder.path(), arguments, &format!("dump ({range})\n")).out;
    let expected = dump("-d db -y", "end=381");
    let log = fs::File::options()
        .write(true)
        .open(file(folder.path(), "log"));
    log.unwrap().set_len(3 * 4096 + 7).unwrap();

    let refused = run(folder.path(), "-d db -y", "");
    assert!(refused.code == Some(1) && refused.err.contains("log is damaged at byte 12295"));
    let advice = refused
        .err
        .lines()
        .find_map(|line| line.strip_prefix("    graphd "));
    let salvaged = run(folder.path(), advice.unwrap(), "");
    assert!(
        salvaged.out.contains("the first 381 primitives"),
        "{}",
        salvaged.err
    );
    assert_eq!(dump("-d NEW_DIR -y", ""), expected);
    assert_eq!(run(folder.path(), "-d NEW_DIR --verify", "").code, Some(0));
}

#[test]
fn a_file_cut_under_a_server_ends_it_with_the_name_of_the_file() {
    for name in ["heap", "log", "index-"] {
        let folder = database();
        let mut server = Process::start(folder.path(), "-d db -S");
        let (path, mut client) = (file(folder.path(), name), server.connect());
        fs::write(&path, "").unwrap();
        client.send("verify ()\n");
        let (status, log) = server.wait();
        assert_eq!(status.code(), Some(1), "{log}");
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(log.contains(&format!("db/history-1/{name} ")), "{log}");
        if name.starts_with("index-") {
            let server = Process::start(folder.path(), "-d db -S");
            assert_eq!(server.connect().ok("status (poison)"), "(())");
            assert_eq!(server.connect().ok("verify ()"), "(0)");
        }
    }
}

#[test]
fn a_cut_that_raises_no_signal_is_found_too_and_the_journal_mends_it() {
    let folder = database();
    let mut server = Process::start(folder.path(), "-d db");
    let mut client = server.connect();
    client.ok("write (value=\"kept\")");
    let heap = fs::File::options()
        .write(true)
        .open(file(folder.path(), "heap"))
        .unwrap();
    heap.set_len(heap.metadata().unwrap().len() - 2).unwrap();
    client.send("write (value=\"after a gap\")\n");
    assert!(
        client
            .next()
            .is_none_or(|reply| reply.starts_with("error SYSTEM"))
    );
    let (status, log) = server.wait();
    assert!(
        status.code() == Some(1) && log.contains("history-1/heap is damaged"),
        "{log}"
    );
    let read = run(
        folder.path(),
        "-d db -y",
        "read (value=\"kept\" result=value)\n",
    );
    assert_eq!(read.out, "ok \"kept\"\n");
}
