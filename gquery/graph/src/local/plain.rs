//! Facts by way of the segments' indexes and the log.

use gindex::text::Comparator;
use gindex::{Id, Linkage, Snapshot, Versions};
use gquery_primitives::tree::{Clause, GuidField, Membership, Operator, Template};
use gquery_primitives::{Meter, Result, read};

use super::typing::{self, Reading};
use crate::value::Value;
use crate::{
    BATCH_ROWS, Column, Direction, Emit, Facts, Flow, Languages, Morsels, NO_NODE, Selector,
    Statistics, Wanted, steps,
};

#[derive(Clone, Copy)]
pub(super) struct Plain<'r, 'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) selector: &'r Selector<'a>,
}

/// Facts on their way into columns. While all are edges, no [`Value`] is made.
#[derive(Default)]
struct Builder<'a> {
    near: Vec<u32>,
    links: Vec<Id>,
    nodes: Vec<Id>,
    values: Vec<Value<'a>>,
}

impl<'a> Builder<'a> {
    #[inline]
    fn push(&mut self, near: u32, far: Value<'a>, link: Id, wanted: Wanted) {
        self.near.push(near);
        if wanted.links {
            self.links.push(link);
        }
        match far {
            _ if !wanted.far => {}
            Value::Node(node) if self.values.is_empty() => self.nodes.push(node),
            far => {
                self.values.extend(self.nodes.drain(..).map(Value::Node));
                self.values.push(far);
            }
        }
    }

    fn finish(self) -> Facts<'a> {
        Facts {
            len: self.near.len(),
            near: self.near,
            far: match self.values.is_empty() {
                true => Column::Nodes(self.nodes),
                false => Column::Values(self.values),
            },
            links: self.links,
            counts: Vec::new(),
        }
    }
}

impl Direction {
    /// The linkages of the near end and of the far end.
    fn ends(self) -> (Linkage, Linkage) {
        match self {
            Self::Forward => (Linkage::Left, Linkage::Right),
            Self::Backward => (Linkage::Right, Linkage::Left),
        }
    }
}

impl<'r, 'a> Plain<'r, 'a> {
    /// The far end of `link`, if it is one of the facts.
    #[inline]
    fn far_end(
        self,
        link: Id,
        direction: Direction,
        meter: &mut Meter,
    ) -> Result<Option<Value<'a>>> {
        let (snapshot, record) = (self.snapshot, self.snapshot.record(link));
        if record.link(Linkage::Type) != Some(self.selector.predicate)
            || !snapshot.is_current(link)
            || snapshot.is_property(link) != self.selector.of_edges
        {
            return Ok(None);
        } else if !record.has_value() {
            let far = record.link(direction.ends().1);
            return Ok(far.filter(|_| self.selector.edges).map(Value::Node));
        }
        let (Some(literals), Direction::Forward) = (&self.selector.literals, direction) else {
            return Ok(None);
        };
        if literals.as_terms && !literals.tests_values() && literals.languages == Languages::Any {
            return Ok(Some(typing::term(snapshot, link)));
        }
        let value = Reading::of(literals.reading).value(snapshot, link);
        let text = || snapshot.value(link).unwrap_or_default();
        Ok(match literals.admit(text, &value, meter)? {
            true if literals.as_terms => Some(typing::term(snapshot, link)),
            is_taken => is_taken.then_some(value),
        })
    }

    /// Replaces `links` with some among which the facts of `node` are, unless it is a hub.
    #[inline]
    fn few_links(self, direction: Direction, node: Id, links: &mut Vec<Id>) -> bool {
        links.clear();
        let (index, predicate) = (
            self.snapshot.index(Versions::Current),
            self.selector.predicate,
        );
        node == NO_NODE || index.push_few_links(direction.ends().0, node, Some(predicate), links)
    }

    /// About the number of facts that `node` has.
    pub(super) fn likely_links(self, direction: Direction, node: Id) -> gindex::IdSet<'a> {
        let index = self.snapshot.index(Versions::Current);
        index.likely_links(direction.ends().0, node, self.selector.predicate)
    }

    /// As [`Relation::expand`](crate::Relation::expand), but unless `takes_hub`, it stops before a
    /// node with very many links, even if that is the first.
    pub(super) fn expand(
        self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        takes_hub: bool,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        let (mut facts, mut links) = (Builder::default(), Vec::with_capacity(32));
        let (mut edges, mut literals) = (Vec::new(), Vec::new());
        for (place, &node) in nodes.iter().enumerate() {
            if facts.near.len() >= BATCH_ROWS {
                return Ok((facts.finish(), place));
            } else if !self.few_links(direction, node, &mut links) {
                let many = self.likely_links(direction, node);
                if many.len() > BATCH_ROWS && !(takes_hub && place == 0) {
                    return Ok((facts.finish(), place));
                }
                links.extend(many.iter());
            }
            // Paid beforehand, so that a request with few steps left does not start on a hub.
            read_links(meter, links.len())?;
            for &link in &links {
                match self.far_end(link, direction, meter)? {
                    Some(Value::Node(far)) => edges.push((far, link)),
                    Some(value) if !self.selector.edges => {
                        facts.push(place as u32, value, link, wanted)
                    }
                    Some(value) => literals.push((value, link)),
                    None => {}
                }
            }
            edges.sort_unstable();
            let edges = edges.drain(..).map(|(far, link)| (Value::Node(far), link));
            for (far, link) in edges.chain(literals.drain(..)) {
                facts.push(place as u32, far, link, wanted);
            }
        }
        Ok((facts.finish(), nodes.len()))
    }

    /// The number of edges that lead to `hub`, from the size of their set where that is exact.
    pub(super) fn count_incoming(self, hub: Id, meter: &mut Meter) -> Result<u64> {
        let is_edge = Clause::Value(Operator::Equal, vec![None]);
        let (ends, has_subject) = (points_at(Linkage::Right, hub), has_subject());
        let template = self.template(vec![is_edge, ends, has_subject]);
        releasing(meter, |meter| read::count(self.snapshot, &template, meter))
    }

    /// What the sizes of sets tell.
    pub(super) fn statistics(self) -> Statistics {
        let index = self.snapshot.index(Versions::Current);
        let facts = match self.selector.of_edges && !self.snapshot.may_have_properties() {
            true => 0,
            false => self.all_links().len() as u64,
        };
        let ends = |linkage| {
            let sets = index.endpoints(linkage, Some(self.selector.predicate));
            sets.map(|set| set.len() as u64).sum::<u64>().min(facts)
        };
        Statistics {
            facts,
            subjects: ends(Linkage::Left),
            objects: if self.selector.edges {
                ends(Linkage::Right)
            } else {
                facts
            },
            ends_exist: !self.snapshot.has_retired(),
            ..Statistics::default()
        }
    }

    pub(super) fn all_links(self) -> gindex::IdSet<'a> {
        let index = self.snapshot.index(Versions::Current);
        index.links(Linkage::Type, self.selector.predicate)
    }

    /// The texts that the literals must equal, if the selector lists some.
    fn listed_texts(self) -> Option<impl Iterator<Item = &'r [u8]>> {
        let ranges = self.selector.literals.as_ref()?.ranges.as_deref()?;
        let texts = ranges.iter().map(|range| range.as_point()?.text());
        (!self.selector.edges && texts.clone().all(|text| text.is_some())).then(|| texts.flatten())
    }

    /// At least the number of facts, if the hashes of values can find them.
    pub(super) fn hashed_facts(self) -> Option<u64> {
        let index = self.snapshot.index(Versions::Current);
        Some(
            self.listed_texts()?
                .map(|text| index.values_like(text).len() as u64)
                .sum(),
        )
    }

    /// Whether the index of words can find the facts.
    pub(super) fn has_needles(self) -> bool {
        let search = self
            .selector
            .literals
            .as_ref()
            .and_then(|it| it.search.as_ref());
        !self.selector.edges && search.is_some_and(|search| !search.needles().is_empty())
    }

    /// The links whose text the selector takes, ascending, by the indexes of words and values.
    pub(super) fn look_up(self, meter: &mut Meter) -> Result<Vec<Id>> {
        let mut clauses = Vec::with_capacity(3);
        if let Some(texts) = self.listed_texts() {
            let texts = texts.map(|text| Some(text.into()));
            clauses.push(Clause::Value(Operator::Equal, texts.collect()));
        }
        let search = self
            .selector
            .literals
            .as_ref()
            .and_then(|it| it.search.as_deref());
        clauses.extend(search.map(|search| Clause::ValuePasses(search)));
        let template = self.template(clauses);
        let links = releasing(meter, |meter| {
            read::find(self.snapshot, &template, usize::MAX, meter)
        })?;
        meter.hold(size_of_val(&*links)).map(|()| links)
    }

    fn template<'t>(self, mut clauses: Vec<Clause<'t>>) -> Template<'t> {
        clauses.push(points_at(Linkage::Type, self.selector.predicate));
        Template {
            clauses,
            comparator: Comparator::Octet,
            ..Template::default()
        }
    }
}

fn points_at(linkage: Linkage, node: Id) -> Clause<'static> {
    Clause::Ids(GuidField::Link(linkage), Membership::In, vec![node].into())
}

fn has_subject() -> Clause<'static> {
    let left = GuidField::Link(Linkage::Left);
    Clause::Guid(left, gquery_primitives::tree::GuidTest::IsNot, vec![None])
}

/// Runs a template. Its plan is gone afterwards, and so is the memory that the plan held.
fn releasing<T>(meter: &mut Meter, read: impl FnOnce(&mut Meter) -> Result<T>) -> Result<T> {
    let held = meter.cost.memory_bytes;
    read(meter).inspect(|_| meter.cost.memory_bytes = held)
}

#[inline]
fn read_links(meter: &mut Meter, links: usize) -> Result<()> {
    meter.cost.index_lookups += 1;
    meter.cost.index_entries_read += links as u64;
    meter.cost.primitives_read += links as u64;
    meter.spend(steps::LINKS + steps::RECORD * links as i64 / 2)
}

/// A scan of the facts among some links. Its morsels are ranges of ids.
pub(super) struct LinkScan<'a> {
    snapshot: &'a Snapshot,
    selector: Selector<'a>,
    links: gindex::IdSet<'a>,
    wanted: Wanted,
}

impl<'a> LinkScan<'a> {
    /// With `is_searched`, the links are known to pass the selector's search.
    pub(super) fn new(
        plain: Plain<'_, 'a>,
        links: gindex::IdSet<'a>,
        is_searched: bool,
        wanted: Wanted,
    ) -> Self {
        let mut selector = plain.selector.clone();
        if let Some(literals) = selector.literals.as_mut().filter(|_| is_searched) {
            literals.search = None;
        }
        Self {
            snapshot: plain.snapshot,
            selector,
            links,
            wanted,
        }
    }
}

impl<'a> Morsels<'a> for LinkScan<'a> {
    fn count(&self) -> usize {
        self.links.len().div_ceil(2 * BATCH_ROWS)
    }

    fn read(&self, morsel: usize, meter: &mut Meter, emit: Emit<'_, 'a>) -> Result<Flow> {
        let (snapshot, selector) = (self.snapshot, &self.selector);
        let plain = Plain { snapshot, selector };
        let bound =
            |at: usize| (at as u64 * u64::from(snapshot.horizon()) / self.count() as u64) as Id;
        let end = bound(morsel + 1);
        let mut links = self
            .links
            .iter_from(bound(morsel))
            .take_while(|&link| link < end)
            .peekable();
        while links.peek().is_some() {
            let (mut facts, mut read) = (Builder::default(), 0);
            for link in links.by_ref().take(BATCH_ROWS) {
                read += 1;
                if let Some(subject) = snapshot.record(link).link(Linkage::Left)
                    && let Some(far) = plain.far_end(link, Direction::Forward, meter)?
                {
                    facts.push(subject, far, link, self.wanted);
                }
            }
            read_links(meter, read)?;
            if !facts.near.is_empty() && emit(facts.finish(), meter)?.is_break() {
                return Ok(Flow::Break(()));
            }
        }
        Ok(Flow::Continue(()))
    }
}
