//! A connection to a server.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use crate::link::Link;
use crate::{Address, Credentials, Error, Reply, ReplyReader, Result, Rows, quote, request};

/// How many bytes of requests are held back, to be sent together.
const OUTBOX_BYTES_MAX: usize = 64 << 10;

/// A connection to a server.
///
/// It asks for the dateline with every read and write, and sends the latest one with the next. So
/// it never sees a state older than one it has seen, even after [`Client::reconnect`].
#[derive(Debug)]
pub struct Client {
    address: Address,
    credentials: Credentials,
    link: Link,
    outbox: Vec<u8>,
    /// For each unanswered request, whether the dateline of its reply is to be kept.
    pending: VecDeque<bool>,
    is_lost: bool,
    timeout: Option<Duration>,
    dateline: Option<String>,
    carries_datelines: bool,
}

impl Client {
    /// Connects to the server at `address`.
    pub fn connect(address: &Address) -> Result<Self> {
        Self::connect_with(address, &Credentials::default())
    }

    /// Connects to a server that needs a token, or whose certificate the system does not know.
    pub fn connect_with(address: &Address, credentials: &Credentials) -> Result<Self> {
        Ok(Self {
            address: address.clone(),
            credentials: credentials.clone(),
            link: Link::new(address.open(credentials)?)?,
            outbox: Vec::new(),
            pending: VecDeque::new(),
            is_lost: false,
            timeout: None,
            dateline: None,
            carries_datelines: true,
        })
    }

    /// Replaces the connection. Unanswered requests are forgotten; settings and dateline are kept.
    pub fn reconnect(&mut self) -> Result<()> {
        self.link = Link::new(self.address.open(&self.credentials)?)?;
        self.outbox.clear();
        self.pending.clear();
        self.is_lost = false;
        self.set_timeout(self.timeout)
    }

    /// Whether the connection is open, as far as can be told without sending anything.
    pub fn is_connected(&mut self) -> bool {
        self.on_link(Link::take_in_arrived)
            .is_ok_and(|is_open| is_open)
    }

    /// Sends one request and waits for its reply. No other may be pending.
    pub fn call(&mut self, request: impl AsRef<[u8]>) -> Result<Reply> {
        self.send_alone(request.as_ref())?;
        self.receive()
    }

    /// Like [`Self::call`], for a reply too long to hold in memory, such as a dump.
    pub fn stream(&mut self, request: impl AsRef<[u8]>) -> Result<ReplyReader<'_>> {
        self.send_alone(request.as_ref())?;
        self.flush()?;
        if self.on_link(|link| Ok(link.peek()?[0]))? != b'o' {
            return Err(self
                .receive()
                .map_or_else(|error| error, |reply| Error::unexpected(reply.line())));
        }
        self.pending.clear();
        Ok(self.link.next_line())
    }

    /// Iterates over all matches of a read, fetching a page at a time by its cursor.
    ///
    /// `clauses` is the inside of the template, without `result` and `cursor`. `row` lists the
    /// result items of each match, as in `"guid value"`.
    pub fn rows(&mut self, clauses: impl AsRef<[u8]>, row: &str) -> Rows<'_> {
        Rows::new(self, clauses.as_ref(), row)
    }

    /// Queues a request without waiting for its reply, which a later [`Self::receive`] gives.
    ///
    /// Any number may be pending. A request may span lines, but must close what it opens.
    pub fn send(&mut self, request: impl AsRef<[u8]>) -> Result<()> {
        let (verb, rest) = request::split_verb(request.as_ref().trim_ascii());
        if verb.is_empty() && rest.iter().all(|&byte| byte <= b' ') {
            return Err(Error::Invalid("the request is empty".into()));
        }
        let is = |name: &str| verb.eq_ignore_ascii_case(name.as_bytes());
        let is_dated =
            self.carries_datelines && ["read", "write", "dump", "touch"].into_iter().any(is);
        let start = self.outbox.len();
        self.outbox.extend_from_slice(verb);
        if is_dated {
            let dateline = quote(self.dateline().unwrap_or_default());
            self.outbox
                .extend_from_slice(format!(" dateline={dateline}").as_bytes());
        }
        request::append_line(rest, &mut self.outbox)
            .inspect_err(|_| self.outbox.truncate(start))?;
        if is("restore") {
            // The history that the dateline counts may be about to be replaced by a shorter one.
            self.set_dateline(None);
        }
        self.pending.push_back(is_dated);
        if self.outbox.len() >= OUTBOX_BYTES_MAX {
            self.flush()?;
        }
        Ok(())
    }

    /// Sends the queued requests now. [`Self::receive`] does so too.
    pub fn flush(&mut self) -> Result<()> {
        let outbox = std::mem::take(&mut self.outbox);
        self.on_link(|link| link.send(&outbox))
    }

    /// Waits for the reply to the oldest pending request.
    pub fn receive(&mut self) -> Result<Reply> {
        self.flush()?;
        let Some(is_dated) = self.pending.pop_front() else {
            return Err(Error::Invalid("no request is pending".into()));
        };
        let mut line = Vec::new();
        self.on_link(|link| link.next_line().read_to_end(&mut line))?;
        let (reply, error) = Reply::parse(line)?;
        // After other errors the server may be behind the dateline that it was sent.
        let has_caught_up = error
            .as_ref()
            .is_none_or(|error| error.label() == Some("EMPTY"));
        if let (true, Some(dateline)) = (is_dated && has_caught_up, reply.modifier("dateline")) {
            self.dateline = Some(dateline.into());
        }
        error.map_or(Ok(reply), Err)
    }

    /// The number of requests whose replies have not been received.
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// The latest state of the database that this client has seen.
    pub fn dateline(&self) -> Option<&str> {
        self.dateline.as_deref()
    }

    /// Makes further requests wait until the database has reached another client's dateline.
    ///
    /// `None` forgets the dateline, as is needed after someone else has restored an older dump.
    pub fn set_dateline(&mut self, dateline: Option<&str>) {
        self.dateline = dateline.map(String::from);
        self.pending
            .iter_mut()
            .for_each(|is_dated| *is_dated = false);
    }

    /// Whether to add datelines to requests, as is the default.
    pub fn carry_datelines(&mut self, carry: bool) {
        self.carries_datelines = carry;
    }

    /// How long the server may be silent before the connection counts as lost. By default, for ever.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) -> Result<()> {
        self.link.stream.socket.set_read_timeout(timeout)?;
        self.timeout = timeout;
        Ok(())
    }

    /// A handle by which another thread can end the current connection.
    pub fn interrupter(&self) -> Result<Interrupter> {
        Ok(Interrupter(self.link.stream.socket.try_clone()?))
    }

    fn send_alone(&mut self, request: &[u8]) -> Result<()> {
        match self.pending() {
            1.. if !self.is_lost => Err(Error::Invalid(
                "earlier replies have not been received".into(),
            )),
            _ => self.send(request),
        }
    }

    /// Runs `action`, unless an earlier one has failed and left the link out of step.
    fn on_link<T>(&mut self, action: impl FnOnce(&mut Link) -> io::Result<T>) -> Result<T> {
        if self.is_lost {
            return Err(io::Error::from(io::ErrorKind::NotConnected).into());
        }
        let outcome = action(&mut self.link);
        if outcome.is_err() {
            self.is_lost = true;
            self.link.abandon();
        }
        Ok(outcome?)
    }
}

/// Ends a connection from another thread.
#[derive(Debug)]
pub struct Interrupter(TcpStream);

impl Interrupter {
    /// Makes the client's waiting call fail with [`Error::Lost`].
    pub fn interrupt(&self) {
        // It fails only if the connection is gone already.
        let _ = self.0.shutdown(Shutdown::Both);
    }
}
