//! Cypher on graphs that change: transactions beside one another, and random patterns against a model.

mod database;
mod patterns;
mod transactions;
