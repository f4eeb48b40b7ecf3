//! [`Scan::ByValue`](crate::Scan::ByValue): a merge of the layers' typed orders.

use std::ops::Range;
use std::sync::Arc;

use gindex::Id;
use gindex::projection::Layer;
use gquery_primitives::{Meter, Result};
use smallvec::SmallVec;

use super::account;
use super::projected::Projected;
use super::scans::FIRST_BATCH_ROWS;
use crate::{BATCH_ROWS, Emit, Facts, Flow, Morsels, steps};

pub(super) struct OrderedScan<'a> {
    pub(super) projected: Arc<Projected<'a>>,
    pub(super) descending: bool,
    pub(super) links: bool,
}

/// What is left to read of one layer.
struct Cursor<'p> {
    layer: &'p Layer,
    /// Runs of codes that are not empty. The next is last.
    runs: SmallVec<[Range<u32>; 1]>,
}

/// What is left of the subjects of one literal.
struct Holders<'p> {
    layer: &'p Layer,
    code: u32,
    rows: Range<usize>,
}

impl Cursor<'_> {
    fn peek(&self, descending: bool) -> Option<u32> {
        let run = self.runs.last()?;
        Some(if descending { run.end - 1 } else { run.start })
    }

    /// Takes the next code, and those that stand for an equal value.
    fn take_equal(&mut self, descending: bool) -> Range<u32> {
        let Some(run) = self.runs.last_mut() else {
            return 0..0;
        };
        let starts_value = |&code: &u32| !self.layer.ties_with_previous(code);
        let taken = if descending {
            let start = run.clone().rfind(starts_value).unwrap_or(run.start);
            start..std::mem::replace(&mut run.end, start)
        } else {
            let end = run.clone().skip(1).find(starts_value).unwrap_or(run.end);
            std::mem::replace(&mut run.start, end)..end
        };
        if run.start == run.end {
            self.runs.pop();
        }
        taken
    }
}

impl Holders<'_> {
    /// The next subject, past the rows that the state lacks.
    #[inline]
    fn peek(&mut self) -> Option<Id> {
        while !self.rows.is_empty() {
            match self.layer.holder(self.rows.start) {
                Some(subject) => return Some(subject),
                None => self.rows.start += 1,
            }
        }
        None
    }
}

impl<'a> OrderedScan<'a> {
    fn cursors(&self) -> SmallVec<[Cursor<'_>; 2]> {
        let by_layer = self.projected.code_runs().chunk_by(|a, b| a.0 == b.0);
        let cursors = by_layer.map(|runs| {
            let layer = &self.projected.projection.layers()[runs[0].0];
            let mut runs = SmallVec::from_iter(runs.iter().map(|(_, codes)| codes.clone()));
            if !self.descending {
                runs.reverse();
            }
            Cursor { layer, runs }
        });
        cursors.collect()
    }

    /// Moves the cursors past the next value, and puts the literals that have it into `tied`.
    fn next_value<'p>(
        &self,
        cursors: &mut SmallVec<[Cursor<'p>; 2]>,
        tied: &mut Vec<Holders<'p>>,
        meter: &mut Meter,
    ) -> Result<()> {
        let (projected, descending) = (&*self.projected, self.descending);
        let head = |cursor: &Cursor| cursor.peek(descending).map(|code| projected.meaning(code));
        let mut heads = SmallVec::<[_; 4]>::new();
        if cursors.len() > 1 {
            heads.extend(cursors.iter().map(head));
        }
        let first = if descending {
            heads.iter().max()
        } else {
            heads.iter().min()
        };
        for (at, cursor) in cursors.iter_mut().enumerate() {
            if heads.get(at) != first {
                continue;
            }
            for code in cursor.take_equal(descending) {
                meter.spend(steps::VALUE)?;
                if !projected.reads_literals() || projected.takes(code, meter)? {
                    let (layer, rows) = (cursor.layer, cursor.layer.rows_of(code..code + 1));
                    tied.push(Holders { layer, code, rows });
                }
            }
        }
        cursors.retain(|cursor| !cursor.runs.is_empty());
        Ok(())
    }
}

impl<'a> Morsels<'a> for OrderedScan<'a> {
    fn count(&self) -> usize {
        1
    }

    fn read(&self, _: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let (mut cursors, mut tied) = (self.cursors(), Vec::new());
        let mut room = FIRST_BATCH_ROWS;
        loop {
            let [mut near, mut codes] = [(); 2].map(|()| Vec::with_capacity(room));
            let mut links = Vec::new();
            while near.len() < room && !(tied.is_empty() && cursors.is_empty()) {
                let heads = tied
                    .iter_mut()
                    .filter_map(|it: &mut Holders| Some((it.peek()?, it)));
                let Some((subject, holders)) = heads.min_by_key(|(subject, _)| *subject) else {
                    tied.clear();
                    self.next_value(&mut cursors, &mut tied, meter)?;
                    continue;
                };
                near.push(subject);
                codes.push(holders.code);
                if self.links {
                    links.push(holders.layer.holder_link(holders.code, holders.rows.start));
                }
                holders.rows.start += 1;
                meter.spend(tied.len() as i64)?;
            }
            if near.is_empty() {
                return Ok(Flow::Continue(()));
            }
            account(meter, near.len())?;
            let facts = Facts {
                len: near.len(),
                near,
                far: self.projected.column(true, codes),
                links,
                counts: Vec::new(),
            };
            if emit(facts, meter)?.is_break() {
                return Ok(Flow::Break(()));
            }
            room = BATCH_ROWS.min(2 * room);
        }
    }
}
