//! Conditions that can list the nodes which meet them, and how many those are.

use gquery_graph::steps;
use gquery_primitives::{Meter, Result};

use super::order::degree;
use crate::operator::Candidates;
use crate::{Expr, Way};

/// The neighbours of so few nodes are counted, and those of more estimated. A hub among a few
/// named nodes, such as a type, is what an average would miss.
const COUNTED_NODES_MAX: usize = 64;

/// How a condition lists its nodes.
#[derive(Clone)]
pub(super) struct Listing<'a> {
    pub(super) candidates: Candidates<'a>,
    /// Whether every candidate meets the condition.
    pub(super) is_exact: bool,
    /// About their number.
    pub(super) count: f64,
}

pub(super) fn is_search(way: &Way) -> bool {
    way.relation.selector().is_search()
}

impl<'a> Listing<'a> {
    /// The cheapest listing of the nodes for which `condition`, which has one variable, holds.
    pub(super) fn of(condition: &Expr<'a>, meter: &mut Meter) -> Result<Option<Self>> {
        meter.spend(steps::LINKS)?;
        let exact = |candidates, count| Self {
            candidates,
            is_exact: true,
            count,
        };
        Ok(Some(match condition {
            Expr::Constant(_) if is_never(condition) => exact(Candidates::Union(Vec::new()), 0.0),
            Expr::Among(_, set) => exact(Candidates::Set(set.clone()), set.nodes().len() as f64),
            Expr::Has(way, counts) if *counts.start() > 0 => {
                let (statistics, facts_min) = (way.relation.statistics(), *counts.start());
                // The facts do not go round for more nodes than this, and busy ones are rarer still.
                let busy = statistics.facts as f64 / f64::from(facts_min).powf(1.5);
                Self {
                    candidates: Candidates::Ends(way.clone(), facts_min),
                    is_exact: condition.as_has_any().is_some(),
                    count: busy.min(statistics.near_nodes(way.direction) as f64),
                }
            }
            Expr::LeadsTo(way, set) => {
                let (nodes, back) = (set.nodes(), way.direction.reversed());
                let count = match nodes.len() {
                    ..=COUNTED_NODES_MAX => way
                        .relation
                        .count(back, nodes, u32::MAX, meter)?
                        .into_iter()
                        .map(f64::from)
                        .sum(),
                    len => len as f64 * degree(&way.relation.statistics(), back),
                };
                exact(Candidates::Before(way.clone(), set.clone()), count)
            }
            Expr::All(parts) => {
                let listings = parts.iter().map(|part| Self::of(part, meter));
                let listings = listings.collect::<Result<Vec<_>>>()?.into_iter().flatten();
                let Some(least) = listings.min_by(|a, b| a.count.total_cmp(&b.count)) else {
                    return Ok(None);
                };
                Self {
                    is_exact: least.is_exact && parts.len() == 1,
                    ..least
                }
            }
            Expr::Any(parts) => {
                let listings = parts.iter().map(|part| Self::of(part, meter));
                let Some(listings) = listings.collect::<Result<Option<Vec<_>>>>()? else {
                    return Ok(None);
                };
                Self {
                    is_exact: listings.iter().all(|it| it.is_exact),
                    count: listings.iter().map(|it| it.count).sum(),
                    candidates: Candidates::Union(
                        listings.into_iter().map(|it| it.candidates).collect(),
                    ),
                }
            }
            _ => return Ok(None),
        }))
    }
}

/// Whether it is a constant that no row passes.
pub(super) fn is_never(condition: &Expr) -> bool {
    matches!(condition, Expr::Constant(value) if !matches!(value, gquery_graph::Value::Bool(true)))
}

/// Conditions are tested in this order, the cheapest for each row first.
pub(super) fn cost_class(condition: &Expr) -> u8 {
    let own = match condition {
        _ if condition.way().is_some_and(is_search) => 5,
        Expr::Gather(_) | Expr::Fold(_) => 5,
        Expr::Call(..) | Expr::Property(..) => 4,
        Expr::Exists(_) => 3,
        Expr::LeadsTo(..) | Expr::HasValue(..) | Expr::Lookup(..) => 2,
        Expr::Has(..) | Expr::Degree(_) => 1,
        _ => 0,
    };
    condition.parts().iter().map(cost_class).fold(own, u8::max)
}
