//! Operators that follow facts from the nodes of a batch.

use gindex::Id;
use gquery_graph::{Column, Facts, Flow, NO_NODE, Wanted, rows_where, steps};
use gquery_primitives::{Meter, Result};

use super::{MORE, Sink, forward};
use crate::batch::Vars;
use crate::operator::{Expand, Far, Repeats};
use crate::{Batch, Var, Way};

impl<'a> Way<'a> {
    /// Visits the facts of `nodes`, some nodes at a time, with places in `nodes` as their near ends.
    #[inline]
    pub(super) fn for_each_chunk(
        &self,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
        mut visit: impl FnMut(Facts<'a>, &mut Meter) -> Result<Flow>,
    ) -> Result<Flow> {
        let mut start = 0;
        while start < nodes.len() {
            let (mut facts, covered) =
                (self.relation).expand(self.direction, &nodes[start..], wanted, meter)?;
            if start > 0 {
                facts
                    .near
                    .iter_mut()
                    .for_each(|place| *place += start as u32);
            }
            start += covered;
            if facts.len > 0 {
                let bytes =
                    size_of_val(&*facts.near) + facts.far.bytes() + size_of_val(&*facts.links);
                meter.hold(bytes)?;
                let flow = visit(facts, meter);
                meter.release(bytes);
                forward!(flow);
            }
        }
        MORE
    }

    /// All facts of `nodes`, with places in `nodes` as their near ends. Their memory is not counted.
    pub fn facts(&self, nodes: &[Id], wanted: Wanted, meter: &mut Meter) -> Result<Facts<'a>> {
        let (mut all, mut held) = (Facts::default(), super::Held::default());
        let _ = self.for_each_chunk(nodes, wanted, meter, |facts, meter| {
            if all.len == 0 {
                all = facts;
            } else {
                held.grow(size_of_val(&*facts.near) + facts.far.bytes(), meter)?;
                all.append(facts);
            }
            MORE
        })?;
        held.release(meter);
        Ok(all)
    }

    pub(super) fn weigh(
        &self,
        mut batch: Batch<'a>,
        keep: &Vars,
        meter: &mut Meter,
    ) -> Result<Batch<'a>> {
        let counts =
            (self.relation).count(self.direction, &batch.nodes(self.from), u32::MAX, meter)?;
        batch.scale(counts.iter().map(|&count| count.into()));
        Ok(batch.retain(&rows_where(&counts, |&count| count > 0), keep))
    }
}

impl<'a> Expand<'a> {
    pub(super) fn run(
        &self,
        batch: Batch<'a>,
        keep: &Vars,
        meter: &mut Meter,
        next: Sink<'_, 'a>,
    ) -> Result<Flow> {
        let wanted = Wanted {
            near: true,
            far: self.is_distinct || !matches!(self.far, Far::Binds(var) if !keep.contains(var)),
            links: self.link.is_some(),
        };
        let nodes = batch.nodes(self.way.from);
        self.way
            .for_each_chunk(&nodes, wanted, meter, |mut facts, meter| {
                if let Far::Equals(var) = self.far {
                    facts.retain(&leading_to(&facts, &batch.get(var), meter)?);
                }
                if self.is_distinct {
                    drop_parallel(&mut facts);
                }
                let mut rows = batch.take(&facts.near, keep);
                if let (Far::Binds(var), true) = (self.far, wanted.far && facts.len > 0) {
                    rows.set(var, facts.far);
                }
                if let Some(var) = self.link {
                    rows.set(var, Column::Nodes(facts.links));
                }
                next(rows, meter)
            })
    }
}

/// The facts whose far end is the value that `ends` has for their row.
pub(super) fn leading_to<'a>(
    facts: &Facts<'a>,
    ends: &Column<'a>,
    meter: &mut Meter,
) -> Result<Vec<u32>> {
    let mut rows = facts.near.iter().map(|&row| row as usize);
    if let (Column::Nodes(far), Column::Nodes(ends)) = (&facts.far, ends) {
        return Ok(rows_where(far, |&node| {
            rows.next().is_some_and(|row| ends[row] == node)
        }));
    }
    meter.spend(steps::VALUE * facts.len as i64)?;
    let far = facts.far.clone().into_values();
    Ok(rows_where(&far, |value| {
        (rows.next()).is_some_and(|row| ends.get(row).compare(value).is_some_and(|it| it.is_eq()))
    }))
}

/// Keeps the first of the edges between two nodes, and no literal.
pub(crate) fn drop_parallel(facts: &mut Facts) {
    if !matches!(facts.far, Column::Nodes(_)) {
        facts.retain(&rows_where(&facts.far.nodes(), |&node| node != NO_NODE));
    }
    let (near, far) = (&facts.near, facts.far.nodes());
    let repeats = |at: usize| (near[at] == near[at - 1]) & (far[at] == far[at - 1]);
    if (1..facts.len).fold(false, |any, at| any | repeats(at)) {
        let kept = (0..facts.len).filter(|&at| at == 0 || !repeats(at));
        facts.retain(&Vec::from_iter(kept.map(|at| at as u32)));
    }
}

/// Edges as a row and a node in one number, so that they ascend, and a merge needs one comparison.
fn packed(facts: &Facts, first_row: u32) -> Vec<u64> {
    let far = facts.far.nodes();
    let pack = |(&row, &node): (&u32, &Id)| u64::from(row + first_row) << 32 | u64::from(node);
    facts.near.iter().zip(&*far).map(pack).collect()
}

/// Extends each row by the nodes that all of `ways` lead to, by merging their sorted neighbours.
pub(super) fn intersect<'a>(
    ways: &[Way<'a>],
    to: Var,
    repeats: Repeats,
    batch: &Batch<'a>,
    keep: &Vars,
    meter: &mut Meter,
    next: Sink<'_, 'a>,
) -> Result<Flow> {
    let nodes = Vec::from_iter(ways.iter().map(|way| batch.nodes(way.from)));
    ways[0].for_each_chunk(&nodes[0], Wanted::ENDS, meter, |facts, meter| {
        let mut common = packed(&facts, 0);
        for (way, nodes) in ways.iter().zip(&nodes).skip(1) {
            let (Some(&first), Some(&last)) = (common.first(), common.last()) else {
                return MORE;
            };
            // Rows that have dropped out are not followed.
            let (first, last) = ((first >> 32) as usize, (last >> 32) as usize);
            let mut live = vec![NO_NODE; last + 1 - first];
            (common.iter().map(|pair| (pair >> 32) as usize))
                .for_each(|row| live[row - first] = nodes[row]);
            let (mut rest, mut both) = (&common[..], Vec::new());
            let _ = way.for_each_chunk(&live, Wanted::ENDS, meter, |others, meter| {
                meter.spend(steps::batch(2 * others.len))?;
                let others = packed(&others, first as u32);
                merge(&mut rest, &others, repeats, &mut both, meter).and(MORE)
            })?;
            common = both;
        }
        let rows = Vec::from_iter(common.iter().map(|&pair| (pair >> 32) as u32));
        let found = Column::Nodes(common.iter().map(|&pair| pair as Id).collect());
        next(batch.take(&rows, keep).with(to, found), meter)
    })
}

/// Appends what is in both, once for each pair of parallel edges, and moves `left` past it.
fn merge(
    left: &mut &[u64],
    right: &[u64],
    repeats: Repeats,
    out: &mut Vec<u64>,
    meter: &mut Meter,
) -> Result<()> {
    let (mut a, mut b) = (0, 0);
    while let (Some(&own), Some(&other)) = (left.get(a), right.get(b)) {
        if own != other {
            // Which side is behind cannot be predicted, so there is no branch on it.
            a += usize::from(own < other);
            b += usize::from(other < own);
            continue;
        }
        let run = |items: &[u64]| items.iter().take_while(|&&item| item == own).count();
        let (owns, others) = (run(&left[a..]), run(&right[b..]));
        let copies = if repeats == Repeats::Ignored {
            1
        } else {
            owns * others
        };
        if copies > 1 {
            // Checked first, as a product can be far larger than both sides.
            let bytes = (out.len() + copies).saturating_mul(size_of::<u64>());
            meter.check_room(bytes)?;
            meter.spend(steps::batch(copies))?;
        }
        out.extend(std::iter::repeat_n(own, copies));
        (a, b) = (a + owns, b + others);
    }
    *left = &left[a..];
    Ok(())
}
