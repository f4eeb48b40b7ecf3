//! The film shapes in Cypher, against the same questions as templates.

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result};
use gquery::Database;
use gquery_cypher::{Cell, Environment, Statement};
use gquery_graph::{Flow, Value};
use gquery_primitives::Meter;

use crate::dql::{leaves, text_rows};
use crate::target::Target;
use crate::timing::Timing;
use crate::workload::{Shape, Step};

/// Each language is timed this often, in turns, and its best median counts.
const TURNS: u32 = 3;

/// `$0` and `$1` are the parameters. The words in capitals are [`WORDS`].
const QUERIES: &[(&str, &str)] = &[
    ("lookup", "RETURN node($0).name"),
    ("director_films", "MATCH (x)-[:DIRECTOR]->(p) WHERE iri(p) = $0 NAMES"),
    ("actor_films", "MATCH (x)STARS(p) WHERE iri(p) = $0 NAMES"),
    (
        "films_and_casts",
        "MATCH (f)STARS(p) WHERE iri(p) = $0 WITH DISTINCT f
         RETURN f.name, [(f)STARS(a) WHERE a.name IS NOT NULL | a.name]",
    ),
    ("co_stars", "MATCH (x)STARS(p) WHERE iri(p) = $0 MATCH (x)STARS(q) WHERE iri(q) = $1 NAMES"),
    ("word_search", "MATCH (w) WHERE graphd.search(w.name, $0) RETURN w.name"),
    ("word_to_directors", "MATCH (x)<-[:DIRECTOR]-()STARS(w) WHERE graphd.search(w.name, $0) NAMES"),
    (
        "sorted_page",
        "MATCH (x)-[:type]->(t) WHERE iri(t) = '/film/film' AND x.name >= $0
         RETURN x.name ORDER BY x.name LIMIT 20",
    ),
    ("hub_count", "MATCH ()-[:type]->(t) WHERE iri(t) = $0 RETURN count(*)"),
    ("never_acted", "MATCH (x) WHERE (x)<-[:DIRECTOR]-() AND NOT (x)<-[:ACTOR]-() RETURN count(*)"),
    ("prolific", "MATCH (x) WHERE COUNT { (x)<-[:ACTOR]-() } >= toInteger($0) NAMES"),
    (
        "acted_or_directed",
        "WITH node($0) AS p CALL (p) { MATCH (x)STARS(p) RETURN x UNION MATCH (x)-[:DIRECTOR]->(p) RETURN x }
         NAMES",
    ),
    ("word_prefix", "MATCH (w) WHERE graphd.search(w.name, $0 + '*') RETURN w.name"),
    (
        "fan_out",
        "MATCH (d)<-[:DIRECTOR]-()STARS(p) WHERE iri(p) = $0 MATCH (d)<-[:DIRECTOR]-()STARS(x)
         RETURN count(DISTINCT x)",
    ),
    (
        "cycle",
        "MATCH (x)<-[:DIRECTOR]-()STARS(p) WHERE iri(p) = $0 WITH p, collect(DISTINCT x) AS directors
         MATCH (f)STARS(p) MATCH (f)STARS(x)-[:type]->(t) WHERE x IN directors AND iri(t) = '/people/person'
         NAMES",
    ),
    (
        "range_sorted",
        "MATCH (x) WHERE $0 <= x.name < $1 AND (x)<-[:DIRECTOR]-()
         RETURN x.name ORDER BY x.name DESC LIMIT 100",
    ),
    ("whole_join", "MATCH (f)STARS(d) WHERE (d)<-[:DIRECTOR]-() RETURN count(DISTINCT f)"),
];

const WORDS: [(&str, &str); 5] = [
    (
        "NAMES",
        "WITH DISTINCT x WHERE x.name IS NOT NULL RETURN x.name",
    ),
    ("STARS", "-[:ROLE]->()-[:ACTOR]->"),
    ("DIRECTOR", "`/film/film/directed_by`"),
    ("ROLE", "`/film/film/starring`"),
    ("ACTOR", "`/film/performance/actor`"),
];

/// A database that takes a statement and its parameters, a line each, and answers as a template does.
struct Cypher<'d>(&'d mut Database, &'d Environment);

impl Target for Cypher<'_> {
    fn ask(&mut self, request: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        let mut lines = str::from_utf8(request)?.lines();
        let statement = Statement::parse(lines.next().unwrap_or_default(), self.1)?;
        let values = lines.map(|line| Value::Text(line.as_bytes().to_vec().into()));
        let parameters = ["0", "1"]
            .map(String::from)
            .into_iter()
            .zip(values)
            .collect();
        reply.extend_from_slice(b"ok (");
        let sink = &mut |cells: &[Cell], _: &mut Meter| {
            print(cells, reply);
            Ok(Flow::Continue(()))
        };
        statement.run(
            &parameters,
            self.0.writer_mut(),
            self.1,
            &mut Meter::unlimited(),
            sink,
        )?;
        reply.extend_from_slice(b")\n");
        Ok(())
    }
}

fn print(cells: &[Cell], reply: &mut Vec<u8>) {
    reply.push(b'(');
    for cell in cells {
        match cell {
            Cell::List(items) => print(items, reply),
            Cell::Scalar(Value::Text(text)) => gquery::protocol::print::string(reply, text),
            Cell::Scalar(value) => drop(write!(reply, "\"{}\"", value.spelling())),
            _ => {}
        }
    }
    reply.push(b')');
}

/// Prints the times of both languages. Fails if any answer differs.
pub(crate) fn measure(database: &mut Database, shapes: &[Shape], budget: Duration) -> Result<()> {
    println!("\nshape                template µs  Cypher µs   ratio  differ");
    let (environment, mut all_differing) = (Environment::default(), 0);
    for shape in shapes {
        let translated = translate(shape).with_context(|| format!("the shape {}", shape.name))?;
        let mut best = [f64::INFINITY; 2];
        let mut differing = 0;
        for turn in 0..TURNS {
            let template = Timing::measure(database, shape, budget / TURNS)?;
            let cypher = Timing::measure(
                &mut Cypher(database, &environment),
                &translated,
                budget / TURNS,
            )?;
            best = [best[0].min(template.median()), best[1].min(cypher.median())];
            let replies = shape
                .steps
                .iter()
                .zip(template.replies.iter().zip(&cypher.replies));
            differing += replies
                .filter(|(step, (a, b))| turn == 0 && !agree(step, [a, b]))
                .count();
        }
        let (name, [template, cypher]) = (&shape.name, best);
        println!(
            "{name:<20} {template:>11.1} {cypher:>10.1} {:>7.2} {differing:>7}",
            cypher / template
        );
        all_differing += differing;
    }
    anyhow::ensure!(all_differing == 0, "{all_differing} answers differ");
    Ok(())
}

fn translate(shape: &Shape) -> Result<Shape> {
    let found = QUERIES.iter().find(|(name, _)| *name == shape.name);
    let query = Vec::from_iter(found.context("it has no Cypher")?.1.split_whitespace()).join(" ");
    let query = WORDS
        .iter()
        .fold(query, |query, (word, meaning)| query.replace(word, meaning));
    let step = |step: &Step| {
        let arguments = step.arguments.iter().map(|it| leaves(it).concat() + "\n");
        Step {
            request: format!("{query}\n{}", String::from_iter(arguments)),
            reply: None,
            arguments: Vec::new(),
        }
    };
    Ok(Shape {
        name: shape.name.clone(),
        steps: shape.steps.iter().map(step).collect(),
    })
}

fn agree(template: &Step, replies: [&String; 2]) -> bool {
    let [expected, received] = replies.map(|reply| {
        let mut rows = text_rows(reply);
        rows.iter_mut().for_each(|row| row.sort());
        if !template.request.contains("sort=") {
            rows.sort();
        }
        // A template takes all beyond ASCII for letters, so unlike Cypher it finds no `Fay` in `“Fay”`.
        rows.retain(|row| !template.request.contains("~=") || row.iter().all(|it| it.is_ascii()));
        rows
    });
    if expected != received {
        eprintln!(
            "{}  expected {:.300}\n  received {:.300}",
            template.request, replies[0], replies[1]
        );
    }
    expected == received
}
