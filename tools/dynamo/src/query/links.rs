//! Ids for edges. The table has none, and Cypher must tell one relationship from another.
//!
//! A round numbers the facts as it meets them, from either end. Those of several named graphs are alike in
//! the table, so their order among themselves tells them apart.

use foldhash::HashMap;
use gindex::Id;
use gquery::{Error, Label, Meter, Result};
use gquery_graph::mapping::Fact;
use gquery_graph::{Direction, Value};

/// The ids from here on are neither nodes, nor those that a transaction or a language takes.
const FIRST_LINK: Id = Id::MAX - (1 << 27);
const LINKS_MAX: usize = 1 << 26;
/// About what a link takes in both collections.
const LINK_BYTES: usize = 64;

#[derive(Default)]
pub(super) struct Links {
    facts: Vec<Fact>,
    /// By subject, predicate, target, and the number of like facts before it.
    ids: HashMap<(Id, Id, Option<Id>, u32), Id>,
}

impl Links {
    pub(super) fn fact(&self, link: Id) -> Option<Fact> {
        self.facts
            .get(link.checked_sub(FIRST_LINK)? as usize)
            .copied()
    }

    /// The ids of the facts of `predicate` that lead from `near` to `far`, where equal ends are adjacent.
    pub(super) fn number(
        &mut self,
        near: Id,
        predicate: Id,
        direction: Direction,
        far: &[Value],
        meter: &mut Meter,
    ) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        for alike in far.chunk_by(|a, b| a.node() == b.node()) {
            let (subject, target) = match (direction, alike[0].node()) {
                (Direction::Backward, Some(subject)) => (subject, Some(near)),
                (_, target) => (near, target),
            };
            if subject.max(target.unwrap_or(0)) >= FIRST_LINK
                || self.facts.len() + alike.len() > LINKS_MAX
            {
                return Err(Error::new(
                    Label::TooBig,
                    "no ids are left for the edges; ask the server",
                ));
            }
            let known = self.facts.len();
            ids.extend((0..alike.len() as u32).map(|place| {
                *self
                    .ids
                    .entry((subject, predicate, target, place))
                    .or_insert_with(|| {
                        let link = FIRST_LINK + self.facts.len() as Id;
                        self.facts.push(Fact {
                            link,
                            subject,
                            predicate,
                            target,
                        });
                        link
                    })
            }));
            meter.hold((self.facts.len() - known) * LINK_BYTES)?;
        }
        Ok(ids)
    }
}
