//! Tells a driver where to write and where to read.
//!
//! Servers learn each other's Bolt addresses along the links of replication. Once a second, and at
//! once when its upstream changes, a follower sends that server `route (...)` with its own address and
//! those of its followers. The reply is the upstream's table. So the master knows every replica, and
//! every replica knows the master, whether that was elected or named by `-r`. What is not renewed is
//! forgotten, and so a server that is down or cut off drops out.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use gquery::protocol::{Kind, print};
use gquery::{Error, Label, Result};
use parking_lot::Mutex;

use super::packstream::Item;
use super::reply::Entries;
use crate::replication::{self, UpstreamCaller};
use crate::shared::Shared;
use crate::{Address, Config};

const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);
/// How soon a follower asks again while it knows of no master.
const SEARCH_INTERVAL: Duration = Duration::from_millis(200);
/// How long what another server has said holds.
const EXPIRY_TIME: Duration = Duration::from_secs(4);
/// How long a driver may keep a table. It asks sooner if a server of the table fails it.
const TABLE_SECONDS: u64 = 10;
const FOLLOWERS_MAX: usize = 128;
const ADDRESS_BYTES_MAX: usize = 262;
/// Stands for the writer in a reply that knows of none.
const NOBODY: &str = "-";

/// The Bolt addresses that this server knows, each as `host:port`.
#[derive(Default)]
pub(crate) struct Directory {
    own: OnceLock<String>,
    /// Each with the time when it was last announced.
    followers: Mutex<BTreeMap<String, Instant>>,
    /// The last reply of the upstream.
    upstream: Mutex<Option<(Table, Instant)>>,
}

#[derive(Clone, Default)]
struct Table {
    writer: Option<String>,
    /// The replicas.
    readers: BTreeSet<String>,
}

impl Directory {
    /// Notes that this server listens at `bound`.
    pub(crate) fn set_own(&self, config: &Config, bound: SocketAddr) {
        self.own
            .get_or_init(|| advertised(config, bound).authority());
    }

    /// Answers a follower's `route`.
    pub(crate) fn exchange(&self, shared: &Shared, addresses: &[u8]) -> Result<Vec<u8>> {
        let addresses = String::from_utf8_lossy(addresses);
        let mut followers = self.followers.lock();
        followers.retain(|_, at| at.elapsed() < EXPIRY_TIME);
        for address in addresses.split_whitespace() {
            if !is_address(address) {
                let message = format!("found {address:.80}, expected host:port");
                return Err(Error::new(Label::Syntax, message));
            }
            if followers.len() < FOLLOWERS_MAX || followers.contains_key(address) {
                followers.insert(address.into(), Instant::now());
            }
        }
        drop(followers);
        let Table { writer, readers } = self.table(shared, self.own.get());
        let words = [writer.unwrap_or(NOBODY.into())].into_iter().chain(readers);
        let mut data = Vec::new();
        print::string(&mut data, Vec::from_iter(words).join(" ").as_bytes());
        Ok(data)
    }

    /// Answers a driver's `ROUTE`. It has reached this server at `called`, and may name a `database`.
    pub(super) fn write_table(
        &self,
        shared: &Shared,
        called: Option<&str>,
        database: Option<&str>,
        entries: &mut Entries,
    ) {
        // For a server on its own, the client's word holds behind any proxy or mapping of ports.
        let is_alone = !shared.replication.is_dependent() && self.live_followers().is_empty();
        let called = called.filter(|_| is_alone && shared.config.bolt_advertise.is_none());
        let own = called.map(String::from).or(self.own.get().cloned());
        let Table { writer, readers } = self.table(shared, own.as_ref());
        let (writers, mut readers) = (Vec::from_iter(writer), Vec::from_iter(readers));
        let routers = BTreeSet::from_iter(writers.iter().chain(&readers).chain(&own).cloned());
        if readers.is_empty() {
            readers.extend(own);
        }
        let mut table = entries.map("rt");
        table.number("ttl", if writers.is_empty() { 1 } else { TABLE_SECONDS });
        // A driver files the table under this name. If that were not the one that it has asked for, it
        // would know no router for its next question but the first, which may be the one that has failed.
        if let Some(database) = database {
            table.text("db", database);
        }
        let out = table.key("servers");
        Item::List(3).write(out);
        let routers = Vec::from_iter(routers);
        for (role, addresses) in [("WRITE", writers), ("READ", readers), ("ROUTE", routers)] {
            let mut servers = Entries::new(out);
            servers.text("role", role);
            servers.texts("addresses", &addresses);
        }
    }

    fn table(&self, shared: &Shared, own: Option<&String>) -> Table {
        if replication::takes_writes(shared) {
            let mut readers = self.live_followers();
            // The address of a replica that has been promoted lingers for a moment.
            readers.retain(|it| Some(it) != own);
            let writer = own.cloned();
            return Table { writer, readers };
        }
        let heard = self.upstream.lock().clone();
        let fresh = heard.filter(|(_, at)| at.elapsed() < EXPIRY_TIME);
        let mut table = fresh.map(|(table, _)| table).unwrap_or_default();
        table.readers.extend(self.readers_from_here(shared));
        table
    }

    fn live_followers(&self) -> BTreeSet<String> {
        let followers = self.followers.lock();
        let live = followers
            .iter()
            .filter(|(_, at)| at.elapsed() < EXPIRY_TIME);
        live.map(|(address, _)| address.clone()).collect()
    }

    /// This server, unless it refuses reads, and those that follow it.
    fn readers_from_here(&self, shared: &Shared) -> BTreeSet<String> {
        let answers_reads = shared.properties().access.admit(&Kind::Read).is_ok();
        let mut readers = self.live_followers();
        readers.extend(self.own.get().filter(|_| answers_reads).cloned());
        readers
    }
}

fn is_address(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte);
    let has_port = |(_, port): (&str, &str)| port.parse::<u16>().is_ok();
    text.len() <= ADDRESS_BYTES_MAX
        && text.bytes().all(is_plain)
        && text.rsplit_once(':').is_some_and(has_port)
}

/// Where others reach a Bolt port that listens at `bound`.
fn advertised(config: &Config, bound: SocketAddr) -> Address {
    if let Some(address) = &config.bolt_advertise {
        return address.clone();
    }
    let cluster = config.replication.cluster.as_ref();
    let mut candidates = config
        .bolt
        .iter()
        .chain(cluster.and_then(|it| it.advertise.as_ref()));
    let is_wildcard = |it: &Address| {
        it.host()
            .parse()
            .is_ok_and(|ip: IpAddr| ip.is_unspecified())
    };
    let machine = || {
        let name = rustix::system::uname()
            .nodename()
            .to_string_lossy()
            .into_owned();
        Address::from_parts(&name, "").unwrap_or_default()
    };
    let address = candidates.find(|it| !is_wildcard(it)).cloned();
    address.unwrap_or_else(machine).bound(bound.port(), false)
}

/// Keeps this server in its upstream's table, and that table here, for as long as the server runs.
pub(crate) async fn announce(shared: &Shared) {
    let (directory, mut upstream) = (&shared.directory, UpstreamCaller::new(shared));
    loop {
        let readers = Vec::from_iter(directory.readers_from_here(shared));
        let reply = upstream
            .ask(&format!("route (\"{}\")\n", readers.join(" ")))
            .await;
        let table = reply.as_deref().and_then(read_reply);
        let pause = match &table {
            Some(Table { writer: None, .. }) => SEARCH_INTERVAL,
            _ => RENEWAL_INTERVAL,
        };
        *directory.upstream.lock() = table.map(|table| (table, Instant::now()));
        if upstream.changes_within(pause).await {
            *directory.upstream.lock() = None;
        }
    }
}

/// `None` for an error, as from a server of an earlier release.
fn read_reply(line: &[u8]) -> Option<Table> {
    let line = str::from_utf8(line).ok()?.trim_end();
    let mut words = line.strip_prefix("ok \"")?.strip_suffix('"')?.split(' ');
    Some(Table {
        writer: words.next().filter(|it| is_address(it)).map(String::from),
        readers: words
            .filter(|it| is_address(it))
            .map(String::from)
            .collect(),
    })
}
