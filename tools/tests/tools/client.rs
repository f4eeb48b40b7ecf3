//! The client library.

use std::io::Read;
use std::time::Duration;

use gclient::{Error, Value, quote_bytes};

use crate::harness::{Site, guid};

#[test]
fn any_bytes_come_back_as_they_were_written() {
    let site = Site::new();
    let mut client = site.client();
    let bytes = Vec::from_iter(0..=255);
    client
        .call([&b"write (\nvalue="[..], &quote_bytes(&bytes), b"\n)"].concat())
        .unwrap();
    assert_eq!(
        client.call("read (result=value)").unwrap().value().unwrap(),
        Value::Text(bytes)
    );
}

#[test]
fn errors_leave_requests_and_replies_in_step() {
    let site = Site::new();
    let mut client = site.client();
    assert_eq!(client.call("read ()").unwrap_err().label(), Some("EMPTY"));
    for unsendable in ["", " \n", "read (", "read ()))", "write (value=\"a)"] {
        assert!(
            matches!(client.call(unsendable), Err(Error::Invalid(_))),
            "{unsendable}"
        );
    }
    assert_eq!(
        client.call("write ()\nwrite ()").unwrap_err().label(),
        Some("SYNTAX")
    );
    assert!(matches!(client.receive(), Err(Error::Invalid(_))));
    assert_eq!(client.call("sync ()").unwrap().data(), b"0");
}

#[test]
fn a_pipeline_larger_than_every_buffer_does_not_deadlock() {
    let site = Site::with(|config| config.limits.output_bytes_max = 1024);
    let mut client = site.client();
    let padding = "x".repeat(10_000);
    for id in 0..3000 {
        client
            .send(format!("status id=\"{id}{padding}\" ()"))
            .unwrap();
    }
    for id in 0..3000 {
        assert_eq!(
            client.receive().unwrap().modifier("id").unwrap(),
            format!("{id}{padding}")
        );
    }
}

#[test]
fn a_dateline_is_carried_to_another_server_which_must_catch_up() {
    let (ahead, behind) = (Site::new(), Site::new());
    let (mut writer, mut reader) = (ahead.client(), behind.client());
    writer.call("write (value=\"mine\")").unwrap();
    assert_eq!(writer.dateline(), Some(guid(1).as_str()));

    reader.set_dateline(writer.dateline());
    reader.set_timeout(Some(Duration::from_millis(50))).unwrap();
    assert!(matches!(
        reader.call("read (result=value)"),
        Err(Error::Lost(_))
    ));
    assert!(!reader.is_connected());
    reader.reconnect().unwrap();
    reader.set_timeout(None).unwrap();
    reader.send("read (result=value)").unwrap();
    reader.flush().unwrap();
    behind.run("grestore", ahead.dump()).ok();
    assert_eq!(reader.receive().unwrap().data(), b"\"mine\"");
}

#[test]
fn a_restore_drops_the_dateline_of_the_history_that_it_replaces() {
    let site = Site::new();
    let mut client = site.client();
    client.send("write ()").unwrap();
    client.send("restore (\"6\" 0 0)").unwrap();
    client.receive().and_then(|_| client.receive()).unwrap();
    assert_eq!(
        client.call("read (optional result=count)").unwrap().data(),
        b"0"
    );
}

#[test]
fn rows_cover_every_page() {
    let site = Site::new();
    site.grow(10);
    let mut client = site.client();
    let mut rows = |clauses| {
        client
            .rows(clauses, "guid type")
            .collect::<Result<Vec<_>, _>>()
    };
    let whole = rows("type=\"pair\"").unwrap();
    assert_eq!((whole.len(), whole[9][1].as_str()), (10, Some("pair")));
    assert_eq!(rows("type=\"pair\" pagesize=3").unwrap(), whole);
    assert_eq!(rows("type=\"pair\" pagesize=5").unwrap(), whole);
    assert!(rows("type=\"none\"").unwrap().is_empty());
    assert_eq!(rows("colour=1").unwrap_err().label(), Some("SEMANTICS"));
}

#[test]
fn a_streamed_reply_ends_at_its_newline_and_an_abandoned_one_ends_the_connection() {
    let site = Site::filled();
    let mut client = site.client();
    client.carry_datelines(false);
    let mut line = Vec::new();
    client
        .stream("dump ()")
        .unwrap()
        .read_to_end(&mut line)
        .unwrap();
    assert_eq!(line, client.call("dump ()").unwrap().line());
    assert_eq!(
        client.stream("dump (start=9999)").unwrap_err().label(),
        Some("SEMANTICS")
    );
    client
        .stream("dump ()")
        .unwrap()
        .read_exact(&mut [0; 9])
        .unwrap();
    assert!(matches!(client.call("sync ()"), Err(Error::Lost(_))));
}
