//! Anchors: drafts that must exist already.

use super::Origin;
use super::cluster::Purpose;
use super::lookup::Lookup;
use super::tree::{Anchor, Draft};
use crate::{Label, Result, read};

/// Which drafts are anchored: by their own word, by an ancestor's, or by being pointed at.
pub(super) fn spread(drafts: &[Draft], origin: Origin) -> Result<Vec<bool>> {
    let mut anchors = Vec::with_capacity(drafts.len());
    for draft in drafts {
        let inherited = draft.parent.and_then(|(parent, _)| anchors[parent]);
        anchors.push(
            draft
                .anchor
                .or(inherited.filter(|&anchor| anchor == Anchor::Subtree)),
        );
    }
    let mut is_anchored: Vec<_> = anchors
        .iter()
        .map(|anchor| matches!(anchor, Some(Anchor::Subtree | Anchor::Local)))
        .collect();
    let mut pending: Vec<_> = (0..drafts.len())
        .filter(|&index| is_anchored[index])
        .collect();
    while let Some(index) = pending.pop() {
        for (_, target) in drafts[index].targets() {
            if anchors[target] == Some(Anchor::Never) {
                let message = "an anchor points at this template, so it cannot have `anchor=false`";
                return origin.fail(drafts[target].offset, Label::Semantics, message);
            }
            if !std::mem::replace(&mut is_anchored[target], true) {
                pending.push(target);
            }
        }
    }
    Ok(is_anchored)
}

impl Lookup<'_, '_> {
    /// The top of each cluster must be unambiguous. Below it, the first match is taken.
    pub(super) fn find_anchors(&mut self) -> Result<()> {
        for root in self.roots(Purpose::Anchor) {
            let template = self.cluster(Purpose::Anchor, root);
            let message = match read::find(self.snapshot, &template, 2, self.meter)?[..] {
                [id] => {
                    self.bind(Purpose::Anchor, root, template, id)?;
                    continue;
                }
                [] => "no primitive matches this anchor".to_owned(),
                [first, second, ..] => {
                    let [first, second] = [first, second].map(|id| self.snapshot.guid(id));
                    format!("several primitives match this anchor, among them {first} and {second}")
                }
            };
            return self
                .origin
                .fail(self.drafts[root].offset, Label::Empty, &message);
        }
        for (plan, &found) in self.plans.iter_mut().zip(&self.found) {
            plan.kept = found;
        }
        Ok(())
    }
}
