//! A full or failing disk, as a client sees it.

use std::io;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gindex::{Change, Disk};

use crate::harness::{ANY_PORT, Client, Process, TestServer};

#[derive(Debug, Default)]
pub(crate) struct Breakable {
    pub(crate) is_full: AtomicBool,
    pub(crate) fails_next_sync: AtomicBool,
}

impl Disk for Breakable {
    fn change(
        &self,
        _: &Path,
        change: Change,
        perform: &mut dyn FnMut() -> io::Result<()>,
    ) -> io::Result<()> {
        match change {
            Change::Write(..) | Change::Create if self.is_full.load(Relaxed) => {
                Err(io::Error::from_raw_os_error(libc::ENOSPC))
            }
            Change::Sync if self.fails_next_sync.swap(false, Relaxed) => {
                Err(io::Error::from_raw_os_error(libc::EIO))
            }
            _ => perform(),
        }
    }
}

fn breakable(sync: bool) -> (TestServer, Arc<Breakable>) {
    let disk = Arc::new(Breakable::default());
    let server = TestServer::with(|config| (config.disk, config.sync) = (disk.clone(), sync));
    (server, disk)
}

fn values(client: &mut Client) -> String {
    client.ok("read (value!=null result=((value)))")
}

#[test]
fn a_full_disk_fails_writes_until_there_is_room() {
    for sync in [true, false] {
        let (server, disk) = breakable(sync);
        let mut client = server.connect();
        client.ok("write (value=\"before\")");
        disk.is_full.store(true, Relaxed);
        client.send("write (value=\"lost\")\nwrite (value=\"lost\" key=value)\n");
        for _ in 0..2 {
            let reply = client.reply();
            assert!(
                reply.starts_with("error SYSTEM") && reply.contains("No space"),
                "{reply}"
            );
        }
        client.fails("restore (\"6\" 0 0)", "SYSTEM");
        assert_eq!(values(&mut client), "((\"before\"))");
        disk.is_full.store(false, Relaxed);
        client.ok("write (value=\"after\")");
        let server = server.restart();
        assert_eq!(values(&mut server.connect()), "((\"before\") (\"after\"))");
    }
}

#[test]
fn no_acknowledgement_follows_a_failed_sync() {
    // The last is too large for memory, so the first sync that it meets is an index's.
    let heavy = format!("write (name=\"{}\")", "n".repeat(3 << 20));
    for (sync, syncing) in [
        (true, "write ()"),
        (false, "sync ()"),
        (false, "set (sync=true)"),
        (false, &heavy),
    ] {
        let (server, disk) = breakable(sync);
        let mut client = server.connect();
        client.ok("write (value=\"before\")");
        disk.fails_next_sync.store(true, Relaxed);
        assert!(client.fails(syncing, "SYSTEM").contains("cannot sync"));
        for request in [
            "write (value=\"after\")",
            "write (value=\"before\" key=value)",
            "sync ()",
            "restore (\"6\" 0 0)",
        ] {
            assert!(client.fails(request, "SYSTEM").contains("opened again"));
        }
        assert_eq!(values(&mut client), "((\"before\"))");
        assert!(server.running.stop().is_err());
        let server = TestServer::in_folder(server.folder, |_| {});
        assert_eq!(values(&mut server.connect()), "((\"before\"))");
        server.connect().ok("write ()");
    }
}

#[test]
fn a_killed_server_starts_again_though_it_cannot_write_a_byte() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Process::start(folder.path(), "-d db");
    start().connect().ok("write (value=\"before\")");

    let mut limited = Command::new("sh");
    let script = format!("ulimit -f 0 && exec \"$0\" -d db -i {ANY_PORT}");
    limited
        .args(["-c", &script, env!("CARGO_BIN_EXE_graphd")])
        .current_dir(&folder);
    let server = Process::spawn(limited);
    let mut client = server.connect();
    client.fails("write (value=\"lost\")", "SYSTEM");
    assert_eq!(values(&mut client), "((\"before\"))");
    drop(server);

    let server = start();
    server.connect().ok("write (value=\"after\")");
    assert_eq!(values(&mut server.connect()), "((\"before\") (\"after\"))");
}
