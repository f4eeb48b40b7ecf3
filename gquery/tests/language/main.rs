//! The text protocol, from requests to replies.

mod conversation;
mod dumps;
mod execution;
mod limits;
mod lookups;
mod mutations;
mod session;
