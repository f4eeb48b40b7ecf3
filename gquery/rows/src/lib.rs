//! The row engine of graphd: it runs a logical [`Plan`] on any [`Source`](gquery_graph::Source), and
//! knows no syntax. A front end lowers a query to plans, and prints the [`Batch`]es that come back.
//!
//! ```text
//! Plan --optimize--> operators --execute--> batches of columns --> the caller
//! ```
//!
//! - The optimizer orders the patterns of each [`Match`] by the source's counts, lets close
//!   candidates race on a sample, and leaves out whatever no later step reads.
//! - The operators *push* batches from one to the next. Whoever has had enough says so, and the work
//!   upstream stops. A heavy stage is shared among the cores, a morsel at a time.
//! - Where only the number of rows matters, a row carries a *weight* in place of its copies. So a
//!   product of lists is multiplied and not listed, and counting paths takes time by the edges.

mod batch;
mod engine;
mod execute;
mod explain;
mod expr;
mod node_set;
mod operator;
mod optimize;
mod plan;
mod ranking;

pub use self::batch::{Batch, Var};
pub use self::engine::{Engine, Options};
pub use self::explain::Explained;
pub use self::expr::{Expr, Fold, Function, Gather, Gathered, Items, Pick, Way};
pub use self::node_set::{NodeMap, NodeSet};
pub use self::optimize::PlanCache;
pub use self::plan::{
    Aggregate, Aggregation, Hop, JoinKind, Match, Page, PathKind, Paths, Pattern, Plan, Sort,
    SortKey, Step,
};
pub use self::ranking::Ranking;
