//! SPARQL on a database in this process.

mod generate;
mod harness;
mod language;
mod limits;
mod places;
mod random;
mod updates;
