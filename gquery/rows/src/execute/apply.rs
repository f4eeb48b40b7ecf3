//! Joins each row with what an inner plan makes of it: optional, semi and anti joins, and unions.
//!
//! The inner plan gets a whole batch at once, with each row's number in a variable of its own. That
//! number comes out again with the results, and says whose they are.

use gquery_graph::{Column, Flow, rows_where};
use gquery_primitives::{Meter, Result};

use super::evaluate::of_truths;
use super::{ENOUGH, MORE, Sink, forward, stream};
use crate::batch::Vars;
use crate::operator::Apply;
use crate::{Batch, Engine, JoinKind};

impl<'a> Apply<'a> {
    pub(super) fn run(
        &self,
        engine: &Engine<'a>,
        batch: Batch<'a>,
        keep: &Vars,
        meter: &mut Meter,
        next: Sink<'_, 'a>,
    ) -> Result<Flow> {
        let mut has_partner = vec![false; batch.len()];
        let keeps_order = self.kind == JoinKind::Optional
            && matches!(&self.branches[..], [only] if only.keeps_order);
        // With `keeps_order`, the rows before this one have been passed on.
        let mut done = 0;
        let mut join = |owners: &[u32], found: Batch<'a>, meter: &mut Meter| {
            let (rows, places) = match keeps_order {
                true => with_gaps_filled(owners, &mut done),
                false => (owners.to_vec(), Vec::new()),
            };
            let mut joined = batch.take(&rows, keep);
            joined.zip(found.spread(&places, rows.len()), &self.outputs);
            next(joined, meter)
        };
        forward!(self.find_partners(engine, &batch, &mut has_partner, meter, &mut join));
        has_partner[..done as usize].fill(true);
        conclude(self.kind, batch, &has_partner, keep, meter, next)
    }

    /// Notes which rows have a partner. If the join extends them, `visit` gets those with their rows.
    pub(super) fn find_partners(
        &self,
        engine: &Engine<'a>,
        batch: &Batch<'a>,
        has_partner: &mut [bool],
        meter: &mut Meter,
        visit: Visit<'_, 'a>,
    ) -> Result<Flow> {
        let all = Vec::from_iter(0..batch.len() as u32);
        for branch in &self.branches {
            for rows in all.chunks(if branch.is_row_by_row {
                1
            } else {
                all.len().max(1)
            }) {
                let mut input =
                    (batch.take(rows, &self.inputs)).with(self.row, Column::Nodes(rows.to_vec()));
                input.weights.clear();
                let mut open = rows.len();
                let sink: Sink = &mut |mut found, meter| {
                    let owners = match rows {
                        &[row] => vec![row; found.len()],
                        _ => found.remove(self.row).into_nodes(),
                    };
                    for &owner in &owners {
                        let is_first = !std::mem::replace(&mut has_partner[owner as usize], true);
                        open -= usize::from(is_first && open > 0);
                    }
                    match self.kind.extends() {
                        true => visit(&owners, found, meter),
                        false if open == 0 => ENOUGH,
                        false => MORE,
                    }
                };
                let flow = stream(engine, &branch.operators, input, meter, sink)?;
                if flow.is_break() && self.kind.extends() {
                    return ENOUGH;
                }
            }
        }
        MORE
    }
}

type Visit<'v, 'a> = &'v mut dyn FnMut(&[u32], Batch<'a>, &mut Meter) -> Result<Flow>;

/// The ascending `owners`, among the rows from `done` on that they skip; and their places there.
fn with_gaps_filled(owners: &[u32], done: &mut u32) -> (Vec<u32>, Vec<u32>) {
    debug_assert!(owners.is_sorted() && owners.iter().all(|&it| it + 1 >= *done));
    let (mut rows, mut places) = (Vec::new(), Vec::new());
    for &owner in owners {
        rows.extend(*done..owner);
        places.push(rows.len() as u32);
        rows.push(owner);
        *done = owner + 1;
    }
    (rows, places)
}

/// Passes on the rows of a join that stay as they are, once it is known which have a partner.
pub(super) fn conclude<'a>(
    kind: JoinKind,
    batch: Batch<'a>,
    has_partner: &[bool],
    keep: &Vars,
    meter: &mut Meter,
    next: Sink<'_, 'a>,
) -> Result<Flow> {
    let rows = match kind {
        JoinKind::Inner => return MORE,
        JoinKind::Mark(var) => batch
            .project(keep)
            .with(var, of_truths(has_partner.iter().map(|&it| Some(it)))),
        _ => batch.retain(
            &rows_where(has_partner, |&has| has == (kind == JoinKind::Semi)),
            keep,
        ),
    };
    next(rows, meter)
}
