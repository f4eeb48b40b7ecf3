//! Finds nodes by values that the rows bring along: a join through the index of a predicate.

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Column, Flow, Range, Value, Wanted, steps};
use gquery_primitives::{Meter, Result};

use super::start::scan_facts;
use super::{Held, MORE, Sink};
use crate::batch::Vars;
use crate::{Batch, Engine, Expr, NodeSet, Way};

/// Extends each row by each node that has the row's `value` along `way`.
pub(super) fn seek<'a>(
    engine: &Engine<'a>,
    (way, value): (&Way<'a>, &Expr<'a>),
    batch: &Batch<'a>,
    keep: &Vars,
    meter: &mut Meter,
    next: Sink<'_, 'a>,
) -> Result<Flow> {
    let values = value.evaluate(engine.source, batch, meter)?.into_values();
    let comparable = values.iter().filter(|it| it.compare(it).is_some());
    let mut selector = way.relation.selector().clone();
    if let Some(literals) = &mut selector.literals {
        let mut wanted = Vec::from_iter(comparable.cloned());
        wanted.retain(|it| (literals.ranges.as_deref()).is_none_or(|own| Range::contain(own, it)));
        meter.spend(steps::sort(4 * wanted.len()))?;
        literals.ranges = Some(Range::points(wanted));
    }
    let relation = engine.source.relation(selector, meter)?;
    let morsels = scan_facts(&relation, Wanted::ENDS, meter)?;
    let (mut holders, mut held) = (HashMap::<Value, Vec<Id>>::default(), Held::default());
    for morsel in 0..morsels.count() {
        let _ = morsels.read(morsel, meter, &mut |facts, meter| {
            meter.spend(2 * steps::VALUE * facts.len as i64)?;
            held.grow(size_of_val(&*facts.near), meter)?;
            for (node, value) in facts.near.into_iter().zip(facts.far.into_values()) {
                holders.entry(value).or_default().push(node);
            }
            MORE
        })?;
    }
    for nodes in holders.values_mut().filter(|it| it.len() > 1) {
        *nodes = NodeSet::new(std::mem::take(nodes)).into_nodes();
    }
    let mut pairs = values.iter().zip(0..).flat_map(|(value, row)| {
        let nodes = holders
            .get(value)
            .filter(|_| value.compare(value).is_some());
        nodes.into_iter().flatten().map(move |&node| (row, node))
    });
    let mut flow = Flow::Continue(());
    while flow.is_continue() {
        let some = pairs.by_ref().take(engine.options.batch_rows);
        let (rows, nodes): (Vec<u32>, Vec<Id>) = some.unzip();
        if rows.is_empty() {
            break;
        }
        flow = next(
            batch.take(&rows, keep).with(way.from, Column::Nodes(nodes)),
            meter,
        )?;
    }
    held.release(meter);
    Ok(flow)
}
