//! The syntax tree of a statement. Each `at` is a byte offset in its text, for error messages.

use gquery_graph::schema::RuleKind;
use gquery_graph::{Direction, Value};

/// A whole statement.
#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub(crate) mode: Mode,
    /// The past state that it reads: a literal, a parameter or a call without variables.
    pub(crate) as_of: Option<Expr>,
    pub(crate) body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Run,
    Explain,
    Profile,
}

#[derive(Clone, Debug)]
pub(crate) enum Body {
    /// `SHOW` and a procedure call on its own are written out as `CALL ... YIELD ... RETURN`.
    Query(Query),
    Schema(SchemaCommand),
}

/// Creates or drops a constraint or an index.
#[derive(Clone, Debug)]
pub(crate) enum SchemaCommand {
    Create {
        kind: RuleKind,
        name: Option<String>,
        /// Whether `owners` are relationship types, rather than labels.
        is_on_relationships: bool,
        owners: Vec<String>,
        keys: Vec<String>,
        if_not_exists: bool,
    },
    Drop {
        is_constraint: bool,
        name: String,
        if_exists: bool,
    },
}

/// One list of clauses, or several joined by `UNION`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Query {
    pub(crate) parts: Vec<Vec<Clause>>,
    /// Whether they are joined by `UNION` rather than `UNION ALL`.
    pub(crate) is_distinct: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub(crate) at: usize,
    pub(crate) kind: ClauseKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ClauseKind {
    Match {
        is_optional: bool,
        patterns: Vec<Pattern>,
        condition: Option<Expr>,
    },
    Unwind(Expr, Name),
    With(Projection),
    Return(Projection),
    Create(Vec<Pattern>),
    Merge {
        pattern: Pattern,
        on_create: Vec<Update>,
        on_match: Vec<Update>,
    },
    /// `SET` or `REMOVE`.
    Update(Vec<Update>),
    Delete {
        detaches: bool,
        targets: Vec<Expr>,
    },
    Foreach(Name, Expr, Vec<Clause>),
    Subquery(Subquery),
    Call(Call),
    LoadCsv(LoadCsv),
    Finish,
}

/// A variable, where it is bound.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub(crate) at: usize,
    pub(crate) text: String,
}

/// What follows `WITH` or `RETURN`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Projection {
    pub(crate) is_distinct: bool,
    /// Whether it starts with `*`. The checker writes that out as items.
    pub(crate) has_star: bool,
    pub(crate) items: Vec<Item>,
    /// Each key, and whether it descends.
    pub(crate) order: Vec<(Expr, bool)>,
    pub(crate) skip: Option<Expr>,
    pub(crate) limit: Option<Expr>,
    pub(crate) condition: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Item {
    pub(crate) expr: Expr,
    /// Its alias; or else the name of its variable; or else its text as written.
    pub(crate) name: String,
    pub(crate) has_alias: bool,
}

/// One item of `SET` or `REMOVE`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Update {
    /// `SET e.key = value` or `SET e[key] = value`. `REMOVE` sets null.
    Property {
        entity: Expr,
        key: Expr,
        value: Expr,
    },
    /// `SET e = map`, or with `adds`, `SET e += map`.
    Properties { entity: Expr, map: Expr, adds: bool },
    /// `SET n:A:B`, or without `adds`, `REMOVE n:A:B`.
    Labels {
        node: Expr,
        labels: Vec<String>,
        adds: bool,
    },
}

/// `CALL { }`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Subquery {
    pub(crate) is_optional: bool,
    /// The variables of `CALL (a, b) { }`, which no `WITH` inside drops. The checker writes `(*)` out.
    /// Without any such list, each part sees only the variables that a leading `WITH` names.
    pub(crate) imports: Option<Imports>,
    pub(crate) query: Query,
    /// `IN TRANSACTIONS`, with the rows of each.
    pub(crate) batch_rows: Option<Expr>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Imports {
    pub(crate) has_star: bool,
    pub(crate) names: Vec<Name>,
}

/// `CALL name(arguments) YIELD ...`. The checker writes out implicit arguments, defaults and yields.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    pub(crate) is_optional: bool,
    pub(crate) procedure: String,
    pub(crate) arguments: Option<Vec<Expr>>,
    /// Each output, and its variable.
    pub(crate) yields: Vec<(String, Name)>,
    pub(crate) yields_all: bool,
    pub(crate) condition: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LoadCsv {
    pub(crate) has_headers: bool,
    pub(crate) url: Expr,
    pub(crate) row: Name,
    pub(crate) delimiter: Option<char>,
}

/// A chain of nodes and relationships.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub(crate) at: usize,
    pub(crate) path: Option<Name>,
    pub(crate) shortest: Option<Shortest>,
    pub(crate) start: NodePattern,
    pub(crate) hops: Vec<(RelationshipPattern, NodePattern)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shortest {
    One,
    All,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct NodePattern {
    pub(crate) at: usize,
    pub(crate) variable: Option<Name>,
    pub(crate) labels: Option<Labels>,
    /// A map literal, or a parameter.
    pub(crate) properties: Option<Expr>,
    pub(crate) condition: Option<Expr>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RelationshipPattern {
    pub(crate) at: usize,
    pub(crate) variable: Option<Name>,
    pub(crate) types: Option<Labels>,
    /// `Forward` is `->`, and `None` either way.
    pub(crate) direction: Option<Direction>,
    /// From `*1..3`, or from a quantifier such as `{1,3}` or `+`. `usize::MAX` is no bound.
    pub(crate) lengths: Option<(usize, usize)>,
    /// A map literal, or a parameter.
    pub(crate) properties: Option<Expr>,
    /// Where there are `lengths`, it holds for each relationship, which `variable` then names.
    pub(crate) condition: Option<Expr>,
}

/// An expression over labels or relationship types. `:A:B` is `A&B`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Labels {
    Name(String),
    /// `%`.
    Wildcard,
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub(crate) at: usize,
    pub(crate) kind: Box<ExprKind>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExprKind {
    Literal(Value<'static>),
    Parameter(String),
    Variable(String),
    List(Vec<Expr>),
    Map(Vec<(String, Expr)>),
    /// `e { .key, name, key: value, .* }`, with the first two written out as the third.
    MapProjection {
        of: Expr,
        has_all: bool,
        entries: Vec<(String, Expr)>,
    },
    Property(Expr, String),
    Index(Expr, Expr),
    Slice(Expr, Option<Expr>, Option<Expr>),
    HasLabels(Expr, Labels),
    Not(Expr),
    Negate(Expr),
    /// `IS NULL`. `IS NOT NULL` is its negation.
    IsNull(Expr),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// `a < b < c` is written out as `a < b AND b < c`.
    Binary(Operator, Expr, Expr),
    /// A function that is no aggregate, by its name in lower case, such as `date.truncate`.
    Function(String, Vec<Expr>),
    /// `count(*)` has no arguments.
    Aggregate {
        function: Aggregate,
        is_distinct: bool,
        arguments: Vec<Expr>,
    },
    Case {
        subject: Option<Expr>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<Expr>,
    },
    /// `[item IN list WHERE condition | result]`.
    Comprehension {
        item: Name,
        list: Expr,
        condition: Option<Expr>,
        result: Option<Expr>,
    },
    Quantifier {
        kind: Quantifier,
        item: Name,
        list: Expr,
        condition: Expr,
    },
    Reduce {
        total: Name,
        initial: Expr,
        item: Name,
        list: Expr,
        step: Expr,
    },
    /// A query that sees all the variables around it. A pattern that stands as a truth value is written
    /// out as `EXISTS { MATCH pattern }`, and `[pattern WHERE c | e]` as `COLLECT { MATCH pattern WHERE c
    /// RETURN e }`.
    Subquery(SubqueryKind, Query),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SubqueryKind {
    Exists,
    /// As `Exists`, but it was written as a bare pattern, which may bind no new variable.
    Pattern,
    Count,
    Collect,
    /// The first of what `Collect` gives, or null. `shortestPath(...)` as a value is written out so.
    First,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    /// `||`.
    Concatenate,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Xor,
    In,
    StartsWith,
    EndsWith,
    Contains,
    /// `=~`.
    Matches,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aggregate {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    Collect,
    StDev,
    StDevP,
    PercentileCont,
    PercentileDisc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    All,
    Any,
    None,
    Single,
}

impl Expr {
    pub(crate) fn new(at: usize, kind: ExprKind) -> Self {
        Self {
            at,
            kind: Box::new(kind),
        }
    }
}

impl Query {
    pub(crate) fn of(clauses: Vec<Clause>) -> Self {
        Self {
            parts: vec![clauses],
            is_distinct: false,
        }
    }
}

impl Projection {
    pub(crate) fn of(items: Vec<Item>) -> Self {
        Self {
            items,
            ..Self::default()
        }
    }
}

impl Item {
    /// The item that passes on the variable `name`.
    pub(crate) fn variable(at: usize, name: &str) -> Self {
        Self {
            expr: Expr::new(at, ExprKind::Variable(name.to_owned())),
            name: name.to_owned(),
            has_alias: false,
        }
    }

    /// Whether it passes on a variable under its own name.
    pub(crate) fn is_variable(&self) -> bool {
        matches!(&*self.expr.kind, ExprKind::Variable(name) if *name == self.name)
    }
}

impl Call {
    /// `CALL procedure`, and no more.
    pub(crate) fn of(procedure: String) -> Self {
        Self {
            is_optional: false,
            procedure,
            arguments: None,
            yields: Vec::new(),
            yields_all: false,
            condition: None,
        }
    }
}

impl NodePattern {
    /// `()`.
    pub(crate) fn anonymous(at: usize) -> Self {
        Self {
            at,
            ..Self::default()
        }
    }
}
