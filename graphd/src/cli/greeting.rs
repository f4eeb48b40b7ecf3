//! What a starting server says: where it listens, and a request to try.

use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, SocketAddr};

use gindex::{Id, Linkage, Store};
use gquery::Meter;
use gquery::protocol::{Context, Request, Settings};

use super::say;
use crate::{Access, Running};

/// How many primitives are looked at for an example, and how long each example may take.
const SAMPLES_MAX: usize = 32;
const STEPS_MAX: u32 = 4 * Meter::SLICE_STEPS;
const TYPE_NAME_BYTES_MAX: usize = 120;

pub(super) fn greet(running: &Running, stdio: bool) {
    let addresses = running.addresses();
    let security = &running.config().security;
    let (scheme, web) = match security.has_tls() {
        true => ("tls", "https"),
        false => ("tcp", "http"),
    };
    let mut lines: Vec<_> = addresses
        .iter()
        .map(|address| format!("graphd is listening on {scheme}://{address}"))
        .collect();
    if let Some(address) = running.http_address() {
        lines.push(format!("graphd is serving {web}://{address}/"));
        lines.push("Open that address in a browser for the console.".into());
    }
    if let Some(address) = running.bolt_address() {
        let scheme = if security.has_tls() { "bolt+s" } else { "bolt" };
        lines.push(format!(
            "graphd is serving {scheme}://{address} for Neo4j's drivers"
        ));
    }
    if stdio && io::stdin().is_terminal() {
        lines.push(format!(
            "Type a request, or Ctrl-D to stop. Try:\n\n    {}\n",
            example(running)
        ));
    } else if let (false, Some(&address)) = (stdio, addresses.first()) {
        let local = match address.ip().is_unspecified() {
            true => SocketAddr::from((Ipv4Addr::LOCALHOST, address.port())),
            false => address,
        };
        let (host, port, example) = (local.ip(), local.port(), example(running));
        let or_bare = match security.has_tls() || security.tokens.is_some() {
            true => String::new(),
            false => format!(" or `nc {host} {port}`"),
        };
        lines.push(format!(
            "Connect with `gsh -i {scheme}://{local}`{or_bare}, and try:\n\n    {example}\n"
        ));
    }
    if stdio {
        lines.iter().for_each(|line| say(io::stderr(), line));
    } else {
        say(io::stdout(), &lines.join("\n"));
    }
}

/// A request that succeeds on this database, and shows some of its facts if it can.
fn example(running: &Running) -> String {
    let (store, config) = (running.store(), running.config());
    let snapshot = store.snapshot();
    let horizon = snapshot.horizon();
    // An empty replica would send the write to a master that is in earnest use.
    let is_alone = config.replication.upstream.is_none() && config.replication.cluster.is_none();
    if horizon == 0 && is_alone && config.access == Access::ReadWrite {
        return r#"write (value="hello" (<-left type="greets" right->(value="world")))"#.into();
    }
    let stride = (horizon as usize).div_ceil(SAMPLES_MAX).max(1);
    let mut samples: Vec<_> = (0..horizon).rev().step_by(stride).collect();
    // Values tell a person more than identifiers do.
    samples.sort_by_key(|&id| snapshot.value(id).is_none());
    let values = "read (value!=null pagesize=5 result=((guid value)))".into();
    let mut candidates = samples
        .into_iter()
        .filter_map(|id| links_like(store, id))
        .chain([values]);
    let found = candidates.find(|request| answer(store, request).is_some());
    found.unwrap_or_else(|| "read (optional pagesize=5)".into())
}

/// A read of the links that have the type and the shape of `id`, if they make readable rows.
fn links_like(store: &Store, id: Id) -> Option<String> {
    let snapshot = store.snapshot();
    let link = snapshot.primitive(id);
    snapshot.value(link.link(Linkage::Left)?)?;
    let (object, clause) = match link.value {
        Some(_) => ("value", ""),
        None => snapshot
            .value(link.link(Linkage::Right)?)
            .map(|_| ("$to", " right->($to=value)"))?,
    };
    let name = answer(
        store,
        &format!("read (guid={} result=type)", snapshot.guid(id)),
    )?;
    // Other characters would need quoting in the user's shell, or might steer the terminal.
    let is_plain = |c: char| c.is_alphanumeric() || " \"/:#._-".contains(c);
    let is_usable =
        name.starts_with('"') && name.len() <= TYPE_NAME_BYTES_MAX && name.chars().all(is_plain);
    is_usable.then(|| {
        format!(
            "read (type={name} pagesize=5 result=(($from {object})) left->($from=value){clause})"
        )
    })
}

/// The data of the reply, if `request` succeeds quickly.
fn answer(store: &Store, request: &str) -> Option<String> {
    let (settings, mut reply) = (Settings::default(), Vec::new());
    Request::parse(request.as_bytes()).try_read(
        store.snapshot(),
        Context::new(&settings),
        STEPS_MAX,
        &mut reply,
    )?;
    Some(
        String::from_utf8_lossy(reply.strip_prefix(b"ok")?)
            .trim()
            .into(),
    )
}
