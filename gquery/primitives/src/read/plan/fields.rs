//! From clauses about GUIDs, types, flags and versions to filters and their candidates.

use std::cmp::Ordering;

use gindex::{Guid, Id, IdSet, Key, Linkage, Order, Trait};

use super::compile::Compiler;
use super::{Candidates, Condition, Filter, Lookup, ValueRange};
use crate::Result;
use crate::tree::{Clause, GuidField, GuidTest, Membership, Operator, Text};

const TYPE: GuidField = GuidField::Link(Linkage::Type);

impl<'a> Compiler<'_, 'a, '_> {
    /// Adds the clauses that speak of a primitive's own fields.
    pub(super) fn fields(&mut self, clauses: &'a [Clause<'a>]) -> Result<()> {
        self.meter.hold(clauses.len() * size_of::<Condition>())?;
        // The type comes first, since it narrows the sets of the linkages.
        for clause in clauses {
            match clause {
                Clause::Type(membership, names) => self.type_names(*membership, names)?,
                Clause::Guid(TYPE, test, guids) => self.guids(TYPE, *test, guids)?,
                Clause::Ids(TYPE, membership, ids) => self.ids(TYPE, *membership, ids)?,
                _ => {}
            }
        }
        let mut values =
            ValueRange::unbounded(Order::Value(self.plan[self.template].source.comparator));
        let mut times = ValueRange::unbounded(Order::Timestamp);
        for clause in clauses {
            self.meter.spend(1)?;
            match *clause {
                Clause::Guid(field, test, ref guids) if field != TYPE => {
                    self.guids(field, test, guids)?
                }
                Clause::Ids(field, membership, ref ids) if field != TYPE => {
                    self.ids(field, membership, ids)?
                }
                Clause::Name(membership, ref names) => {
                    self.texts(Order::Name, names, membership == Membership::NotIn)?
                }
                Clause::Value(operator, ref texts) => self.value(operator, texts, &mut values)?,
                Clause::ValueMatches(ref patterns) => self.patterns(patterns)?,
                Clause::ValuePasses(test) => self.test(test)?,
                Clause::Valuetype(valuetype) => self.with_trait(Trait::Valuetype(valuetype)),
                Clause::Archival(Some(archival)) => self.with_trait(Trait::Archival(archival)),
                Clause::Live(Some(false)) => self.with_trait(Trait::Live(false)),
                Clause::Newest(operator, bound) => self.newest(operator, bound),
                Clause::Oldest(operator, bound) => self.oldest(operator, bound),
                Clause::Timestamp(Operator::NotEqual, time) => self.add_filter(Filter::NotAt(time)),
                Clause::Timestamp(operator, time) => times.narrow(operator, Key::Time(time)),
                Clause::Dateline(operator, ref entries) => self.dateline(operator, entries),
                Clause::False => self.never(),
                _ => {}
            }
        }
        self.range(values)?;
        self.range(times)
    }

    fn type_names(&mut self, membership: Membership, names: &[Option<Text>]) -> Result<()> {
        let (snapshot, namespaces) = (self.plan.snapshot, self.plan.namespaces());
        let mut ids = Vec::new();
        for name in names.iter().flatten() {
            self.meter.spend(8)?;
            ids.extend(namespaces.and_then(|namespaces| namespaces.type_named(snapshot, name)));
        }
        self.among(
            TYPE,
            ids,
            names.contains(&None),
            membership == Membership::NotIn,
        )
    }

    fn guids(&mut self, field: GuidField, test: GuidTest, guids: &[Option<Guid>]) -> Result<()> {
        let snapshot = self.plan.snapshot;
        let mut ids = Vec::new();
        for &guid in guids.iter().flatten() {
            self.meter.spend(2)?;
            ids.extend(crate::twins::resolve(snapshot, guid));
        }
        if test == GuidTest::InLineage {
            ids.iter_mut().for_each(|id| *id = snapshot.original(*id));
            ids.sort_unstable();
            ids.dedup();
            for at in 0..ids.len() {
                let revisions = snapshot.revisions(ids[at]);
                self.meter.hold(revisions.len() * size_of::<Id>())?;
                self.meter.spend(revisions.len() as i64 + 2)?;
                ids.extend(revisions.iter());
            }
        }
        self.among(field, ids, guids.contains(&None), test == GuidTest::IsNot)
    }

    fn ids(&mut self, field: GuidField, membership: Membership, ids: &[Id]) -> Result<()> {
        self.meter.spend(ids.len() as i64 / 4)?;
        self.meter.hold(size_of_val(ids))?;
        let mut ids = ids.to_vec();
        ids.retain(|&id| id < self.plan.snapshot.horizon());
        self.among(field, ids, false, membership == Membership::NotIn)
    }

    /// The field is one of `ids`, or is absent if that is listed; or, if negated, neither.
    fn among(
        &mut self,
        field: GuidField,
        mut ids: Vec<Id>,
        absent: bool,
        negated: bool,
    ) -> Result<()> {
        ids.sort_unstable();
        ids.dedup();
        let presence = |present| match field {
            GuidField::Link(linkage) => Some(Trait::Link(linkage, present)),
            GuidField::Previous => Some(Trait::Previous(present)),
            GuidField::Own | GuidField::Next => None,
        };
        match (field, &ids[..], absent, negated) {
            (_, [], false, false) => self.never(),
            (_, [], false, true) => {}
            (_, [], true, _) if let Some(wanted) = presence(negated) => self.with_trait(wanted),
            (GuidField::Link(linkage), &[target], false, false) => {
                if linkage == Linkage::Type {
                    self.plan[self.conjunction].type_id.get_or_insert(target);
                }
                self.with_link(linkage, target);
            }
            (GuidField::Next, _, true, true) => self.superseded(Filter::Guids {
                field,
                ids,
                absent,
                negated,
            }),
            (_, _, _, true) | (GuidField::Next, _, true, _) => {
                presence(true)
                    .filter(|_| absent)
                    .into_iter()
                    .for_each(|wanted| self.with_trait(wanted));
                self.add_filter(Filter::Guids {
                    field,
                    ids,
                    absent,
                    negated,
                });
            }
            _ => {
                let mut lookups = self.holders(field, &ids)?;
                let lacking = presence(false).filter(|_| absent);
                lookups.extend(lacking.map(|wanted| Lookup::Set(self.index().with_trait(wanted))));
                self.add_looked_up(
                    Filter::Guids {
                        field,
                        ids,
                        absent,
                        negated,
                    },
                    lookups,
                    true,
                );
            }
        }
        Ok(())
    }

    /// The primitives whose field is one of `ids`.
    fn holders(&mut self, field: GuidField, ids: &[Id]) -> Result<Vec<Lookup<'a>>> {
        let (snapshot, index) = (self.plan.snapshot, self.index());
        self.meter.spend(3 * ids.len() as i64)?;
        let inverse = match field {
            GuidField::Link(linkage) => {
                self.meter.hold(ids.len() * size_of::<Lookup>())?;
                return Ok(ids
                    .iter()
                    .map(|&id| Lookup::Set(index.links(linkage, id)))
                    .collect());
            }
            GuidField::Own => GuidField::Own,
            GuidField::Previous => GuidField::Next,
            GuidField::Next => GuidField::Previous,
        };
        let mut holders: Vec<Id> = ids
            .iter()
            .filter_map(|&id| inverse.of(snapshot, id))
            .collect();
        holders.sort_unstable();
        holders.dedup();
        Ok(vec![Lookup::Set(IdSet::from_sorted(holders))])
    }

    fn newest(&mut self, operator: Operator, bound: u64) {
        match (operator, bound) {
            // The first is no restriction, and the second was applied with the defaults.
            (Operator::GreaterOrEqual | Operator::Equal, 0) => {}
            _ if operator.admits(0.cmp(&bound)) => self.add_filter(Filter::Newest(operator, bound)),
            _ => self.superseded(Filter::Newest(operator, bound)),
        }
    }

    /// Adds a filter that only primitives with a successor pass.
    fn superseded(&mut self, filter: Filter<'a>) {
        self.add_known(filter, Candidates::new(self.plan.snapshot.retired(), false));
    }

    fn oldest(&mut self, operator: Operator, bound: u64) {
        let first_passes = operator.admits(0.cmp(&bound));
        let later_may_pass =
            operator.admits(Ordering::Greater) || bound > 1 || operator.admits(1.cmp(&bound));
        if !first_passes || !later_may_pass {
            self.with_trait(Trait::Previous(!first_passes));
        }
        self.add_filter(Filter::Oldest(operator, bound));
    }

    fn dateline(&mut self, operator: Operator, entries: &[Guid]) {
        let snapshot = self.plan.snapshot;
        for entry in entries
            .iter()
            .filter(|entry| entry.database_id() == snapshot.database_id())
        {
            let count = entry.serial().min(snapshot.horizon().into()) as Id;
            let ids = if operator.admits(Ordering::Less) {
                0..count
            } else {
                count..snapshot.horizon()
            };
            self.add_known(
                Filter::Position(ids.clone()),
                Candidates::new([IdSet::from_range(ids)], true),
            );
        }
    }
}
