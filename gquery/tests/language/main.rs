//! The text protocol, from requests to replies.

mod conversation;
mod dumps;
mod execution;
mod fuzz;
mod grouping;
mod limits;
mod lookups;
mod past;
#[path = "../common/script.rs"]
mod script;
mod session;
