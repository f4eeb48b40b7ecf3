//! The few calls of etcd's v3 API that a cluster needs, through its JSON gateway.

use std::io;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use greplica::{Bid, Errand, Lease, Proposal, Session, View};
use http_body_util::{BodyExt, Full, Limited};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::Cluster;
use super::link::Dialer;

const CALL_TIME_MAX: Duration = Duration::from_millis(1500);
const REPLY_BYTES_MAX: usize = 4 << 20;

/// A connection to one of etcd's members. After a failure it moves on to the next.
pub(super) struct Etcd<'a> {
    cluster: &'a Cluster,
    dialer: &'a Dialer,
    member: usize,
    connection: Option<SendRequest<Full<Bytes>>>,
}

impl<'a> Etcd<'a> {
    pub(super) fn new(cluster: &'a Cluster, dialer: &'a Dialer) -> Self {
        Self {
            cluster,
            dialer,
            member: 0,
            connection: None,
        }
    }

    /// Takes a new lease, and announces the server for as long as that lasts.
    pub(super) async fn open_session(
        &mut self,
        server: u64,
        address: &str,
        time: Duration,
    ) -> io::Result<Lease> {
        let granted = self
            .call("lease/grant", json!({ "TTL": time.as_secs() }))
            .await?;
        let lease = number(&granted["ID"]);
        let session = Session {
            lease,
            server,
            address: address.into(),
            bid: None,
        };
        self.announce(&session).await.map(|()| lease)
    }

    async fn announce(&mut self, session: &Session) -> io::Result<()> {
        let Session {
            lease,
            server,
            address,
            bid,
        } = session;
        let bid = bid.map(|bid| format!(" {} {}", bid.epoch, bid.horizon));
        let key = encode(self.key(&format!("servers/{lease:x}")));
        let value = encode(format!(
            "{server:016x} {address}{}",
            bid.unwrap_or_default()
        ));
        let put = json!({ "key": key, "value": value, "lease": lease.to_string() });
        self.call("kv/put", put).await.map(drop)
    }

    /// Changes the charter, unless somebody else has.
    async fn propose(&mut self, proposal: &Proposal) -> io::Result<()> {
        let (key, value) = (
            encode(self.key("charter")),
            encode(proposal.charter.to_string()),
        );
        let revision = proposal.revision.to_string();
        let swap = json!({
            "compare": [{ "key": key, "target": "MOD", "result": "EQUAL", "mod_revision": revision }],
            "success": [{ "request_put": { "key": key, "value": value } }],
        });
        self.call("kv/txn", swap).await.map(drop)
    }

    /// Extends a lease, and tells whether it was still there.
    pub(super) async fn renew(&mut self, lease: Lease) -> io::Result<bool> {
        let reply = self
            .call("lease/keepalive", json!({ "ID": lease.to_string() }))
            .await?;
        match reply.get("result") {
            Some(result) => Ok(number(&result["TTL"]) > 0),
            None => Err(io::Error::other(format!(
                "etcd says {:.300}",
                reply.to_string()
            ))),
        }
    }

    pub(super) async fn revoke(&mut self, lease: Lease) -> io::Result<()> {
        self.call("lease/revoke", json!({ "ID": lease.to_string() }))
            .await
            .map(drop)
    }

    /// Runs `errand`, and then reads the cluster's keys.
    pub(super) async fn view(&mut self, errand: Option<Errand>, lease: Lease) -> io::Result<View> {
        match &errand {
            Some(Errand::Announce(session)) => self.announce(session).await?,
            Some(Errand::Propose(proposal)) => self.propose(proposal).await?,
            None => {}
        }
        let (prefix, charter) = (self.key(""), self.key("charter"));
        // `0` is the byte after `/`. A range is linearizable unless it asks not to be.
        let end = format!("{}0", prefix.trim_end_matches('/'));
        let range = json!({ "key": encode(&prefix), "range_end": encode(end) });
        let reply = self.call("kv/range", range).await?;
        if reply.get("header").is_none() {
            return Err(io::Error::other("the reply is not etcd's"));
        }
        let mut view = View {
            lease,
            ..View::default()
        };
        for pair in reply["kvs"].as_array().into_iter().flatten() {
            let (key, value) = (decode(&pair["key"])?, decode(&pair["value"])?);
            if key == charter {
                view.charter = Some(value.parse().map_err(io::Error::other)?);
                view.revision = number(&pair["mod_revision"]);
            } else {
                view.sessions
                    .extend(session(number(&pair["lease"]), &value));
            }
        }
        Ok(view)
    }

    fn key(&self, name: &str) -> String {
        format!("/graphd/{}/{name}", self.cluster.name)
    }

    async fn call(&mut self, method: &str, body: Value) -> io::Result<Value> {
        let outcome = timeout(CALL_TIME_MAX, self.post(method, &body)).await;
        outcome
            .unwrap_or_else(|late| Err(late.into()))
            .inspect_err(|_| {
                self.member = (self.member + 1) % self.cluster.etcd.len();
            })
    }

    async fn post(&mut self, method: &str, body: &Value) -> io::Result<Value> {
        let address = &self.cluster.etcd[self.member];
        let mut connection = match self.connection.take().filter(|it| !it.is_closed()) {
            Some(connection) => connection,
            None => {
                let stream = TokioIo::new(self.dialer.connect(address).await?);
                let (sender, driver) = http1::handshake(stream).await.map_err(io::Error::other)?;
                tokio::spawn(driver);
                sender
            }
        };
        let request = hyper::Request::post(format!("/v3/{method}"))
            .header(hyper::header::HOST, address.authority())
            .body(Full::from(body.to_string()))
            .map_err(io::Error::other)?;
        connection.ready().await.map_err(io::Error::other)?;
        let response = connection
            .send_request(request)
            .await
            .map_err(io::Error::other)?;
        let (head, body) = response.into_parts();
        let body = Limited::new(body, REPLY_BYTES_MAX).collect().await;
        let body = body.map_err(io::Error::other)?.to_bytes();
        if !head.status.is_success() {
            let text = String::from_utf8_lossy(body.trim_ascii());
            return Err(io::Error::other(format!(
                "etcd says {}: {text:.300}",
                head.status
            )));
        }
        self.connection = Some(connection);
        Ok(serde_json::from_slice(&body)?)
    }
}

fn session(lease: Lease, value: &str) -> Option<Session> {
    let mut words = value.split(' ');
    let (server, address) = (
        u64::from_str_radix(words.next()?, 16).ok()?,
        words.next()?.into(),
    );
    let mut bid = || {
        let (epoch, horizon) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
        Some(Bid { epoch, horizon })
    };
    Some(Session {
        lease,
        server,
        address,
        bid: bid(),
    })
}

/// The gateway writes 64-bit numbers as strings, and leaves out zeros.
fn number(value: &Value) -> u64 {
    value
        .as_str()
        .and_then(|digits| digits.parse().ok())
        .unwrap_or(0)
}

fn encode(text: impl AsRef<[u8]>) -> String {
    BASE64_STANDARD.encode(text)
}

fn decode(value: &Value) -> io::Result<String> {
    let bytes = BASE64_STANDARD.decode(value.as_str().unwrap_or_default());
    Ok(String::from_utf8_lossy(&bytes.map_err(io::Error::other)?).into())
}
