//! DQL, from requests to JSON.

mod client;
mod columns;
mod conversation;
mod limits;
mod places;
mod prepared;
mod random;
#[path = "../common/scratch.rs"]
mod scratch;
#[path = "../common/script.rs"]
mod script;
mod weights;
