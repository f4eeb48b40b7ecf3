//! Replication and failover, as messages in and messages out. Nothing here opens a socket or reads
//! a clock, so a seeded simulation runs the very code that a server does.
//!
//! - A [`Feed`] streams a [`History`] to one follower, in the [`Message`]s of our own protocol.
//! - A [`Node`] is what a server is to the others. It applies its upstream's stream to a [`Log`],
//!   and in a cluster it elects, fences and confirms, by the [`Keys`] that etcd keeps.
//! - A [`Database`] is the log of a real server. With a [`Sandbox`] it is a concentric replica's.
//! - [`original`] speaks the original server's protocol.
//! - A [`Subscription`] hands the stream to a program that is no server.
//!
//! `docs/replication.md` has the protocol and the safety argument.

mod batch;
mod cluster;
mod database;
mod error;
mod feed;
mod follower;
mod log;
mod message;
mod node;
pub mod original;
mod sandbox;
mod subscription;
mod wire;

pub use self::batch::{Batch, Commit};
pub use self::cluster::{
    Bid, Charter, Entry, Epoch, Errand, Guard, Keys, Lease, Problem, Proposal, Put, Report,
    ServerId, Session, Standing, Ticket, Time, Transaction, View,
};
pub use self::database::Database;
pub use self::error::{Error, Result};
pub use self::feed::{Feed, Pace, Source};
pub use self::log::{History, Log, Position};
pub use self::message::{Badge, Message, Progress, Route};
pub use self::node::{Fate, Node, Outlook, Upstream};
pub use self::sandbox::Sandbox;
pub use self::subscription::Subscription;
