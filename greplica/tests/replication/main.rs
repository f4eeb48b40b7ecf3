//! Replication without sockets: whole clusters in a simulation, and single links on real stores.

mod links;
mod simulation;
