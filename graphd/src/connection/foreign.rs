//! Recognises clients that speak another protocol.
//!
//! A web page can make a browser send HTTP to any port, with a body of the page's choosing. Line
//! by line that would be a few bad requests, and then whatever the page wants.

const OPENINGS: [&[u8]; 11] = [
    b"GET ",
    b"POST ",
    b"HEAD ",
    b"PUT ",
    b"DELETE ",
    b"OPTIONS ",
    b"PATCH ",
    b"CONNECT ",
    b"TRACE ",
    b"PRI ",
    // A TLS handshake.
    b"\x16\x03",
];

/// Whether the first bytes of a connection are HTTP, plain or encrypted.
pub(super) fn is_http(start: &[u8]) -> bool {
    let line_bytes = start.iter().position(|&byte| byte == b'\n').unwrap_or(0);
    let line = start[..line_bytes].trim_ascii_end();
    OPENINGS.iter().any(|opening| start.starts_with(opening))
        || line.ends_with(b" HTTP/1.1")
        || line.ends_with(b" HTTP/1.0")
}
