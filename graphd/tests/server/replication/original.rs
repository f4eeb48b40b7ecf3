//! The original's protocol, with the test in the part of the original server.

use std::io::BufReader;
use std::net::TcpListener;

use super::*;
use crate::harness::guid;

/// The records of a dump, with the parenthesis that closes it.
fn records(client: &mut Client, start: u32, end: u32) -> String {
    let dump = client.ok(&format!("dump (start={start} end={end})"));
    dump.strip_prefix("(\"6\" ").unwrap().into()
}

#[test]
fn an_original_replica_is_caught_up_and_then_pushed_to() {
    let master = TestServer::start();
    let mut writer = master.connect();
    fill(&mut writer, 0..300);
    for (size, start) in [(0, 0), (1, 1), (256, 1), (299, 43)] {
        let mut replica = master.connect();
        let request = format!("replica (version=\"1\" check-master start-id={size})");
        assert_eq!(replica.ask(&request), "rok (\"1\" \"\")");
        assert_eq!(
            replica.reply(),
            format!("restore (\"6\" {}", records(&mut writer, start, 300))
        );
    }
    let mut replica = master.connect();
    replica.ask("replica (version=\"1\" start-id=300)");
    replica.reply();
    writer.ok("write (value=\"a\" (<-left))");
    assert_eq!(
        replica.reply(),
        format!("replica-write  ({}", records(&mut writer, 300, 302))
    );

    writer.fails("replica (version=\"1\" start-id=303)", "SEMANTIC");
    writer.fails("replica (version=\"7\")", "SEMANTICS");
    let chained = replica_of(&master);
    until_equal(&mut writer, &mut chained.connect());
    let expected = format!("rok (\"1\" \"tcp://{}\")", address(&master));
    assert_eq!(chained.connect().ask("replica (version=\"1\")"), expected);
}

/// Takes a connection as the original would: it refuses the first request, of a later version.
fn accept(listener: &TcpListener) -> Client {
    let socket = BufReader::new(listener.accept().unwrap().0);
    let mut replica = Client { socket };
    assert!(replica.reply().starts_with("replica (version="));
    replica.send("error SEMANTICS \"unknown version\"\n");
    replica
}

#[test]
fn an_original_master_is_followed_forwarded_to_and_compared() {
    let (source, other) = (TestServer::start(), TestServer::start());
    let mut source = source.connect();
    fill(&mut source, 0..5);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let replica = TestServer::with(following(listener.local_addr().unwrap()));
    let mut reader = replica.connect();

    let mut stream = accept(&listener);
    assert_eq!(stream.reply(), "replica (version=\"1\" start-id=0)");
    stream.send(format!(
        "rok (\"1\" \"\")\nrestore (\"6\" {}\n",
        records(&mut source, 0, 3)
    ));
    stream.send(format!("replica-write  ({}\n", records(&mut source, 3, 5)));
    until_equal(&mut source, &mut reader);

    reader.send("write  id=7 (value=\"as it came\")\n");
    let mut writes = accept(&listener);
    assert_eq!(writes.reply(), "write  id=7 (value=\"as it came\")");
    writes.send("ok anything\n");
    assert_eq!(reader.reply(), "ok anything");

    drop(stream);
    let mut other = other.connect();
    fill(&mut other, 0..3);
    fill(&mut other, 10..14);
    let mut stream = accept(&listener);
    assert_eq!(stream.reply(), "replica (version=\"1\" start-id=5)");
    stream.send(format!(
        "rok (\"1\" \"\")\nrestore (\"6\" {}\n",
        records(&mut other, 1, 7)
    ));
    until(&mut reader, "link", "diverged");
    assert!(status(&mut reader, "replication", "problem").contains(&guid(3)));

    let mut stream = accept(&listener);
    stream.reply();
    stream.send("rok (\"1\" \"\")\nrestore (\"6\" 0 0)\n");
    eventually(|| status(&mut reader, "replication", "problem").contains("restored from 0"));
    assert_eq!(reader.ok("dump ()"), source.ok("dump ()"));
}
