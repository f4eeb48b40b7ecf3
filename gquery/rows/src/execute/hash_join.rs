//! Joins on equal values. The other side is run and hashed once, when the first row comes.

use std::borrow::Cow;

use gquery_graph::{Column, Flow};
use gquery_primitives::{Meter, Result};

use super::apply::conclude;
use super::group::{Groups, NO_GROUP};
use super::{Sink, collect, forward};
use crate::batch::Vars;
use crate::operator::HashJoin;
use crate::{Batch, Engine};

/// What a hashed row takes besides its columns: its group, its place in that, and perhaps a start.
const ROW_BYTES: usize = 3 * size_of::<u32>();

/// The hashed side of a join. Its memory stays counted until its plan has run.
pub(crate) struct JoinTable<'a> {
    rows: Batch<'a>,
    groups: Groups<'a>,
    /// The rows, group after group, and where each group starts among them.
    members: Vec<u32>,
    starts: Vec<u32>,
}

impl JoinTable<'_> {
    /// The memory that is counted for it.
    pub(crate) fn bytes(&self) -> usize {
        self.rows.bytes() + self.rows.len() * ROW_BYTES + self.groups.held.0
    }
}

impl<'a> HashJoin<'a> {
    fn keys(
        &self,
        side: usize,
        engine: &Engine<'a>,
        batch: &Batch<'a>,
        meter: &mut Meter,
    ) -> Result<Vec<Column<'a>>> {
        (self.keys.iter())
            .map(|pair| pair[side].evaluate(engine.source, batch, meter))
            .collect()
    }

    /// The stage calls this before it starts threads, so that they do not each hash the other side.
    pub(super) fn table(&self, engine: &Engine<'a>, meter: &mut Meter) -> Result<&JoinTable<'a>> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let rows = collect(engine, &self.build, Batch::new(1), meter)?;
        meter.hold(rows.len() * ROW_BYTES)?;
        let (mut groups, mut numbers) =
            (Groups::new(self.keys.len()), Vec::with_capacity(rows.len()));
        for start in (0..rows.len()).step_by(engine.options.batch_rows) {
            let batch = rows.slice(
                start
                    ..rows
                        .len()
                        .min(start.saturating_add(engine.options.batch_rows)),
            );
            let keys = self.keys(1, engine, &batch, meter)?;
            numbers.extend(
                groups
                    .insert(keys.iter().map(Cow::Borrowed), batch.len(), meter)?
                    .0,
            );
        }
        // A counting sort, which leaves each group's start where its end was.
        let (mut starts, mut members) = (vec![0; groups.len() + 1], vec![0; rows.len()]);
        numbers
            .iter()
            .for_each(|&group| starts[group as usize] += 1);
        (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
        for (row, &group) in numbers.iter().enumerate().rev() {
            starts[group as usize] -= 1;
            members[starts[group as usize] as usize] = row as u32;
        }
        let mut own = Some(JoinTable {
            rows,
            groups,
            members,
            starts,
        });
        let table = self.table.get_or_init(|| own.take().expect("it runs once"));
        // Within an inner plan, another thread may have been faster.
        meter.release(own.map_or(0, |spare| spare.bytes()));
        Ok(table)
    }

    pub(super) fn run(
        &self,
        engine: &Engine<'a>,
        batch: Batch<'a>,
        keep: &Vars,
        meter: &mut Meter,
        next: Sink<'_, 'a>,
    ) -> Result<Flow> {
        let table = self.table(engine, meter)?;
        let groups =
            table
                .groups
                .find(&self.keys(0, engine, &batch, meter)?, batch.len(), meter)?;
        if self.kind.extends() {
            let partners = groups
                .iter()
                .zip(0..)
                .filter(|(group, _)| **group != NO_GROUP);
            let mut pairs = partners.flat_map(|(&group, row)| {
                let members = table.starts[group as usize] as usize
                    ..table.starts[group as usize + 1] as usize;
                table.members[members]
                    .iter()
                    .map(move |&member| (row, member))
            });
            loop {
                let some = pairs.by_ref().take(engine.options.batch_rows.min(1 << 20));
                let (own, others): (Vec<u32>, Vec<u32>) = some.unzip();
                if own.is_empty() {
                    break;
                }
                let mut joined = batch.take(&own, keep);
                joined.zip(table.rows.take(&others, &self.outputs), &self.outputs);
                forward!(next(joined, meter));
            }
        }
        let has_partner = Vec::from_iter(groups.iter().map(|&group| group != NO_GROUP));
        conclude(self.kind, batch, &has_partner, keep, meter, next)
    }
}
