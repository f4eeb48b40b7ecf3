//! Sorts, and keeps a page. With a limit it holds little more than the page.

use std::cmp::Ordering;

use gquery_graph::{Column, NO_NODE, Source, Value, rows_where, steps};
use gquery_primitives::{Meter, Result};

use super::Held;
use crate::batch::Vars;
use crate::{Batch, Ranking, Sort, SortKey, Var};

/// With a limit, the rows are cut down to it whenever they are this many beyond twice that.
const SLACK_ROWS: usize = 256;

pub(super) struct Sorter<'o, 'a> {
    sort: &'o Sort<'a>,
    ranking: Ranking,
    /// What later operators read, and what the rows are first ordered by.
    keep: Vars,
    rows: Batch<'a>,
    /// The same rows, with the nth key as the nth variable.
    keys: Batch<'a>,
    /// For each row, a number that never contradicts the order of the first key.
    prefixes: Vec<u64>,
    /// No row with a greater prefix can be on the page.
    cutoff: u64,
    held: Held,
}

impl SortKey<'_> {
    #[inline]
    fn prefix(&self, ranking: Ranking, value: &Value) -> u64 {
        match (value, self.nulls_first) {
            (Value::Null, true) => 0,
            (Value::Null, false) => u64::MAX,
            _ if self.descending => !ranking.prefix(value),
            _ => ranking.prefix(value),
        }
    }

    fn prefixes(&self, ranking: Ranking, column: &Column) -> Vec<u64> {
        match column {
            Column::Ints(numbers) => numbers
                .iter()
                .map(|&it| self.prefix(ranking, &Value::Int(it)))
                .collect(),
            Column::Floats(numbers) => numbers
                .iter()
                .map(|&it| self.prefix(ranking, &Value::Float(it)))
                .collect(),
            Column::Values(values) => values
                .iter()
                .map(|value| self.prefix(ranking, value))
                .collect(),
            _ => (0..column.len())
                .map(|row| self.prefix(ranking, &column.get(row)))
                .collect(),
        }
    }

    #[inline]
    fn compare(&self, ranking: Ranking, column: &Column, a: usize, b: usize) -> Ordering {
        let (ordering, has_null) = match column {
            Column::Nodes(nodes) => (nodes[a].cmp(&nodes[b]), nodes[a].max(nodes[b]) == NO_NODE),
            Column::Ints(numbers) => (numbers[a].cmp(&numbers[b]), false),
            Column::Values(it) => (
                ranking.order(&it[a], &it[b]),
                it[a].is_null() || it[b].is_null(),
            ),
            _ => (column.get(a).order(&column.get(b)), false),
        };
        let is_reversed = if has_null {
            self.nulls_first
        } else {
            self.descending
        };
        if is_reversed {
            ordering.reverse()
        } else {
            ordering
        }
    }
}

impl<'o, 'a> Sorter<'o, 'a> {
    pub(super) fn new(sort: &'o Sort<'a>, ranking: Ranking, keep: &Vars) -> Self {
        let mut keep = keep.clone();
        keep.extend(sort.within);
        Self {
            sort,
            ranking,
            keep,
            rows: Batch::default(),
            keys: Batch::default(),
            prefixes: Vec::new(),
            cutoff: u64::MAX,
            held: Held::default(),
        }
    }

    pub(super) fn fork(&self) -> Self {
        Self {
            cutoff: self.cutoff,
            ..Self::new(self.sort, self.ranking, &self.keep)
        }
    }

    pub(super) fn push(
        &mut self,
        source: &'a dyn Source,
        mut batch: Batch<'a>,
        meter: &mut Meter,
    ) -> Result<()> {
        let by = self.sort.keys.iter().map(|key| &key.by);
        batch = super::evaluate::prefetch(by, source, batch, meter)?;
        if batch.is_empty() {
            return Ok(());
        }
        let (mut keys, mut prefixes) = (Batch::new(batch.len()), vec![0; batch.len()]);
        for (key, place) in self.sort.keys.iter().zip(0..) {
            let mut column = key.by.evaluate(source, &batch, meter)?.into_decoded();
            if place == 0 {
                // The other keys are computed only for the rows that the first lets through.
                prefixes = key.prefixes(self.ranking, &column);
                if self.cutoff < u64::MAX {
                    let rows = rows_where(&prefixes, |&prefix| prefix <= self.cutoff);
                    if rows.is_empty() {
                        return Ok(());
                    }
                    prefixes = rows.iter().map(|&row| prefixes[row as usize]).collect();
                    (column, keys) = (column.take(&rows), Batch::new(rows.len()));
                    batch = batch.take(&rows, &batch.variables().0);
                }
            }
            keys.set(Var(place), column);
        }
        let batch = batch.project(&self.keep);
        // Each row also takes a prefix, and an entry while they are sorted.
        self.held
            .grow(batch.bytes() + keys.bytes() + 24 * batch.len(), meter)?;
        self.rows.append(batch);
        self.keys.append(keys);
        self.prefixes.append(&mut prefixes);
        match self.sort.page.end().filter(|_| self.sort.within.is_none()) {
            Some(end) if self.rows.len() > end.saturating_mul(2).saturating_add(SLACK_ROWS) => {
                self.cut(end, meter)
            }
            _ => Ok(()),
        }
    }

    /// Keeps the first `end` rows of the order.
    fn cut(&mut self, end: usize, meter: &mut Meter) -> Result<()> {
        meter.spend(steps::VALUE * self.rows.len() as i64)?;
        let mut entries = self.entries();
        let (_, &mut (first_dropped, _), _) =
            entries.select_nth_unstable_by(end, |a, b| self.compare(a, b));
        let rows = Vec::from_iter(entries[..end].iter().map(|&(_, row)| row));
        self.cutoff = self.cutoff.min(first_dropped);
        self.prefixes = entries[..end].iter().map(|&(prefix, _)| prefix).collect();
        self.rows = self.rows.take(&rows, &self.keep);
        self.keys = self.keys.take(&rows, &self.keys.variables().0);
        self.held
            .resize(self.rows.bytes() + self.keys.bytes() + 24 * end, meter)
    }

    fn entries(&self) -> Vec<(u64, u32)> {
        self.prefixes.iter().copied().zip(0..).collect()
    }

    #[inline]
    fn compare(&self, a: &(u64, u32), b: &(u64, u32)) -> Ordering {
        a.0.cmp(&b.0).then_with(|| {
            let keys = self.sort.keys.iter().zip(0..);
            let mut orderings = keys.filter_map(|(key, place)| {
                Some(key.compare(
                    self.ranking,
                    self.keys.column(Var(place))?,
                    a.1 as usize,
                    b.1 as usize,
                ))
            });
            orderings.find(|it| it.is_ne()).unwrap_or(Ordering::Equal)
        })
    }

    pub(super) fn merge(&mut self, mut other: Self) {
        self.rows.append(other.rows);
        self.keys.append(other.keys);
        self.prefixes.append(&mut other.prefixes);
        self.held.0 += other.held.0;
    }

    pub(super) fn finish(self, meter: &mut Meter) -> Result<Batch<'a>> {
        let (mut entries, mut rows) = (self.entries(), Vec::new());
        let owners = self.sort.within.map(|var| self.rows.nodes(var));
        let owner = |entry: &(u64, u32)| owners.as_ref().map_or(0, |it| it[entry.1 as usize]);
        if !entries.is_sorted_by_key(owner) {
            meter.spend(steps::sort(entries.len()))?;
            entries.sort_by_key(owner);
        }
        for list in entries.chunk_by_mut(|a, b| owner(a) == owner(b)) {
            let page = self.sort.page.of(list.len());
            if 2 * page.end < list.len() {
                meter.spend(steps::VALUE * list.len() as i64)?;
                list.select_nth_unstable_by(page.end, |a, b| self.compare(a, b));
                self.sort_in_pieces(&mut list[..page.end], meter)?;
            } else {
                self.sort_in_pieces(list, meter)?;
            }
            rows.extend(list[page].iter().map(|&(_, row)| row));
        }
        let sorted = self.rows.take(&rows, &self.keep);
        self.held.release(meter);
        Ok(sorted)
    }

    /// Halves a long list around its median first, so that limits are looked at in between.
    fn sort_in_pieces(&self, list: &mut [(u64, u32)], meter: &mut Meter) -> Result<()> {
        const PIECE_ROWS_MAX: usize = 1 << 16;
        if list.len() <= PIECE_ROWS_MAX {
            meter.spend(steps::sort(2 * list.len()))?;
            list.sort_unstable_by(|a, b| self.compare(a, b));
            return Ok(());
        }
        meter.spend(list.len() as i64)?;
        let (before, _, after) =
            list.select_nth_unstable_by(list.len() / 2, |a, b| self.compare(a, b));
        self.sort_in_pieces(before, meter)?;
        self.sort_in_pieces(after, meter)
    }
}
