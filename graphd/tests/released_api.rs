//! Every public item of `graphd` in the release 0e816ba, used as a program could use it then.
//!
//! The check is that this compiles. It was listed from that release's rustdoc: each function with
//! its signature, each struct and enum taken apart, each trait implemented. If it stops compiling, a
//! user's program has too, so mend the crate and leave this file as it is.

#![allow(unused, deprecated, clippy::all)]

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            check::<$type>()
        };
    };
}

#[rustfmt::skip]
mod access {
    fn parts(value: &graphd::Access) {
        match value {
            graphd::Access::ReadWrite => {}
            graphd::Access::ReadOnly => {}
            graphd::Access::Restore => {}
            graphd::Access::Replica => {}
            graphd::Access::Archive => {}
            graphd::Access::Shutdown => {}
            graphd::Access::Limbo => {}
            _ => {}
        }
    }
    implements!(graphd::Access: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod address {
    fn parse_http(text: &str) -> graphd::Result<graphd::Address> { graphd::Address::parse_http(text) }
    implements!(graphd::Address: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = graphd::Error>);
}

#[rustfmt::skip]
mod cluster {
    fn parts(value: &graphd::Cluster) {
        let graphd::Cluster { etcd, name, min_in_sync, advertise, .. } = value;
        let _: &Vec<graphd::Address> = etcd;
        let _: &String = name;
        let _: &usize = min_in_sync;
        let _: &Option<graphd::Address> = advertise;
    }
    implements!(graphd::Cluster: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod config {
    fn parts(value: &graphd::Config) {
        let graphd::Config { folder, create, sync, poll, predictable, database_id, instance_id, cost_limits, access, listen, http, security, replication, allow_crash, transactional, disk, limits, .. } = value;
        let _: &std::path::PathBuf = folder;
        let _: &bool = create;
        let _: &bool = sync;
        let _: &bool = poll;
        let _: &bool = predictable;
        let _: &Option<u64> = database_id;
        let _: &Option<gquery::protocol::InstanceId> = instance_id;
        let _: &gquery::CostLimits = cost_limits;
        let _: &graphd::Access = access;
        let _: &Vec<graphd::Address> = listen;
        let _: &Option<graphd::Address> = http;
        let _: &graphd::Security = security;
        let _: &graphd::Replication = replication;
        let _: &bool = allow_crash;
        let _: &bool = transactional;
        let _: &std::sync::Arc<dyn gindex::Disk> = disk;
        let _: &graphd::Limits = limits;
    }
    fn new(folder: impl Into<std::path::PathBuf>) -> graphd::Config { graphd::Config::new(folder) }
    implements!(graphd::Config: Clone + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod error {
    fn parts(value: &graphd::Error) {
        match value {
            graphd::Error::Config(field_0) => { let _: &String = field_0; }
            graphd::Error::Database(field_0) => { let _: &gindex::Error = field_0; }
            graphd::Error::Damaged { damage, folder } => { let _: &gindex::Error = damage; let _: &std::path::PathBuf = folder; }
            graphd::Error::Load(field_0) => { let _: &String = field_0; }
            graphd::Error::Io { action, source } => { let _: &String = action; let _: &std::io::Error = source; }
            _ => {}
        }
    }
    implements!(graphd::Error: From<gindex::Error> + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display);
}

#[rustfmt::skip]
mod limits {
    fn parts(value: &graphd::Limits) {
        let graphd::Limits { request_bytes_max, value_bytes_max, reply_bytes_max, request_memory_bytes_max, total_memory_bytes_max, output_bytes_max, connections_max, workers_max, request_time_max, login_time_max, idle_time_max, stall_time_max, stop_time_max, slow_request_time, transactions, .. } = value;
        let _: &usize = request_bytes_max;
        let _: &usize = value_bytes_max;
        let _: &usize = reply_bytes_max;
        let _: &usize = request_memory_bytes_max;
        let _: &usize = total_memory_bytes_max;
        let _: &usize = output_bytes_max;
        let _: &usize = connections_max;
        let _: &usize = workers_max;
        let _: &std::time::Duration = request_time_max;
        let _: &std::time::Duration = login_time_max;
        let _: &std::time::Duration = idle_time_max;
        let _: &std::time::Duration = stall_time_max;
        let _: &std::time::Duration = stop_time_max;
        let _: &std::time::Duration = slow_request_time;
        let _: &gquery::dql::TransactionLimits = transactions;
    }
    implements!(graphd::Limits: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod load_flags {
    fn load(this: &graphd::LoadFlags, target: &mut gquery::rdf::Target<'_>, files: &[std::path::PathBuf], is_quiet: bool) -> graphd::Result<()> { graphd::LoadFlags::load(this, target, files, is_quiet) }
    implements!(graphd::LoadFlags: Send + Sync + Unpin);
}

#[rustfmt::skip]
mod replication {
    fn parts(value: &graphd::Replication) {
        let graphd::Replication { upstream, needs_upstream, write_master, concentric, cluster, token_file, tls_authorities, .. } = value;
        let _: &Option<graphd::Address> = upstream;
        let _: &bool = needs_upstream;
        let _: &Option<graphd::Address> = write_master;
        let _: &bool = concentric;
        let _: &Option<graphd::Cluster> = cluster;
        let _: &Option<std::path::PathBuf> = token_file;
        let _: &Option<std::path::PathBuf> = tls_authorities;
    }
    implements!(graphd::Replication: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod root_items {
    fn alias_result<T, E>(value: graphd::Result<T, E>) -> Result<T, E> { value }
    fn short_alias_result<T>(value: graphd::Result<T>) -> Result<T, graphd::Error> { value }
    fn main() -> std::process::ExitCode { graphd::main() }
}

#[rustfmt::skip]
mod running {
    fn addresses<'this>(this: &'this graphd::Running) -> &'this [std::net::SocketAddr] { graphd::Running::addresses(this) }
    fn http_address(this: &graphd::Running) -> Option<std::net::SocketAddr> { graphd::Running::http_address(this) }
    fn reload_secrets(this: &graphd::Running) -> graphd::Result<()> { graphd::Running::reload_secrets(this) }
    fn stop(this: graphd::Running) -> graphd::Result<()> { graphd::Running::stop(this) }
    implements!(graphd::Running: Send + Sync + Unpin);
}

#[rustfmt::skip]
mod security {
    fn parts(value: &graphd::Security) {
        let graphd::Security { tokens, insecure, tls_certificate, tls_key, allowed_hosts, allowed_origins, .. } = value;
        let _: &Option<std::path::PathBuf> = tokens;
        let _: &bool = insecure;
        let _: &Option<std::path::PathBuf> = tls_certificate;
        let _: &Option<std::path::PathBuf> = tls_key;
        let _: &Vec<String> = allowed_hosts;
        let _: &Vec<String> = allowed_origins;
    }
    implements!(graphd::Security: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod server {
    fn open(config: graphd::Config) -> graphd::Result<graphd::Server> { graphd::Server::open(config) }
    fn writer<'this>(this: &'this mut graphd::Server) -> &'this mut gindex::Writer { graphd::Server::writer(this) }
    fn start(this: graphd::Server) -> graphd::Result<graphd::Running> { graphd::Server::start(this) }
    implements!(graphd::Server: Send + Sync + Unpin);
}
