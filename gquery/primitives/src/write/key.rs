//! Keys: drafts that update a primitive if they find one, and leave it alone if they agree with it.

use gindex::text::Comparator;
use gindex::{Id, Linkage};

use super::cluster::Purpose;
use super::lookup::Lookup;
use super::tree::{Fields, Link};
use crate::{Result, read};

impl Lookup<'_, '_> {
    pub(super) fn find_keys(&mut self) -> Result<()> {
        for root in self.roots(Purpose::Key) {
            let template = self.cluster(Purpose::Key, root);
            if let [id] = read::find(self.snapshot, &template, 1, self.meter)?[..] {
                self.bind(Purpose::Key, root, template, id)?;
            }
        }
        (0..self.drafts.len()).try_for_each(|index| self.settle(index))
    }

    /// Decides whether what a key has found is kept or replaced, unless that is decided.
    fn settle(&mut self, index: usize) -> Result<()> {
        let plan = &self.plans[index];
        let (Some(id), None, None) = (self.found[index], plan.kept, plan.replaces) else {
            return Ok(());
        };
        let mut is_unchanged = self.agrees(index, id);
        for (linkage, target) in self.drafts[index].targets() {
            match self.snapshot.record(id).link(linkage) {
                Some(target_id) if self.fits(target, target_id)? => self.keep(target, target_id),
                _ if target < index && self.is_keyed_to_new_parent(index, linkage, target) => {
                    self.found[index] = None;
                    return Ok(());
                }
                _ => is_unchanged = false,
            }
        }
        let plan = &mut self.plans[index];
        *(if is_unchanged {
            &mut plan.kept
        } else {
            &mut plan.replaces
        }) = Some(id);
        Ok(())
    }

    /// Whether a key includes the link to a parent that it did not find. What it found is then
    /// the child of another parent, and stays there.
    fn is_keyed_to_new_parent(&self, index: usize, linkage: Linkage, parent: usize) -> bool {
        let is_listed = self.drafts[index]
            .key
            .is_some_and(|key| key.contains(Fields::link(linkage)));
        is_listed && self.found[parent].is_none()
    }

    /// Whether a draft that a found primitive points at can stand for `id`, unchanged.
    fn fits(&mut self, index: usize, id: Id) -> Result<bool> {
        self.meter.spend(4)?;
        self.settle(index)?;
        let draft = &self.drafts[index];
        if draft.key.is_some() || draft.replaces.is_some() || self.plans[index].kept.is_some() {
            return Ok(self.plans[index].kept == Some(id));
        }
        for (linkage, target) in draft.targets() {
            match self.snapshot.record(id).link(linkage) {
                Some(target_id) if self.fits(target, target_id)? => {}
                _ => return Ok(false),
            }
        }
        Ok(self.agrees(index, id))
    }

    /// Lets a draft that fits `id` stand for it, with all that it points at.
    fn keep(&mut self, index: usize, id: Id) {
        if self.plans[index].kept.replace(id).is_some() {
            return;
        }
        for (linkage, target) in self.drafts[index].targets() {
            if let Some(target_id) = self.snapshot.record(id).link(linkage) {
                self.keep(target, target_id);
            }
        }
    }

    /// Whether a primitive has all that a draft states, apart from links to other drafts.
    fn agrees(&mut self, index: usize, id: Id) -> bool {
        self.meter.cost.primitives_read += 1;
        let (draft, stored) = (&self.drafts[index], self.snapshot.primitive(id));
        let same_link = |linkage| {
            let planned = self.plans[index].links[linkage as usize];
            match draft.link(linkage) {
                None | Some(Link::Draft(_)) => true,
                Some(Link::TypeName(_)) if planned.is_none() => false,
                Some(_) => planned == stored.link(linkage),
            }
        };
        Linkage::ALL.into_iter().all(same_link)
            && (draft.name.is_none() || equal(Comparator::Default, draft.name(), stored.name))
            && (draft.value.is_none() || equal(draft.comparator, draft.value(), stored.value))
            && draft
                .valuetype
                .is_none_or(|valuetype| valuetype == stored.valuetype)
            && draft
                .timestamp
                .is_none_or(|timestamp| timestamp == stored.timestamp)
            && draft.live.is_none_or(|live| live == stored.live)
            && draft
                .archival
                .is_none_or(|archival| archival == stored.archival)
    }
}

fn equal(comparator: Comparator, a: Option<&[u8]>, b: Option<&[u8]>) -> bool {
    match (a, b) {
        (Some(a), Some(b)) => comparator.equal(a, b),
        _ => a == b,
    }
}
