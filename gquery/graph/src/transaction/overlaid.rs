//! A source as a transaction sees it: with its own changes on top.

use std::ops::Range;
use std::sync::Arc;

use gindex::Id;
use gquery_primitives::{Meter, Result};

use super::Overlay;
use super::delta::{Delta, Order};
use crate::mapping::{Fact, Term, Triple};
use crate::schema::{Arity, Kind, NodeType, Schema};
use crate::triples::{Links, visit_all};
use crate::value::Value;
use crate::versioned::Versioned;
use crate::{
    BATCH_ROWS, Direction, Facts, Flow, Morsels, NO_NODE, Need, Rel, Relation, Scan, Selector,
    Source, Statistics, Wanted, count_by_expanding, steps,
};

/// Up to so many added facts are counted for the statistics. Beyond, all are assumed to be chosen.
const COUNTED_FACTS_MAX: usize = 64;

/// Any [`Source`] under an [`Overlay`]. A predicate that the overlay has not changed is the base's
/// own relation, and costs nothing more.
pub struct Overlaid<'s> {
    base: &'s dyn Source,
    overlay: &'s Overlay,
}

impl<'s> Overlaid<'s> {
    /// `base` is at the state on which `overlay` was edited.
    pub fn new(base: &'s dyn Source, overlay: &'s Overlay) -> Self {
        Self { base, overlay }
    }
}

fn everything<'a>(predicate: Id, of_edges: bool) -> Selector<'a> {
    Selector {
        of_edges,
        edges: true,
        ..Selector::literals(predicate, Default::default())
    }
}

impl Source for Overlaid<'_> {
    fn node(&self, term: Term, text: &str, meter: &mut Meter) -> Result<Option<Id>> {
        let stored = self.base.node(term, text, meter)?;
        Ok(stored.or_else(|| self.overlay.node(term, text)))
    }

    fn term(&self, node: Id, meter: &mut Meter) -> Result<Option<(Term, &[u8])>> {
        match self.overlay.term(node) {
            None => self.base.term(node, meter),
            known => Ok(known),
        }
    }

    fn exists(&self, node: Id, meter: &mut Meter) -> Result<bool> {
        let overlay = self.overlay;
        if overlay.removes(node) {
            return Ok(false);
        }
        // The base knows nothing of later nodes. Writing about one that it has lost brings none back.
        Ok(
            node >= overlay.changes().horizon && overlay.nodes().contains(node)
                || overlay.changes().link(node).is_some()
                || self.base.exists(node, meter)?,
        )
    }

    fn may_have_properties(&self) -> bool {
        self.base.may_have_properties() || !self.overlay.changes().properties.is_empty()
    }

    fn may_lack_ends(&self) -> bool {
        // A link that has been removed may be the subject of a property.
        self.base.may_lack_ends() || self.overlay.removes_any()
    }

    fn fact(&self, link: Id) -> Option<Fact> {
        (self.overlay.once_added_fact(link)).or_else(|| self.base.fact(link))
    }

    fn original(&self, link: Id) -> Id {
        self.base.original(link)
    }

    fn latest(&self, link: Id) -> Id {
        self.base.latest(link)
    }

    fn predicates(&self, meter: &mut Meter) -> Result<Vec<(Id, &str)>> {
        let mut predicates = self.base.predicates(meter)?;
        let mentioned = self.overlay.changes().predicates.iter();
        predicates.extend(mentioned.map(|(&node, it)| (node, &*it.name)));
        predicates.sort_unstable();
        predicates.dedup_by_key(|it| it.0);
        Ok(predicates)
    }

    fn predicate_name(&self, predicate: Id, meter: &mut Meter) -> Result<Option<&str>> {
        match self.overlay.changes().predicates.get(&predicate) {
            Some(mentioned) => Ok(Some(&mentioned.name)),
            None => self.base.predicate_name(predicate, meter),
        }
    }

    fn named_graph(&self, link: Id) -> Option<Id> {
        match self.overlay.changes().link(link) {
            Some(added) => added.graph,
            None => self.base.named_graph(link),
        }
    }

    fn triple(&self, link: Id) -> Option<Triple<'_>> {
        let added = self.overlay.changes().link(link);
        added
            .map(|it| it.triple())
            .or_else(|| self.base.triple(link))
    }

    fn is_link(&self, id: Id) -> bool {
        self.overlay.once_added_fact(id).is_some() || self.base.is_link(id)
    }

    fn links(&self, wanted: Links, visit: &mut dyn FnMut(Id) -> Result<Flow>) -> Result<Flow> {
        match self.base.links(wanted, visit)? {
            Flow::Continue(()) => visit_all(self.overlay.added_links(wanted), visit),
            enough => Ok(enough),
        }
    }

    fn ids(&self) -> Vec<Range<Id>> {
        let (mut ids, changes) = (self.base.ids(), self.overlay.changes());
        ids.push(changes.first_id()..changes.next_id());
        ids
    }

    fn scopes(&self) -> Vec<Id> {
        let mut scopes = self.base.scopes();
        scopes.extend(self.overlay.changes().links().filter_map(|it| it.1.graph));
        scopes.sort_unstable();
        scopes.dedup();
        scopes
    }

    fn declaration(&self, name: &str) -> Option<(Kind, Arity)> {
        self.base.declaration(name)
    }

    fn node_type(&self, name: &str) -> Option<NodeType> {
        self.base.node_type(name)
    }

    fn has_node_types(&self) -> bool {
        self.base.has_node_types()
    }

    fn schema(&self) -> Schema {
        self.base.schema()
    }

    fn prefixes(&self) -> crate::prefixes::Prefixes {
        self.base.prefixes()
    }

    fn held_kind(
        &self,
        predicate: Id,
        ignored: &dyn Fn(Id) -> bool,
        meter: &mut Meter,
    ) -> Result<Kind> {
        let (overlay, changes) = (self.overlay, self.overlay.changes());
        let is_gone = |link| ignored(link) || overlay.removes(link);
        let stored = self.base.held_kind(predicate, &is_gone, meter)?;
        let delta = overlay
            .deltas
            .get(&(predicate, false))
            .filter(|_| stored == Kind::Default);
        let first_added =
            delta.and_then(|it| changes.link(it.added.iter().find(|&id| !ignored(id))?));
        Ok(first_added.map_or(stored, |link| changes.object(link, Kind::Default).kind()))
    }

    fn predicates_at(&self, node: Id, meter: &mut Meter) -> Result<Vec<&str>> {
        let (overlay, mut names) = (self.overlay, self.base.predicates_at(node, meter)?);
        let of_edges = self.fact(node).is_some();
        let node = if of_edges { self.original(node) } else { node };
        if !overlay.nodes().contains(node) {
            return Ok(names);
        }
        let written = |predicate| overlay.changes().predicates.get(&predicate);
        names.extend(
            overlay
                .predicates_at(node)
                .filter_map(written)
                .map(|it| &*it.name),
        );
        names.sort_unstable();
        names.dedup();
        let mut kept = Vec::new();
        for name in names {
            let predicate = self.node(Term::Predicate, name, meter)?;
            if let Some(changed) =
                predicate.filter(|&it| overlay.deltas.contains_key(&(it, of_edges)))
            {
                let facts = self.relation(everything(changed, of_edges), meter)?;
                if facts.count(Direction::Forward, &[node], 1, meter)? == [0] {
                    continue;
                }
            }
            kept.push(name);
        }
        Ok(kept)
    }

    fn relation<'a>(&'a self, selector: Selector<'a>, meter: &mut Meter) -> Result<Rel<'a>> {
        let Some(delta) = self
            .overlay
            .deltas
            .get(&(selector.predicate, selector.of_edges))
        else {
            return self.base.relation(selector, meter);
        };
        let (overlay, changes) = (self.overlay, self.overlay.changes());
        let literals = selector.literals.as_ref().filter(|_| !selector.edges);
        let mut path = Path::All;
        if let Some(literals) = literals.filter(|it| it.ranges.is_some()) {
            path = Path::Ranges(delta.order(literals.reading, changes, meter)?);
        } else if let Some(search) = literals.and_then(|it| it.search.as_ref())
            && let Some(words) = delta.words(changes, meter)?
        {
            let found = search
                .needles()
                .iter()
                .enumerate()
                .filter_map(|(list, needles)| {
                    Some((words.find(needles)?.take(COUNTED_FACTS_MAX).count(), list))
                });
            path = found
                .min()
                .map_or(Path::All, |(_, list)| Path::Words(words, list));
        }
        let stored = self.base.relation(selector.clone(), meter)?;
        let changed = Arc::new(Changed {
            stored,
            selector,
            overlay,
            delta,
            path,
            may_add_lost_ends: !delta.added.is_empty() && self.base.may_lack_ends(),
        });
        Ok(Versioned::over(changed, self.base))
    }

    fn is_remote(&self) -> bool {
        self.base.is_remote()
    }

    fn prefetch(&self, nodes: &[Id], needs: &[Need], meter: &mut Meter) -> Result<Vec<u32>> {
        self.base.prefetch(nodes, needs, meter)
    }

    fn is_reversible(&self, predicate: Id) -> bool {
        self.base.is_reversible(predicate)
    }
}

/// A relation of a predicate that the overlay has changed: the stored facts that it does not
/// remove, and those that it adds.
pub(super) struct Changed<'a> {
    pub(super) stored: Rel<'a>,
    pub(super) selector: Selector<'a>,
    pub(super) overlay: &'a Overlay,
    pub(super) delta: &'a Delta,
    path: Path<'a>,
    /// Whether an added fact may have an end that does not exist.
    may_add_lost_ends: bool,
}

/// The index by which the added facts that a selector takes are found.
enum Path<'a> {
    All,
    Ranges(&'a Order),
    /// With the place of the search's most selective list of needles.
    Words(&'a super::delta::Words, usize),
}

/// One row of [`Facts`].
pub(super) struct Row<'a> {
    pub(super) near: u32,
    pub(super) far: Value<'a>,
    pub(super) link: Id,
    pub(super) count: u32,
}

impl<'a> Row<'a> {
    /// The rows of `facts`, with defaults in the columns that they lack.
    pub(super) fn all(facts: Facts<'a>) -> impl Iterator<Item = Self> {
        let cell = |column: &[u32], row: usize| column.get(row).copied().unwrap_or(0);
        let mut far = facts.far.into_values().into_iter();
        (0..facts.len).map(move |row| Self {
            near: cell(&facts.near, row),
            far: far.next().unwrap_or_default(),
            link: cell(&facts.links, row),
            count: cell(&facts.counts, row),
        })
    }

    pub(super) fn columns(rows: Vec<Self>) -> Facts<'a> {
        Facts {
            len: rows.len(),
            near: rows.iter().map(|row| row.near).collect(),
            links: rows.iter().map(|row| row.link).collect(),
            counts: Vec::new(),
            far: Vec::from_iter(rows.into_iter().map(|row| row.far)).into(),
        }
    }
}

/// Visits every fact of `relation`, with all its columns.
pub(super) fn for_each_row<'a>(
    relation: &dyn Relation<'a>,
    meter: &mut Meter,
    mut visit: impl FnMut(Row<'a>),
) -> Result<()> {
    let Some(morsels) = relation.scan(Scan::Facts(Wanted::ALL), meter)? else {
        return Ok(());
    };
    for morsel in 0..morsels.count() {
        let _ = morsels.read(morsel, meter, &mut |facts, meter| {
            meter.spend(steps::VALUE * facts.len as i64)?;
            Row::all(facts).for_each(&mut visit);
            Ok(Flow::Continue(()))
        })?;
    }
    Ok(())
}

impl<'a> Changed<'a> {
    /// The added link `id` as a row, if the selector takes it.
    pub(super) fn added_row(
        &self,
        id: Id,
        direction: Direction,
        meter: &mut Meter,
    ) -> Result<Option<Row<'a>>> {
        meter.cost.index_entries_read += 1;
        meter.spend(steps::RECORD)?;
        let changes = self.overlay.changes();
        let Some(link) = changes.link(id) else {
            return Ok(None);
        };
        let literals = self.selector.literals.as_ref();
        let object = changes.object(link, literals.map_or(Kind::Default, |it| it.reading));
        let is_taken = match (&link.literal, literals) {
            (None, _) => self.selector.edges,
            (Some(text), Some(literals)) => literals.admit(|| text, &object, meter)?,
            (Some(_), None) => false,
        };
        let (near, far) = match direction {
            Direction::Forward if literals.is_some_and(|it| it.as_terms) => {
                (link.subject, changes.object_as_term(link))
            }
            Direction::Forward => (link.subject, object),
            Direction::Backward => (link.right.unwrap_or(NO_NODE), Value::Node(link.subject)),
        };
        Ok(is_taken.then_some(Row {
            near,
            far,
            link: id,
            count: 1,
        }))
    }

    /// Whether an index narrows [`Self::candidates`] down.
    pub(super) fn is_indexed(&self) -> bool {
        !matches!(self.path, Path::All)
    }

    /// Added links among which those that the selector takes are. Only words make them repeat.
    fn indexed_links(&self) -> Box<dyn Iterator<Item = Id> + '_> {
        let literals = self.selector.literals.as_ref();
        match (&self.path, literals) {
            (Path::Ranges(order), Some(it)) => Box::new(order.walk(it.ranges.as_deref(), false)),
            (Path::Words(words, list), Some(it)) => {
                let found = it
                    .search
                    .iter()
                    .filter_map(|it| words.find(&it.needles()[*list]));
                Box::new(found.flatten())
            }
            _ => Box::new(self.delta.added.iter()),
        }
    }

    /// The same, each once.
    pub(super) fn candidates(&self) -> Box<dyn Iterator<Item = Id> + '_> {
        let (links, mut seen) = (self.indexed_links(), roaring::RoaringBitmap::new());
        match self.path {
            Path::Words(..) => Box::new(links.filter(move |&link| seen.insert(link))),
            _ => links,
        }
    }
}

impl<'a> Relation<'a> for Changed<'a> {
    fn selector(&self) -> &Selector<'a> {
        &self.selector
    }

    fn statistics(&self) -> Statistics {
        let (stored, delta) = (self.stored.statistics(), self.delta);
        let added = match self.indexed_links().take(COUNTED_FACTS_MAX).count() {
            COUNTED_FACTS_MAX => delta.added.len(),
            few => few as u64,
        };
        let takes_literals = delta.total.has_literals && self.selector.literals.is_some();
        let takes_edges =
            self.selector.edges && !delta.tallies[Direction::Backward as usize].is_empty();
        let is_exact = stored.is_exact && !takes_literals;
        let edges = if takes_edges { delta.total.edges } else { 0 };
        Statistics {
            facts: match is_exact {
                true => stored.facts.saturating_add_signed(edges.into()),
                false => stored.facts + added,
            },
            is_exact,
            subjects: stored.subjects + added,
            objects: stored.objects + added,
            is_functional: stored.is_functional && added == 0,
            lacks_edges: stored.lacks_edges && !takes_edges,
            lacks_literals: stored.lacks_literals && !takes_literals,
            is_ordered: stored.is_ordered || stored.facts <= delta.added.len(),
            ends_exist: stored.ends_exist && !self.may_add_lost_ends,
            lacks_parallels: false,
            lacks_named_graphs: false,
        }
    }

    fn prepare(&self, rows: u64, meter: &mut Meter) -> Result<()> {
        self.stored.prepare(rows, meter)
    }

    fn expand(
        &self,
        direction: Direction,
        nodes: &[Id],
        wanted: Wanted,
        meter: &mut Meter,
    ) -> Result<(Facts<'a>, usize)> {
        let (mut rows, mut is_changed, mut taken) = (Vec::new(), false, 0);
        while taken < nodes.len().min(BATCH_ROWS) && rows.len() < BATCH_ROWS {
            if self.delta.tallies[direction as usize].contains_key(&nodes[taken]) {
                is_changed = true;
                for link in self.delta.added_at(direction, nodes[taken], None) {
                    let (row, near) = (self.added_row(link, direction, meter)?, taken as u32);
                    rows.extend(row.map(|row| Row { near, ..row }));
                }
            }
            taken += 1;
        }
        meter.spend(steps::VALUE * taken as i64)?;
        if !is_changed {
            return self
                .stored
                .expand(direction, &nodes[..taken], wanted, meter);
        }
        let (stored, covered) =
            self.stored
                .expand(direction, &nodes[..taken], Wanted::ALL, meter)?;
        rows.retain(|row| (row.near as usize) < covered);
        rows.extend(Row::all(stored).filter(|row| !self.overlay.removes(row.link)));
        meter.spend(steps::sort(rows.len()))?;
        rows.sort_by_key(|row| (row.near, row.far.node().unwrap_or(NO_NODE), row.link));
        Ok((Row::columns(rows), covered))
    }

    fn count(
        &self,
        direction: Direction,
        nodes: &[Id],
        enough: u32,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        let enough = enough.saturating_add(self.delta.removed as u32);
        let mut counts = self.stored.count(direction, nodes, enough, meter)?;
        meter.spend(steps::VALUE * nodes.len() as i64)?;
        // Which of a node's literals the selector takes is only known by reading them.
        let (mut places, mut unsettled) = (Vec::new(), Vec::new());
        for (place, node) in nodes.iter().enumerate() {
            match self.delta.tallies[direction as usize].get(node) {
                Some(tally) if tally.has_literals && self.selector.literals.is_some() => {
                    places.push(place);
                    unsettled.push(*node);
                }
                Some(tally) if self.selector.edges => {
                    counts[place] = counts[place].saturating_add_signed(tally.edges)
                }
                _ => {}
            }
        }
        for (place, count) in places
            .into_iter()
            .zip(count_by_expanding(self, direction, &unsettled, meter)?)
        {
            counts[place] = count;
        }
        Ok(counts)
    }

    fn scan(&self, scan: Scan, meter: &mut Meter) -> Result<Option<Box<dyn Morsels<'a> + '_>>> {
        super::scans::start(self, scan, meter)
    }
}
