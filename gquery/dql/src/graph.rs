//! The RDF graph as one request sees it: a snapshot, under its transaction's overlay.

use std::cell::{Cell, RefCell};

use foldhash::HashSet;
use gindex::{Id, IdSet, Linkage, Snapshot, Versions};

pub(crate) use super::property::{Fact, Languages, Literal, Literals, Property};
use super::sole::SoleLinks;
use gquery_graph::mapping;
use gquery_graph::mapping::Term;
use gquery_graph::schema::{Arity, Kind, Predicate, TYPE_PREDICATE};
use gquery_graph::{Direction, Overlay};
use gquery_primitives::tree::{Clause, GuidField, Membership, Template};
use gquery_primitives::types::Namespaces;
use gquery_primitives::{Meter, Result, read};

/// What it takes to find a predicate and its declaration.
const NAME_STEPS: i64 = 30;

pub(crate) struct Graph<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) overlay: Option<&'a Overlay>,
    scratch: Cell<Vec<Id>>,
    sole_links: RefCell<SoleLinks>,
}

/// The declaration of a predicate. That of the node types needs none.
pub(crate) fn declaration(snapshot: &Snapshot, name: &str) -> Option<(Kind, Arity)> {
    match name {
        TYPE_PREDICATE => Some((Kind::String, Arity::Set)),
        _ => Predicate::find(snapshot, name).map(|found| (found.kind, found.arity)),
    }
}

impl<'a> Graph<'a> {
    pub(crate) fn new(snapshot: &'a Snapshot, overlay: Option<&'a Overlay>) -> Self {
        Self {
            snapshot,
            overlay,
            sole_links: RefCell::default(),
            scratch: Cell::new(Vec::with_capacity(32)),
        }
    }

    pub(crate) fn node(&self, term: Term, text: &str) -> Option<Id> {
        (term.find(self.snapshot, text)).or_else(|| self.overlay?.node(term, text))
    }

    /// The node that has this uid, if any has.
    pub(crate) fn with_uid(&self, uid: u64) -> Option<Id> {
        let is_touched = |id| {
            self.overlay
                .is_some_and(|overlay| overlay.nodes().contains(id))
        };
        Id::try_from(uid).ok().filter(|&id| {
            id < self.snapshot.horizon() && self.snapshot.is_current(id) || is_touched(id)
        })
    }

    /// The IRI or the language that a node stands for.
    pub(crate) fn term(&self, node: Id) -> Option<(Term, &'a [u8])> {
        if node >= self.snapshot.horizon() {
            return self.overlay?.term(node);
        }
        let term = match self.snapshot.record(node).valuetype() {
            mapping::URL => Term::Iri,
            _ if self.snapshot.name(node) == Some(mapping::LANGUAGE) => Term::Language,
            _ => return None,
        };
        Some((term, self.snapshot.value(node)?))
    }

    pub(crate) fn predicate(&self, name: &str, meter: &mut Meter) -> Result<Property> {
        meter.spend(NAME_STEPS)?;
        Ok(Property {
            id: self.node(Term::Predicate, name),
            declared: declaration(self.snapshot, name),
            ..Property::default()
        })
    }

    /// As [`Self::predicate`], but Dgraph 0.2 writes `name.en` for `name@en`.
    pub(crate) fn with_suffix(&self, name: &str, meter: &mut Meter) -> Result<Property> {
        let property = self.predicate(name, meter)?;
        if property.id.is_none()
            && property.declared.is_none()
            && let Some((stem, tag)) = name.rsplit_once('.')
            && self
                .node(Term::Language, &tag.to_ascii_lowercase())
                .is_some()
        {
            return Ok(Property {
                languages: self.languages(tag),
                ..self.predicate(stem, meter)?
            });
        }
        Ok(property)
    }

    pub(crate) fn languages(&self, list: &str) -> Languages {
        let node = |tag: &str| self.node(Term::Language, &tag.to_ascii_lowercase());
        match list {
            "*" => Languages::Each,
            _ => Languages::First {
                tags: list.split(':').filter_map(node).collect(),
                or_any: list.ends_with('.'),
            },
        }
    }

    /// Whether the snapshot knows any language.
    pub(crate) fn has_languages(&self) -> bool {
        let index = self.snapshot.index(Versions::Current);
        !index.names_like(mapping::LANGUAGE).is_empty()
    }

    /// What a predicate holds: as it is declared, or else what its oldest triple holds.
    pub(crate) fn kind(&self, property: &Property, meter: &mut Meter) -> Result<Kind> {
        let Some(id) = property.id.filter(|_| property.declared_kind().is_none()) else {
            return Ok(property.declared_kind().unwrap_or_default());
        };
        let kind = |fact: Fact<'a>| {
            self.literal(fact, None)
                .map_or(Kind::Uid, |literal| literal.kind)
        };
        for link in self
            .snapshot
            .index(Versions::Current)
            .links(Linkage::Type, id)
            .iter()
        {
            meter.spend(4)?;
            if let Some(fact) = self.fact(link, id, Linkage::Right) {
                return Ok(kind(fact));
            }
        }
        let added = self.overlay.and_then(|overlay| overlay.first_added(id));
        let added = added.map(|it| Fact {
            link: None,
            other: it.right,
            text: it.literal,
        });
        Ok(added.map(kind).unwrap_or_default())
    }

    /// The triple that `link` is, if it has this predicate and is seen.
    #[inline(always)]
    pub(crate) fn fact(&self, link: Id, predicate: Id, far_end: Linkage) -> Option<Fact<'a>> {
        let record = self.snapshot.record(link);
        let is_seen = record.link(Linkage::Type) == Some(predicate)
            && self.snapshot.is_current(link)
            && self.overlay.is_none_or(|overlay| !overlay.removes(link));
        let (other, has_value) = (record.link(far_end), record.has_value());
        (is_seen && (other.is_some() || has_value)).then(|| Fact {
            link: Some(link),
            other,
            text: if has_value {
                self.snapshot.value(link)
            } else {
                None
            },
        })
    }

    /// Visits the triples of `property` at `node`, in the order of their writing.
    #[inline(always)]
    pub(crate) fn facts(
        &self,
        node: Id,
        property: &Property,
        meter: &mut Meter,
        mut visit: impl FnMut(Fact<'a>),
    ) -> Result<()> {
        let (Some(predicate), (near_end, far_end)) = (property.id, property.ends()) else {
            return meter.spend(1);
        };
        let (index, mut links) = (self.snapshot.index(Versions::Current), self.scratch.take());
        links.clear();
        if let Some(link) = self.sole_links.borrow_mut().of(node, property) {
            links.push(link);
        } else if !index.push_few_links(near_end, node, Some(predicate), &mut links) {
            self.push_hub_links(near_end, node, predicate, &mut links, meter)?;
        }
        for &link in &links {
            if let Some(fact) = self.fact(link, predicate, far_end) {
                visit(fact);
            }
        }
        let mut read = links.len() as u64;
        self.scratch.set(links);
        if let Some(overlay) = self.overlay {
            let direction = if property.reverse {
                Direction::Backward
            } else {
                Direction::Forward
            };
            let mut added = Vec::from_iter(overlay.added_at(direction, node, predicate, None));
            added.sort_unstable_by_key(|&(link, _)| link);
            for (_, triple) in added {
                read += 1;
                let other = if property.reverse {
                    Some(triple.subject)
                } else {
                    triple.right
                };
                visit(Fact {
                    link: None,
                    other,
                    text: triple.literal,
                });
            }
        }
        meter.cost.index_lookups += 1;
        meter.cost.index_entries_read += read;
        meter.cost.primitives_read += read;
        meter.spend(3 + 2 * read as i64)
    }

    /// The distinct subjects of links that have one predicate, ascending.
    pub(crate) fn subjects(&self, links: &[Id], meter: &mut Meter) -> Result<Vec<Id>> {
        let snapshot = self.snapshot;
        meter.hold(3 * size_of_val(links))?;
        meter.spend((links.len() * (3 + links.len().max(2).ilog2() as usize / 4)) as i64)?;
        let subject = |link| {
            snapshot
                .record(link)
                .link(Linkage::Left)
                .filter(|&node| snapshot.is_current(node))
        };
        let mut pairs = Vec::with_capacity(links.len());
        pairs.extend(
            links
                .iter()
                .filter_map(|&link| Some((subject(link)?, link))),
        );
        pairs.sort_unstable_by_key(|&(node, _)| node);
        pairs.dedup_by_key(|&mut (node, _)| node);
        let nodes = pairs.iter().map(|&(node, _)| node).collect();
        self.sole_links.replace(SoleLinks::among(snapshot, pairs));
        Ok(nodes)
    }

    /// A hub is paid for beforehand, so that a request with few steps left does not start on it.
    #[inline(never)]
    fn push_hub_links(
        &self,
        end: Linkage,
        hub: Id,
        predicate: Id,
        links: &mut Vec<Id>,
        meter: &mut Meter,
    ) -> Result<()> {
        let set = self
            .snapshot
            .index(Versions::Current)
            .likely_links(end, hub, predicate);
        meter.spend(set.len() as i64)?;
        meter.hold(set.len().saturating_sub(links.capacity()) * size_of::<Fact>())?;
        links.extend(set.iter());
        Ok(())
    }

    /// Appends the nodes that `property` leads to, in no order and perhaps repeated.
    #[inline]
    pub(crate) fn push_targets(
        &self,
        node: Id,
        property: &Property,
        meter: &mut Meter,
        out: &mut Vec<Id>,
    ) -> Result<()> {
        self.facts(node, property, meter, |fact| {
            if let (Some(target), None) = (fact.other, fact.text) {
                out.push(target);
            }
        })
    }

    #[inline]
    pub(crate) fn literal(&self, fact: Fact<'a>, declared: Option<Kind>) -> Option<Literal<'a>> {
        let text = fact.text?;
        let (language, kind) = match fact.other.and_then(|node| self.term(node)) {
            Some((Term::Language, _)) => (fact.other, Kind::String),
            Some((_, datatype)) => (
                None,
                declared.unwrap_or_else(|| Kind::of_datatype(datatype)),
            ),
            None => (None, declared.unwrap_or(Kind::String)),
        };
        Some(Literal {
            text,
            language,
            kind,
        })
    }

    /// The literals that a selection shows.
    #[inline]
    pub(crate) fn literals(
        &self,
        node: Id,
        property: &Property,
        meter: &mut Meter,
    ) -> Result<Literals<'a>> {
        let (mut literals, declared) = (Literals::new(), property.declared_kind());
        let mut is_scoped = false;
        self.facts(node, property, meter, |fact| {
            if let Some(literal) = self.literal(fact, declared)
                && !property.reverse
                && property.languages.admit(literal.language)
            {
                let scope = |link| self.snapshot.record(link).link(Linkage::Scope);
                is_scoped |= fact.link.and_then(scope).is_some();
                literals.push(literal);
            }
        })?;
        if literals.len() > 1 {
            narrow(&mut literals, property, is_scoped);
        }
        Ok(literals)
    }

    /// The number of triples that a function sees.
    pub(crate) fn count(&self, node: Id, property: &Property, meter: &mut Meter) -> Result<u64> {
        let index = self.snapshot.index(Versions::Current);
        if let (Some(predicate), (end, _)) = (property.id, property.ends())
            && self.overlay.is_none()
            && index.likely_links(end, node, predicate).len() > IdSet::BATCH
            && self.kind(property, meter)? == Kind::Uid
        {
            // The planner counts a hub's edges from the size of their set.
            let is = |linkage, id| {
                Clause::Ids(GuidField::Link(linkage), Membership::In, vec![id].into())
            };
            let clauses = vec![is(Linkage::Type, predicate), is(end, node)];
            return read::count(
                self.snapshot,
                &Template {
                    clauses,
                    ..Template::default()
                },
                meter,
            );
        }
        let mut count = 0;
        self.facts(node, property, meter, |fact| {
            count += u64::from(match self.literal(fact, Some(Kind::String)) {
                Some(literal) => !property.reverse && property.languages.admit(literal.language),
                None => true,
            })
        })?;
        Ok(count)
    }

    /// The names of the predicates that `node` has, ascending.
    pub(crate) fn predicates_at(&self, node: Id, meter: &mut Meter) -> Result<Vec<&'a str>> {
        let (snapshot, namespaces) = (self.snapshot, Namespaces::find(self.snapshot));
        let mut ids = HashSet::default();
        for link in snapshot
            .index(Versions::Current)
            .links(Linkage::Left, node)
            .iter()
        {
            meter.spend(4)?;
            let links = Linkage::ALL.map(|linkage| snapshot.record(link).link(linkage));
            if snapshot.is_current(link) && !namespaces.is_some_and(|it| it.is_key(links)) {
                ids.extend(links[Linkage::Type as usize]);
            }
        }
        ids.extend(
            self.overlay
                .into_iter()
                .flat_map(|overlay| overlay.predicates_at(node)),
        );
        meter.spend(NAME_STEPS * ids.len() as i64)?;
        let name = |id| match self.term(id) {
            Some((_, iri)) => Some(iri),
            None => namespaces?.name_of(snapshot, id),
        };
        let names = ids
            .into_iter()
            .filter_map(|id| str::from_utf8(name(id)?).ok());
        let mut names: Vec<_> = names.collect();
        names.sort_unstable();
        Ok(names)
    }
}

/// Keeps the best language, and one copy of a triple that stands in several named graphs.
fn narrow(literals: &mut Literals, property: &Property, is_scoped: bool) {
    if let Languages::First { tags, .. } = &property.languages {
        let has = |language: &Option<Id>| literals.iter().any(|it| it.language == *language);
        let mut preferred = tags.iter().copied().map(Some).chain([None]);
        let best = preferred.find(has).unwrap_or(literals[0].language);
        literals.retain(|literal| literal.language == best);
    }
    if is_scoped && property.arity() != Some(Arity::List) {
        let mut seen = HashSet::default();
        literals.retain(|literal| seen.insert(*literal));
    }
}
