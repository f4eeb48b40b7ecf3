//! What has been declared about predicates and node types. All of it is optional.
//!
//! A declaration is a node named `graphd:predicate NAME`, `graphd:type NAME` or `graphd:graph NAME`,
//! whose value is JSON and whose scope is the node named `graphd:schema`. So one is found with one
//! lookup, and all are dumped, replicated and read in the past like other data. No link touches
//! them, which keeps them out of the RDF graph. A change is a new version, and a drop a tombstone.

mod alter;
mod kind;
mod rule;
pub mod stored;
mod text;

use serde::{Deserialize, Serialize};

pub use self::alter::Alteration;
pub use self::kind::{Arity, Kind};
pub use self::rule::{Rule, RuleKind};
pub use self::text::PASSWORD_PREDICATE;

/// The predicate whose plain literals name a node's types.
pub const TYPE_PREDICATE: &str = "dgraph.type";

/// How the predicate `name` is declared. That of the node types needs no declaration.
pub fn declaration(snapshot: &gindex::Snapshot, name: &str) -> Option<(Kind, Arity)> {
    match name {
        TYPE_PREDICATE => Some((Kind::String, Arity::Set)),
        _ => Predicate::find(snapshot, name).map(|found| (found.kind, found.arity)),
    }
}

/// Whether a query would take `name` for something else than a predicate.
pub fn is_reserved(name: &str) -> bool {
    matches!(name, "" | "uid" | "_uid_" | "_xid_") || name.starts_with('~')
}

/// Some declarations, or all that a database holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schema {
    /// The predicates.
    pub predicates: Vec<Predicate>,
    /// The node types.
    pub types: Vec<NodeType>,
    /// The graphs of GoGraph's type table.
    pub graphs: Vec<Graph>,
}

/// What a predicate holds, on any node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Predicate {
    /// Its IRI.
    pub name: String,
    /// What its objects are.
    pub kind: Kind,
    /// How many a node may have.
    pub arity: Arity,
    /// Such as `@index(term)`, as they were written. They change no answer to a query.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub directives: Vec<String>,
}

impl Predicate {
    /// Whether it has a directive without arguments, such as `@upsert`.
    pub fn has(&self, directive: &str) -> bool {
        self.directives.iter().any(|it| it == directive)
    }
}

/// The predicates that nodes of a type have.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeType {
    /// What [`TYPE_PREDICATE`] says of its nodes.
    pub name: String,
    /// Its predicates, in the order of their declaration.
    pub fields: Vec<Field>,
    /// Its short name in GoGraph's type table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub short_name: Option<String>,
    /// The short name of its [`Graph`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub graph: Option<String>,
}

/// One predicate of a node type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Field {
    /// The predicate.
    pub name: String,
    /// What GoGraph's type table says of it, if the type came from there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub row: Option<Row>,
}

/// A predicate's row in GoGraph's type table. Two types may have different rows for one predicate.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Row {
    /// What its objects are, from `Ty`.
    pub kind: Kind,
    /// How many a node may have, from `Ty`.
    pub arity: Arity,
    /// The node type that an edge leads to, from `Ty`.
    pub target: Option<String>,
    /// `C`.
    pub short_name: String,
    /// `P`.
    pub partition: Option<String>,
    /// `N`.
    pub nullable: bool,
    /// `Pg`, which is true if it is absent.
    pub propagate: Option<bool>,
    /// `Ix`.
    pub index: Option<String>,
    /// `F`.
    pub facets: Vec<String>,
    /// `IncP`.
    pub included: Vec<String>,
}

/// A graph of GoGraph's type table.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Graph {
    /// Its name.
    pub name: String,
    /// Its short name.
    pub short_name: String,
}

impl Schema {
    /// Declares each predicate that the types have a [`Row`] for, widely enough for all its rows.
    pub fn declare_rows(&mut self) {
        let fields = self.types.iter().flat_map(|node_type| &node_type.fields);
        for (name, row) in fields.filter_map(|field| Some((&field.name, field.row.as_ref()?))) {
            match self.predicates.iter_mut().find(|known| known.name == *name) {
                Some(known) => {
                    known.arity = known.arity.max(row.arity);
                    if known.kind != row.kind {
                        known.kind = Kind::Default;
                    }
                }
                None => self.predicates.push(Predicate {
                    name: name.clone(),
                    kind: row.kind,
                    arity: row.arity,
                    directives: Vec::new(),
                }),
            }
        }
    }
}
