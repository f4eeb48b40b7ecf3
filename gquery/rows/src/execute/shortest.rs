//! Shortest paths: a breadth-first search from both ends, and Yen's algorithm for further paths.
//!
//! Each round extends the side whose frontier is smaller, until the two meet. With a branching of
//! *b*, a path of *n* steps then costs about 2·*b*^(*n*/2) and not *b*^*n*. Of equally short paths,
//! the same one is found wherever the sides meet: from the end backward, each step has the least
//! label, and then comes from the least node.

use std::collections::BTreeSet;

use foldhash::HashSet;
use gindex::Id;
use gquery_graph::{Value, steps};
use gquery_primitives::{Meter, Result};

use super::Held;
use super::paths::take_steps;
use crate::Engine;
use crate::operator::PathSearch;

/// Each step's node and label.
pub(super) type Path<'a> = Vec<(Id, Value<'a>)>;

/// A step: the node that it reaches, its label, and the node that it leaves. They sort so.
type Arrival<'a> = (Id, Value<'a>, Id);

/// What a search may not do.
#[derive(Default)]
pub(super) struct Detour<'d> {
    /// The nodes that lie before its start.
    pub(super) behind: &'d [Id],
    /// The nodes that earlier paths have gone to first.
    pub(super) taken: Vec<Id>,
    pub(super) length_max: usize,
}

/// One end of a search.
struct Side<'a> {
    /// The nodes that it has reached last, ascending.
    frontier: Vec<Id>,
    visited: HashSet<Id>,
    /// For each round, the steps that reached a new node, in the direction of the path.
    rounds: Vec<Vec<Arrival<'a>>>,
}

impl<'a> PathSearch<'a> {
    pub(super) fn shortest(
        &self,
        engine: &Engine<'a>,
        from: Id,
        to: Id,
        count: usize,
        meter: &mut Meter,
    ) -> Result<Vec<Path<'a>>> {
        let mut search = |start: Id, detour: &Detour, meter: &mut Meter| {
            self.search(engine, start, to, detour, meter)
        };
        let length = |path: &Path| path.len() as f64;
        self.best_paths(
            from,
            count,
            [0.0, f64::INFINITY],
            length,
            &mut search,
            meter,
        )
    }

    /// Yen's algorithm: the `count` paths of the least `cost` within some bounds. Each further path
    /// leaves an earlier one somewhere, and then takes the best way that `search` finds.
    pub(super) fn best_paths(
        &self,
        from: Id,
        count: usize,
        [cost_min, cost_max]: [f64; 2],
        cost: impl Fn(&Path<'a>) -> f64,
        search: &mut impl FnMut(Id, &Detour, &mut Meter) -> Result<Option<Path<'a>>>,
        meter: &mut Meter,
    ) -> Result<Vec<Path<'a>>> {
        let length_max = *self.lengths.end();
        let ranked = |path: Path<'a>| (Value::Float(cost(&path)), path.len(), path);
        let direct = Detour {
            length_max,
            ..Detour::default()
        };
        let mut candidates = BTreeSet::from_iter(search(from, &direct, meter)?.map(ranked));
        let (mut paths, mut too_cheap, mut held) = (Vec::<Path>::new(), 0, Held::default());
        while let Some((.., last)) = candidates
            .pop_first()
            .filter(|it| count > 0 && cost(&it.2) <= cost_max)
        {
            too_cheap += usize::from(cost(&last) < cost_min);
            paths.push(last.clone());
            if paths.len() - too_cheap == count {
                break;
            }
            let nodes = Vec::from_iter([from].into_iter().chain(last.iter().map(|step| step.0)));
            for fork in 0..last.len() {
                meter.spend((paths.len() * (fork + 1)) as i64)?;
                let alike = paths.iter().filter(|path| path.starts_with(&last[..fork]));
                let detour = Detour {
                    behind: &nodes[..fork],
                    taken: alike.filter_map(|path| Some(path.get(fork)?.0)).collect(),
                    length_max: length_max - fork,
                };
                if let Some(rest) = search(nodes[fork], &detour, meter)? {
                    held.grow(size_of::<Arrival>() * (2 + fork + rest.len()), meter)?;
                    candidates.insert(ranked([&last[..fork], &rest].concat()));
                }
            }
        }
        held.release(meter);
        paths.retain(|path| cost(path) >= cost_min);
        Ok(paths)
    }

    /// Every path of the least length. Parallel edges make paths of their own.
    pub(super) fn all_shortest(
        &self,
        engine: &Engine<'a>,
        from: Id,
        to: Id,
        meter: &mut Meter,
    ) -> Result<Vec<Path<'a>>> {
        let detour = Detour {
            length_max: *self.lengths.end(),
            ..Detour::default()
        };
        let Some(rounds) = self.rounds(engine, from, to, &detour, meter)? else {
            return Ok(Vec::new());
        };
        // The ends of paths, each with the node before it. They grow toward the start.
        let mut tails = vec![(to, Path::new())];
        for (mut round, length) in rounds.into_iter().rev().zip(1..) {
            meter.spend(steps::sort(4 * round.len()))?;
            round.sort_unstable();
            let mut longer = Vec::new();
            for (node, tail) in tails {
                let arrivals = &round[round.partition_point(|it| it.0 < node)..];
                for (_, label, before) in arrivals.iter().take_while(|it| it.0 == node) {
                    meter.spend(steps::VALUE * length as i64)?;
                    meter.check_room(2 * longer.len() * (length + 1) * size_of::<Arrival>())?;
                    longer.push((*before, [&[(node, label.clone())], &tail[..]].concat()));
                }
            }
            tails = longer;
        }
        Ok(tails.into_iter().map(|(_, path)| path).collect())
    }

    fn search(
        &self,
        engine: &Engine<'a>,
        from: Id,
        to: Id,
        detour: &Detour,
        meter: &mut Meter,
    ) -> Result<Option<Path<'a>>> {
        let rounds = self.rounds(engine, from, to, detour, meter)?;
        Ok(rounds.map(|rounds| trace(to, rounds)))
    }

    /// For each step of the shortest paths, some arrivals. Those that lead on to `to` lie on one.
    fn rounds(
        &self,
        engine: &Engine<'a>,
        from: Id,
        to: Id,
        detour: &Detour,
        meter: &mut Meter,
    ) -> Result<Option<Vec<Vec<Arrival<'a>>>>> {
        let side = |start: Id| Side {
            frontier: vec![start],
            visited: detour.behind.iter().copied().chain([from, start]).collect(),
            rounds: Vec::new(),
        };
        let (mut ahead, mut back, mut held) = (side(from), side(to), Held::default());
        let met = loop {
            let is_shared = |node: &Id| back.frontier.binary_search(node).is_ok();
            let met = HashSet::from_iter(ahead.frontier.iter().copied().filter(is_shared));
            let length = ahead.rounds.len() + back.rounds.len();
            if !met.is_empty()
                || ahead.frontier.is_empty()
                || back.frontier.is_empty()
                || length >= detour.length_max
            {
                break met;
            }
            // The first round goes forward, since that is where a detour differs.
            let backward = (self.backward.as_ref())
                .filter(|_| length > 0 && back.frontier.len() < ahead.frontier.len());
            let (side, hop) = backward.map_or((&mut ahead, &self.forward), |hop| (&mut back, hop));
            let steps = take_steps(engine, hop, self.place, side.frontier.clone(), meter)?;
            meter.release(steps.bytes);
            meter.spend(4 * steps::VALUE * steps.nodes.len() as i64)?;
            held.grow(steps.nodes.len() * 2 * size_of::<Arrival>(), meter)?;
            let (mut round, mut frontier) = (Vec::new(), Vec::new());
            for (at, &node) in steps.nodes.iter().enumerate() {
                if !side.visited.contains(&node) && (length > 0 || !detour.taken.contains(&node)) {
                    let (label, known) = (
                        steps.labels.get(at),
                        side.frontier[steps.places[at] as usize],
                    );
                    round.push(if backward.is_some() {
                        (known, label, node)
                    } else {
                        (node, label, known)
                    });
                    frontier.push(node);
                }
            }
            side.frontier = crate::NodeSet::new(frontier).into_nodes();
            side.visited.extend(&side.frontier);
            side.rounds.push(round);
        };
        held.release(meter);
        Ok((!met.is_empty()).then(|| joined(met, ahead.rounds, back.rounds)))
    }
}

/// The rounds of two sides that have `met` at some nodes, from the start to the end.
fn joined<'a>(
    mut met: HashSet<Id>,
    mut rounds: Vec<Vec<Arrival<'a>>>,
    backward_rounds: Vec<Vec<Arrival<'a>>>,
) -> Vec<Vec<Arrival<'a>>> {
    // Of the backward steps, only those that can be reached from the meeting lie on a path.
    for mut round in backward_rounds.into_iter().rev() {
        round.retain(|(.., before)| met.contains(before));
        met = round.iter().map(|(node, ..)| *node).collect();
        rounds.push(round);
    }
    rounds
}

/// The least of the paths to `to`.
fn trace<'a>(to: Id, rounds: Vec<Vec<Arrival<'a>>>) -> Path<'a> {
    let (mut path, mut node) = (Path::new(), to);
    for round in rounds.into_iter().rev() {
        if let Some((_, label, before)) = round.into_iter().filter(|step| step.0 == node).min() {
            path.push((std::mem::replace(&mut node, before), label));
        }
    }
    path.reverse();
    path
}
