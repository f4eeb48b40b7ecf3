//! Several relations as one: edges of any of some predicates, or edges taken either way.

use std::sync::Arc;

use gindex::Id;
use gquery_primitives::{Meter, Result};

use crate::{
    Column, Direction, Emit, Facts, Flow, Morsels, NO_NODE, Rel, Relation, Scan, Selector,
    Statistics, Wanted, rows_where, steps,
};

/// The facts of all `relations`. With `is_symmetric` these hold only edges, and each is also a fact
/// from its object to its subject, unless those are one node.
pub fn combine<'a>(mut relations: Vec<Rel<'a>>, is_symmetric: bool) -> Rel<'a> {
    if !is_symmetric && relations.len() == 1 {
        return relations.remove(0);
    }
    let has_literals = (relations.iter()).any(|it| it.selector().literals.is_some());
    debug_assert!(!(is_symmetric && has_literals));
    let selector = Selector {
        edges: !has_literals || relations.iter().any(|it| it.selector().edges),
        literals: has_literals.then(Default::default),
        ..Selector::edges(NO_NODE)
    };
    let flips: &[bool] = if is_symmetric {
        &[false, true]
    } else {
        &[false]
    };
    let parts = relations.iter().flat_map(|relation| {
        flips.iter().map(|&is_flipped| Part {
            relation: relation.clone(),
            is_flipped,
        })
    });
    let parts = parts.collect();
    Arc::new(Combined { selector, parts })
}

struct Combined<'a> {
    selector: Selector<'a>,
    parts: Vec<Part<'a>>,
}

struct Part<'a> {
    relation: Rel<'a>,
    /// Whether its edges are taken from object to subject, without the loops.
    is_flipped: bool,
}

impl<'a> Part<'a> {
    fn direction(&self, direction: Direction) -> Direction {
        match self.is_flipped {
            true => direction.reversed(),
            false => direction,
        }
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        let direction = self.direction(direction);
        let (mut facts, covered) = self.relation.expand(direction, nodes, wanted, meter)?;
        if self.is_flipped {
            let near = facts.near.iter().map(|&place| nodes[place as usize]);
            let rows = rows_without_loops(near, &facts.far.nodes());
            facts.retain(&rows);
        }
        // A source may give more than is wanted, but the parts must have the same columns.
        facts
            .links
            .truncate(if wanted.links { facts.len } else { 0 });
        facts.counts.clear();
        Ok((facts, covered))
    }
}

fn rows_without_loops(near: impl Iterator<Item = Id>, far: &[Id]) -> Vec<u32> {
    let differ = Vec::from_iter(near.zip(far).map(|(near, &far)| near != far));
    rows_where(&differ, |&differ| differ)
}

impl<'a> Relation<'a> for Combined<'a> {
    fn selector(&self) -> &Selector<'a> {
        &self.selector
    }

    fn statistics(&self) -> Statistics {
        let mut all = Statistics {
            is_exact: true,
            lacks_edges: true,
            lacks_literals: true,
            ends_exist: true,
            ..Statistics::default()
        };
        for part in &self.parts {
            let own = part.relation.statistics();
            all.facts += own.facts;
            all.subjects = (all.subjects).max(own.near_nodes(part.direction(Direction::Forward)));
            all.objects = (all.objects).max(own.near_nodes(part.direction(Direction::Backward)));
            all.is_exact &= own.is_exact && !part.is_flipped;
            all.lacks_edges &= own.lacks_edges;
            all.lacks_literals &= own.lacks_literals;
            all.ends_exist &= own.ends_exist;
        }
        all
    }

    fn prepare(&self, rows: u64, meter: &mut Meter) -> Result<()> {
        (self.parts.iter().filter(|it| !it.is_flipped))
            .try_for_each(|part| part.relation.prepare(rows, meter))
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        let wanted = Wanted {
            far: true,
            ..wanted
        };
        let (mut all, mut covered) = (Facts::default(), nodes.len());
        for part in &self.parts {
            let facts;
            (facts, covered) = part.expand(direction, &nodes[..covered], wanted, meter)?;
            all.append(facts);
        }
        // Each part ascends, so this stable sort only merges.
        meter.spend(steps::VALUE * all.len as i64)?;
        let mut rows = rows_where(&all.near, |&place| (place as usize) < covered);
        let far = all.far.nodes();
        let link = |row: usize| all.links.get(row).copied();
        rows.sort_by_key(|&row| {
            (
                all.near[row as usize],
                far[row as usize],
                link(row as usize),
            )
        });
        Ok((all.take(&rows), covered))
    }

    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Option<Box<dyn Morsels<'a> + '_>>> {
        let Scan::Facts(wanted) = scan else {
            return Ok(None);
        };
        let mut scans = CombinedScan::default();
        for part in &self.parts {
            let ends = Wanted {
                links: wanted.links,
                ..Wanted::ENDS
            };
            let scan = Scan::Facts(if part.is_flipped { ends } else { wanted });
            if let Some(morsels) = part.relation.scan(scan, meter)? {
                scans.ends.push(scans.count() + morsels.count());
                scans.parts.push((morsels, part.is_flipped));
            }
        }
        Ok(Some(Box::new(scans)))
    }
}

#[derive(Default)]
struct CombinedScan<'s, 'a> {
    /// Each scan, and whether it is flipped.
    parts: Vec<(Box<dyn Morsels<'a> + 's>, bool)>,
    /// For each, the number of morsels up to its end.
    ends: Vec<usize>,
}

impl<'a> Morsels<'a> for CombinedScan<'_, 'a> {
    fn count(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let part = self.ends.partition_point(|&end| end <= morsel);
        let (morsels, is_flipped) = &self.parts[part];
        let morsel = morsel + morsels.count() - self.ends[part];
        if !is_flipped {
            return morsels.read(morsel, meter, emit);
        }
        morsels.read(morsel, meter, &mut |mut facts, meter| {
            let objects = std::mem::take(&mut facts.far).into_nodes();
            let rows = rows_without_loops(facts.near.iter().copied(), &objects);
            facts.far = Column::Nodes(std::mem::replace(&mut facts.near, objects));
            facts.retain(&rows);
            match facts.len {
                0 => Ok(Flow::Continue(())),
                _ => emit(facts, meter),
            }
        })
    }
}
