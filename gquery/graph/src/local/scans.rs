//! The scans of a projection that can be cut into morsels.

use std::ops::Range;
use std::sync::Arc;

use gindex::projection::{Rows, Side};
use gquery_primitives::{Meter, Result};

use super::account;
use super::projected::Projected;
use crate::{BATCH_ROWS, Direction, Emit, Facts, Flow, Morsels, Relation, Wanted};

const MORSEL_BATCHES: usize = 8;
const MORSEL_ROWS: usize = MORSEL_BATCHES * BATCH_ROWS;
/// A scan starts with so few rows, in case its reader wants only the first.
pub(super) const FIRST_BATCH_ROWS: usize = 64;

/// Cuts `rows` into batches. Those of the first morsel start small.
fn batches(mut rows: Range<usize>, morsel: usize) -> impl Iterator<Item = Range<usize>> {
    let mut len = if morsel == 0 {
        FIRST_BATCH_ROWS
    } else {
        BATCH_ROWS
    };
    std::iter::from_fn(move || {
        let batch = rows.start..rows.end.min(rows.start + len);
        (rows.start, len) = (batch.end, BATCH_ROWS.min(8 * len));
        (!batch.is_empty()).then_some(batch)
    })
}

fn morsels(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    (rows.clone().step_by(MORSEL_ROWS)).map(move |start| start..rows.end.min(start + MORSEL_ROWS))
}

/// Gives `facts` to `emit`, unless there are none.
fn offer<'a>(facts: Facts<'a>, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
    match facts.len {
        0 => Ok(Flow::Continue(())),
        _ => emit(facts, meter),
    }
}

/// [`Scan::Facts`](crate::Scan::Facts).
pub(super) struct FactScan<'a> {
    projected: Arc<Projected<'a>>,
    wanted: Wanted,
    /// A layer, a side, and rows there.
    morsels: Vec<(usize, Side, Range<usize>)>,
}

impl<'a> FactScan<'a> {
    pub(super) fn new(projected: Arc<Projected<'a>>, wanted: Wanted) -> Self {
        let (layers, mut runs) = (projected.projection.layers(), Vec::new());
        let whole =
            |side| (layers.iter().enumerate()).map(move |(at, it)| (at, side, 0..it.rows(side)));
        if projected.edges {
            runs.extend(whole(Side::Outgoing));
        }
        // In the order of the subjects, whatever is next looked up about them lies together. In
        // that of the values, nothing outside the ranges is read, and each literal is tested once.
        let is_selective = 4 * projected.literal_facts() < projected.projection.facts(Side::Values);
        let is_searched = projected
            .literals
            .as_ref()
            .is_some_and(|it| it.tests_each());
        if is_selective || is_searched {
            let rows = |(at, codes): &(usize, Range<u32>)| {
                (*at, Side::Holders, layers[*at].rows_of(codes.clone()))
            };
            runs.extend(projected.code_runs().iter().map(rows));
        } else if projected.literals.is_some() {
            runs.extend(whole(Side::Values));
        }
        let cut = |(at, side, rows)| morsels(rows).map(move |rows| (at, side, rows));
        Self {
            morsels: runs.into_iter().flat_map(cut).collect(),
            projected,
            wanted,
        }
    }
}

impl<'a> Morsels<'a> for FactScan<'a> {
    fn count(&self) -> usize {
        self.morsels.len()
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let (projected, (layer, side, rows)) = (&self.projected, self.morsels[morsel].clone());
        let layer = &projected.projection.layers()[layer];
        let is_filtered = match side {
            Side::Outgoing => false,
            _ => projected.reads_literals() || side == Side::Values && projected.has_ranges(),
        };
        for rows in batches(rows, morsel) {
            let column = |is_wanted: bool| is_wanted.then(|| Vec::with_capacity(rows.len()));
            let (near, far) = (
                column(self.wanted.near),
                column(self.wanted.far || is_filtered),
            );
            let (keys, items) = if side == Side::Holders {
                (far, near)
            } else {
                (near, far)
            };
            let links = column(self.wanted.links);
            let mut read = Rows { keys, items, links };
            let len = layer.read(side, rows, &mut read);
            account(meter, len)?;
            let [keys, items, links] =
                [read.keys, read.items, read.links].map(Option::unwrap_or_default);
            let (near, far) = if side == Side::Holders {
                (items, keys)
            } else {
                (keys, items)
            };
            let mut facts = Facts {
                len,
                near,
                far: projected.column(side != Side::Outgoing, far),
                links,
                counts: Vec::new(),
            };
            if is_filtered {
                projected.retain_taken(&mut facts, side == Side::Holders, meter)?;
            }
            if offer(facts, meter, emit)?.is_break() {
                return Ok(Flow::Break(()));
            }
        }
        Ok(Flow::Continue(()))
    }
}

/// [`Scan::Nodes`](crate::Scan::Nodes), over the keys of one side.
pub(super) struct NodeScan<'r, 'a> {
    pub(super) projected: Arc<Projected<'a>>,
    pub(super) side: Side,
    pub(super) counted: bool,
    /// Counts the facts of each key, if the selector does not take them all.
    pub(super) filter: Option<&'r dyn Relation<'a>>,
}

impl<'a> Morsels<'a> for NodeScan<'_, 'a> {
    fn count(&self) -> usize {
        let runs = self.projected.projection.node_runs(self.side, BATCH_ROWS);
        runs.div_ceil(MORSEL_BATCHES)
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let projection = &self.projected.projection;
        let runs = projection.node_runs(self.side, BATCH_ROWS);
        for run in morsel * MORSEL_BATCHES..runs.min((morsel + 1) * MORSEL_BATCHES) {
            let counted = self.counted && self.filter.is_none();
            let (near, counts) = projection.nodes(self.side, BATCH_ROWS, run, counted);
            let mut whole = Facts {
                len: near.len(),
                near,
                counts,
                ..Facts::default()
            };
            for rows in batches(0..whole.len, run) {
                let mut facts = match rows.len() == whole.len {
                    true => std::mem::take(&mut whole),
                    false => whole.slice(rows),
                };
                account(meter, facts.len)?;
                if let Some(relation) = self.filter {
                    facts.counts =
                        relation.count(Direction::Forward, &facts.near, u32::MAX, meter)?;
                    facts.retain(&crate::rows_where(&facts.counts, |&count| count > 0));
                }
                if offer(facts, meter, emit)?.is_break() {
                    return Ok(Flow::Break(()));
                }
            }
        }
        Ok(Flow::Continue(()))
    }
}

/// [`Scan::Values`](crate::Scan::Values): a pass over the dictionary, which touches no subject.
pub(super) struct ValueScan<'a> {
    projected: Arc<Projected<'a>>,
    /// A layer, and codes there.
    morsels: Vec<(usize, Range<usize>)>,
}

impl<'a> ValueScan<'a> {
    pub(super) fn new(projected: Arc<Projected<'a>>) -> Self {
        let cut = |&(at, ref codes): &(usize, Range<u32>)| {
            morsels(codes.start as usize..codes.end as usize).map(move |codes| (at, codes))
        };
        Self {
            morsels: projected.code_runs().iter().flat_map(cut).collect(),
            projected,
        }
    }
}

impl<'a> Morsels<'a> for ValueScan<'a> {
    fn count(&self) -> usize {
        self.morsels.len()
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let (projected, (layer, codes)) = (&self.projected, self.morsels[morsel].clone());
        for start in codes.clone().step_by(BATCH_ROWS) {
            let codes = start as u32..codes.end.min(start + BATCH_ROWS) as u32;
            let counts = projected.projection.layers()[layer].holder_counts(codes.clone());
            account(meter, counts.len())?;
            let mut facts = Facts {
                len: counts.len(),
                far: projected.column(true, codes.collect()),
                counts,
                ..Facts::default()
            };
            if facts.counts.contains(&0) {
                facts.retain(&crate::rows_where(&facts.counts, |&count| count > 0));
            }
            projected.retain_taken(&mut facts, true, meter)?;
            if offer(facts, meter, emit)?.is_break() {
                return Ok(Flow::Break(()));
            }
        }
        Ok(Flow::Continue(()))
    }
}
