//! A socket, plain or encrypted.

use std::io::ErrorKind::{UnexpectedEof, WouldBlock, WriteZero};
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustls::ClientConnection;

/// How a TLS server answers plain text.
const TLS_ALERT: [u8; 2] = [0x15, 0x03];

/// The bytes to and from a server.
///
/// One handle may read while another writes, since neither holds the state of TLS while it waits.
#[derive(Debug)]
pub struct Stream {
    pub(crate) socket: TcpStream,
    tls: Option<Arc<Mutex<ClientConnection>>>,
    /// Encrypted bytes that the socket has not taken yet.
    unsent: Vec<u8>,
    has_read: bool,
}

impl Stream {
    pub(crate) fn plain(socket: TcpStream) -> Self {
        Self {
            socket,
            tls: None,
            unsent: Vec::new(),
            has_read: false,
        }
    }

    pub(crate) fn encrypted(
        mut socket: TcpStream,
        host: &str,
        authorities: Option<&Path>,
    ) -> io::Result<Self> {
        let name = host.to_owned().try_into().map_err(io::Error::other)?;
        let mut tls = ClientConnection::new(gtls::client_config(authorities)?, name)
            .map_err(io::Error::other)?;
        while tls.is_handshaking() {
            tls.complete_io(&mut socket)
                .map_err(|error| match error.kind() {
                    UnexpectedEof => io::Error::other("the server does not speak TLS; use tcp://"),
                    _ => error,
                })?;
        }
        Ok(Self {
            tls: Some(Arc::new(Mutex::new(tls))),
            ..Self::plain(socket)
        })
    }

    /// How long a read may wait. By default, for ever.
    pub fn set_read_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        self.socket.set_read_timeout(timeout)
    }

    /// Ends the connection, and with it a read that waits on another handle.
    pub fn shutdown(&self) -> io::Result<()> {
        self.socket.shutdown(Shutdown::Both)
    }

    /// A second handle, so that one thread can read while another writes.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self {
            tls: self.tls.clone(),
            has_read: self.has_read,
            ..Self::plain(self.socket.try_clone()?)
        })
    }

    fn receive(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Some(tls) = &self.tls else {
            return self.socket.read(out);
        };
        loop {
            match lock(tls).reader().read(out) {
                Err(error) if error.kind() == WouldBlock => {}
                // A reply shows by its newline whether it is whole.
                Err(error) if error.kind() == UnexpectedEof => return Ok(0),
                outcome => return outcome,
            }
            self.socket.peek(&mut [0])?;
            let mut tls = lock(tls);
            tls.read_tls(&mut self.socket)?;
            tls.process_new_packets().map_err(io::Error::other)?;
        }
    }
}

fn lock(tls: &Mutex<ClientConnection>) -> MutexGuard<'_, ClientConnection> {
    tls.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Read for Stream {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let bytes = self.receive(out)?;
        match (std::mem::replace(&mut self.has_read, true), &out[..bytes]) {
            (false, first) if first.starts_with(&TLS_ALERT) => {
                Err(io::Error::other("the server speaks TLS; use tls://"))
            }
            (false, first) if first.starts_with(b"HTTP/") => Err(io::Error::other(
                "this port speaks HTTP; use the one that graphd was given by -i, 8100 by default",
            )),
            _ => Ok(bytes),
        }
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.flush()?;
        let Some(tls) = &self.tls else {
            return self.socket.write(bytes);
        };
        let mut tls = lock(tls);
        let taken = tls.writer().write(bytes)?;
        while tls.wants_write() {
            tls.write_tls(&mut self.unsent)?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        while !self.unsent.is_empty() {
            match self.socket.write(&self.unsent)? {
                0 => return Err(WriteZero.into()),
                sent => drop(self.unsent.drain(..sent)),
            }
        }
        Ok(())
    }
}
