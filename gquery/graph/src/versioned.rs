//! Properties of edges whose links have several versions.
//!
//! A property hangs on the first version of its edge's link, while queries hold the latest. This
//! translates between the two, around a relation that knows only first versions.

use std::sync::Arc;

use gindex::Id;
use gquery_primitives::{Meter, Result};

use crate::{
    Column, Direction, Emit, Facts, Flow, Morsels, Rel, Relation, Scan, Selector, Source,
    Statistics, Wanted, steps,
};

pub(crate) struct Versioned<'a> {
    properties: Rel<'a>,
    source: &'a dyn Source,
}

impl<'a> Versioned<'a> {
    /// `relation` itself, unless it has properties and `source` has versions.
    pub(crate) fn over(relation: Rel<'a>, source: &'a dyn Source) -> Rel<'a> {
        match relation.selector().of_edges && source.may_lack_ends() {
            true => Arc::new(Self {
                properties: relation,
                source,
            }),
            false => relation,
        }
    }

    /// The near ends as the inner relation knows them.
    fn near(&self, direction: Direction, ends: &[Id], meter: &mut Meter) -> Result<Vec<Id>> {
        meter.spend(steps::batch(ends.len()))?;
        Ok(match direction {
            Direction::Forward => ends.iter().map(|&it| self.source.original(it)).collect(),
            Direction::Backward => ends.to_vec(),
        })
    }

    /// Whether every subject is still in its first version, so that nothing needs translating.
    fn is_plain(&self) -> bool {
        self.properties.statistics().ends_exist
    }
}

impl<'a> Relation<'a> for Versioned<'a> {
    fn selector(&self) -> &Selector<'a> {
        self.properties.selector()
    }

    fn statistics(&self) -> Statistics {
        let statistics = self.properties.statistics();
        Statistics {
            is_ordered: statistics.is_ordered && statistics.ends_exist,
            ..statistics
        }
    }

    fn prepare(&self, rows: u64, meter: &mut Meter) -> Result<()> {
        self.properties.prepare(rows, meter)
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        if self.is_plain() {
            return self.properties.expand(direction, nodes, wanted, meter);
        }
        let near = self.near(
            direction,
            &nodes[..nodes.len().min(crate::BATCH_ROWS)],
            meter,
        )?;
        let (mut facts, covered) = self.properties.expand(direction, &near, wanted, meter)?;
        if direction == Direction::Backward && wanted.far {
            let latest = |row| facts.far.get(row).node().map(|it| self.source.latest(it));
            let far = Vec::from_iter((0..facts.len).filter_map(latest));
            facts.far = Column::Nodes(far.clone());
            facts = facts.sorted_by_key(|facts, row| {
                (facts.near[row], far[row], facts.links.get(row).copied())
            });
        }
        Ok((facts, covered))
    }

    fn count(
        &self,
        direction: Direction,
        nodes: &[Id],
        enough: u32,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        let near = self.near(direction, nodes, meter)?;
        self.properties.count(direction, &near, enough, meter)
    }

    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Option<Box<dyn Morsels<'a> + '_>>> {
        let morsels = self.properties.scan(scan, meter)?;
        Ok(match scan {
            _ if self.is_plain() => morsels,
            Scan::Values => morsels,
            Scan::Facts(_) => morsels.map(|it| Box::new(Latest(it, self.source)) as _),
            // These go by the order of the subjects, which is another among their latest versions.
            Scan::ByValue { .. } | Scan::Nodes { .. } => None,
        })
    }
}

/// A scan of facts, with each subject in its latest version.
struct Latest<'r, 'a>(Box<dyn Morsels<'a> + 'r>, &'a dyn Source);

impl<'a> Morsels<'a> for Latest<'_, 'a> {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        self.0.read(morsel, meter, &mut |mut facts, meter| {
            meter.spend(steps::batch(facts.len))?;
            (facts.near.iter_mut()).for_each(|link| *link = self.1.latest(*link));
            emit(facts, meter)
        })
    }
}
