//! The few calls of etcd's v3 API that a cluster needs, in the JSON of its gateway.

mod advice;
mod gateway;

use std::io;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use greplica::{Entry, Keys, Lease, Transaction};
use serde_json::{Value, json};

use super::{Cluster, Replication};
use gateway::Gateway;

/// One cluster's part of etcd.
pub(super) struct Etcd {
    gateway: Gateway,
    /// What the names of its keys start with.
    prefix: String,
}

impl Etcd {
    /// Fails if a file that the settings name is of no use.
    pub(super) fn new(cluster: &Cluster, replication: &Replication) -> crate::Result<Self> {
        Ok(Self {
            gateway: Gateway::new(cluster, replication)?,
            prefix: format!("/graphd/{}/", cluster.name),
        })
    }

    pub(super) async fn grant(&self, time: Duration) -> io::Result<Lease> {
        let request = json!({ "TTL": time.as_secs() });
        Ok(number(
            &self.gateway.call("lease/grant", request).await?["ID"],
        ))
    }

    /// Extends a lease, and tells whether it was still there.
    pub(super) async fn renew(&self, lease: Lease) -> io::Result<bool> {
        let request = json!({ "ID": lease.to_string() });
        Ok(number(&self.gateway.call("lease/keepalive", request).await?["TTL"]) > 0)
    }

    pub(super) async fn revoke(&self, lease: Lease) -> io::Result<()> {
        let request = json!({ "ID": lease.to_string() });
        self.gateway.call("lease/revoke", request).await.map(drop)
    }

    /// Reads all keys, for the holder of `lease`. A range is linearizable unless it asks not to be.
    pub(super) async fn read(&self, lease: Lease) -> io::Result<Keys> {
        // `0` is the byte after `/`.
        let end = format!("{}0", self.prefix.trim_end_matches('/'));
        let request = json!({ "key": encode(&self.prefix), "range_end": encode(end) });
        let reply = self.gateway.call("kv/range", request).await?;
        let entry = |pair: &Value| {
            let key = decode(&pair["key"])?;
            io::Result::Ok(Entry {
                key: key.strip_prefix(&self.prefix).unwrap_or(&key).into(),
                value: decode(&pair["value"])?,
                lease: number(&pair["lease"]),
                create_revision: number(&pair["create_revision"]),
                mod_revision: number(&pair["mod_revision"]),
            })
        };
        let entries = reply["kvs"].as_array().into_iter().flatten().map(entry);
        Keys::parse(entries.collect::<io::Result<_>>()?, lease).map_err(io::Error::other)
    }

    /// Runs `transaction`. A broken guard is no failure: the next read shows what has happened.
    pub(super) async fn commit(&self, transaction: &Transaction) -> io::Result<()> {
        let key = |name: &str| encode(format!("{}{name}", self.prefix));
        let mut compare = Vec::new();
        if let Some(guard) = &transaction.guard {
            let (key, revision) = (key(&guard.key), guard.mod_revision.to_string());
            compare.push(json!({ "key": key, "target": "MOD", "mod_revision": revision }));
            let is = |value| json!({ "key": key, "target": "VALUE", "value": encode(value) });
            compare.extend(guard.value.as_ref().map(is));
        }
        let puts = transaction.puts.iter().map(|put| {
            let (value, lease) = (encode(&put.value), put.lease.to_string());
            json!({ "request_put": { "key": key(&put.key), "value": value, "lease": lease } })
        });
        let delete = |name: &String| json!({ "request_delete_range": { "key": key(name) } });
        let success: Vec<_> = puts.chain(transaction.deletes.iter().map(delete)).collect();
        // A comparison is for equality unless it says otherwise.
        let request = json!({ "compare": compare, "success": success });
        self.gateway.call("kv/txn", request).await.map(drop)
    }
}

/// The gateway writes 64-bit numbers as strings, and leaves out zeros.
fn number(value: &Value) -> u64 {
    let digits = value.as_str();
    digits.and_then(|digits| digits.parse().ok()).unwrap_or(0)
}

fn encode(text: impl AsRef<[u8]>) -> String {
    BASE64_STANDARD.encode(text)
}

fn decode(value: &Value) -> io::Result<String> {
    let bytes = BASE64_STANDARD.decode(value.as_str().unwrap_or_default());
    Ok(String::from_utf8_lossy(&bytes.map_err(io::Error::other)?).into())
}
