//! `shortest`: a breadth-first search, and Yen's algorithm for further paths.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use gindex::Id;

use super::variable::Variable;
use super::{Answer, Run, senseless};
use crate::syntax::{Block, Field, Item, Node, Operand, Shortest};
use gquery_primitives::Result;

/// The hops of a path: the node that each reaches, and the place of the field that it follows.
pub(super) type Route = Vec<(Id, usize)>;

/// What a search may not do.
struct Detour<'r> {
    /// The nodes that lie before its start.
    behind: &'r [Id],
    /// The first hops that earlier paths have taken.
    taken: Vec<Id>,
    hops_max: usize,
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn shortest(&mut self, block: &'a Block<'a>, ends: &Shortest) -> Result<Answer<'a>> {
        let (Some(from), Some(to)) = (self.end(&ends.from, "from")?, self.end(&ends.to, "to")?)
        else {
            return Ok(Answer::Routes(0, Vec::new()));
        };
        let fields = &block.selection.fields;
        let detour = Detour {
            behind: &[],
            taken: Vec::new(),
            hops_max: ends.depth,
        };
        let mut routes = Vec::from_iter(self.search(from, to, fields, &detour)?);
        let mut candidates = BTreeSet::new();
        while let Some(last) = routes.last().filter(|_| routes.len() < ends.paths) {
            let nodes = nodes_of(from, last);
            for spur in 0..last.len() {
                self.meter.spend((routes.len() * (spur + 1)) as i64)?;
                let alike = routes
                    .iter()
                    .filter(|route| route.starts_with(&last[..spur]));
                let detour = Detour {
                    behind: &nodes[..spur],
                    taken: alike.filter_map(|route| Some(route.get(spur)?.0)).collect(),
                    hops_max: ends.depth - spur,
                };
                if let Some(rest) = self.search(nodes[spur], to, fields, &detour)? {
                    self.hold::<(Id, usize)>(4 + spur + rest.len())?;
                    candidates.insert((spur + rest.len(), [&last[..spur], &rest].concat()));
                }
            }
            let Some((_, next)) = candidates.pop_first() else {
                break;
            };
            routes.push(next);
        }
        if let (Some(name), Some(best)) = (block.variable, routes.first()) {
            let route = nodes_of(from, best);
            let nodes = Variable::of_nodes(self.distinct(route.clone())?);
            self.define(
                name,
                Variable {
                    route: Some(route),
                    ..nodes
                },
            )?;
        }
        Ok(Answer::Routes(from, routes))
    }

    fn end(&mut self, named: &[Node], argument: &str) -> Result<Option<Id>> {
        match self.nodes(named)?[..] {
            [] => Ok(None),
            [node] => Ok(Some(node)),
            ref nodes => Err(senseless(format!(
                "`{argument}:` takes one node, not {}",
                nodes.len()
            ))),
        }
    }

    fn search(
        &mut self,
        from: Id,
        to: Id,
        fields: &'a [Field<'a>],
        detour: &Detour,
    ) -> Result<Option<Route>> {
        let held = self.meter.cost.memory_bytes;
        // For each node that is reached: the node before it, and the field between them.
        let mut reached: HashMap<Id, (Id, usize)> = HashMap::default();
        reached.extend(
            detour
                .behind
                .iter()
                .chain([&from])
                .map(|&node| (node, (node, 0))),
        );
        let (mut frontier, mut hops) = (vec![from], 0);
        while !frontier.is_empty() && !reached.contains_key(&to) && hops < detour.hops_max {
            let mut next = Vec::new();
            for (place, field) in fields.iter().enumerate() {
                let Item::Operand(Operand::Attribute(attribute)) = &field.item else {
                    continue;
                };
                let (property, selection) = (self.property(attribute)?, field.selection.as_deref());
                let mut lists = self.lists(&frontier, &property, selection, |_| true, false)?;
                selection.inspect(|selection| selection.cut_pages(&mut lists));
                self.hold::<[usize; 4]>(lists.ids.len())?;
                for (&node, targets) in frontier.iter().zip(lists.iter()) {
                    for &target in targets
                        .iter()
                        .filter(|it| hops > 0 || !detour.taken.contains(it))
                    {
                        if let Entry::Vacant(entry) = reached.entry(target) {
                            entry.insert((node, place));
                            next.push(target);
                        }
                    }
                }
            }
            (frontier, hops) = (self.distinct(next)?, hops + 1);
        }
        self.meter.cost.memory_bytes = held;
        let (mut route, mut node) = (Route::new(), to);
        while node != from {
            let Some(&(before, place)) = reached.get(&node) else {
                return Ok(None);
            };
            route.push((std::mem::replace(&mut node, before), place));
        }
        route.reverse();
        Ok(Some(route))
    }
}

fn nodes_of(from: Id, route: &Route) -> Vec<Id> {
    std::iter::once(from)
        .chain(route.iter().map(|&(node, _)| node))
        .collect()
}
