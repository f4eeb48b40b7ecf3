//! Past each limit comes a clear error, and other clients notice nothing.

use std::io::Write;
use std::time::Duration;

use crate::harness::{TestServer, eventually};

const BRIEF: Duration = Duration::from_millis(100);

fn write_of(bytes: usize) -> String {
    format!("write (value=\"{}\")", "v".repeat(bytes))
}

#[test]
fn a_long_request_gets_an_error_before_its_connection_closes() {
    let server = TestServer::with(|config| config.limits.request_bytes_max = 1000);
    let mut client = server.connect();
    client.ok(&write_of(900));
    client.fails(&write_of(1 << 20), "TOOBIG");
    assert_eq!(client.next(), None);
    assert_eq!(server.connect().ok("sync ()"), "1");
}

#[test]
fn a_value_of_many_megabytes_comes_back_whole() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.ok(&write_of(17 << 20));
    assert_eq!(client.ok("read (result=value)").len(), (17 << 20) + 2);
    eventually(|| client.ok("status (memory)").contains("\"0\""));
}

#[test]
fn values_and_replies_are_bounded() {
    let server = TestServer::with(|config| {
        config.limits.value_bytes_max = 1000;
        config.limits.reply_bytes_max = 1500;
    });
    let mut client = server.connect();
    client.fails(&write_of(1001), "TOOBIG");
    client.ok(&write_of(1000));
    client.ok(&write_of(1000));
    client.ok("read (pagesize=1)");
    assert!(
        client
            .fails("read ()", "TOOBIG")
            .contains("reply-bytes-max")
    );
    client.ok("dump ()");
}

#[test]
fn the_memory_of_one_request_and_of_all_is_bounded() {
    for is_total in [false, true] {
        let server = TestServer::with(|config| match is_total {
            true => config.limits.total_memory_bytes_max = 4 << 20,
            false => config.limits.request_memory_bytes_max = 4 << 20,
        });
        let mut client = server.connect();
        client.ok(&format!("write (name=\"hub\" {})", "(<-left)".repeat(200)));
        let reply = client.fails(
            "read (name=\"hub\" (<-left left->((<-left left->((<-left left->((<-left))))))))",
            "TOOBIG",
        );
        assert_eq!(reply.contains("total-memory-max"), is_total, "{reply}");
        client.ok("read (name=\"hub\" (<-left))");
    }
}

#[test]
fn a_write_whose_reply_has_no_room_is_undone() {
    let server = TestServer::with(|config| {
        config.limits.reply_bytes_max = 400_000;
        config.limits.total_memory_bytes_max = 1 << 20;
    });
    // Each level doubles the reply.
    let write = |depth| {
        format!(
            "write ({}{})",
            "result=(contents contents) left->(".repeat(depth),
            ")".repeat(depth)
        )
    };
    let mut client = server.connect();
    assert!(
        client
            .fails(&write(14), "TOOBIG")
            .contains("reply-bytes-max")
    );
    client.send((write(13) + "\n").repeat(30));
    let written = (0..30)
        .filter(|_| client.reply().starts_with("ok "))
        .count();
    assert!((1..30).contains(&written), "{written}");
    assert_eq!(client.ok("sync ()"), (14 * written).to_string());
}

#[test]
fn unfinished_requests_cannot_fill_the_memory() {
    let server = TestServer::with(|config| config.limits.total_memory_bytes_max = 1 << 20);
    assert!(
        server
            .connect()
            .fails(&write_of(4 << 20), "TOOBIG")
            .contains("total-memory-max")
    );
    eventually(|| server.connect().ok("status (memory)").contains("\"0\""));
}

#[test]
fn a_request_has_a_time_limit() {
    let server = TestServer::start();
    let endless = server.connect().endless_read();
    server.running.stop().unwrap();
    let server = TestServer::in_folder(server.folder, |config| {
        config.limits.request_time_max = BRIEF
    });
    let mut client = server.connect();
    assert!(client.fails(&endless, "COST").contains("request-time-max"));
    client.ok("read (name=\"hub\")");
}

#[test]
fn one_connection_too_many_is_told_so() {
    let server = TestServer::with(|config| config.limits.connections_max = 2);
    let mut clients = vec![server.connect(), server.connect()];
    clients
        .iter_mut()
        .for_each(|client| drop(client.ok("status ()")));
    assert!(
        server
            .connect()
            .fails("status ()", "AGAIN")
            .contains("connections-max")
    );
    clients.pop();
    eventually(|| server.connect().ask("status ()") == "ok ()");
}

#[test]
fn a_silent_client_is_dropped() {
    let server = TestServer::with(|config| config.limits.idle_time_max = BRIEF);
    let mut client = server.connect();
    client.send("read (");
    assert_eq!(client.next(), None);
}

#[test]
fn a_client_that_never_reads_is_held_back_and_then_dropped() {
    let server = TestServer::with(|config| {
        config.limits.output_bytes_max = 64 << 10;
        config.limits.stall_time_max = 3 * BRIEF;
    });
    let (mut greedy, mut other) = (server.connect(), server.connect());
    other.ok(&write_of(100_000));
    let requests = "read (guid!=0 pagesize=1 result=value)\n".repeat(1000) + "write ()\n";
    greedy
        .socket
        .get_mut()
        .write_all(requests.as_bytes())
        .unwrap();
    greedy.socket.get_ref().peek(&mut [0]).unwrap();
    eventually(|| other.ok("status (connections)").starts_with("((1 "));
    assert_eq!(
        other.ok("sync ()"),
        "1",
        "the write behind 100 MB of replies never had its turn"
    );
}

#[test]
fn a_stop_cuts_short_what_does_not_finish_in_time() {
    let server = TestServer::with(|config| config.limits.stop_time_max = BRIEF);
    let mut client = server.connect();
    let endless = client.endless_read();
    client.send(endless + "\n");
    server.connect().until_running("hub");
    server.running.stop().unwrap();
    assert!(
        client
            .next()
            .is_none_or(|reply| reply.starts_with("error SHUTDOWN "))
    );
}
