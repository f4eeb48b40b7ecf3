//! Framing, pipelining, and the ends of connections.

use std::net::Shutdown;
use std::thread;
use std::time::Duration;

use crate::harness::{TestServer, eventually, guid};

#[test]
fn requests_may_arrive_a_byte_at_a_time() {
    let server = TestServer::start();
    let mut client = server.connect();
    for byte in "\r\n\nwrite (value=\"a)\"\r\n)\r\n\nread (result=value)\n".bytes() {
        client.send([byte]);
    }
    assert_eq!(client.reply(), format!("ok ({})", guid(0)));
    assert_eq!(client.reply(), "ok \"a)\"");
}

#[test]
fn a_mixed_pipeline_is_answered_in_order_and_each_read_sees_the_writes_before_it() {
    let server = TestServer::start();
    let mut client = server.connect();
    let mut random = fastrand::Rng::with_seed(1);
    let (mut requests, mut expected, mut size) = (String::new(), Vec::new(), 0);
    for id in 0..1500 {
        // A long request is parsed on the pool.
        let padding = " ".repeat(if random.u8(..20) == 0 { 20_000 } else { 0 });
        let (verb, arguments, reply) = match random.u8(..12) {
            0..=5 => ("write", "", format!("ok id=\"{id}\" ({})", guid(size))),
            6..=8 => (
                "read",
                "optional result=count",
                format!("ok id=\"{id}\" {size}"),
            ),
            9 => (
                "write",
                "left=ffffffffffffffffffffffffffffffff",
                format!("error SEMANTICS id=\"{id}\""),
            ),
            10 => ("read", "colour=3", format!("error SEMANTICS id=\"{id}\"")),
            _ => (
                "status",
                "access",
                format!("ok id=\"{id}\" (\"read-write\")"),
            ),
        };
        size += u64::from(arguments.is_empty());
        requests += &format!("{verb} id={id} ({padding}{arguments})\n");
        expected.push(reply);
    }
    client.send(requests);
    for expected in expected {
        let reply = client.reply();
        assert_eq!(
            reply.split(" \"").next().unwrap(),
            expected.split(" \"").next().unwrap()
        );
    }
}

#[test]
fn a_client_may_send_more_than_the_sockets_hold_before_it_reads() {
    let server = TestServer::start();
    let mut client = server.connect();
    let id = "x".repeat(10_000);
    client.send(format!("status id={id} ()\n").repeat(2000));
    for _ in 0..2000 {
        assert_eq!(client.reply(), format!("ok id=\"{id}\" ()"));
    }
}

#[test]
fn concurrent_writers_each_get_their_own_replies() {
    let server = TestServer::with(|config| config.sync = true);
    thread::scope(|scope| {
        for writer in 0..16 {
            let mut client = server.connect();
            scope.spawn(move || {
                for turn in 0..20 {
                    let guid = client.ok(&format!("write (value=\"{writer} {turn}\" result=guid)"));
                    assert_eq!(
                        client.ok(&format!("read (guid={guid} result=value)")),
                        format!("\"{writer} {turn}\"")
                    );
                }
            });
        }
    });
    assert_eq!(server.connect().ok("sync ()"), "320");
}

#[test]
fn a_half_closed_client_gets_every_reply_and_nothing_else() {
    let server = TestServer::start();
    let (mut client, mut other) = (server.connect(), server.connect());
    // Urgent data would now show in the replies.
    let socket = socket2::SockRef::from(client.socket.get_ref());
    socket.set_out_of_band_inline(true).unwrap();
    client.send(format!(
        "write ()\nread dateline=\"{}\" (result=count)\nwrite (name=\"unfinished\"",
        guid(2)
    ));
    client.socket.get_ref().shutdown(Shutdown::Write).unwrap();
    other.until_running("dateline");
    // Long enough for the server to find out whether the client is still there.
    thread::sleep(Duration::from_millis(400));
    other.ok("write ()");
    assert_eq!(client.reply(), format!("ok ({})", guid(0)));
    assert_eq!(client.reply(), format!("ok dateline=\"{}\" 2", guid(2)));
    assert_eq!(client.next(), None);
    assert_eq!(other.ok("sync ()"), "2");
}

#[test]
fn a_long_read_holds_up_no_short_one_and_stops_when_its_client_leaves() {
    let server = TestServer::with(|config| config.limits.workers_max = 1);
    let (mut leaver, mut other) = (server.connect(), server.connect());
    let endless = leaver.endless_read();
    leaver.send(endless + "\n");
    other.until_running("hub");
    assert_eq!(other.ok("read (name=\"hub\" result=guid)"), guid(0));
    other.ok("write ()");

    drop(leaver);
    eventually(|| other.ok("status (connections)").starts_with("((1 "));
    // This is too long to be parsed inline, so it needs the only worker.
    assert_eq!(
        other.ok(&format!(
            "read (name=\"hub\" {} result=count)",
            " ".repeat(20_000)
        )),
        "1"
    );
}

#[test]
fn the_port_hangs_up_on_http() {
    let server = TestServer::start();
    for head in [
        "POST / HTTP/1.1",
        "GET /(\" HTTP/1.1",
        "BREW /pot HTTP/1.0",
        "\x16\x03\x01",
    ] {
        let mut browser = server.connect();
        browser.send(format!("{head}\r\nHost: localhost\r\n\r\nwrite ()\n"));
        assert_eq!(browser.next(), None, "{head}");
    }
    assert_eq!(server.connect().ok("sync ()"), "0");
}

#[test]
fn a_second_surplus_parenthesis_ends_the_connection_after_the_earlier_replies() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.fails("read ())", "SYNTAX");
    client.send("write ()\nread ()))\nwrite ()\n");
    assert_eq!(client.reply(), format!("ok ({})", guid(0)));
    assert_eq!(client.next(), None);
}

#[test]
fn the_deepest_request_overflows_no_stack() {
    let server = TestServer::start();
    let mut client = server.connect();
    let nested = |verb: &str, step: &str, depth| {
        format!("{verb} ({}{})", step.repeat(depth), ")".repeat(depth))
    };
    client.ok(&nested("write", "left->(", 4000));
    // The first is short enough to be parsed inline.
    for depth in [2000, 4000] {
        client.ok(&nested(
            &format!("read (guid={} result=guid", guid(4000)),
            "left->(",
            depth,
        )
        .replacen("guid (", "guid ", 1));
    }
    assert!(client.ask(&nested("read", "(", 8000)).starts_with("error "));
    assert_eq!(client.ok("sync ()"), "4001");
}

#[test]
fn a_dump_is_one_state_however_slowly_it_is_read() {
    let server = TestServer::start();
    let (mut reader, mut writer) = (server.connect(), server.connect());
    let write = format!("write (value=\"{}\")", "v".repeat(100_000));
    (0..150).for_each(|_| drop(writer.ok(&write)));
    let before = writer.ask("dump ()");
    reader.send("dump ()\nsync ()\n");
    reader.socket.get_ref().peek(&mut [0]).unwrap();

    writer.ok("restore (\"6\" 0 0)");
    writer.ok("write ()");
    let memory = writer.ok("status (memory)");
    let reserved: usize = memory.split('"').nth(3).unwrap().parse().unwrap();
    assert!(reserved < 2 << 20, "the dump is not streamed: {memory}");
    assert!(reader.reply() == before);
    assert_eq!(reader.reply(), "ok 1");
}
