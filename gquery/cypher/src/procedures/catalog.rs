//! What the graph holds: its labels, relationship types and keys, and which go together.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::mapping::{LABEL_PREDICATE, Term};
use gquery_graph::schema::TYPE_PREDICATE;
use gquery_graph::{
    BATCH_ROWS, Direction, Flow, Literals, Scan, Selector, Source, Value, Wanted, steps,
};
use gquery_primitives::{Meter, Result};

use super::{Procedure, Rows, Scene, Type, each_batch, list, text};
use crate::functions::Types;
use crate::graph::{Graph, Identities};

pub(super) fn procedures() -> Vec<Procedure> {
    let properties = |procedure: Procedure| {
        (procedure.output("propertyName", Type::String))
            .output("propertyTypes", Type::List)
            .output("mandatory", Type::Boolean)
    };
    vec![
        Procedure::new("db.labels", labels)
            .described("The labels that some node has.")
            .output("label", Type::String),
        Procedure::new("db.relationshipTypes", relationship_types)
            .described("The types that some relationship has.")
            .output("relationshipType", Type::String),
        Procedure::new("db.propertyKeys", property_keys)
            .described("The keys that some node or relationship has.")
            .output("propertyKey", Type::String),
        properties(
            Procedure::new("db.schema.nodeTypeProperties", node_type_properties)
                .described(
                    "The properties of the nodes with each set of labels. It reads them all.",
                )
                .output("nodeType", Type::String)
                .output("nodeLabels", Type::List),
        ),
        properties(
            Procedure::new("db.schema.relTypeProperties", relationship_type_properties)
                .described("The properties of the relationships of each type. It reads them all.")
                .output("relType", Type::String),
        ),
    ]
}

fn labels<'a>(scene: &Scene<'a>, _: &[Value], meter: &mut Meter) -> Result<Rows<'a>> {
    let (source, mut names, mut classes) = (scene.source, BTreeSet::new(), BTreeSet::new());
    if let Some(predicate) = source.node(Term::Predicate, LABEL_PREDICATE, meter)? {
        let objects = Scan::Nodes {
            direction: Direction::Backward,
            facts_min: 1,
            counted: false,
        };
        let relation = source.relation(Selector::edges(predicate), meter)?;
        let is_served = each_batch(&relation, objects, meter, &mut |facts, _| {
            classes.extend(facts.near);
            Ok(Flow::Continue(()))
        })?;
        if !is_served {
            each_batch(
                &relation,
                Scan::Facts(Wanted::ENDS),
                meter,
                &mut |facts, _| {
                    classes.extend(facts.far.into_nodes());
                    Ok(Flow::Continue(()))
                },
            )?;
        }
    }
    for class in classes {
        names.extend(
            source
                .term(class, meter)?
                .map(|(_, iri)| Value::Text(iri.into())),
        );
    }
    if let Some(predicate) = source.node(Term::Predicate, TYPE_PREDICATE, meter)? {
        let relation =
            source.relation(Selector::literals(predicate, Literals::default()), meter)?;
        each_batch(
            &relation,
            Scan::Facts(Wanted::ENDS),
            meter,
            &mut |facts, _| {
                names.extend(facts.far.into_values());
                Ok(Flow::Continue(()))
            },
        )?;
    }
    Ok(names.into_iter().map(|name| vec![name]).collect())
}

fn relationship_types<'a>(scene: &Scene<'a>, _: &[Value], meter: &mut Meter) -> Result<Rows<'a>> {
    let used = used(
        scene.source,
        |predicate| vec![Selector::edges(predicate)],
        meter,
    )?;
    Ok(used.into_iter().map(|(_, name)| vec![text(name)]).collect())
}

fn property_keys<'a>(scene: &Scene<'a>, _: &[Value], meter: &mut Meter) -> Result<Rows<'a>> {
    let selectors = |predicate| {
        let of = |of_edges| Selector {
            of_edges,
            ..Selector::literals(predicate, Literals::default())
        };
        vec![of(false), of(true)]
    };
    let used = used(scene.source, selectors, meter)?;
    Ok(used.into_iter().map(|(_, name)| vec![text(name)]).collect())
}

/// The predicates that give no labels, and of which one of the `selectors` finds a fact, by name.
fn used<'a>(
    source: &'a dyn Source,
    selectors: fn(Id) -> Vec<Selector<'a>>,
    meter: &mut Meter,
) -> Result<Vec<(Id, &'a str)>> {
    let mut used = Vec::new();
    for (predicate, name) in source.predicates(meter)? {
        let mut is_used = false;
        for selector in selectors(predicate) {
            let (wants_edges, relation) = (selector.edges, source.relation(selector, meter)?);
            let known = relation.statistics();
            let is_empty = match wants_edges {
                true => known.lacks_edges,
                false => known.lacks_literals,
            };
            if !is_used && !is_empty {
                each_batch(&relation, Scan::Facts(Wanted::NEAR), meter, &mut |_, _| {
                    is_used = true;
                    Ok(Flow::Break(()))
                })?;
            }
        }
        if is_used && ![LABEL_PREDICATE, TYPE_PREDICATE].contains(&name) {
            used.push((predicate, name));
        }
    }
    used.sort_unstable_by_key(|&(_, name)| name);
    Ok(used)
}

/// The entities with one set of labels, or of one type.
#[derive(Default)]
struct Group {
    entities: usize,
    /// For each key, how many entities have it, and the names of its types.
    keys: HashMap<String, (usize, BTreeSet<String>)>,
}

impl Group {
    fn add(&mut self, properties: Vec<(impl AsRef<str>, Value)>, meter: &mut Meter) -> Result<()> {
        self.entities += 1;
        for (key, value) in properties {
            meter.spend(steps::NAME)?;
            let (holders, types) = self.keys.entry(key.as_ref().to_owned()).or_default();
            *holders += 1;
            types.insert(type_name(&value));
        }
        Ok(())
    }

    /// A row for each key, or one with nulls if there is none. Each starts with `head`.
    fn rows<'a>(self, head: Vec<Value<'a>>) -> Rows<'a> {
        let keys = BTreeMap::from_iter(self.keys).into_iter();
        let mut tails = Vec::from_iter(keys.map(|(key, (holders, types))| {
            [
                text(key),
                list(types),
                Value::Bool(holders == self.entities),
            ]
        }));
        if tails.is_empty() {
            tails.push([Value::Null, Value::Null, Value::Bool(false)]);
        }
        tails
            .iter()
            .map(|tail| [&head, &tail[..]].concat())
            .collect()
    }
}

fn node_type_properties<'a>(scene: &Scene<'a>, _: &[Value], meter: &mut Meter) -> Result<Rows<'a>> {
    let (source, identities) = (scene.source, Identities::default());
    let graph = Graph::new(source, scene.snapshot, &identities);
    let mut nodes = Vec::new();
    for (predicate, _) in source.predicates(meter)? {
        let everything = Selector {
            edges: true,
            ..Selector::literals(predicate, Literals::default())
        };
        let relation = source.relation(everything, meter)?;
        each_batch(
            &relation,
            Scan::Facts(Wanted::NEAR),
            meter,
            &mut |facts, meter| {
                nodes.extend(facts.near);
                meter.check_room(size_of_val(&*nodes)).map(Flow::Continue)
            },
        )?;
    }
    nodes.sort_unstable();
    nodes.dedup();
    let mut groups = BTreeMap::<Vec<String>, Group>::new();
    for nodes in nodes.chunks(BATCH_ROWS) {
        let properties = graph.properties(nodes, false, meter)?;
        for (labels, properties) in graph.labels(nodes, meter)?.into_iter().zip(properties) {
            let labels = labels.into_iter().map(Into::into).collect();
            groups.entry(labels).or_default().add(properties, meter)?;
        }
    }
    let rows = groups.into_iter().flat_map(|(labels, group)| {
        let name = String::from_iter(labels.iter().map(|label| format!(":`{label}`")));
        group.rows(vec![text(name), list(labels)])
    });
    Ok(rows.collect())
}

fn relationship_type_properties<'a>(
    scene: &Scene<'a>,
    _: &[Value],
    meter: &mut Meter,
) -> Result<Rows<'a>> {
    let (source, identities) = (scene.source, Identities::default());
    let (graph, mut rows) = (Graph::new(source, scene.snapshot, &identities), Rows::new());
    for (predicate, name) in used(source, |predicate| vec![Selector::edges(predicate)], meter)? {
        let relation = source.relation(Selector::edges(predicate), meter)?;
        let mut group = Group::default();
        each_batch(
            &relation,
            Scan::Facts(Wanted::ALL),
            meter,
            &mut |facts, meter| {
                let all = graph.properties(&facts.links, true, meter)?;
                all.into_iter()
                    .try_for_each(|own| group.add(own, meter))
                    .map(Flow::Continue)
            },
        )?;
        rows.extend(group.rows(vec![text(format!(":`{name}`"))]));
    }
    Ok(rows)
}

/// What Neo4j's schema procedures call the type of `value`.
fn type_name(value: &Value) -> String {
    let name = match Types::of(value) {
        Types::BOOLEAN => "Boolean",
        Types::INTEGER => "Long",
        Types::FLOAT => "Double",
        Types::DATE => "Date",
        Types::LOCAL_TIME => "LocalTime",
        Types::TIME => "Time",
        Types::LOCAL_DATETIME => "LocalDateTime",
        Types::DATETIME => "DateTime",
        Types::DURATION => "Duration",
        Types::POINT => "Point",
        Types::BYTES => "ByteArray",
        _ => "String",
    };
    match value {
        Value::List(items) => items.first().map_or(name.to_owned(), type_name) + "Array",
        _ => name.to_owned(),
    }
}
