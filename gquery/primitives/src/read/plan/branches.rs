//! From subtemplates and alternatives to conditions, each with its entry in the race.

use gindex::{IdSet, Linkage, Trait};

use super::compile::{Compiler, STEPS_PER_GATHERED_MATCH, racer};
use super::defaults::Defaults;
use super::{Candidates, Conjunction, ConjunctionId, Filter, Kind, Member, Racer, TemplateId};
use crate::Result;
use crate::read::iterate::Gatherer;
use crate::tree::{Clause, Connection, Count, Template};

impl<'a> Compiler<'_, 'a, '_> {
    pub(super) fn sub(&mut self, connection: Connection, source: &'a Template<'a>) -> Result<()> {
        self.add_member(Member::Sub(TemplateId(self.plan.templates.len() as u32)));
        let child = self
            .plan
            .add_template(source, Some(connection), self.meter)?;
        let count = source.count;
        let floor = STEPS_PER_GATHERED_MATCH * self.plan[child].floor;
        let admits = |matches| (count.min..=count.max).contains(&matches);
        match connection {
            Connection::ToChild(linkage) => match (admits(0), admits(1)) {
                (true, true) => {}
                (false, false) => self.never(),
                (negated, _) => {
                    let has_link = || {
                        Candidates::new(
                            [self.index().with_trait(Trait::Link(linkage, true))],
                            false,
                        )
                    };
                    let known =
                        (!negated && self.plan[self.conjunction].type_id.is_none()).then(has_link);
                    self.add(
                        Kind::ToChild {
                            linkage,
                            child,
                            negated,
                        },
                        known,
                        // The links at each match must be looked up, too.
                        Some(racer(2 * floor)),
                    );
                }
            },
            Connection::ToParent(_) if count.min > count.max => self.never(),
            Connection::ToParent(_) if admits(0) && admits(u64::MAX) => {}
            Connection::ToParent(linkage) => self.pointed_at(linkage, child, count, floor),
        }
        Ok(())
    }

    /// The indexes know which parents have any link of the child's type. If the child asks no more,
    /// that is all, but for the links that the snapshot does not show.
    fn pointed_at(&mut self, linkage: Linkage, child: ConjunctionId, count: Count, floor: u64) {
        self.plan.work.look_up();
        let (snapshot, index, type_id) = (
            self.plan.snapshot,
            self.plan.index_for(child),
            self.plan.indexed_type(child, linkage),
        );
        let kind = Kind::ToParent {
            linkage,
            child,
            count,
        };
        if count.min > 1 {
            let busy = Candidates::new(index.busy_endpoints(linkage, type_id, count.min), false);
            self.add(kind, Some(busy), Some(racer(floor)));
            return;
        }
        let asks_no_more =
            self.plan
                .conditions_of(child)
                .all(|(_, condition)| match condition.kind {
                    Kind::Filter(Filter::Link(Linkage::Type, id)) => Some(id) == type_id,
                    Kind::Filter(Filter::Current) => true,
                    _ => false,
                });
        let negated = count.min == 0;
        let is_plain = asks_no_more && count.max == if negated { 0 } else { u64::MAX };
        let unseen = is_plain.then(|| {
            Candidates::new(
                index
                    .stale()
                    .chain([IdSet::from_range(snapshot.overhang())]),
                false,
            )
        });
        let mut endpoints = Candidates::new(index.endpoints(linkage, type_id), false);
        let entry = match unseen {
            Some(unseen) if unseen.len() == 0 => {
                endpoints.exact = true;
                None
            }
            Some(unseen) if STEPS_PER_GATHERED_MATCH * unseen.len() < floor => {
                let floor = STEPS_PER_GATHERED_MATCH * unseen.len();
                let gatherer =
                    Gatherer::of_corrections(endpoints.clone(), unseen, snapshot.horizon());
                Some(Racer {
                    gatherer: Some(Box::new(gatherer)),
                    ..racer(floor)
                })
            }
            _ => Some(racer(floor)),
        };
        self.add(
            kind,
            (endpoints.exact || !negated).then(|| endpoints.negated(negated)),
            entry,
        );
    }

    pub(super) fn any(&mut self, sources: &'a [Vec<Clause<'a>>], defaults: Defaults) -> Result<()> {
        let id = self.add(Kind::Any(Box::new([])), None, None);
        let mut branches = Vec::with_capacity(sources.len());
        for clauses in sources {
            self.meter.hold(size_of::<Conjunction>())?;
            let conjunction = self.plan.add_conjunction(Some((self.conjunction, id)));
            Compiler {
                conjunction,
                plan: self.plan,
                meter: self.meter,
                ..*self
            }
            .clauses(clauses, defaults)?;
            branches.push(conjunction);
        }
        let plan = &mut *self.plan;
        let producers: Option<Vec<_>> = branches
            .iter()
            .map(|&branch| Some(plan.producer(branch)?.1))
            .collect();
        let known = producers
            .filter(|producers| producers.len() <= Candidates::SETS_MAX)
            .map(|producers| {
                let is_all = |&branch: &ConjunctionId| plan[branch].conditions.len() == 1;
                let exact =
                    producers.iter().all(|known| known.exact) && branches.iter().all(is_all);
                Candidates::new(
                    producers.iter().flat_map(|known| known.sets().cloned()),
                    exact,
                )
            });
        let floor = STEPS_PER_GATHERED_MATCH
            * branches
                .iter()
                .map(|&branch| plan[branch].floor)
                .sum::<u64>();
        plan[id].racer = (!known.as_ref().is_some_and(|known| known.exact)).then(|| racer(floor));
        (plan[id].kind, plan[id].known) = (Kind::Any(branches.into()), known);
        Ok(())
    }
}
