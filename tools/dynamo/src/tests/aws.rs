//! The SDK against a port that gives set replies.

use std::io::{BufRead, BufReader, Read, Write as _};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use crate::table::*;

const FAR_DATE: &str = "Date: Sat, 01 Jan 2000 00:00:00 GMT\r\n";

/// Gives every request this reply, and passes on its head and the length of its body.
fn mock(status: u16, headers: &str, body: &str) -> (Aws, Receiver<(String, usize)>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let aws = Aws::of_mock(&format!("http://{}", listener.local_addr().unwrap()));
    let reply = format!(
        "HTTP/1.1 {status} -\r\n{headers}Connection: close\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    let (sender, requests) = mpsc::channel();
    thread::spawn(move || {
        for client in listener.incoming() {
            let (mut client, mut head) = (BufReader::new(client.unwrap()), String::new());
            while client.read_line(&mut head).unwrap() > "\r\n".len() {}
            let length = head
                .lines()
                .find_map(|it| it.strip_prefix("content-length: "));
            let mut body = vec![0; length.unwrap().parse().unwrap()];
            client.read_exact(&mut body).unwrap();
            let _ = sender.send((head, body.len()));
            client.get_mut().write_all(reply.as_bytes()).unwrap();
        }
    });
    (aws, requests)
}

fn error(code: &str, message: &str) -> String {
    format!(r#"{{"__type":"com.amazonaws.dynamodb.v20120810#{code}","message":"{message}"}}"#)
}

fn send(aws: &Aws, write: &Write) -> Attempt<Vec<Key>> {
    let (text, role) = ("pets".into(), Role::Graph);
    aws.write(&Name { text, role }, &[write])
}

#[test]
fn what_goes_away_by_itself_is_tried_again() {
    for (status, headers, code, message, passes) in [
        (400, "", "RequestTimeout", "", true),
        (400, "", "RequestTimeoutException", "", true),
        (400, "", "ReplicatedWriteConflictException", "", true),
        (400, "", "TransactionInProgressException", "", true),
        (400, "", "ProvisionedThroughputExceededException", "", true),
        (400, "", "LimitExceededException", "", true),
        (400, "", "RequestLimitExceeded", "", true),
        (400, "", "ThrottlingException", "", true),
        (400, "", "ExpiredTokenException", "", true),
        (408, "", "Unknown", "", true),
        (400, FAR_DATE, "InvalidSignatureException", "", true),
        (
            400,
            "",
            "InvalidSignatureException",
            "Signature expired: ...",
            true,
        ),
        (
            400,
            "",
            "InvalidSignatureException",
            "It does not match",
            false,
        ),
        (400, "", "AccessDeniedException", "", false),
        (400, FAR_DATE, "ValidationException", "", false),
    ] {
        let (aws, _) = mock(status, headers, &error(code, message));
        let failure = send(&aws, &Write::Delete(Key::new("a", "b"))).unwrap_err();
        assert_eq!(
            matches!(failure, Failure::Passing(_)),
            passes,
            "{failure:?}"
        );
    }
}

#[test]
fn the_attempt_after_a_skewed_one_is_signed_by_the_clock_of_the_service() {
    let (aws, requests) = mock(400, FAR_DATE, &error("InvalidSignatureException", ""));
    let is_corrected = [(); 2].map(|()| {
        send(&aws, &Write::Delete(Key::new("a", "b"))).unwrap_err();
        requests.recv().unwrap().0.contains("x-amz-date: 20000101T")
    });
    assert_eq!(is_corrected, [false, true]);
}

#[test]
fn a_write_takes_no_more_on_the_wire_than_is_reckoned() {
    let (aws, requests) = mock(200, "", "{}");
    let many = |value: Attr| vec![value; 1000];
    for value in [
        Attr::text("\x01\"\\\né".repeat(1000)),
        Attr::B(vec![0; 10_000]),
        Attr::L(many(Attr::Bool(false))),
        Attr::L(many(Attr::Null)),
        Attr::L(many(Attr::L(vec![Attr::B(vec![1])]))),
        Attr::set((0..1000_u32).map(Attr::integer)).unwrap(),
    ] {
        let write = Write::Put(Item::new(Key::new("a", "\x02")).with("V", value));
        send(&aws, &write).unwrap();
        let sent_bytes = requests.recv().unwrap().1;
        assert!(sent_bytes <= write.wire_bytes(), "{sent_bytes} {write:?}");
    }
}
