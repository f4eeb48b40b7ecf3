//! `db.index.fulltext.queryNodes` and `queryRelationships`.
//!
//! The words of every value are indexed anyway, so a declared index only says which keys to search and
//! which labels to keep. Each term of the query is looked up under each key. An entity's score is the
//! sum of its terms' weights, each times the rarity of that term: TF-IDF.

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::schema::{Rule, RuleKind};
use gquery_graph::search::{Fulltext, FulltextTerm};
use gquery_graph::{BATCH_ROWS, Flow, Languages, Scan, Value, Wanted, steps};
use gquery_primitives::diagnostic::excerpt;
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Meter, Result};
use std::sync::Arc;

use super::{Procedure, Rows, Scene, Type, each_batch};
use crate::graph::{Graph, Identities};
use crate::status::Mistake;

/// For each entity, its terms by their indexes, with their scores. A term may come more than once.
type Hits = HashMap<Id, Vec<(usize, f64)>>;

pub(super) fn procedures() -> Vec<Procedure> {
    let inputs = |procedure: Procedure| {
        (procedure.input("indexName", Type::String))
            .input("queryString", Type::String)
            .optional("options", Type::Map, Value::map([]))
    };
    let nodes = Procedure::new("db.index.fulltext.queryNodes", |scene, arguments, meter| {
        query(scene, arguments, false, meter)
    });
    let relationships = Procedure::new(
        "db.index.fulltext.queryRelationships",
        |scene, arguments, meter| query(scene, arguments, true, meter),
    );
    vec![
        inputs(nodes.described("The nodes that match a query in Lucene's syntax, the best first."))
            .outputs_of(&[("node", Type::Node), ("score", Type::Float)]),
        inputs(relationships.described("The same for relationships."))
            .outputs_of(&[("relationship", Type::Relationship), ("score", Type::Float)]),
    ]
}

fn query<'a>(
    scene: &Scene<'a>,
    arguments: &[Value],
    of_edges: bool,
    meter: &mut Meter,
) -> Result<Rows<'a>> {
    let [name, query, options] = arguments else {
        unreachable!("it has three inputs");
    };
    if name.is_null() || query.is_null() {
        return Ok(Rows::new());
    }
    let identities = Identities::default();
    let graph = Graph::new(scene.source, scene.snapshot, &identities);
    let index = find_index(&graph, &name.spelling(), of_edges, meter)?;
    let query = Fulltext::parse(&query.spelling(), meter)?;
    let (held, mut hits) = (meter.cost.memory_bytes, Hits::default());
    for (number, term) in query.terms().iter().enumerate() {
        for key in index
            .keys
            .iter()
            .filter(|key| term.key().is_none_or(|own| own == *key))
        {
            for (entity, score) in look_up(&graph, key, of_edges, term, meter)? {
                hits.entry(entity).or_default().push((number, score));
            }
        }
    }
    let mut ranked = Vec::new();
    for (entity, own) in hits {
        meter.spend((query.terms().len() * own.len()) as i64)?;
        let of_term = |number| {
            own.iter()
                .filter(|it| it.0 == number)
                .map(|it| it.1)
                .reduce(|a, b| a + b)
        };
        ranked.extend(query.score(&of_term).map(|score| (entity, score)));
    }
    meter.spend(steps::sort(ranked.len()))?;
    ranked.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    let skip = option(options, "skip")?.unwrap_or(0);
    let end = option(options, "limit")?.map_or(usize::MAX, |limit| skip.saturating_add(limit));
    let mut rows = Rows::new();
    for batch in ranked.chunks(BATCH_ROWS) {
        if rows.len() < end {
            rows.extend(covered(&graph, &index, batch, meter)?);
        }
    }
    meter.cost.memory_bytes = held;
    Ok(rows.into_iter().take(end).skip(skip).collect())
}

/// The declared index `name`, or else one for all that have the key `name`.
fn find_index(graph: &Graph, name: &str, of_edges: bool, meter: &mut Meter) -> Result<Rule> {
    let rules = graph.snapshot.map_or(Vec::new(), Rule::all).into_iter();
    let mut indexes =
        rules.filter(|it| it.kind == RuleKind::FulltextIndex && it.is_on_edges == of_edges);
    if let Some(mut index) = indexes.find(|index| index.name == name) {
        let term = if of_edges { Term::Predicate } else { Term::Iri };
        for owner in &mut index.owners {
            *owner = graph.resolve(term, owner, meter)?.into_owned();
        }
        return Ok(index);
    } else if graph.key(name, of_edges, meter)?.is_none() {
        let (name, entities) = (
            excerpt(name.as_bytes()),
            if of_edges { "relationships" } else { "nodes" },
        );
        let message =
            format!("{name} is neither a full-text index of {entities} nor a property key");
        return Err(Mistake::Argument.error(message));
    }
    Ok(Rule {
        name: name.to_owned(),
        kind: RuleKind::FulltextIndex,
        is_on_edges: of_edges,
        owners: Vec::new(),
        keys: vec![name.to_owned()],
    })
}

/// The score of each value of `key` that has `term`, with its node or link. Unless the key picks a
/// language, values in all languages count.
fn look_up(
    graph: &Graph,
    key: &str,
    of_edges: bool,
    term: &Arc<FulltextTerm>,
    meter: &mut Meter,
) -> Result<Vec<(Id, f64)>> {
    let Some(key) = graph.key(key, of_edges, meter)? else {
        return Ok(Vec::new());
    };
    let narrow = |literals: &mut gquery_graph::Literals| {
        literals.search = Some(term.clone());
        if literals.languages == Languages::Untagged {
            literals.languages = Languages::Any;
        }
    };
    let (relation, mut hits) = (key.candidates(narrow, graph, meter)?, Vec::new());
    each_batch(
        &relation,
        Scan::Facts(Wanted::ENDS),
        meter,
        &mut |facts, meter| {
            meter.hold(facts.len * 4 * size_of::<(Id, f64)>())?;
            for (entity, value) in facts.near.into_iter().zip(facts.far.into_values()) {
                let text = value.spelling();
                meter.spend(term.steps(text.len()) as i64)?;
                hits.extend(term.weight(text.as_bytes()).map(|weight| (entity, weight)));
            }
            Ok(Flow::Continue(()))
        },
    )?;
    let values = key.own.statistics().facts.max(hits.len() as u64);
    let rarity = 1.0 + ((values + 1) as f64 / (hits.len() + 1) as f64).ln();
    hits.iter_mut().for_each(|hit| hit.1 *= rarity);
    Ok(hits)
}

/// The rows for those of `ranked` that have a label or type of `index`.
fn covered(
    graph: &Graph,
    index: &Rule,
    ranked: &[(Id, f64)],
    meter: &mut Meter,
) -> Result<Rows<'static>> {
    let is_owner = |name: &str| index.owners.iter().any(|owner| owner == name);
    let mut entities = Vec::new();
    if index.is_on_edges {
        for &(first_version, _) in ranked {
            let link = graph.private_id(first_version).unwrap_or(first_version);
            let is_covered = graph.is_relationship(link, meter)?
                && (index.owners.is_empty() || graph.type_name(link, meter)?.is_some_and(is_owner));
            entities.push(is_covered.then_some(Value::Link(link)));
        }
    } else {
        let nodes = Vec::from_iter(ranked.iter().map(|hit| hit.0));
        for (labels, node) in graph.labels(&nodes, meter)?.into_iter().zip(nodes) {
            let is_covered = index.owners.is_empty() || labels.iter().any(|it| is_owner(it));
            entities.push(is_covered.then_some(Value::Node(node)));
        }
    }
    let rows = entities.into_iter().zip(ranked);
    Ok(rows
        .filter_map(|(entity, hit)| Some(vec![entity?, Value::Float(hit.1)]))
        .collect())
}

fn option(options: &Value, name: &str) -> Result<Option<usize>> {
    match options.entry(name) {
        None | Some(Value::Null) => Ok(None),
        Some(&Value::Int(count @ 0..)) => Ok(Some(count.try_into().unwrap_or(usize::MAX))),
        Some(_) => {
            Err(Mistake::Argument.error(format!("`{name}` must be an integer of at least 0")))
        }
    }
}
