//! Facts by way of a projection.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use gindex::projection::{Layer, Projection, Rows, Side};
use gindex::{Id, Snapshot};
use gquery_primitives::{Meter, Result};
use smallvec::{SmallVec, smallvec};

use super::account;
use super::typing::{self, FLOAT, GEOMETRY, INT, Reading, TAGGED};
use crate::value::Value;
use crate::{
    BATCH_ROWS, Column, Dictionary, Direction, Facts, Languages, Literals, Selector, Statistics,
    Wanted, steps,
};

/// So few literals are compared with the bounds of a range, rather than the bounds looked up.
const COMPARED_LITERALS_MAX: usize = 16;
/// A code is held against each of so few runs, rather than looked up among them.
const SCANNED_RUNS_MAX: usize = 4;

/// A projection, and what a selector takes of it.
pub(super) struct Projected<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) projection: Arc<Projection>,
    reading: &'static Reading,
    /// These two are unset where the projection has no such facts.
    pub(super) edges: bool,
    pub(super) literals: Option<Literals<'a>>,
    /// The codes whose values lie in the selector's ranges, ascending, each run with its layer.
    codes: OnceLock<CodeRuns>,
}

pub(super) type CodeRuns = SmallVec<[(usize, Range<u32>); 2]>;

impl<'a> Projected<'a> {
    pub(super) fn new(
        snapshot: &'a Snapshot,
        projection: Arc<Projection>,
        reading: &'static Reading,
        selector: &Selector<'a>,
    ) -> Arc<Self> {
        let mut literals = (selector.literals.as_ref())
            .filter(|_| projection.facts(Side::Values) > 0)
            .cloned();
        if projection.classes() & 1 << TAGGED == 0 {
            literals = literals.filter(|it| it.languages.admit(None));
            literals
                .iter_mut()
                .for_each(|it| it.languages = Languages::Any);
        }
        Arc::new(Self {
            snapshot,
            edges: selector.edges && projection.facts(Side::Outgoing) > 0,
            projection,
            reading,
            literals,
            codes: OnceLock::new(),
        })
    }

    /// Whether its codes alone do not tell if a literal is taken.
    pub(super) fn reads_literals(&self) -> bool {
        (self.literals.as_ref()).is_some_and(|it| it.tests_each() || it.languages != Languages::Any)
    }

    fn gives_terms(&self) -> bool {
        self.literals.as_ref().is_some_and(|it| it.as_terms)
    }

    /// What the literal that has `code` is read as.
    #[inline]
    pub(super) fn meaning(&self, code: u32) -> Value<'a> {
        (self.reading).decode(self.snapshot, self.projection.entry(code))
    }

    /// A column of what `value` makes of each of `codes`, for which it may read the log.
    fn read_each(&self, codes: &[u32], value: impl Fn(u32) -> Value<'a>) -> Vec<Value<'a>> {
        let links = codes.iter().map(|&code| self.projection.entry(code).link);
        self.snapshot.prefetch(links);
        codes.iter().map(|&code| value(code)).collect()
    }

    pub(super) fn has_ranges(&self) -> bool {
        self.literals.as_ref().is_some_and(|it| it.ranges.is_some())
    }

    pub(super) fn code_runs(&self) -> &CodeRuns {
        self.codes.get_or_init(|| {
            let layers = self.projection.layers().iter().enumerate();
            let runs = layers.flat_map(|(at, layer)| {
                (self.codes_in(layer).into_iter()).map(move |codes| (at, codes))
            });
            runs.filter(|(_, codes)| !codes.is_empty()).collect()
        })
    }

    fn codes_in(&self, layer: &Layer) -> SmallVec<[Range<u32>; 2]> {
        let Some(ranges) = self.literals.as_ref().map(|it| it.ranges.as_deref()) else {
            return SmallVec::new();
        };
        let Some(ranges) = ranges else {
            return smallvec![layer.codes()];
        };
        let mut rest = layer.codes();
        let find = |range: &crate::Range| {
            if let Some(cells) = range.cells() {
                return codes_of_cells(layer, cells);
            }
            let place = |code| range.place(&self.reading.decode(self.snapshot, layer.entry(code)));
            let start = first_code(rest.clone(), |code| place(code).is_ge());
            rest.start = first_code(start..rest.end, |code| place(code).is_gt());
            start..rest.start
        };
        ranges.iter().map(find).collect()
    }

    /// The number of literal facts that lie in the ranges.
    pub(super) fn literal_facts(&self) -> usize {
        if !self.has_ranges() {
            return self
                .literals
                .as_ref()
                .map_or(0, |_| self.projection.facts(Side::Values));
        }
        let facts = |(layer, codes): &(usize, Range<u32>)| {
            let layer = &self.projection.layers()[*layer];
            layer.facts_in(Side::Holders, layer.rows_of(codes.clone()))
        };
        self.code_runs().iter().map(facts).sum()
    }

    pub(super) fn statistics(&self) -> Statistics {
        let (projection, literals) = (&self.projection, self.literal_facts());
        let if_edges = |count: usize| if self.edges { count } else { 0 };
        let edges = if_edges(projection.facts(Side::Outgoing));
        let holders = projection.keys(Side::Values).min(literals);
        let values = projection.keys(Side::Holders).min(literals);
        Statistics {
            facts: (edges + literals) as u64,
            is_exact: !self.reads_literals(),
            subjects: (if_edges(projection.keys(Side::Outgoing)) + holders) as u64,
            objects: (if_edges(projection.keys(Side::Incoming)) + values) as u64,
            is_ordered: true,
            is_functional: match (edges, literals) {
                (0, _) => projection.is_functional(Side::Values),
                (_, 0) => projection.is_functional(Side::Outgoing),
                _ => false,
            },
            lacks_edges: edges == 0,
            lacks_literals: literals == 0,
            ends_exist: projection.ends_are_current(),
            ..Statistics::default()
        }
    }

    /// The side that has the facts in `direction`: `None` if they lie on two, or there are none.
    pub(super) fn only_side(&self, direction: Direction) -> Option<Side> {
        match (direction, self.edges, self.literals.is_some()) {
            (Direction::Backward, true, _) => Some(Side::Incoming),
            (Direction::Forward, true, false) => Some(Side::Outgoing),
            (Direction::Forward, false, true) => Some(Side::Values),
            _ => None,
        }
    }

    pub(super) fn expand(
        self: &Arc<Self>,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        match self.only_side(direction) {
            Some(side) => self.expand_side(side, nodes, BATCH_ROWS, wanted, meter),
            None if direction == Direction::Forward && self.edges => {
                let (edges, covered) =
                    self.expand_side(Side::Outgoing, nodes, BATCH_ROWS, wanted, meter)?;
                let nodes = &nodes[..covered];
                let (literals, _) =
                    self.expand_side(Side::Values, nodes, usize::MAX, wanted, meter)?;
                // The literals may have columns that were read only to filter or sort them.
                let literals = Facts {
                    far: if wanted.far {
                        literals.far
                    } else {
                        Column::Absent
                    },
                    links: if wanted.links {
                        literals.links
                    } else {
                        Vec::new()
                    },
                    ..literals
                };
                Ok((edges.merged(literals), covered))
            }
            None => Ok((Facts::default(), nodes.len())),
        }
    }

    fn expand_side(
        self: &Arc<Self>,
        side: Side,
        nodes: &[Id],
        facts_max: usize,
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        let has_literals = side == Side::Values;
        let is_filtered = has_literals && (self.has_ranges() || self.reads_literals());
        if has_literals && !is_filtered && wanted.far && !wanted.links && !self.gives_terms() {
            let nodes = &nodes[..nodes.len().min(facts_max)];
            if let Some(facts) = self.numbers(nodes) {
                meter.spend(steps::batch(nodes.len()))?;
                return account(meter, facts.len).map(|()| (facts, nodes.len()));
            }
        }
        // A list of literals lies in the order of its values, and is wanted in that of its links.
        let is_reordered = has_literals
            && (wanted.far || wanted.links)
            && !self.projection.is_functional(Side::Values);
        let room = nodes.len().clamp(8, BATCH_ROWS);
        let column = |is_wanted: bool| is_wanted.then(|| Vec::with_capacity(room));
        let mut rows = Rows {
            keys: column(true),
            items: column(wanted.far || is_filtered),
            links: column(wanted.links || is_reordered),
        };
        let covered = self.projection.expand(side, nodes, facts_max, &mut rows);
        let [near, items, links] =
            [rows.keys, rows.items, rows.links].map(Option::unwrap_or_default);
        meter.spend(steps::batch(covered))?;
        account(meter, near.len())?;
        let mut facts = Facts {
            len: near.len(),
            near,
            far: self.column(has_literals, items),
            links,
            counts: Vec::new(),
        };
        if is_filtered {
            self.retain_taken(&mut facts, false, meter)?;
        }
        if is_reordered {
            facts.sort_by_near_and_link();
        }
        Ok((facts, covered))
    }

    /// The literals of `nodes`, if the projection has them as a column of numbers.
    fn numbers(&self, nodes: &[Id]) -> Option<Facts<'a>> {
        let to_column = self.number_column()?;
        let (mut bits, are_present) = self.projection.bits_column(nodes)?;
        let mut near = Vec::from_iter(0..nodes.len() as u32);
        if !are_present
            .iter()
            .fold(true, |all, &is_present| all & is_present)
        {
            near = crate::rows_where(&are_present, |&is_present| is_present);
            bits = near.iter().map(|&row| bits[row as usize]).collect();
        }
        Some(Facts {
            len: near.len(),
            near,
            far: to_column(bits),
            ..Facts::default()
        })
    }

    /// How the bits of its literals make a column, if all are numbers of one kind.
    fn number_column(&self) -> Option<fn(Vec<u64>) -> Column<'a>> {
        match self.projection.classes() {
            classes if classes == 1 << INT => {
                Some(|bits| Column::Ints(bits.into_iter().map(|it| it as i64).collect()))
            }
            classes if classes == 1 << FLOAT => {
                Some(|bits| Column::Floats(bits.into_iter().map(f64::from_bits).collect()))
            }
            _ => None,
        }
    }

    pub(super) fn column(self: &Arc<Self>, has_codes: bool, items: Vec<u32>) -> Column<'a> {
        match has_codes {
            true => Column::Coded(items, self.clone()),
            false => Column::Nodes(items),
        }
    }

    /// Drops the literal facts that the selector does not take. With `are_in_range`, all are known
    /// to lie in its ranges.
    pub(super) fn retain_taken(
        &self,
        facts: &mut Facts<'a>,
        are_in_range: bool,
        meter: &mut Meter,
    ) -> Result<()> {
        let Column::Coded(codes, _) = &facts.far else {
            return Ok(());
        };
        let is_few = self.prefers_comparing(codes.len());
        let checks_ranges = self.has_ranges() && !are_in_range;
        if !checks_ranges && !self.reads_literals() {
            return Ok(());
        }
        let mut kept = match (checks_ranges && !is_few).then(|| &self.code_runs()[..]) {
            None => Vec::from_iter(0..codes.len() as u32),
            Some([(_, run)]) => crate::rows_where(codes, |code| {
                code.wrapping_sub(run.start) < run.end - run.start
            }),
            Some(runs) if runs.len() <= SCANNED_RUNS_MAX => crate::rows_where(codes, |code| {
                (runs.iter()).fold(false, |is_in, (_, run)| is_in | run.contains(code))
            }),
            Some(runs) => crate::rows_where(codes, |code| {
                let reaching = runs.partition_point(|(_, run)| run.end <= *code);
                runs.get(reaching)
                    .is_some_and(|(_, run)| run.contains(code))
            }),
        };
        if self.reads_literals() || checks_ranges && is_few {
            // Rows of one literal often come together, and a search is costly.
            let (mut last, mut len) = ((u32::MAX, false), 0);
            for at in 0..kept.len() {
                let code = codes[kept[at] as usize];
                if code != last.0 {
                    last = (code, self.takes(code, meter)?);
                }
                kept[len] = kept[at];
                len += usize::from(last.1);
            }
            kept.truncate(len);
        }
        facts.retain(&kept);
        Ok(())
    }

    /// Whether the selector takes the literal that has `code`.
    pub(super) fn takes(&self, code: u32, meter: &mut Meter) -> Result<bool> {
        let (entry, Some(literals)) = (self.projection.entry(code), &self.literals) else {
            return Ok(false);
        };
        meter.spend(steps::RECORD)?;
        if literals.languages == Languages::Untagged && !literals.tests_values() {
            return Ok(entry.class != TAGGED);
        }
        if let (GEOMETRY, Some(region), None) = (entry.class, &literals.region, &literals.search)
            && literals.languages.admit(None)
            && let Some(is_taken) = region.admits_cell(entry.bits)
        {
            return meter.spend(steps::ARC).map(|()| is_taken);
        }
        let text = || self.snapshot.value(entry.link).unwrap_or_default();
        literals.admit(text, &self.reading.decode(self.snapshot, entry), meter)
    }

    /// The counts, where the lengths of lists or a column of codes tell them.
    pub(super) fn degrees(&self, direction: Direction, nodes: &[Id]) -> Option<Vec<u32>> {
        let side = self.only_side(direction)?;
        if side != Side::Values || !self.has_ranges() && !self.reads_literals() {
            return Some(self.projection.degrees(side, nodes));
        } else if self.reads_literals() || self.prefers_comparing(nodes.len()) {
            return None;
        }
        let runs = Some(self.code_runs()).filter(|runs| runs.len() <= SCANNED_RUNS_MAX)?;
        let (codes, mut counts) = (self.projection.code_column(nodes)?, vec![0; nodes.len()]);
        for (_, run) in runs {
            let is_in = |code: u32| code.wrapping_sub(run.start) < run.end - run.start;
            (counts.iter_mut().zip(&codes))
                .for_each(|(count, &code)| *count |= u32::from(is_in(code)));
        }
        Some(counts)
    }

    fn prefers_comparing(&self, literals: usize) -> bool {
        literals <= COMPARED_LITERALS_MAX && self.codes.get().is_none()
    }
}

/// The codes of the geometries in `cells`. No literal is read.
fn codes_of_cells(layer: &Layer, cells: Range<u64>) -> Range<u32> {
    // Geometries sort after all other literals. Each search is over all codes, so that those for
    // neighbouring cells take the same way, and find it in the processor's cache.
    let first_reaching = |cell| {
        first_code(layer.codes(), |code| {
            let entry = layer.entry(code);
            entry.class == GEOMETRY && entry.bits >= cell
        })
    };
    first_reaching(cells.start)..first_reaching(cells.end)
}

/// The first of `codes` for which `is_past` holds, given that it then holds for the rest.
fn first_code(codes: Range<u32>, is_past: impl Fn(u32) -> bool) -> u32 {
    // A range is often one value, or has no end. Either is settled here.
    let (mut low, mut high) = (codes.start, codes.end);
    if codes.is_empty() || !is_past(high - 1) {
        return high;
    }
    let mut probe = (low + 1).min(high - 1);
    while low < high {
        match is_past(probe) {
            true => high = probe,
            false => low = probe + 1,
        }
        probe = low + (high - low) / 2;
    }
    low
}

impl<'a> Dictionary<'a> for Projected<'a> {
    fn size(&self) -> usize {
        let last = self.projection.layers().last();
        last.map_or(0, |layer| layer.codes().end as usize)
    }

    #[inline]
    fn value(&self, code: u32) -> Value<'a> {
        match self.gives_terms() {
            true => typing::term(self.snapshot, self.projection.entry(code).link),
            false => self.meaning(code),
        }
    }

    fn decode(&self, codes: &[u32]) -> Column<'a> {
        match self.gives_terms() {
            true => self.read_each(codes, |code| self.value(code)).into(),
            false => self.meanings(codes),
        }
    }

    fn has_one_annotation(&self) -> bool {
        self.projection.uniformity().has_one_right
    }

    fn meanings(&self, codes: &[u32]) -> Column<'a> {
        let first = self.projection.layers()[0].bits();
        let bits = codes.iter().map(|&code| match first.get(code as usize) {
            Some(&bits) => bits,
            None => self.projection.entry(code).bits,
        });
        match self.number_column() {
            Some(to_column) => to_column(bits.collect()),
            None => Column::Values(self.read_each(codes, |code| self.meaning(code))),
        }
    }
}
