//! Reads with the planner overruled, so that a benchmark can measure its choices against all others.

use gindex::{Id, Snapshot};

use super::plan::{ConditionId, ConjunctionId, Kind, Plan, TemplateId};
use super::reader::Reader;
use crate::tree::Template;
use crate::{Meter, Result};

/// How a read is overruled.
#[derive(Clone, Copy, Debug)]
pub struct Steering {
    /// Bit `n` says whether the `n`th of the [`choices`] is gathered; if not, it is checked on each
    /// candidate. `None` leaves that to the race.
    pub gathered: Option<u64>,
    /// Whether a hub's links of one type come from its VIP set.
    pub vip_sets: bool,
}

/// The number of conditions in `template` that can be either gathered or checked.
pub fn choices(snapshot: &Snapshot, template: &Template) -> Result<usize> {
    Ok(racers(&Plan::new(
        snapshot,
        template,
        true,
        &mut Meter::unlimited(),
    )?)
    .len())
}

/// As [`find`](super::find).
pub fn find(
    snapshot: &Snapshot,
    template: &Template,
    limit: usize,
    steering: Steering,
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    let mut reader = Reader::of(
        Plan::new(snapshot, template, steering.vip_sets, meter)?,
        meter,
    );
    if let Some(mut gathered) = steering.gathered {
        for (conjunction, condition) in racers(&reader.plan) {
            while gathered % 2 == 1 && reader.plan[condition].racer.is_some() {
                reader.drive(|plan, budget| {
                    plan.gather(conjunction, condition, budget);
                    Ok(())
                })?;
            }
            reader.plan[condition].racer = None;
            gathered /= 2;
        }
    }
    super::first_matches(reader, limit)
}

/// Inner ones first.
fn racers(plan: &Plan) -> Vec<(ConjunctionId, ConditionId)> {
    let (mut racers, mut unvisited) = (Vec::new(), vec![plan[TemplateId::ROOT].conjunction]);
    while let Some(conjunction) = unvisited.pop() {
        for (id, condition) in plan.conditions_of(conjunction) {
            racers.extend(condition.racer.as_ref().map(|_| (conjunction, id)));
            match &condition.kind {
                Kind::Filter(_) => {}
                Kind::ToChild { child, .. } | Kind::ToParent { child, .. } => {
                    unvisited.push(*child)
                }
                Kind::Any(branches) => unvisited.extend(branches),
            }
        }
    }
    racers.reverse();
    racers
}
