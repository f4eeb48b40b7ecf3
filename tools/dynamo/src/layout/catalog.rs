//! The types of a table, as its writer and its readers both know them.

use gindex::Id;
use gquery::dql::schema::{Arity, Kind, TYPE_PREDICATE};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Catalog {
    /// Their short names and their names.
    pub(crate) graphs: Vec<(String, String)>,
    /// In the order of their names.
    pub(crate) types: Vec<Type>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Type {
    pub(crate) name: String,
    pub(crate) short_name: String,
    /// The short name of its graph.
    pub(crate) graph: String,
    /// Whether the schema has it. Its nodes then have its name as their `dgraph.type`, unless an
    /// item says otherwise.
    pub(crate) is_declared: bool,
    /// The first is [`Field::node_types`].
    pub(crate) fields: Vec<Field>,
}

/// A predicate of one type, in one language.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Field {
    /// `name@en` for a language.
    pub(crate) name: String,
    pub(crate) short_name: String,
    pub(crate) kind: Kind,
    pub(crate) arity: Arity,
    /// The type whose fields are copied from the children of an edge.
    pub(crate) target: Option<String>,
    pub(crate) partition: String,
    pub(crate) is_nullable: bool,
    pub(crate) propagates: bool,
    pub(crate) index: Option<String>,
    pub(crate) facets: Vec<String>,
    pub(crate) included: Vec<String>,
    /// How the predicate is declared to DQL, which decides how it is printed and compared.
    pub(crate) declared: Option<(Kind, Arity)>,
    /// What DQL takes the predicate to hold.
    pub(crate) held: Kind,
    /// Known to the writer only, and only once the database has the predicate.
    pub(crate) predicate: Option<Id>,
    pub(crate) language: Option<String>,
}

impl Catalog {
    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.types.binary_search_by(|it| (*it.name).cmp(name)).ok()
    }

    pub(crate) fn has_declared_types(&self) -> bool {
        self.types.iter().any(|it| it.is_declared)
    }

    pub(crate) fn target(&self, edge: &Field) -> Option<&Type> {
        Some(&self.types[self.position(edge.target.as_ref()?)?])
    }

    /// The fields of its children that the parent of `edge` keeps copies of.
    pub(crate) fn copied<'c>(&'c self, edge: &Field) -> impl Iterator<Item = &'c Field> + use<'c> {
        let fields = self.target(edge).into_iter().flat_map(|it| &it.fields);
        fields.filter(|field| field.is_copied())
    }
}

impl Type {
    /// The values of `dgraph.type` that need no item.
    pub(crate) fn implied_types(&self) -> Option<&str> {
        self.is_declared.then_some(&self.name)
    }
}

impl Field {
    /// `dgraph.type`, which every type has, and for which the type table has no row.
    pub(crate) fn node_types() -> Self {
        Self {
            name: TYPE_PREDICATE.into(),
            short_name: "_".into(),
            kind: Kind::String,
            arity: Arity::Set,
            partition: "A".into(),
            index: Some("x".into()),
            declared: Some((Kind::String, Arity::Set)),
            held: Kind::String,
            ..Self::default()
        }
    }

    pub(crate) fn is_node_types(&self) -> bool {
        self.name == TYPE_PREDICATE
    }

    pub(crate) fn is_edge(&self) -> bool {
        self.kind == Kind::Uid
    }

    pub(crate) fn is_copied(&self) -> bool {
        self.arity == Arity::One && (self.is_edge() || self.propagates || self.is_nullable)
    }

    /// Whether the index of strings or that of numbers has its values.
    pub(crate) fn is_indexed(&self) -> bool {
        let has_members = self
            .index
            .as_ref()
            .is_some_and(|it| it.eq_ignore_ascii_case("x"));
        matches!(self.kind, Kind::String | Kind::Int | Kind::Float)
            && (self.arity == Arity::One || self.arity == Arity::Set && has_members)
    }

    /// The attribute of a column of its values, or of a list of them.
    pub(crate) fn column(&self) -> &'static str {
        match self.kind {
            Kind::Int | Kind::Float => "LN",
            Kind::Bool => "LBl",
            Kind::Binary => "LB",
            _ => "LS",
        }
    }
}
