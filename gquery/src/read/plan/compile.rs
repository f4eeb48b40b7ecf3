//! From a constraint tree to conjunctions: subtemplates, alternatives and defaults.

use gindex::{Id, IdSet, Linkage, Snapshot, Trait, Versions};
use smallvec::SmallVec;

use super::{
    Candidates, Condition, ConditionId, Conjunction, ConjunctionId, Filter, Kind, Lookup, Member,
    Plan, PlannedTemplate, Racer, Stats, TemplateId,
};
use crate::read::cursor;
use crate::read::iterate::{Gatherer, Work};
use crate::tree::{Clause, Connection, Count, GuidField, Operator, Template};
use crate::{Meter, Result};

/// What it takes at the least to find one match and follow its link.
const STEPS_PER_GATHERED_MATCH: u64 = 4;

/// Which of the two defaults a conjunction has yet to apply.
#[derive(Clone, Copy)]
struct Defaults {
    live: bool,
    newest: bool,
}

/// Adds the conditions of one conjunction.
pub(super) struct Compiler<'p, 'a, 's> {
    pub(super) plan: &'p mut Plan<'a>,
    pub(super) meter: &'p mut Meter<'s>,
    pub(super) template: TemplateId,
    pub(super) conjunction: ConjunctionId,
}

impl<'a> Plan<'a> {
    pub(in crate::read) fn new(
        snapshot: &'a Snapshot,
        template: &'a Template<'a>,
        uses_vip_sets: bool,
        meter: &mut Meter,
    ) -> Result<Self> {
        let size = templates_in(&template.clauses).min(64);
        let mut plan = Self {
            snapshot,
            work: Work::default(),
            memo: Default::default(),
            links: Vec::with_capacity(IdSet::BATCH),
            uses_vip_sets,
            namespaces: Default::default(),
            templates: Vec::with_capacity(size),
            conjunctions: Vec::with_capacity(size),
            conditions: Vec::with_capacity(2 * size + 2),
        };
        plan.add_template(template, None, meter)?;
        Ok(plan)
    }

    fn add_template(
        &mut self,
        source: &'a Template<'a>,
        connection: Option<Connection>,
        meter: &mut Meter,
    ) -> Result<ConjunctionId> {
        meter.hold(size_of::<PlannedTemplate>() + size_of::<Conjunction>())?;
        let (template, conjunction) = (
            TemplateId(self.templates.len() as u32),
            self.add_conjunction(None),
        );
        self.templates.push(PlannedTemplate {
            source,
            conjunction,
            connection,
            members: SmallVec::new(),
        });
        let mut compiler = Compiler {
            plan: self,
            meter,
            template,
            conjunction,
        };
        if source.page.cursor.as_deref() == Some(cursor::END.as_bytes()) {
            compiler.never();
        }
        compiler.clauses(
            &source.clauses,
            Defaults {
                live: true,
                newest: true,
            },
        )?;
        Ok(conjunction)
    }

    /// A branch is only ever asked about what the conjunction around it admits.
    fn add_conjunction(
        &mut self,
        branch_of: Option<(ConjunctionId, ConditionId)>,
    ) -> ConjunctionId {
        let outer = branch_of.map(|(outer, _)| &self[outer]);
        self.conjunctions.push(Conjunction {
            conditions: SmallVec::new(),
            branch_of,
            type_id: outer.and_then(|outer| outer.type_id),
            versions: outer.map_or(Versions::All, |outer| outer.versions),
            descendants_end: 0,
            floor: 0,
            is_flat: true,
            is_type_only: false,
            revision: 0,
            has_memo: false,
            checks: 0,
            streamed_steps: 0,
            gathered_steps: 0,
            found: 0,
            sort_race: None,
        });
        ConjunctionId(self.conjunctions.len() as u32 - 1)
    }
}

impl<'a> Compiler<'_, 'a, '_> {
    fn clauses(&mut self, clauses: &'a [Clause<'a>], defaults: Defaults) -> Result<()> {
        let defaults = self.versions(clauses, defaults);
        self.fields(clauses)?;
        for clause in clauses {
            match clause {
                Clause::Sub(connection, child) => self.sub(*connection, child)?,
                Clause::Any(branches) => self.any(branches, defaults.spoken_of_in(clause))?,
                Clause::Assign(name, pattern) => self.add_member(Member::Assignment(name, pattern)),
                _ => {}
            }
        }
        self.finish();
        Ok(())
    }

    /// Applies the defaults that nothing speaks of, and returns those left to the alternatives.
    fn versions(&mut self, clauses: &[Clause], defaults: Defaults) -> Defaults {
        let (mut open, mut deferred) = (
            defaults,
            Defaults {
                live: false,
                newest: false,
            },
        );
        for clause in clauses {
            let spoken = defaults.spoken_of_in(clause);
            if let Clause::Any(_) = clause {
                (deferred.live, deferred.newest) = (
                    deferred.live || spoken.live,
                    deferred.newest || spoken.newest,
                );
            } else {
                (open.live, open.newest) =
                    (open.live && !spoken.live, open.newest && !spoken.newest);
            }
        }
        let live = open.live && !deferred.live || clauses.contains(&Clause::Live(Some(true)));
        let newest = open.newest && !deferred.newest
            || clauses.contains(&Clause::Newest(Operator::Equal, 0));
        let snapshot = self.plan.snapshot;
        if live && newest {
            self.plan[self.conjunction].versions = Versions::Current;
        }
        match (live, newest) {
            _ if !snapshot.has_retired() => {}
            (true, true) => {
                let retired = || Candidates::new(snapshot.retired(), true).negated(true);
                self.add(
                    Kind::Filter(Filter::Current),
                    snapshot.retired_is_exact().then(retired),
                    None,
                );
            }
            (true, false) => self.with_trait(Trait::Live(true)),
            (false, true) => self.add_filter(Filter::Newest(Operator::Equal, 0)),
            (false, false) => {}
        }
        Defaults {
            live: open.live && deferred.live,
            newest: open.newest && deferred.newest,
        }
    }

    fn sub(&mut self, connection: Connection, source: &'a Template<'a>) -> Result<()> {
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
                        Some(racer(floor)),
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

    fn any(&mut self, sources: &'a [Vec<Clause<'a>>], defaults: Defaults) -> Result<()> {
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

    /// Orders the checks by what can be told without running them, whatever the order of the clauses.
    fn finish(&mut self) {
        let plan = &mut *self.plan;
        let mut conditions = std::mem::take(&mut plan[self.conjunction].conditions);
        conditions.sort_by_key(|&id| {
            let condition = &plan[id];
            let class = match &condition.kind {
                Kind::Filter(filter) => u8::from(filter.is_costly()),
                _ => 2,
            };
            let known = condition
                .known
                .as_ref()
                .filter(|known| !known.negated)
                .map(Candidates::len);
            (
                class,
                known
                    .into_iter()
                    .chain(condition.racer.as_ref().map(|racer| racer.floor))
                    .min()
                    .unwrap_or(u64::MAX),
            )
        });
        let is_flat = conditions.iter().all(|&id| match &plan[id].kind {
            Kind::Filter(filter) => !matches!(filter, Filter::Matches { .. }),
            _ => false,
        });
        plan[self.conjunction].descendants_end = plan.conjunctions.len() as u32;
        let type_id = plan[self.conjunction].type_id;
        let is_type = |&id: &ConditionId| matches!(plan[id].kind, Kind::Filter(Filter::Link(Linkage::Type, id)) if Some(id) == type_id);
        plan[self.conjunction].is_type_only = conditions.iter().all(is_type);
        plan[self.conjunction].conditions = conditions;
        let producing = plan
            .conditions_of(self.conjunction)
            .filter(|(_, condition)| condition.may_narrow());
        let floors = producing.filter_map(|(_, condition)| Some(condition.racer.as_ref()?.floor));
        let floor = floors
            .map(|floor| floor.div_ceil(STEPS_PER_GATHERED_MATCH))
            .fold(plan.estimate(self.conjunction), u64::min);
        (plan[self.conjunction].floor, plan[self.conjunction].is_flat) = (floor, is_flat);
    }

    pub(super) fn index(&self) -> gindex::Index<'a> {
        self.plan.index_for(self.conjunction)
    }

    fn add_member(&mut self, member: Member<'a>) {
        self.plan[self.template]
            .members
            .push((self.conjunction, member));
    }

    fn add(
        &mut self,
        kind: Kind<'a>,
        known: Option<Candidates<'a>>,
        racer: Option<Racer<'a>>,
    ) -> ConditionId {
        let id = ConditionId(self.plan.conditions.len() as u32);
        self.plan.conditions.push(Condition {
            kind,
            known,
            racer,
            stats: Stats::default(),
        });
        self.plan[self.conjunction].conditions.push(id);
        id
    }

    /// Adds a filter that no index serves.
    pub(super) fn add_filter(&mut self, filter: Filter<'a>) {
        self.add(Kind::Filter(filter), None, None);
    }

    pub(super) fn add_known(&mut self, filter: Filter<'a>, known: Candidates<'a>) {
        self.plan.work.look_up();
        self.add(Kind::Filter(filter), Some(known), None);
    }

    /// Adds a filter whose candidates are the union of `lookups`.
    pub(super) fn add_looked_up(
        &mut self,
        filter: Filter<'a>,
        lookups: Vec<Lookup<'a>>,
        exact: bool,
    ) {
        if lookups.len() <= Candidates::SETS_MAX
            && lookups
                .iter()
                .all(|lookup| matches!(lookup, Lookup::Set(_)))
        {
            let sets = lookups.into_iter().filter_map(|lookup| match lookup {
                Lookup::Set(set) => Some(set),
                _ => None,
            });
            return self.add_known(filter, Candidates::new(sets, exact));
        }
        self.plan.work.index_lookups += lookups.len() as u64;
        let floor = lookups.iter().map(Lookup::steps).sum();
        let gatherer = Gatherer::of_lookups(lookups, exact, self.plan.snapshot.horizon());
        self.add(
            Kind::Filter(filter),
            None,
            Some(Racer {
                gatherer: Some(Box::new(gatherer)),
                ..racer(floor)
            }),
        );
    }

    pub(super) fn with_trait(&mut self, wanted: Trait) {
        self.add_known(
            Filter::Trait(wanted),
            Candidates::new([self.index().with_trait(wanted)], true),
        );
    }

    pub(super) fn with_link(&mut self, linkage: Linkage, target: Id) {
        let type_id = self.plan.vip_type(self.conjunction, linkage);
        // The type makes a hub's set smaller at no cost. A small set is cheaper to check as it is.
        let links = self.index().links(linkage, target);
        let known = match type_id.filter(|_| links.len() > gindex::IdSet::BATCH) {
            Some(type_id) => {
                Candidates::new([self.index().typed_links(linkage, target, type_id)], true).typed()
            }
            None => Candidates::new([links], true),
        };
        self.add_known(Filter::Link(linkage, target), known);
    }

    pub(super) fn never(&mut self) {
        self.add(
            Kind::Filter(Filter::Never),
            Some(Candidates::new([], true)),
            None,
        );
    }
}

/// A guess that spares most plans from growing their lists.
fn templates_in(clauses: &[Clause]) -> usize {
    let below = |clause: &Clause| match clause {
        Clause::Sub(_, child) => templates_in(&child.clauses),
        _ => 0,
    };
    1 + clauses.iter().map(below).sum::<usize>()
}

fn racer<'a>(floor: u64) -> Racer<'a> {
    Racer {
        floor,
        projection: floor,
        gatherer: None,
    }
}

impl Defaults {
    /// Those of these defaults that `clause`, or an alternative in it, lifts.
    fn spoken_of_in(self, clause: &Clause) -> Self {
        match clause {
            Clause::Live(_) => Self {
                newest: false,
                ..self
            },
            Clause::Newest(..) | Clause::Oldest(..) | Clause::Guid(GuidField::Next, ..) => Self {
                live: false,
                ..self
            },
            Clause::Any(branches) if self.live || self.newest => {
                let spoken = branches
                    .iter()
                    .flatten()
                    .map(|clause| self.spoken_of_in(clause));
                spoken.fold(
                    Self {
                        live: false,
                        newest: false,
                    },
                    |a, b| Self {
                        live: a.live || b.live,
                        newest: a.newest || b.newest,
                    },
                )
            }
            _ => Self {
                live: false,
                newest: false,
            },
        }
    }
}
