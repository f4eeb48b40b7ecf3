//! What survives a kill, a stop and a restart.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use rustix::process::Signal;

use crate::harness::{ANY_PORT, Client, Process, TestServer, eventually, graphd, run};

const PARTS: usize = 5;

fn strings(data: &str) -> Vec<String> {
    data.split('"')
        .skip(1)
        .step_by(2)
        .map(String::from)
        .collect()
}

/// Writes in small pipelines until the server is gone. Returns the names that were acknowledged.
fn write_until_gone(mut client: Client, writer: &str, total: &AtomicUsize) -> Vec<String> {
    let parts = format!("(<-left type=\"part\" value=\"{}\")", "p".repeat(100)).repeat(PARTS);
    let mut acknowledged = Vec::new();
    loop {
        let names: Vec<_> = (0..3)
            .map(|turn| format!("{writer}n{}", acknowledged.len() + turn))
            .collect();
        let requests: String = names
            .iter()
            .map(|name| format!("write (type=\"whole\" name=\"{name}\" {parts})\n"))
            .collect();
        if client
            .socket
            .get_mut()
            .write_all(requests.as_bytes())
            .is_err()
        {
            return acknowledged;
        }
        for name in names {
            let Some(reply) = client.next() else {
                return acknowledged;
            };
            assert!(reply.starts_with("ok "), "{reply}");
            acknowledged.push(name);
            total.fetch_add(1, Relaxed);
        }
    }
}

/// Sends `signal` to a server that four clients are writing to.
fn interrupt_writers(
    server: &mut Process,
    round: usize,
    writes: usize,
    signal: Signal,
) -> Vec<String> {
    let total = &AtomicUsize::new(0);
    thread::scope(|scope| {
        let start = |writer| {
            let client = server.connect();
            scope.spawn(move || write_until_gone(client, &format!("r{round}w{writer}"), total))
        };
        let writers: Vec<_> = (0..4).map(start).collect();
        eventually(|| {
            total.load(Relaxed) >= writes || writers.iter().any(|writer| writer.is_finished())
        });
        server.signal(signal);
        writers
            .into_iter()
            .flat_map(|writer| writer.join().unwrap())
            .collect()
    })
}

/// The names of all writes in the database, each of which must be whole.
fn whole_writes(client: &mut Client) -> BTreeSet<String> {
    let whole = format!(
        "read (type=\"whole\" pagesize=65536 result=((name)) (<-left type=\"part\" count={PARTS}))"
    );
    let names = strings(&client.ok(&whole));
    assert_eq!(
        client.ok("read (type=\"whole\" result=count)"),
        names.len().to_string()
    );
    assert_eq!(
        client.ok("read (type=\"part\" result=count)"),
        (PARTS * names.len()).to_string()
    );
    names.into_iter().collect()
}

/// `KILL_ROUNDS` asks for a longer run.
#[test]
fn a_killed_server_has_every_acknowledged_write_and_no_part_of_another() {
    let rounds = std::env::var("KILL_ROUNDS").map_or(8, |rounds| rounds.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(9);
    let mut acknowledged = BTreeSet::new();
    for round in 0..rounds {
        // Without a sync, a write still outlives its process.
        let arguments = ["-d db -S", "-d db"][round % 2];
        let mut server = Process::start(folder.path(), arguments);
        let writes = random.usize(1..100);
        acknowledged.extend(interrupt_writers(&mut server, round, writes, Signal::KILL));
        server.wait();
        let mut recovering = graphd(folder.path(), "-d db -y").spawn().unwrap();
        thread::sleep(Duration::from_micros(random.u64(..30_000)));
        recovering.kill().and_then(|()| recovering.wait()).unwrap();

        let server = Process::start(folder.path(), arguments);
        assert!(whole_writes(&mut server.connect()).is_superset(&acknowledged));
    }
    assert!(acknowledged.len() >= rounds);
    let verified = run(folder.path(), "-d db --verify", "");
    assert_eq!(verified.code, Some(0), "{}", verified.err);
    println!(
        "{rounds} rounds, {} acknowledged writes; {}",
        acknowledged.len(),
        verified.out
    );
}

#[test]
fn a_stopped_server_has_acknowledged_exactly_what_it_wrote() {
    for signal in [Signal::TERM, Signal::INT] {
        let folder = tempfile::tempdir().unwrap();
        let mut server = Process::start(folder.path(), "-d db");
        let acknowledged = interrupt_writers(&mut server, 0, 50, signal);
        let (status, log) = server.wait();
        assert!(status.success(), "{log}");
        assert!(!folder.path().join("db/graphd.pid").exists());
        let server = Process::start(folder.path(), "-d db");
        assert_eq!(
            whole_writes(&mut server.connect()),
            acknowledged.into_iter().collect()
        );
    }
}

#[test]
fn a_write_that_the_disk_refuses_is_not_acknowledged_and_the_server_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let mut limited = Command::new("sh");
    let script = format!("ulimit -f 8192 && exec \"$0\" -d db -i {ANY_PORT}");
    limited
        .current_dir(&folder)
        .args(["-c", &script, env!("CARGO_BIN_EXE_graphd")]);
    let server = Process::spawn(limited);
    let mut client = server.connect();
    // Small enough to be buffered, so that it is a commit that fails.
    let write = format!("write id=w (name=\"{}\")", "n".repeat(100_000));
    let written = (0..200)
        .take_while(|_| client.ask(&write).starts_with("ok "))
        .count();
    assert!(client.fails(&write, "SYSTEM").contains("id=\"w\""));
    assert_eq!(client.ok("read (result=count)"), written.to_string());

    drop(server);
    let server = Process::start(folder.path(), "-d db");
    assert_eq!(server.connect().ok("sync ()"), written.to_string());
}

#[test]
fn a_cursor_gives_each_row_once_while_others_write_and_across_a_restart() {
    for sort in ["", "sort=-value"] {
        let mut server = TestServer::start();
        let mut writer = server.connect();
        let write = |client: &mut Client, value: usize| {
            client.ok(&format!(
                "write (type=\"row\" value=\"{value}\" result=guid)"
            ))
        };
        let guids: Vec<_> = (0..100).map(|value| write(&mut writer, value)).collect();

        let (mut cursor, mut seen) = ("null".to_owned(), Vec::new());
        for page in 0.. {
            let request = format!(
                "read (type=\"row\" {sort} pagesize=7 cursor={cursor} result=(cursor (value)))"
            );
            let found = strings(&server.connect().ok(&request));
            seen.extend(
                found[1..]
                    .iter()
                    .map(|value| value.parse::<usize>().unwrap()),
            );
            if found[0] == "null:" {
                break;
            }
            cursor = format!("\"{}\"", found[0]);
            write(&mut writer, 50);
            writer.ok(&format!(
                "write (guid~={} type=\"row\" value=\"7\")",
                guids[(page * 37) % 100]
            ));
            writer.ok(&format!(
                "write (guid~={} live=false)",
                guids[(page * 53 + 11) % 100]
            ));
            if page % 5 == 2 {
                server = server.restart();
                writer = server.connect();
            }
        }
        if !sort.is_empty() {
            seen.reverse();
        }
        assert_eq!(seen, Vec::from_iter(0..100));
    }
}
