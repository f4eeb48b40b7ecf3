//! The server as its clients and operators meet it.

mod access;
mod admin;
mod bolt;
mod capped;
mod command;
mod cypher;
mod datelines;
mod disk;
mod durability;
mod format;
mod harness;
mod http;
mod json;
mod limits;
mod manual;
mod poison;
mod repair;
mod replication;
mod soak;
mod sparql;
mod streaming;
mod wire;
