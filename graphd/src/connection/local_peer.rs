//! Asks Linux whether a client on this machine has closed its socket, by `sock_diag(7)`.
//!
//! TCP shows no difference between that and a client that has only finished sending. The kernel
//! knows it: a closed socket lingers to end its connection, but no longer has an inode.

use std::io::{self, Read};
use std::net::{IpAddr, SocketAddr};

use socket2::{Domain, Protocol, Socket, Type};
use tokio::net::TcpStream;

const SOCK_DIAG_BY_FAMILY: u16 = 20;
/// A `nlmsghdr` and an `inet_diag_req_v2`.
const REQUEST_BYTES: u32 = 72;
/// Places in a reply, which is a `nlmsghdr` and an `inet_diag_msg`.
const KIND_AT: usize = 4;
const STATE_AT: usize = 17;
const INODE_AT: usize = 84;
/// FIN-WAIT-1, FIN-WAIT-2 and TIME-WAIT.
const CLOSING_STATES: [u8; 3] = [4, 5, 6];

/// False too for a client elsewhere, and where the kernel does not tell.
pub(super) fn has_closed(stream: &TcpStream) -> bool {
    let ask = || -> io::Result<bool> {
        let protocol = Protocol::from(libc::NETLINK_SOCK_DIAG);
        let mut kernel = Socket::new(Domain::from(libc::AF_NETLINK), Type::DGRAM, Some(protocol))?;
        // The reply is there when `send` returns.
        kernel.set_nonblocking(true)?;
        kernel.send(&request(stream.peer_addr()?, stream.local_addr()?))?;
        let mut reply = [0; 512];
        Ok(kernel.read(&mut reply)? >= INODE_AT + 4
            && reply[KIND_AT..].starts_with(&SOCK_DIAG_BY_FAMILY.to_ne_bytes())
            && CLOSING_STATES.contains(&reply[STATE_AT])
            && reply[INODE_AT..].starts_with(&[0; 4]))
    };
    ask().unwrap_or(false)
}

/// Asks for the one socket that connects `from` to `to`.
fn request(from: SocketAddr, to: SocketAddr) -> Vec<u8> {
    let octets = |address: SocketAddr| match address.ip().to_canonical() {
        IpAddr::V4(ip) => [&ip.octets()[..], &[0; 12]].concat(),
        IpAddr::V6(ip) => ip.octets().into(),
    };
    let family = match from.ip().to_canonical() {
        IpAddr::V4(_) => libc::AF_INET,
        IpAddr::V6(_) => libc::AF_INET6,
    };
    let (sequence_and_port, any_state, any_interface, no_cookie) =
        ([0; 8], [!0; 4], [0; 4], [!0; 8]);
    [
        &REQUEST_BYTES.to_ne_bytes()[..],
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &(libc::NLM_F_REQUEST as u16).to_ne_bytes(),
        &sequence_and_port,
        &[family as u8, libc::IPPROTO_TCP as u8, 0, 0],
        &any_state,
        &from.port().to_be_bytes(),
        &to.port().to_be_bytes(),
        &octets(from),
        &octets(to),
        &any_interface,
        &no_cookie,
    ]
    .concat()
}
