//! `/alter`: declarations, which must suit the data, and drops, which are tombstones.

use foldhash::HashMap;
use gindex::{Id, IdSet, Linkage, Snapshot, Trait, Versions};
use serde::Deserialize;

use super::graph::{Fact, Graph, declaration};
use super::mutate::Appender;
use super::overlay::Term;
use super::request::{malformed, parse_json};
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Arity, Kind, Predicate, Schema, stored};
use gquery_primitives::types::Namespaces;
use gquery_primitives::{Error, Label, Meter, Result};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Operation {
    schema: Option<String>,
    drop_all: bool,
    drop_attr: Option<String>,
    drop_op: Option<String>,
    drop_value: Option<String>,
}

pub(crate) fn execute(body: &str, appender: &mut Appender, meter: &mut Meter) -> Result<()> {
    if !body.trim_start().starts_with('{') {
        return declare(body, appender, meter);
    }
    let Operation {
        schema,
        drop_all,
        drop_attr,
        drop_op,
        drop_value,
    } = parse_json(body)?;
    let snapshot = &appender.before.clone();
    let doomed = match (
        &schema,
        drop_all,
        &drop_attr,
        drop_op.as_deref(),
        &drop_value,
    ) {
        (Some(text), false, None, None, None) => return declare(text, appender, meter),
        (None, true, None, None, None) | (None, false, None, Some("ALL"), None) => {
            drop_data(snapshot, appender, meter)?;
            stored::declarations(snapshot)
        }
        (None, false, None, Some("DATA"), None) => return drop_data(snapshot, appender, meter),
        (None, false, Some(name), None, None) | (None, false, None, Some("ATTR"), Some(name)) => {
            if let Some(predicate) = Term::Predicate.find(snapshot, name) {
                let links = snapshot
                    .index(Versions::Current)
                    .links(Linkage::Type, predicate);
                drop_triples(snapshot, links, appender, meter)?;
            }
            Vec::from_iter(stored::predicate(snapshot, name))
        }
        (None, false, None, Some("TYPE"), Some(name)) => {
            Vec::from_iter(stored::node_type(snapshot, name))
        }
        _ => {
            let known = "`schema`, `drop_all`, `drop_attr`, and `drop_op` (ALL, DATA, or ATTR or TYPE with `drop_value`)";
            return Err(malformed(format!("give one of {known}")));
        }
    };
    doomed
        .into_iter()
        .try_for_each(|id| appender.delete(id, meter))
}

/// The files that were loaded are forgotten too, so that they can be loaded again.
fn drop_data(snapshot: &Snapshot, appender: &mut Appender, meter: &mut Meter) -> Result<()> {
    let links = snapshot
        .index(Versions::Current)
        .with_trait(Trait::Link(Linkage::Left, true));
    drop_triples(snapshot, links, appender, meter)?;
    gquery_graph::mapping::loaded_files(snapshot)
        .into_iter()
        .try_for_each(|id| appender.delete(id, meter))
}

fn drop_triples(
    snapshot: &Snapshot,
    links: IdSet,
    appender: &mut Appender,
    meter: &mut Meter,
) -> Result<()> {
    let namespaces = Namespaces::find(snapshot);
    for id in links.iter() {
        meter.spend(2)?;
        let links @ [left, _, predicate, _] =
            Linkage::ALL.map(|linkage| snapshot.record(id).link(linkage));
        let gives_a_type_name = namespaces.is_some_and(|it| it.is_key(links));
        if left.and(predicate).is_some() && !gives_a_type_name && snapshot.is_current(id) {
            appender.delete(id, meter)?;
        }
    }
    Ok(())
}

fn declare(text: &str, appender: &mut Appender, meter: &mut Meter) -> Result<()> {
    let schema = Schema::parse(text)?;
    let snapshot = &appender.before;
    meter.spend(100 * (schema.predicates.len() + schema.types.len()) as i64)?;
    for predicate in &schema.predicates {
        if declaration(snapshot, &predicate.name) != Some((predicate.kind, predicate.arity)) {
            check_data(snapshot, predicate, meter)?;
        }
    }
    snapshot.check()?;
    schema.write(appender.writer, snapshot.horizon())
}

/// Fails if a triple does not suit a new declaration.
fn check_data(snapshot: &Snapshot, predicate: &Predicate, meter: &mut Meter) -> Result<()> {
    let Some(id) = Term::Predicate.find(snapshot, &predicate.name) else {
        return Ok(());
    };
    let (graph, kind) = (Graph::new(snapshot, None), predicate.kind);
    let mut firsts = HashMap::<(Id, Option<Id>), Fact>::default();
    for link in snapshot
        .index(Versions::Current)
        .links(Linkage::Type, id)
        .iter()
    {
        meter.spend(8)?;
        let (Some(fact), Some(subject)) = (
            graph.fact(link, id, Linkage::Right),
            snapshot.record(link).link(Linkage::Left),
        ) else {
            continue;
        };
        let fail = |problem: String| {
            let message = format!(
                "{} cannot be declared so: {subject:#x} has {problem}",
                quoted(&predicate.name)
            );
            Err(Error::new(Label::Semantics, message))
        };
        let literal = graph.literal(fact, None);
        match literal.map(|literal| String::from_utf8_lossy(literal.text)) {
            None if !matches!(kind, Kind::Default | Kind::Uid) => return fail("an edge".into()),
            Some(text) if kind.convert(&text).is_none() => {
                return fail(format!("{}, which is no {}", quoted(&text), kind.name()));
            }
            _ => {}
        }
        if predicate.arity == Arity::One {
            meter.hold(size_of::<((Id, Option<Id>), Fact)>())?;
            let first = firsts
                .entry((subject, literal.and_then(|it| it.language)))
                .or_insert(fact);
            if (first.other, first.text) != (fact.other, fact.text) {
                return fail(format!("several; declare it as `[{}]`", kind.name()));
            }
        }
    }
    Ok(())
}
