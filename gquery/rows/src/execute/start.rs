//! Where rows come from: scans, and lists of candidates.
//!
//! Which scan serves is decided only here, when the relation has been prepared and its statistics
//! are as exact as they will get.

use gindex::Id;
use gquery_graph::{Column, Direction, Facts, Flow, Morsels, Rel, Scan, Wanted, steps};
use gquery_primitives::{Error, Label, Meter, Result};

use super::{ENOUGH, MORE, Sink};
use crate::node_set::NodeSetBuilder;
use crate::operator::{Candidates, Repeats, Start};
use crate::{Batch, Engine, Var, Way};

/// The rows of a [`Start`], in morsels.
pub(super) enum Started<'o, 'a> {
    Scan(Box<dyn Morsels<'a> + 'o>, Binding),
    /// Its morsels have so many rows.
    Table(Batch<'a>, usize),
}

/// The variables that the parts of scanned facts go to.
#[derive(Clone, Copy, Default)]
pub(super) struct Binding {
    near: Option<Var>,
    far: Option<Var>,
    link: Option<Var>,
    /// Whether their counts become weights.
    is_weighted: bool,
}

impl Binding {
    fn batch<'a>(self, facts: Facts<'a>) -> Batch<'a> {
        let mut batch = Batch::new(facts.len);
        let columns = [
            Column::Nodes(facts.near),
            facts.far,
            Column::Nodes(facts.links),
        ];
        for (var, column) in [self.near, self.far, self.link].into_iter().zip(columns) {
            if let Some(var) = var {
                batch.set(var, column);
            }
        }
        if self.is_weighted {
            batch.scale(facts.counts.into_iter().map(u64::from));
        }
        batch
    }
}

impl<'a> Started<'_, 'a> {
    fn of_table(engine: &Engine, table: Batch<'a>) -> Self {
        Self::Table(table, engine.options.batch_rows)
    }

    /// One row that stands for `count`.
    fn of_count(engine: &Engine, count: u64) -> Self {
        let mut row = Batch::new(usize::from(count > 0));
        row.weights.resize(row.len(), count);
        Self::of_table(engine, row)
    }

    pub(super) fn count(&self) -> usize {
        match self {
            Self::Scan(morsels, _) => morsels.count(),
            Self::Table(table, rows) => table.len().div_ceil(*rows),
        }
    }

    pub(super) fn read(
        &self,
        morsel: usize,
        meter: &mut Meter,
        sink: Sink<'_, 'a>,
    ) -> Result<Flow> {
        match self {
            Self::Scan(morsels, binding) => morsels.read(morsel, meter, &mut |facts, meter| {
                sink(binding.batch(facts), meter)
            }),
            Self::Table(table, rows) => {
                let start = morsel * rows;
                sink(
                    table.slice(start..table.len().min(start.saturating_add(*rows))),
                    meter,
                )
            }
        }
    }
}

impl<'a> Start<'a> {
    pub(super) fn open(&self, engine: &Engine<'a>, meter: &mut Meter) -> Result<Started<'_, 'a>> {
        match *self {
            Self::Facts {
                ref relation,
                subject,
                object,
                link,
                repeats,
            } => {
                let binding = Binding {
                    near: subject,
                    far: object,
                    link,
                    is_weighted: false,
                };
                open_facts(engine, relation, binding, repeats, meter)
            }
            Self::Nodes {
                var,
                ref candidates,
                is_ordered,
                is_counted,
            } => {
                if let Candidates::Ends(way, facts_min) = candidates
                    && let Some(started) =
                        open_ends(engine, way, *facts_min, is_ordered, is_counted, meter)?
                {
                    return Ok(started);
                }
                Ok(Started::of_table(
                    engine,
                    Batch::of_nodes(var, candidates.list(meter)?),
                ))
            }
            Self::Leaders(ref leaders) => {
                Ok(Started::of_table(engine, leaders.find(engine, meter)?))
            }
        }
    }
}

/// Readies `relation` for a scan of all its facts.
fn prepare(relation: &Rel, meter: &mut Meter) -> Result<gquery_graph::Statistics> {
    let statistics = relation.statistics();
    if statistics.is_exact {
        return Ok(statistics);
    }
    relation.prepare(statistics.facts, meter)?;
    Ok(relation.statistics())
}

pub(super) fn scan_facts<'o, 'a>(
    relation: &'o Rel<'a>,
    wanted: Wanted,
    meter: &mut Meter,
) -> Result<Box<dyn Morsels<'a> + 'o>> {
    let unserved = || Error::new(Label::System, "the source cannot scan a predicate");
    relation
        .scan(Scan::Facts(wanted), meter)?
        .ok_or_else(unserved)
}

fn open_facts<'o, 'a>(
    engine: &Engine,
    relation: &'o Rel<'a>,
    binding: Binding,
    repeats: Repeats,
    meter: &mut Meter,
) -> Result<Started<'o, 'a>> {
    if repeats != Repeats::Listed && binding.link.is_none() {
        // Where one end is not read, each distinct other end stands for all its facts.
        let (statistics, counted) = (prepare(relation, meter)?, repeats == Repeats::Counted);
        let nodes = |direction| Scan::Nodes {
            direction,
            facts_min: 1,
            counted,
        };
        let (scan, near, far) = match (binding.near, binding.far) {
            (None, None) if statistics.is_exact && counted => {
                return Ok(Started::of_count(engine, statistics.facts));
            }
            (near, None) if !statistics.is_functional => {
                (Some(nodes(Direction::Forward)), near, None)
            }
            (None, far) if statistics.lacks_edges => (Some(Scan::Values), None, far),
            (None, far) if statistics.lacks_literals => {
                (Some(nodes(Direction::Backward)), far, None)
            }
            _ => (None, None, None),
        };
        if let Some(morsels) = scan.map_or(Ok(None), |scan| relation.scan(scan, meter))? {
            let binding = Binding {
                near,
                far,
                link: None,
                is_weighted: counted,
            };
            return Ok(Started::Scan(morsels, binding));
        }
    }
    let wanted = Wanted {
        near: binding.near.is_some(),
        far: binding.far.is_some(),
        links: binding.link.is_some(),
    };
    Ok(Started::Scan(scan_facts(relation, wanted, meter)?, binding))
}

/// The distinct near ends of `way`, if the source can stream them.
fn open_ends<'o, 'a>(
    engine: &Engine,
    way: &'o Way<'a>,
    facts_min: u32,
    is_ordered: bool,
    is_counted: bool,
    meter: &mut Meter,
) -> Result<Option<Started<'o, 'a>>> {
    let (relation, direction) = (&way.relation, way.direction);
    let binding = Binding {
        near: Some(way.from),
        ..Binding::default()
    };
    if !is_ordered && direction == Direction::Forward && facts_min == 1 {
        let statistics = prepare(relation, meter)?;
        if statistics.is_functional && statistics.is_exact && is_counted {
            return Ok(Some(Started::of_count(engine, statistics.facts)));
        } else if statistics.is_functional {
            return Ok(Some(Started::Scan(
                scan_facts(relation, Wanted::NEAR, meter)?,
                binding,
            )));
        }
    }
    let scan = Scan::Nodes {
        direction,
        facts_min,
        counted: false,
    };
    Ok(relation
        .scan(scan, meter)?
        .map(|morsels| Started::Scan(morsels, binding)))
}

impl Candidates<'_> {
    /// The nodes, ascending.
    fn list(&self, meter: &mut Meter) -> Result<Vec<Id>> {
        let mut nodes = NodeSetBuilder::default();
        self.gather(&mut nodes, meter)?;
        let nodes = nodes.finish();
        meter.spend(steps::batch(nodes.len()))?;
        meter.check_room(size_of_val(&*nodes))?;
        Ok(nodes)
    }

    fn gather(&self, nodes: &mut NodeSetBuilder, meter: &mut Meter) -> Result<()> {
        match self {
            Self::Set(set) => nodes.insert(set.nodes().to_vec()),
            Self::Union(parts) => parts
                .iter()
                .try_for_each(|part| part.gather(nodes, meter))?,
            Self::Before(way, set) => {
                let (mut rest, back) = (set.nodes(), way.direction.reversed());
                while !rest.is_empty() {
                    let (facts, covered) = way.relation.expand(back, rest, Wanted::ENDS, meter)?;
                    nodes.insert(facts.far.into_nodes());
                    rest = &rest[covered..];
                }
            }
            Self::Ends(way, _) => {
                let is_forward = way.direction == Direction::Forward;
                let wanted = Wanted {
                    far: !is_forward,
                    ..Wanted::NEAR
                };
                let morsels = scan_facts(&way.relation, wanted, meter)?;
                for morsel in 0..morsels.count() {
                    let _ = morsels.read(morsel, meter, &mut |facts, _| {
                        nodes.insert(if is_forward {
                            facts.near
                        } else {
                            facts.far.into_nodes()
                        });
                        MORE
                    })?;
                }
            }
        }
        Ok(())
    }
}

/// About `rows` of the rows of `start`, from all over it.
pub(crate) fn sample<'a>(
    engine: &Engine<'a>,
    start: &Start<'a>,
    rows: usize,
    meter: &mut Meter,
) -> Result<Batch<'a>> {
    const PLACES_MAX: usize = 8;
    let (started, mut sample) = (start.open(engine, meter)?, Batch::default());
    let places = started.count().min(PLACES_MAX);
    for place in 0..places {
        let _ = started.read(place * started.count() / places, meter, &mut |batch, _| {
            sample.append(batch.slice(0..batch.len().min(rows.div_ceil(places))));
            ENOUGH
        })?;
    }
    Ok(sample)
}
