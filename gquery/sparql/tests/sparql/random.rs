//! Seeded queries and updates, against an independent evaluator on a plain set of quads.

use gquery_graph::mapping::{Term as Kind, Triple};
use gquery_primitives::Meter;
use oxrdf::{Dataset, Literal, Term};
use sparesults::{
    QueryResultsFormat, QueryResultsParser, QuerySolution, SliceQueryResultsParserOutput,
};
use spareval::{DeleteInsertQuad, QueryEvaluator, QueryResults};
use spargebra::{GraphUpdateOperation, SparqlParser};

use crate::generate::Generator;
use crate::harness::Database;

fn evaluator() -> QueryEvaluator {
    QueryEvaluator::new().without_optimizations()
}

fn described(solutions: impl Iterator<Item = QuerySolution>) -> Vec<String> {
    let cell = |(variable, term): (&oxrdf::Variable, &Term)| match term {
        Term::Literal(it) if variable.as_str().starts_with("computed") => {
            let number = it.value().parse::<f64>().unwrap();
            format!(
                "{variable}={}",
                Literal::new_typed_literal(format!("{number:.9}"), it.datatype())
            )
        }
        _ => format!("{variable}={term}"),
    };
    let mut rows =
        Vec::from_iter(solutions.map(|it| Vec::from_iter(it.iter().map(cell)).join(" ")));
    rows.sort();
    rows
}

fn expected(model: &Dataset, text: &str, is_union: bool) -> Vec<String> {
    let (query, mut model) = (
        SparqlParser::new().parse_query(text).unwrap(),
        model.clone(),
    );
    if is_union {
        let triples = Vec::from_iter(model.iter().map(|it| oxrdf::Triple::from(it.into_owned())));
        model.extend(
            triples
                .into_iter()
                .map(|it| it.in_graph(oxrdf::GraphName::DefaultGraph)),
        );
    }
    match evaluator().prepare(&query).execute(&model).unwrap() {
        QueryResults::Solutions(solutions) => described(solutions.map(Result::unwrap)),
        _ => unreachable!(),
    }
}

fn found(database: &Database, parameters: &str, text: &str) -> Vec<String> {
    let json = database.ask(parameters, text, &mut Meter::unlimited());
    let json = json.unwrap_or_else(|error| panic!("{text}: {error}"));
    match QueryResultsParser::from_format(QueryResultsFormat::Json)
        .for_slice(&json)
        .unwrap()
    {
        SliceQueryResultsParserOutput::Solutions(solutions) => {
            described(solutions.map(Result::unwrap))
        }
        SliceQueryResultsParserOutput::Boolean(_) => unreachable!(),
    }
}

fn apply(model: &mut Dataset, text: &str) {
    for operation in SparqlParser::new().parse_update(text).unwrap().operations {
        let GraphUpdateOperation::DeleteInsert {
            delete,
            insert,
            pattern,
            ..
        } = operation
        else {
            unreachable!();
        };
        let (evaluator, before) = (evaluator(), model.clone());
        let prepared = evaluator.prepare_delete_insert(delete, insert, None, None, &pattern);
        let mut inserted = Vec::new();
        for change in prepared.execute(&before).unwrap() {
            match change.unwrap() {
                DeleteInsertQuad::Delete(quad) => drop(model.remove(&quad)),
                DeleteInsertQuad::Insert(quad) => inserted.push(quad),
            }
        }
        model.extend(inserted);
    }
}

/// Writes what makes no new triple: a parallel link for each fact of a node, with a property.
fn add_clutter(database: &mut Database, node: &str) {
    database.edit(|editor, meter| {
        for name in ["x:p", "x:any"] {
            let (subject, predicate) = (
                editor.node(Kind::Iri, node, meter)?,
                editor.node(Kind::Predicate, name, meter)?,
            );
            for (_, triple) in editor.facts(subject, predicate, None, meter)? {
                let subject = editor.add(triple, meter)?;
                editor.add(Triple { subject, ..triple }, meter)?;
            }
        }
        Ok(())
    });
}

/// `SPARQL_SEEDS=1000` runs more than CI has time for.
#[test]
fn queries_and_updates_agree_with_another_evaluator_now_and_in_the_past() {
    let seeds = std::env::var("SPARQL_SEEDS").map_or(16, |it| it.parse().unwrap());
    let (mut asked, mut answered, mut wrong) = (0, 0, Vec::new());
    for seed in 0..seeds {
        let (mut generator, mut database, mut model) =
            (Generator::new(seed), Database::new(), Dataset::new());
        let mut states = Vec::new();
        for round in 0..4 {
            let operations = match round {
                0 => vec![[String::new(), generator.quads(45), String::new()]],
                _ => Vec::from_iter((0..generator.rng.usize(1..4)).map(|_| generator.operation())),
            };
            let operations = operations
                .iter()
                .map(|[a, b, c]| format!("DELETE {{ {a} }} INSERT {{ {b} }} WHERE {{ {c} }}"));
            let text = Vec::from_iter(operations).join(";\n");
            apply(&mut model, &text);
            states.push((database.update(&text).unwrap(), model.clone()));
            let all = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }";
            assert_eq!(
                found(&database, "", all),
                expected(&model, all, false),
                "seed {seed}: {text}"
            );
            if seed % 3 == 0 {
                add_clutter(&mut database, &format!("x:n{round}"));
            }
            for _ in 0..20 {
                let (text, is_union) = (generator.select(2), generator.rng.u8(..5) == 0);
                let (mut parameters, mut model) =
                    (format!("union-default-graph={is_union}"), &model);
                if generator.rng.u8(..3) == 0 {
                    let (dateline, past) = &states[generator.rng.usize(..states.len())];
                    (parameters, model) = (format!("{parameters}&asof={dateline}"), past);
                }
                let (ours, theirs) = (
                    found(&database, &parameters, &text),
                    expected(model, &text, is_union),
                );
                (asked, answered) = (asked + 1, answered + usize::from(!theirs.is_empty()));
                if ours != theirs {
                    let only =
                        |a: &[String], b: &[String]| a.iter().find(|it| !b.contains(it)).cloned();
                    let (extra, missing) = (only(&ours, &theirs), only(&theirs, &ours));
                    wrong.push(format!("seed {seed}: {text}\n  {} rows for {}, extra {extra:?}, missing {missing:?}", ours.len(), theirs.len()));
                }
            }
        }
    }
    wrong.sort_by_key(String::len);
    assert!(
        wrong.is_empty(),
        "{} are wrong:\n{}",
        wrong.len(),
        wrong[..wrong.len().min(12)].join("\n")
    );
    assert!(3 * answered > asked, "only {answered} of {asked} have rows");
}

/// Large enough for sorted pages to walk the typed order, and for sums to read columns.
#[test]
fn pages_and_sums_on_typed_columns_agree_too() {
    let (mut rng, mut model) = (fastrand::Rng::with_seed(1), Dataset::new());
    let person = |n| {
        let (age, score, city) = (rng.u8(..90), rng.u8(..200), rng.u8(..5));
        let day = format!(
            "'2020-0{}-1{}'^^<http://www.w3.org/2001/XMLSchema#date>",
            rng.u8(1..10),
            rng.u8(..10)
        );
        format!(
            "<x:n{n}> <x:age> {age}; <x:score> {score}.5e0; <x:city> 'c{city}'; <x:day> {day} ."
        )
    };
    let text = format!(
        "INSERT {{ {} }} WHERE {{}}",
        String::from_iter((0..600).map(person))
    );
    let mut database = Database::new();
    database.update(&text).unwrap();
    apply(&mut model, &text);
    let mut walks = 0;
    for _ in 0..10 {
        let (key, other) = (
            rng.choice(["age", "score", "city", "day"]).unwrap(),
            rng.choice(["age", "score"]).unwrap(),
        );
        let filter = rng
            .choice([
                "",
                "FILTER(?w > 50)",
                "FILTER(?w < 20 || ?w > 80)",
                "; <x:city> 'c1'",
            ])
            .unwrap();
        let group = format!("{{ ?n <x:{key}> ?v; <x:{other}> ?w {filter} }}");
        let page = format!(
            "SELECT * {group} ORDER BY {}(?v) ?n LIMIT 5 OFFSET {}",
            rng.choice(["ASC", "DESC"]).unwrap(),
            rng.u8(..3)
        );
        let totals = format!(
            "SELECT ?v (SUM(?w) AS ?computed) (AVG(?w) AS ?computed2) (MAX(?w) AS ?computed3) {group} GROUP BY ?v"
        );
        for text in [&page, &totals] {
            assert_eq!(
                found(&database, "", text),
                expected(&model, text, false),
                "{text}"
            );
        }
        let plans = database
            .ask("explain", &page, &mut Meter::unlimited())
            .unwrap();
        walks += usize::from(plans.contains("walk"));
    }
    assert!(walks >= 2, "{walks}");
}
