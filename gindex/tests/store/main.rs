//! The store against a plain list of primitives, through reopening, merges, crashes and damage.

mod crashes;
mod damage;
mod indexes;
mod model;
mod opening;
mod projections;
mod recorder;
mod salvage;
mod tails;
