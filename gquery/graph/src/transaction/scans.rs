//! Scans of a changed predicate: the stored scan, with the overlay's rows merged in as it streams,
//! so that a reader who stops early has not paid for the rest.

use std::cmp::Ordering;

use gquery_primitives::{Meter, Result};

use super::delta::Order;
use super::overlaid::{Changed, Row, for_each_row};
use crate::value::Value;
use crate::{
    BATCH_ROWS, Direction, Emit, Facts, Flow, Morsels, Relation, Scan, Wanted, rows_where, steps,
};

/// The rows of a merge's first batch. Each later one has twice as many.
const FIRST_BATCH_ROWS: usize = 16;

type Scanning<'r, 'a> = Box<dyn Morsels<'a> + 'r>;
/// Gives the next of the overlay's rows.
type Added<'r, 'a> = &'r mut dyn FnMut(&mut Meter) -> Result<Option<Row<'a>>>;

struct ChangedScan<'r, 'a> {
    relation: &'r Changed<'a>,
    scan: Scan,
    stored: Scanning<'r, 'a>,
    /// For [`Scan::ByValue`].
    order: Option<&'a Order>,
}

pub(super) fn start<'r, 'a>(
    relation: &'r Changed<'a>,
    scan: Scan,
    meter: &mut Meter,
) -> Result<Option<Scanning<'r, 'a>>> {
    // The removed facts are known by their links.
    let (delta, mut order) = (relation.delta, None);
    let removes = delta.removed > 0;
    let of_stored = match scan {
        Scan::Facts(wanted) => Scan::Facts(Wanted {
            links: wanted.links || removes,
            ..wanted
        }),
        Scan::ByValue { descending, links } => {
            let Some(literals) = &relation.selector.literals else {
                return Ok(None);
            };
            order = Some(delta.order(literals.reading, relation.overlay.changes(), meter)?);
            let links = links || removes;
            Scan::ByValue { descending, links }
        }
        Scan::Values if removes => return Ok(None),
        Scan::Values | Scan::Nodes { .. } => scan,
    };
    let stored = match relation.stored.scan(of_stored, meter)? {
        Some(stored) => stored,
        // The operators would sort the added facts too, for every query.
        None if scan != Scan::Values && relation.stored.statistics().facts <= delta.added.len() => {
            Box::new(sort_stored(relation, scan, meter)?)
        }
        None => return Ok(None),
    };
    Ok(Some(Box::new(ChangedScan {
        relation,
        scan,
        stored,
        order,
    })))
}

/// An ordered scan of the stored facts, where their source has none.
fn sort_stored<'a>(
    relation: &Changed<'a>,
    scan: Scan,
    meter: &mut Meter,
) -> Result<Vec<Facts<'a>>> {
    let mut rows = Vec::new();
    for_each_row(&*relation.stored, meter, |row| {
        let near = match (scan, row.far.node()) {
            (
                Scan::Nodes {
                    direction: Direction::Backward,
                    ..
                },
                object,
            ) => object,
            (Scan::ByValue { .. }, Some(_)) => None,
            _ => Some(row.near),
        };
        rows.extend(near.map(|near| Row { near, ..row }));
    })?;
    // Only checked, since nothing would give it back when the scan ends.
    meter.check_room(2 * size_of_val(&*rows))?;
    meter.spend(steps::sort(rows.len()))?;
    rows.sort_by(|a, b| compare(scan, a, b));
    let facts = match scan {
        Scan::Nodes { .. } => {
            let nodes = rows.chunk_by(|a, b| a.near == b.near);
            node_columns(nodes.map(|facts| (facts[0].near, facts.len() as u32)))
        }
        _ => Row::columns(rows),
    };
    Ok(Vec::from_iter((facts.len > 0).then_some(facts)))
}

fn node_columns<'a>(nodes: impl Iterator<Item = (u32, u32)>) -> Facts<'a> {
    let (near, counts): (Vec<_>, Vec<_>) = nodes.unzip();
    Facts {
        len: near.len(),
        near,
        counts,
        ..Facts::default()
    }
}

/// The order of the rows of an ordered scan.
fn compare(scan: Scan, a: &Row, b: &Row) -> Ordering {
    let by_value = match scan {
        Scan::ByValue {
            descending: true, ..
        } => b.far.order(&a.far),
        Scan::ByValue { .. } => a.far.order(&b.far),
        _ => return a.near.cmp(&b.near),
    };
    by_value.then((a.near, a.link).cmp(&(b.near, b.link)))
}

impl<'a> Morsels<'a> for ChangedScan<'_, 'a> {
    /// Without an order, the added facts are one more morsel. With one, the merge is the only one.
    fn count(&self) -> usize {
        match self.scan {
            Scan::Facts(_) | Scan::Values => self.stored.count() + 1,
            Scan::ByValue { .. } | Scan::Nodes { .. } => 1,
        }
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let relation = self.relation;
        match (self.scan, self.order) {
            (Scan::Nodes { direction, .. }, _) => {
                let mut nodes = self.added_nodes(direction, meter)?;
                let row = |near| Row {
                    near,
                    far: Value::Null,
                    link: 0,
                    count: 0,
                };
                self.merge(
                    self.stored.count(),
                    &mut |_| Ok(nodes.next().map(row)),
                    meter,
                    emit,
                )
            }
            (Scan::ByValue { descending, .. }, Some(order)) => {
                let ranges = relation
                    .selector
                    .literals
                    .as_ref()
                    .and_then(|it| it.ranges.as_deref());
                let mut links = order.walk(ranges, descending);
                self.merge(
                    self.stored.count(),
                    &mut |meter| self.next_added(&mut links, meter),
                    meter,
                    emit,
                )
            }
            _ if morsel == self.stored.count() => {
                let mut links = relation.candidates();
                self.merge(
                    0,
                    &mut |meter| self.next_added(&mut links, meter),
                    meter,
                    emit,
                )
            }
            _ if relation.delta.removed == 0 => self.stored.read(morsel, meter, emit),
            _ => self.stored.read(morsel, meter, &mut |mut facts, meter| {
                meter.spend(facts.len as i64)?;
                facts.retain(&rows_where(&facts.links, |&link| {
                    !relation.overlay.removes(link)
                }));
                match facts.len {
                    0 => Ok(Flow::Continue(())),
                    _ => emit(facts, meter),
                }
            }),
        }
    }
}

impl<'r, 'a> ChangedScan<'r, 'a> {
    fn next_added(
        &self,
        links: &mut impl Iterator<Item = u32>,
        meter: &mut Meter,
    ) -> Result<Option<Row<'a>>> {
        for link in links {
            let row = self.relation.added_row(link, Direction::Forward, meter)?;
            if row
                .as_ref()
                .is_some_and(|row| self.scan != Scan::Values || row.far.node().is_none())
            {
                return Ok(row);
            }
        }
        Ok(None)
    }

    /// At least the near ends of the added facts, ascending.
    fn added_nodes(
        &self,
        direction: Direction,
        meter: &mut Meter,
    ) -> Result<Box<dyn Iterator<Item = u32> + 'r>> {
        let relation = self.relation;
        if !relation.is_indexed() {
            return Ok(Box::new(
                relation.delta.tallies[direction as usize].keys().copied(),
            ));
        }
        let (mut links, mut nodes) = (relation.candidates(), roaring::RoaringBitmap::new());
        while let Some(row) = self.next_added(&mut links, meter)? {
            nodes.insert(row.near);
        }
        Ok(Box::new(nodes.into_iter()))
    }

    /// Emits the rows of so many stored `morsels` and the `added` ones, in the scan's order.
    fn merge(
        &self,
        morsels: usize,
        added: Added<'_, 'a>,
        meter: &mut Meter,
        emit: Emit<'_, 'a>,
    ) -> Result<Flow> {
        let (mut rows, mut room, mut next) = (Vec::new(), FIRST_BATCH_ROWS, added(meter)?);
        // Takes a stored row, after the added ones that precede it; or with `None`, all that are left.
        let mut take = |mut stored: Option<Row<'a>>, meter: &mut Meter| -> Result<Flow> {
            let is_end = stored.is_none();
            while stored.is_some() || is_end && (next.is_some() || !rows.is_empty()) {
                meter.spend(steps::VALUE)?;
                let ordering = match (&next, &stored) {
                    (Some(added), Some(stored)) => compare(self.scan, added, stored),
                    (added, _) => added.as_ref().map_or(Ordering::Greater, |_| Ordering::Less),
                };
                match ordering {
                    Ordering::Less => rows.extend(std::mem::replace(&mut next, added(meter)?)),
                    // A node that has both stored and added facts comes once.
                    Ordering::Equal => next = added(meter)?,
                    Ordering::Greater => rows.extend(stored.take()),
                }
                if rows.len() >= room || is_end && next.is_none() {
                    room = BATCH_ROWS.min(2 * room);
                    let facts = self.batch(std::mem::take(&mut rows), meter)?;
                    if facts.len > 0 && emit(facts, meter)?.is_break() {
                        return Ok(Flow::Break(()));
                    }
                }
            }
            Ok(Flow::Continue(()))
        };
        let overlay = self.relation.overlay;
        for morsel in 0..morsels {
            let flow = self.stored.read(morsel, meter, &mut |facts, meter| {
                let has_links = !facts.links.is_empty();
                for row in Row::all(facts).filter(|row| !has_links || !overlay.removes(row.link)) {
                    if take(Some(row), meter)?.is_break() {
                        return Ok(Flow::Break(()));
                    }
                }
                Ok(Flow::Continue(()))
            })?;
            if flow.is_break() {
                return Ok(flow);
            }
        }
        take(None, meter)
    }

    fn batch(&self, mut rows: Vec<Row<'a>>, meter: &mut Meter) -> Result<Facts<'a>> {
        let Scan::Nodes {
            direction,
            facts_min,
            counted,
        } = self.scan
        else {
            let counts = vec![
                1;
                if self.scan == Scan::Values {
                    rows.len()
                } else {
                    0
                }
            ];
            return Ok(Facts {
                counts,
                ..Row::columns(rows)
            });
        };
        let tallies = &self.relation.delta.tallies[direction as usize];
        let is_changed = |row: &Row| tallies.contains_key(&row.near) || self.relation.is_indexed();
        let changed = Vec::from_iter(rows.iter().filter(|it| is_changed(it)).map(|row| row.near));
        let facts_min = facts_min.max(1);
        let enough = if counted { u32::MAX } else { facts_min };
        let mut counts = self
            .relation
            .count(direction, &changed, enough, meter)?
            .into_iter();
        rows.retain_mut(|row| {
            !is_changed(row) || {
                row.count = counts.next().unwrap_or(0);
                row.count >= facts_min
            }
        });
        let mut facts = node_columns(rows.iter().map(|row| (row.near, row.count)));
        facts.counts.truncate(if counted { facts.len } else { 0 });
        Ok(facts)
    }
}
