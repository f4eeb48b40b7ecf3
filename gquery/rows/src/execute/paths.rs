//! Paths of variable length: the nodes that can be reached, and the trails that reach them.

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Column, Flow, NO_NODE, Value, steps};
use gquery_primitives::{Meter, Result};
use roaring::RoaringBitmap;

use super::{Held, MORE, Sink, collect, forward};
use crate::batch::Vars;
use crate::operator::{Operator, PathSearch};
use crate::{Batch, Engine, Hop, NodeSet, PathKind, Var};

/// The trails that are extended together. More would be faster, and would hold more at each depth.
const TRAILS_AT_ONCE: usize = 256;

/// The steps that a hop makes from some nodes.
pub(super) struct Steps<'a> {
    /// Places among those nodes.
    pub(super) places: Vec<u32>,
    pub(super) nodes: Vec<Id>,
    pub(super) labels: Column<'a>,
    pub(super) bytes: usize,
}

/// The trails of one length that are under way. Each extends one of the level before.
struct Level<'a> {
    steps: Steps<'a>,
    /// How many of them have been extended.
    done: usize,
}

impl<'a> PathSearch<'a> {
    pub(super) fn run(
        &self,
        engine: &Engine<'a>,
        batch: &Batch<'a>,
        keep: &Vars,
        meter: &mut Meter,
        next: Sink<'_, 'a>,
    ) -> Result<Flow> {
        let starts = batch.nodes(self.from);
        match self.kind {
            PathKind::Trails { labels, .. } if self.keeps_order => {
                for row in 0..batch.len() {
                    forward!(self.trails(
                        engine,
                        &batch.slice(row..row + 1),
                        labels,
                        keep,
                        meter,
                        next
                    ));
                }
                return MORE;
            }
            PathKind::Trails { labels, .. } => {
                return self.trails(engine, batch, labels, keep, meter, next);
            }
            PathKind::Reachable if self.is_pooled => {
                let starts = NodeSet::new(starts.into_owned()).into_nodes();
                return self.reach(engine, starts, meter, &mut |ends, meter| {
                    next(Batch::of_nodes(self.to, ends), meter)
                });
            }
            _ => {}
        }
        for (&start, row) in starts
            .iter()
            .zip(0..)
            .filter(|(start, _)| **start != NO_NODE)
        {
            if let [nodes, Some(labels)] = self.kind.outputs() {
                let found = match (batch.get(self.to).get(row as usize).node(), self.kind) {
                    (None, _) => Vec::new(),
                    (Some(end), PathKind::Shortest { count, .. }) => {
                        self.shortest(engine, start, end, count, meter)?
                    }
                    (Some(end), PathKind::Cheapest { count, costs, .. }) => {
                        self.cheapest(engine, [start, end], count, costs, meter)?
                    }
                    (Some(end), _) => self.all_shortest(engine, start, end, meter)?,
                };
                let lists = |item: fn(&(Id, Value<'a>)) -> Value<'a>| {
                    let list = |path: &Vec<_>| Value::List(path.iter().map(item).collect());
                    Column::Values(found.iter().map(list).collect())
                };
                let mut rows = batch.take(&vec![row; found.len()], keep);
                nodes.inspect(|&var| rows.set(var, lists(|step| Value::Node(step.0))));
                forward!(next(rows.with(labels, lists(|step| step.1.clone())), meter));
                continue;
            }
            forward!(
                self.reach(engine, vec![start], meter, &mut |mut ends, meter| {
                    if let (Some(hop), Ok(at)) = (&self.around, ends.binary_search(&start))
                        && !self.is_on_cycle(engine, hop, start, meter)?
                    {
                        ends.remove(at);
                    }
                    let rows = batch.take(&vec![row; ends.len()], keep);
                    next(rows.with(self.to, Column::Nodes(ends)), meter)
                })
            );
        }
        MORE
    }

    /// A breadth-first search from `frontier`, which gives each level's new nodes to `emit`.
    fn reach(
        &self,
        engine: &Engine<'a>,
        mut frontier: Vec<Id>,
        meter: &mut Meter,
        emit: &mut dyn FnMut(Vec<Id>, &mut Meter) -> Result<Flow>,
    ) -> Result<Flow> {
        let (mut visited, mut held) = (RoaringBitmap::new(), Held::default());
        let mut flow = Flow::Continue(());
        for length in 0..=*self.lengths.end() {
            // Below the least length a node may be met again, since a longer path to it may count.
            if length >= *self.lengths.start() {
                meter.spend(steps::VALUE * frontier.len() as i64)?;
                let mut new = RoaringBitmap::from_sorted_iter(frontier).unwrap_or_default();
                new -= &visited;
                visited |= &new;
                frontier = new.iter().collect();
                held.resize(
                    2 * visited.len() as usize + 2 * size_of_val(&*frontier),
                    meter,
                )?;
                flow = emit(frontier.clone(), meter)?;
            }
            if frontier.is_empty() || flow.is_break() || length == *self.lengths.end() {
                break;
            }
            let mut reached = collect(
                engine,
                &self.forward,
                Batch::of_nodes(Hop::FROM, frontier),
                meter,
            )?;
            meter.release(reached.bytes());
            frontier = reached.remove(Hop::TO).into_nodes();
            frontier.pop_if(|last| *last == NO_NODE);
        }
        held.release(meter);
        Ok(flow)
    }

    /// Whether a trail of a symmetric `hop` leads from `start` back to it. A breadth-first search
    /// notes by which first step it has come to each node; a cycle closes where two of those meet.
    fn is_on_cycle(
        &self,
        engine: &Engine<'a>,
        hop: &[Operator<'a>],
        start: Id,
        meter: &mut Meter,
    ) -> Result<bool> {
        // For each node: its distance, and the place of its first step.
        let (mut reached, mut held) = (HashMap::<Id, (usize, usize)>::default(), Held::default());
        let (mut frontier, mut distance, mut is_closed) = (vec![start], 0, false);
        while !frontier.is_empty() && !is_closed && 2 * distance < *self.lengths.end() {
            let before = std::mem::take(&mut frontier);
            let steps = take_steps(engine, hop, self.place, before.clone(), meter)?;
            meter.release(steps.bytes);
            meter.spend(2 * steps::VALUE * steps.nodes.len() as i64)?;
            for (at, (&place, &node)) in steps.places.iter().zip(&steps.nodes).enumerate() {
                let first = reached.get(&before[place as usize]).map_or(at, |it| it.1);
                match reached.get(&node) {
                    _ if node == start => is_closed |= distance == 0,
                    Some(&(other, its_first)) => {
                        is_closed |= its_first != first && distance + other < *self.lengths.end();
                    }
                    None => {
                        reached.insert(node, (distance + 1, first));
                        frontier.push(node);
                    }
                }
            }
            held.resize(reached.len() * size_of::<(Id, [usize; 2])>(), meter)?;
            distance += 1;
        }
        held.release(meter);
        Ok(is_closed)
    }

    /// A depth-first search, some trails at a time, so that the first come at once and memory
    /// follows the depth and not the number of trails.
    fn trails(
        &self,
        engine: &Engine<'a>,
        batch: &Batch<'a>,
        labels: Option<Var>,
        keep: &Vars,
        meter: &mut Meter,
        next: Sink<'_, 'a>,
    ) -> Result<Flow> {
        let starts = batch.nodes(self.from);
        let places = gquery_graph::rows_where(&starts, |&node| node != NO_NODE);
        let nodes = places.iter().map(|&row| starts[row as usize]).collect();
        let steps = Steps {
            places,
            nodes,
            labels: Column::Absent,
            bytes: 0,
        };
        let (mut levels, mut flow) = (vec![Level { steps, done: 0 }], Flow::Continue(()));
        while let Some(top) = levels.last_mut() {
            let trails = top.done..top.steps.nodes.len().min(top.done + TRAILS_AT_ONCE);
            top.done = trails.end;
            let ends = top.steps.nodes[trails.clone()].to_vec();
            let length = levels.len() - 1;
            if trails.is_empty() || flow.is_break() {
                levels
                    .pop()
                    .inspect(|level| meter.release(level.steps.bytes));
                continue;
            } else if self.lengths.contains(&length) {
                meter.spend((trails.len() * levels.len()) as i64)?;
                let origin = |trail| {
                    (levels.iter().rev()).fold(trail as u32, |at, it| it.steps.places[at as usize])
                };
                let mut rows = batch.take(&Vec::from_iter(trails.clone().map(origin)), keep);
                rows.set(self.to, Column::Nodes(ends.clone()));
                if let Some(var) = labels.filter(|&var| keep.contains(var)) {
                    let list = |trail| {
                        let mut labels = Vec::from_iter(labels_of(&levels, trail));
                        if !self.is_reversed {
                            labels.reverse();
                        }
                        Value::List(labels.into())
                    };
                    rows.set(var, Column::Values(trails.clone().map(list).collect()));
                }
                flow = next(rows, meter)?;
            }
            if length < *self.lengths.end() && flow.is_continue() {
                let mut steps = take_steps(engine, &self.forward, self.place, ends, meter)?;
                steps
                    .places
                    .iter_mut()
                    .for_each(|place| *place += trails.start as u32);
                meter.spend((steps.nodes.len() * levels.len()) as i64)?;
                let is_new = |&at: &u32| {
                    let label = steps.labels.get(at as usize);
                    labels_of(&levels, steps.places[at as usize] as usize).all(|used| used != label)
                };
                let kept = Vec::from_iter((0..steps.nodes.len() as u32).filter(is_new));
                let take = |column: &[u32]| kept.iter().map(|&at| column[at as usize]).collect();
                let (places, nodes) = (take(&steps.places), take(&steps.nodes));
                let steps = Steps {
                    places,
                    nodes,
                    labels: steps.labels.take(&kept),
                    ..steps
                };
                levels.push(Level { steps, done: 0 });
            }
        }
        Ok(flow)
    }
}

/// The labels of a trail of the last level, from its end to its start.
fn labels_of<'l, 'a>(
    levels: &'l [Level<'a>],
    mut trail: usize,
) -> impl Iterator<Item = Value<'a>> + 'l {
    levels[1..].iter().rev().map(move |level| {
        let at = trail;
        trail = level.steps.places[at] as usize;
        level.steps.labels.get(at)
    })
}

/// The steps of `hop` from `nodes`. Their memory stays counted.
pub(super) fn take_steps<'a>(
    engine: &Engine<'a>,
    hop: &[Operator<'a>],
    place: Var,
    nodes: Vec<Id>,
    meter: &mut Meter,
) -> Result<Steps<'a>> {
    let places = Column::Nodes((0..nodes.len() as u32).collect());
    let mut rows = collect(
        engine,
        hop,
        Batch::of_nodes(Hop::FROM, nodes).with(place, places),
        meter,
    )?;
    let bytes = rows.bytes();
    // What leads to a literal or to null is no step.
    if rows.nodes(Hop::TO).contains(&NO_NODE) {
        let steps = gquery_graph::rows_where(&rows.nodes(Hop::TO), |&node| node != NO_NODE);
        rows = rows.take(&steps, &rows.variables().0);
    }
    Ok(Steps {
        bytes,
        places: rows.remove(place).into_nodes(),
        nodes: rows.remove(Hop::TO).into_nodes(),
        labels: rows.remove(Hop::LABEL),
    })
}
