//! Following: chains, restarts, divergence, modes, and what else a link carries.

use std::fs;
use std::io::Read;
use std::net::TcpStream;

use graphd::Access;
use greplica::{Error, Subscription};

use super::*;
use crate::harness::{ANY_PORT, Process, graphd, guid, run};

#[test]
fn a_chain_catches_up_follows_and_forwards() {
    let master = TestServer::start();
    let mut writer = master.connect();
    fill(&mut writer, 0..600);
    writer.ok(&format!("write (value=\"{}\")", "long".repeat(1 << 20)));
    let first = replica_of(&master);
    let second = replica_of(&first);
    let mut reader = second.connect();
    until_equal(&mut writer, &mut reader);
    fill(&mut reader, 600..700);
    until_equal(&mut writer, &mut reader);
    assert_eq!(reader.ok("dump ()"), writer.ok("dump ()"));
    assert_eq!(reader.ok("read (result=count)"), "701");

    let (near, far) = (address(&first), address(&master));
    assert_eq!(
        reader.ok("status (access replica rep)"),
        format!(
            r#"("replica" "tcp://{near}" (("{near}" "tcp://{near}") ("{far}" "tcp://{far}") ()))"#
        )
    );
    eventually(|| status(&mut writer, "replication", "follower").ends_with(" lag=0"));
    reader.fails("restore (\"6\" 0 0)", "REPLICA");
    reader.fails("replica-write (701 701)", "NOTREPLICA");
}

#[test]
fn either_side_may_restart() {
    let master = TestServer::start();
    let proxy = Proxy::to(address(&master));
    let replica = TestServer::with(following(proxy.address));
    fill(&mut master.connect(), 0..10);
    until_equal(&mut master.connect(), &mut replica.connect());

    proxy.redirect(None);
    let master = master.restart();
    fill(&mut master.connect(), 10..20);
    let mut reader = replica.connect();
    eventually(|| reader.ok("status (access)") == "(\"replica-sync\")");
    assert_eq!(reader.ok("read (result=count)"), "10");
    assert!(
        reader
            .fails("write ()", "AGAIN")
            .contains("nothing was written")
    );
    proxy.redirect(address(&master));
    until_equal(&mut master.connect(), &mut reader);

    replica.running.stop().unwrap();
    fill(&mut master.connect(), 20..30);
    let replica = TestServer::in_folder(replica.folder, following(proxy.address));
    until_equal(&mut master.connect(), &mut replica.connect());
}

#[test]
fn a_master_restored_from_an_older_dump_is_not_followed() {
    let master = TestServer::start();
    let replica = replica_of(&master);
    let (mut writer, mut reader) = (master.connect(), replica.connect());
    fill(&mut writer, 0..20);
    let (older, whole) = (writer.ok("dump (end=12)"), writer.ok("dump ()"));
    until_equal(&mut writer, &mut reader);

    writer.ok(&format!("restore {older}"));
    until(&mut reader, "link", "diverged");
    fill(&mut writer, 100..130);
    eventually(|| status(&mut reader, "replication", "problem").contains("another one there"));
    let problem = status(&mut reader, "replication", "problem");
    assert!(
        problem.contains("primitive 12:") && problem.contains(&guid(12)),
        "{problem}"
    );
    assert_eq!(reader.ok("dump ()"), whole);
    reader.fails("write ()", "AGAIN");
    reader.fails(&format!("read dateline=\"{}\" ()", guid(42)), "AGAIN");

    writer.ok(&format!("restore {whole}"));
    fill(&mut writer, 20..25);
    until_equal(&mut writer, &mut reader);
}

#[test]
fn a_stalled_follower_holds_up_nothing_and_is_dropped() {
    let master =
        TestServer::with(|it| it.limits.stall_time_max = std::time::Duration::from_millis(300));
    let mut writer = master.connect();
    let stalled = Subscription::open(TcpStream::connect(address(&master)).unwrap(), None).unwrap();
    assert_ne!(status(&mut writer, "replication", "follower"), "");
    // Far more than the sockets' buffers take.
    let write = format!("write (value=\"{}\")", "x".repeat(1 << 20));
    (0..16).for_each(|_| _ = writer.ok(&write));
    until(&mut writer, "follower", "");
    drop(stalled);
}

#[test]
fn a_program_can_subscribe_and_resume() {
    let master = TestServer::start();
    let open = |from| Subscription::open(TcpStream::connect(address(&master)).unwrap(), from);
    let (mut position, mut values) = (None, Vec::new());
    for end in [3, 6] {
        fill(&mut master.connect(), end - 3..end);
        let batch = open(position).unwrap().receive().unwrap();
        values.extend(batch.primitives().map(|it| it.unwrap().value.unwrap()[0]));
        position = Some(batch.commit.unwrap().position);
    }
    assert_eq!(values, b"012345");
    position.as_mut().unwrap().hash[0] ^= 1;
    assert!(matches!(open(position), Err(Error::Diverged { .. })));
}

#[test]
fn an_archive_and_its_followers_take_no_writes() {
    let master = TestServer::start();
    let archive = TestServer::with(|config| {
        following(address(&master))(config);
        config.access = Access::Archive;
    });
    let behind = replica_of(&archive);
    fill(&mut master.connect(), 0..3);
    for server in [&archive, &behind] {
        let mut client = server.connect();
        until_equal(&mut master.connect(), &mut client);
        client.fails("write ()", "ARCHIVE");
        client.fails("restore (\"6\" 0 0)", "REPLICA");
        assert_eq!(client.ok("status (access)"), "(\"archive\")");
        assert_eq!(quoted(&client.ok("touch ()")), guid(3));
    }
    archive.connect().ok("set (access=replica)");
    eventually(|| behind.connect().ask("write ()").starts_with("ok"));
}

#[test]
fn an_operator_promotes_a_replica_and_points_the_others_at_it() {
    let master = TestServer::start();
    let (heir, other) = (replica_of(&master), replica_of(&master));
    let (mut first, mut second) = (heir.connect(), other.connect());
    fill(&mut master.connect(), 0..5);
    until_equal(&mut master.connect(), &mut first);
    let newest = "read (sort=-timestamp pagesize=1 result=((value)))";

    first.ok("set (replica=\"\")");
    second.ok(&format!("set (replica=\"tcp://{}\")", address(&heir)));
    assert_eq!(
        second.ok("write (value=\"after\")"),
        format!("({})", guid(5))
    );
    until_equal(&mut first, &mut second);
    assert_eq!(second.ok(newest), "((\"after\"))", "the clock has run on");
    assert_eq!(status(&mut first, "replication", "role"), "master");
    assert_eq!(master.connect().ok("sync ()"), "5");
}

#[test]
fn a_concentric_replica_keeps_its_writes_and_waits_for_upstream_datelines() {
    let master = TestServer::start();
    let proxy = Proxy::to(address(&master));
    let concentric = |config: &mut Config| {
        following(proxy.address)(config);
        config.replication.concentric = true;
    };
    let (mut sandbox, mut writer) = (TestServer::with(concentric), master.connect());
    for round in 1..=3 {
        proxy.hold(false, true);
        let written = writer.ok("write dateline=\"\" (type=\"theirs\")");
        let node = &written[written.len() - 33..][..32];
        let mut client = sandbox.connect();
        client.send(format!(
            "write dateline=\"{}\" (type=\"mine\" left={node})\n",
            quoted(&written)
        ));
        sandbox.connect().until_running("mine");
        proxy.hold(false, false);
        assert!(client.reply().starts_with("ok "));
        let count = "read (type=\"theirs\" result=count (<-left type=\"mine\"))";
        assert_eq!(client.ok(count), round.to_string());
        sandbox.running.stop().unwrap();
        sandbox = TestServer::in_folder(sandbox.folder, concentric);
    }
    writer.fails("read (type=\"mine\")", "EMPTY");
    assert_eq!(
        status(&mut sandbox.connect(), "replication", "role"),
        "concentric"
    );
}

#[test]
fn only_the_capital_flag_starts_without_the_upstream() {
    let (folder, dead) = (tempfile::tempdir().unwrap(), Proxy::to(None));
    let needy = run(folder.path(), &format!("-y -d db -r {}", dead.address), "");
    assert!(
        needy.code == Some(1) && needy.err.contains("cannot follow"),
        "{}",
        needy.err
    );
    let detached = run(
        folder.path(),
        &format!("-y -d db -R {}", dead.address),
        "status (access)\n",
    );
    assert_eq!(detached.out, "ok (\"replica-sync\")\n");
}

#[test]
fn a_link_needs_the_admin_token_and_lends_it_to_no_client() {
    let folder = tempfile::tempdir().unwrap();
    let [admin, reader] = ["a", "r"].map(|letter| letter.repeat(32));
    fs::write(
        folder.path().join("tokens"),
        format!("admin {admin}\nread {reader}\n"),
    )
    .unwrap();
    fs::write(folder.path().join("peer"), &reader).unwrap();
    let master = Process::start(folder.path(), "-d master -S --tokens tokens");
    let arguments = format!(
        "-d replica -S --tokens tokens --peer-token-file peer -R {}",
        master.address
    );
    let replica = Process::start(folder.path(), &arguments);
    let mut client = replica.connect();
    client.ok(&format!("auth (token=\"{reader}\")"));
    eventually(|| status(&mut client, "replication", "problem").contains("DENIED"));
    let entry = format!("# for replicas\rADMIN {admin} # of May\r");
    fs::write(folder.path().join("peer"), entry).unwrap();
    until(&mut client, "link", "following");
    client.fails("write ()", "DENIED");
    client.ok("touch ()");
    client.ok(&format!("auth (token=\"{admin}\")"));
    client.ok("write ()");
}

#[test]
#[cfg(debug_assertions)]
fn a_poison_query_is_refused_everywhere() {
    let folder = tempfile::tempdir().unwrap();
    let start = |arguments: String| {
        let mut command = graphd(folder.path(), &format!("-S -i {ANY_PORT} {arguments}"));
        command.env("GRAPHD_FAULTS", "1");
        Process::spawn(command)
    };
    let master = start("-d master".into());
    let [victim, other] = ["a", "b"].map(|name| start(format!("-d {name} -r {}", master.address)));
    let poison = "read (value=\"fault:panic\")";
    (0..3).for_each(|_| _ = victim.connect().fails(poison, "SYSTEM"));
    eventually(|| other.connect().ok("status (poison)").contains("refused"));
    other.connect().fails(poison, "POISON");
    master.connect().fails(poison, "POISON");
}

#[test]
fn metrics_show_the_role_and_the_lag() {
    let master = TestServer::start();
    let replica = TestServer::with(|config| {
        following(address(&master))(config);
        config.http = Some(graphd::Address::parse_http("127.0.0.1:0").unwrap());
    });
    until(&mut replica.connect(), "link", "following");
    let (mut client, mut page) = (
        Client::connect(replica.running.http_address().unwrap()),
        String::new(),
    );
    client.send("GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
    client.socket.read_to_string(&mut page).unwrap();
    for line in [
        "role{role=\"replica\"} 1",
        "following 1",
        "diverged 0",
        "lag_primitives 0",
        "epoch 0",
    ] {
        assert!(
            page.contains(&format!("\ngraphd_replication_{line}\n")),
            "{page}"
        );
    }
}
