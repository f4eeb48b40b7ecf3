//! The local store as a [`Source`].
//!
//! A relation has two ways to its facts. The [`plain`] one follows the segments' indexes to links,
//! and reads each from the log: it is always there, and is all that a lookup needs. The
//! [`projected`] one reads the predicate's [projection](gindex::projection), and is many times
//! faster. A [`relation`] starts with whichever is at hand, and changes over when that pays.

mod by_value;
mod plain;
mod projected;
mod relation;
mod scans;
mod typing;

use std::ops::Range;
use std::sync::Arc;

use gindex::{Id, Linkage, Snapshot, Versions};
use gquery_primitives::types::Namespaces;
use gquery_primitives::{Meter, Result};

use self::relation::LocalRelation;
use crate::mapping::{self, Fact, Reader, Term, Triple};
use crate::prefixes::Prefixes;
use crate::schema::{self, Arity, Kind, NodeType, Schema};
use crate::triples::Links;
use crate::value::Annotation;
use crate::versioned::Versioned;
use crate::{Flow, Rel, Selector, Source, steps};

/// The graph that a snapshot holds.
///
/// It reads damaged blocks as empty, as the snapshot does. So call [`Snapshot::check`] before
/// anything that was read leaves the process.
#[derive(Clone, Copy, Debug)]
pub struct Local<'s> {
    snapshot: &'s Snapshot,
}

impl<'s> Local<'s> {
    /// The graph of `snapshot`.
    pub fn new(snapshot: &'s Snapshot) -> Self {
        Self { snapshot }
    }
}

impl Source for Local<'_> {
    fn node(&self, term: Term, text: &str, meter: &mut Meter) -> Result<Option<Id>> {
        meter.spend(steps::NAME)?;
        Ok(term.find(self.snapshot, text))
    }

    fn term(&self, node: Id, _: &mut Meter) -> Result<Option<(Term, &[u8])>> {
        Ok((node < self.snapshot.horizon())
            .then(|| mapping::term(self.snapshot, node))
            .flatten())
    }

    fn exists(&self, node: Id, _: &mut Meter) -> Result<bool> {
        Ok(node < self.snapshot.horizon() && self.snapshot.is_current(node))
    }

    fn fact(&self, link: Id) -> Option<Fact> {
        (link < self.snapshot.horizon()).then(|| Fact::of(self.snapshot, link))?
    }

    fn original(&self, link: Id) -> Id {
        match link < self.snapshot.horizon() {
            true => self.snapshot.original(link),
            false => link,
        }
    }

    fn latest(&self, link: Id) -> Id {
        match link < self.snapshot.horizon() && !self.snapshot.is_current(link) {
            true => self.snapshot.newest(link),
            false => link,
        }
    }

    fn predicates(&self, meter: &mut Meter) -> Result<Vec<(Id, &str)>> {
        let mut predicates = Vec::new();
        for (name, fact) in Reader::new(self.snapshot).predicates() {
            meter.spend(2 * steps::NAME)?;
            predicates.push((fact.predicate, name));
        }
        Ok(predicates)
    }

    fn predicate_name(&self, predicate: Id, _: &mut Meter) -> Result<Option<&str>> {
        let snapshot = self.snapshot;
        if predicate >= snapshot.horizon() {
            return Ok(None);
        }
        let name = match mapping::term(snapshot, predicate) {
            Some((_, iri)) => Some(iri),
            None => Namespaces::find(snapshot).and_then(|it| it.name_of(snapshot, predicate)),
        };
        Ok(name.and_then(|name| str::from_utf8(name).ok()))
    }

    fn named_graph(&self, link: Id) -> Option<Id> {
        (link < self.snapshot.horizon()).then(|| self.snapshot.record(link).link(Linkage::Scope))?
    }

    fn may_have_properties(&self) -> bool {
        self.snapshot.may_have_properties()
    }

    fn triple(&self, link: Id) -> Option<Triple<'_>> {
        (link < self.snapshot.horizon()).then(|| Triple::of(self.snapshot, link))?
    }

    fn is_link(&self, id: Id) -> bool {
        self.fact(id).is_some() || self.snapshot.starts_link(id)
    }

    fn links(&self, wanted: Links, visit: &mut dyn FnMut(Id) -> Result<Flow>) -> Result<Flow> {
        let index = self.snapshot.index(Versions::Current);
        let links = match wanted {
            Links::At(linkage, node) => index.links(linkage, node),
            Links::Spelled(text) => index.values_like(text),
        };
        crate::triples::visit_all(links.iter(), visit)
    }

    fn ids(&self) -> Vec<Range<Id>> {
        std::iter::once(0..self.snapshot.horizon()).collect()
    }

    fn scopes(&self) -> Vec<Id> {
        let mut scopes = roaring::RoaringBitmap::new();
        let sets = (self.snapshot.index(Versions::Current)).endpoints(Linkage::Scope, None);
        sets.for_each(|set| scopes.extend(set.iter()));
        scopes.iter().collect()
    }

    fn may_lack_ends(&self) -> bool {
        self.snapshot.has_retired()
    }

    fn declaration(&self, name: &str) -> Option<(Kind, Arity)> {
        schema::declaration(self.snapshot, name)
    }

    fn node_type(&self, name: &str) -> Option<NodeType> {
        NodeType::find(self.snapshot, name)
    }

    fn has_node_types(&self) -> bool {
        schema::stored::has_types(self.snapshot)
    }

    fn schema(&self) -> Schema {
        Schema::read(self.snapshot)
    }

    fn prefixes(&self) -> Prefixes {
        Prefixes::read(self.snapshot)
    }

    fn held_kind(
        &self,
        predicate: Id,
        ignored: &dyn Fn(Id) -> bool,
        meter: &mut Meter,
    ) -> Result<Kind> {
        let snapshot = self.snapshot;
        for link in (snapshot
            .index(Versions::Current)
            .links(Linkage::Type, predicate))
        .iter()
        {
            meter.spend(steps::RECORD)?;
            let record = snapshot.record(link);
            if !snapshot.is_current(link) || ignored(link) || snapshot.is_property(link) {
                continue;
            } else if record.has_value() {
                return Ok(match typing::annotation(snapshot, link) {
                    Annotation::Datatype(iri) => Kind::of_datatype(iri),
                    _ => Kind::String,
                });
            } else if record.link(Linkage::Right).is_some() {
                return Ok(Kind::Uid);
            }
        }
        Ok(Kind::Default)
    }

    fn predicates_at(&self, node: Id, meter: &mut Meter) -> Result<Vec<&str>> {
        let (snapshot, namespaces) = (self.snapshot, Namespaces::find(self.snapshot));
        let mut predicates = foldhash::HashSet::default();
        let node = self.fact(node).map_or(node, |_| snapshot.original(node));
        for link in (snapshot.index(Versions::Current).links(Linkage::Left, node)).iter() {
            meter.spend(steps::RECORD)?;
            let links = Linkage::ALL.map(|linkage| snapshot.record(link).link(linkage));
            if snapshot.is_current(link) && !namespaces.is_some_and(|it| it.is_key(links)) {
                predicates.extend(links[Linkage::Type as usize]);
            }
        }
        meter.spend(steps::NAME * predicates.len() as i64)?;
        let mut names = Vec::new();
        for predicate in predicates {
            names.extend(self.predicate_name(predicate, meter)?);
        }
        names.sort_unstable();
        Ok(names)
    }

    fn is_subject(&self, node: Id, meter: &mut Meter) -> Result<bool> {
        let snapshot = self.snapshot;
        for link in (snapshot.index(Versions::Current).links(Linkage::Left, node)).iter() {
            meter.spend(steps::RECORD)?;
            if let Some(fact) = Fact::current(snapshot, link)
                && self.predicate_name(fact.predicate, meter)?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn relation<'a>(&'a self, selector: Selector<'a>, meter: &mut Meter) -> Result<Rel<'a>> {
        meter.cost.index_lookups += 1;
        meter.spend(steps::NAME)?;
        let relation = Arc::new(LocalRelation::new(self.snapshot, selector));
        Ok(Versioned::over(relation, self))
    }
}

/// Counts facts that have been read from a projection.
#[inline]
fn account(meter: &mut Meter, facts: usize) -> Result<()> {
    meter.cost.index_entries_read += facts as u64;
    meter.cost.primitives_read += facts as u64;
    meter.spend(steps::batch(facts))
}
