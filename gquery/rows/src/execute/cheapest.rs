//! Cheapest paths, where each step has a cost: Dijkstra's algorithm.
//!
//! Under a bound on the length, a dearer way to a node may be the only one that is short enough. So a
//! node is then settled again whenever it is reached in fewer steps than before.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{BATCH_ROWS, Value, steps};
use gquery_primitives::{Error, Label, Meter, Result};

use super::Held;
use super::paths::take_steps;
use super::shortest::{Detour, Path};
use crate::operator::PathSearch;
use crate::{Engine, NodeSet};

/// The steps that have been read so far. All the searches for one pair of ends share them.
struct Explored<'e, 'a> {
    paths: &'e PathSearch<'a>,
    engine: &'e Engine<'a>,
    /// By the node that they leave: the cheapest to each neighbour.
    steps: HashMap<Id, Path<'a>>,
    held: Held,
}

/// The last step of a path that is under way.
struct Tip {
    node: Id,
    /// The place of the tip before it, and of this step among those of that one's node.
    before: Option<(usize, usize)>,
}

fn cost(label: &Value) -> Option<f64> {
    match label {
        Value::List(parts) => parts.first()?.to_float().filter(|it| !it.is_nan()),
        _ => None,
    }
}

impl<'a> PathSearch<'a> {
    pub(super) fn cheapest(
        &self,
        engine: &Engine<'a>,
        [from, to]: [Id; 2],
        count: usize,
        costs: [f64; 2],
        meter: &mut Meter,
    ) -> Result<Vec<Path<'a>>> {
        let mut explored = Explored {
            paths: self,
            engine,
            steps: HashMap::default(),
            held: Held::default(),
        };
        let mut search = |start: Id, detour: &Detour, meter: &mut Meter| {
            explored.search([start, to], costs[1], detour, meter)
        };
        let total = |path: &Path| {
            path.iter()
                .filter_map(|step| cost(&step.1))
                .fold(0.0, |a, b| a + b)
        };
        let paths = self.best_paths(from, count, costs, total, &mut search, meter);
        explored.held.release(meter);
        paths
    }
}

impl<'a> Explored<'_, 'a> {
    fn search(
        &mut self,
        [from, to]: [Id; 2],
        cost_max: f64,
        detour: &Detour,
        meter: &mut Meter,
    ) -> Result<Option<Path<'a>>> {
        let is_bounded = detour.length_max < Id::MAX as usize;
        // For each settled node, the length from which a path to it is of no use.
        let mut settled = HashMap::from_iter(detour.behind.iter().map(|&node| (node, 0)));
        let mut tips = vec![Tip {
            node: from,
            before: None,
        }];
        // The bits of costs, which are not negative, sort as those do.
        let mut queue = BinaryHeap::from([Reverse((0f64.to_bits(), 0, 0))]);
        let (mut unread, mut held, mut found) = (Vec::new(), Held::default(), None);
        while let Some(Reverse((so_far, length, tip))) = queue.pop() {
            meter.spend(steps::SEARCH)?;
            let node = tips[tip].node;
            if node == to {
                found = Some(self.trace(&tips, tip));
                break;
            } else if length >= settled.get(&node).copied().unwrap_or(detour.length_max) {
                continue;
            }
            settled.insert(node, if is_bounded { length } else { 0 });
            if !self.steps.contains_key(&node) {
                // The nodes that wait are read with it, since a hop takes a batch at a time.
                let mut nodes = unread.split_off(unread.len().saturating_sub(BATCH_ROWS));
                nodes.push(node);
                self.read(nodes, meter)?;
            }
            let onward = &self.steps[&node];
            meter.spend(2 * steps::VALUE * onward.len() as i64)?;
            held.grow(4 * size_of::<Tip>() * onward.len(), meter)?;
            for (place, (next, label)) in onward.iter().enumerate() {
                let total = f64::from_bits(so_far) + cost(label).unwrap_or_default();
                if total <= cost_max
                    && settled.get(next).is_none_or(|&end| length + 1 < end)
                    && (length > 0 || !detour.taken.contains(next))
                {
                    queue.push(Reverse((total.to_bits(), length + 1, tips.len())));
                    tips.push(Tip {
                        node: *next,
                        before: Some((tip, place)),
                    });
                    unread.push(*next);
                }
            }
        }
        held.release(meter);
        Ok(found)
    }

    fn read(&mut self, mut nodes: Vec<Id>, meter: &mut Meter) -> Result<()> {
        nodes.retain(|node| !self.steps.contains_key(node));
        let (nodes, paths) = (NodeSet::new(nodes).into_nodes(), self.paths);
        let taken = take_steps(
            self.engine,
            &paths.forward,
            paths.place,
            nodes.clone(),
            meter,
        )?;
        meter.release(taken.bytes);
        meter.spend(steps::sort(taken.nodes.len()))?;
        self.held
            .grow(2 * (taken.bytes + size_of::<Path>() * nodes.len()), meter)?;
        let mut lists = vec![Path::new(); nodes.len()];
        for (at, &node) in taken.nodes.iter().enumerate() {
            let (label, place) = (taken.labels.get(at), taken.places[at] as usize);
            match cost(&label) {
                Some(cost) if cost < 0.0 => {
                    let from = nodes[place];
                    let message = format!(
                        "the edge from {from:#x} to {node:#x} has the negative weight {cost}"
                    );
                    return Err(Error::new(Label::Semantics, message));
                }
                Some(_) => lists[place].push((node, label)),
                None => {}
            }
        }
        for (node, mut list) in nodes.into_iter().zip(lists) {
            list.sort_unstable();
            list.dedup_by_key(|step| step.0);
            self.steps.insert(node, list);
        }
        Ok(())
    }

    fn trace(&self, tips: &[Tip], mut tip: usize) -> Path<'a> {
        let mut path = Path::new();
        while let Some((before, place)) = tips[tip].before {
            path.push(self.steps[&tips[before].node][place].clone());
            tip = before;
        }
        path.reverse();
        path
    }
}
