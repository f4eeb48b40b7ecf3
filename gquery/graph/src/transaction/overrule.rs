//! Predicates that are declared `@noconflict`: of two writes, the later commit wins.

use foldhash::HashMap;
use gindex::{Id, Linkage, Versions};
use gquery_primitives::{Meter, Result};

use super::Identity;
use super::commit::Check;
use crate::mapping::{self, Fact, Triple};
use crate::steps;

impl Check<'_> {
    /// Whether `link` is a fact of such a predicate, or a property of one.
    pub(super) fn is_lenient(&self, link: Id) -> bool {
        let is_own =
            |link| Fact::of(self.now, link).is_some_and(|it| self.lenient.contains(&it.predicate));
        let owner = || Fact::of(self.now, link).filter(|_| self.now.is_property(link));
        !self.lenient.is_empty() && owner().map_or_else(|| is_own(link), |it| is_own(it.subject))
    }

    /// Brings the links to be deleted up to date: without those that others have deleted meanwhile,
    /// and with those that they have added where the changes have a claim.
    pub(super) fn overrule(&self, doomed: &mut Vec<Id>, meter: &mut Meter) -> Result<()> {
        if self.lenient.is_empty() {
            return Ok(());
        }
        let (now, mut slots) = (self.now, HashMap::<_, (bool, Vec<Identity>)>::default());
        for claim in &self.changes.claims {
            let (subject, predicate) = (self.ids.get(claim.subject), self.ids.get(claim.predicate));
            if self.lenient.contains(&predicate) && subject.max(predicate) < now.horizon() {
                let (is_sweeping, objects) = slots.entry((subject, claim.predicate)).or_default();
                *is_sweeping |= claim.object.is_none();
                objects.extend(claim.object.clone());
            }
        }
        for ((subject, predicate), (is_sweeping, mut objects)) in slots {
            meter.spend(steps::LINKS)?;
            objects
                .iter_mut()
                .for_each(|it| it.renumber(|id| self.ids.get(id)));
            let declared = self
                .changes
                .predicates
                .get(&predicate)
                .and_then(|it| it.declared);
            let slot = (subject, self.ids.get(predicate));
            let links = (now.index(Versions::Current)).likely_links(Linkage::Left, slot.0, slot.1);
            for link in links.iter_from(self.start) {
                meter.spend(steps::RECORD + objects.len() as i64)?;
                let Some(triple) =
                    Triple::of(now, link).filter(|it| (it.subject, it.predicate) == slot)
                else {
                    continue;
                };
                let term = triple.right.and_then(|node| mapping::term(now, node));
                let theirs = Identity::of(triple, term, declared);
                // A value replaces only those of its own language.
                let is_alike = |ours: &Identity| language(ours) == language(&theirs);
                if objects.contains(&theirs)
                    || is_sweeping && (objects.is_empty() || objects.iter().any(is_alike))
                {
                    doomed.push(link);
                }
            }
        }
        meter.spend(steps::LINKS * doomed.len() as i64)?;
        let properties = doomed.iter().flat_map(|&link| Fact::properties(now, link));
        doomed.extend(Vec::from_iter(properties.map(|it| it.link)));
        doomed.retain(|&link| now.is_current(link));
        doomed.sort_unstable();
        doomed.dedup();
        Ok(())
    }
}

fn language(object: &Identity) -> Option<Id> {
    match object {
        Identity::Literal(_, language) => *language,
        Identity::Node(_) => None,
    }
}
