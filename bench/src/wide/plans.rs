//! Counts of a pattern's matches, which DQL cannot say, as logical plans of the row engine.

use std::io::Write;

use anyhow::{Context, Result, bail};
use gindex::{Horizon, Store};
use gquery_graph::mapping::Term;
use gquery_graph::{Local, Selector, Source, Value};
use gquery_primitives::Meter;
use gquery_rows::{
    Aggregate, Aggregation, Batch, Engine, Expr, Match, Options, Pattern, Step, Var,
};

use crate::target::Target;

/// Takes the `knows` edges of a pattern as pairs of variables: `[[0, 1], [1, 2]]` counts the paths
/// of two hops. It replies as DQL would.
pub(super) struct Counter {
    pub(super) store: Store,
    pub(super) horizon: Option<Horizon>,
}

impl Target for Counter {
    fn ask(&mut self, request: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        let edges: Vec<[u32; 2]> = serde_json::from_slice(request)?;
        let mut snapshot = self.store.snapshot();
        if let Some(horizon) = self.horizon {
            snapshot.rewind(horizon);
        }
        let count = count(&Local::new(&snapshot), &edges)?;
        snapshot.check()?;
        Ok(writeln!(
            reply,
            r#"ok {{"data":{{"q":[{{"count":{count}}}]}}}}"#
        )?)
    }
}

fn count(source: &dyn Source, edges: &[[u32; 2]]) -> Result<i64> {
    let meter = &mut Meter::unlimited();
    let knows = source.node(Term::Predicate, "knows", meter)?;
    let knows = source.relation(
        Selector::edges(knows.context("nobody knows anybody")?),
        meter,
    )?;
    let pattern = |&[subject, object]: &[u32; 2]| Pattern {
        subject: Var(subject),
        relation: knows.clone(),
        object: Var(object),
        link: None,
    };
    let total = Var(edges.iter().flatten().max().map_or(0, |last| last + 1));
    let plan = vec![
        Step::Match(Match {
            patterns: edges.iter().map(pattern).collect(),
            conditions: Vec::new(),
        }),
        Step::Aggregate(Aggregation {
            keys: Vec::new(),
            results: vec![(total, Aggregate::Count, Expr::Constant(Value::Bool(true)))],
        }),
    ];
    let engine = Engine::new(source, Options::default());
    let rows = engine.collect(plan, Batch::new(1), &[total], meter)?;
    match rows.column(total).map(|column| column.get(0)) {
        Some(Value::Int(count)) => Ok(count),
        other => bail!("the count is {other:?}"),
    }
}
