//! Guesses which blank nodes of an edited graph are which of the old one.
//!
//! Any pairing gives the right graph, and a good one gives a small difference. Each node has a
//! *colour* for each depth: a hash of its edges, with its blank neighbours' colours of the depth
//! before. Nodes of equal colours are paired, the deepest and the unambiguous first. Every pair then
//! spreads to its neighbours, which carries it along lists of any length. Last, a node that was
//! edited is known by any one triple that only it has, such as `<ada> <address> _:it`.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use gquery_graph::steps;
use gquery_primitives::{Meter, Result};

const DEPTHS: usize = 4;

#[derive(Clone, Copy)]
pub(super) enum End {
    /// An IRI or a literal, by its hash.
    Ground(u64),
    Blank(u32),
}

impl End {
    /// Its hash, which is the same for all blank nodes.
    pub(super) fn ground(self) -> u64 {
        match self {
            Self::Ground(hash) => hash,
            Self::Blank(_) => 0,
        }
    }
}

pub(super) struct Edge {
    /// The subject and the object.
    pub(super) ends: [End; 2],
    /// A hash of the predicate and the graph.
    pub(super) label: u64,
}

/// Nodes of one graph, each with something to compare it by.
type Keyed = Vec<(u64, u32)>;

struct Side {
    /// For each node, the label and direction of each of its edges, and what lies at the other end.
    edges: Vec<Vec<(u64, End)>>,
    colours: Vec<[u64; DEPTHS]>,
    partners: Vec<Option<u32>>,
}

fn mix(a: u64, b: u64) -> u64 {
    FixedState::default().hash_one((a, b))
}

impl Side {
    fn new((all, count): (&[Edge], u32)) -> Self {
        let mut edges = vec![Vec::new(); count as usize];
        for (edge, near) in all.iter().flat_map(|edge| [(edge, 0), (edge, 1)]) {
            if let End::Blank(node) = edge.ends[near] {
                edges[node as usize].push((mix(edge.label, near as u64), edge.ends[1 - near]));
            }
        }
        let mut colours = vec![[0; DEPTHS]; edges.len()];
        for depth in 0..DEPTHS {
            for (node, edges) in edges.iter().enumerate() {
                let far = |end: End| match end {
                    End::Blank(far) if depth > 0 => colours[far as usize][depth - 1],
                    end => end.ground(),
                };
                // A file may repeat a triple, which counts once.
                let mut hashes =
                    Vec::from_iter(edges.iter().map(|&(label, end)| mix(label, far(end))));
                hashes.sort_unstable();
                hashes.dedup();
                colours[node][depth] = hashes.into_iter().fold(0, mix);
            }
        }
        let partners = vec![None; edges.len()];
        Self {
            edges,
            colours,
            partners,
        }
    }

    fn single(&self) -> impl Iterator<Item = u32> {
        (0..self.edges.len() as u32).filter(|&node| self.partners[node as usize].is_none())
    }

    fn by_colour(&self, depth: usize) -> Keyed {
        self.single()
            .map(|node| (self.colours[node as usize][depth], node))
            .collect()
    }

    fn by_triple(&self) -> Keyed {
        let edges = self
            .single()
            .flat_map(|node| self.edges[node as usize].iter().map(move |it| (node, it)));
        let ground = edges.filter(|(_, edge)| matches!(edge.1, End::Ground(_)));
        ground
            .map(|(node, &(label, end))| (mix(label, end.ground()), node))
            .collect()
    }

    /// The blank neighbours of `node`, by the edge to them and by their colour at `depth`, if any.
    fn neighbours(&self, node: u32, depth: Option<usize>) -> Keyed {
        let keyed = self.edges[node as usize]
            .iter()
            .filter_map(|&(label, end)| match end {
                End::Blank(far) if self.partners[far as usize].is_none() => Some((
                    mix(label, depth.map_or(0, |it| self.colours[far as usize][it])),
                    far,
                )),
                _ => None,
            });
        keyed.collect()
    }
}

/// For each blank node of the first graph, its partner in the second. Each graph is given as its
/// edges and its number of blank nodes.
pub(super) fn pair(graphs: [(&[Edge], u32); 2], meter: &mut Meter) -> Result<Vec<Option<u32>>> {
    // Each edge is sorted a few times for each depth.
    meter.spend(4 * DEPTHS as i64 * steps::sort(graphs[0].0.len() + graphs[1].0.len()))?;
    let mut sides = graphs.map(Side::new);
    for depth in (0..DEPTHS).rev() {
        for is_open in [false, true] {
            for pair in equals(sides.each_ref().map(|it| it.by_colour(depth)), is_open) {
                join_and_spread(&mut sides, pair);
            }
        }
    }
    for pair in equals(sides.each_ref().map(Side::by_triple), false) {
        join_and_spread(&mut sides, pair);
    }
    let [new, _] = sides;
    Ok(new.partners)
}

/// Pairs of nodes with equal keys. Where several have one key, they are paired in order if that
/// `is_open`, and otherwise not at all.
fn equals(mut keyed: [Keyed; 2], is_open: bool) -> Vec<[u32; 2]> {
    for nodes in &mut keyed {
        nodes.sort_unstable();
        nodes.dedup();
    }
    let [new, mut old] = keyed
        .each_ref()
        .map(|it| it.chunk_by(|a, b| a.0 == b.0).peekable());
    let mut pairs = Vec::new();
    for group in new {
        while old.next_if(|it| it[0].0 < group[0].0).is_some() {}
        if let Some(others) = old.next_if(|it| it[0].0 == group[0].0)
            && (is_open || group.len() + others.len() == 2)
        {
            pairs.extend(group.iter().zip(others).map(|(a, b)| [a.1, b.1]));
        }
    }
    pairs
}

/// Makes two nodes partners, unless one is taken, and then their neighbours that are alike.
fn join_and_spread(sides: &mut [Side; 2], pair: [u32; 2]) {
    let mut unspread = Vec::from_iter(join(sides, pair));
    while let Some(pair) = unspread.pop() {
        for depth in (0..DEPTHS).rev().map(Some).chain([None]) {
            let neighbours = [0, 1].map(|side| sides[side].neighbours(pair[side], depth));
            let alike = equals(neighbours, depth.is_some());
            unspread.extend(alike.into_iter().filter_map(|pair| join(sides, pair)));
        }
    }
}

fn join(sides: &mut [Side; 2], [new, old]: [u32; 2]) -> Option<[u32; 2]> {
    if sides[0].partners[new as usize]
        .or(sides[1].partners[old as usize])
        .is_some()
    {
        return None;
    }
    sides[0].partners[new as usize] = Some(old);
    sides[1].partners[old as usize] = Some(new);
    Some([new, old])
}
