//! Mutations: from N-Quads or JSON to statements, and from those to the graph layer's changes.

mod apply;
mod facets;
mod geo;
mod json;
mod json_tree;
mod nquads;
mod resolve;
mod upsert;

use std::collections::BTreeMap;
use std::sync::Arc;

use gindex::{Horizon, Id, Snapshot};
use gquery_graph::schema::Kind;
use gquery_graph::transaction::{Changes, Condition, Editor, Numbering, Overlay};
use gquery_graph::{Local, Overlaid};
use gquery_primitives::{Meter, Result};

use self::facets::Facet;
use self::upsert::{SameBindings, Upsert};
use crate::Json;

/// The memory that a statement takes on its way to the changes, besides its text.
const STATEMENT_BYTES: usize = 320;

/// All its deletions come before all that it sets.
#[derive(Default)]
pub(super) struct Mutation {
    statements: Vec<Statement>,
    /// With it, the statements may have variables.
    upsert: Option<Arc<Upsert>>,
}

#[derive(Clone)]
struct Statement {
    verb: Verb,
    subject: Name,
    /// `None` stands for `*`.
    predicate: Option<String>,
    object: Given,
    facets: Vec<Facet>,
}

#[derive(Clone, Copy, PartialEq)]
enum Verb {
    Set,
    /// It sets a member of a JSON array, which shows that the predicate takes several.
    Add,
    Delete,
}

#[derive(Clone)]
enum Name {
    Uid(u64),
    Blank(String),
    Iri(String),
    /// `uid(variable)`.
    Variable(String),
}

#[derive(Clone)]
enum Given {
    Node(Name),
    Literal(String, Tag),
    /// `*`, perhaps of one language only.
    Everything(Option<String>),
    /// `val(variable)`.
    Variable(String),
}

#[derive(Clone)]
enum Tag {
    Language(String),
    /// The IRI of a datatype.
    Datatype(String),
    Kind(Kind),
}

impl Mutation {
    fn push(&mut self, statement: Statement, meter: &mut Meter) -> Result<()> {
        let copied = |name: &Name| match name {
            Name::Blank(text) | Name::Iri(text) | Name::Variable(text) => text.len(),
            Name::Uid(_) => 0,
        };
        let predicate = statement.predicate.as_ref().map_or(0, |name| name.len());
        let facets = statement.facets.iter().map(Facet::bytes).sum::<usize>();
        // An upsert repeats an object for each node of a variable, and JSON a language for each item.
        let object = match &statement.object {
            Given::Node(name) => copied(name),
            Given::Literal(_, Tag::Language(text) | Tag::Datatype(text))
            | Given::Everything(Some(text)) => text.len(),
            _ => 0,
        };
        meter.hold(STATEMENT_BYTES + copied(&statement.subject) + predicate + object + facets)?;
        self.statements.push(statement);
        meter.spend(8)
    }

    /// Whether it does more than delete.
    pub(super) fn sets_anything(&self) -> bool {
        self.statements.iter().any(|it| it.verb != Verb::Delete)
    }

    /// What it would change in the graph of `basis`.
    pub(super) fn plan(
        &self,
        basis: Basis,
        value_bytes_max: usize,
        meter: &mut Meter,
    ) -> Result<Plan> {
        let empty = Overlay::default();
        let overlay = basis.overlay.unwrap_or(&empty);
        let mut editor = Editor::new(basis.snapshot, overlay, basis.latest, value_bytes_max);
        let stored = Local::new(basis.snapshot);
        let graph = Overlaid::new(&stored, overlay);
        let upserted = (self.upsert.as_ref()).map(|it| it.run(&self.statements, &graph, meter));
        let (instance, queries) = upserted.transpose()?.unzip();
        let mut resolved = instance
            .as_ref()
            .unwrap_or(self)
            .resolve(&mut editor, meter)?;
        // No claim covers what a query has not found, or the predicates that a node does not have.
        match (&self.upsert, basis.overlay) {
            (Some(upsert), Some(_)) => editor.require(SameBindings(upsert.clone()), meter)?,
            (None, _) if resolved.cleared.is_empty() => {}
            (_, None) => editor.require(NothingWritten, meter)?,
            (None, Some(_)) => {}
        }
        let names_the_missing = resolved.names_the_missing;
        let blanks = std::mem::take(&mut resolved.blanks);
        resolved.apply(&graph, &mut editor, meter)?;
        Ok(Plan {
            changes: editor.finish()?,
            blanks,
            queries,
            names_the_missing,
            latest: basis.latest.clone(),
        })
    }
}

/// What a mutation is planned against.
pub(super) struct Basis<'a> {
    /// The state that its transaction reads.
    pub(super) snapshot: &'a Snapshot,
    /// What that has written so far. `None` if the mutation is a transaction of its own.
    pub(super) overlay: Option<&'a Overlay>,
    /// Where names are looked up.
    pub(super) latest: &'a Snapshot,
}

/// What a mutation changes, if the graph stays as it was.
pub(super) struct Plan {
    pub(super) changes: Changes,
    /// The provisional id of each label.
    blanks: BTreeMap<String, Id>,
    /// The JSON that an upsert's query has given.
    queries: Option<String>,
    /// Whether a deletion names something that `latest` lacks.
    pub(super) names_the_missing: bool,
    pub(super) latest: Snapshot,
}

impl Plan {
    pub(super) fn print_uids(&self, ids: &Numbering, json: &mut Json) {
        if let Some(queries) = &self.queries {
            json.key("queries").raw(queries);
        }
        json.key("uids").raw("{");
        for (label, &node) in &self.blanks {
            json.key(label).uid(ids.get(node).into());
        }
        json.end("}");
    }
}

/// Any write at all conflicts. A mutation on its own is then simply planned again.
struct NothingWritten;

impl Condition for NothingWritten {
    fn violation(
        &self,
        _: Horizon,
        _: &Snapshot,
        _: &Numbering,
        _: &mut Meter,
    ) -> Result<Option<String>> {
        Ok(Some("another write has come between".into()))
    }
}

/// Splits `name@en`.
fn with_language(name: &str) -> (&str, Option<&str>) {
    match name.rsplit_once('@') {
        Some((stem, tag))
            if !stem.is_empty() && !tag.is_empty() && tag.bytes().all(is_tag_byte) =>
        {
            (stem, Some(tag))
        }
        _ => (name, None),
    }
}

fn is_tag_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-'
}
