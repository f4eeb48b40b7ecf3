//! The worst requests, against a process whose memory and processor time are capped.

use std::process::Command;

use gquery::protocol::DEPTH_MAX;
use tempfile::TempDir;

use crate::harness::{ANY_PORT, Client, Process, binary, eventually, guid};

/// On all that is writable. Each thread's stack counts in full, and so threads are kept few.
const MEMORY_KIB_MAX: usize = 1 << 20;
const PROCESSOR_SECONDS_MAX: usize = 120;

fn capped(request_mib_max: usize) -> (Process, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let total_mib_max = 2 * request_mib_max;
    let script = format!(
        "ulimit -d {MEMORY_KIB_MAX} && ulimit -t {PROCESSOR_SECONDS_MAX} && exec \"$0\" -d db -b -S \
         -i {ANY_PORT} -l log --workers-max 2 --request-memory-max {request_mib_max}MiB \
         --total-memory-max {total_mib_max}MiB"
    );
    let mut command = Command::new("sh");
    command.args(["-c", &script]).arg(binary());
    command
        .current_dir(&folder)
        .env("TOKIO_WORKER_THREADS", "2");
    (Process::spawn(command), folder)
}

fn await_calm(client: &mut Client) {
    eventually(|| client.ok("status (memory)").contains("\"0\""));
}

#[test]
fn the_deepest_requests_overflow_no_stack() {
    let (server, _folder) = capped(64);
    let mut client = server.connect();
    let nested = |start: &str, open: &str, close: &str, depth: usize| {
        format!(
            "{start} {}{})",
            open.repeat(depth - 1),
            close.repeat(depth - 1)
        )
    };
    client.ok(&nested("write (", "left->(", ")", DEPTH_MAX));
    let (top, bottom) = (guid(DEPTH_MAX as u64 - 1), guid(0));
    client.ok(&nested(
        &format!("read (guid={top}"),
        "left->(",
        ")",
        DEPTH_MAX,
    ));
    client.ok(&nested(
        &format!("read (guid={bottom}"),
        "(<-left ",
        ")",
        DEPTH_MAX,
    ));
    // Short enough to be parsed on a connection's thread.
    client.ok(&nested("read (pagesize=1", "{", "}", DEPTH_MAX));
    for (open, close) in [("left->(", ")"), ("{", "}")] {
        for depth in [DEPTH_MAX + 1, 200_000] {
            client.fails(&nested("read (", open, close, depth), "TOOBIG");
        }
    }
}

#[test]
fn huge_lists_get_an_answer_or_a_refusal() {
    let (server, _folder) = capped(16);
    let mut client = server.connect();
    client.ok("write (value=\"7\")");
    let numbers: String = (0..10_000).map(|number| format!("\"{number}\"")).collect();
    assert_eq!(
        client.ok(&format!("read (value=({numbers}) result=value)")),
        "\"7\""
    );
    // Parsed, the second would not fit under the cap.
    for (start, item, end) in [("read (value~=(", "\"\"", "))"), ("write (", "(<-)", ")")] {
        let reply = client.fails(&format!("{start}{}{end}", item.repeat(1_100_000)), "TOOBIG");
        assert!(reply.contains("request-memory-max"), "{reply}");
    }
    await_calm(&mut client);
    assert_eq!(client.ok("sync ()"), "1");
}

#[test]
fn a_long_pattern_against_a_long_value_can_be_stopped() {
    stop_long_patterns(256 << 10);
}

#[test]
#[ignore = "slow without a release build in GRAPHD_BINARY"]
fn a_long_pattern_against_16_mib_can_be_stopped() {
    stop_long_patterns(16 << 20);
}

fn stop_long_patterns(value_bytes: usize) {
    let (server, _folder) = capped(192);
    let (mut client, mut other) = (server.connect(), server.connect());
    client.ok(&format!(
        "write (name=\"long\" value=\"{}\")",
        "a".repeat(value_bytes)
    ));
    client.ok("read (name=\"long\" value~=\"a*a*a\" result=name)");
    let many_passes = "a*".repeat(100_000);
    let one_long_pass = format!("*{}*", "A".repeat(128 << 10));
    for pattern in [many_passes, one_long_pass] {
        let endless = format!("(name=\"long\" value~=\"{pattern}\")");
        client.fails(&format!("read cost=\"tr=50\" {endless}"), "COST");

        await_calm(&mut other);
        let mut leaver = server.connect();
        leaver.send(format!("read {endless}\n"));
        other.until_running("long");
        eventually(|| !other.ok("status (memory)").contains("\"0\""));
        assert_eq!(other.ok("read (pagesize=1 result=name)"), "\"long\"");
        drop(leaver);
        await_calm(&mut other);
    }
}

#[test]
fn many_greedy_requests_at_once_are_each_refused() {
    let (server, _folder) = capped(16);
    let mut other = server.connect();
    let links = format!("(<-left name=\"{}\")", "n".repeat(5000)).repeat(100);
    other.ok(&format!("write (name=\"hub\" {links})"));
    let mut greedy: Vec<_> = (0..6).map(|_| server.connect()).collect();
    for client in &mut greedy {
        client.send("read (name=\"hub\" (<-left left->((<-left left->((<-left))))))\n");
    }
    for client in &mut greedy {
        other.ok("read (name=\"hub\")");
        assert!(client.reply().starts_with("error TOOBIG"));
    }
    await_calm(&mut other);
}
