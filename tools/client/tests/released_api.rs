//! Every public item of `gclient` in the release 0e816ba, used as a program could use it then.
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
mod address {
    fn open(this: &gclient::Address, credentials: &gclient::Credentials) -> gclient::Result<gclient::Stream> { gclient::Address::open(this, credentials) }
    implements!(gclient::Address: Clone + Default + Eq + From<std::net::SocketAddr> + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = gclient::Error>);
}

#[rustfmt::skip]
mod client {
    fn connect(address: &gclient::Address) -> gclient::Result<gclient::Client> { gclient::Client::connect(address) }
    fn connect_with(address: &gclient::Address, credentials: &gclient::Credentials) -> gclient::Result<gclient::Client> { gclient::Client::connect_with(address, credentials) }
    fn reconnect(this: &mut gclient::Client) -> gclient::Result<()> { gclient::Client::reconnect(this) }
    fn is_connected(this: &mut gclient::Client) -> bool { gclient::Client::is_connected(this) }
    fn call(this: &mut gclient::Client, request: impl AsRef<[u8]>) -> gclient::Result<gclient::Reply> { gclient::Client::call(this, request) }
    fn stream<'this>(this: &'this mut gclient::Client, request: impl AsRef<[u8]>) -> gclient::Result<gclient::ReplyReader<'this>> { gclient::Client::stream(this, request) }
    fn rows<'this>(this: &'this mut gclient::Client, clauses: impl AsRef<[u8]>, row: &str) -> gclient::Rows<'this> { gclient::Client::rows(this, clauses, row) }
    fn send(this: &mut gclient::Client, request: impl AsRef<[u8]>) -> gclient::Result<()> { gclient::Client::send(this, request) }
    fn flush(this: &mut gclient::Client) -> gclient::Result<()> { gclient::Client::flush(this) }
    fn receive(this: &mut gclient::Client) -> gclient::Result<gclient::Reply> { gclient::Client::receive(this) }
    fn pending(this: &gclient::Client) -> usize { gclient::Client::pending(this) }
    fn dateline<'this>(this: &'this gclient::Client) -> Option<&'this str> { gclient::Client::dateline(this) }
    fn set_dateline(this: &mut gclient::Client, dateline: Option<&str>) { gclient::Client::set_dateline(this, dateline) }
    fn carry_datelines(this: &mut gclient::Client, carry: bool) { gclient::Client::carry_datelines(this, carry) }
    fn set_timeout(this: &mut gclient::Client, timeout: Option<std::time::Duration>) -> gclient::Result<()> { gclient::Client::set_timeout(this, timeout) }
    fn interrupter(this: &gclient::Client) -> gclient::Result<gclient::Interrupter> { gclient::Client::interrupter(this) }
    implements!(gclient::Client: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod credentials {
    fn parts(value: &gclient::Credentials) {
        let gclient::Credentials { token, authorities, .. } = value;
        let _: &Option<String> = token;
        let _: &Option<std::path::PathBuf> = authorities;
    }
    implements!(gclient::Credentials: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod error {
    fn parts(value: &gclient::Error) {
        match value {
            gclient::Error::Refused { label, message } => { let _: &String = label; let _: &String = message; }
            gclient::Error::Invalid(field_0) => { let _: &String = field_0; }
            gclient::Error::Connect { address, source } => { let _: &gclient::Address = address; let _: &std::io::Error = source; }
            gclient::Error::Lost(field_0) => { let _: &std::io::Error = field_0; }
            gclient::Error::Reply(field_0) => { let _: &String = field_0; }
            _ => {}
        }
    }
    fn label<'this>(this: &'this gclient::Error) -> Option<&'this str> { gclient::Error::label(this) }
    implements!(gclient::Error: From<std::io::Error> + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display);
}

#[rustfmt::skip]
mod interrupter {
    fn interrupt(this: &gclient::Interrupter) { gclient::Interrupter::interrupt(this) }
    implements!(gclient::Interrupter: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod reply {
    fn line<'this>(this: &'this gclient::Reply) -> &'this [u8] { gclient::Reply::line(this) }
    fn data<'this>(this: &'this gclient::Reply) -> &'this [u8] { gclient::Reply::data(this) }
    fn modifier<'this>(this: &'this gclient::Reply, name: &str) -> Option<&'this str> { gclient::Reply::modifier(this, name) }
    fn value(this: &gclient::Reply) -> gclient::Result<gclient::Value> { gclient::Reply::value(this) }
    fn values(this: &gclient::Reply) -> gclient::Result<Vec<gclient::Value>> { gclient::Reply::values(this) }
    implements!(gclient::Reply: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod reply_reader {
    implements!(gclient::ReplyReader<'static>: Send + Sync + Unpin + std::fmt::Debug + std::io::BufRead + std::io::Read);
}

#[rustfmt::skip]
mod root_items {
    fn alias_result<T, E>(value: gclient::Result<T, E>) -> Result<T, E> { value }
    fn short_alias_result<T>(value: gclient::Result<T>) -> Result<T, gclient::Error> { value }
    fn quote(text: &str) -> String { gclient::quote(text) }
    fn quote_bytes(bytes: &[u8]) -> Vec<u8> { gclient::quote_bytes(bytes) }
}

#[rustfmt::skip]
mod rows {
    implements!(gclient::Rows<'static>: Iterator<Item = Result<Vec<gclient::Value>, gclient::Error>> + Send + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod servers {
    fn new(addresses: impl IntoIterator<Item = gclient::Address>, credentials: gclient::Credentials) -> gclient::Servers { gclient::Servers::new(addresses, credentials) }
    fn call(this: &mut gclient::Servers, request: impl AsRef<[u8]>) -> gclient::Result<gclient::Reply> { gclient::Servers::call(this, request) }
    fn rows<'this>(this: &'this mut gclient::Servers, clauses: impl AsRef<[u8]>, row: &str) -> gclient::Rows<'this> { gclient::Servers::rows(this, clauses, row) }
    fn touch(this: &mut gclient::Servers) -> gclient::Result<()> { gclient::Servers::touch(this) }
    fn dateline<'this>(this: &'this gclient::Servers) -> Option<&'this str> { gclient::Servers::dateline(this) }
    fn set_dateline(this: &mut gclient::Servers, dateline: Option<&str>) { gclient::Servers::set_dateline(this, dateline) }
    fn set_timeout(this: &mut gclient::Servers, timeout: Option<std::time::Duration>) { gclient::Servers::set_timeout(this, timeout) }
    implements!(gclient::Servers: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod stream {
    fn set_read_timeout(this: &gclient::Stream, timeout: Option<std::time::Duration>) -> std::io::Result<()> { gclient::Stream::set_read_timeout(this, timeout) }
    fn shutdown(this: &gclient::Stream) -> std::io::Result<()> { gclient::Stream::shutdown(this) }
    fn try_clone(this: &gclient::Stream) -> std::io::Result<gclient::Stream> { gclient::Stream::try_clone(this) }
    implements!(gclient::Stream: Send + Sync + Unpin + std::fmt::Debug + std::io::Read + std::io::Write);
}

#[rustfmt::skip]
mod value {
    fn parts(value: &gclient::Value) {
        match value {
            gclient::Value::Null => {}
            gclient::Value::Atom(field_0) => { let _: &String = field_0; }
            gclient::Value::Text(field_0) => { let _: &Vec<u8> = field_0; }
            gclient::Value::List(field_0) => { let _: &Vec<gclient::Value> = field_0; }
        }
    }
    fn as_str<'this>(this: &'this gclient::Value) -> Option<&'this str> { gclient::Value::as_str(this) }
    fn as_u64(this: &gclient::Value) -> Option<u64> { gclient::Value::as_u64(this) }
    fn as_list<'this>(this: &'this gclient::Value) -> Option<&'this [gclient::Value]> { gclient::Value::as_list(this) }
    implements!(gclient::Value: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}
