//! Writes and restores, in no language's terms.

pub(crate) mod restore;
pub(crate) mod tree;
