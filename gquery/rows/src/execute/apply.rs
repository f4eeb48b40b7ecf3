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
        let (mut has_partner, all) = (
            vec![false; batch.len()],
            Vec::from_iter(0..batch.len() as u32),
        );
        for branch in &self.branches {
            for rows in all.chunks(if branch.is_row_by_row { 1 } else { all.len() }) {
                let mut input = batch
                    .take(rows, &self.inputs)
                    .with(self.row, Column::Nodes(rows.to_vec()));
                input.weights.clear();
                let mut open = rows.len();
                let flow = stream(
                    engine,
                    &branch.operators,
                    input,
                    meter,
                    &mut |mut found, meter| {
                        let owners = match rows {
                            &[row] => vec![row; found.len()],
                            _ => found.remove(self.row).into_nodes(),
                        };
                        for &owner in &owners {
                            open -= usize::from(
                                !std::mem::replace(&mut has_partner[owner as usize], true)
                                    && open > 0,
                            );
                        }
                        if !self.kind.extends() {
                            return if open == 0 { ENOUGH } else { MORE };
                        }
                        let mut joined = batch.take(&owners, keep);
                        joined.zip(found, &self.outputs);
                        next(joined, meter)
                    },
                );
                forward!(flow.map(|flow| if self.kind.extends() {
                    flow
                } else {
                    Flow::Continue(())
                }));
            }
        }
        conclude(self.kind, batch, &has_partner, keep, meter, next)
    }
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
