//! Lowers `count(predicate)`. It counts triples, and parallel edges in one graph state only one.
//!
//! Mostly the source knows that there are none, and the engine's own counts then serve.

use std::ops::RangeInclusive;

use foldhash::HashSet;
use gindex::Id;
use gquery_graph::mapping::{MARK, Term};
use gquery_graph::{
    BATCH_ROWS, Column, Direction, NO_NODE, Source, Value, Wanted, rows_where, steps,
};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Expr, Function, Way};

use super::Run;
use super::property::Property;

/// A node with more links is a hub. Its count comes from an index, and reading it would cost far more,
/// so that is only done in a [property graph](is_property_graph).
const READ_LINKS_MAX: u32 = 128;

impl<'a> Run<'a, '_, '_> {
    /// Whether `property` has counts. As in Dgraph, an unknown one has not even 0. A remote source
    /// cannot tell those from the ones that are only unused.
    pub(super) fn has_counts(&self, property: &Property) -> bool {
        !property.is_unknown() || self.source.is_remote()
    }

    /// The number of the triples along `way`.
    pub(super) fn degree(&self, way: Way<'a>) -> Expr<'a> {
        let (source, node) = (self.source, Expr::Var(way.from));
        if !may_repeat(source, &way) {
            return Expr::Degree(way);
        }
        let count = Function::of_columns("count", move |columns, meter| {
            let counts = count_triples(source, &way, &columns[0].nodes(), meter)?;
            Ok(Column::Ints(counts.into_iter().map(i64::from).collect()))
        });
        Expr::Call(count, vec![node])
    }

    /// That this number is among `counts`.
    pub(super) fn has_degree(&self, way: Way<'a>, counts: RangeInclusive<u32>) -> Expr<'a> {
        let (min, max) = counts.clone().into_inner();
        // Whether there is any does not depend on repeats.
        if min <= 1 && (max == 0 || max == u32::MAX) || !may_repeat(self.source, &way) {
            return Expr::Has(way, counts);
        }
        let is_among = Function::new("between", move |values| {
            let is_among = |count: i64| counts.contains(&(count as u32));
            Ok(Value::Bool(
                matches!(values[0], Value::Int(count) if is_among(count)),
            ))
        });
        let exact = Expr::Call(is_among, vec![self.degree(way.clone())]);
        match min {
            0 => exact,
            _ => Expr::All(vec![Expr::Has(way, min..=u32::MAX), exact]),
        }
    }
}

/// This can become false once the source has built an index. A remote one holds each triple once.
fn may_repeat(source: &dyn Source, way: &Way) -> bool {
    !source.is_remote() && {
        let known = way.relation.statistics();
        let is_functional = known.is_functional && way.direction == Direction::Forward;
        !(known.lacks_edges || known.lacks_parallels || is_functional)
    }
}

fn count_triples(
    source: &dyn Source,
    way: &Way,
    nodes: &[Id],
    meter: &mut Meter,
) -> Result<Vec<u32>> {
    if nodes.len() > BATCH_ROWS / 8 {
        way.relation.prepare(nodes.len() as u64, meter)?;
    }
    let mut counts = way.relation.count(way.direction, nodes, u32::MAX, meter)?;
    let mut places = rows_where(&counts, |&links| links > 1);
    if places.is_empty() || !may_repeat(source, way) {
        return Ok(counts);
    }
    let is_hub = |place: &u32| counts[*place as usize] > READ_LINKS_MAX;
    if places.iter().any(is_hub) && !is_property_graph(source, meter)? {
        places.retain(|place| !is_hub(place));
    }
    let nodes = Vec::from_iter(places.iter().map(|&place| nodes[place as usize]));
    let mut start = 0;
    while start < nodes.len() {
        let (facts, covered) =
            (way.relation).expand(way.direction, &nodes[start..], Wanted::ALL, meter)?;
        meter.spend(steps::batch(facts.len))?;
        let (far, rows) = (facts.far.nodes(), Vec::from_iter(0..facts.len));
        let are_parallel = |&a: &usize, &b: &usize| {
            far[a] != NO_NODE && (facts.near[a], far[a]) == (facts.near[b], far[b])
        };
        for parallel in rows.chunk_by(are_parallel).filter(|it| it.len() > 1) {
            let graph = |&row: &usize| source.named_graph(facts.links[row]);
            let triples = HashSet::from_iter(parallel.iter().map(graph)).len();
            let place = places[start + facts.near[parallel[0]] as usize];
            counts[place as usize] -= (parallel.len() - triples) as u32;
        }
        start += covered;
    }
    Ok(counts)
}

/// Whether it has what mostly Cypher and CSV files write, as they do parallel edges.
fn is_property_graph(source: &dyn Source, meter: &mut Meter) -> Result<bool> {
    Ok(source.may_have_properties() || source.node(Term::Bookkeeping, MARK, meter)?.is_some())
}
