//! Loads RDF files, and reads back what they became.

mod fixture;
mod gograph;
mod mapping;
mod steps;
mod untidy;
