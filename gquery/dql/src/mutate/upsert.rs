//! Upserts: a query, and mutations that use its variables.
//!
//! The query is run whenever the mutation is planned, and turns it into one without variables. That
//! is atomic because the commit checks that the query would still find the same.

use std::ops::Range;
use std::sync::Arc;

use gindex::{Horizon, Id, Snapshot};
use gquery_graph::mapping::Term;
use gquery_graph::schema::Kind;
use gquery_graph::transaction::{self, Numbering};
use gquery_graph::{Local, Source, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Engine, Options};

use super::{Given, Mutation, Name, Statement, Tag, Verb};
use crate::Json;
use crate::execute::PARSED_BYTES_PER_BYTE;
use crate::query::{Binding, bind};
use crate::request::malformed;
use crate::syntax::{Condition, Query};

#[derive(Default)]
pub(super) struct Upsert {
    pub(super) query: String,
    /// For each mutation, its `@if` and its places among all statements.
    pub(super) parts: Vec<(Option<Condition>, Range<usize>)>,
    /// The variables that the mutations use.
    pub(super) variables: Vec<String>,
}

impl Mutation {
    /// Gives it the `upsert` whose statements it has. Without a query, no variable can be defined.
    pub(super) fn set_upsert(&mut self, mut upsert: Upsert, meter: &mut Meter) -> Result<()> {
        for statement in &self.statements {
            if let Name::Variable(name) = &statement.subject {
                upsert.variables.push(name.clone());
            }
            if let Given::Node(Name::Variable(name)) | Given::Variable(name) = &statement.object {
                upsert.variables.push(name.clone());
            }
        }
        upsert.variables.sort_unstable();
        upsert.variables.dedup();
        if upsert.query.is_empty() {
            return match upsert.variables.is_empty() {
                true => Ok(()),
                false => Err(malformed(
                    "a variable in a mutation needs an upsert with a query".into(),
                )),
            };
        }
        let tokens = upsert.query.bytes().filter(|it| !it.is_ascii_whitespace());
        meter.hold(upsert.query.len() + PARSED_BYTES_PER_BYTE * tokens.count())?;
        Query::parse_exporting(&upsert.query, &upsert.variables)?;
        self.upsert = Some(Arc::new(upsert));
        Ok(())
    }
}

impl Upsert {
    /// One for each of its variables.
    fn bindings(
        &self,
        graph: &dyn Source,
        meter: &mut Meter,
        json: Option<&mut Json>,
    ) -> Result<Vec<Binding>> {
        meter.spend(self.query.len() as i64)?;
        let query = Query::parse_exporting(&self.query, &self.variables)?;
        let engine = Engine::new(graph, Options::default());
        bind(&engine, &query, &self.variables, meter, json)
    }

    /// What `statements` come to in `graph`, and the JSON of the query.
    pub(super) fn run(
        &self,
        statements: &[Statement],
        graph: &dyn Source,
        meter: &mut Meter,
    ) -> Result<(Mutation, String)> {
        let (mut mutation, mut json) = (Mutation::default(), Vec::new());
        let bindings = self.bindings(graph, meter, Some(&mut Json::new(&mut json)))?;
        let binding = |name: &str| &bindings[self.variables.partition_point(|it| **it < *name)];
        let holds = |condition: &Condition| condition.holds(&|name| binding(name).len());
        let parts = self
            .parts
            .iter()
            .filter(|it| it.0.as_ref().is_none_or(holds));
        for statement in parts.flat_map(|(_, places)| &statements[places.clone()]) {
            let names = |name: &Name| match name {
                Name::Variable(name) => match &binding(name).nodes[..] {
                    [] if statement.verb != Verb::Delete => {
                        vec![Name::Blank(format!("uid({name})"))]
                    }
                    nodes => nodes.iter().map(|&node| Name::Uid(node.into())).collect(),
                },
                other => vec![other.clone()],
            };
            for subject in names(&statement.subject) {
                let objects = match &statement.object {
                    Given::Node(name) => names(name).into_iter().map(Given::Node).collect(),
                    Given::Variable(name) => {
                        let value = binding(name).value(stored(&subject, graph, meter)?);
                        Vec::from_iter(value.and_then(literal))
                    }
                    other => vec![other.clone()],
                };
                meter.spend(1)?;
                for object in objects {
                    if let Given::Literal(text, _) = &object {
                        meter.hold(text.len())?;
                    }
                    let instance = Statement {
                        verb: statement.verb,
                        subject: subject.clone(),
                        predicate: statement.predicate.clone(),
                        object,
                        facets: statement.facets.clone(),
                    };
                    mutation.push(instance, meter)?;
                }
            }
        }
        Ok((mutation, String::from_utf8_lossy(&json).into_owned()))
    }
}

/// The node of `name`, unless it is new.
fn stored(name: &Name, graph: &dyn Source, meter: &mut Meter) -> Result<Option<Id>> {
    match name {
        Name::Uid(uid) => Ok(Id::try_from(*uid).ok()),
        Name::Iri(iri) => graph.node(Term::Iri, iri, meter),
        Name::Blank(_) | Name::Variable(_) => Ok(None),
    }
}

fn literal(value: &Value) -> Option<Given> {
    let (text, datatype) = value.to_literal()?;
    let tag = datatype.map_or(Tag::Kind(Kind::String), |iri| Tag::Datatype(iri.into()));
    Some(Given::Literal(
        String::from_utf8_lossy(&text).into_owned(),
        tag,
    ))
}

/// What others have written since a transaction began changes no variable of its upsert.
pub(super) struct SameBindings(pub(super) Arc<Upsert>);

impl transaction::Condition for SameBindings {
    fn violation(
        &self,
        start: Horizon,
        now: &Snapshot,
        _: &Numbering,
        meter: &mut Meter,
    ) -> Result<Option<String>> {
        let mut then = now.clone();
        then.rewind(start);
        let before = self.0.bindings(&Local::new(&then), meter, None)?;
        let after = self.0.bindings(&Local::new(now), meter, None)?;
        then.check()?;
        Ok((before != after).then(|| "another write has changed what its upsert finds".into()))
    }
}
