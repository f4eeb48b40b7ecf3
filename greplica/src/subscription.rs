//! The stream, for a program that is no server.

use std::io::{self, Read, Write};

use crate::{Batch, Error, Message, Position, Result};

const READ_BYTES: usize = 64 << 10;

/// Follows a server over a connection that the caller has opened, and authenticated as an admin.
///
/// The server sends only what is visible, so nothing that arrives is ever taken back, short of a
/// restore. Store the position of a batch's commit with your own state, and go on from there.
///
/// ```no_run
/// # fn follow(connection: std::net::TcpStream) -> greplica::Result<()> {
/// let mut subscription = greplica::Subscription::open(connection, None)?;
/// loop {
///     let batch = subscription.receive()?;
///     for (id, primitive) in (batch.start..).zip(batch.primitives()) {
///         println!("{id}: {:?}", primitive?.value);
///     }
///     if let Some(commit) = batch.commit {
///         println!("whole requests up to {}", commit.position.horizon);
///     }
/// }
/// # }
/// ```
#[derive(Debug)]
pub struct Subscription<S> {
    stream: S,
    input: Vec<u8>,
    database_id: u64,
}

impl<S: Read + Write> Subscription<S> {
    /// Asks for all that follows `from`, or for everything. Fails with [`Error::Diverged`] if the
    /// server's history does not lead through `from`.
    pub fn open(stream: S, from: Option<Position>) -> Result<Self> {
        let horizon = from.map_or(0, |position| position.horizon);
        let (subscription, start) = Self::open_at(stream, horizon)?;
        if from.is_some_and(|position| position != start) {
            let detail = "or before it; the server has another history".into();
            let first = horizon.saturating_sub(1);
            return Err(Error::Diverged { first, detail });
        }
        Ok(subscription)
    }

    /// Asks for all that follows the first `horizon` primitives, and tells their position. That
    /// suits a program which has read those by other means, and so has no hash yet.
    pub fn open_at(mut stream: S, horizon: u32) -> Result<(Self, Position)> {
        stream.write_all(Message::OPENING.as_bytes())?;
        stream.flush()?;
        let mut this = Self {
            stream,
            input: Vec::new(),
            database_id: 0,
        };
        while !this.input.contains(&b'\n') && this.input.len() < READ_BYTES {
            this.read()?;
        }
        let Some(rest) = this.input.strip_prefix(Message::ACCEPTANCE.as_bytes()) else {
            return Err(Error::Refused(
                String::from_utf8_lossy(&this.input).trim().into(),
            ));
        };
        this.input = rest.into();
        let Message::Welcome(welcome) = this.ask(&Message::Hello(None))? else {
            return Err(Error::UNEXPECTED);
        };
        this.database_id = welcome.database_id;
        let Message::Hash(start) = this.ask(&Message::Probe(horizon))? else {
            return Err(Error::UNEXPECTED);
        };
        if start.horizon < horizon && welcome.is_whole {
            let detail = "or before it; the master has no more than that".into();
            return Err(Error::Diverged {
                first: start.horizon,
                detail,
            });
        } else if start.horizon < horizon {
            return Err(Error::Behind(start.horizon));
        }
        this.send(&Message::Start(start))?;
        Ok((this, start))
    }

    /// The id in the GUIDs of those primitives that bring none of their own.
    pub fn database_id(&self) -> u64 {
        self.database_id
    }

    /// Waits for the next batch. An idle server sends an empty one several times a second.
    pub fn receive(&mut self) -> Result<Batch> {
        match self.next_message()? {
            Message::Batch(batch) => Ok(batch),
            _ => Err(Error::UNEXPECTED),
        }
    }

    fn ask(&mut self, question: &Message) -> Result<Message> {
        self.send(question)?;
        self.next_message()
    }

    fn send(&mut self, message: &Message) -> Result<()> {
        let mut frame = Vec::new();
        message.encode(&mut frame);
        self.stream.write_all(&frame)?;
        Ok(self.stream.flush()?)
    }

    fn next_message(&mut self) -> Result<Message> {
        loop {
            let Some((message, bytes)) =
                Message::decode(&self.input, Message::DOWNSTREAM_BYTES_MAX)?
            else {
                self.read()?;
                continue;
            };
            self.input.drain(..bytes);
            match message {
                Message::Route(_) | Message::Refusals(_) => {}
                Message::Farewell(reason) => return Err(Error::Refused(reason)),
                message => return Ok(message),
            }
        }
    }

    fn read(&mut self) -> io::Result<()> {
        let mut chunk = [0; READ_BYTES];
        match self.stream.read(&mut chunk) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(bytes) => self.input.extend_from_slice(&chunk[..bytes]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
