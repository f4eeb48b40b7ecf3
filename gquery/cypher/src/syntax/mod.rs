//! Cypher's syntax.

mod tree;

pub(crate) use self::tree::*;
