//! The constraint tree: what every front end compiles a read to.
//!
//! A tree borrows its strings from the request and knows nothing of any database: GUIDs and type
//! names are looked up when it is planned.

use std::borrow::Cow;
use std::fmt::Debug;
use std::hash::{Hash, Hasher};

use gindex::text::{Comparator, Needle};
use gindex::{Guid, Id, Linkage, Timestamp};

/// A string of a request, with its escapes resolved. It need not be UTF-8.
pub type Text<'a> = Cow<'a, [u8]>;

/// A set of primitives, and what to tell about it.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Template<'a> {
    /// What a match satisfies, in source order. Unless a clause speaks of them, a match is also
    /// live and the newest of its lineage.
    pub clauses: Vec<Clause<'a>>,
    /// How many matches there must be; for a subtemplate, per parent.
    pub count: Count,
    /// The comparator of the [`Clause::Value`] clauses.
    pub comparator: Comparator,
    /// The order of the matches. Ties, and all matches if this is empty, ascend.
    pub sort: Vec<SortKey<'a>>,
    /// Which of the matches are shown.
    pub page: Page<'a>,
    /// How they are shown. `None` is the language's default.
    pub result: Option<Pattern<'a>>,
}

/// One condition on a primitive. In lists, `None` stands for an absent field.
#[derive(Clone, Debug, PartialEq, Hash)]
#[non_exhaustive]
pub enum Clause<'a> {
    /// A field that holds a GUID is, or is not, among some.
    Guid(GuidField, GuidTest, Vec<Option<Guid>>),
    /// The same, for a front end that has found the primitives in the snapshot already.
    Ids(GuidField, Membership, Cow<'a, [Id]>),
    /// The typeguid is, or is not, one that these type names denote.
    Type(Membership, Vec<Option<Text<'a>>>),
    /// The name is, or is not, among these, under the default comparator.
    Name(Membership, Vec<Option<Text<'a>>>),
    /// The value equals any of these, differs from all, or lies beyond all.
    Value(Operator, Vec<Option<Text<'a>>>),
    /// The value matches any of these patterns.
    ValueMatches(Vec<Option<Text<'a>>>),
    /// There is a value, and it passes this test.
    ValuePasses(&'a dyn ValueTest),
    /// The valuetype is this.
    Valuetype(u8),
    /// The live flag is this; `None` admits both.
    Live(Option<bool>),
    /// The archival flag is this; `None` admits both.
    Archival(Option<bool>),
    /// The number of later versions.
    Newest(Operator, u64),
    /// The number of earlier versions.
    Oldest(Operator, u64),
    /// The timestamp.
    Timestamp(Operator, Timestamp),
    /// The position in the log, against a dateline: a list of GUIDs whose serials are counts.
    /// Only the entry with the database's own id restricts anything.
    Dateline(Operator, Vec<Guid>),
    /// Nothing matches.
    False,
    /// A number of connected primitives match another template.
    Sub(Connection, Box<Template<'a>>),
    /// All clauses of at least one branch hold. The first such branch supplies the results.
    Any(Vec<Vec<Clause<'a>>>),
    /// Always holds, and names a result for this template and its ancestors.
    Assign(&'a [u8], Pattern<'a>),
}

/// A test of a value that a front end brings along, such as a regular expression.
pub trait ValueTest: Debug + Sync {
    /// Whether `value` passes.
    fn passes(&self, value: &[u8]) -> bool;

    /// About the steps of a [`Meter`](crate::Meter) that this takes for a value of `bytes`.
    fn steps(&self, bytes: usize) -> u64;

    /// How the word index helps: in each of these lists, some needle finds any value that passes.
    fn needles(&self) -> &[Vec<Needle>];
}

/// A test is equal to itself alone.
impl PartialEq for dyn ValueTest + '_ {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self, other)
    }
}

impl Hash for dyn ValueTest + '_ {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.needles().hash(state);
    }
}

/// A field that holds a GUID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GuidField {
    /// The primitive's own.
    Own,
    /// One of its linkages.
    Link(Linkage),
    /// Its predecessor's.
    Previous,
    /// Its successor's.
    Next,
}

/// How a field relates to a list of GUIDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GuidTest {
    /// It is one of them.
    Is,
    /// It is none of them.
    IsNot,
    /// It is a version of one of them.
    InLineage,
}

/// How a field relates to a list of strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Membership {
    /// It is one of them.
    In,
    /// It is none of them.
    NotIn,
}

/// A comparison, with the primitive's field on its left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `=`
    Equal,
    /// `!=`
    NotEqual,
    /// `>=`
    GreaterOrEqual,
    /// `>`
    Greater,
}

impl Operator {
    /// Whether a field that compares like this passes.
    pub const fn admits(self, ordering: std::cmp::Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::GreaterOrEqual => ordering.is_ge(),
            Self::Greater => ordering.is_gt(),
        }
    }
}

/// How a subtemplate's matches are connected to their parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Connection {
    /// The parent points at the child, as in `left->(...)`.
    ToChild(Linkage),
    /// The child points at the parent, as in `(<-left ...)`.
    ToParent(Linkage),
}

/// Inclusive bounds on a number of matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Count {
    /// The fewest.
    pub min: u64,
    /// The most.
    pub max: u64,
}

impl Default for Count {
    fn default() -> Self {
        Self {
            min: 1,
            max: u64::MAX,
        }
    }
}

/// The part of a template's matches that is shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page<'a> {
    /// Where an earlier page ended.
    pub cursor: Option<Text<'a>>,
    /// Matches to skip, after the cursor.
    pub start: u64,
    /// The most matches to show.
    pub size: u64,
    /// The greatest count to report.
    pub count_limit: u64,
}

impl Default for Page<'_> {
    fn default() -> Self {
        Self {
            cursor: None,
            start: 0,
            size: 1024,
            count_limit: u64::MAX,
        }
    }
}

/// Leaves the cursor out, so that a template hashes alike on each of its pages.
impl Hash for Page<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.start, self.size, self.count_limit).hash(state);
    }
}

/// One key of a sort.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct SortKey<'a> {
    /// A [`Pattern::Field`], [`Pattern::Contents`] or [`Pattern::Variable`].
    pub by: Pattern<'a>,
    /// Whether the greatest comes first.
    pub descending: bool,
    /// The order of strings.
    pub comparator: Comparator,
}

/// The shape of a result.
#[derive(Clone, Debug, PartialEq, Hash)]
#[non_exhaustive]
pub enum Pattern<'a> {
    /// A field of one match.
    Field(Field),
    /// A fact about all matches.
    Summary(Summary),
    /// The result of each subtemplate, spliced in.
    Contents,
    /// This text, as it is.
    Literal(Text<'a>),
    /// Nothing at all.
    Nothing,
    /// What a [`Clause::Assign`] of this template or of a descendant names.
    Variable(&'a [u8]),
    /// A list. One inside another is repeated for each match.
    List(Vec<Pattern<'a>>),
}

/// Something to tell about one primitive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Field {
    /// Its GUID, or one that it holds.
    Guid(GuidField),
    /// Its name.
    Name,
    /// Its value.
    Value,
    /// The name of its type.
    Type,
    /// Its valuetype, as a word if it has one.
    Datatype,
    /// Its valuetype, as a number.
    Valuetype,
    /// Its live flag.
    Live,
    /// Its archival flag.
    Archival,
    /// Its timestamp.
    Timestamp,
    /// The number of its earlier versions.
    Generation,
    /// Whether it is a node, or which way it points.
    Meta,
}

/// Something to tell about a template's matches as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Summary {
    /// Their number.
    Count,
    /// Where the next page starts.
    Cursor,
    /// The soft cost limit that was exceeded.
    Timeout,
    /// The planner's guess at their number.
    EstimateCount,
    /// The planner's guesses at their number and cost.
    Estimate,
    /// The plan.
    Iterator,
}
