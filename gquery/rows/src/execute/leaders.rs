//! Finds the first nodes of an order by walking it, so that a sorted page stops early.
//!
//! The walk races the plain way, which lists all the nodes that meet the conditions. It may read
//! as many facts as that would list nodes. If the conditions reject nearly all that it meets, it
//! loses, and has at most doubled the cost.

use foldhash::HashSet;
use gindex::Id;
use gquery_graph::{Facts, Flow, Scan, Value};
use gquery_primitives::{Meter, Result};

use super::{ENOUGH, MORE, collect};
use crate::operator::Leaders;
use crate::{Batch, Engine};

#[derive(Default)]
struct Walk<'a> {
    nodes: Vec<Id>,
    /// A node with several values counts at the first.
    seen: HashSet<Id>,
    /// The value of the last node that is wanted. Those that tie with it are taken too.
    last_value: Option<Value<'a>>,
    facts_read: usize,
    is_done: bool,
}

impl<'a> Leaders<'a> {
    /// Nodes that meet the conditions, among them the first of the order.
    pub(super) fn find(&self, engine: &Engine<'a>, meter: &mut Meter) -> Result<Batch<'a>> {
        let scan = Scan::ByValue {
            descending: self.descending,
            links: false,
        };
        if self.is_walkable(engine, meter)?
            && let Some(order) = self.key.relation.scan(scan, meter)?
        {
            let (mut walk, mut flow) = (Walk::default(), Flow::Continue(()));
            if order.count() > 0 {
                flow = order.read(0, meter, &mut |facts, meter| {
                    self.step(engine, &mut walk, facts, meter)
                })?;
            }
            meter.release(walk.nodes.len() * 4 * size_of::<Id>());
            let has_all =
                flow.is_continue() && (self.is_complete || walk.nodes.len() >= self.wanted);
            if walk.is_done || has_all {
                return Ok(Batch::of_nodes(self.key.from, walk.nodes));
            }
        }
        let all = collect(engine, &self.fallback, Batch::new(1), meter)?;
        meter.release(all.bytes());
        Ok(all)
    }

    /// The walk follows the natural order, which another ranking shares only within a family.
    fn is_walkable(&self, engine: &Engine<'a>, meter: &mut Meter) -> Result<bool> {
        if engine.options.ranking.is_natural() {
            return Ok(true);
        }
        let mut families = Vec::new();
        for descending in [false, true] {
            let links = false;
            let order = (self.key.relation).scan(Scan::ByValue { descending, links }, meter)?;
            if let Some(order) = order.filter(|it| it.count() > 0) {
                let _ = order.read(0, meter, &mut |facts, _| {
                    families.push(facts.far.get(0).family());
                    ENOUGH
                })?;
            }
        }
        Ok(families.first() == families.last())
    }

    fn step(
        &self,
        engine: &Engine<'a>,
        walk: &mut Walk<'a>,
        facts: Facts<'a>,
        meter: &mut Meter,
    ) -> Result<Flow> {
        let batch = Batch::of_nodes(self.key.from, facts.near);
        let (passed, nodes) = (
            self.conditions.select(engine.source, &batch, true, meter)?,
            batch.nodes(self.key.from),
        );
        for row in passed.into_iter().map(|row| row as usize) {
            if walk
                .last_value
                .as_ref()
                .is_some_and(|last| *last != facts.far.get(row))
            {
                walk.is_done = true;
            } else if walk.seen.insert(nodes[row]) {
                meter.hold(4 * size_of::<Id>())?;
                walk.nodes.push(nodes[row]);
                if walk.nodes.len() == self.wanted {
                    walk.is_done = self.ties_ascend;
                    walk.last_value = Some(facts.far.get(row));
                }
            }
            if walk.is_done {
                return ENOUGH;
            }
        }
        walk.is_done =
            (walk.last_value.as_ref()).is_some_and(|last| *last != facts.far.get(facts.len - 1));
        walk.facts_read += facts.len;
        if walk.is_done || walk.facts_read > self.facts_max {
            ENOUGH
        } else {
            MORE
        }
    }
}
