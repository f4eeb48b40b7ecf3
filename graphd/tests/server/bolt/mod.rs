//! The Bolt port, through a bare client of its own.

mod access;
pub(crate) mod client;
mod histories;
mod limits;
mod protocol;
mod routing;
mod streaming;
mod transactions;

use graphd::{Address, Config};
use serde_json::{Value, json};

use self::client::*;
use crate::harness::{TestServer, eventually};

/// Rows without end, and work without end that gives none.
const ENDLESS_ROWS: &str =
    "UNWIND range(1, 1000) AS a UNWIND range(1, 1000) AS b UNWIND range(1, 1000000) AS c RETURN c";
const ENDLESS_WORK: &str = "UNWIND range(1, 10000) AS a UNWIND range(1, 10000) AS b \
    UNWIND range(1, 10000) AS c WITH a + b + c AS sum WHERE sum < 0 RETURN sum";

fn server() -> TestServer {
    server_with(|_| {})
}

fn server_with(adjust: impl FnOnce(&mut Config)) -> TestServer {
    TestServer::with(|config| {
        config.bolt = Some(Address::parse_bolt("127.0.0.1:0").unwrap());
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        adjust(config);
    })
}

fn address(server: &TestServer) -> std::net::SocketAddr {
    server.running.bolt_address().unwrap()
}

fn connect(server: &TestServer) -> Bolt {
    Bolt::connect(address(server))
}

/// The value of a line of `/metrics`.
fn metric(server: &TestServer, name: &str) -> f64 {
    let page = crate::cypher::exchange(server, "GET /metrics", "").1;
    let value = page
        .lines()
        .find_map(|line| line.strip_prefix(&format!("graphd_{name} ")));
    value.map_or(0.0, |it| it.parse().unwrap())
}
