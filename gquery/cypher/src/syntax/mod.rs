//! Cypher's syntax: from a statement's text to its [`Tree`].
//!
//! The lexer cuts the whole text into tokens, and pairs up the brackets. The parser is recursive
//! descent, with precedence climbing for operators, and it never backtracks. Where the grammar is
//! ambiguous, as between the pattern `(a)--(b)` and the sum `(a)--(1)`, it looks past the closing
//! bracket, which costs one step. So parsing takes time in proportion to the text.

mod clauses;
mod commands;
mod comprehensions;
mod equality;
mod expressions;
mod lexer;
mod literals;
mod operands;
mod parser;
mod patterns;
mod quantified;
mod statement;
mod tree;
mod walk;

pub(crate) use self::statement::parse;
pub(crate) use self::tree::*;

/// The most levels of a tree, so that every recursive pass over it or its plan fits a thread's stack.
/// A bracket, an operator, a clause that reads and a hop that is matched each count as a level.
/// Clauses that write, items of a list, and operands of one `AND` or `OR` lie side by side.
const DEPTH_MAX: usize = 200;

/// The most tokens of a statement, which bounds the memory of its tree.
const TOKENS_MAX: usize = 1_000_000;

/// The most text that may be repeated by writing out shorthands such as `a < b < c`.
const COPIED_BYTES_MAX: usize = 1 << 20;
