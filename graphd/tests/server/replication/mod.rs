//! Servers that follow each other. Links that are to be cut lead through a [`Proxy`].

mod cluster;
mod cycles;
mod dql;
mod manual;
mod original;
mod proxy;
mod streams;
mod time;

use graphd::Config;

use crate::harness::{Client, TestServer, eventually};
use proxy::Proxy;

fn address(server: &TestServer) -> std::net::SocketAddr {
    server.running.addresses()[0]
}

/// Sets a server up to follow `upstream`, under a database id that it must give up.
pub(crate) fn following(upstream: std::net::SocketAddr) -> impl Fn(&mut Config) {
    move |config| {
        config.database_id = Some(99);
        config.replication.upstream = Some(upstream.to_string().parse().unwrap());
    }
}

fn replica_of(upstream: &TestServer) -> TestServer {
    TestServer::with(following(address(upstream)))
}

/// The first value that `status (subject)` gives for `key`.
fn status(client: &mut Client, subject: &str, key: &str) -> String {
    let reply = client.ok(&format!("status ({subject})"));
    let value = reply
        .split_once(&format!("(\"{key}\" \""))
        .map(|(_, rest)| rest);
    let value = value.and_then(|rest| rest.split_once("\")"));
    value.unwrap_or_default().0.into()
}

fn until(client: &mut Client, key: &str, value: &str) {
    eventually(|| status(client, "replication", key) == value);
}

fn until_equal(a: &mut Client, b: &mut Client) {
    eventually(|| status(a, "db", "history-hash") == status(b, "db", "history-hash"));
}

fn fill(client: &mut Client, values: std::ops::Range<u32>) {
    let write = |value| format!("write (value=\"{value}\")\n");
    client.send(values.clone().map(write).collect::<String>());
    values.for_each(|_| assert!(client.reply().starts_with("ok (")));
}

/// The first text in quotes.
fn quoted(reply: &str) -> String {
    reply.split('"').nth(1).unwrap().into()
}
