//! The server as its clients and operators meet it.

mod admin;
mod command;
mod datelines;
mod durability;
mod harness;
mod json;
mod limits;
mod manual;
mod poison;
mod replication;
mod wire;
