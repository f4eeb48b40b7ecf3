//! Logical plans: what a query means, and not how it is run.
//!
//! A plan is a list of steps, each of which makes rows from the rows before it. Rows are a bag:
//! they may repeat, and have no order unless a step says that they do.

use std::ops::RangeInclusive;

use gquery_graph::{Direction, Rel};

use crate::batch::Vars;
use crate::{Expr, Var, Way};

/// Steps, in the order in which they apply.
pub type Plan<'a> = Vec<Step<'a>>;

/// One step of a plan. A variable is bound once, and later steps may read it.
#[derive(Clone)]
pub enum Step<'a> {
    /// Extends each row in every way that fits.
    Match(Match<'a>),
    /// The same, where paths take part. Either end of those may be bound first, if they have a
    /// backward hop, and the conditions may read their lists.
    MatchPaths(Match<'a>, Vec<Paths<'a>>),
    /// Extends each row by each distinct node that an edge leads to. It keeps the order of the
    /// rows, and the neighbours of one ascend.
    Neighbours(Way<'a>, Var),
    /// Keeps the rows for which this is true, in their order.
    Filter(Expr<'a>),
    /// Binds a variable, and keeps the order.
    Compute(Var, Expr<'a>),
    /// Extends each row by each item of a list, and keeps the order. Null is the empty list, and
    /// any other value a list of itself.
    Unwind(Var, Expr<'a>),
    /// Runs a plan from each row, whose variables it sees, and joins the row with what comes out.
    Apply(JoinKind, Plan<'a>),
    /// Runs a plan once, on its own, and joins on the variables that both sides bind. Null joins
    /// with nothing.
    Join(JoinKind, Plan<'a>),
    /// [Applies](Self::Apply) each plan, and gives the rows of all.
    Union(Vec<Plan<'a>>),
    /// Keeps these variables, and one row for each combination of their values.
    Distinct(Vec<Var>),
    /// Makes a row of each group.
    Aggregate(Aggregation<'a>),
    /// Orders the rows, and keeps a page.
    Sort(Sort<'a>),
    /// Keeps a page of the rows, in their order.
    Slice(Page),
    /// Follows a hop again and again.
    Paths(Box<Paths<'a>>),
}

/// A conjunction, whose parts the optimizer may take in any order.
///
/// It binds each variable of its patterns and conditions that is not bound yet. One that only
/// conditions speak of takes each node that meets them once, so one of them must name its
/// candidates: by [`Expr::Among`], [`Expr::Has`] or [`Expr::LeadsTo`].
#[derive(Clone, Default)]
pub struct Match<'a> {
    /// Each is met by each of its facts, so parallel edges repeat a row.
    pub patterns: Vec<Pattern<'a>>,
    /// All are true.
    pub conditions: Vec<Expr<'a>>,
}

/// A fact, with variables for its parts.
#[derive(Clone)]
pub struct Pattern<'a> {
    /// Its subject.
    pub subject: Var,
    /// The facts that it is one of.
    pub relation: Rel<'a>,
    /// Its object: a node, or a value.
    pub object: Var,
    /// Its link.
    pub link: Option<Var>,
}

/// What becomes of a row and its partners in a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    /// It is extended by each.
    Inner,
    /// The same, but without any it is kept, with nulls.
    Optional,
    /// It is kept as it is, if it has any.
    Semi,
    /// It is kept if it has none.
    Anti,
    /// It is kept, and this variable tells whether it has any.
    Mark(Var),
}

/// Groups, and what is computed for each. Only the keys and the results stay bound.
#[derive(Clone, Default)]
pub struct Aggregation<'a> {
    /// Rows with [equal](gquery_graph::Value::order) values of these form a group. Without any,
    /// there is one group, even of no rows.
    pub keys: Vec<Var>,
    /// Each result's variable, its function, and its argument, whose nulls are passed over.
    pub results: Vec<(Var, Aggregate, Expr<'a>)>,
}

/// A way to make one value of many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    /// Their number.
    Count,
    /// The number of the distinct ones.
    CountDistinct,
    /// Their sum, which is exact unless one is a float; or null if there are none. It fails on
    /// anything but numbers, or durations.
    Sum,
    /// Their mean as a float, likewise.
    Mean,
    /// The least, or null.
    Min,
    /// The greatest, or null.
    Max,
    /// A list of them, in the order of the rows.
    Collect,
    /// The same, without those that have come before.
    CollectDistinct,
}

/// An order, and a page of it.
#[derive(Clone, Default)]
pub struct Sort<'a> {
    /// If given, the rows are first ordered by this node, and each node has a page of its own.
    pub within: Option<Var>,
    /// The first decides first. Rows that tie on all come in any order.
    pub keys: Vec<SortKey<'a>>,
    /// The rows that are kept.
    pub page: Page,
}

/// One key of a sort.
#[derive(Clone)]
pub struct SortKey<'a> {
    /// What is compared, by [`Value::order`](gquery_graph::Value::order).
    pub by: Expr<'a>,
    /// Whether the greatest comes first.
    pub descending: bool,
    /// Whether null comes first rather than last, in either direction.
    pub nulls_first: bool,
}

/// Consecutive rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Page {
    /// So many are skipped.
    pub skip: usize,
    /// Then at most so many are kept.
    pub limit: Option<usize>,
}

/// Paths of variable length.
#[derive(Clone)]
pub struct Paths<'a> {
    /// Where they start. It is bound.
    pub from: Var,
    /// Where they end. It is bound for the shortest paths, and only for those.
    pub to: Var,
    /// What each step of a path does.
    pub hop: Hop<'a>,
    /// How many steps a path may have.
    pub lengths: RangeInclusive<usize>,
    /// Which paths make a row.
    pub kind: PathKind,
}

/// One step of a path, as plans with variables of their own. Each extends rows that have
/// [`Self::FROM`] by [`Self::TO`], and by [`Self::LABEL`] if the kind of the paths needs that.
#[derive(Clone)]
pub struct Hop<'a> {
    /// From the start toward the end.
    pub forward: Plan<'a>,
    /// The same steps the other way. With it, a shortest path is sought from both ends.
    pub backward: Option<Plan<'a>>,
}

/// Which paths are meant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PathKind {
    /// A row for each distinct node that some path ends at. Paths may repeat nodes and edges.
    Reachable,
    /// A row for each path that has no label twice. With links as labels, that is Cypher's rule.
    Trails {
        /// Gets the list of the path's labels.
        labels: Option<Var>,
        /// Whether each step can also be taken back, under the same label.
        is_symmetric: bool,
    },
    /// A row for each path of the least length, which is taken to be 0 at least.
    AllShortest {
        /// Gets the list of the path's labels.
        labels: Var,
    },
    /// A row for each of the shortest paths that have no node twice and differ in their nodes, the
    /// shortest first. The least length is taken to be 0.
    Shortest {
        /// How many are wanted.
        count: usize,
        /// Gets the list of the nodes after the first.
        nodes: Var,
        /// Gets the list of the labels. Between two nodes, a path takes the least.
        labels: Var,
    },
    /// As [`Self::Shortest`], by the sum of the steps' costs. Each label is a list that starts with
    /// its step's cost. A step whose cost is no number is not taken, and a negative one is an error.
    Cheapest {
        /// How many are wanted.
        count: usize,
        /// The least and the greatest cost of a path that counts.
        costs: [f64; 2],
        /// Gets the list of the nodes after the first.
        nodes: Var,
        /// Gets the list of the labels. Between two nodes, a path takes the least.
        labels: Var,
    },
}

impl Hop<'_> {
    /// The node that a step leaves.
    pub const FROM: Var = Var(0);
    /// The node that it reaches.
    pub const TO: Var = Var(1);
    /// What tells it from other steps, such as its link.
    pub const LABEL: Var = Var(2);
}

impl Page {
    /// How many rows from the start it needs.
    pub(crate) fn end(self) -> Option<usize> {
        self.limit.map(|limit| limit.saturating_add(self.skip))
    }

    /// Its part of `len` rows.
    pub(crate) fn of(self, len: usize) -> std::ops::Range<usize> {
        self.skip.min(len)..self.end().map_or(len, |end| end.min(len))
    }
}

impl<'a> SortKey<'a> {
    /// The least first, and null last.
    pub fn ascending(by: Expr<'a>) -> Self {
        Self {
            by,
            descending: false,
            nulls_first: false,
        }
    }
}

impl<'a> Pattern<'a> {
    /// The facts along `way`, whose far end is `to`.
    pub fn along(way: Way<'a>, to: Var) -> Self {
        let (subject, object) = match way.direction {
            Direction::Forward => (way.from, to),
            Direction::Backward => (to, way.from),
        };
        Self {
            subject,
            relation: way.relation,
            object,
            link: None,
        }
    }

    /// Its near end and its far end.
    pub(crate) fn ends(&self, direction: Direction) -> (Var, Var) {
        match direction {
            Direction::Forward => (self.subject, self.object),
            Direction::Backward => (self.object, self.subject),
        }
    }

    pub(crate) fn way(&self, direction: Direction) -> Way<'a> {
        Way {
            from: self.ends(direction).0,
            relation: self.relation.clone(),
            direction,
        }
    }

    pub(crate) fn vars(&self) -> impl Iterator<Item = Var> + use<> {
        [self.subject, self.object].into_iter().chain(self.link)
    }
}

impl Match<'_> {
    pub(crate) fn vars(&self) -> Vars {
        let mut vars = Vars::from_iter(self.patterns.iter().flat_map(Pattern::vars));
        self.conditions.iter().for_each(|it| vars.add(&it.vars()));
        vars
    }
}

impl Step<'_> {
    /// Every variable that it reads or binds.
    pub(crate) fn vars(&self) -> Vars {
        let with = |mut vars: Vars, more: &[Option<Var>]| {
            vars.extend(more.iter().flatten().copied());
            vars
        };
        let none = Vars::default();
        match self {
            Self::Match(conjunction) => conjunction.vars(),
            Self::Neighbours(way, to) => with(none, &[Some(way.from), Some(*to)]),
            Self::Filter(expr) => expr.vars(),
            Self::Compute(var, expr) | Self::Unwind(var, expr) => with(expr.vars(), &[Some(*var)]),
            Self::Apply(kind, plan) | Self::Join(kind, plan) => with(vars_of(plan), &[kind.mark()]),
            Self::Union(plans) => plans
                .iter()
                .fold(none, |all, plan| all.union(&vars_of(plan))),
            Self::Distinct(vars) => vars.iter().copied().collect(),
            Self::Aggregate(Aggregation { keys, results }) => {
                let keys = keys.iter().copied().collect();
                (results.iter()).fold(keys, |all, (var, _, expr)| {
                    with(all.union(&expr.vars()), &[Some(*var)])
                })
            }
            Self::Sort(sort) => {
                let keys = sort
                    .keys
                    .iter()
                    .fold(none, |all, key| all.union(&key.by.vars()));
                with(keys, &[sort.within])
            }
            Self::Slice(_) => none,
            Self::Paths(paths) => paths.vars(),
            Self::MatchPaths(conjunction, paths) => {
                (paths.iter()).fold(conjunction.vars(), |all, it| all.union(&it.vars()))
            }
        }
    }
}

impl Paths<'_> {
    pub(crate) fn vars(&self) -> Vars {
        let outputs = self.kind.outputs().into_iter().flatten();
        outputs.chain([self.from, self.to]).collect()
    }
}

impl JoinKind {
    pub(crate) fn mark(self) -> Option<Var> {
        match self {
            Self::Mark(var) => Some(var),
            _ => None,
        }
    }

    /// Whether a row is extended by its partners, and not just tested for having any.
    pub(crate) fn extends(self) -> bool {
        matches!(self, Self::Inner | Self::Optional)
    }
}

impl PathKind {
    pub(crate) fn outputs(self) -> [Option<Var>; 2] {
        match self {
            Self::Reachable => [None, None],
            Self::Trails { labels, .. } => [None, labels],
            Self::AllShortest { labels } => [None, Some(labels)],
            Self::Shortest { nodes, labels, .. } | Self::Cheapest { nodes, labels, .. } => {
                [Some(nodes), Some(labels)]
            }
        }
    }
}

impl Aggregate {
    /// Its usual name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::CountDistinct => "count distinct",
            Self::Sum => "sum",
            Self::Mean => "avg",
            Self::Min => "min",
            Self::Max => "max",
            Self::Collect => "collect",
            Self::CollectDistinct => "collect distinct",
        }
    }
}

/// Every variable that a plan reads or binds.
pub(crate) fn vars_of(plan: &[Step]) -> Vars {
    (plan.iter()).fold(Vars::default(), |all, step| all.union(&step.vars()))
}
