//! Tells a gRPC client that there is no gRPC, in as little of HTTP/2 as that takes.
//!
//! Most of Dgraph's clients speak gRPC. Without this they would only report a broken connection.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

const MESSAGE: &str = "gRPC is not supported; use a client for Dgraph's HTTP interface";
const UNIMPLEMENTED: &str = "12";
const PREFACE_BYTES: usize = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".len();
/// What is read of one client.
const RECEIVED_BYTES_MAX: u64 = 1 << 20;

// The types of frames, and their flags.
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const ACK: u8 = 1;
const END_STREAM_AND_HEADERS: u8 = 1 | 4;

/// Answers each call with an error. `received` has been read from `socket` already.
pub(super) async fn refuse(socket: impl AsyncRead + AsyncWrite, received: &[u8]) -> io::Result<()> {
    let (reader, mut writer) = tokio::io::split(socket);
    let mut reader = received.chain(reader).take(RECEIVED_BYTES_MAX);
    reader.read_exact(&mut [0; PREFACE_BYTES]).await?;
    let mut reply = frame(SETTINGS, 0, [0; 4], &[]);
    loop {
        writer.write_all(&reply).await?;
        writer.flush().await?;
        let (mut head, mut payload) = ([0; 9], Vec::new());
        reader.read_exact(&mut head).await?;
        let [high, middle, low, kind, flags, stream @ ..] = head;
        let len = u32::from_be_bytes([0, high, middle, low]);
        (&mut reader)
            .take(len.into())
            .read_to_end(&mut payload)
            .await?;
        reply = match kind {
            HEADERS => frame(HEADERS, END_STREAM_AND_HEADERS, stream, &status()),
            SETTINGS if flags & ACK == 0 => frame(SETTINGS, ACK, stream, &[]),
            PING if flags & ACK == 0 => frame(PING, ACK, stream, &payload),
            _ => Vec::new(),
        };
    }
}

fn frame(kind: u8, flags: u8, stream: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let len = (payload.len() as u32).to_be_bytes();
    [&len[1..], &[kind, flags], &stream, payload].concat()
}

/// The headers of a failed call, as HPACK's plain literals. Each text is shorter than 127 bytes.
fn status() -> Vec<u8> {
    let headers = [
        (":status", "200"),
        ("content-type", "application/grpc"),
        ("grpc-status", UNIMPLEMENTED),
        ("grpc-message", MESSAGE),
    ];
    let text = |it: &str| [&[it.len() as u8], it.as_bytes()].concat();
    (headers.map(|(name, value)| [vec![0], text(name), text(value)].concat())).concat()
}
