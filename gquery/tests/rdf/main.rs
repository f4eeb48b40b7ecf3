//! Loads RDF and CSV files, and reads back what they became.

mod csv;
mod fixture;
mod gograph;
mod mapping;
#[path = "../common/scratch.rs"]
mod scratch;
mod steps;
mod untidy;
