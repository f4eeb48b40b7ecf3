//! The triples of one predicate.
//!
//! Mostly the source knows that a predicate has no parallel links and none in a named graph. Its own
//! relation then is the answer, with all its shortcuts. Otherwise each link is looked at.

use std::sync::Arc;

use foldhash::HashSet;
use gindex::Id;
use gquery_primitives::{Meter, Result};
use roaring::RoaringBitmap;

use super::Graphs;
use crate::{
    BATCH_ROWS, Column, Direction, Emit, Facts, Flow, Morsels, Rel, Relation, Scan, Selector,
    Source, Statistics, Value, Wanted, count_by_expanding, steps,
};

/// The triples in `graphs` among the facts of `relation`, whose literals are
/// [terms](crate::Literals::as_terms). With `literal`, only those that have this very term.
pub fn of_predicate<'a>(
    source: &'a dyn Source,
    relation: Rel<'a>,
    graphs: &Graphs,
    literal: Option<Value<'a>>,
) -> Rel<'a> {
    debug_assert!((relation.selector().literals.as_ref()).is_none_or(|it| it.as_terms));
    let triples = Sifted {
        source,
        facts: relation,
        graphs: graphs.clone(),
        literal,
    };
    match triples.keeps_all() {
        true => triples.facts,
        false => Arc::new(triples),
    }
}

struct Sifted<'a> {
    source: &'a dyn Source,
    facts: Rel<'a>,
    graphs: Graphs,
    literal: Option<Value<'a>>,
}

impl<'a> Sifted<'a> {
    /// This can become true once the source has built an index.
    fn keeps_all(&self) -> bool {
        self.graphs.unnamed && self.literal.is_none() && {
            let statistics = self.facts.statistics();
            statistics.lacks_parallels && (statistics.lacks_named_graphs || self.takes_any_graph())
        }
    }

    fn takes_any_graph(&self) -> bool {
        self.graphs.unnamed && self.graphs.named.is_none()
    }

    /// Drops the facts of other graphs, or with another literal.
    fn sift(&self, facts: &mut Facts<'a>, meter: &mut Meter) -> Result<()> {
        meter.spend(steps::RECORD * facts.len as i64)?;
        let is_kept = |&row: &u32| {
            let row = row as usize;
            (self.graphs).contain(self.source.named_graph(facts.links[row]))
                && (self.literal.as_ref()).is_none_or(|it| facts.far.get(row) == *it)
        };
        facts.retain(&Vec::from_iter((0..facts.len as u32).filter(is_kept)));
        Ok(())
    }

    /// Keeps the first of the facts that state one triple. Those of one node lie together.
    fn drop_parallel(&self, facts: &mut Facts<'a>, meter: &mut Meter) -> Result<()> {
        let (mut kept, mut start) = (Vec::with_capacity(facts.len), 0);
        for list in facts.near.chunk_by(|a, b| a == b) {
            let rows = start..start + list.len() as u32;
            start = rows.end;
            let is_plain = match &facts.far {
                Column::Nodes(nodes) => {
                    nodes[rows.start as usize..start as usize].is_sorted_by(|a, b| a < b)
                }
                _ => list.len() == 1,
            };
            if is_plain {
                kept.extend(rows);
                continue;
            }
            meter.spend(4 * steps::VALUE * list.len() as i64)?;
            meter.check_room(2 * list.len() * size_of::<Value>())?;
            let mut seen = HashSet::default();
            kept.extend(rows.filter(|&row| {
                let graph = self.source.named_graph(facts.links[row as usize]);
                seen.insert((facts.far.get(row as usize), self.graphs.distinction(graph)))
            }));
        }
        facts.retain(&kept);
        Ok(())
    }

    /// The subjects of the facts that `scan` gives, ascending.
    fn subjects(&self, scan: &dyn Morsels<'a>, meter: &mut Meter) -> Result<Vec<Id>> {
        let mut subjects = RoaringBitmap::new();
        for morsel in 0..scan.count() {
            let _ = scan.read(morsel, meter, &mut |facts, meter| {
                meter.spend(steps::VALUE * facts.len as i64)?;
                subjects.extend(facts.near);
                Ok(Flow::Continue(()))
            })?;
        }
        meter.check_room(subjects.len() as usize * size_of::<Id>())?;
        Ok(subjects.iter().collect())
    }
}

impl<'a> Relation<'a> for Sifted<'a> {
    fn selector(&self) -> &Selector<'a> {
        self.facts.selector()
    }

    fn statistics(&self) -> Statistics {
        let facts = self.facts.statistics();
        Statistics {
            is_exact: facts.is_exact && self.keeps_all(),
            is_ordered: false,
            ..facts
        }
    }

    fn prepare(&self, rows: u64, meter: &mut Meter) -> Result<()> {
        self.facts.prepare(rows, meter)
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        if nodes.len() > 1 && self.keeps_all() {
            return self.facts.expand(direction, nodes, wanted, meter);
        }
        let (mut facts, covered) = self.facts.expand(direction, nodes, Wanted::ALL, meter)?;
        self.sift(&mut facts, meter)?;
        self.drop_parallel(&mut facts, meter)?;
        Ok((facts, covered))
    }

    fn count(
        &self,
        direction: Direction,
        nodes: &[Id],
        enough: u32,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        match self.keeps_all() {
            true => self.facts.count(direction, nodes, enough, meter),
            false => count_by_expanding(self, direction, nodes, meter),
        }
    }

    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Option<Box<dyn Morsels<'a> + '_>>> {
        self.prepare(self.facts.statistics().facts, meter)?;
        if self.keeps_all() {
            return self.facts.scan(scan, meter);
        } else if !matches!(scan, Scan::Facts(_)) {
            return Ok(None);
        }
        let is_streamed = self.facts.statistics().lacks_parallels;
        let wanted = if is_streamed {
            Wanted::ALL
        } else {
            Wanted::NEAR
        };
        let Some(facts) = self.facts.scan(Scan::Facts(wanted), meter)? else {
            return Ok(None);
        };
        Ok(Some(Box::new(match is_streamed {
            true => SiftedScan::Facts(self, facts),
            false => SiftedScan::Subjects(self, self.subjects(&*facts, meter)?),
        })))
    }
}

enum SiftedScan<'r, 'a> {
    Facts(&'r Sifted<'a>, Box<dyn Morsels<'a> + 'r>),
    /// Parallel links may lie far apart in a scan, but come together from their subject.
    Subjects(&'r Sifted<'a>, Vec<Id>),
}

impl<'a> Morsels<'a> for SiftedScan<'_, 'a> {
    fn count(&self) -> usize {
        match self {
            Self::Facts(_, facts) => facts.count(),
            Self::Subjects(_, subjects) => subjects.len().div_ceil(BATCH_ROWS),
        }
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let mut offer = |facts: Facts<'a>, meter: &mut Meter| match facts.len {
            0 => Ok(Flow::Continue(())),
            _ => emit(facts, meter),
        };
        match self {
            Self::Facts(triples, facts) => facts.read(morsel, meter, &mut |mut facts, meter| {
                triples.sift(&mut facts, meter)?;
                offer(facts, meter)
            }),
            Self::Subjects(triples, subjects) => {
                let mut rest = subjects.chunks(BATCH_ROWS).nth(morsel).unwrap_or_default();
                while !rest.is_empty() {
                    let (mut facts, covered) =
                        triples.expand(Direction::Forward, rest, Wanted::ALL, meter)?;
                    (facts.near.iter_mut()).for_each(|near| *near = rest[*near as usize]);
                    if offer(facts, meter)?.is_break() {
                        return Ok(Flow::Break(()));
                    }
                    rest = &rest[covered..];
                }
                Ok(Flow::Continue(()))
            }
        }
    }
}
