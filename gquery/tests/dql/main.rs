//! DQL, from requests to JSON.

mod client;
mod conversation;
mod limits;
mod random;
