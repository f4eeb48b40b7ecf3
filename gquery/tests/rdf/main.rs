//! Loads RDF and CSV files, and reads back what they became.

mod annotations;
mod csv;
mod documents;
mod fixture;
mod gograph;
mod mapping;
mod replace;
#[path = "../common/scratch.rs"]
mod scratch;
mod steps;
mod untidy;
