//! Tells the facts of nodes from the *properties* of links, which use the same predicates.

use crate::{Id, Linkage, Snapshot};

impl Snapshot {
    /// Whether `link` is a property of another link: its left is that link's first version.
    /// The answer is the same in every state that has `link`.
    #[inline]
    pub fn is_property(&self, link: Id) -> bool {
        let subject = || self.record(link).link(Linkage::Left);
        self.may_have_properties()
            && subject().is_some_and(|subject| self.is_link_before(subject, link))
    }

    /// Whether `id` is the first version of a link. That may be an empty node, which has reserved
    /// the link's identity.
    #[inline]
    pub fn starts_link(&self, id: Id) -> bool {
        id < self.horizon() && self.is_link_before(id, self.horizon())
    }

    #[inline]
    fn is_link_before(&self, id: Id, end: Id) -> bool {
        let record = self.record(id);
        let becomes_link = || {
            let next = self.successor(id);
            next.is_some_and(|next| next < end && self.record(next).is_triple())
        };
        !record.has_previous()
            && (record.is_triple() || self.has_retired() && !self.is_current(id) && becomes_link())
    }
}
