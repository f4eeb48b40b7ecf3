//! Expressions: what is computed for each row.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use gquery_graph::{Column, Direction, Rel, Value};
use gquery_primitives::tree::Operator;
use gquery_primitives::{Meter, Result};

use crate::batch::Vars;
use crate::operator::Apply;
use crate::plan::vars_of;
use crate::{NodeMap, NodeSet, Options, Plan, Var};

/// A value for each row. Logic has three values, as in SQL: whatever is neither true nor false is
/// unknown, and a filter keeps the rows that are true.
#[derive(Clone)]
pub enum Expr<'a> {
    /// This value.
    Constant(Value<'a>),
    /// The value of a variable.
    Var(Var),
    /// `and`.
    All(Vec<Self>),
    /// `or`.
    Any(Vec<Self>),
    /// `not`.
    Not(Box<Self>),
    /// Null unless the two [compare](Value::compare).
    Compare(Operator, Box<[Self; 2]>),
    /// Whether it is null.
    IsNull(Box<Self>),
    /// The second where the first is true, and otherwise the third. Each is computed only there.
    If(Box<[Self; 3]>),
    /// The first that is not null. Each is computed only where those before it are null.
    Coalesce(Vec<Self>),
    /// A function of the front end's, which brings its own rules for null and errors.
    Call(Function<'a>, Vec<Self>),
    /// Whether the variable is one of these nodes.
    Among(Var, Arc<NodeSet>),
    /// Whether the variable is a node that [exists](gquery_graph::Source::exists).
    Exists(Var),
    /// Whether the node has so many facts.
    Has(Way<'a>, RangeInclusive<u32>),
    /// Whether one of the node's facts leads to this value. The optimizer may seek nodes by it.
    HasValue(Way<'a>, Box<Self>),
    /// Whether an edge leads from the node to one of these.
    LeadsTo(Way<'a>, Arc<NodeSet>),
    /// The number of the node's facts.
    Degree(Way<'a>),
    /// What the node's facts lead to, or null if it has none.
    Property(Way<'a>, Pick),
    /// The value that a map has for the node, or null.
    Lookup(Var, Arc<NodeMap<'a>>),
    /// What a plan gives, when it starts from the row.
    Gather(Arc<Gather<'a>>),
    /// What is left when a step has been applied to each item of a list.
    Fold(Box<Fold<'a>>),
}

/// A plan inside an expression. It is compiled when its first rows come, and gets a batch at a time.
pub struct Gather<'a> {
    /// It starts from the row.
    pub plan: Plan<'a>,
    /// The variables around it that it reads.
    pub(crate) inputs: Vars,
    /// What is made of its rows.
    pub result: Gathered,
    pub(crate) options: Options,
    pub(crate) compiled: OnceLock<Apply<'a>>,
}

/// What a [`Gather`] makes of the rows of its plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gathered {
    /// Whether there is any.
    Any,
    /// Their number.
    Count,
    /// The list of their values for this variable, nulls included.
    List(Var),
}

/// A fold over a list. It is null for null.
#[derive(Clone)]
pub struct Fold<'a> {
    /// The result so far.
    pub total: Var,
    /// The next item.
    pub item: Var,
    /// The first total, the list, and the next total.
    pub parts: [Expr<'a>; 3],
}

/// The facts of a relation at the node of a variable.
#[derive(Clone)]
pub struct Way<'a> {
    /// The node.
    pub from: Var,
    /// Which facts.
    pub relation: Rel<'a>,
    /// At which of their ends it stands.
    pub direction: Direction,
}

/// What to make of a node's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pick {
    /// The first in [order](Value::order).
    Least,
    /// The last.
    Greatest,
    /// A list of them all.
    All,
    /// The only one, or else a list of them all.
    OneOrAll,
}

/// A function of values.
#[derive(Clone)]
pub struct Function<'a> {
    /// How a plan shows it.
    pub name: &'a str,
    pub(crate) body: Body<'a>,
}

#[derive(Clone)]
pub(crate) enum Body<'a> {
    Row(Arc<OfRow<'a>>),
    Columns(Arc<OfColumns<'a>>),
    Items(Arc<OfItems<'a>>),
}

/// The items of a list, as they come.
pub type Items<'a> = Box<dyn Iterator<Item = Result<Value<'a>>> + 'a>;
type OfItems<'a> = dyn Fn(&[Value<'a>]) -> Result<Items<'a>> + Send + Sync + 'a;

type OfRow<'a> = dyn Fn(&[Value<'a>]) -> Result<Value<'a>> + Send + Sync + 'a;
type OfColumns<'a> = dyn Fn(Vec<Column<'a>>, &mut Meter) -> Result<Column<'a>> + Send + Sync + 'a;

impl<'a> Function<'a> {
    /// The function that `apply` computes for one row.
    pub fn new(
        name: &'a str,
        apply: impl Fn(&[Value<'a>]) -> Result<Value<'a>> + Send + Sync + 'a,
    ) -> Self {
        Self {
            name,
            body: Body::Row(Arc::new(apply)),
        }
    }

    /// The function whose items `open` gives for one row. It may stand only as the list of a
    /// [`Step::Unwind`](crate::Step::Unwind), which never holds them all.
    pub fn of_items(
        name: &'a str,
        open: impl Fn(&[Value<'a>]) -> Result<Items<'a>> + Send + Sync + 'a,
    ) -> Self {
        Self {
            name,
            body: Body::Items(Arc::new(open)),
        }
    }

    /// Its value for one row.
    pub fn apply(&self, arguments: &[Value<'a>], meter: &mut Meter) -> Result<Value<'a>> {
        match &self.body {
            Body::Row(apply) => apply(arguments),
            Body::Items(_) => unreachable!("such a function is only unwound"),
            Body::Columns(apply) => {
                let columns = arguments.iter().map(|it| Column::repeat(it, 1));
                apply(columns.collect(), meter).map(|column| column.get(0))
            }
        }
    }

    /// The function that `apply` computes for a batch, from a column for each of its arguments. It
    /// has at least one, and counts its own work.
    pub fn of_columns(
        name: &'a str,
        apply: impl Fn(Vec<Column<'a>>, &mut Meter) -> Result<Column<'a>> + Send + Sync + 'a,
    ) -> Self {
        Self {
            name,
            body: Body::Columns(Arc::new(apply)),
        }
    }
}

impl<'a> Expr<'a> {
    /// Null.
    pub const NULL: Self = Self::Constant(Value::Null);
    /// Never true.
    pub const FALSE: Self = Self::Constant(Value::Bool(false));

    /// Whether the node has any of the facts.
    pub fn has(way: Way<'a>) -> Self {
        Self::Has(way, 1..=u32::MAX)
    }

    /// `left` compared with `right`.
    pub fn compare(left: Self, operator: Operator, right: Self) -> Self {
        Self::Compare(operator, Box::new([left, right]))
    }

    /// What `plan` gives. Some of its variables are its `own`, and the others the row's.
    pub fn gather(
        plan: Plan<'a>,
        own: impl Fn(Var) -> bool,
        result: Gathered,
        mut options: Options,
    ) -> Self {
        let mut vars = vars_of(&plan);
        if let Gathered::List(item) = result {
            vars.insert(item);
        }
        options.explains = false;
        Self::Gather(Arc::new(Gather {
            plan,
            inputs: vars.iter().filter(|&var| !own(var)).collect(),
            result,
            options,
            compiled: OnceLock::new(),
        }))
    }

    /// Whether it says that these two variables are not equal.
    pub fn tells_apart(&self, [a, b]: [Var; 2]) -> bool {
        let (operator, compared) = match self {
            Self::Not(inner) => (Operator::Equal, &**inner),
            _ => (Operator::NotEqual, self),
        };
        matches!(compared, Self::Compare(own, sides) if *own == operator
            && matches!(**sides, [Self::Var(x), Self::Var(y)] if [x, y] == [a, b] || [y, x] == [a, b]))
    }

    /// Its way, if it asks only whether the node has any of the facts.
    pub(crate) fn as_has_any(&self) -> Option<&Way<'a>> {
        match self {
            Self::Has(way, count) if *count == (1..=u32::MAX) => Some(way),
            _ => None,
        }
    }

    pub(crate) fn parts(&self) -> &[Self] {
        match self {
            Self::All(parts) | Self::Any(parts) | Self::Coalesce(parts) | Self::Call(_, parts) => {
                parts
            }
            Self::Fold(fold) => &fold.parts,
            Self::Not(part) | Self::IsNull(part) | Self::HasValue(_, part) => {
                std::slice::from_ref(part)
            }
            Self::Compare(_, parts) => &**parts,
            Self::If(parts) => &**parts,
            _ => &[],
        }
    }

    pub(crate) fn way(&self) -> Option<&Way<'a>> {
        match self {
            Self::Has(way, _)
            | Self::HasValue(way, _)
            | Self::LeadsTo(way, _)
            | Self::Degree(way)
            | Self::Property(way, _) => Some(way),
            _ => None,
        }
    }

    /// Visits it and everything inside it.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        self.parts().iter().for_each(|part| part.walk(visit));
    }

    /// The variables that it reads.
    pub(crate) fn vars(&self) -> Vars {
        let (mut vars, mut own) = (Vars::default(), Vars::default());
        self.walk(&mut |expr| match expr {
            Self::Var(var) | Self::Among(var, _) | Self::Exists(var) | Self::Lookup(var, _) => {
                vars.insert(*var)
            }
            Self::Gather(gather) => vars.add(&gather.inputs),
            Self::Fold(fold) => own.extend([fold.total, fold.item]),
            _ => vars.extend(expr.way().map(|way| way.from)),
        });
        own.iter().for_each(|var| vars.remove(var));
        vars
    }

    /// The variables that it reads, ascending.
    pub fn variables(&self) -> Vec<Var> {
        self.vars().iter().collect()
    }
}

impl Way<'_> {
    /// True only if a node that has a fact of `other` has one of its own too.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        (self.from, self.direction) == (other.from, other.direction)
            && (Arc::ptr_eq(&self.relation, &other.relation)
                || self.relation.selector().covers(other.relation.selector()))
    }
}

impl fmt::Display for Var {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "${}", self.0)
    }
}
