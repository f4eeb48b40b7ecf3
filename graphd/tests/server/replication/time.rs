//! Virtual time: forwarded writes, and reads that wait for what they name.

use super::*;
use crate::harness::guid;

/// A replica whose stream can be held back while its writes get through, and the other way round.
struct Pair {
    master: TestServer,
    replica: TestServer,
    stream: Proxy,
    writes: Proxy,
}

impl Pair {
    fn start() -> Self {
        let master = TestServer::start();
        let (stream, writes) = (Proxy::to(None), Proxy::to(address(&master)));
        let replica = TestServer::with(|config| {
            following(stream.address)(config);
            config.replication.write_master = Some(writes.address.to_string().parse().unwrap());
        });
        Self {
            master,
            replica,
            stream,
            writes,
        }
    }

    /// Sends `request` while the replica is behind, and gives its reply once it has caught up.
    fn ask_behind(&self, request: &str) -> String {
        let mut client = self.replica.connect();
        client.send(format!("{request}\n"));
        self.replica.connect().until_running("patient");
        self.stream.redirect(address(&self.master));
        let reply = client.reply();
        self.stream.redirect(None);
        reply
    }
}

#[test]
fn a_read_waits_for_the_dateline_of_a_forwarded_write() {
    let pair = Pair::start();
    // The first time, the replica does not even know the database id.
    for count in 1..=2 {
        let dateline = quoted(&pair.replica.connect().ok("write dateline=\"\" ()"));
        assert_eq!(quoted(&pair.replica.connect().ok("touch ()")), dateline);
        assert_eq!(
            pair.ask_behind(&format!(
                "read id=patient dateline=\"{dateline}\" (result=count)"
            )),
            format!("ok id=\"patient\" dateline=\"{dateline}\" {count}")
        );
    }
}

#[test]
fn the_past_and_the_next_page_are_the_same_on_a_replica_that_is_behind() {
    let pair = Pair::start();
    let mut master = pair.master.connect();
    let page = "read id=patient (sort=-value pagesize=2 result=(cursor (value)) cursor=";
    for step in 0..5 {
        let end = 10 * step + 10;
        fill(&mut master, end - 10..end);
        let cursor = master
            .ok(&format!("{page}null)"))
            .split('"')
            .nth(3)
            .unwrap()
            .to_owned();
        let as_of = |state| format!("read id=patient asof={state} (result=count)");
        let request = match step {
            0 | 1 => format!("{page}\"{cursor}\")"),
            2 => as_of(guid(25)),
            3 => as_of(format!("\"{}\"", guid(35))),
            _ => as_of("1970-01-01T00:00:00.0045".into()),
        };
        let expected = master.ask(&request);
        assert!(expected.starts_with("ok "), "{expected}");
        assert_eq!(pair.ask_behind(&request), expected);
    }
    // What the master does not have either is not waited for.
    let mut replica = pair.replica.connect();
    assert_eq!(replica.ok("read asof=2100 (result=count)"), "50");
    replica.fails(&format!("read asof={} ()", guid(50)), "SEMANTICS");
}

#[test]
fn a_write_whose_reply_is_lost_says_so_and_is_not_sent_again() {
    let pair = Pair::start();
    let (mut master, mut client) = (pair.master.connect(), pair.replica.connect());
    client.ok("write ()");
    pair.writes.hold(false, true);
    client.send("write id=lost ()\n");
    eventually(|| master.ok("read (result=count)") == "2");
    pair.writes.redirect(address(&pair.master));
    let reply = client.reply();
    assert!(
        reply.starts_with("error SYSTEM id=\"lost\" \"the outcome is unknown"),
        "{reply}"
    );
    assert_eq!(client.ok("write ()"), format!("({})", guid(2)));
}

#[test]
fn a_write_does_not_go_round_in_circles() {
    let pair = Pair::start();
    pair.writes.redirect(address(&pair.replica));
    assert!(
        pair.replica
            .connect()
            .fails("write ()", "AGAIN")
            .contains("this is a replica")
    );
}

#[test]
fn a_read_only_replica_follows_but_forwards_nothing() {
    let pair = Pair::start();
    pair.replica.connect().ok("set (access=read-only)");
    pair.replica.connect().fails("write ()", "READONLY");
    fill(&mut pair.master.connect(), 0..1);
    let reply = pair.ask_behind(&format!("read id=patient dateline=\"{}\" ()", guid(1)));
    assert!(reply.starts_with("ok "), "{reply}");
}
