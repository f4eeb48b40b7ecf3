//! Servers that are told to follow themselves, directly or through others.

use std::net::TcpListener;

use super::*;
use crate::harness::run;

#[test]
fn a_server_does_not_start_as_its_own_replica_however_that_is_spelt() {
    let folder = tempfile::tempdir().unwrap();
    let own = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let (port, proxy) = (own.port(), Proxy::to(own));
    for upstream in [
        format!("-r tcp://{own}"),
        format!("-r localhost:{port}"),
        format!("-r tcp:{port}"),
        format!("-r tcp://127.1:{port}"),
        format!("-r {}", proxy.address),
        format!("-R {own}"),
        format!("-r {own} --concentric"),
        format!("-r {own} --access archive"),
    ] {
        let finished = run(folder.path(), &format!("-y -d db -i {own} {upstream}"), "");
        let is_refused =
            finished.code == Some(1) && finished.err.contains("this server's own address");
        assert!(is_refused, "{upstream}: {}", finished.err);
    }
}

#[test]
fn a_master_refuses_to_follow_itself_or_its_followers() {
    let master = TestServer::start();
    let first = replica_of(&master);
    let second = replica_of(&first);
    let mut client = master.connect();
    client.ok("write ()");
    until_equal(&mut client, &mut second.connect());
    for (upstream, complaint) in [
        (&master, "own address"),
        (&first, "follows this one"),
        (&second, "follows this one"),
    ] {
        let set = format!("set (replica=\"{}\")", address(upstream));
        assert!(client.fails(&set, "SEMANTICS").contains(complaint));
        client.ok("write ()");
    }
}

#[test]
fn a_cycle_that_closes_later_is_reported_by_all_until_one_is_promoted() {
    let closing = Proxy::to(None);
    let first = TestServer::with(following(closing.address));
    let second = replica_of(&first);
    let third = replica_of(&second);
    closing.redirect(address(&third));
    let mut clients = [&first, &second, &third].map(TestServer::connect);
    for client in &mut clients {
        eventually(|| status(client, "replication", "problem").contains("follows this one"));
        assert!(client.fails("write ()", "AGAIN").contains("no master"));
    }
    clients[1].ok("set (replica=\"\")");
    clients[1].ok("write ()");
    for client in &mut clients {
        until(client, "problem", "");
        eventually(|| client.ask("read (result=count)") == "ok 1");
    }
}
