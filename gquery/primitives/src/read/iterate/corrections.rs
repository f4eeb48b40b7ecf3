//! Makes the index of endpoints exact for one snapshot.
//!
//! That index also holds the endpoints of links that are retired, or beyond the horizon. Where such
//! links are few, it is cheaper to look at their endpoints than at all the others.

use gindex::{Id, Linkage, SetBuilder};

use super::union::Union;
use super::{Budget, Paused, Trail};
use crate::read::plan::{Candidates, ConditionId, Kind, Plan};

pub(super) struct Corrections<'a> {
    endpoints: Candidates<'a>,
    unseen: Candidates<'a>,
    unseen_left: u64,
    next_unseen: Id,
    /// The endpoints that have no other link.
    lost: Vec<Id>,
    trail: Trail<'a>,
}

impl<'a> Corrections<'a> {
    pub(super) fn new(endpoints: Candidates<'a>, unseen: Candidates<'a>) -> Self {
        Self {
            unseen_left: unseen.len(),
            endpoints,
            unseen,
            next_unseen: 0,
            lost: Vec::new(),
            trail: Trail::default(),
        }
    }

    pub(super) fn steps_left(&self) -> u64 {
        4 * self.unseen_left
    }

    pub(super) fn run(
        &mut self,
        plan: &mut Plan<'a>,
        condition: ConditionId,
        union: &mut Union<'a>,
        budget: Budget,
    ) -> Result<(), Paused> {
        let Kind::ToParent {
            linkage,
            child,
            count,
        } = plan[condition].kind
        else {
            unreachable!("only links have endpoints")
        };
        while let Some(link) = self.unseen.first_from(self.next_unseen) {
            plan.work.read_primitive();
            plan.work.steps += 2;
            let (snapshot, type_id) = (plan.snapshot, plan[child].type_id);
            let record = snapshot.record(link);
            if type_id.is_none_or(|type_id| record.link(Linkage::Type) == Some(type_id))
                && let Some(endpoint) = record
                    .link(linkage)
                    .filter(|&endpoint| endpoint < snapshot.horizon())
                && plan.check_condition(condition, endpoint, &mut self.trail, budget)?
                    == (count.min == 0)
            {
                plan.work.hold(size_of::<Id>());
                self.lost.push(endpoint);
            }
            (self.next_unseen, self.unseen_left) = (link + 1, self.unseen_left - 1);
            plan.work.pause_at(budget)?;
        }
        if self.lost.iter().any(|&id| self.endpoints.admits(id)) {
            let mut builder = SetBuilder::new(plan.snapshot.horizon());
            self.endpoints
                .sets()
                .for_each(|set| builder.insert_all(set));
            self.lost.iter().for_each(|&id| builder.remove(id));
            plan.work.steps += self.endpoints.len() / 16;
            plan.work.hold(builder.bytes());
            self.endpoints = Candidates::new([builder.finish()], true);
        }
        self.endpoints
            .sets()
            .for_each(|set| union.insert_all(set.clone(), &mut plan.work));
        Ok(())
    }
}
