//! Every public item of `gtls` in the release 0e816ba, used as a program could use it then.
//!
//! The check is that this compiles. It was listed from that release's rustdoc: each function with
//! its signature, each struct and enum taken apart, each trait implemented. If it stops compiling, a
//! user's program has too, so mend the crate and leave this file as it is.

#![allow(unused, deprecated, clippy::all)]

#[rustfmt::skip]
mod root_items {
    fn client_config(authorities: Option<&std::path::Path>) -> std::io::Result<std::sync::Arc<rustls::ClientConfig>> { gtls::client_config(authorities) }
    fn server_config(certificates: &std::path::Path, key: &std::path::Path) -> std::io::Result<std::sync::Arc<rustls::ServerConfig>> { gtls::server_config(certificates, key) }
}
