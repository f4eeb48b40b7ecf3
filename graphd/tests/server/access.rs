//! Tokens and roles on the text port, and what is kept private.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use graphd::Config;
use rustix::process::Signal;

use crate::harness::{Client, Process, TestServer, eventually, run};

pub(crate) fn token(role: &str) -> String {
    format!("secret-token-to-{role}")
}

fn write_tokens(folder: &Path) {
    let lines = ["read", "write", "admin"].map(|role| format!("{role} {}\n", token(role)));
    fs::write(folder.join("tokens"), lines.concat()).unwrap();
}

pub(crate) fn require_tokens(config: &mut Config) {
    write_tokens(&config.folder);
    config.security.tokens = Some(config.folder.join("tokens"));
}

fn login(role: &str) -> String {
    format!("auth (token=\"{}\")", token(role))
}

fn logged_in(mut client: Client, role: &str) -> Client {
    assert_eq!(client.ok(&login(role)), format!("\"{role}\""));
    client
}

#[test]
fn each_role_may_do_its_part_and_no_more() {
    let server = TestServer::with(require_tokens);
    let long_write = format!("write (value=\"{}\")", "v".repeat(20_000));
    let allowed: [&[&str]; 3] = [
        &[
            "read (optional)",
            "dump ()",
            "verify ()",
            "status (db limits)",
        ],
        &["write ()", &long_write, "sync ()"],
        &[
            "restore (\"6\" 0 0)",
            "set (cost=\"\")",
            "status (db conn)",
            "status (poison)",
            "crash",
            "replica-write ()",
        ],
    ];
    for (rank, role) in ["read", "write", "admin"].into_iter().enumerate() {
        let mut client = logged_in(server.connect(), role);
        for (needed, requests) in allowed.iter().enumerate() {
            for request in *requests {
                let reply = client.ask(request);
                let is_denied = reply.starts_with("error DENIED");
                assert_eq!(
                    is_denied,
                    needed > rank,
                    "{role}, {request:.40}: {reply:.200}"
                );
            }
        }
        if role != "admin" {
            client.fails("replica (version=1)", "DENIED");
        }
        let size = logged_in(server.connect(), "admin").ok("sync ()");
        assert_eq!(size, ["0", "2", "0"][rank]);
    }
}

#[test]
fn a_stranger_gets_one_error_and_nothing_is_done() {
    let server = TestServer::with(require_tokens);
    let long = format!("write (value=\"{}\")", "v".repeat(1 << 20));
    for first in [
        "write ()",
        "status ()",
        &login("nobody"),
        "auth (token=\"\")",
        "auth",
        &long,
    ] {
        let mut client = server.connect();
        client.send(format!("{first}\n{}\nwrite ()\n", login("admin")));
        assert!(client.reply().starts_with("error DENIED"), "{first:.40}");
        assert_eq!(client.next(), None);
    }
    let mut client = server.connect();
    client.send(format!("\n{}\nsync ()\n", login("admin")));
    assert_eq!([client.reply(), client.reply()], ["ok \"admin\"", "ok 0"]);
}

#[test]
fn a_stranger_cannot_keep_a_connection() {
    let server = TestServer::with(|config| {
        require_tokens(config);
        config.limits.login_time_max = Duration::from_millis(50);
    });
    let mut client = server.connect();
    assert!(client.reply().contains("login-time-max"));
    assert_eq!(client.next(), None);
}

#[test]
fn an_open_server_takes_any_token() {
    let server = TestServer::start();
    assert_eq!(server.connect().ok(&login("read")), "\"admin\"");
}

#[test]
fn tokens_are_read_again_on_sighup_and_never_logged() {
    let folder = tempfile::tempdir().unwrap();
    write_tokens(folder.path());
    let mut server = Process::start(
        folder.path(),
        "-d db --tokens tokens -v trace --log-format json",
    );
    server.connect().fails(&login("nobody"), "DENIED");
    server.connect().fails(&token("admin"), "DENIED");
    let mut client = logged_in(logged_in(server.connect(), "read"), "admin");
    client.fails(&login("admin").replace("auth", "auht"), "SYNTAX");
    client.fails(&token("admin"), "SYNTAX");
    assert!(!client.ok("status (connections)").contains("secret"));

    fs::write(
        folder.path().join("tokens"),
        format!("read {}", token("nobody")),
    )
    .unwrap();
    server.signal(Signal::HUP);
    eventually(|| server.connect().ask(&login("nobody")) == "ok \"read\"");
    server.connect().fails(&login("admin"), "DENIED");

    server.signal(Signal::TERM);
    let log = server.wait().1;
    assert!(
        log.contains("status (connections)") && !log.contains("secret"),
        "{log}"
    );
    for line in log.lines() {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        assert!(record["level"].is_string() && record["event"].is_string());
    }
}

#[test]
fn a_server_without_tokens_refuses_to_listen_beyond_loopback() {
    let folder = tempfile::tempdir().unwrap();
    // An address set aside for documentation: no machine has it, so it could not be bound anyway.
    for flag in ["-i tcp://192.0.2.1:0", "-y --http 192.0.2.1:0"] {
        let refused = run(folder.path(), &format!("-d db {flag}"), "");
        assert!(
            refused.code == Some(1) && refused.err.contains("--insecure"),
            "{}",
            refused.err
        );
    }
    assert!(!folder.path().join("db").exists());
}

#[test]
fn half_a_setup_is_refused_and_not_ignored() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("empty"), "").unwrap();
    for (flags, cause) in [
        ("--tokens missing", "missing"),
        ("--tokens empty", "empty:1"),
        ("--tls-cert empty", "go together"),
        ("--tls-cert empty --tls-key empty", "no certificate"),
        ("-i tls://127.0.0.1:0", "--tls-cert"),
    ] {
        let refused = run(folder.path(), &format!("-d db -y {flags}"), "");
        assert!(
            refused.code == Some(1) && refused.err.contains(cause),
            "{}",
            refused.err
        );
    }
}

#[test]
fn every_file_is_private_to_its_owner() {
    fn check(path: &Path) -> usize {
        let mode = path.metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{}", path.display());
        let inside = path.read_dir().into_iter().flatten();
        1 + inside
            .map(|entry| check(&entry.unwrap().path()))
            .sum::<usize>()
    }
    let folder = tempfile::tempdir().unwrap();
    let server = Process::start(folder.path(), "-d db -l log");
    server.connect().ok("write ()");
    server.connect().ok("set (poison=clear)");
    assert!(check(&folder.path().join("db")) > 12);
    check(&folder.path().join("log"));
}
