//! What tools ask of a server, and what `SHOW` lists.

use gquery_graph::Value;
use gquery_graph::schema::{Rule, RuleKind};
use gquery_primitives::{Meter, Result};

use super::{Procedure, Rows, Scene, Type, list, text};
use crate::functions::{self, Builtin, Types};
use crate::syntax::Aggregate;

/// The release of Neo4j whose Cypher we speak. Libraries choose their syntax by it.
const NEO4J_VERSION: &str = "5.26.0";

pub(super) fn procedures() -> Vec<Procedure> {
    use Type::{Boolean, Float, Integer, List, Map, String};
    let no_op = |name: &str| {
        Procedure::new(name, |_, _, _| Ok(Rows::new())).described("Does nothing: there is no need.")
    };
    let timeout = |it: Procedure| it.optional("timeOutSeconds", Integer, Value::Int(300));
    vec![
        Procedure::new("db.ping", |_, _, _| Ok(vec![vec![Value::Bool(true)]]))
            .described("Tells that the database answers.")
            .output("success", Boolean),
        Procedure::new("db.info", info)
            .described("The database's id, its name, and the time of its first write.")
            .outputs_of(&[("id", String), ("name", String), ("creationDate", String)]),
        Procedure::new("dbms.components", components)
            .described("The release of Neo4j whose Cypher is spoken, and that of graphd.")
            .outputs_of(&[("name", String), ("versions", List), ("edition", String)]),
        Procedure::new("db.indexes", indexes)
            .described("The indexes that have been declared. No query needs one.")
            .outputs_of(&[("id", Integer), ("name", String), ("state", String)])
            .outputs_of(&[
                ("populationPercent", Float),
                ("type", String),
                ("entityType", String),
            ])
            .outputs_of(&[("labelsOrTypes", List), ("properties", List)])
            .outputs_of(&[("indexProvider", String), ("owningConstraint", String)])
            .output("options", Map),
        Procedure::new("db.constraints", constraints)
            .described("The uniqueness constraints.")
            .outputs_of(&[("id", Integer), ("name", String), ("type", String)])
            .outputs_of(&[
                ("entityType", String),
                ("labelsOrTypes", List),
                ("properties", List),
            ])
            .output("ownedIndex", String),
        Procedure::new("dbms.procedures", all_procedures)
            .described("All procedures.")
            .outputs_of(&[("name", String), ("description", String), ("mode", String)])
            .output("signature", String),
        Procedure::new("dbms.functions", all_functions)
            .described("All functions.")
            .outputs_of(&[
                ("name", String),
                ("signature", String),
                ("aggregating", Boolean),
            ]),
        timeout(no_op("db.awaitIndexes")),
        timeout(no_op("db.awaitIndex").input("indexName", String)),
        timeout(no_op("db.prepareForReplanning")),
        no_op("db.resampleIndex").input("indexName", String),
        no_op("db.resampleOutdatedIndexes"),
        no_op("db.index.fulltext.awaitEventuallyConsistentIndexRefresh"),
    ]
}

fn info<'a>(scene: &Scene<'a>, _: &[Value], _: &mut Meter) -> Result<Rows<'a>> {
    let id = scene
        .snapshot
        .map(|it| text(format!("{:x}", it.database_id())));
    let first = scene.snapshot.filter(|it| it.horizon() > 0);
    let created = first.map(|it| text(super::history::time_of(it, 0).spelling().into_owned()));
    Ok(vec![vec![
        id.unwrap_or_default(),
        text("neo4j"),
        created.unwrap_or_default(),
    ]])
}

fn components<'a>(_: &Scene<'a>, _: &[Value], _: &mut Meter) -> Result<Rows<'a>> {
    let parts = [
        ("Neo4j Kernel", NEO4J_VERSION),
        ("graphd", env!("CARGO_PKG_VERSION")),
    ];
    Ok(parts
        .map(|(name, version)| vec![text(name), list([version]), text("community")])
        .into())
}

fn rules(scene: &Scene) -> impl Iterator<Item = (Rule, i64)> + use<> {
    let mut rules = Vec::from_iter(
        scene
            .snapshot
            .map_or(Vec::new(), Rule::all)
            .into_iter()
            .zip(1..),
    );
    rules.sort_by(|a, b| a.0.name.cmp(&b.0.name));
    rules.into_iter()
}

/// The columns `entityType`, `labelsOrTypes` and `properties`.
fn subject(rule: &Rule) -> [Value<'static>; 3] {
    let names = |names: &[String]| {
        if names.is_empty() {
            Value::Null
        } else {
            list(names.to_vec())
        }
    };
    let entity = if rule.is_on_edges {
        "RELATIONSHIP"
    } else {
        "NODE"
    };
    [text(entity), names(&rule.owners), names(&rule.keys)]
}

/// As in Neo4j, a constraint comes with an index of the same name.
fn indexes<'a>(scene: &Scene<'a>, _: &[Value], _: &mut Meter) -> Result<Rows<'a>> {
    let row = |(rule, id): (Rule, i64)| {
        let kind = match rule.kind {
            RuleKind::Unique | RuleKind::RangeIndex => "RANGE",
            RuleKind::TextIndex => "TEXT",
            RuleKind::PointIndex => "POINT",
            RuleKind::FulltextIndex => "FULLTEXT",
            RuleKind::LookupIndex => "LOOKUP",
        };
        let name = text(rule.name.clone());
        let owner = if rule.kind == RuleKind::Unique {
            name.clone()
        } else {
            Value::Null
        };
        let head = [
            Value::Int(id),
            name,
            text("ONLINE"),
            Value::Float(100.0),
            text(kind),
        ];
        let tail = [text("graphd"), owner, Value::map([])];
        [&head[..], &subject(&rule), &tail].concat()
    };
    Ok(rules(scene).map(row).collect())
}

fn constraints<'a>(scene: &Scene<'a>, _: &[Value], _: &mut Meter) -> Result<Rows<'a>> {
    let row = |(rule, id): (Rule, i64)| {
        let kind = if rule.is_on_edges {
            "RELATIONSHIP_UNIQUENESS"
        } else {
            "UNIQUENESS"
        };
        let name = text(rule.name.clone());
        [
            &[Value::Int(id), name.clone(), text(kind)][..],
            &subject(&rule),
            &[name],
        ]
        .concat()
    };
    Ok(rules(scene)
        .filter(|it| it.0.kind == RuleKind::Unique)
        .map(row)
        .collect())
}

fn all_procedures<'a>(scene: &Scene<'a>, _: &[Value], _: &mut Meter) -> Result<Rows<'a>> {
    let row = |it: &'a Procedure| {
        vec![
            text(&it.name),
            text(&it.description),
            text("READ"),
            text(it.signature()),
        ]
    };
    Ok(scene.procedures.0.values().map(row).collect())
}

fn all_functions<'a>(_: &Scene<'a>, _: &[Value], _: &mut Meter) -> Result<Rows<'a>> {
    let signature = |Builtin {
                         name, takes, gives, ..
                     }: &Builtin| {
        let takes = Vec::from_iter(takes.iter().map(|it| it.without(Types::NULL).to_string()));
        text(format!("{name}({}) :: {gives}", takes.join("; ")))
    };
    let plain = functions::names().filter_map(|name| functions::find(&name.to_ascii_lowercase()));
    let plain = plain.map(|it| vec![text(it.name), signature(it), Value::Bool(false)]);
    let aggregates =
        Aggregate::ALL.map(|(name, _)| vec![text(name), Value::Null, Value::Bool(true)]);
    let mut rows = Rows::from_iter(plain.chain(aggregates));
    rows.sort();
    Ok(rows)
}
