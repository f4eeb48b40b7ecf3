//! `@recurse`: a table for each level, breadth first.

use gindex::Id;
use gquery_primitives::Result;
use roaring::RoaringBitmap;

use super::Run;
use super::select::Scope;
use super::table::{Below, Cells, Edges, Lists};
use super::variable::{Definitions, Variable};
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
        let mut collected = Definitions::default();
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
            self.set_aside(selection, &mut collected);
            let table = self.add_table(nodes, fields);
            nodes = self.next_level(table)?;
            if nodes.is_empty() {
                break;
            }
        }
        self.define_united(collected)?;
        Ok(Edges::new(lists, below))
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
}
