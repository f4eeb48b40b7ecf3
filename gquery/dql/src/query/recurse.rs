//! `@recurse`: a table for each level, breadth first.

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Column, steps};
use gquery_primitives::Result;
use roaring::RoaringBitmap;

use super::Run;
use super::select::Scope;
use super::stream::Nodes;
use super::table::{Below, Cells, Edges, Lists};
use super::variable::{Values, Variable};
use crate::syntax::{Block, Recursion};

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
        self.define(block.variable, || Variable::of_nodes(nodes.clone()))?;
        // A flat selection adds no table but its own, so each level's follows the one before.
        let below = Below::Table(self.tables.len());
        // All edges of a node are followed when it is first met, so it stands for them.
        let mut closed = RoaringBitmap::new();
        let mut collected = HashMap::<&str, Vec<Variable>>::default();
        for level in 1.. {
            self.hold::<[Id; 2]>(nodes.len())?;
            if level == recursion.depth {
                closed.extend(&nodes);
            }
            let fields = self.fields(
                &nodes,
                selection,
                Scope {
                    closed: Some(&closed),
                    ..Scope::default()
                },
            )?;
            if !recursion.loops {
                closed.extend(&nodes);
            }
            for name in selection.fields.iter().filter_map(|field| field.variable) {
                collected
                    .entry(name)
                    .or_default()
                    .extend(self.variables.remove(name));
            }
            let table = self.add_table(nodes, fields);
            nodes = self.next_level(table)?;
            if nodes.is_empty() {
                break;
            }
        }
        for (name, levels) in collected {
            let united = self.united(levels)?;
            self.define(Some(name), || united)?;
        }
        Ok(Edges { lists, below })
    }

    fn next_level(&mut self, table: usize) -> Result<Vec<Id>> {
        let mut reached = Vec::new();
        for field in &mut self.tables[table].fields {
            if let Cells::Predicate {
                edges: Some(edges), ..
            } = &mut field.cells
                && !edges.lists.ids.is_empty()
            {
                reached.extend_from_slice(&edges.lists.ids);
                edges.below = Below::Table(table + 1);
            }
        }
        self.distinct(reached)
    }

    /// The values of all levels, or if there are none, their nodes.
    fn united(&mut self, levels: Vec<Variable<'a>>) -> Result<Variable<'a>> {
        let (mut nodes, mut holders, mut values) = (Vec::new(), Vec::<Id>::new(), Column::Absent);
        for level in levels {
            if let Values::Stored(map) = &level.values {
                holders.extend(&map.nodes);
                values.append(map.values.clone());
            } else if let Nodes::Known(own) = &level.nodes {
                nodes.extend(own.nodes());
            }
        }
        if holders.is_empty() {
            return self.distinct(nodes).map(Variable::of_nodes);
        }
        self.meter.spend(steps::sort(holders.len()))?;
        let mut rows = Vec::from_iter(0..holders.len() as u32);
        rows.sort_by_key(|&row| holders[row as usize]);
        rows.dedup_by_key(|&mut row| holders[row as usize]);
        let holders = Vec::from_iter(rows.iter().map(|&row| holders[row as usize]));
        Ok(Variable::of_values(&holders, &values.take(&rows)))
    }
}
