//! The tools and their client library, against a real server.

mod access;
mod client;
mod csv;
mod dump;
mod harness;
mod manual;
mod rdf;
mod restore;
mod round_trip;
mod servers;
mod shell;
mod terminal;
