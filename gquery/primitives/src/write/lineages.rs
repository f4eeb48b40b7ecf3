//! The versions that a request has added, which no snapshot from before it knows.

use foldhash::HashMap;
use gindex::Id;

/// Lineages are named by a *base*: their newest version before the request, or their first if the
/// request started them.
#[derive(Default)]
pub(super) struct Lineages {
    bases: HashMap<Id, Id>,
    newest: HashMap<Id, Id>,
}

impl Lineages {
    /// The newest version after `id`, which is a base or was appended by the request.
    pub(super) fn newest(&self, id: Id) -> Id {
        self.newest.get(&self.base(id)).copied().unwrap_or(id)
    }

    pub(super) fn extend(&mut self, previous: Id, successor: Id) {
        let base = self.base(previous);
        self.bases.insert(successor, base);
        self.newest.insert(base, successor);
    }

    fn base(&self, id: Id) -> Id {
        self.bases.get(&id).copied().unwrap_or(id)
    }
}
