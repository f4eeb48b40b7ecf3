//! Resolves the anchors, keys and uniqueness of a write, in that order.

use gindex::{Id, Snapshot};

use super::cluster::Purpose;
use super::tree::Draft;
use super::{Origin, Plan};
use crate::{Label, Meter, Result, read};

/// The state of the lookups of one write. Its slices are indexed by draft.
pub(super) struct Lookup<'l, 'm> {
    pub(super) snapshot: &'l Snapshot,
    pub(super) drafts: &'l [Draft<'l>],
    pub(super) plans: &'l mut [Plan],
    pub(super) origin: Origin<'l>,
    pub(super) meter: &'l mut Meter<'m>,
    pub(super) is_anchored: Vec<bool>,
    /// What an anchor or a key has found.
    pub(super) found: Vec<Option<Id>>,
}

/// Notes in `plans` which primitives are kept, and which are replaced by a key.
pub(super) fn decide(
    snapshot: &Snapshot,
    drafts: &[Draft],
    plans: &mut [Plan],
    origin: Origin,
    meter: &mut Meter,
) -> Result<()> {
    let is_anchored = super::anchor::spread(drafts, origin)?;
    let found = vec![None; drafts.len()];
    let mut lookup = Lookup {
        snapshot,
        drafts,
        plans,
        origin,
        meter,
        is_anchored,
        found,
    };
    lookup.find_anchors()?;
    lookup.find_keys()?;
    lookup.check_uniqueness()
}

impl Lookup<'_, '_> {
    fn check_uniqueness(&mut self) -> Result<()> {
        for root in self.roots(Purpose::Unique) {
            let template = self.cluster(Purpose::Unique, root);
            if let [id] = read::find(self.snapshot, &template, 1, self.meter)?[..] {
                let message = format!(
                    "{} agrees with this template on its unique fields",
                    self.snapshot.guid(id)
                );
                return self
                    .origin
                    .fail(self.drafts[root].offset, Label::Exists, &message);
            }
        }
        Ok(())
    }
}
