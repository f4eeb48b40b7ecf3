//! Some facts of one predicate, as the table has them.

use std::ops::RangeInclusive;

use gindex::Id;
use gquery::{Error, Label, Meter, Result};
use gquery_graph::{
    BATCH_ROWS, Direction, Facts, Morsels, Relation, Scan, Selector, Statistics, Value, Wanted,
    steps,
};

use super::cache::{Known, all};
use super::predicates::Chosen;
use super::source::Round;
use crate::layout::Uuid;
use crate::table::lock;

/// The table keeps no statistics, so every relation is taken to be large.
const ASSUMED_FACTS: u64 = 1 << 20;

pub(super) struct TableRelation<'a, 'c> {
    pub(super) round: &'a Round<'c>,
    pub(super) selector: Selector<'a>,
}

impl<'c> TableRelation<'_, 'c> {
    /// The number of the facts of `node`. Its edges are counted without their overflow.
    pub(super) fn count_at(
        &self,
        node: Uuid,
        chosen: &Chosen<'c>,
        direction: Direction,
        meter: &mut Meter,
    ) -> Result<Known<u32>> {
        meter.spend(steps::NAME)?;
        let edges = (chosen.edges).map_or(Ok(0), |it| self.round.edge_count(node, it, direction));
        let values = self.values_at(node, chosen, meter)?;
        Ok(edges.and_then(|edges| Ok(edges.saturating_add(values?.len() as u32))))
    }

    fn values_at(
        &self,
        node: Uuid,
        chosen: &Chosen<'c>,
        meter: &mut Meter,
    ) -> Result<Known<Vec<Value<'c>>>> {
        let stored = all((chosen.literals.iter()).map(|it| self.round.values(node, it)));
        let (stored, mut values) = match stored {
            Ok(stored) => (stored, Vec::new()),
            Err(pending) => return Ok(Err(pending)),
        };
        for (variant, literals) in chosen.literals.iter().zip(stored) {
            for literal in literals {
                values.extend(literal.admitted(variant, &self.selector, meter)?);
            }
        }
        Ok(Ok(values))
    }
}

impl<'a, 'c: 'a> Relation<'a> for TableRelation<'a, 'c> {
    fn selector(&self) -> &Selector<'a> {
        &self.selector
    }

    fn statistics(&self) -> Statistics {
        Statistics {
            facts: ASSUMED_FACTS,
            subjects: ASSUMED_FACTS,
            objects: ASSUMED_FACTS,
            ..Statistics::default()
        }
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        if wanted.links && self.round.links.is_none() {
            let message = "a table does not hold the ids of edges; ask the server";
            return Err(Error::new(Label::Semantics, message));
        }
        let (round, chosen) = (self.round, self.round.chosen(&self.selector, direction)?);
        let (mut near, mut far, mut covered) = (Vec::new(), Vec::<Value<'a>>::new(), 0);
        let mut links = Vec::new();
        while covered < nodes.len() && far.len() < BATCH_ROWS {
            if let Some(node) = round.uuid(nodes[covered]) {
                let ends = chosen.edges.map(|it| round.neighbours(node, it, direction));
                if let (Ok(ends), Ok(values)) =
                    (ends.transpose(), self.values_at(node, &chosen, meter)?)
                {
                    far.extend(ends.into_iter().flatten().map(Value::Node));
                    far.extend(values);
                    if let Some(known) = round.links.as_ref().filter(|_| wanted.links) {
                        let (predicate, new) = (self.selector.predicate, &far[near.len()..]);
                        links.extend(lock(known).number(
                            nodes[covered],
                            predicate,
                            direction,
                            new,
                            meter,
                        )?);
                    }
                    near.resize(far.len(), covered as u32);
                }
            }
            covered += 1;
        }
        meter.spend(steps::NAME * covered as i64 + steps::VALUE * far.len() as i64)?;
        let facts = Facts {
            len: near.len(),
            near,
            far: far.into(),
            links,
            ..Facts::default()
        };
        Ok((facts, covered))
    }

    fn count(
        &self,
        direction: Direction,
        nodes: &[Id],
        _enough: u32,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        let chosen = self.round.chosen(&self.selector, direction)?;
        let count = |&node| match self.round.uuid(node) {
            Some(node) => Ok(self.count_at(node, &chosen, direction, meter)?.unwrap_or(0)),
            None => Ok(0),
        };
        nodes.iter().map(count).collect()
    }

    fn nodes_by_count(
        &self,
        direction: Direction,
        counts: RangeInclusive<u32>,
        meter: &mut Meter,
    ) -> Result<Option<Vec<Id>>> {
        self.roots(direction, counts, meter).map(Some)
    }

    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Option<Box<dyn Morsels<'a> + '_>>> {
        let Scan::Facts(wanted) = scan else {
            return Ok(None);
        };
        let subjects = self.roots(Direction::Forward, 1..=u32::MAX, meter)?;
        let (mut rest, mut batches) = (&subjects[..], Vec::new());
        while !rest.is_empty() {
            let (mut facts, covered) = self.expand(Direction::Forward, rest, wanted, meter)?;
            (facts.near.iter_mut()).for_each(|near| *near = rest[*near as usize]);
            batches.extend((facts.len > 0).then_some(facts));
            rest = &rest[covered..];
        }
        Ok(Some(Box::new(batches)))
    }
}
