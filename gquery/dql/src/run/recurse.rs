//! `@recurse`: a table for each level, breadth first.

use foldhash::{HashMap, HashSet};
use gindex::Id;

use super::Run;
use super::select::Scope;
use super::table::{Below, Cells, Edges, Lists};
use super::variable::Variable;
use crate::syntax::{Block, Recursion};
use gquery_primitives::Result;

impl<'a> Run<'a, '_, '_> {
    pub(super) fn recurse(
        &mut self,
        mut lists: Lists,
        block: &'a Block<'a>,
        recursion: Recursion,
    ) -> Result<Edges<'a>> {
        let selection = &block.selection;
        selection.cut_pages(&mut lists);
        let mut nodes = self.distinct(lists.ids.clone())?;
        if let Some(name) = block.variable {
            self.define(name, Variable::of_nodes(nodes.clone()))?;
        }
        // A flat selection adds no table but its own, so each level's follows the one before.
        let below = Below::Table(self.tables.len());
        // All edges of a node are followed when it is first met, so it stands for them.
        let mut closed = HashSet::default();
        let mut collected = HashMap::<&str, Vec<Variable>>::default();
        for level in 1.. {
            self.hold::<[Id; 4]>(nodes.len())?;
            if level == recursion.depth {
                closed.extend(&nodes);
            }
            let scope = Scope {
                cascade: None,
                closed: Some(&closed),
            };
            let table = self.table(nodes, selection, scope)?;
            if !recursion.loops {
                closed.extend(&self.tables[table].nodes);
            }
            for name in selection.fields.iter().filter_map(|field| field.variable) {
                collected
                    .entry(name)
                    .or_default()
                    .extend(self.variables.remove(name));
            }
            nodes = self.next_level(table)?;
            if nodes.is_empty() {
                break;
            }
        }
        for (name, levels) in collected {
            let united = self.united(&levels)?;
            self.define(name, united)?;
        }
        Ok(Edges { lists, below })
    }

    fn next_level(&mut self, table: usize) -> Result<Vec<Id>> {
        let mut reached = Vec::new();
        for column in &mut self.tables[table].columns {
            if let Cells::Edges { edges, .. } = &mut column.cells
                && !edges.lists.ids.is_empty()
            {
                reached.extend_from_slice(&edges.lists.ids);
                edges.below = Below::Table(table + 1);
            }
        }
        self.distinct(reached)
    }

    fn united(&mut self, levels: &[Variable<'a>]) -> Result<Variable<'a>> {
        let mut pairs = Vec::from_iter(levels.iter().flat_map(Variable::pairs));
        if pairs.is_empty() {
            let nodes = levels.iter().flat_map(|level| &level.nodes);
            return self
                .distinct(nodes.copied().collect())
                .map(Variable::of_nodes);
        }
        self.spend_on_sort(pairs.len())?;
        pairs.sort_by_key(|&(node, _)| node);
        pairs.dedup_by_key(|&mut (node, _)| node);
        Ok(Variable::of_values(pairs.into_iter()))
    }
}
