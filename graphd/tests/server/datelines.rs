//! Waiting for a dateline.

use std::time::Duration;

use crate::harness::{TestServer, eventually, guid};

fn read_at(size: u64) -> String {
    format!("read dateline=\"{}\" (result=count)", guid(size))
}

#[test]
fn a_request_waits_until_the_database_has_reached_its_dateline() {
    let server = TestServer::start();
    let (mut waiter, mut writer) = (server.connect(), server.connect());
    waiter.send(format!(
        "status (sync)\n{}\nwrite dateline=\"{}\" ()\n",
        read_at(2),
        guid(3)
    ));
    assert_eq!(
        waiter.reply(),
        "ok (false)",
        "a reply is not held back by a later request"
    );
    writer.ok("write ()");
    writer.until_running("read dateline");
    writer.ok("write ()");
    assert_eq!(waiter.reply(), format!("ok dateline=\"{}\" 2", guid(2)));
    writer.ok("write ()");
    assert_eq!(
        waiter.reply(),
        format!("ok dateline=\"{}\" ({})", guid(4), guid(3))
    );
}

#[test]
fn a_pipelined_write_may_wait_for_the_one_before_it() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.send(format!("write ()\nwrite dateline=\"{}\" ()\n", guid(1)));
    assert_eq!(client.reply(), format!("ok ({})", guid(0)));
    assert_eq!(
        client.reply(),
        format!("ok dateline=\"{}\" ({})", guid(2), guid(1))
    );
}

#[test]
fn a_read_only_server_says_again_also_to_those_who_wait() {
    let server = TestServer::start();
    let (mut waiter, mut operator) = (server.connect(), server.connect());
    waiter.send(read_at(1) + "\n");
    operator.until_running("dateline");
    operator.ok("set (access=read-only)");
    assert!(waiter.reply().starts_with("error AGAIN "));
    operator.fails(&read_at(1), "AGAIN");
}

#[test]
fn waiting_ends_with_the_time_limit() {
    let server =
        TestServer::with(|config| config.limits.request_time_max = Duration::from_millis(50));
    assert!(
        server
            .connect()
            .fails(&read_at(1), "AGAIN")
            .contains("request-time-max")
    );
}

#[test]
fn waiting_ends_when_the_client_leaves_or_the_server_stops() {
    let server = TestServer::start();
    let (mut leaver, mut stayer) = (server.connect(), server.connect());
    leaver.send(read_at(1) + "\n");
    stayer.until_running("dateline");
    drop(leaver);
    eventually(|| stayer.ok("status (connections)").starts_with("((1 "));

    stayer.send(read_at(1) + "\n");
    server.connect().until_running("dateline");
    server.running.stop().unwrap();
    assert!(stayer.reply().starts_with("error SHUTDOWN "));
}

#[test]
fn a_dateline_must_carry_the_instance_id() {
    let server = TestServer::with(|config| config.instance_id = Some("north".parse().unwrap()));
    let mut client = server.connect();
    assert_eq!(
        client.ok("write dateline=\"\" (result=none)"),
        format!("dateline=\"north,{}\"", guid(1))
    );
    let named = format!("read dateline=\"north,{}\" ()", guid(1));
    client.ok(&named);
    client.fails(&read_at(1), "DATELINE");
    client.ok("set (instance-id=\"south\")");
    client.fails(&named, "DATELINE");
}
