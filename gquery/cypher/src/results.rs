//! What a statement gives back: rows of cells, and then a summary.

use std::borrow::Cow;

use gindex::Horizon;
use gquery_graph::{Flow, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::Explained;

/// A value as a client gets it. Unlike a [`Value`], a node comes with all that is known of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell<'a> {
    /// Null, a truth value, a 64-bit number, text, or a temporal or spatial value.
    Scalar(Value<'a>),
    /// A list.
    List(Vec<Self>),
    /// A map.
    Map(Entries<'a>),
    /// A node.
    Node(Node<'a>),
    /// A relationship.
    Relationship(Relationship<'a>),
    /// The nodes along a path, and the relationships between them. Either may repeat.
    Path(Vec<Node<'a>>, Vec<Relationship<'a>>),
}

/// Keys, ascending, with their values.
pub type Entries<'a> = Vec<(Cow<'a, str>, Cell<'a>)>;

/// A node in a result.
#[derive(Clone, Debug, PartialEq)]
pub struct Node<'a> {
    /// Its id. Its element id is this number in decimal digits.
    pub id: u64,
    /// Its labels, ascending.
    pub labels: Vec<Cow<'a, str>>,
    /// Its properties.
    pub properties: Entries<'a>,
}

/// A relationship in a result.
#[derive(Clone, Debug, PartialEq)]
pub struct Relationship<'a> {
    /// Its id, which no node has. Its element id is this number in decimal digits.
    pub id: u64,
    /// The id of the node that it leaves.
    pub start: u64,
    /// The id of the node that it reaches.
    pub end: u64,
    /// Its type.
    pub kind: Cow<'a, str>,
    /// Its properties.
    pub properties: Entries<'a>,
}

/// Takes the rows of a statement, on the thread that runs it. While it blocks, so does the work.
pub trait Sink {
    /// Takes a cell for each of the statement's [columns](crate::Statement::columns). If it breaks
    /// off, the statement gives no more rows, and still makes all its changes.
    fn row(&mut self, cells: &[Cell], meter: &mut Meter) -> Result<Flow>;
}

impl<F: FnMut(&[Cell], &mut Meter) -> Result<Flow>> Sink for F {
    fn row(&mut self, cells: &[Cell], meter: &mut Meter) -> Result<Flow> {
        self(cells, meter)
    }
}

/// How a statement ended.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// What it has changed.
    pub counters: Counters,
    /// What looks like a mistake.
    pub notifications: Vec<Notification>,
    /// Under `EXPLAIN` or `PROFILE`, the operators of each of its plans.
    pub plans: Vec<Vec<Explained>>,
    /// The newest state that it has seen, or else the one that its commit has made.
    pub horizon: Horizon,
}

/// The changes of a statement, as Neo4j's drivers count them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Counters {
    pub nodes_created: u64,
    pub nodes_deleted: u64,
    pub relationships_created: u64,
    pub relationships_deleted: u64,
    pub properties_set: u64,
    pub labels_added: u64,
    pub labels_removed: u64,
    pub indexes_added: u64,
    pub indexes_removed: u64,
    pub constraints_added: u64,
    pub constraints_removed: u64,
}

/// A warning about a statement.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notification {
    /// Neo4j's code, such as `Neo.ClientNotification.Statement.UnknownLabelWarning`.
    pub code: &'static str,
    /// The same in a few words.
    pub title: &'static str,
    /// What is wrong, and perhaps a fix.
    pub description: String,
    /// The place in the statement's text, in bytes.
    pub offset: usize,
}
