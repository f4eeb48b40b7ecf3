//! Chooses between the plain way to a relation's facts and the projected one.

use std::sync::{Arc, OnceLock};

use gindex::projection::{Projector, Side};
use gindex::{Id, IdSet, Linkage, SetBuilder, Snapshot, Versions};
use gquery_primitives::{Meter, Result};

use super::account;
use super::by_value::OrderedScan;
use super::plain::{LinkScan, Plain};
use super::projected::Projected;
use super::scans::{FactScan, NodeScan, ValueScan};
use super::typing::Reading;
use crate::{
    BATCH_ROWS, Direction, Facts, Morsels, Relation, Scan, Selector, Statistics, Wanted,
    count_by_expanding, rows_where, steps,
};

/// So few texts are found faster by their hashes than in a dictionary.
const HASHED_FACTS_MAX: u64 = 16;
/// From this many facts a node on, the segments have sets of the nodes that have so many.
const BUSY_FACTS_MIN: u32 = 4;
/// If a range has less than this part of the facts, sorting their subjects beats testing all.
const GATHERED_SHARE: usize = 32;

pub(super) struct LocalRelation<'a> {
    snapshot: &'a Snapshot,
    selector: Selector<'a>,
    /// To the projection under [`Reading::NATURAL`].
    projector: Option<Projector<'a>>,
    projected: OnceLock<Arc<Projected<'a>>>,
    /// The links that a search or a list of texts has found.
    looked_up: OnceLock<IdSet<'a>>,
}

type Scanning<'r, 'a> = Option<Box<dyn Morsels<'a> + 'r>>;

fn projector<'a>(
    snapshot: &'a Snapshot,
    selector: &Selector,
    reading: &'static Reading,
) -> Option<Projector<'a>> {
    let projector = snapshot.projector(selector.predicate, reading)?;
    Some(projector.of_properties(selector.of_edges))
}

impl<'a> LocalRelation<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, selector: Selector<'a>) -> Self {
        let this = Self {
            snapshot,
            projector: projector(snapshot, &selector, Reading::NATURAL),
            selector,
            projected: OnceLock::new(),
            looked_up: OnceLock::new(),
        };
        // Taking what is at hand cannot fail.
        let _ = this.project(|projector| Ok(projector.at_hand()));
        this
    }

    fn plain(&self) -> Plain<'_, 'a> {
        Plain {
            snapshot: self.snapshot,
            selector: &self.selector,
        }
    }

    /// Changes over to a projection, if `get` gives one that reads the literals as they are wanted.
    fn project(
        &self,
        mut get: impl FnMut(&Projector) -> Result<Option<Arc<gindex::projection::Projection>>>,
    ) -> Result<Option<&Arc<Projected<'a>>>> {
        let Some(mut projection) = self.projector.as_ref().map_or(Ok(None), &mut get)? else {
            return Ok(None);
        };
        let wanted = (self.selector.literals.as_ref()).map(|it| Reading::of(it.reading));
        let other = wanted.filter(|wanted| !wanted.is_natural_for(projection.classes()));
        if let Some(other) = other {
            let projector = projector(self.snapshot, &self.selector, other);
            match projector.as_ref().map_or(Ok(None), get)? {
                Some(own) => projection = own,
                None => return Ok(None),
            }
        }
        let reading = other.unwrap_or(Reading::NATURAL);
        let new = || Projected::new(self.snapshot, projection, reading, &self.selector);
        Ok(Some(self.projected.get_or_init(new)))
    }

    /// The projection, if there is one or `rows` more plain reads make it worth having.
    #[inline]
    fn demand(&self, rows: u64, meter: &mut Meter) -> Result<Option<&Arc<Projected<'a>>>> {
        match self.projected.get() {
            Some(projected) => Ok(Some(projected)),
            None => self.project(|projector| projector.demand(rows, &mut || meter.expect_delay())),
        }
    }

    /// Whether the indexes of words and values are the best way to all the facts.
    fn is_looked_up(&self) -> bool {
        let is_few = |facts| facts <= HASHED_FACTS_MAX || self.projected.get().is_none();
        self.plain().has_needles() || self.plain().hashed_facts().is_some_and(is_few)
    }

    fn look_up(&self, meter: &mut Meter) -> Result<&IdSet<'a>> {
        if let Some(links) = self.looked_up.get() {
            return Ok(links);
        }
        let links = IdSet::from_sorted(self.plain().look_up(meter)?);
        Ok(self.looked_up.get_or_init(|| links))
    }

    /// The nodes that have `facts_min` facts, from the segments' sets of busy endpoints.
    fn busy_nodes(
        &self,
        direction: Direction,
        facts_min: u32,
        meter: &mut Meter,
    ) -> Result<Vec<Facts<'a>>> {
        let linkage = match direction {
            Direction::Forward => Linkage::Left,
            Direction::Backward => Linkage::Right,
        };
        let (index, mut all) = (
            self.snapshot.index(Versions::Current),
            SetBuilder::new(self.snapshot.horizon()),
        );
        for set in index.busy_endpoints(linkage, Some(self.selector.predicate), facts_min.into()) {
            account(meter, set.len())?;
            all.insert_all(&set);
        }
        let nodes = Vec::from_iter(all.finish().iter());
        // Only checked, since nothing would give it back when the scan ends.
        meter.check_room(2 * size_of_val(&*nodes))?;
        let mut batches = Vec::new();
        for nodes in nodes.chunks(BATCH_ROWS) {
            let mut facts = Facts {
                len: nodes.len(),
                near: nodes.to_vec(),
                counts: self.count(direction, nodes, u32::MAX, meter)?,
                ..Facts::default()
            };
            facts.retain(&rows_where(&facts.counts, |&count| count >= facts_min));
            batches.extend((facts.len > 0).then_some(facts));
        }
        Ok(batches)
    }

    fn scan_nodes(
        &self,
        projected: &Arc<Projected<'a>>,
        direction: Direction,
        counted: bool,
    ) -> Scanning<'_, 'a> {
        let side = projected.only_side(direction)?;
        let is_filtered =
            side == Side::Values && (projected.has_ranges() || projected.reads_literals());
        if is_filtered
            && GATHERED_SHARE * projected.literal_facts() < projected.projection.facts(side)
        {
            return None;
        }
        Some(Box::new(NodeScan {
            projected: projected.clone(),
            side,
            counted,
            filter: is_filtered.then_some(self as &dyn Relation<'a>),
        }))
    }
}

impl<'a> Relation<'a> for LocalRelation<'a> {
    fn selector(&self) -> &Selector<'a> {
        &self.selector
    }

    fn statistics(&self) -> Statistics {
        let looked_up = self.looked_up.get().map(|links| links.len() as u64);
        let ceiling = looked_up.or_else(|| self.plain().hashed_facts());
        let mut statistics = match (self.projected.get(), ceiling) {
            (Some(projected), Some(ceiling @ ..=HASHED_FACTS_MAX)) => Statistics {
                facts: ceiling,
                subjects: ceiling,
                objects: ceiling,
                is_functional: projected.projection.is_functional(Side::Values),
                ends_exist: projected.projection.ends_are_current(),
                ..Statistics::default()
            },
            (Some(projected), _) => projected.statistics(),
            (None, _) => self.plain().statistics(),
        };
        for count in [
            &mut statistics.facts,
            &mut statistics.subjects,
            &mut statistics.objects,
        ] {
            *count = ceiling.unwrap_or(u64::MAX).min(*count);
        }
        if let Some(projected) = self.projected.get() {
            let uniformity = projected.projection.uniformity();
            statistics.lacks_parallels = uniformity.lacks_parallels;
            statistics.lacks_named_graphs = uniformity.lacks_scopes;
        }
        statistics.lacks_edges |= !self.selector.edges;
        statistics.lacks_literals |= self.selector.literals.is_none();
        statistics
    }

    fn prepare(&self, rows: u64, meter: &mut Meter) -> Result<()> {
        if self.plain().has_needles() {
            // The search may run for as long as those rows would take. If it ends, its count is known.
            let steps_max = rows.saturating_mul(steps::RECORD as u64);
            return meter
                .trial(steps_max, |meter| self.look_up(meter).map(drop))
                .map(drop);
        } else if self.projected.get().is_none() {
            let rows = rows.min(self.plain().hashed_facts().unwrap_or(u64::MAX));
            self.demand(rows, meter)?;
        }
        let ranges = self
            .selector
            .literals
            .as_ref()
            .and_then(|it| it.ranges.as_deref());
        meter.spend(steps::SEARCH * ranges.map_or(0, <[_]>::len) as i64)
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        if let Some(projected) = self.demand(nodes.len().min(BATCH_ROWS) as u64, meter)? {
            return projected.expand(direction, nodes, wanted, meter);
        }
        let (facts, covered) = self
            .plain()
            .expand(direction, nodes, wanted, false, meter)?;
        if covered > 0 || nodes.is_empty() {
            if facts.len > covered {
                self.demand((facts.len - covered) as u64, meter)?;
            }
            return Ok((facts, covered));
        }
        let hub_links = self.plain().likely_links(direction, nodes[0]).len();
        match self.demand(hub_links as u64, meter)? {
            Some(projected) => projected.expand(direction, nodes, wanted, meter),
            None => self.plain().expand(direction, nodes, wanted, true, meter),
        }
    }

    fn count(
        &self,
        direction: Direction,
        nodes: &[Id],
        _: u32,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        match (self.projected.get(), nodes, direction) {
            (Some(projected), ..) => {
                if let Some(degrees) = projected.degrees(direction, nodes) {
                    meter.cost.index_entries_read += nodes.len() as u64;
                    return meter.spend(steps::batch(nodes.len())).map(|()| degrees);
                }
            }
            (None, &[hub], Direction::Backward)
                if self.selector.edges
                    && !self.selector.of_edges
                    && !self.snapshot.may_have_properties() =>
            {
                let links = self.plain().likely_links(direction, hub).len();
                if links > IdSet::BATCH {
                    self.demand(IdSet::BATCH as u64, meter)?;
                    return Ok(vec![self.plain().count_incoming(hub, meter)? as u32]);
                }
            }
            _ => {}
        }
        count_by_expanding(self, direction, nodes, meter)
    }

    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Scanning<'_, 'a>> {
        let plain = self.plain();
        if let Scan::Nodes {
            direction,
            facts_min: facts_min @ BUSY_FACTS_MIN..,
            ..
        } = scan
        {
            return Ok(Some(Box::new(
                self.busy_nodes(direction, facts_min, meter)?,
            )));
        } else if self.projected.get().is_none() && !plain.has_needles() {
            let rows = plain
                .hashed_facts()
                .unwrap_or_else(|| plain.all_links().len() as u64);
            self.demand(rows, meter)?;
        }
        let is_looked_up = self.is_looked_up();
        Ok(
            match (
                scan,
                self.projected.get().filter(|_| !is_looked_up).cloned(),
            ) {
                (Scan::Facts(wanted), Some(projected)) => {
                    Some(Box::new(FactScan::new(projected, wanted)))
                }
                (Scan::Facts(wanted), None) => {
                    let links = match is_looked_up {
                        true => self.look_up(meter)?.clone(),
                        false => plain.all_links(),
                    };
                    Some(Box::new(LinkScan::new(plain, links, is_looked_up, wanted)))
                }
                (_, None) => None,
                (
                    Scan::Nodes {
                        direction, counted, ..
                    },
                    Some(projected),
                ) => self.scan_nodes(&projected, direction, counted),
                (Scan::Values, Some(projected)) => Some(Box::new(ValueScan::new(projected))),
                (Scan::ByValue { descending, links }, Some(projected)) => {
                    Some(Box::new(OrderedScan {
                        projected,
                        descending,
                        links,
                    }))
                }
            },
        )
    }
}
