//! What two of our servers say to each other. A frame is a length, a tag and the message's fields.

use gindex::{Horizon, PRIMITIVE_BYTES_MAX};

use crate::wire::{Field, record};
use crate::{Batch, Epoch, Error, Position, Result, ServerId};

/// One frame of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// Opens a link. A member of a cluster shows its badge.
    Hello(Option<Badge>),
    /// Answers that.
    Welcome(Welcome),
    /// Asks for the hash at a horizon.
    Probe(Horizon),
    /// Answers that.
    Hash(Position),
    /// Asks for all that follows a position.
    Start(Position),
    /// The stream itself.
    Batch(Batch),
    /// How far the follower has come.
    Ack(Progress),
    /// Shows that a busy follower is alive.
    Ping,
    /// Where writes go from now on.
    Route(Route),
    /// The poison queries that the sender refuses.
    Refusals(String),
    /// Why the sender ends the link.
    Farewell(String),
    /// Asks for [`Self::Ancestors`], now and whenever they change. Its frame is a ping's with one
    /// more byte, so a server of the first release takes it for a ping.
    AskAncestors,
    /// The sender's process, the one that it follows, and so on up to the master, each as a random
    /// number. A follower that finds its own among them is part of a cycle.
    Ancestors(Vec<u64>),
}

/// Who a member of a cluster is, and whose master it takes the other side for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Badge {
    /// Stands for the cluster's name.
    pub cluster: u64,
    /// The epoch.
    pub epoch: Epoch,
    /// The member.
    pub server: ServerId,
}

/// The history that a link would carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Welcome {
    pub(crate) database_id: u64,
    pub(crate) horizon: Horizon,
    /// Whether nobody can rightly have more of it.
    pub(crate) is_whole: bool,
}

/// What a follower acknowledges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The primitives that it has on disk.
    pub durable: Horizon,
    pub(crate) received: Horizon,
    pub(crate) round: u64,
}

/// Where the writes of a server's followers go.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Route {
    /// The master's address. The empty one is the sender's, and `None` is an unknown one.
    pub master: Option<String>,
    /// Whether writes are refused all the same.
    pub is_archive: bool,
}

record!(Badge {
    cluster,
    epoch,
    server
});
record!(Welcome {
    database_id,
    horizon,
    is_whole
});
record!(Progress {
    durable,
    received,
    round
});
record!(Route { master, is_archive });

impl Message {
    /// The request that turns a connection into a link. Frames follow its reply.
    pub const OPENING: &str = "replica (version=\"2\")\n";
    /// That reply.
    pub const ACCEPTANCE: &str = "rok (\"2\")\n";
    /// The longest frame from an upstream: a full batch that ends in the largest primitive.
    pub const DOWNSTREAM_BYTES_MAX: usize = PRIMITIVE_BYTES_MAX + (16 << 20);
    /// The longest frame from a follower.
    pub const UPSTREAM_BYTES_MAX: usize = 1 << 20;

    /// Appends its frame.
    pub fn encode(&self, out: &mut Vec<u8>) {
        fn tagged<'a>(tag: u8, field: &impl Field<'a>, out: &mut Vec<u8>) {
            out.push(tag);
            field.put(out);
        }
        let start = out.len();
        0_u32.put(out);
        match self {
            Self::Hello(badge) => tagged(1, badge, out),
            Self::Welcome(welcome) => tagged(2, welcome, out),
            Self::Probe(horizon) => tagged(3, horizon, out),
            Self::Hash(position) => tagged(4, position, out),
            Self::Start(position) => tagged(5, position, out),
            Self::Batch(batch) => tagged(6, batch, out),
            Self::Ack(progress) => tagged(7, progress, out),
            Self::Ping => out.push(8),
            Self::Route(route) => tagged(9, route, out),
            Self::Refusals(refusals) => tagged(10, refusals, out),
            Self::Farewell(reason) => tagged(11, reason, out),
            Self::AskAncestors => tagged(8, &true, out),
            Self::Ancestors(processes) => tagged(12, processes, out),
        }
        let length = (out.len() - start - size_of::<u32>()) as u32;
        out[start..][..size_of::<u32>()].copy_from_slice(&length.to_le_bytes());
    }

    /// The message at the start of `input` and the length of its frame, once that is whole.
    pub fn decode(mut input: &[u8], bytes_max: usize) -> Result<Option<(Self, usize)>> {
        let Ok(length) = u32::take(&mut input).map(|length| length as usize) else {
            return Ok(None);
        };
        if length > bytes_max {
            return Err(Error::Protocol("a message is longer than any that is sent"));
        }
        let Some(body) = &mut input.get(..length) else {
            return Ok(None);
        };
        let message = match u8::take(body)? {
            1 => Self::Hello(Field::take(body)?),
            2 => Self::Welcome(Field::take(body)?),
            3 => Self::Probe(Field::take(body)?),
            4 => Self::Hash(Field::take(body)?),
            5 => Self::Start(Field::take(body)?),
            6 => Self::Batch(Field::take(body)?),
            7 => Self::Ack(Field::take(body)?),
            8 if body.is_empty() => Self::Ping,
            8 => Self::AskAncestors,
            9 => Self::Route(Field::take(body)?),
            10 => Self::Refusals(Field::take(body)?),
            11 => Self::Farewell(Field::take(body)?),
            12 => Self::Ancestors(Field::take(body)?),
            _ => return Err(Error::MALFORMED),
        };
        Ok(Some((message, size_of::<u32>() + length)))
    }
}
