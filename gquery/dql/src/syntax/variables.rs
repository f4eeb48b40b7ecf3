//! Checks variables, and orders blocks and fields so that each is defined before it is used.
//!
//! Where the paths to a use and to its definition part, the one branch has to wait for the other.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::{Query, Schedule};
use gquery_graph::scanner::{Scanner, quoted};
use gquery_primitives::{Error, Label, Result};

/// The place of a block in the query, and then of a field in each selection.
type Path = SmallVec<[u32; 6]>;

#[derive(Default)]
pub(super) struct Mentions<'a> {
    path: Path,
    definitions: Vec<Mention<'a>>,
    uses: Vec<Mention<'a>>,
}

struct Mention<'a> {
    name: &'a str,
    offset: usize,
    path: Path,
    is_used: bool,
}

/// Among the members of `scope`, one has to wait for another, for the sake of a use.
struct Wait<'m> {
    scope: &'m [u32],
    definer: usize,
    user: usize,
    used: &'m Mention<'m>,
}

impl<'a> Mentions<'a> {
    pub(super) fn enter(&mut self, place: usize) {
        self.path.push(place as u32);
    }

    pub(super) fn leave(&mut self) {
        self.path.pop();
    }

    pub(super) fn define(&mut self, name: &'a str, offset: usize) -> &'a str {
        self.definitions.push(self.mention(name, offset));
        name
    }

    pub(super) fn used(&mut self, name: &'a str, offset: usize) -> &'a str {
        self.uses.push(self.mention(name, offset));
        name
    }

    fn mention(&self, name: &'a str, offset: usize) -> Mention<'a> {
        Mention {
            name,
            offset,
            path: self.path.clone(),
            is_used: false,
        }
    }

    pub(super) fn schedule(
        self,
        query: &mut Query,
        exported: &[String],
        scanner: &Scanner,
    ) -> Result<()> {
        let fail = |mention: &Mention, problem: &str| {
            let message = format!("the variable {} {problem}", quoted(mention.name));
            scanner.error_at(mention.offset, message)
        };
        let mut definitions = self.definitions;
        definitions.sort_by_key(|definition| definition.name);
        if let Some(pair) = definitions
            .windows(2)
            .find(|pair| pair[0].name == pair[1].name)
        {
            return Err(fail(&pair[1], "is defined twice"));
        }
        let mut waits = SmallVec::<[Wait; 4]>::new();
        for used in &self.uses {
            let found = definitions.binary_search_by_key(&used.name, |definition| definition.name);
            let definition = &mut definitions[found.map_err(|_| fail(used, "is not defined"))?];
            definition.is_used = true;
            waits.extend(
                used.wait_for(&definition.path)
                    .map_err(|problem| fail(used, problem))?,
            );
        }
        for name in exported {
            let Ok(found) = definitions.binary_search_by_key(&&**name, |it| it.name) else {
                let message = format!("the variable {} is not defined", quoted(name));
                return Err(Error::new(Label::Syntax, message));
            };
            definitions[found].is_used = true;
        }
        // A path is printed whether or not its variable is used.
        let is_needless =
            |definition: &&Mention| !definition.is_used && !definition.is_shown(query);
        if let Some(unused) = definitions.iter().find(is_needless) {
            return Err(fail(unused, "is not used"));
        }
        if waits.iter().all(|wait| wait.definer < wait.user) {
            return Ok(());
        }
        waits.sort_by_key(|wait| (wait.scope, wait.definer));
        for waits in waits.chunk_by(|a, b| a.scope == b.scope) {
            let (schedule, len) = scope(query, waits[0].scope);
            *schedule = order(len, waits).map_err(|used| fail(used, CYCLIC))?;
        }
        Ok(())
    }
}

const CYCLIC: &str = "depends on itself";

impl Mention<'_> {
    fn wait_for(&self, definition: &[u32]) -> Result<Option<Wait<'_>>, &'static str> {
        let shared = self
            .path
            .iter()
            .zip(definition)
            .take_while(|(a, b)| a == b)
            .count();
        match (definition.get(shared), self.path.get(shared)) {
            (_, None) => Err(CYCLIC),
            (None, Some(_)) => Ok(None),
            (Some(&definer), Some(&user)) => Ok(Some(Wait {
                scope: &self.path[..shared],
                definer: definer as usize,
                user: user as usize,
                used: self,
            })),
        }
    }

    fn is_shown(&self, query: &Query) -> bool {
        let block = &query.blocks[self.path[0] as usize];
        self.path.len() == 1 && matches!(block.root, super::Root::Shortest(_))
    }
}

/// The schedule of the members at `path`, and their number.
fn scope<'q>(query: &'q mut Query, path: &[u32]) -> (&'q mut Schedule, usize) {
    let Some((&block, fields)) = path.split_first() else {
        return (&mut query.schedule, query.blocks.len());
    };
    let mut selection = &mut query.blocks[block as usize].selection;
    for &field in fields {
        selection = selection.fields[field as usize]
            .selection
            .get_or_insert_default();
    }
    (&mut selection.schedule, selection.fields.len())
}

/// Sorts topologically, or gives a use that waits in vain. `waits` ascend by their definers.
fn order<'m>(len: usize, waits: &[Wait<'m>]) -> Result<Schedule, &'m Mention<'m>> {
    let mut pending = vec![0; len];
    waits.iter().for_each(|wait| pending[wait.user] += 1);
    let mut ready: BinaryHeap<_> = (0..len)
        .filter(|&it| pending[it] == 0)
        .map(Reverse)
        .collect();
    let mut order = Vec::with_capacity(len);
    while let Some(Reverse(next)) = ready.pop() {
        order.push(next);
        let from_next = &waits[waits.partition_point(|wait| wait.definer < next)..];
        for wait in from_next.iter().take_while(|wait| wait.definer == next) {
            pending[wait.user] -= 1;
            if pending[wait.user] == 0 {
                ready.push(Reverse(wait.user));
            }
        }
    }
    match waits.iter().find(|wait| pending[wait.definer] > 0) {
        Some(wait) => Err(wait.used),
        None => Ok(Schedule(order)),
    }
}
